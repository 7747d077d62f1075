"""Refits from random starts, which show whether the fit is the best minimum and what its rivals imply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crablib.diagnostics.parallel import run
from crablib.diagnostics.summary import outcome
from crablib.estimation.fit import Fit

SAME_MINIMUM = 0.002  # in the objective
JITTER_SD = 0.2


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


def distinct_minima(runs: pd.DataFrame, objective: float) -> pd.DataFrame:
    ordered = runs[runs.converged].sort_values("objective", kind="stable").drop(columns="converged")
    groups = ordered.groupby((ordered.objective.diff() > SAME_MINIMUM).cumsum())
    minima = groups.first().assign(starts=groups.size())
    return minima.assign(above_fit=minima.objective - objective).reset_index(drop=True)


def jitter(fit: Fit, starts: int = 100, sd: float = JITTER_SD, seed: int = 0) -> Jitter:
    """Each start adds normal noise of ``sd`` to every estimate, on its scale of estimation."""
    rows = run(_refit, fit, [(seed, start, sd) for start in range(starts)], "Jitter")
    return Jitter(pd.DataFrame(rows), fit.solution.objective)


def _refit(fit: Fit, item: tuple[int, int, float]) -> dict[str, Any]:
    seed, start, sd = item
    found = fit.solution.jittered(np.random.default_rng([seed, start]), sd).minimised(near=fit.solution)
    return outcome(fit.at(found), found.is_stationary)
