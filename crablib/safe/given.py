"""Section E's tables of what a model takes as given."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.inputs.document import flattened
from crablib.inputs.settings import Settings
from crablib.inputs.units import KG_PER_LB
from crablib.models.size_structured.settings import Structure
from crablib.safe.approach import parameter_sets, value_range
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import capitalised, digits, label, listing, with_minus

_MOST_LISTED = 8
_MATRIX = "Shares that grow from {row} to each {noun}"
# The settings that are constants of the dynamics, by their last word. A weight of the likelihood is none.
_OF_EVERY_MODEL = {"matrix": _MATRIX, "shares": "Shares of recruits, from the smallest class"}
_OF_OTHER_MODELS = {
    "growth": _MATRIX,
    "transition": _MATRIX,
    "handling_mortality": "Discard mortality",
    "retention": "Retention by stage",
    "selectivity": "Selectivity by stage",
    "bycatch_selectivity": "Selectivity of the fishery for the two stages of prerecruits",
    "late_last_class_selectivity": "Later selectivity of the largest class",
    "ratio": "Probability of prerecruit-2 over that of prerecruit-1",
    "lengths": "Midpoint of each class (mm)",
    "mature": "Share of each {noun} that is mature",
    "legal": "Share of each {noun} that is legal",
    "weights": "Weight in each class (lb)",
    "stage_weights": "Weight in each stage (lb)",
    "mature_weights": "Weight in each mature stage (lb)",
    "catch_mean_weight": "Mean weight of a retained crab (lb)",
    "fishery_midpoint": "Years from the survey to the middle of the fishery",
    "fishery_time": "Years from the survey to the fishery",
    "mating_time": "Years from the survey to mating",
    "winter_time": "Years from 1 July to the molt and the winter fisheries",
    "ends": "Share of the year that has passed at its end",
}


def fixed_table(fit: Fit) -> Table | None:
    """The parameters that are held, and the constants that the settings give in place of parameters."""
    held = fit.parameters[fit.parameters.status == "fixed"].drop(list(fit.graph.yearly), errors="ignore")
    values = held.estimate.to_dict()
    if isinstance(fit.settings, Structure):
        # A multiplier of 1 on a sample size is the default of every composition.
        values |= {k: v for k, v in fit.graph.constants.items() if not (k.endswith("_precision") and v == 1)}
    fixed = pd.Series(values, dtype=float, name="value").rename_axis("name")
    sets, given = parameter_sets(fit, fixed.index), list(_given_settings(fit.settings))
    rows = [
        (f"{label(str(name))} ({len(own)} size classes)", value_range(own))
        if own.index[0] in sets
        else (label(str(name)), formatted(own.iloc[0], _plain(own.iloc[0])))
        for name, own in fixed.groupby(lambda name: sets.get(name, name), sort=False)
    ]
    if not rows + given:
        return None
    return Table(
        pd.DataFrame(rows + given, columns=["Parameter", "Value"]),
        "Fixed parameters."
        + " A set of values by size is given by its range." * bool(fixed.index.isin(sets).any()),
        "fixed-parameters",
        download=pd.DataFrame([*fixed.items(), *given], columns=["name", "value"]),
    )


def _plain(value: float | str) -> str:
    if isinstance(value, str):
        return {"estimate": "estimated", "retained": "that of the catch"}.get(value, label(value, False))
    return with_minus(np.format_float_positional(value, 4, fractional=False, trim="-"))


def _given_settings(settings: Settings) -> Iterator[tuple[str, str]]:
    titles = _OF_EVERY_MODEL | ({} if isinstance(settings, Structure) else _OF_OTHER_MODELS)
    own = settings.model_dump(exclude={*Settings.model_fields, "initial_totals", "projection"})
    own["seasons"] = {f"season_{at}": each for at, each in enumerate(own.get("seasons", ()), 1)}
    for path, value in flattened(own):
        *owners, key = path.split(".")
        values = value if isinstance(value, list) else [value]
        is_listed = len(values) <= _MOST_LISTED or not isinstance(settings, Structure)
        if key not in titles or not is_listed or all(isinstance(each, str | None) for each in values):
            continue
        owner = owners[0 if key in _OF_EVERY_MODEL else -1] if owners else ""
        title = titles[key] if owner in ("", "recruitment") else f"{label(owner)}: {titles[key].lower()}"
        noun = "stage" if "stage" in settings.model else "class"
        for at, row in enumerate(values if isinstance(values[0], list) else [values], 1):
            yield title.replace("{row}", f"{noun} {at}").replace("{noun}", noun), ", ".join(map(_plain, row))


def biology_table(fit: Fit, settings: Structure) -> Table:
    columns: dict[str, object] = {"Size from (mm)": [f"{size:g}" for size in settings.size_breaks[:-1]]}
    years, is_yearly = fit.graph.years[:-1], False
    for sex, biology in settings.sexes.items():
        pounds = settings.weights_in_lb(biology.weight, fit.inputs.tables, years)
        is_yearly |= bool((pounds != pounds[-1]).any())
        given: dict[str, list[Any]] = {
            "weight (kg)": [digits(KG_PER_LB * each) for each in pounds[-1]],
            "mature": biology.mature,
            "legal": biology.legal,
        }
        for name, values in given.items():
            if any(values) and not (name == "mature" and settings.terminal_molt and min(values) == 1):
                cells = [each if isinstance(each, str) else formatted(each, f"{each:.3g}") for each in values]
                heading = capitalised(f"{sex} {name}" if settings.female else name)
                columns[heading] = pd.Series(cells[: settings.class_count(sex)], dtype=object)
    notes = [f"Weights differ between years; these are those of {years[-1]}."] * is_yearly
    has_others = any(each.immature_weight for each in settings.sexes.values())
    notes += ["Weights are those of mature crab; immature crab have their own."] * has_others
    shown = [f"as {name}" for name in ("mature", "legal") if name in " ".join(columns).lower()]
    return Table(
        pd.DataFrame(columns, index=np.arange(len(settings.classes))),
        f"The weight of a crab{f', and the share that counts {listing(shown)},' * bool(shown)} by size "
        "class.",
        "given-biology",
        notes=notes,
    )
