"""All the reproductions together: their verdicts, their headline results and what stays open."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from crablib.assessment import load
from crablib.inputs import public
from crablib.management.reference_points import ReferencePoints
from crablib.reproduction import (
    catch_survey_1997,
    norton_sound_2009,
    pribilof_2009,
    recent,
    st_matthew_2008,
    st_matthew_2012,
)
from crablib.reproduction.comparison import VERDICTS, Comparison, tally
from crablib.reproduction.discrepancies import STOCKS
from crablib.reproduction.discrepancies import discrepancies as discrepancies
from crablib.show.numbers import significant
from crablib.show.outputs import Table
from crablib.show.words import crab_year


@dataclass(frozen=True)
class Reproduction:
    """``headline`` names the one comparison that the front page shows, as ``measure``."""

    title: str
    report: str
    comparisons: Callable[[], list[Comparison]]
    headline: str
    measure: str
    needs: str = ""

    @property
    def is_available(self) -> bool:
        return not self.needs or public.available(self.needs)

    def headline_row(self) -> Comparison:
        (row,) = (row for row in self.comparisons() if row.quantity == self.headline)
        return row


REPRODUCTIONS = (
    Reproduction(
        "St. Matthew 2012",
        "smbkc-2012",
        st_matthew_2012.comparisons,
        "Base: OFL",
        "total-catch OFL, million lb",
    ),
    Reproduction(
        "St. Matthew 2008",
        "smbkc-2008",
        st_matthew_2008.comparisons,
        "Scenario 1: OFL, gamma 1",
        "retained-catch OFL, million lb",
    ),
    Reproduction(
        "Catch-survey analysis 1997",
        "csa-1997",
        catch_survey_1997.comparisons,
        "St. Matthew, fixed q: legal males, 1996",
        "St. Matthew legal males in 1996, million crab",
    ),
    Reproduction(
        "Norton Sound 2009, replay",
        "nsrkc-2009",
        norton_sound_2009.comparisons,
        "OFL, million crab",
        "retained-catch OFL, million crab",
    ),
    Reproduction(
        "Norton Sound 2009, refit",
        "nsrkc-2009",
        norton_sound_2009.refit_comparisons,
        "OFL, million crab",
        "retained-catch OFL, million crab",
        "norton-sound",
    ),
    Reproduction(
        "Pribilof 2009",
        "pibkc-2009",
        pribilof_2009.comparisons,
        "OFL alternative 3 (preferred)",
        "bycatch OFL, million lb",
    ),
    Reproduction(
        "St. Matthew 2024",
        "smbkc-2024",
        recent.gmacs_comparisons,
        "OFL",
        "total-catch OFL, t",
        "smbkc-2024",
    ),
    Reproduction(
        "Pribilof survey smoother",
        "pibkc-survey",
        recent.smoother_comparisons,
        "Smoothed survey MMB in the last year (t)",
        "mature male biomass in 2024, t (the agency's figure is not traced to a source)",
        "pibkc-survey",
    ),
)


def available() -> list[Reproduction]:
    return [each for each in REPRODUCTIONS if each.is_available]


def all_comparisons() -> list[Comparison]:
    """Of the five documents, from their printed data alone."""
    return [row for each in REPRODUCTIONS if not each.needs for row in each.comparisons()]


def all_advice() -> dict[str, ReferencePoints]:
    return {stock: load(name).fit().reference_points for name, stock in STOCKS.items()}


def verdict_counts() -> pd.DataFrame:
    """A row a reproduction that can be made, and a column a verdict."""
    counts: dict[str, Any] = {each.title: tally(each.comparisons()) for each in available()}
    return pd.DataFrame(counts).T[list(VERDICTS)].rename(columns=VERDICTS)


def stock_table(caption: str) -> Table:
    rows = [
        (
            stock,
            crab_year(each.fit.terminal_year),
            each.status + ", overfished" * bool(each.overfished),
            *map(significant, (each.bmsy, each.mmb, each.ofl, each.abc)),
        )
        for stock, each in all_advice().items()
    ]
    frame = pd.DataFrame(rows, columns=["Assessment", "Season", "Tier", "BMSY proxy", "MMB", "OFL", "ABC"])
    return Table(
        frame,
        caption,
        "stocks",
        notes="Biomass is in million lb. The OFL is a total catch in 2012, a retained catch in 2008 and at "
        "Norton Sound, and bycatch alone at the Pribilofs. Norton Sound is a replay, whose report explains "
        "why this weight is not the published one. No ABC was set before 2011.",
    )
