"""A stock whose substocks are modelled apart, and so have independent errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.estimation.fitted_model import FittedModel
from crablib.estimation.graph import Graph
from crablib.estimation.solution import Convergence
from crablib.estimation.year_ahead import Outcome
from crablib.inputs.checked import Inputs
from crablib.inputs.settings import Settings
from crablib.management.control_rule import ControlRule
from crablib.management.fitted_stock import FittedStock
from crablib.management.reference_points import ReferencePoints, reference_points


@dataclass(frozen=True, eq=False, repr=False)
class SummedPoints(ReferencePoints):
    """Each substock has its own F, so the sum has no FMSY or FOFL. Its level is that of summed biomass."""

    parts: Sequence[ReferencePoints]

    @classmethod
    def of(cls, fit: FittedModel, parts: Sequence[ReferencePoints]) -> "SummedPoints":
        first = parts[0]
        if len({(each.settings.tier, each.rule.alpha, each.rule.beta) for each in parts}) > 1:
            raise InputError(
                "assessment.toml, setting 'report.substocks': they differ in tier or control rule"
            )
        totals = {
            each.name: sum(getattr(part.outcome, each.name) for part in parts)
            for each in fields(Outcome)
            if each.type is float
        }
        others = [part.ofl_as_fitted for part in parts]
        as_fitted = (
            sum(other or part.ofl for other, part in zip(others, parts, strict=True)) if any(others) else None
        )
        outcome = Outcome(
            np.empty(0), np.array([part.ofl for part in parts]), **totals, catch_as_fitted=as_fitted
        )
        rule = ControlRule(math.nan, sum(each.bmsy for each in parts), first.rule.alpha, first.rule.beta)
        years = sorted({year for each in parts for year in each.bmsy_years})
        return cls(fit, first.settings, years, rule, math.nan, rule.level(outcome.mmb), outcome, parts)

    @property
    def components(self) -> dict[str, float]:
        names = dict.fromkeys(name for part in self.parts for name in part.components)
        return {name: sum(part.components.get(name, 0.0) for part in self.parts) for name in names}

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        errors = [part.standard_errors for part in self.parts]
        return {name: math.hypot(*(each[name] for each in errors)) for name in errors[0]}

    @property
    def max_abc(self) -> float | None:
        return _total([part.max_abc for part in self.parts])

    @property
    def abc(self) -> float | None:
        return _total([part.abc for part in self.parts])


def _total(values: Sequence[float | None]) -> float | None:
    return None if None in values else sum(filter(None, values))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SummedStock(FittedStock):
    """It has no parameters of its own: its series, advice and convergence are those of its ``parts``."""

    parts: Mapping[str, FittedStock]

    @property
    def gives_advice(self) -> bool:
        return all(part.gives_advice for part in self.parts.values())

    def unchecked_advice(self, **management: Any) -> ReferencePoints:
        if management.get("tier") == 5:
            raise InputError(f"{self.name}: for Tier 5, add up the substocks' catches in one folder")
        return SummedPoints.of(self, [reference_points(part, management) for part in self.parts.values()])

    @cached_property
    def convergence(self) -> Convergence:
        problems = [
            f"{name}: {each}" for name, part in self.parts.items() for each in part.convergence.problems
        ]
        return replace(self.solution.convergence, problems=tuple(problems))

    @property
    def converged(self) -> bool | None:
        verdicts = [part.converged for part in self.parts.values()]
        return False if False in verdicts else any(verdicts) or None

    @cached_property
    def series(self) -> pd.DataFrame:
        total = super().series.set_index(["quantity", "year"])
        variance = sum(part.series.set_index(["quantity", "year"]).se ** 2 for part in self.parts.values())
        return total.assign(se=np.sqrt(variance)).reset_index()


def summed_graph(inputs: Inputs[Settings], parts: Sequence[FittedModel]) -> Graph:
    """Every series of abundance or biomass that the parts share, over the years that they share."""
    graph = Graph(inputs)
    names = dict.fromkeys(name for part in parts for name in part.graph.series)
    for name in names:
        having = [part for part in parts if name in part.graph.series]
        own = having[0].graph.series[name]
        # A fleet may fish in one area only.
        if own.dimension in ("crab", "biomass") and (len(having) == len(parts) or name.startswith("catch_")):
            total = sum((part.unmasked(name) for part in having[1:]), having[0].unmasked(name)).dropna()
            total = total[total.index.isin(inputs.years)]
            options = {
                key: any(getattr(part.graph.series[name], key) for part in having)
                for key in ("projected", "reveals_catch")
            }
            graph.report(name, total.index, map(ca.SX, total.tolist()), own.dimension, **options)
    return graph


def natural_mortalities(fit: FittedStock) -> list[float]:
    """M to three figures, or each distinct M of a sum's substocks. None at all if any has no single M."""
    parts = fit.parts.values() if isinstance(fit, SummedStock) else [fit]
    found = [each.parameters.estimate.get("natural_mortality") for each in parts]
    return list(dict.fromkeys(float(f"{each:.3g}") for each in found)) if all(found) else []
