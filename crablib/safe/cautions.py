"""Everything that casts doubt on a fit's advice, for the top of an executive summary."""

import re
from dataclasses import replace

import pandas as pd
from IPython.display import display

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import FAILURE, WARNING, relative_changes
from crablib.diagnostics.doubts import result_in_words
from crablib.diagnostics.jitter import below_fit
from crablib.diagnostics.wording import mmb_name
from crablib.errors import InputError
from crablib.safe.diagnostics.acceptance import checklist_verdict
from crablib.safe.diagnostics.phrases import change_of_tier, sentences, true_minus
from crablib.safe.diagnostics.simulations import self_test_verdict
from crablib.safe.diagnostics.surveys import OTHER_CAUSES, moves_ofl_alone
from crablib.safe.sections import Outputs, Unsteady, is_quick, named_parts, written
from crablib.safe.units import Units
from crablib.show.outputs import Callout
from crablib.show.words import capitalised, counted, digits, label, paragraph

# What the failure of each check means for the advice.
_FAILURES = {
    "Retrospective": "The model's latest estimates of the stock have been revised a great deal, and on "
    "balance one way, as later years of data were added, so this year's may be as well",
    "Failed refits": "Many of the refits behind the diagnostics did not converge, so the fit is fragile",
}
_SELF_TEST = ("Self-test bias", "Interval coverage")


def cautions(fit: Fit, subject: str = "The model") -> list[Callout]:
    """A better minimum first, then the checklist's failures, then the warnings. ``subject`` names the fit."""
    found, better = [], None
    if fit.is_estimated and not is_quick():
        battery = fit.diagnose()
        if (better := battery.jitter.better) is not None:
            found.append(Callout(_better_fit(fit, battery, better), "A better fit exists", "warning"))
        try:
            found += _failures(battery, subject)
        except InputError as error:
            found.append(
                Callout(_sentence(fit, error.problems[0]), "The diagnostics could not be run", "warning")
            )
    # The fit's own search may have found the better minimum too, which need not be said twice.
    warnings = [
        _sentence(fit, each)
        for each in fit.warnings_in(Units.of(fit).unit)
        if better is None or "is not the best" not in each
    ]
    if warnings:
        found.append(Callout("\n\n".join(warnings), "Check the data and the fit", "warning"))
    return found


def show_cautions(fit: Fit, subject: str = "The model", of: str = "") -> None:
    """``of`` names the substock, in a report of several."""
    for callout in written(fit, lambda each: cautions(each, subject)):
        assert isinstance(callout, Callout)
        display(replace(callout, title=f"{of}: {callout.title}") if of else callout)


def checks_in_words(fit: Fit) -> Outputs:
    """The checks that fail and those that warn, for the stock or each substock."""
    parts = named_parts(fit) if isinstance(fit, SummedFit) else {"": fit}
    verdicts = []
    for name, part in parts.items():
        if part.is_estimated and not is_quick():
            try:
                subject = f"The model of {name}" if name else "The model"
                table = part.diagnose().checklist
                verdicts.append(sentences(checklist_verdict(table, subject), *_signed_warnings(table)))
            except InputError:  # `cautions` gives the reason
                continue
    if verdicts:
        text = "**Acceptance checks.** <text> The appendix of diagnostics gives the evidence."
        yield Unsteady(paragraph(text, text=" ".join(verdicts)))


def _signed_warnings(checklist: pd.DataFrame) -> list[str]:
    """The two findings that say which way the advice may be wrong. A failure has a box of its own."""
    warned = checklist[checklist.result == WARNING].set_index("check").finding
    openings = {"Retrospective": "", "Self-test bias": "The self-test refits the model to simulated data. "}
    if (checklist.check.isin(_SELF_TEST) & (checklist.result == FAILURE)).any():
        del openings["Self-test bias"]
    return [opening + true_minus(warned[check]) for check, opening in openings.items() if check in warned]


def _better_fit(fit: Fit, battery: Diagnostics, better: pd.Series) -> str:
    units, jitter = Units.of(fit), battery.jitter
    words = [
        f"The reported fit fails the jitter check. Of {counted(len(jitter.runs), 'random start')}, "
        f"{jitter.returned or 'none'} returned to it, and {better.starts:.0f} reached a minimum that is "
        f"{digits(-better.above_fit)} likelihood units better."
    ]
    if not fit.gives_advice:
        theirs, ours = (result_in_words(fit, row, units.unit) for row in (better.to_dict(), battery.outcome))
        words.append(f"That has {theirs}, where the reported fit has {ours}.")
    elif pd.notna(better.ofl):
        advice, ratio = fit.reference_points, better.mmb / better.bmsy
        words.append(
            f"There the OFL is {units.amount(better.ofl)}, against {units.amount(advice.ofl)} in the "
            f"reported fit, and {mmb_name(fit)} is {ratio:.2f} times the BMSY proxy, against "
            f"{advice.ratio:.2f}."
        )
        words.append(change_of_tier(fit, better))
        if moves_ofl_alone(
            relative_changes(better.to_frame().T, {"mmb": advice.mmb, "ofl": advice.ofl})
        ).any():
            words.append(f"MMB itself hardly differs, so {OTHER_CAUSES}.")
        words.append(_all_better(fit, battery))
        if advice.abc is not None and advice.abc > better.ofl:
            words.append(f"The ABC of the reported fit, {units.amount(advice.abc)}, exceeds that OFL.")
    return sentences(*words, "The advice in this report does not use that minimum.")


def _all_better(fit: Fit, battery: Diagnostics) -> str:
    """The lowest minimum is no settled alternative, if it is one of many."""
    lower, units = below_fit(battery.jitter.minima), Units.of(fit)
    return (
        f"In all, {lower.starts.sum()} starts reached "
        f"{counted(len(lower), 'better minimum', 'better minima')}, with OFLs of "
        f"{units.amount(lower.ofl.min())} to {units.amount(lower.ofl.max())}."
    ) * (len(lower) > 1)


def _failures(battery: Diagnostics, subject: str) -> list[Callout]:
    """Besides that of the jitter, which has a box of its own."""
    failed = battery.checklist.query(f"result == '{FAILURE}' and check != 'Jitter'")
    texts = [
        f"{_FAILURES[row.check]}. {row.finding}" for row in failed.itertuples() if row.check not in _SELF_TEST
    ]
    if failed.check.isin(_SELF_TEST).any():
        verdict = self_test_verdict(battery.simulation.self_test, mmb_name(battery.fit))
        texts.append(f"The model was refitted to data simulated from its own estimates. {verdict}")
    other = "other " * (battery.jitter.better is not None)
    title = f"{subject} fails {counted(len(failed), f'{other}acceptance check')}"
    return [Callout("\n\n".join(texts), title, "warning")] * bool(texts)


def _sentence(fit: Fit, message: str) -> str:
    """A report's reader has no files, so a table's place in one gives way to its name where that can."""
    # Which setting chooses a minimum is for the author, whom the build tells.
    message = re.sub(r" \(search\.keep = [^)]*\)", "", message)
    files = [table.file for table in fit.inputs.tables.values()]
    for name, file in zip(fit.inputs.tables, files, strict=True):
        # A row goes only if the message gives its year.
        row = r"(?:, row \d+(?=.*: .*\b\d{4}\b))?"
        place = rf"(?<!\S){re.escape(file)}{row}(?:, column '([^']+)')?(?!, row|\w)"
        for found in reversed(list(re.finditer(place, message))) if files.count(file) == 1 else ():
            column = f" ({label(found[1], capital=False)})" if found[1] else ""
            words = f"the {label(name, capital=False)} data{column}"
            message = message[: found.start()] + words + message[found.end() :]
    starts_with_file = "." in message.split()[0]
    return (message if starts_with_file else capitalised(message)) + "."
