"""Everything that casts doubt on a fit's advice, for the top of an executive summary."""

import re
from dataclasses import replace

from IPython.display import display

from crablib.assessment import Fit
from crablib.diagnostics.checks import FAILURE
from crablib.errors import InputError
from crablib.safe.sections import is_quick, written
from crablib.safe.units import Units
from crablib.show.outputs import Callout
from crablib.show.words import capitalised

# What the failure of each check means for the advice.
_FAILURES = {
    "Jitter": "Random starting values led to a better fit than the one reported",
    "Retrospective": "The model's latest estimates of the stock have been revised a great deal, and on "
    "balance one way, as later years of data were added, so this year's may be as well",
    "Self-test bias": "Fitted to data simulated from its own estimates, the model does not recover them, so "
    "its results may be biased",
    "Interval coverage": "In simulations, the model's 95% intervals miss the true value far too often, so "
    "they understate the uncertainty",
    "Failed refits": "Many of the refits behind the diagnostics did not converge, so the fit is fragile",
}


def cautions(fit: Fit, subject: str = "The model") -> list[Callout]:
    """A better minimum first, then the checklist's failures, then the warnings. ``subject`` names the fit."""
    found, failures, better = [], [], None
    if fit.is_estimated and not is_quick():
        battery = fit.diagnose()
        if better := battery.better_minimum(Units.of(fit).unit, with_settings=False):
            text = f"{_sentence(better)} The advice in this report does not use that minimum."
            found.append(Callout(text, "A better fit exists", "warning"))
        try:
            failed = battery.checklist[battery.checklist.result == FAILURE]
            failures = [f"{_FAILURES[row.check]}. {row.finding}" for row in failed.itertuples()]
        except InputError as error:
            found.append(Callout(_sentence(error.problems[0]), "The diagnostics could not be run", "warning"))
    if failures:
        checks = "an acceptance check" if len(failures) == 1 else f"{len(failures)} acceptance checks"
        found.append(Callout("\n\n".join(failures), f"{subject} fails {checks}", "warning"))
    # The fit's own search may have found the better minimum too, which need not be said twice.
    warnings = [
        each for each in fit.warnings_in(Units.of(fit).unit) if not (better and "is not the best" in each)
    ]
    if warnings:
        found.append(Callout("\n\n".join(map(_sentence, warnings)), "Check the data and the fit", "warning"))
    return found


def show_cautions(fit: Fit, subject: str = "The model", of: str = "") -> None:
    """``of`` names the substock, in a report of several."""
    for callout in written(fit, lambda each: cautions(each, subject)):
        assert isinstance(callout, Callout)
        display(replace(callout, title=f"{of}: {callout.title}") if of else callout)


def _sentence(message: str) -> str:
    """A message that starts with a file's name keeps that name's case."""
    # Which setting chooses a minimum is for the author, whom the build tells.
    message = re.sub(r" \(search\.keep = [^)]*\)", "", message)
    starts_with_file = "." in message.split()[0]
    return (message if starts_with_file else capitalised(message)) + "."
