"""The State of Alaska's harvest strategies, which set the TAC within the federal limits."""

from dataclasses import dataclass

from crablib.inputs.settings import SlopingStrategy, SteppedStrategy


@dataclass(frozen=True)
class Harvest:
    """In million crab and million lb. ``limit`` names the part of the strategy that decided it."""

    rate: float
    crab: float
    biomass: float
    limit: str


def state_harvest(
    strategy: SlopingStrategy | SteppedStrategy,
    *,
    mature: float,
    mature_biomass: float,
    legal: float,
    legal_biomass: float,
) -> Harvest:
    """The harvest that a strategy allows from the stock of 1 July.

    Sloping (5 AAC 34.917): a rate on mature males that rises in a line from the threshold, a cap on
    the share of legal males, and a minimum TAC. Stepped (Norton Sound): two rates on legal males.
    """
    if isinstance(strategy, SteppedStrategy):
        if legal_biomass < strategy.threshold:
            return Harvest(0.0, 0.0, 0.0, "below threshold")
        rate = strategy.highest_rate if legal_biomass > strategy.full_rate_biomass else strategy.lowest_rate
        return Harvest(rate, rate * legal, rate * legal_biomass, "rate")
    if mature_biomass < strategy.threshold or legal <= 0:
        return Harvest(0.0, 0.0, 0.0, "below threshold")
    rise = min((mature_biomass - strategy.threshold) / (strategy.full_rate_biomass - strategy.threshold), 1.0)
    rate = strategy.lowest_rate + rise * (strategy.highest_rate - strategy.lowest_rate)
    crab = min(rate * mature, strategy.legal_cap * legal)
    biomass = crab * legal_biomass / legal
    if biomass < strategy.minimum_tac:
        return Harvest(rate, 0.0, 0.0, "below minimum TAC")
    return Harvest(rate, crab, biomass, "rate" if crab == rate * mature else "legal cap")
