"""Refits from random starts, which show whether the fit is the best minimum and what its rivals imply."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from crablib.diagnostics.parallel import require_estimates, run
from crablib.estimation.optimiser import one_thread
from crablib.estimation.search import JITTER_SD, RIVAL_OBJECTIVE, SAME_MINIMUM, jittered_minimum
from crablib.management.fitted_stock import FittedStock
from crablib.management.outcome import outcome

_CLEARLY_LOWER = 0.01


@dataclass(frozen=True)
class Jitter:
    runs: pd.DataFrame  # a row a start
    objective: float  # of the fit itself

    @property
    def failed(self) -> int:
        return int((~self.runs.converged).sum())

    @property
    def minima(self) -> pd.DataFrame:
        """Each distinct minimum, lowest first, with the number of starts that reached it."""
        return distinct_minima(self.runs, self.objective)

    @property
    def returned(self) -> int:
        """The number of starts that reached the fit itself."""
        minima = self.minima
        return int(minima.starts[minima.above_fit.abs() <= SAME_MINIMUM].sum())

    @property
    def rivals(self) -> pd.DataFrame:
        """The other minima that the data can hardly tell from the fit, or prefer to it."""
        minima = self.minima
        return minima[(minima.above_fit.abs() > SAME_MINIMUM) & (minima.above_fit <= RIVAL_OBJECTIVE)]

    @property
    def better(self) -> pd.Series | None:
        """The lowest minimum, if it is lower than the fit."""
        lower = below_fit(self.minima)
        return lower.iloc[0] if len(lower) else None


def below_fit(minima: pd.DataFrame) -> pd.DataFrame:
    """The minima that are clearly lower than the fit."""
    return minima[minima.above_fit < -_CLEARLY_LOWER]


def distinct_minima(runs: pd.DataFrame, objective: float) -> pd.DataFrame:
    ordered = runs[runs.converged].sort_values("objective", kind="stable").drop(columns="converged")
    groups = ordered.groupby((ordered.objective.diff() > SAME_MINIMUM).cumsum())
    minima = groups.first().assign(starts=groups.size())
    return minima.assign(above_fit=minima.objective - objective).reset_index(drop=True)


def jitter(fit: FittedStock, starts: int = 100, sd: float = JITTER_SD, seed: int = 0) -> Jitter:
    """Each start adds normal noise of ``sd`` to every estimate, on its scale of estimation."""
    require_estimates(fit)
    with one_thread():
        rows = run(_refit, fit, [(seed, start, sd) for start in range(starts)], "Jitter")
    own = outcome(fit, True) if any("converged" not in row for row in rows) else {}
    return Jitter(pd.DataFrame([own | row for row in rows]), fit.solution.objective)


def _refit(fit: FittedStock, item: tuple[int, int, float]) -> dict[str, Any]:
    """Only the objective, if every parameter has returned to its estimate and the rest is the fit's."""
    found = jittered_minimum(fit.solution, *item)
    if found.is_stationary and found.is_at(fit.solution):
        return {"objective": found.objective}
    return outcome(fit.at(found), found.is_stationary)
