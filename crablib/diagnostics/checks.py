"""The acceptance checklist: each diagnostic reduced to pass, warning or failure, by a stated rule."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from crablib.diagnostics.jitter import Jitter
from crablib.diagnostics.mcmc import Posterior
from crablib.diagnostics.wording import (
    kind_of_series,
    parameter_names,
    quantity_name,
    sentence,
    series_name,
    shift,
    survey_name,
)
from crablib.estimation.optimiser import GRADIENT_TOLERANCE
from crablib.estimation.solution import Convergence
from crablib.names import listing

PASS, WARNING, FAILURE = "pass", "warning", "failure"
RHO_RANGE = (-0.15, 0.20)  # for long-lived species (Hurtado-Ferro et al. 2015)
SURVEY_EFFECT, RUNS_LEVEL, LARGEST_BIAS, LEAST_COVERAGE = 0.2, 0.05, 0.1, 0.88
FEW_FORECASTS, CLEARLY_WORSE = 5, 1.05  # for wording only: a count, and a MASE
_MOST_NAMED = 5
_REFITS = {
    "jitter": "jittered starts",
    "retrospective": "peels",
    "profiles": "points of the profiles",
    "leaving out a survey": "fits that leave out a survey (as noted above)",
    "reweighting": "reweighted fits",
    "simulation": "fits to simulated data",
}


class Check(NamedTuple):
    check: str
    result: str
    finding: str
    rule: str


def convergence_checks(convergence: Convergence) -> list[Check]:
    is_flat, limit = convergence.largest_gradient <= GRADIENT_TOLERANCE, f"{GRADIENT_TOLERANCE:g}"
    gradient = f"The largest gradient is {'below' if is_flat else 'above'} {limit}."
    flat, bounded = convergence.unidentified, convergence.on_bounds
    determined = "The data, with any priors and penalties, determine every parameter."
    hessian = f"The data do not determine {_parameters(flat)}." if flat else determined
    curved = "The objective, with any priors and penalties, curves upward in every direction."
    bounds = (
        f"The fit rests on a bound for {_parameters(bounded)}." if bounded else "No estimate is on a bound."
    )
    return [
        Check(
            "Gradient",
            _grade(is_flat, not is_flat),
            gradient,
            f"No gradient is above {limit}. Fails otherwise.",
        ),
        Check("Hessian", _grade(convergence.positive_definite), hessian, curved),
        Check("Bounds", _grade(not bounded), bounds, "No estimate is on a bound."),
    ]


def jitter_check(jitter: Jitter) -> Check:
    better, rivals = jitter.better, jitter.rivals
    finding = f"The fit is reached from {jitter.returned} of {len(jitter.runs)} random starts."
    if better is not None:
        finding += f" Another minimum is {-better.above_fit:.3f} likelihood units better."
    elif len(rivals):
        others = "another minimum" if len(rivals) == 1 else f"{len(rivals)} other minima"
        finding += f" The data can hardly tell it from {others}."
    rule = "No other minimum is within 2 likelihood units. Fails if one is better by over 0.01."
    return Check("Jitter", _grade(bool(jitter.returned) and rivals.empty, better is not None), finding, rule)


def retrospective_check(rho: float, quantity: str = "the stock") -> Check:
    low, high = RHO_RANGE
    grade = _grade(low <= rho <= high, not 2 * low <= rho <= 2 * high)
    finding = f"Mohn's rho for {quantity_name(quantity)} is {rho:z.2f}."
    rule = f"Rho is between {low:.2f} and {high:.2f}. Fails beyond twice those limits."
    return Check("Retrospective", grade, "No peel converged." if pd.isna(rho) else finding, rule)


def by_skill(mase: pd.DataFrame) -> list[tuple[str, int, pd.DataFrame]]:
    """The surveys that share a verdict against repeating the last value, and a number of forecasts."""
    skills = [
        "better" if score < 1 else "worse" if score > CLEARLY_WORSE else "no better" for score in mase.mase
    ]
    groups = mase.assign(skill=skills).groupby(["skill", "forecasts"], sort=False)
    return [(rows.skill.iloc[0], int(rows.forecasts.iloc[0]), rows) for _, rows in groups]


def hindcast_check(mase: pd.DataFrame) -> Check:
    findings = " ".join(
        f"Forecasts of {listing(map(survey_name, rows.source))} are {skill} than repeating "
        f"{'its' if len(rows) == 1 else 'the'} last value"
        + f", but in only {count} year{'s' * (count > 1)}" * (count < FEW_FORECASTS)
        + "."
        for skill, count, rows in by_skill(mase)
    )
    rule = f"They are better for every {kind_of_series(mase.source)}."
    return Check("Hindcast skill", _grade((mase.mase < 1).all()), findings, rule)


def survey_check(
    without: pd.DataFrame, stock: float, advice: Mapping[str, float] | None = None, mmb: str = "MMB"
) -> Check:
    """``advice`` has the fit's ``mmb`` and ``ofl``. If given, they are judged in place of ``stock``."""
    own = {name: advice[name] for name in ("mmb", "ofl")} if advice else {"stock": stock}
    names = {"mmb": mmb, "ofl": "the OFL", "stock": "the latest estimate of the stock"}
    changes = relative_changes(without, own)

    def effect(row: pd.Series) -> str:
        if row.isna().any():
            return "there is no usable fit"
        return listing(
            f"{names[name]} is {shift(row[name]) if own[name] or not row[name] else 'above zero'}"
            for name in own
        )

    finding = survey_findings(without.survey, [effect(row) for _, row in changes.iterrows()], changes)
    grade = _grade((changes.abs() < SURVEY_EFFECT).all(axis=None))
    rule = f"Each fit is usable, and each result moves by under {SURVEY_EFFECT:.0%}."
    return Check("Leaving out a survey", grade, finding, rule)


def relative_changes(refits: pd.DataFrame, own: Mapping[str, float]) -> pd.DataFrame:
    """An OFL of zero that stays zero has not moved, and one that leaves zero has moved without limit."""
    return (refits[list(own)] / pd.Series(own) - 1).mask(refits[list(own)] == pd.Series(own), 0.0)


def survey_findings(surveys: pd.Series, effects: list[str], changes: pd.DataFrame) -> str:
    """A sentence for each survey left out. Of three or more, those that matter little share one."""
    is_slight = (changes.abs() < SURVEY_EFFECT).all(axis=1)
    is_slight &= len(surveys) > 2 and is_slight.sum() > 1
    found = [
        f"Without {survey_name(survey)}, {effect}."
        for survey, effect, slight in zip(surveys, effects, is_slight, strict=True)
        if not slight
    ]
    if is_slight.any():
        most = math.ceil(100 * changes[is_slight].abs().max(axis=None))
        what = "neither MMB nor the OFL moves" if "ofl" in changes else "the stock does not move"
        found.append(f"Without any one {'of the others' if found else 'series'}, {what} by over {most}%.")
    return " ".join(found)


def residual_checks(table: pd.DataFrame, is_self_scaled: bool = False) -> list[Check]:
    caveat = " That says little, since the assumed error is taken from these residuals." * is_self_scaled
    large = table.component[table.sdnr > table.sdnr_limit]
    patterned = table.component[table.runs_p < RUNS_LEVEL]
    return [
        Check(
            "Residual size",
            _grade(large.empty),
            f"Residuals are larger than assumed in {_series(large)}."
            if len(large)
            else f"No series has larger residuals than assumed.{caveat}",
            "Their standard deviation is within its 95% limit. Catches are not tested.",
        ),
        Check(
            "Residual runs",
            _grade(patterned.empty),
            f"Residuals keep one sign for too long in {_series(patterned)}."
            if len(patterned)
            else "No series keeps one sign for too long.",
            f"The runs test has p of {RUNS_LEVEL} or more.",
        ),
    ]


def self_test_checks(table: pd.DataFrame, mmb: str = "MMB") -> list[Check]:
    named = table.set_index(table.quantity.map(quantity_name).replace({"OFL": "the OFL", "MMB": mmb}))
    bias, coverage = table.bias.abs().max(skipna=False), table.coverage.min(skipna=False)
    biases = listing(
        f"{shift(value, 'too high', 'too low', 'unbiased')} for {name}" for name, value in named.bias.items()
    )
    coverages = listing(f"{value:.0%} for {name}" for name, value in named.coverage.items())
    coverages = coverages.replace("%", "% of simulations", 1)
    nothing = "No simulated data set gave a fit." if pd.isna(bias) else ""
    return [
        Check(
            "Self-test bias",
            _grade(bias < LARGEST_BIAS, not bias < 0.25),
            nothing or f"The median estimate is {biases}.",
            "Bias is under 10%. Fails from 25%.",
        ),
        Check(
            "Interval coverage",
            _grade(coverage >= LEAST_COVERAGE, not coverage >= 0.7),
            nothing or f"The 95% interval holds the true value in {coverages}.",
            "Coverage is 88% or more. Fails below 70%.",
        ),
    ]


def refit_check(counts: pd.DataFrame) -> Check:
    failed = counts[counts.failed > 0]
    shares = [
        f"{row.failed} of the {row.runs} {_REFITS.get(row.analysis, f'{row.analysis} runs')}"
        for row in failed.itertuples()
    ]
    finding = (
        f"no result came from {listing(shares)}" if shares else f"all {counts.runs.sum()} refits converged"
    )
    is_common = bool(((failed.failed > 0.2 * failed.runs) & (failed.runs >= 10)).any())
    rule = "All converge. Fails if over a fifth do not, in an analysis of ten or more."
    return Check("Failed refits", _grade(failed.empty, is_common), sentence(finding), rule)


def mcmc_check(chains: Posterior) -> Check:
    finding = (
        f"R-hat is {chains.r_hat:.3f} and the effective sample size is {chains.effective_size:.0f}, with "
        f"{chains.divergences or 'no'} divergent transition{'s' * (chains.divergences != 1)}."
    )
    rule = "No transition diverges. Fails unless R-hat is below 1.05 and the size above 100."
    return Check("MCMC", _grade(not chains.divergences, not chains.converged), finding, rule)


def _grade(passes: bool, fails: bool = False) -> str:
    return FAILURE if fails else PASS if passes else WARNING


def _parameters(names: tuple[str, ...]) -> str:
    rest = len(names) - _MOST_NAMED
    others = "another parameter" if rest == 1 else f"{rest} other parameters"
    return listing([*parameter_names(names[:_MOST_NAMED]), *[others] * (rest > 0)])


def _series(components: Iterable[str]) -> str:
    return listing(map(series_name, components))
