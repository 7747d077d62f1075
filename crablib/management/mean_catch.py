"""Tier 5: the OFL of a stock whose biomass is unknown is its mean total catch mortality over a period."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.estimation.fitted_model import FittedModel
from crablib.estimation.year_ahead import Outcome
from crablib.inputs.settings import Management
from crablib.management.control_rule import ControlRule
from crablib.management.reference_points import ReferencePoints


@dataclass(frozen=True, eq=False, repr=False)
class MeanCatch(ReferencePoints):
    """Biomass is unknown, so whatever rests on it is NaN."""

    catch_years: list[int]
    mean_catches: dict[str, float]

    def __repr__(self) -> str:
        return f"<Tier 5: OFL {self.ofl:.4g} million lb>"

    @property
    def components(self) -> dict[str, float]:
        return self.mean_catches

    @property
    def current_mmb(self) -> float:
        return math.nan

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        return dict.fromkeys(("mmb", "ofl", "bmsy"), math.nan)


def catch_mortality(fit: FittedModel) -> pd.DataFrame:
    """Million lb by year and component, confidential years included."""
    names = [name for name in fit.graph.series if name.startswith("catch_")]
    return pd.DataFrame({name.removeprefix("catch_"): fit.unmasked(name) for name in names})


def mean_catch(fit: FittedModel, settings: Management) -> MeanCatch:
    catches, setting = catch_mortality(fit), "management.catch_years"
    years = fit.inputs.period(settings.catch_years, setting, fit.terminal_year - 1)
    if catches.empty:
        raise InputError(
            "assessment.toml, setting 'management.tier': Tier 5 needs a model with catches by weight"
        )
    unknown = catches.reindex(years).isna().any(axis=1)
    if unknown.any() or not years:
        which = (
            f"the catch of {unknown.idxmax()} is not known" if years else "the data hold none of these years"
        )
        raise InputError(f"assessment.toml, setting '{setting}': {which}")
    means = {str(name): float(mean) for name, mean in catches.loc[years].mean().items()}
    stock: dict[str, Any] = {each.name: math.nan for each in fields(Outcome) if each.type is float}
    outcome = Outcome(np.empty(0), np.array([*means.values()]), **stock)
    return MeanCatch(fit, settings, [], ControlRule(math.nan, math.nan), math.nan, "", outcome, years, means)
