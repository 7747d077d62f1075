"""One year of a stage-structured stock: seasons, fleets, then growth (Gaeuman 2012, equations 1-7)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from crablib.models.three_stage.settings import Settings


@dataclass(frozen=True)
class Fishing:
    """A fleet in one year. ``f`` is its fully selected fishing mortality."""

    f: ca.SX
    selectivity: ca.SX
    retention: np.ndarray
    handling_mortality: float

    @property
    def killed_share(self) -> np.ndarray:
        return self.retention + (1 - self.retention) * self.handling_mortality


@dataclass(frozen=True)
class Year:
    """By stage: crab at the start of each season and at mating, and what each fleet brought on deck."""

    at_season: list[ca.SX]
    at_mating: ca.SX
    caught: dict[str, ca.SX]
    on_deck: dict[str, ca.SX]  # proportional to the stage composition that observers see
    after_growth: ca.SX


def run_year(
    settings: Settings, crab: ca.SX, natural_mortality: ca.SX, lengths: np.ndarray, fleets: dict[str, Fishing]
) -> Year:
    """``lengths`` are the seasons' shares of the year; ``fleets`` holds those that fish this year."""
    at_season = []
    caught: dict[str, ca.SX] = {}
    on_deck: dict[str, ca.SX] = {}
    for season, length in zip(settings.seasons, lengths.tolist(), strict=True):
        at_season.append(crab)
        active = {name: fleets[name] for name in season.fleets if name in fleets}
        if not active:
            crab = crab * ca.exp(-length * natural_mortality) if length else crab
        elif settings.catch_equation == "pulse":
            total = sum(fleet.f for fleet in active.values())
            share = _mean_survival(total)
            caught |= {name: (fleet.f * share) * fleet.selectivity * crab for name, fleet in active.items()}
            killed = sum(caught[name] * fleet.killed_share for name, fleet in active.items())
            on_deck |= {name: fleet.selectivity * (crab - 0.5 * killed) for name, fleet in active.items()}
            crab = crab - killed
        else:
            rates = {name: fleet.f * fleet.selectivity for name, fleet in active.items()}
            total = length * natural_mortality + sum(
                rates[name] * active[name].killed_share for name in active
            )
            exposed = crab * _mean_survival(sum(rates.values()) if season.single_capture else total)
            caught |= {name: rate * exposed for name, rate in rates.items()}
            on_deck |= {name: caught[name] for name in active}
            crab = crab - total * exposed if season.single_capture else crab * ca.exp(-total)
    mating = next(at for at, season in enumerate(settings.seasons) if season.mating)
    grown = ca.mtimes(ca.DM(settings.transition).T, crab)
    return Year(at_season, at_season[mating], caught, on_deck, grown)


def _mean_survival(mortality: ca.SX) -> ca.SX:
    """(1 - exp(-Z)) / Z, which is 1 at Z = 0."""
    nudged = mortality + 1e-12
    return -ca.expm1(-nudged) / nudged
