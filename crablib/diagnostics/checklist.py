"""The acceptance checklist: each diagnostic reduced to pass, warning or failure, by a stated rule."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from crablib.diagnostics.jitter import SAME_MINIMUM
from crablib.estimation.optimiser import GRADIENT_TOLERANCE

if TYPE_CHECKING:
    from crablib.diagnostics.battery import Diagnostics

PASS, WARNING, FAILURE = "pass", "warning", "failure"
RHO_RANGE = (-0.15, 0.20)  # for long-lived species (Hurtado-Ferro et al. 2015)


class Check(NamedTuple):
    check: str
    result: str
    finding: str
    rule: str


def checklist(battery: "Diagnostics") -> pd.DataFrame:
    groups = (_minimum, _stability, _residuals, _self_test, _failures)
    return pd.DataFrame([check for group in groups for check in group(battery)])


def _grade(passes: bool, fails: bool = False) -> str:
    return FAILURE if fails else PASS if passes else WARNING


def _names(names: "list[str] | tuple[str, ...] | pd.Series") -> str:
    return ", ".join(name.replace("_", " ") for name in names) or "none"


def _minimum(battery: "Diagnostics") -> Iterator[Check]:
    convergence, jitter = battery.fit.convergence, battery.jitter
    is_flat = convergence.largest_gradient <= GRADIENT_TOLERANCE
    limit = f"{GRADIENT_TOLERANCE:g}"
    yield Check(
        "Gradient",
        _grade(is_flat, not is_flat),
        f"largest is {'below' if is_flat else 'above'} {limit}",
        f"below {limit}",
    )
    flat = convergence.unidentified
    yield Check(
        "Hessian",
        _grade(convergence.positive_definite),
        f"unidentified: {_names(flat)}" if flat else "positive definite",
        "every parameter identified",
    )
    yield Check(
        "Bounds",
        _grade(not convergence.on_bounds),
        f"on a bound: {_names(convergence.on_bounds)}",
        "none on a bound",
    )
    minima = jitter.minima
    gain = -minima.above_fit.min() if len(minima) else 0.0
    at_fit = minima.starts[minima.above_fit.abs() <= SAME_MINIMUM].sum()
    finding = f"{at_fit} of {len(jitter.runs)} starts reach the fit; distinct minima: {len(minima)}"
    finding += f"; the lowest is {gain:.3f} below the fit" if gain > SAME_MINIMUM else ""
    is_alone = (
        len(minima) > 0 and (minima.above_fit.abs() > SAME_MINIMUM).sum() == (minima.above_fit > 2).sum()
    )
    yield Check(
        "Jitter", _grade(is_alone, gain > 0.01), finding, "no rival within 2; fails if one is 0.01 lower"
    )


def _stability(battery: "Diagnostics") -> Iterator[Check]:
    rho, (low, high) = battery.retrospective.mohns_rho, RHO_RANGE
    grade = _grade(low <= rho <= high, not 2 * low <= rho <= 2 * high)
    yield Check(
        "Retrospective", grade, f"Mohn's rho is {rho:z.2f}", f"{low} to {high}; fails beyond twice that"
    )
    if len(mase := battery.retrospective.mase):
        finding = ", ".join(f"{row.source.replace('_', ' ')} {row.mase:.2f}" for row in mase.itertuples())
        yield Check(
            "Hindcast skill", _grade((mase.mase < 1).all()), f"MASE: {finding}", "below 1 for each survey"
        )
    if len(without := battery.leave_one_out):
        change = (without.stock / battery.outcome["stock"] - 1).abs()
        moves = [
            f"{survey.replace('_', ' ')} " + ("no fit" if pd.isna(moved) else f"{moved:.0%}")
            for survey, moved in zip(without.survey, change, strict=True)
        ]
        yield Check(
            "Leaving out a survey",
            _grade((change < 0.2).all()),
            f"the latest stock moves: {', '.join(moves)}",
            "by under 20%",
        )


def _residuals(battery: "Diagnostics") -> Iterator[Check]:
    table = battery.residuals
    large, patterned = table.component[table.sdnr > table.sdnr_limit], table.component[table.runs_p < 0.05]
    yield Check(
        "Residual size", _grade(large.empty), f"too large: {_names(large)}", "SDNR within its 95% limit"
    )
    yield Check(
        "Residual runs", _grade(patterned.empty), f"too few runs: {_names(patterned)}", "p of 0.05 or more"
    )


def _self_test(battery: "Diagnostics") -> Iterator[Check]:
    table = battery.simulation.self_test
    names = [name.upper() if len(name) == 3 else name.replace("_", " ") for name in table.quantity]
    bias, coverage = table.bias.abs().max(skipna=False), table.coverage.min(skipna=False)
    finding = ", ".join(f"{name} {value:+.0%}" for name, value in zip(names, table.bias, strict=True))
    yield Check("Self-test bias", _grade(bias < 0.1, not bias < 0.25), finding, "under 10%; fails from 25%")
    finding = ", ".join(f"{name} {value:.0%}" for name, value in zip(names, table.coverage, strict=True))
    yield Check(
        "Interval coverage",
        _grade(coverage >= 0.88, not coverage >= 0.7),
        finding,
        "88% or more; fails below 70%",
    )


def _failures(battery: "Diagnostics") -> Iterator[Check]:
    counts = battery.refits
    failed = counts[counts.failed > 0]
    finding = "; ".join(f"{row.analysis} {row.failed} of {row.runs}" for row in failed.itertuples())
    is_common = bool(((failed.failed > 0.2 * failed.runs) & (failed.runs >= 10)).any())
    finding = finding or f"none of {counts.runs.sum()}"
    yield Check(
        "Failed refits", _grade(failed.empty, is_common), finding, "none; fails above a fifth of a long run"
    )
    if battery.posterior:
        chains = battery.posterior
        finding = (
            f"R-hat {chains.r_hat:.3f}, effective size {chains.effective_size:.0f}, {chains.divergences} "
            "divergences"
        )
        yield Check(
            "MCMC",
            _grade(not chains.divergences, not chains.converged),
            finding,
            "R-hat below 1.05, size above 100",
        )
