"""Mature male biomass per recruit, and the Tier 3 reference points that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crablib.errors import InputError
from crablib.management.fitted_stock import FittedStock
from crablib.management.reference_points import bmsy_years
from crablib.management.spawning_ratio import f_at_share as f_at_share

_MOST_YEARS = 5000


def equilibrium(next_year: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """The stock that constant recruitment and fishing settle to."""
    state = start
    for _ in range(_MOST_YEARS):
        state, previous = next_year(state), state
        if np.abs(state - previous).max() < 1e-10:
            return state
    raise ArithmeticError(f"the stock has not settled after {_MOST_YEARS} years")


@dataclass(frozen=True)
class Tier3:
    """Where F35% is not reached, only ``b35`` is known."""

    b35: float
    f35: float | None = None
    fofl: float | None = None
    mmb: float | None = None
    ofl: float | None = None
    status: str | None = None


def recruitment_years(fit: FittedStock) -> list[int]:
    """Those whose mean recruitment gives B35%, whatever the assessment's own tier."""
    assert fit.settings.management
    return bmsy_years(fit, fit.settings.management.model_copy(update={"tier": 3}))


def mean_recruits(fit: FittedStock) -> float:
    assert fit.year_ahead
    return float(fit.trajectory(fit.year_ahead.recruitment)[recruitment_years(fit)].mean())


def tier3(fit: FittedStock) -> Tier3:
    """B35% from mean recruitment over `recruitment_years`, with Tier 4's rule around F35% and B35%.

    No fleet fishes the unfished stock. At F35% the bycatch fleets have their mean F.
    """
    try:
        advice = fit.advice(tier=3, spawning_share=0.35)
    except InputError:  # no F reaches F35%
        assert fit.year_ahead
        return Tier3(0.35 * fit.year_ahead.unfished_per_recruit(fit.solution.x) * mean_recruits(fit))
    return Tier3(advice.bmsy, advice.fmsy, advice.fofl, advice.mmb, advice.ofl, advice.status)
