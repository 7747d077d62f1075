"""Section E's table of a size-structured model's fleets and surveys."""

import pandas as pd

from crablib.assessment import Fit
from crablib.models.size_structured.curve_settings import Curve
from crablib.models.size_structured.sections import Gear
from crablib.models.size_structured.settings import Structure
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import label, listing

FLAT = 0.99  # a curve's lowest value, as a share of its highest


def block_starts(curve: Curve) -> str:
    return listing(sorted({str(block.years[0]) for block in curve.blocks}))


def _curve_in_words(curve: Curve | None, otherwise: str) -> str:
    if curve is None:
        return otherwise
    if curve.same_as:
        return f"as {label(curve.same_as, capital=False)}"
    form = (
        "given by year"
        if curve.table
        else {None: "by class", "logistic 95": "logistic", "logistic to last": "logistic"}.get(
            curve.form, curve.form
        )
    )
    replaced = len(curve.values) if curve.form else 0
    return (
        f"{form}{f' above class {replaced}' * bool(replaced)}"
        f"{f', changing in {block_starts(curve)}' * bool(curve.blocks)}"
        f"{', with yearly deviations' * bool(curve.deviations)}"
    )


def _retention(gear: Gear) -> str:
    males, females = _curve_in_words(gear.retention, "none"), gear.female_retention
    if females is None or gear.retention is None:
        return males
    keeps_none = females.named.get("value") == 0
    return f"males {males}; females {'none' if keeps_none else _curve_in_words(females, '')}"


def gear_table(fit: Fit, settings: Structure) -> Table:
    curves, rows = fit.by_size("selectivity").groupby(["gear", "sex", "year"]).value, []
    is_flat = (curves.min() > FLAT * curves.max()).groupby("gear").all()
    for name, gear in {**settings.fleets, **settings.surveys}.items():
        fleet = settings.fleets.get(name)
        selectivity = _curve_in_words(gear.selectivity, "all sizes alike")
        if gear.female_selectivity:
            female = _curve_in_words(gear.female_selectivity, "")
            selectivity = (
                f"{selectivity}, for each sex"
                if female == selectivity
                else f"males {selectivity}; females {female}"
            )
        if is_flat[name] and gear.selectivity and gear.selectivity.shape:
            selectivity += ", but flat over the model's sizes"
        rate = fleet.handling_mortality if fleet else None
        rows.append(
            {
                "Name": label(name),
                "Kind": "survey" if fleet is None else "directed" if fleet.directed else "other fishery",
                "Selectivity": selectivity + f", times that of {label(gear.within, capital=False)}"
                if gear.within
                else selectivity,
                "Retention": _retention(gear) if fleet else None,
                "Discard mortality": "by year"
                if isinstance(rate, str)
                else formatted(rate, f"{rate or 0:g}"),
            }
        )
    return Table(
        pd.DataFrame(rows),
        "The fleets and surveys. Discard mortality is the share of the crab put back that die.",
        "gears",
        notes=["Females have the males' curves unless the table says otherwise, but may have their own F."]
        * bool(settings.female),
    )
