"""The acceptance checklist, and the jitter that tests whether the fit is the best one."""

from collections.abc import Iterator

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import FAILURE, PASS, WARNING
from crablib.diagnostics.doubts import RIVAL_CHANGE, RIVAL_OBJECTIVE, differs
from crablib.diagnostics.jitter import Jitter
from crablib.estimation.search import JITTER_SD, SAME_MINIMUM
from crablib.management.outcome import outcome
from crablib.safe.diagnostics.phrases import (
    effect,
    in_stock_unit,
    main_result,
    refit_table,
    sentences,
    true_minus,
)
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import capitalised, counted, digits, listing, paragraph, percent

_MOST_MINIMA = 15
_SUBJECTS = {
    "Gradient": "the gradient",
    "Hessian": "parameters that the data do not determine",
    "Bounds": "estimates on a bound",
    "Jitter": "the search for the best fit",
    "Retrospective": "the retrospective pattern",
    "Hindcast skill": "forecast skill",
    "Leaving out a survey": "dependence on a single survey or index",
    "Residual size": "the size of the residuals",
    "Residual runs": "patterns in the residuals",
    "Self-test bias": "bias in the self-test",
    "Interval coverage": "the coverage of the confidence intervals",
    "Failed refits": "refits that gave no result",
    "MCMC": "the convergence of the Markov chains",
}


def checklist(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    table = battery.checklist
    is_named = fit.title != fit.scenario or len(fit.assessment.scenarios) > 1
    yield paragraph(
        "No single statistic shows that an assessment model is sound, so several are read together "
        "{cite:p}`carvalho2021`. {numref}`checklist` grades each by a rule of thumb, and the sections below "
        "give the evidence. A warning asks for a reviewer's judgement, and a failure casts doubt on the "
        "results. A check whose rule names no failure can only warn, however far it is missed. <verdict>",
        verdict=checklist_verdict(table, f"The fit examined here (“{fit.title}”)" if is_named else "The fit"),
    )
    shown = table.assign(result=table.result.map({PASS: "Pass", WARNING: "WARNING", FAILURE: "FAILURE"}))
    frame = shown.map(true_minus).set_axis(["Check", "Result", "Finding", "To pass"], axis=1)
    yield Table(frame, "Acceptance checklist.", "checklist")


def checklist_verdict(table: pd.DataFrame, subject: str) -> str:
    warned, failed = (table.check[table.result == each].map(_SUBJECTS) for each in (WARNING, FAILURE))
    if warned.empty and failed.empty:
        return f"{subject} passes all {counted(len(table), 'check')}."
    passes = len(table) - len(warned) - len(failed)
    return sentences(
        f"{subject} passes {passes or 'none'} of the {len(table)} checks.",
        f"It fails on {listing(failed)}." if len(failed) else "",
        f"It has {'a warning' if len(warned) == 1 else 'warnings'} on {listing(warned)}."
        if len(warned)
        else "",
    )


def jitter(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    result = battery.jitter
    if (better := result.better) is not None:
        yield paragraph(
            "**The reported fit is not the best one.** Another fits better by <gain> likelihood units, and "
            "there <effect>.",
            gain=digits(-better.above_fit),
            effect=effect(fit, better),
        )
    minima, is_penalised = result.minima, bool(fit.graph.penalties) and not fit.graph.is_marginal
    yield paragraph(
        "A search for the best fit can stop at a local minimum of the objective function, the "
        f"{'penalised ' * is_penalised}negative log-likelihood. To test for this, the model was refitted "
        "from <starts>, made by adding random noise with a standard deviation of <sd> to every estimate on "
        "its scale of estimation. {numref}`minima` shows where the searches ended. <found>",
        starts=counted(len(result.runs), "“jittered” starting point"),
        sd=JITTER_SD,
        found=jitter_verdict(fit, result),
    )
    notes = [
        f"Objectives within {SAME_MINIMUM} of each other count as one minimum, whose row has the results of "
        "the lowest. The others' can differ."
    ]
    if len(rest := minima.iloc[_MOST_MINIMA:]):
        notes.append(
            f"The table leaves out {counted(len(rest), 'further minimum', 'further minima')}, reached from "
            f"{counted(rest.starts.sum(), 'start')}. The highest is {digits(rest.above_fit.max())} above the "
            "fit."
        )
    leading = {"objective": "Objective", "above_fit": "Above the fit", "starts": "Starts"}
    caption = "Minima reached from jittered starts."
    rows = minima.head(_MOST_MINIMA).assign(
        objective=lambda each: [formatted(value, true_minus(f"{value:,.2f}")) for value in each.objective],
        above_fit=lambda each: [formatted(rise, true_minus(_rise(rise))) for rise in each.above_fit],
    )
    yield refit_table(fit, rows, leading, caption, "minima", notes)


def _rise(units: float) -> str:
    """Only a close minimum needs its decimals."""
    return f"{units:z.3f}" if units < 10 else digits(units)


def jitter_verdict(fit: Fit, result: Jitter) -> str:
    starts, rivals = len(result.runs), result.rivals
    if result.returned == starts:
        return "Every search returned to the reported fit, so there is no sign of a better one."
    if result.failed == starts:
        return "No search converged, so the jitter cannot confirm that the reported fit is the best."
    elsewhere, others = starts - result.returned - result.failed, len(result.minima) - bool(result.returned)
    ends = [
        f"{counted(result.returned, 'search', 'searches')} returned to the reported fit",
        *[f"{counted(elsewhere, 'ended', 'ended')} at {counted(others, 'other minimum', 'other minima')}"]
        * bool(elsewhere),
        *[counted(result.failed, "did not converge", "did not converge")] * bool(result.failed),
    ]
    tally = f"In all, {listing(ends)}."
    if rivals.empty:
        nearest = result.minima.above_fit[result.minima.above_fit > RIVAL_OBJECTIVE].min()
        which = "That minimum" if others == 1 else "The best of those minima"
        worse = f"{which} fits worse by {digits(nearest)} likelihood units, enough to rule it out."
        return sentences(tally, worse * bool(elsewhere))
    column, name, unit = main_result(fit)
    # Searches that end at one objective count as one minimum, yet their results can differ.
    rise = result.runs.objective - result.objective
    runs = result.runs[result.runs.converged & (rise.abs() > SAME_MINIMUM) & (rise <= RIVAL_OBJECTIVE)]
    own, values = in_stock_unit(fit, outcome(fit)[column]), in_stock_unit(fit, runs[column])
    span = " to ".join(dict.fromkeys(map(digits, (values.min(), values.max()))))
    close = counted(len(rivals), "of those minima fits", "of those minima fit")
    if len(rivals) == others:
        close = {1: "that minimum fits", 2: "both minima fit"}.get(others, "all of those minima fit")
    matters = any(differs(value, own) for value in values)
    return sentences(
        tally,
        capitalised(close)
        + (
            " better than the reported one"
            + f", or within {RIVAL_OBJECTIVE:g} likelihood units of it" * bool((rivals.above_fit >= 0).any())
            if result.better is not None
            else f" within {RIVAL_OBJECTIVE:g} likelihood units of the reported one"
        )
        + ("." if result.better is not None else ", too close for the data to rule out."),
        f"There, {name} is {span} {unit}, against {digits(own)} in the reported fit.",
        "The result therefore depends on which minimum is chosen, and its standard error does not show this."
        if matters
        else f"That is within {percent(RIVAL_CHANGE)}, so the choice of minimum matters little.",
    )
