"""Selectivity and retention."""

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.safe.diagnostics.phrases import sentences
from crablib.safe.gears import FLAT
from crablib.safe.results.compositions import FEWEST_SIZES
from crablib.safe.results.curves import (
    MOST_PERIODS,
    curve_figures,
    curves_of_each,
    first_crossing,
    period_name,
    periods_of,
)
from crablib.safe.sections import Outputs, references
from crablib.safe.stock import Fits
from crablib.show.outputs import Table
from crablib.show.words import capitalised, digits, label, listing, paragraph

_MEANINGS = {
    "selectivity": "Selectivity is the relative chance that a gear catches a crab of each size",
    "retention": "Retention is the share of the crab caught that are kept",
}
_DIP = 0.1  # below the peaks on both sides, as a share of the curve's height
_SHAPES = {
    "rising": "rises with size",
    "domed": "peaks below the largest size",
    "irregular": "dips and rises again",
    "falling": "falls with size",
    "flat": "is the same at all sizes",
}


def shape_of(curve: pd.Series) -> str:
    """As the values have it. A logistic curve can be flat over all the sizes that a model holds."""
    heights = curve / curve.max()
    if heights.min() > FLAT:
        return "flat"
    if (np.minimum(heights.cummax(), heights[::-1].cummax()[::-1]) - heights).max() > _DIP:
        return "irregular"
    if heights.iloc[-1] > FLAT:
        return "rising"
    return "falling" if heights.iloc[0] > FLAT else "domed"


def _described(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve and period, or for the latest of a curve that changes often."""
    found, is_fine = [], "mm" in fit.graph.size_name and len(fit.graph.sizes) >= FEWEST_SIZES
    for owner, own in rows.groupby("owner", sort=False):
        periods = sorted(periods_of(own), key=max)
        for years in periods if len(periods) <= MOST_PERIODS else periods[-1:]:
            curve = own[own.year == years[-1]].set_index("x").value
            half = first_crossing(curve, curve.max() / 2) if curve.iloc[0] < curve.max() / 2 else None
            found.append(
                {
                    "Gear": owner,
                    "Years": period_name(years, own) if len(periods) > 1 else "all",
                    "Shape": shape_of(curve),
                    "Smallest class": curve.iloc[0],
                    "Largest class": curve.iloc[-1],
                    "Half height (mm)": half if is_fine else None,
                }
            )
    return pd.DataFrame(found)


def _in_words(curves: pd.DataFrame) -> str:
    def named(gears: pd.Series) -> str:
        return listing(f"“{gear}”" for gear in gears.unique())

    latest, changing = curves.drop_duplicates("Gear", keep="last"), curves.Gear[curves.Years != "all"]
    shapes = sorted(latest.Gear.groupby(latest.Shape), key=lambda each: len(each[1]))
    *others, usual = [f"{_SHAPES[str(shape)]} for {named(gears)}" for shape, gears in shapes]
    if len(shapes[-1][1]) > 2:
        usual = f"{_SHAPES[str(shapes[-1][0])]} for {'the rest' if others else 'every gear'}"
    is_reshaped = (curves.Shape.groupby(curves.Gear).nunique() > 1).any()
    halves = latest.set_index("Gear")["Half height (mm)"].dropna().astype(float).sort_values()
    now = "now " * bool(len(changing))
    ends = [f"{size:.0f} mm for “{gear}”" for gear, size in halves.items()]
    return sentences(
        f"{'In the latest years it' if is_reshaped else 'It'} "
        + "".join(f"{each}, " for each in others)
        + f"{'and ' * bool(others)}{usual}.",
        f"It changes over time for {named(changing)}." if len(changing) else "It is the same in all years.",
        f"The size at which it {now}reaches half of its height runs from {ends[0]} to {ends[-1]}."
        if len(ends) > 2
        else f"It {now}reaches half of its height at {listing(ends)}." * bool(ends),
    )


def selectivity(fit: Fit, fits: Fits) -> Outputs:
    if not fit.graph.by_size:
        yield from _by_stage(fit, fits)
    tables = {}
    for quantity, opening in _MEANINGS.items():
        curves = {
            title: rows[rows.value.groupby(rows.owner).transform("max") > 1e-6]
            for title, rows in curves_of_each(fits, quantity).items()
        }
        if len(own := curves[fit.title]):
            name, tables[quantity] = capitalised(quantity), _described(fit, own)
            figures = curve_figures(fits, curves, name, f"{quantity}-curves", f"{name} by size")
            yield paragraph(
                f"{opening} ({references(quantity + '-curves', len(figures))}; {{numref}}`gear-curves`). "
                "<text>",
                text=_in_words(tables[quantity]),
            )
            yield from figures
    if tables:
        frame = pd.concat(tables, names=["Curve"]).reset_index(level=0).dropna(axis=1, how="all")
        note = (
            "Half height is where a curve, drawn straight between classes, first rises to half of its peak."
        )
        yield Table(
            frame.assign(Curve=frame.Curve.map(capitalised)),
            f"{capitalised(listing(tables))} in the smallest and the largest class.",
            "gear-curves",
            decimals={"Half height (mm)": 0},
            notes=[note] * ("Half height (mm)" in frame),
        )


def _by_stage(fit: Fit, fits: Fits) -> Outputs:
    """For a catch-survey analysis, whose selectivities are parameters and not a curve."""
    wide = pd.DataFrame(
        {
            title: each.parameters.estimate.filter(regex="selectivity|catchability_ratio")
            for title, each in fits.items()
        }
    )
    if len(own := wide[fit.title].dropna()):
        yield paragraph(
            "Selectivity is a survey's chance of catching a crab of a stage, relative to that for the "
            "largest crab ({numref}`stage-selectivity`). It <range>.",
            range=f"runs from {digits(own.min(), 2)} to {digits(own.max(), 2)}"
            if len(own) > 1
            else f"is {digits(own.iloc[0], 2)}",
        )
        frame = wide.rename(index=label).rename_axis("Parameter").reset_index()
        yield Table(frame, "Selectivity by stage, in each scenario.", "stage-selectivity")
