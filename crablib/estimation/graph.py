"""What a model writes down: its parameters, its likelihood terms and the quantities that it reports."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from crablib.errors import InputError, suggestion
from crablib.estimation.algebra import summed
from crablib.estimation.forecast import Forecast
from crablib.estimation.terms import Composition, Term
from crablib.inputs.checked import Inputs
from crablib.inputs.roles import Quantity
from crablib.inputs.settings import ParameterControl, Prior, Settings
from crablib.inputs.units import Dimension
from crablib.names import listing

# In million crab. A stock this small means that the catch has exhausted it.
_FEWEST_CRAB = 1e-5
_LARGEST_OFFSET = 0.2  # times a series' median


@dataclass(frozen=True)
class Parameter:
    """``start``, ``lower`` and ``upper`` are on the scale of estimation, which may be the log."""

    name: str
    symbol: ca.SX
    start: float
    lower: float
    upper: float
    fixed: bool
    log: bool
    source: str | None  # held when no data from this source are fitted
    has_prior: bool = False
    phase: int = 1
    size: float = 1.0  # a large change, which scales the search's steps and random starts

    def internal(self, value: float) -> float:
        return _scaled(value, self.log)


@dataclass(frozen=True)
class Series:
    years: np.ndarray
    values: ca.SX
    dimension: Dimension | None
    projected: bool = False  # the last value precedes that year's fishery and assumes that there is none
    reveals_catch: bool = False


class Graph:
    """A model's equations as CasADi expressions, from which the derivatives are exact."""

    def __init__(self, inputs: Inputs[Settings], is_phased: bool = True) -> None:
        self.inputs, self.years = inputs, inputs.years
        self._is_phased = is_phased  # whether the phases that the model proposes apply
        self.parameters: list[Parameter] = []
        self.reported: dict[str, ca.SX] = {}
        self.constants: dict[str, float] = {}  # numbers that the settings give in place of a parameter
        self.units: dict[str, str] = {}  # by parameter; empty for a pure number
        self.yearly: dict[str, str] = {}  # the set that each yearly parameter belongs to
        self.curves: list[str] = []  # what is reported by class and follows from other parameters
        self.catch_parameters: dict[str, int] = {}  # those that give a year's catch away, with that year
        self.fishing_mortalities: dict[str, str] = {}  # each series of F, with the table of its catch
        self.landings: dict[str, Quantity] = {}  # by the name of the term that fits them
        self.catchabilities: dict[str, str] = {}  # each parameter that scales an index, with its table
        self.terms: list[Term] = []
        self.penalties: dict[str, ca.SX] = {}
        self.series: dict[str, Series] = {}
        # Quantities by size class, each a function that gives its columns with their labels.
        self.by_size: dict[str, Callable[[], Iterable[tuple[dict[str, Any], ca.SX]]]] = {}
        self.sizes, self.size_name = np.empty(0), "Size (mm)"
        self.requirements: dict[str, ca.SX] = {}  # what is wrong with a fit for which each is zero
        self.forecast: Forecast | None = None
        self.other_starts: list[dict[str, float]] = []
        self.rival_starts: list[dict[str, float]] = []  # changes to a fit toward rivals, the likeliest first
        self.shortfall = ca.SX(0)
        self.is_marginal = False  # the objective integrates over some parameters, so it is no posterior
        self.warnings: list[str] = []
        self.controls = inputs.settings.parameters
        self._controlled: set[str] = set()

    def parameter(
        self,
        name: str,
        start: float,
        lower: float = -math.inf,
        upper: float = math.inf,
        *,
        fixed: bool = False,
        log: bool = False,
        source: str | None = None,
        unit: str = "",
        least: float = -math.inf,  # below this the equations fail, so it overrides a lower bound
        phase: int = 1,
        size: float = 1.0,
    ) -> ca.SX:
        """Declare a parameter on its natural scale. ``[parameters.NAME]`` overrides these arguments.

        So does the section of a yearly parameter's set, for whatever its own leaves out.
        """
        place = f"assessment.toml, setting 'parameters.{name}'"
        control = self.controls.get(name, _NO_CONTROL)
        if (of_set := self.controls.get(self.yearly.get(name, ""))) is not None:
            control = of_set.model_copy(update={key: value for key, value in control if value is not None})
        self._controlled.update([name, self.yearly.get(name, name)])
        if name in self.units:
            raise InputError(
                f"assessment.toml: two parameters would be called {name}; look for two periods that start "
                "in one year, or for a name that is used twice"
            )
        self.units[name] = unit
        lower = max(least, lower if control.lower is None else control.lower)
        upper = upper if control.upper is None else control.upper
        fixed = fixed if control.fixed is None else control.fixed
        if not fixed and name in self.inputs.settings.starts:
            start = min(max(self.inputs.settings.starts[name], lower), upper)
        elif control.start is not None:
            start = control.start if fixed else max(control.start, least)
        elif not fixed:
            start = min(max(start, lower), upper)
        if not fixed and not lower <= start <= upper:
            raise InputError(f"{place}: the start, {start:g}, is not between {lower:g} and {upper:g}")
        if log and start <= 0:
            raise InputError(f"{place}: the start must be above zero")
        log = log and not fixed  # a fixed value is reported exactly as it was given
        symbol = ca.SX.sym(name)
        start, lower, upper = (_scaled(value, log) for value in (start, lower, upper))
        phase = control.phase or (phase if self._is_phased else 1)
        size = size if math.isinf(upper - lower) else 1.0  # two bounds say more
        self.parameters.append(
            Parameter(name, symbol, start, lower, upper, fixed, log, source, bool(control.prior), phase, size)
        )
        value = self.reported[name] = ca.exp(symbol) if log else symbol
        if control.prior and not fixed:
            self.penalise("priors", _prior_loss(control.prior, value))
        return value

    def by_year(self, name: str, year: int, start: float, lower: float = -math.inf, **options: Any) -> ca.SX:
        """One of a set of yearly parameters, which tables sum up in a row."""
        self.yearly[f"{name}_{year}"] = name
        return self.parameter(f"{name}_{year}", start, lower, **options)

    def deviations(
        self,
        name: str,
        years: Sequence[int],
        *,
        zero_sum: bool = True,
        start: Iterable[float] | None = None,
        reveal_catch: bool = False,
        phase: int = 1,
        others: ca.SX | float = 0.0,
    ) -> ca.SX:
        """One deviation a year. If they and ``others`` sum to zero, the last is minus the sum of the rest."""
        starts = np.zeros(len(years)) if start is None else np.fromiter(start, float)
        free = years[:-1] if zero_sum else years
        self.yearly |= {f"{name}_{year}": name for year in years}
        self._controlled.add(name)
        values = [
            self.parameter(f"{name}_{year}", first, phase=phase)
            for year, first in zip(free, starts, strict=False)
        ]
        if reveal_catch:
            self.catch_parameters |= {f"{name}_{year}": year for year in years}
        if zero_sum and len(years):
            values.append(-summed([others, *values]))
            self.reported[f"{name}_{years[-1]}"] = values[-1]
        return ca.vertcat(ca.SX(0, 1), *values)

    def observe(self, term: Term, table: str | None = None) -> None:
        """Add a term without its missing years. A zero is kept only if an offset gives it a logarithm."""
        kept = np.isin(term.years, self.years)
        place = f"{self.inputs.tables[table].file}, {term.name}" if table else term.name
        if isinstance(term, Composition):
            kept &= (term.observed.sum(axis=1) > 0) & (term.sample_size > 0)
            cells = np.flatnonzero(kept.repeat(len(term.classes)))
            term = replace(term, sample_size=term.sample_size[kept])
        else:
            zero = kept & (term.observed + term.offset == 0)
            if zero.any():
                years = np.unique(term.years[zero])
                one, many = "zero of {} is left out, as it has", "zeros of {} are left out, as they have"
                words = (one if len(years) == 1 else many).format(listing(years))
                self.warnings.append(f"{place}: the {words} no logarithm")
            kept &= term.observed + term.offset > 0
            cells = np.flatnonzero(kept)
            sd, groups = (None if each is None else each[kept] for each in (term.sd, term.groups))
            dispersion = None if term.dispersion is None else term.dispersion[cells.tolist()]
            term = replace(term, sd=sd, groups=groups, dispersion=dispersion)
            positive = term.observed[kept & (term.observed > 0)]
            if len(positive) and term.offset > _LARGEST_OFFSET * np.median(positive):
                self.warnings.append(
                    f"{place}: its offset is {term.offset / np.median(positive):,.1f} "
                    "times its median observation, so it swamps the data; check their unit, or lower it"
                )
        if kept.any():
            predicted = term.predicted[cells.tolist()]
            is_logged = not isinstance(term, Composition) and not term.offset
            if is_logged and (none := [each.is_zero() for each in ca.vertsplit(predicted)]).count(True):
                raise InputError(
                    f"{place}: whatever its parameters, the model expects no crab in "
                    f"{listing(np.unique(term.years[kept][none]))}; check the selectivity and the first stock"
                )
            self.terms.append(
                replace(term, years=term.years[kept], observed=term.observed[kept], predicted=predicted)
            )

    def penalise(self, name: str, loss: ca.SX) -> None:
        self.penalties[name] = self.penalties.get(name, 0) + loss

    def require(self, condition: ca.SX, problem: str) -> None:
        """A fit at which ``condition`` is false has not converged, for this reason."""
        self.requirements[problem] = self.requirements.get(problem, 1) * condition

    def report(
        self,
        name: str,
        years: Iterable[int],
        values: Iterable[ca.SX],
        dimension: Dimension | None,
        *,
        projected: bool = False,
        reveals_catch: bool = False,
    ) -> None:
        """Report a time series, which the fit gives with delta-method standard errors."""
        column = ca.vertcat(ca.SX(0, 1), *values)
        self.series[name] = Series(np.fromiter(years, int), column, dimension, projected, reveals_catch)

    def survivors(self, crab: ca.SX) -> ca.SX:
        """Abundance less a catch, kept positive during the search. A fit that still needs this fails."""
        self.shortfall += ca.sumsqr(ca.fmin(crab - _FEWEST_CRAB, 0))
        floor = _FEWEST_CRAB / (2 - ca.fmin(crab, _FEWEST_CRAB) / _FEWEST_CRAB)
        return ca.if_else(crab >= _FEWEST_CRAB, crab, floor)

    @property
    def unused_controls(self) -> list[str]:
        """Each ``[parameters.NAME]`` and entry of ``[starts]`` that names no parameter."""
        return [name for name in self.named_by_author if name not in self._controlled]

    @property
    def named_by_author(self) -> list[str]:
        return [*self.controls, *self.inputs.settings.starts]

    def refuse_unused_controls(self, tolerated: Collection[str]) -> None:
        unknown = [name for name in self.unused_controls if name not in tolerated]
        if unknown:
            raise InputError(
                *(
                    f"assessment.toml, setting '{section}.{name}': the model has no such parameter; "
                    + suggestion(name, sorted(self._controlled))
                    for name in unknown
                    for section in ["parameters" if name in self.controls else "starts"]
                )
            )


_NO_CONTROL = ParameterControl.model_construct()


def _scaled(value: float, log: bool) -> float:
    if not log:
        return float(value)
    return math.log(value) if value > 0 else -math.inf


def _prior_loss(prior: Prior, value: ca.SX) -> ca.SX:
    """The negative log density, less its constant."""
    first, second = prior.first, prior.second
    value = (value - prior.origin) / prior.unit
    value = ca.log(value) if prior.of_log else value
    if prior.distribution == "normal":
        return 0.5 * ((value - first) / second) ** 2
    if prior.distribution == "lognormal":
        return ca.log(value) + 0.5 * ((ca.log(value) - first) / second) ** 2
    if prior.distribution == "beta":
        return (1 - first) * ca.log(value) + (1 - second) * ca.log(1 - value)
    return (1 - first) * ca.log(value) + second * value
