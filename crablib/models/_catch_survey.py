"""What the two- and four-stage catch-survey analyses share: a known catch, taken at one time each year."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from crablib.errors import InputError
from crablib.estimation.terms import Lognormal
from crablib.inputs.checked import Inputs
from crablib.inputs.settings import Fraction, Positive, Settings
from crablib.inputs.tables import Column, DataTable, TableSpec


class CatchSurveySettings(Settings):
    estimate_natural_mortality: bool = False
    catch_mean_weight: Positive | None = None  # lb a crab, where the catch is known only by weight
    fishery_midpoint: Fraction | None = None  # years after the survey, in place of a timing table

    def table_specs(self) -> dict[str, TableSpec]:
        catch = Column("retained_weight", "biomass") if self.catch_mean_weight else Column("retained", "crab")
        specs = {"catch": TableSpec((catch,), "fishery")}
        if self.fishery_midpoint is None:
            specs["timing"] = TableSpec(
                (Column("fishery_midpoint", rule="fraction"),), "fishery", sets_years=False
            )
        return specs


def catch_and_timing(inputs: Inputs[CatchSurveySettings]) -> tuple[list[float], list[float]]:
    """Million crab caught, none yet in the terminal year, and the years from each survey to its fishery."""
    settings, table, past = inputs.settings, inputs.tables["catch"], inputs.years[:-1]
    if settings.catch_mean_weight:
        catch = table.every_year("retained_weight", past) / settings.catch_mean_weight
    else:
        catch = table.every_year("retained", past)
    if settings.fishery_midpoint is None:
        timing = inputs.tables["timing"].carried("fishery_midpoint", inputs.years).tolist()
    else:
        timing = [settings.fishery_midpoint] * len(inputs.years)
    return [*catch.tolist(), 0.0], timing


def by_stage(table: DataTable, stages: Sequence[str], years: range) -> np.ndarray:
    """A survey as years by stages, NaN where there was none."""
    values = table.values[list(stages)].reindex(years).to_numpy(float)
    if not (values > 0).any(axis=0).all():
        raise InputError(f"{table.file}: each of {', '.join(stages)} needs a value above zero by {years[-1]}")
    return values


def stage_index(
    name: str,
    source: str,
    years: range,
    stages: Sequence[str],
    observed: np.ndarray,
    predicted: ca.SX,
    *,
    sd: float | None,
    offset: float,
    weight: float = 1.0,
    is_absolute: bool = True,
) -> Lognormal:
    """A survey's abundance by stage; ``observed`` and ``predicted`` are years by stages."""
    return Lognormal(
        name,
        source,
        "index",
        np.repeat(years, len(stages)),
        observed.ravel(),
        ca.vec(predicted.T),
        None if sd is None else np.full(observed.size, sd),
        weight,
        offset,
        np.tile(stages, len(years)),
        "crab" if is_absolute else None,
    )
