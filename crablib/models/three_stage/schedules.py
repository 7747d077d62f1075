"""What the three-stage model takes as known in each year: its stages' weights."""

import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.inputs.checked import Inputs
from crablib.models.three_stage.settings import Settings


def stage_weights(inputs: Inputs[Settings]) -> np.ndarray:
    """Years by stages, in lb. A year without landings takes the mean of the retained weights."""
    settings, columns = inputs.settings, []
    for stage, weight in zip(settings.stages, settings.stage_weights, strict=True):
        if weight == "table":
            columns.append(inputs.tables["weights"].carried(stage, inputs.years))
        elif weight == "retained":
            retained = _retained_weights(inputs)
            columns.append(retained.reindex(inputs.years).fillna(retained.mean()).to_numpy())
        else:
            columns.append(np.full(len(inputs.years), weight))
    return np.column_stack(columns)


def _retained_weights(inputs: Inputs[Settings]) -> pd.Series:
    catch = inputs.settings.retained_catch
    table = inputs.tables[catch.table]
    landed = table.values[(table.values[catch.column] > 0) & table.values.index.isin(inputs.years)]
    weights = (landed.retained_weight / landed[catch.column]).dropna()
    if weights.empty:
        raise InputError(f"{table.file}, column 'retained_weight': no year gives a mean weight")
    # The terminal year's weight is their mean, so one slip of units would scale the OFL.
    implausible = weights[~weights.between(weights.median() / 3, weights.median() * 3) | (weights == 0)]
    if len(implausible):
        raise InputError(
            *(
                f"{table.place(year, 'retained_weight')}: {weight:.3g} lb a crab, where other years have "
                f"about {weights.median():.2g}; check it and column '{catch.column}'"
                for year, weight in implausible.items()
            )
        )
    return weights
