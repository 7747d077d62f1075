"""The harvest that the state's strategy would allow."""

import pandas as pd

from crablib.assessment import Fit
from crablib.inputs.settings import SlopingStrategy, SteppedStrategy
from crablib.inputs.units import MILLION_LB, TONNES_PER_MILLION_LB
from crablib.management.state import Harvest, state_harvest
from crablib.safe.units import Units
from crablib.show.numbers import as_percent
from crablib.show.outputs import Table
from crablib.show.words import percent


def state_rule(strategy: SlopingStrategy | SteppedStrategy, units: Units | None = None) -> str:
    """Which state strategy a table uses, by its title if it has one and always by its terms."""

    def amount(million_lb: float) -> str:
        given = f"{million_lb:g} million lb"
        return given if units is None or units.unit == MILLION_LB else f"{units.amount(million_lb)} ({given})"

    low, high = (f"{100 * rate:g}%" for rate in (strategy.lowest_rate, strategy.highest_rate))
    named = f"The state strategy is {strategy.title}. It" if strategy.title else "The state strategy"
    if isinstance(strategy, SteppedStrategy):
        return (
            f"{named} takes {low} of legal males from a legal biomass of {amount(strategy.threshold)}, "
            f"and {high} above {amount(strategy.full_rate_biomass)}."
        )
    least = f", with no fishery if that catch would be under {amount(strategy.minimum_tac)}" * bool(
        strategy.minimum_tac
    )
    return (
        f"{named} takes {low} of mature males at a summer MMB of {amount(strategy.threshold)}, rising "
        f"to {high} at {amount(strategy.full_rate_biomass)}, and at most {percent(strategy.legal_cap)} "
        f"of legal males{least}."
    )


def state_harvests(fit: Fit) -> dict[int, Harvest]:
    """What the state's strategy would allow from this assessment's estimate of each year's summer stock."""
    strategy = fit.assessment.settings.state_strategy
    assert strategy
    stock = pd.DataFrame(
        {name: fit.trajectory(name) for name in ("mature", "mature_biomass", "legal", "legal_biomass")}
    )
    return {year: state_harvest(strategy, **row) for year, row in stock.to_dict("index").items()}


def state_table(fit: Fit, caption: str, years: int = 10) -> Table:
    units = Units.of(fit)
    rows = [
        {
            "Year": year,
            f"Summer MMB ({units})": units.scaled(fit.trajectory("mature_biomass")[year]),
            f"Legal biomass ({units})": units.scaled(fit.trajectory("legal_biomass")[year]),
            "Rate": as_percent(each.rate, 1),
            "Harvest (million lb)": each.biomass,
            "Harvest (t)": each.biomass * TONNES_PER_MILLION_LB,
            "Set by": each.limit,
        }
        for year, each in state_harvests(fit).items()
    ]
    assert fit.settings.state_strategy
    note = (
        f"{state_rule(fit.settings.state_strategy, units)} These harvests are not capped by the federal "
        "limits."
    )
    decimals = {"Harvest (million lb)": 3, "Harvest (t)": 0, "Summer MMB (t)": 0, "Legal biomass (t)": 0}
    frame = pd.DataFrame(rows[-years:])
    if (frame["Set by"] == "rate").all():
        frame = frame.drop(columns="Set by")
    return Table(frame, caption, "state", decimals, [note])
