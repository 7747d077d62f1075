"""A curve's parameters in every year, and from them its value at each size. Years alike share one result."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from crablib.errors import InputError
from crablib.estimation.graph import Graph
from crablib.estimation.terms import HALF_LOG_TWO_PI
from crablib.inputs.checked import Inputs
from crablib.models.size_structured.curve_settings import ESTIMATE, SAME, Curve, Entry
from crablib.models.size_structured.settings import Structure
from crablib.models.size_structured.shapes import SHAPES

Values = dict[str, ca.SX]
Result = TypeVar("Result")

# Where a change of 1 would take a curve far off the sizes. A gear's are estimated as logarithms.
_LARGE_CHANGES = dict.fromkeys(("midpoint", "peak", "size_at_50", "size_at_95", "log_coefficient"), 0.1)
_LARGE_CHANGES |= {"decline": 0.02, "exponent": 0.02, "scale": 0.3}


def once_each(function: Callable[..., Result], *by_year: Mapping[int, Any]) -> dict[int, Result]:
    """``function`` of each year's arguments, called once for each distinct set of them."""
    done: dict[tuple[int, ...], Result] = {}
    found = {}
    for year in by_year[0]:
        arguments = [each[year] for each in by_year]
        if (key := tuple(map(id, arguments))) not in done:
            done[key] = function(*arguments)
        found[year] = done[key]
    return found


def rows_by_year(rows: np.ndarray, years: Sequence[int]) -> dict[int, ca.SX]:
    distinct = {row.tobytes(): row for row in rows}
    columns = {key: ca.SX(ca.DM(row.tolist())) for key, row in distinct.items()}
    return {year: columns[row.tobytes()] for year, row in zip(years, rows, strict=True)}


class Declarations:
    """Turns settings into a graph's parameters and penalties."""

    def __init__(self, graph: Graph, inputs: Inputs[Structure]) -> None:
        self.graph, self.inputs, self.settings, self.years = graph, inputs, inputs.settings, inputs.years
        self.classes, self.has_constants = (
            self.settings.classes,
            self.settings.conventions.constants != "none",
        )
        self.sizes = self.by_class(self.settings.midpoints.tolist())

    def by_class(self, values: Sequence[Any]) -> ca.SX:
        """With zeros for the classes beyond them."""
        if not any(isinstance(each, ca.SX) for each in values):
            return ca.SX(np.array([*values, *[0.0] * (len(self.classes) - len(values))], float))
        return ca.vertcat(*values, ca.SX.zeros(len(self.classes) - len(values)))

    def projection_years(self, setting: str) -> list[int]:
        """Those of a period of ``[projection]``, if it is set. A peel with none of them takes its last."""
        given, last = getattr(self.settings.projection, setting), self.years[-2]
        if given is None:
            return []
        period = given if isinstance(given, list) else [given, given]
        return self.inputs.period([period], f"projection.{setting}", last) or [last]

    def entry(self, name: str, given: Entry, start: float, *bounds: float, **options: Any) -> ca.SX:
        """A number, or else a parameter."""
        if isinstance(given, float | int):
            self.graph.constants[name] = given
            return ca.SX(given)
        if given != ESTIMATE:
            raise InputError(f"assessment.toml: {name} must be a number or \"estimate\", not '{given}'")
        return self.graph.parameter(name, start, *bounds, **options)

    def normal(self, name: str, residuals: ca.SX, weight: float, sd: ca.SX | float = 1.0) -> None:
        """A normal penalty. The logarithm of a fixed ``sd`` is one of the likelihood's constants."""
        if weight and residuals.numel():
            sd = ca.SX(sd)
            each = ca.log(sd) if self.has_constants or not sd.is_constant() else 0
            each += HALF_LOG_TWO_PI * self.has_constants
            self.graph.penalise(
                name, weight * (0.5 * ca.sumsqr(residuals) / sd**2 + residuals.numel() * each)
            )

    def squares(self, name: str, values: ca.SX, weight: float) -> None:
        if weight and values.numel():
            self.graph.penalise(name, 0.5 * weight * ca.sumsqr(values))

    def parameters(
        self, owner: str, what: str, curve: Curve, place: str, start: float = 0.7, **options: Any
    ) -> dict[int, Values]:
        """By year, named as ``pot_2009_selectivity_midpoint``. ``start`` is that of a value by class."""
        starts: dict[str, float] = {"maximum": 0.9, "scale": 1.0, "log_scale": 0.0}
        if curve.form not in (None, "constant"):
            low, high, shape = (
                self.settings.size_breaks[0],
                self.settings.size_breaks[-1],
                SHAPES[str(curve.form)],
            )
            starts |= zip(shape.parameters, shape.starts((low + high) / 2, high - low), strict=True)

        def declare(prefix: str, entries: Mapping[str, Entry], is_relative: bool = False) -> Values:
            found: Values = {}
            for key, given in entries.items():
                name = f"{prefix}_{what}_{key}".removesuffix("_value")
                own = options | ({"log": False} if is_relative else _limits(what, key, key in starts))
                own["size"] = _LARGE_CHANGES.get(key, 1.0) if options.get("log") or "growth" in what else 1.0
                first = 0.0 if is_relative else starts.get(key, start)
                if what == "catchability" and isinstance(given, float):  # so that it can be profiled
                    found[key] = self.graph.parameter(name, given, fixed=True, **own)
                elif given != SAME:
                    found[key] = (
                        found[str(given)] if given in found else self.entry(name, given, first, **own)
                    )
            return found

        usual = declare(owner, curve.entries | dict(zip(self.classes, curve.values, strict=False)))
        by_year, variants, last = dict.fromkeys(self.years, usual), [usual], self.years[-1]
        for block in curve.blocks:
            years = self.inputs.period([block.years], f"{place}.blocks", last)
            if not years or (
                years[0] == last and self.inputs.is_peeled and owner not in self.settings.surveys
            ):
                continue
            entries = block.named | dict(zip(self.classes, block.values, strict=False))
            own = declare(f"{owner}_{years[0]}", entries, block.relative)
            if block.relative:
                own = {key: usual[key] * ca.exp(value) for key, value in own.items()}
            by_year |= once_each(
                lambda values, own=own: values | own, {year: by_year[year] for year in years}
            )
            variants += [usual | own] * bool(block.values)
        if owner in self.settings.directed_fleets and what in ("retention", "selectivity"):
            self._suggest_rival(by_year[last - 1].get("midpoint"), is_likeliest=what == "retention")
        for values in variants if curve.smoothness else ():
            column = ca.vertcat(*(values[name] for name in self.classes if name in values))
            steps = ca.diff(ca.log(column) if options.get("log") else column)
            self.normal(f"{owner}_{what}_smoothness", steps, curve.smoothness)
        for each in curve.deviations:
            name = f"{owner}_{what}_{each.of}".removesuffix("_value") + "_deviation"
            latest = last if owner in self.settings.surveys else last - 1  # the last year with data
            years = self.inputs.period(each.years, f"{place}.deviations", latest)
            deviations = self.graph.deviations(name, years, zero_sum=False, phase=4)
            self.normal(f"{name}s", deviations, each.weight, each.sd)
            for year, factor in zip(years, ca.vertsplit(ca.exp(deviations)), strict=True):
                value = by_year[year][each.of]
                by_year[year] = by_year[year] | {
                    each.of: value**factor if each.multiplies_log else value * factor
                }
        return by_year

    def _suggest_rival(self, midpoint: ca.SX | None, is_likeliest: bool) -> None:
        """A curve that still rises at the largest crab can, with a higher F, give much the same catches."""
        starts, largest = self.graph.rival_starts, self.settings.size_breaks[-2]
        for name in [name for name, value in self.graph.reported.items() if value is midpoint]:
            starts.insert(0 if is_likeliest else len(starts), {name: largest})

    def curve(self, owner: str, what: str, curve: Curve, place: str, **options: Any) -> dict[int, ca.SX]:
        """By year, a value for each class."""
        if curve.table:
            table = self.inputs.tables[curve.table]
            columns = [
                table.carried(name, self.years)
                if table.values[name].notna().any()
                else np.zeros(len(self.years))
                for name in self.classes
            ]
            by_year = rows_by_year(np.column_stack(columns), self.years)
        else:
            values = self.parameters(owner, what, curve, place, **options)
            by_year = once_each(lambda each: self.evaluated(curve, each), values)
        if curve.scaled_to:
            at = self.classes.index(curve.scaled_to)
            return once_each(lambda each: each / each[at], by_year)
        return by_year

    def evaluated(self, curve: Curve, values: Values) -> ca.SX:
        column = [values[name] for name in self.classes if name in values]
        if curve.form:
            shape = SHAPES[curve.form]
            column += ca.vertsplit(shape.at(self.sizes, *(values[n] for n in shape.parameters)))[
                len(column) :
            ]
        return self.by_class(column) * values.get("maximum", 1)


def _limits(what: str, key: str, is_of_shape: bool) -> dict[str, Any]:
    """A probability stays below 1, and a spread above 0."""
    if key == "maximum" or (not is_of_shape and what.endswith(("retention", "molting", "maturing"))):
        return {"lower": 0.0, "upper": 1.0}
    if what == "extra_cv":  # where the stated CVs suffice, its logarithm would fall for ever
        return {"lower": 1e-4}
    return {"lower": 0.01, "upper": math.inf} if key in ("scale", "cv") else {}
