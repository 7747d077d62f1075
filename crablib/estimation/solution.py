"""A point in parameter space, with the objective around it and the verdict on whether it is a minimum."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from crablib.errors import InputError, suggestion
from crablib.estimation.compiled import Compiled
from crablib.estimation.covariance import FLAT, Covariance
from crablib.estimation.descent import Box
from crablib.estimation.matrices import is_positive
from crablib.estimation.optimiser import (
    EXACT,
    GRADIENT_TOLERANCE,
    approach,
    guiding_inverse,
    minimum,
    one_thread,
    polish,
    whitening,
)
from crablib.estimation.terms import Term

_JUMPS = 24
_MOST_RETREATS = 4
_CHEAP = 2e6  # an effort at which exact second derivatives take some hundredths of a second
_CLEARLY_CURVED = 5 * FLAT
_UNMOVED = 1e-4  # in scales: too little to change the Hessian by more than the error of its differences


@dataclass(frozen=True)
class Convergence:
    """``problems`` is empty for a converged fit. Bounds and unidentified parameters are warnings."""

    largest_gradient: float
    steepest_parameter: str | None
    on_bounds: tuple[str, ...]
    unidentified: tuple[str, ...]
    positive_definite: bool
    problems: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """Parameters ``x`` for the data in ``terms``. Those in ``held`` stay where they are."""

    compiled: Compiled
    x: np.ndarray
    terms: tuple[Term, ...]
    held: frozenset[str] = field(default_factory=frozenset)

    @classmethod
    def at_start(cls, compiled: Compiled) -> "Solution":
        return cls(compiled, compiled.start, tuple(compiled.graph.terms))

    @cached_property
    def free(self) -> np.ndarray:
        """The positions in ``x`` of the estimated parameters."""
        informed = {None, *(term.source for term in self.terms if term.weight > 0)}
        parameters = self.compiled.graph.parameters
        return np.flatnonzero(
            [not (p.fixed or p.name in self.held) and p.source in informed for p in parameters]
        )

    @cached_property
    def box(self) -> Box:
        sizes = np.array([parameter.size for parameter in self.compiled.graph.parameters])
        return Box(self.compiled.lower[self.free], self.compiled.upper[self.free], sizes[self.free])

    @cached_property
    def data(self) -> np.ndarray:
        return self.compiled.data(self.terms)

    @cached_property
    def _constants(self) -> np.ndarray:
        return self.compiled.constants(self.x, self.data)[0]

    def expanded(self, free_values: np.ndarray) -> np.ndarray:
        x = self.x.copy()
        x[self.free] = free_values
        return x

    def at(self, free_values: np.ndarray) -> "Solution":
        """The same problem at another point."""
        other = Solution(self.compiled, self.expanded(free_values), self.terms, self.held)
        vars(other).update(free=self.free, box=self.box, data=self.data, _constants=self._constants)
        return other

    def objective_at(self, free_values: np.ndarray) -> tuple[float, np.ndarray]:
        result = self.compiled.descent.changed(self.free, free_values, self.x, self._constants)
        return result.item(-1), result[self.free]

    def _value_at(self, free_values: np.ndarray) -> float:
        return self.compiled.value.changed(self.free, free_values, self.x, self._constants).item()

    def hessian_at(self, free_values: np.ndarray) -> np.ndarray:
        """From differences of the gradient."""
        x, steps = self.expanded(free_values), self._steps(free_values)
        ends = free_values + np.where(free_values + steps > self.box.upper, -steps, steps)
        changes = list(zip(self.free, ends, strict=True))
        found = self.compiled.descent.differences(changes, ends - free_values, x, self._constants)
        found = found.take(self.free, axis=1)
        return (found + found.T) / 2

    def _steps(self, free_values: np.ndarray) -> np.ndarray:
        return np.maximum(1e-6 * self.box.scale, 1e-10 * np.abs(free_values))

    @property
    def effort(self) -> int:
        """The operations in a gradient for each parameter: about the work of a Hessian, or of a refit."""
        return self.compiled.descent.operations * len(self.free)

    @cached_property
    def _differenced(self) -> np.ndarray:
        return self.hessian_at(self.x[self.free])

    @cached_property
    def exact_hessian(self) -> np.ndarray:
        return self.compiled.hessian.columns(self.free, self.x, self.data)[self.free]

    @cached_property
    def hessian(self) -> np.ndarray:
        """The exact one where that is cheap, or where differences leave a direction's curvature in doubt."""
        if self.effort > _CHEAP and self.is_clearly_curved:
            return self._differenced
        return self.exact_hessian

    @cached_property
    def is_clearly_curved(self) -> bool:
        """Whether differences suffice to show that every direction within the bounds curves upward."""
        with one_thread():
            return is_positive(self.off_bounds(self._differenced), _CLEARLY_CURVED)

    def off_bounds(self, hessian: np.ndarray) -> np.ndarray:
        return hessian[np.ix_(~self.on_bounds, ~self.on_bounds)] if self.on_bounds.any() else hessian

    def with_rough_hessian(self) -> "Solution":
        """Good enough to guide a search, which needs no exact one."""
        return self.restored(self.x, self._differenced)

    def restored(
        self,
        x: np.ndarray,
        hessian: np.ndarray | None,
        value_and_gradient: tuple[float, np.ndarray] | None = None,
    ) -> "Solution":
        """The solution at a point whose derivatives are already known, so that none need be built."""
        solution, known = replace(self, x=x), {"hessian": hessian, "value_and_gradient": value_and_gradient}
        vars(solution).update({name: value for name, value in known.items() if value is not None})
        return solution

    @cached_property
    def key(self) -> str:
        """Identifies the model, its data, the point and what is estimated, for the cache."""
        state = self.x.tobytes() + self.data.tobytes() + self.free.tobytes()
        return hashlib.sha256(self.compiled.graph.inputs.key.encode() + state).hexdigest()

    @property
    def held_values(self) -> dict[str, float]:
        """On their natural scale."""
        pairs = zip(self.compiled.graph.parameters, self.x.tolist(), strict=True)
        return {p.name: math.exp(x) if p.log else x for p, x in pairs if p.name in self.held}

    @cached_property
    def transform(self) -> np.ndarray:
        with one_thread():
            return whitening(self.hessian, self.box)

    @cached_property
    def _inverse(self) -> np.ndarray:
        with one_thread():
            return self.transform @ self.transform.T

    def is_at(self, other: "Solution") -> bool:
        """Whether the two are one point, as nearly as a search can tell."""
        return bool(np.abs(self.box.in_scales((other.x - self.x)[self.free])).max(initial=0.0) < _UNMOVED)

    def moved(self, values: Mapping[str, float], hold: bool = False) -> "Solution":
        """The same problem with the named parameters at these values, on their natural scale."""
        x, names = self.x.copy(), self.compiled.names
        for name, value in values.items():
            if name not in names:
                raise InputError(f"the model has no parameter '{name}'; {suggestion(name, names)}")
            x[names.index(name)] = self.compiled.graph.parameters[names.index(name)].internal(value)
        return replace(self, x=x, held=self.held | set(values) if hold else self.held)

    def with_terms(self, terms: Sequence[Term]) -> "Solution":
        return replace(self, terms=tuple(terms))

    def minimised(self, near: "Solution | None" = None, rounds: int | None = None) -> "Solution":
        """Search from here. The curvature of a ``near`` solution makes the search much quicker."""
        if not len(self.free):
            return self
        with one_thread():
            inverse = None
            if near is not None and (near.free is self.free or np.array_equal(near.free, self.free)):
                inverse = near._inverse
            elif near is not None and np.isin(self.free, near.free).all():
                shared = np.searchsorted(near.free, self.free)
                inverse = guiding_inverse(near.hessian[np.ix_(shared, shared)], self.box)
            start = self.x[self.free]
            for _ in range(_MOST_RETREATS):
                x, end = minimum(self.objective_at, self.hessian_at, start, self.box, inverse, rounds)
                found = self.at(x)
                vars(found)["value_and_gradient"] = end
                if near is None or np.isfinite(found.objective + found.gradient.sum()):
                    break
                start = (start + near.x[self.free]) / 2  # a start at which the model is undefined
        return found

    def approached(self) -> "Solution":
        """Roughly at a minimum, by freeing the parameters phase by phase. ``[starts]`` are near already."""
        graph, x = self.compiled.graph, self.x
        phases = {graph.parameters[at].phase for at in self.free} if not graph.inputs.settings.starts else ()
        for phase in sorted(phases):
            later = {parameter.name for parameter in graph.parameters if parameter.phase > phase}
            part = replace(self, x=x, held=self.held | later)
            with one_thread():
                x = part.expanded(approach(part.objective_at, part._value_at, x[part.free], part.box))
        return self.at(x[self.free])

    def from_each_start(self) -> list["Solution"]:
        """The minimum reached from here, then from each of the model's other starts.

        Such a start is held until the other parameters have settled, or the first steps would erase it.
        A model that names other starts has rival minima, so seeded jumps from the best so far follow.
        """
        found = [self.approached().minimised()]
        for start in self.compiled.graph.other_starts:
            if self.held.intersection(start):
                continue
            settled = self.moved(start, hold=True).approached().minimised()
            found.append(replace(settled, held=self.held).minimised())
        rng = np.random.default_rng(0)
        for jump in range(_JUMPS if len(found) > 1 else 0):
            best = lowest(found)
            found.append(best.jittered(rng, 0.2 if jump % 2 else 0.05).minimised(near=best))
        return found

    def jittered(self, rng: np.random.Generator, sd: float, sign: int = 1) -> "Solution":
        """Each estimated parameter moved at random, on its scale of estimation and within its bounds."""
        spread = np.minimum(sd * self.box.size, (self.box.upper - self.box.lower) / 6)
        moved = self.x[self.free] + sign * spread * rng.standard_normal(len(spread))
        return self.at(self.box.clip(moved))

    def polished(self) -> "Solution":
        """The same minimum to the last digits, so that printed results agree between machines."""
        if not EXACT < np.abs(self.gradient).max(initial=0.0) <= GRADIENT_TOLERANCE:
            return self
        with one_thread():
            found = self.at(polish(self.objective_at, self._differenced, self.x[self.free], self.box))
        if found.is_at(self):
            vars(found)["_differenced"] = self._differenced
        return found

    @cached_property
    def value_and_gradient(self) -> tuple[float, np.ndarray]:
        return self.objective_at(self.x[self.free])

    @property
    def objective(self) -> float:
        return self.value_and_gradient[0]

    @cached_property
    def gradient(self) -> np.ndarray:
        """Over the estimated parameters; zero for one whose bound is active."""
        return self.box.projected(self.x[self.free], self.value_and_gradient[1])

    @property
    def is_stationary(self) -> bool:
        """The convergence checks that need no Hessian."""
        return not self._first_order_problems()

    @cached_property
    def on_bounds(self) -> np.ndarray:
        x = self.x[self.free]
        return (x <= self.box.lower + 1e-7) | (x >= self.box.upper - 1e-7)

    @cached_property
    def covariance(self) -> Covariance:
        inside = self.free[~self.on_bounds]
        hessian = self.off_bounds(self.hessian) if len(inside) else np.empty((0, 0))
        with one_thread():
            return Covariance.of(hessian, inside)

    @cached_property
    def derived(self) -> np.ndarray:
        return self.compiled.derived(self.x)[0]

    def derived_factor(self) -> np.ndarray:
        """The covariance's `factor` for all that is derived. Like the Hessian, it is exact where cheap.

        Differences along the covariance's root save its product with a large Jacobian.
        """
        covariance, indices, x = self.covariance, self.covariance.indices, self.x[self.free]
        if self.effort <= _CHEAP:
            return covariance.factor(self.compiled.derived_jacobian.columns(indices, self.x))
        steps = np.min([self._steps(x), x - self.box.lower, self.box.upper - x], axis=0)[~self.on_bounds]
        lengths = 1 / np.abs(covariance.root.T / steps).max(axis=1)
        changes = [(indices, end) for end in self.x[indices] + (covariance.root * lengths).T]
        return covariance.supported(self.compiled.derived.differences(changes, lengths, self.x).T)

    @cached_property
    def convergence(self) -> Convergence:
        problems = self._first_order_problems()
        descending, unidentified = self.covariance.descending, self.covariance.unidentified
        if len(descending):
            along = ", ".join(self._names(descending)[:6])
            problems.append(f"the Hessian is not positive definite: the objective curves down along {along}")
        steepest = self._names(self.free[[np.abs(self.gradient).argmax()]])[0] if len(self.free) else None
        return Convergence(
            float(np.abs(self.gradient).max(initial=0.0)),
            steepest,
            self._names(self.free[self.on_bounds]),
            self._names(unidentified),
            not (len(descending) or len(unidentified)),
            tuple(problems),
        )

    def _first_order_problems(self) -> list[str]:
        problems = []
        if not np.isfinite(self.objective + self.gradient.sum()):
            return ["the objective or its gradient is not a number"]
        if not self.compiled.graph.shortfall.is_zero() and self.compiled.components(self.x, self.data)[1] > 0:
            problems.append("the catch exceeds the estimated stock in some year")
        if requirements := self.compiled.graph.requirements:
            met = self.compiled.requirements(self.x)[0]
            problems += [problem for problem, is_met in zip(requirements, met, strict=True) if not is_met]
        if np.abs(self.gradient).max(initial=0.0) > GRADIENT_TOLERANCE:
            at = np.abs(self.gradient).argmax()
            problems.append(
                f"the largest gradient, {abs(self.gradient[at]):.2g} for "
                f"{self.compiled.names[self.free[at]]}, is above {GRADIENT_TOLERANCE:g}"
            )
        return problems

    def _names(self, positions: np.ndarray) -> tuple[str, ...]:
        return tuple(self.compiled.names[at] for at in positions)


def lowest(solutions: Sequence[Solution]) -> Solution:
    """The best of several searches. Where they tie, one that finished and came earlier wins."""
    least = min(np.nan_to_num(each.objective, nan=np.inf) for each in solutions)
    tied = [each for each in solutions if each.objective <= least + 1e-4]
    return next((each for each in tied if each.is_stationary), (tied or solutions)[0])
