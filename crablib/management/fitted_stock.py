"""A fitted model with its catch advice."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crablib.estimation.fitted_model import FittedModel
from crablib.inputs.document import validated
from crablib.inputs.settings import Management
from crablib.management.mean_catch import mean_catch
from crablib.management.reference_points import ReferencePoints, reference_points


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedStock(FittedModel):
    @property
    def gives_advice(self) -> bool:
        """Whether it has reference points of biomass, as in Tiers 3 and 4."""
        return bool(self.settings.management) and not self.is_tier_5 and "mmb" in self.graph.series

    @property
    def is_tier_5(self) -> bool:
        """Its `reference_points` are then a `MeanCatch`, with an OFL and no biomass."""
        return bool(self.settings.management and self.settings.management.tier == 5)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """The advice of the settings' tier. A fit that did not converge gives none."""
        return self.advice()

    def advice(self, **management: Any) -> ReferencePoints:
        """The advice under other ``[management]`` settings, such as ``gamma=1.5``. Nothing is refitted."""
        self.require_convergence()
        return self.unchecked_advice(**management)

    def unchecked_advice(self, **management: Any) -> ReferencePoints:
        """`advice` without the check of convergence, whose Hessian would be wasted on many refits."""
        settings = self.settings.management
        if settings and management.get("tier", settings.tier) == 5:
            return mean_catch(self, validated(Management, settings.model_dump() | management, {}))
        return reference_points(self, management)

    def _undetermined(self) -> str | None:
        if unknown := super()._undetermined():
            return unknown
        has_no_error = self.gives_advice and np.isnan(reference_points(self).standard_errors["ofl"])
        return "the OFL" if has_no_error else None
