"""Years of unusual natural mortality."""

import casadi as ca

from crablib.estimation.graph import Graph
from crablib.inputs.checked import Inputs
from crablib.inputs.settings import Period, Settings
from crablib.inputs.units import PER_YEAR


def mortality_events(
    graph: Graph, inputs: Inputs[Settings], events: list[Period], setting: str
) -> dict[int, ca.SX]:
    """An estimated M for each period, by the year on whose 1 July it starts to act."""
    mortality: dict[int, ca.SX] = {}
    for event in events:
        if years := inputs.past_period([event], setting):
            mortality |= dict.fromkeys(
                years, graph.parameter(f"natural_mortality_{years[0]}", 0.5, lower=0.0, unit=PER_YEAR)
            )
    return mortality
