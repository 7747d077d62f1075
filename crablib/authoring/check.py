"""Every problem in an assessment folder at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

from crablib.assessment import Assessment
from crablib.errors import InputError, MissingPublicData
from crablib.inputs.checked import read_inputs


def check_assessment(assessment: Assessment) -> tuple[list[str], list[str]]:
    """The problems and the warnings of all scenarios. Those of only some scenarios say which."""
    problems: dict[str, list[str]] = {}
    warnings: list[str] = []
    checked: list[str] = []
    for scenario in assessment.scenarios:
        try:
            found, doubts = _check_scenario(assessment.variant(scenario))
        except MissingPublicData as error:
            if not checked:
                raise
            warnings.append(f"scenario {scenario} was not checked: {error}")
            continue
        checked.append(scenario)
        warnings += doubts
        for problem in dict.fromkeys(found):
            problems.setdefault(problem, []).append(scenario)
    labelled = [
        text if checked[0] in where else f"{text} (scenario {', '.join(where)})"
        for text, where in problems.items()
    ]
    return labelled, list(dict.fromkeys(warnings))


def check_previous(assessment: Assessment) -> list[str]:
    """The problem, if the assessment that the report is compared with cannot be opened."""
    try:
        _ = assessment.settings
    except InputError:
        return []  # check_assessment reports these
    try:
        assessment.previous()
    except InputError as error:
        return list(error.problems)
    return []


def check_fit(assessment: Assessment) -> list[str]:
    """The warnings of the default scenario's fit."""
    fit = assessment.fit()
    return [f"the fit does not converge: {problem}" for problem in fit.convergence.problems] + fit.warnings


def _check_scenario(assessment: Assessment) -> tuple[list[str], list[str]]:
    problems: list[str] = []

    def attempt(step: Callable[[], Any]) -> Any:
        try:
            return step()
        except MissingPublicData:
            raise
        except InputError as error:
            problems.extend(error.problems)
            return error.partial

    settings = attempt(lambda: assessment.settings)
    inputs = settings and attempt(
        lambda: read_inputs(settings, assessment.fetch) if problems else assessment.inputs
    )
    if not inputs:
        return problems, []
    modelled = list(assessment.substocks.values()) if inputs.parts else [assessment]
    graph = not problems and all([attempt(lambda each=each: each.graph) for each in modelled])  # type: ignore[misc]
    if settings.management:
        reference = "recruitment_years" if settings.management.tier == 3 else "bmsy_years"
        for setting in (reference, "future_recruitment_years"):
            periods = getattr(settings.management, setting)
            attempt(partial(inputs.period, periods, f"management.{setting}", inputs.years[-1]))
    return problems, assessment.warnings if graph else inputs.warnings
