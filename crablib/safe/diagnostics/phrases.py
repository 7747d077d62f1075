"""What the sections share: which quantity and year a result is of, and how a refit differs from the fit."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.wording import quantity_name
from crablib.management.outcome import outcome
from crablib.safe.approach import outcome_table
from crablib.safe.facts import mmb_follows_fishery
from crablib.safe.units import Units, Values
from crablib.show.outputs import Table
from crablib.show.words import capitalised, crab_year, digits, percent


def true_minus(text: str) -> str:
    return re.sub(r"(?<![\w)])-(?=\d)", "−", text)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def year_name(fit: Fit, year: int) -> str:
    """A biomass that follows the fishery belongs to a season, and any other to a year."""
    return crab_year(year) if fit.graph.series[fit.headline].projected else str(year)


def year_heading(fit: Fit) -> str:
    return "Season" if fit.graph.series[fit.headline].projected else "Year"


def stock_unit(fit: Fit) -> str:
    return Units.of(fit).name(fit.graph.series[fit.headline].dimension)


def in_stock_unit(fit: Fit, values: Values) -> Values:
    """The headline series, or for a model with advice any biomass, in `stock_unit`."""
    return Units.of(fit).scaled(values, fit.graph.series[fit.headline].dimension)


def settled_stock(fit: Fit) -> str:
    """``MMB in 2011/12``: the latest value that assumes nothing of the coming fishery."""
    return f"{quantity_name(fit.headline)} in {year_name(fit, fit.last_settled_year(fit.headline))}"


def advised_mmb(fit: Fit) -> str:
    """The MMB that the control rule acts on."""
    if fit.graph.series["mmb"].projected:
        return f"projected MMB in {crab_year(fit.terminal_year)}"
    return f"MMB in {fit.terminal_year}"


def main_result(fit: Fit) -> tuple[str, str, str]:
    """The column of an outcome by which refits are compared, its name and its unit.

    That is the OFL, unless the directed fishery is closed and the OFL says nothing of the stock.
    """
    if not fit.gives_advice:
        return "stock", settled_stock(fit), stock_unit(fit)
    if fit.reference_points.fofl > 0:
        return "ofl", "the OFL", stock_unit(fit)
    return "mmb", advised_mmb(fit), stock_unit(fit)


def movement(new: float, old: float, unit: str) -> str:
    """``rises by 59%, from 2.23 to 3.55 million lb``."""
    if digits(new) == digits(old):
        return f"stays at {'' if new == old else 'about '}{digits(old)} {unit}"
    if old and abs(new / old - 1) < 0.005:
        return f"hardly moves, from {digits(old)} to {digits(new)} {unit}"
    size = f" by {percent(abs(new / old - 1))}," if old else ""
    return f"{'rises' if new > old else 'falls'}{size} from {digits(old)} to {digits(new)} {unit}"


def effect(fit: Fit, refit: Mapping[str, float] | pd.Series) -> str:
    """What a refit does to the main result, as a clause."""
    column, name, unit = main_result(fit)
    new, old = (in_stock_unit(fit, each[column]) for each in (refit, outcome(fit)))
    return f"{name} {movement(new, old, unit)}"


def change_of_tier(fit: Fit, refit: Mapping[str, float] | pd.Series) -> str:
    """A sentence, if a refit puts the stock on another part of the control rule."""
    if not fit.gives_advice:
        return ""
    advice, ratio = fit.reference_points, refit["mmb"] / refit["bmsy"]
    # Near beta, the ratio alone does not tell whether the rule closes the fishery.
    if not ratio > 2 * advice.rule.beta:
        return ""
    tier = f"{advice.settings.tier}{advice.rule.level(ratio * advice.bmsy)}"
    return f"That places the stock in Tier {tier}, and not {advice.status}." * (tier != advice.status)


def refit_table(
    fit: Fit, rows: pd.DataFrame, leading: Mapping[str, str], caption: str, name: str, notes: Sequence[str]
) -> Table:
    """Outcomes, with a note of which year they are for."""
    if not fit.gives_advice:
        which = f"{capitalised(settled_stock(fit))} is shown."
    elif mmb_follows_fishery(fit):
        which = f"MMB is projected for {crab_year(fit.terminal_year)}, with the OFL taken."
    else:
        which = f"MMB is that of {year_name(fit, fit.terminal_year)}, before the fishery."
    table = outcome_table(fit, rows, leading, caption, name, [which, *notes])
    if fit.gives_advice and rows.ofl.max() == 0:
        table.frame = table.frame.drop(columns=table.frame.filter(regex="^OFL").columns)
        table.notes = [*table.notes, "The OFL is zero in every fit."]
    return table


def after_fit(fit: Fit, refits: pd.DataFrame, **cells: object) -> pd.DataFrame:
    """The refits' rows below one for the fit itself, which has these further ``cells``."""
    return pd.concat([pd.DataFrame([{**cells, **outcome(fit)}]), refits], ignore_index=True)
