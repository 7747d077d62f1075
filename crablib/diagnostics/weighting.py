"""Refits with other weights: each survey left out, and the compositions reweighted to their residuals."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from crablib.diagnostics.parallel import run
from crablib.diagnostics.residuals import effective_sample_sizes, fitted_compositions, mean_size_series
from crablib.estimation.terms import Composition, Term
from crablib.management.fitted_stock import FittedStock
from crablib.management.outcome import outcome

METHODS = ("McAllister-Ianelli", "Francis")
_MOST_ROUNDS, _SETTLED = 20, 0.02
_FEWEST_YEARS = 3


def surveys(fit: FittedStock) -> list[str]:
    """Each survey by its source, then each of the fisheries' indices by its term."""
    fisheries = {term.source for term in fit.solution.terms if term.kind in ("catch", "effort")}
    terms = [term for term in fit.solution.terms if term.weight > 0 and term.kind != "growth"]
    sources = dict.fromkeys(term.source for term in terms if term.source not in fisheries)
    return [*sources, *(term.name for term in terms if term.source in fisheries and term.kind == "index")]


def leave_one_out(fit: FittedStock) -> pd.DataFrame:
    """A row a survey left out with its compositions, or a fishery's index. Empty if there is only one."""
    names = surveys(fit)
    return pd.DataFrame(run(_without, fit, names if len(names) > 1 else [], "Leaving out surveys"))


def _without(fit: FittedStock, survey: str) -> dict[str, Any]:
    terms = [
        replace(term, weight=0.0) if survey in (term.source, term.name) else term
        for term in fit.solution.terms
    ]
    start = fit.solution.with_terms(terms)
    # A catchability or a curve that only those data informed has nothing left to estimate it.
    probe = start.jittered(np.random.default_rng(0), 0.01).x[start.free]
    idle = start.free[start.objective_at(probe)[1] == 0]
    held = {start.compiled.names[at] for at in idle if not _bears_on_stock(fit, at)}
    start = replace(start, held=start.held | held)
    refit = fit.at(start.minimised(near=fit.solution).polished())
    series = refit.trajectory(fit.headline).to_dict() if refit.converged else {}
    return {
        "survey": survey,
        **outcome(refit),
        "problem": "; ".join(refit.convergence.problems),
        "series": series,
    }


def _bears_on_stock(fit: FittedStock, position: int) -> bool:
    return ca.depends_on(fit.graph.series[fit.headline].values, fit.graph.parameters[position].symbol)


def with_fitted_variances(fit: FittedStock) -> dict[str, Any] | None:
    """The outcome if the robust likelihood takes its variances from the fitted proportions. None without it.

    Taken from the observed ones, they give most weight to the classes that by chance hold too few crab.
    """
    if not any(term.robust for term, _ in fitted_compositions(fit)):
        return None
    return run(_fitted_variances, fit, [None], "Refitting with fitted variances")[0]


def _fitted_variances(fit: FittedStock, _: None) -> dict[str, Any]:
    terms = [
        replace(term, variance_shares=predicted) if isinstance(term, Composition) else term
        for term, predicted in zip(fit.solution.terms, fit.predictions, strict=True)
    ]
    refit = fit.at(fit.solution.with_terms(terms).minimised(near=fit.solution))
    return outcome(refit, refit.solution.is_stationary) | {"x": refit.solution.x}


def multiplier(method: str, term: Composition, predicted: np.ndarray) -> float:
    """What to multiply the sample sizes by: their harmonic-mean effective size, or Francis's (2011) TA1.8.

    Joined samples have one sample size, so for TA1.8 the variances within their parts are pooled.
    """
    if len(term.years) < _FEWEST_YEARS:
        return 1.0
    if method == "Francis":
        parts = [each for each in mean_size_series(term, predicted).values() if len(each) > 1]
        squares = sum(len(each) * each.var() for each in parts)
        return float(sum(len(each) - 1 for each in parts) / squares) if parts else 1.0
    return float(
        1 / np.mean(1 / effective_sample_sizes(term, predicted)) / np.mean(term.sample_size * term.weight)
    )


def reweighting(fit: FittedStock) -> pd.DataFrame:
    """A row a method, refitted until no multiplier moves by 2%. Empty if there is nothing to reweight."""
    return pd.DataFrame(run(_reweighted, fit, METHODS if _given_sizes(fit) else [], "Reweighting"))


def _given_sizes(fit: FittedStock) -> list[str]:
    """The compositions whose sample sizes the model does not estimate. It would undo any other's weight."""
    estimated = ca.vertcat(ca.SX(0, 1), *(fit.graph.parameters[at].symbol for at in fit.solution.free))
    precisions = {term.name: term.dispersion for term in fit.solution.terms}
    return [
        term.name
        for term, _ in fitted_compositions(fit)
        if precisions[term.name] is None or not ca.depends_on(precisions[term.name], estimated)
    ]


def _reweighted(original: FittedStock, method: str) -> dict[str, Any]:
    fit, total = original, dict.fromkeys(_given_sizes(original), 1.0)

    def scaled(term: Term) -> Term:
        if isinstance(term, Composition) and term.name in total:
            return replace(term, sample_size=term.sample_size * total[term.name])
        return term

    for _ in range(_MOST_ROUNDS):
        factors = {
            term.name: multiplier(method, term, predicted)
            for term, predicted in fitted_compositions(fit)
            if term.name in total
        }
        if is_settled := all(abs(factor - 1) < _SETTLED for factor in factors.values()):
            break
        total = {name: total[name] * factor for name, factor in factors.items()}
        fit = fit.at(
            fit.solution.with_terms([scaled(term) for term in original.solution.terms]).minimised(
                near=original.solution
            )
        )
    return {"method": method, **outcome(fit, is_settled and fit.converged is not False), "multipliers": total}
