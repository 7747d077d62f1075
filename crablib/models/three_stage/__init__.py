"""The stage-structured model of the 2012 St. Matthew SAFE (Gaeuman 2012, Appendix A).

It is the size-structured model with one sex, a given transition matrix and given retention.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from crablib.estimation.graph import Graph
from crablib.inputs.checked import Inputs
from crablib.inputs.tables import Column, DataTable, TableSpec
from crablib.models import size_structured
from crablib.models.size_structured.settings import Structure
from crablib.models.three_stage import schedules
from crablib.models.three_stage.settings import Settings

__all__ = ["Settings", "build"]


def build(inputs: Inputs[Settings]) -> Graph:
    settings, years = inputs.settings, inputs.years
    weights = pd.DataFrame(schedules.stage_weights(inputs), years, settings.stages)
    table = DataTable("", TableSpec(tuple(map(Column, settings.stages))), weights, weights, {})
    own = Inputs(_structure(inputs), inputs.tables | {"stage weights": table}, years, inputs.is_peeled)
    graph = size_structured.describe(Graph(inputs, is_phased=False), own, by_class=True)
    graph.sizes, graph.size_name = np.arange(1.0, len(settings.stages) + 1), "Stage"
    graph.terms = [replace(term, sizes=None) if term.kind == "composition" else term for term in graph.terms]
    return graph


def _structure(inputs: Inputs[Settings]) -> Structure:
    """Without the blocks that no data could inform."""
    settings, last = inputs.settings.model_copy(deep=True), inputs.years[-1]
    for place, gear in settings.gears.items():
        gear.blocks[:] = [
            block
            for block in gear.blocks
            for years in [inputs.period([block.years], f"{place}.blocks", last)]
            if years and (years[0] < last or place.startswith("surveys"))
        ]
    return settings.structure()
