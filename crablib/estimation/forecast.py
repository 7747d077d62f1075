"""The year ahead: all that catch advice, projections and hindcasts need to know of a model."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca


@dataclass(frozen=True)
class Step:
    """One year from 1 July. Abundance and biomass other than ``mmb`` are those of 1 July."""

    next_state: ca.SX
    mmb: ca.SX  # as the stock's status is judged
    catch: dict[str, ca.SX]  # biomass killed, by component; the OFL is their sum
    retained_crab: ca.SX
    legal: ca.SX
    legal_biomass: ca.SX
    mature: ca.SX
    mature_biomass: ca.SX
    catch_as_fitted: ca.SX | None = None  # the total by past catches' equation, where `catch` has another
    by_directed_fleet: dict[str, ca.SX] | None = None  # biomass killed, retained and discarded together


@dataclass(frozen=True)
class Forecast:
    """``step(state, directed_f, recruits)`` is a year of fishing; recruits are in its next state.

    ``indices(state)`` gives each survey's expected total. A calculation that predicts no survey has none.
    ``unfished_step(state, recruits)`` is a year without any fleet, where bycatch goes on at F = 0.
    ``equilibrium_step`` replaces ``step`` in Tier 3's reference points. ``recruits`` are counted as in the
    series ``recruitment``, and the OFL's year has ``usual_recruits``.
    """

    state: ca.SX
    step: Callable[[ca.SX, ca.SX, ca.SX], Step]
    natural_mortality: ca.SX
    indices: Callable[[ca.SX], dict[str, ca.SX]] | None = None
    unfished_step: Callable[[ca.SX, ca.SX], Step] | None = None
    equilibrium_step: Callable[[ca.SX, ca.SX, ca.SX], Step] | None = None
    usual_recruits: ca.SX | float = 0.0
    recruitment: str = "recruitment"
    # For hindcasts: a `step` whose catches are as the past ones were fitted, with the indices of that year.
    fished_year: Callable[[ca.SX, ca.SX, ca.SX], tuple[Step, dict[str, ca.SX]]] | None = None
