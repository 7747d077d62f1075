"""The scenarios side by side, and the evidence that the fit is a minimum."""

import altair as alt
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.doubts import RIVAL_OBJECTIVE
from crablib.estimation.optimiser import GRADIENT_TOLERANCE
from crablib.management.outcome import outcome
from crablib.safe.approach import component_table, descriptions
from crablib.safe.diagnostics.acceptance import jitter_verdict
from crablib.safe.diagnostics.phrases import in_stock_unit, main_result, sentences, stock_unit
from crablib.safe.minima import rival_minima
from crablib.safe.sections import Outputs, Unsteady, is_quick, left_out, scenario_fits
from crablib.safe.stock import Fits, series_title
from crablib.safe.units import Units
from crablib.show import grids
from crablib.show.numbers import formatted
from crablib.show.outputs import Figure, Table
from crablib.show.words import capitalised, counted, digits, listing, paragraph

_HIGHEST_DRAWN = 10 * RIVAL_OBJECTIVE


def selection(fit: Fit) -> Outputs:
    fits, absent = scenario_fits(fit)
    if len(fits) > 1:
        yield paragraph(
            "The assessment has <count> ({numref}`descriptions`), and its advice is that of “<name>”. "
            "<spread>",
            count=counted(len(fits), "scenario"),
            name=fit.title,
            spread=_spread(fit, fits),
        )
        yield descriptions(fit.assessment, "The scenarios.")
    else:
        yield paragraph(
            "The assessment has a single scenario, so it does not show how its advice depends on its "
            "assumptions."
        )
    if absent:
        yield paragraph("Scenarios left out for want of their public files: <names>.", names=listing(absent))
    scored = {name: each for name, each in fits.items() if each.objective is not None}
    if len(fits) > 1 or fit.gives_advice:
        yield paragraph(
            "{numref}`scenarios` gives the main results"
            + (", and {numref}`components` the parts of the objective function" if scored else "")
            + ". Objectives can be compared only between scenarios with the same data and weights."
            * (len(scored) > 1)
            + "." * (len(scored) < 2)
        )
        yield _results_table(fit, fits)
    elif scored:
        yield paragraph("{numref}`components` gives the parts of the objective function.")
    if scored:
        yield component_table(scored, "The objective function by component.")
    if fit.is_estimated:
        yield from _convergence(fit)


def _spread(fit: Fit, fits: Fits) -> str:
    column, name, unit = main_result(fit)
    values = pd.Series(
        {title: in_stock_unit(fit, outcome(each)[column]) for title, each in fits.items()}
    ).dropna()
    failed = [f"“{title}”" for title, each in fits.items() if each.converged is False]
    if digits(values.min()) == digits(values.max()):
        spread = f"Among them, {name} is the same to three digits, at {digits(values.min())} {unit}."
    else:
        spread = (
            f"Among them, {name} runs from {digits(values.min())} {unit} (“{values.idxmin()}”) to "
            f"{digits(values.max())} {unit} (“{values.idxmax()}”)."
        )
    return sentences(
        spread * (len(values) > 1), f"{listing(failed)} did not converge, and gives no advice." * bool(failed)
    )


def _results_table(fit: Fit, fits: Fits) -> Table:
    units, rows = Units.of(fit), []
    for title, each in fits.items():
        row: dict[str, object] = {
            "Scenario": title,
            "Parameters": len(each.solution.free),
            "Objective": each.objective,
        }
        if each.converged is False:
            row["Scenario"] = f"{title} (not converged)"
        elif each.gives_advice:
            advice = each.reference_points
            row |= {"BMSY": units.number(advice.bmsy), "MMB": units.number(advice.mmb), "Tier": advice.status}
            row |= {
                name: formatted(f, f"{f:.3g}") for name, f in (("FMSY", advice.fmsy), ("FOFL", advice.fofl))
            }
            row |= {"OFL": units.number(advice.ofl), "ABC": units.number(advice.abc)}
        elif each.is_tier_5:
            row["OFL"] = units.number(each.reference_points.ofl)
        else:
            row[f"Latest {series_title(fit, fit.headline).lower()}"] = digits(
                in_stock_unit(fit, outcome(each)["stock"])
            )
        rows.append(row)
    frame = pd.DataFrame(rows).dropna(axis=1, how="all")
    notes = [
        f"Biomass is in {'tonnes' if str(units) == 't' else units}, and F is per year. MMB is that on which "
        "the control rule acts."
    ] * fit.gives_advice
    return Table(frame, "Results of each scenario.", "scenarios", notes=notes)


def _convergence(fit: Fit) -> Outputs:
    if not fit.converged:
        yield paragraph("The fit did not converge: <why>.", why="; ".join(fit.convergence.problems))
        return
    flat = fit.convergence.unidentified
    yield paragraph(
        "The fit converged: no gradient of the objective exceeds <most>, and <curvature>.",
        most=f"{GRADIENT_TOLERANCE:g}",
        curvature="the objective curves upward in every direction but those of "
        f"{counted(len(flat), 'parameter')} that the data do not determine"
        if flat
        else "the objective curves upward in every direction",
    )
    yield from map(Unsteady, rival_minima(fit)) if fit.gives_advice else ()
    if is_quick():
        yield left_out("the search from jittered starting values")
        return
    result = fit.diagnose().jitter
    runs = result.runs[result.runs.converged]
    runs = runs.assign(x=(runs.objective - result.objective).round(2) + 0.0)
    drawn, own = runs[runs.x <= _HIGHEST_DRAWN], outcome(fit)
    has_spread = bool(drawn.x.any())
    yield Unsteady(
        paragraph(
            "The model was refitted from <count>, jittered at random"
            + " ({numref}`jitter-spread`)" * has_spread
            + ". <verdict> <undrawn>",
            undrawn=f"No figure is drawn, as no other minimum is within {_HIGHEST_DRAWN:g} units."
            * (not has_spread and len(runs) > len(drawn)),
            count=counted(len(result.runs), "other starting point"),
            verdict=jitter_verdict(fit, result),
        )
    )
    if has_spread:
        names = (
            {"mmb": "MMB", "ofl": "OFL"} if fit.gives_advice else {"stock": capitalised(main_result(fit)[1])}
        )
        panels = [
            grids.scatter(
                drawn.assign(value=in_stock_unit(fit, drawn[column])),
                "Objective above the fit",
                f"{name} ({stock_unit(fit)})",
                (0.0, in_stock_unit(fit, own[column])),
            )
            for column, name in names.items()
        ]
        caption = (
            "Where the jittered searches ended. The cross is the reported fit, and many points coincide."
        )
        if hidden := len(runs) - len(drawn):
            caption += (
                f" The panels leave out {counted(hidden, 'search', 'searches')} that ended more than "
                f"{_HIGHEST_DRAWN:g} likelihood units above the fit."
            )
        yield Unsteady(Figure(alt.hconcat(*panels), caption, "jitter-spread"))
