"""Section E: the scenarios, their estimates and their results side by side."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from crablib.assessment import Assessment, Fit
from crablib.management.outcome import outcome
from crablib.safe.stock import Fits, in_report_unit, series_title
from crablib.safe.units import Units
from crablib.show.outputs import Table
from crablib.show.words import digits, label

_MOST_LISTED = 8
_ADVICE_DECIMALS = {"OFL (million lb)": 3}


def descriptions(assessment: Assessment, caption: str) -> Table:
    return Table(
        pd.DataFrame(
            [(assessment.variant(name).scenario_title, text) for name, text in assessment.scenarios.items()],
            columns=["Scenario", "Description"],
        ),
        caption,
        "descriptions",
    )


def parameter_table(fit: Fit, caption: str, yearly: bool = False, details: bool = False) -> Table:
    """The estimated parameters. Unless ``yearly``, each set of yearly ones is one row with its range.

    ``details`` adds the bounds and, if there are several, the phases.
    """
    rows = fit.parameters[fit.parameters.status != "fixed"].drop(fit.graph.curves)
    sets = parameter_sets(fit, rows.index) if details else fit.graph.yearly
    is_yearly = rows.index.isin(list(sets)) & (not yearly)
    table = [
        (
            label(str(name)),
            digits(row.estimate),
            digits(row.se),
            "" if row.status in ("estimated", "derived") else row.status,
            *_limits(fit, str(name)),
        )
        for name, row in rows[~is_yearly].iterrows()
    ]
    for name, group in rows[is_yearly].groupby(sets, sort=False):
        flagged = group.status[~group.status.isin(["estimated", "derived"])].value_counts()
        known = group[group.status != "unidentified"]
        estimates, errors = value_range(known.estimate), value_range(known.se)
        note = ", ".join(f"{count} {status}" for status, count in flagged.items())
        count = f"{len(group)} {'years' if group.index[0] in fit.graph.yearly else 'size classes'}"
        table.append((f"{label(name)} ({count})", estimates, errors, note, *_limits(fit, group.index[0])))
    frame = pd.DataFrame(
        table, columns=["Parameter", "Estimate", "Standard error", "Note", "Bounds", "Phase"]
    )
    unused = (
        ["Bounds"] * (not frame.Bounds.any()) + ["Phase"] * (frame.Phase.nunique() < 2)
        if details
        else ["Bounds", "Phase"]
    )
    frame = frame.astype({"Phase": "Int64"})[[*frame.columns.drop(["Note", *unused]), "Note"]]
    download = rows.assign(unit=rows.index.map(fit.graph.units)).reset_index()
    return Table(
        frame if frame.Note.any() else frame.drop(columns="Note"), caption, "parameters", download=download
    )


def value_range(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(digits(each) for each in (values.min(), values.max())))


def parameter_sets(fit: Fit, names: Iterable[str]) -> dict[str, str]:
    """The set of each parameter that is one of many, by year or by size class."""
    by_size = {name: re.sub(r"_size_\d+(_\d{1,2})?(?!\d)", "", name) for name in names}
    counts = Counter(by_size.values())
    return {name: each for name, each in by_size.items() if counts[each] > _MOST_LISTED} | fit.graph.yearly


def _limits(fit: Fit, name: str) -> tuple[str, int | None]:
    """A parameter's bounds and phase. One that follows from others has neither."""
    found = next((each for each in fit.graph.parameters if each.name == name), None)
    if found is None:
        return "", None
    lower, upper = (math.exp(each) if found.log else each for each in (found.lower, found.upper))
    low, high = (
        digits(each).rstrip("0").rstrip(".") if "." in digits(each) else digits(each)
        for each in np.nan_to_num([lower, upper], posinf=0, neginf=0)
    )
    if math.isfinite(upper):
        return f"{low} to {high}" if math.isfinite(lower) else f"below {high}", found.phase
    return f"above {low}" * math.isfinite(found.lower), found.phase


def correlation_table(fit: Fit, caption: str) -> Table:
    names = [name for name in fit.correlations if name not in fit.graph.yearly]
    matrix = fit.correlations.loc[names, names].where(np.tri(len(names), k=-1, dtype=bool))
    frame = matrix.set_axis([str(number) for number in range(1, len(names) + 1)], axis=1).iloc[:, :-1]
    frame = frame.astype(object).where(frame.notna(), "")
    frame.insert(0, "Parameter", [f"{number}. {label(name)}" for number, name in enumerate(names, 1)])
    return Table(frame, caption, "correlations")


def component_table(fits: Fits, caption: str, name: str = "components") -> Table:
    frame = pd.DataFrame({key: fit.components for key, fit in fits.items()}).reindex(
        dict.fromkeys(n for fit in fits.values() for n in fit.components.index)
    )
    for key, fit in fits.items():  # data that a scenario leaves out have no value, which zero would be
        frame.loc[[term.name for term in fit.solution.terms if not term.weight], key] = math.nan
    frame = frame.dropna(how="all")
    frame.loc["total"] = [fit.objective for fit in fits.values()]
    return Table(frame.rename(index=label).rename_axis("Component").reset_index(), caption, name)


def scenario_table(
    fits: Fits, caption: str, parameters: Sequence[str] = (), name: str = "scenarios"
) -> Table:
    """A row a fit: its objective, the named estimates and its advice. A failed fit has no advice."""
    rows = []
    for key, fit in fits.items():
        result = outcome(fit)
        row = {
            "Scenario": key,
            "Converged": {True: "yes", False: "NO", None: "not a fit"}[fit.converged],
            "Objective": fit.objective,
        }
        row |= {label(each): fit.parameters.estimate.get(each) for each in parameters}
        rows.append(row | _advice_columns(fit, result))
    return Table(pd.DataFrame(rows), caption, name, _ADVICE_DECIMALS)


def _advice_columns(fit: Fit, result: Mapping[str, float]) -> dict[str, object]:
    if not fit.gives_advice:
        return {
            f"Latest {series_title(fit, fit.headline).lower()}": in_report_unit(
                fit, fit.headline, result["stock"]
            )
        }
    units = Units.of(fit)
    cell = units.scaled if fit.settings.report.units == "lb" else units.number
    return {f"{label(name)} ({units})": cell(result[name]) for name in ("bmsy", "mmb", "ofl")}  # type: ignore[operator]


def outcome_table(
    fit: Fit,
    results: pd.DataFrame,
    leading: Mapping[str, str],
    caption: str,
    name: str,
    notes: Sequence[str] = (),
) -> Table:
    """Refits as `crablib.management.outcome.outcome` gives them, after the ``leading`` columns under their
    headings.
    """
    advice = pd.DataFrame([_advice_columns(fit, row) for row in results.to_dict("records")], results.index)
    frame = pd.concat([results[list(leading)].rename(columns=leading), advice], axis=1)
    return Table(frame, caption, name, _ADVICE_DECIMALS | {"Above the fit": 3}, notes)


def convention_effects(assessment: Assessment, thorough: bool = False) -> pd.DataFrame:
    """The outcome with every convention, without each in turn, and without all of them.

    The last lies furthest from the stated starts. With ``thorough``, it gets the global search.
    """
    variants = {"As reproduced": assessment}
    for name, each in assessment.settings.assumptions.items():
        if each.has_printed_version and each.applied:
            variants[each.withdrawn_title] = assessment.as_printed(name)
    search = {"search.thorough": True} if thorough else None
    variants["Everything as printed"] = assessment.as_printed().variant(set=search)
    return pd.DataFrame(
        [{"convention": name, **outcome(variant.fit())} for name, variant in variants.items()]
    )


def convention_table(
    assessment: Assessment, caption: str, name: str = "conventions", thorough: bool = False
) -> Table:
    effects, fit = convention_effects(assessment, thorough), assessment.fit()
    effects["objective"] = effects.objective.where(effects.converged)
    leading = {"convention": "Run"} | ({"objective": "Objective"} if fit.is_estimated else {})
    notes = (
        []
        if effects.converged.all()
        else ["A row without values gave no result: its fit failed, or its catch exceeds its stock."]
    )
    return outcome_table(fit, effects, leading, caption, name, notes)
