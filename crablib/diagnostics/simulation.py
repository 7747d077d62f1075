"""Data simulated from the fit, and refitted: the self-test and the parametric bootstrap in one."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from crablib.diagnostics.nearby_errors import NearbyCovariance
from crablib.diagnostics.parallel import is_large, require_estimates, run
from crablib.errors import InputError
from crablib.estimation.terms import Composition, Term
from crablib.management.fitted_stock import FittedStock
from crablib.management.outcome import outcome
from crablib.management.reference_points import reference_points

_Z_95 = 1.959964


@dataclass(frozen=True)
class Simulation:
    truth: dict[str, float]
    replicates: pd.DataFrame  # converged, each quantity with its `_se`, and the parameter vector x

    @property
    def failed(self) -> int:
        return int((~self.replicates.converged).sum())

    @property
    def converged(self) -> pd.DataFrame:
        return self.replicates[self.replicates.converged]

    @property
    def self_test(self) -> pd.DataFrame:
        """Median relative bias, and how often the lognormal 95% interval holds the truth.

        A replicate without a standard error counts as a miss.
        """
        rows = []
        for name, truth in self.truth.items():
            estimate, se = self.converged[name], self.converged[f"{name}_se"]
            with np.errstate(divide="ignore", invalid="ignore"):
                is_covered = np.log(estimate / truth).abs() <= _Z_95 * se / estimate
            rows.append(
                {
                    "quantity": name,
                    "truth": truth,
                    "bias": estimate.median() / truth - 1,
                    "coverage": is_covered.mean(),
                }
            )
        return pd.DataFrame(rows)


def simulate(fit: FittedStock, replicates: int = 100, seed: int = 0) -> Simulation:
    """Only the observations are drawn anew; recruitment and fishing stay as estimated."""
    require_estimates(fit)
    fit.require_convergence()
    # An OFL with no standard error is a constant, such as a closed fishery's bycatch.
    truth = {name: value for name, (value, se) in _estimates(fit).items() if value > 0 and se != 0}
    rows = run(_replicate, fit, [(seed, number) for number in range(replicates)], "Simulation")
    columns = ["converged", "x", *(name + suffix for name in _estimates(fit) for suffix in ("", "_se"))]
    return Simulation(truth, pd.DataFrame(rows, columns=columns))


def without_noise(fit: FittedStock) -> dict[str, Any] | None:
    """The outcome from data that equal the fitted values, which only priors and penalties can move.

    None if the model has none, or if its likelihood does not peak at such data.
    """
    are_usable = (
        not term.dirichlet if isinstance(term, Composition) else term.sd is not None
        for term in fit.solution.terms
    )
    if not fit.graph.penalties or fit.graph.is_marginal or not all(are_usable):
        return None
    return run(_without_noise, fit, [None], "Refitting without noise")[0]


def _without_noise(fit: FittedStock, _: None) -> dict[str, Any]:
    own = fit.solution
    terms = [
        replace(term, observed=predicted.reshape(term.observed.shape))
        for term, predicted in zip(own.terms, fit.predictions, strict=True)
    ]
    # An estimated variance would fall to nothing, and so change the weights.
    variances = ca.vertcat(ca.SX(0, 1), *(term.dispersion for term in terms if term.dispersion is not None))
    held = {each.name for each in fit.graph.parameters if ca.depends_on(variances, each.symbol)}
    refit = replace(own, held=own.held | held).with_terms(terms).minimised(near=own)
    return outcome(fit.at(refit), refit.is_stationary)


def _estimates(fit: FittedStock) -> dict[str, tuple[float, float]]:
    if fit.gives_advice:
        advice = reference_points(fit)
        return {name: (getattr(advice, name), advice.standard_errors[name]) for name in ("mmb", "ofl")}
    last = fit.series[fit.series.quantity == fit.headline].iloc[-1]
    return {fit.headline: (last.estimate, last.se)}


def _replicate(fit: FittedStock, item: tuple[int, int]) -> dict[str, Any]:
    rng = np.random.default_rng([*item, 1])
    terms = [
        replace(term, observed=_drawn(term, known, predicted, rng))
        for term, known, predicted in zip(fit.solution.terms, fit.terms, fit.predictions, strict=True)
    ]
    refit = fit.at(fit.solution.with_terms(terms).minimised(near=fit.solution))
    is_quick, estimates = is_large(fit) and fit.gives_advice, {}
    if is_quick:
        vars(refit.solution)["covariance"] = NearbyCovariance(refit.solution, fit.solution)
    with suppress(InputError):  # a refit may have no F35%
        if refit.solution.is_stationary if is_quick else refit.converged:
            estimates = _estimates(refit)
    # Without the whole Hessian, a missing standard error is what shows a point that is no minimum.
    if not estimates or (is_quick and np.isnan(list(estimates.values())).any()):
        return {"converged": False, "x": refit.solution.x}
    row: dict[str, Any] = {"converged": True, "x": refit.solution.x}
    for name, (value, se) in estimates.items():
        row |= {name: value, f"{name}_se": se}
    return row


def _drawn(term: Term, known: Term, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New observations. ``known`` is the term with its estimated variance or sample size as given."""
    if not (isinstance(term, Composition) and isinstance(known, Composition) and term.dirichlet):
        return known.simulated(predicted, rng).observed
    # A multinomial of equal variance has too many empty classes, to which these likelihoods are sensitive.
    crab, size = (each.sample_size * (term.weight or 1.0) for each in (term, known))
    concentration = size - 1
    if term.dirichlet == "dirichlet-multinomial":
        concentration *= crab / np.maximum(crab - size, 1e-9)
    expected = predicted.reshape(term.observed.shape) * np.maximum(concentration, 1e-3)[:, None]
    shares = np.array([rng.dirichlet(row + 1e-300) for row in expected])
    return shares if term.dirichlet == "dirichlet" else term.simulated(shares.ravel(), rng).observed
