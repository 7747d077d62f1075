"""One run of BFGS steps within bounds, from a given inverse Hessian."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Value = Callable[[np.ndarray], float]

_MOST_RESTARTS = 8
_LONGEST_STEP = 2.0  # in scales


@dataclass(frozen=True)
class Box:
    """The parameters' bounds. ``size`` is a large change in each, where that is not 1."""

    lower: np.ndarray
    upper: np.ndarray
    size: np.ndarray | float = 1.0

    @cached_property
    def scale(self) -> np.ndarray:
        return np.maximum(np.minimum(self.size, (self.upper - self.lower) / 4), 1e-12)

    @cached_property
    def _is_unscaled(self) -> bool:
        return bool((self.scale == 1).all())

    def in_scales(self, step: np.ndarray) -> np.ndarray:
        return step if self._is_unscaled else step / self.scale

    def active_bounds(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Which parameters are on a bound that the gradient pushes them against."""
        return ((x <= self.lower + 1e-9) & (gradient > 0)) | ((x >= self.upper - 1e-9) & (gradient < 0))

    pressed = active_bounds  # its released name

    def projected(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return np.where(self.active_bounds(x, gradient), 0.0, gradient)

    def largest_gradient(self, x: np.ndarray, gradient: np.ndarray) -> float:
        return float(np.abs(self.projected(x, gradient)).max(initial=0.0))

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class _Inverse:
    """BFGS's inverse Hessian, as the first one plus its updates, and its product with the latest gradient.

    Kept apart, they cost a step one product with a full matrix, and no full matrix is rewritten.
    """

    def __init__(self, first: np.ndarray, gradient: np.ndarray, steps: int, restarts: int) -> None:
        self._first, self._restarts, self._used = first, restarts, 0
        self._left, self._right = np.empty((2, 2 * steps, len(first)))
        self.product = self._first_product = first.dot(gradient)

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        return self._first[chosen] + self._left[: self._used, chosen].T.dot(self._right[: self._used])

    def update(self, step: np.ndarray, change: np.ndarray, gradient: np.ndarray, box: Box) -> None:
        """Learn from a ``step`` over which the ``gradient`` changed so."""
        at, first_product = self._used, self._first.dot(gradient)
        left, right = self._left, self._right
        product = first_product + right[:at].dot(gradient).dot(left[:at]) if at else first_product
        expected = product - self.product
        if self._restarts and at:  # what was learnt far away misleads, once back near the first curvature
            at_first = first_product - self._first_product
            miss, first_miss = box.in_scales(expected - step), box.in_scales(at_first - step)
            if first_miss.dot(first_miss) < 0.2 * miss.dot(miss):
                at, product, expected, self._restarts = 0, first_product, at_first, self._restarts - 1
        if (curvature := float(step.dot(change))) > 0:
            left, right = left[at : at + 2], right[at : at + 2]
            left[0] = right[1] = step / curvature
            left[1] = right[0] = (0.5 + 0.5 * float(change.dot(expected)) / curvature) * step - expected
            at, product = at + 2, product + right.dot(gradient).dot(left)
        self._used, self.product, self._first_product = at, product, first_product


@np.errstate(all="ignore")
def descend(
    objective: Objective,
    x: np.ndarray,
    box: Box,
    first: np.ndarray,
    iterations: int,
    aim: float,
    least_gain: float = 0.0,
    value_alone: Value | None = None,
) -> tuple[np.ndarray, float, np.ndarray]:
    """BFGS from a ``first`` inverse Hessian. With ``least_gain``, it stops once 20 steps gain less."""
    value, gradient = objective(x)
    inverse = _Inverse(first, gradient, iterations, 0 if least_gain else _MOST_RESTARTS)
    values, share, held = [value], 1.0, box.active_bounds(x, gradient).nonzero()[0]
    for _ in range(iterations if math.isfinite(value + gradient.sum()) else 0):
        steepness = np.abs(gradient)
        if len(held):
            steepness[held] = 0.0
        if steepness[steepness.argmax()] < aim and box.largest_gradient(x, gradient) < aim:
            break
        if least_gain and len(values) > 20 and values[-21] - value < least_gain:
            break
        step, trial, held = _next_step(x, inverse, box, held)
        # After one step that was too long, the next is likely to be.
        probe = value_alone if share < 1 else None
        if not (found := _along(objective, probe, x, value, float(gradient.dot(step)), step, trial, box)):
            break
        inverse.update(found[0] - x, found[2] - gradient, found[2], box)
        x, value, gradient, share = found
        values.append(value)
    return x, value, gradient


def _next_step(
    x: np.ndarray, inverse: _Inverse, box: Box, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step, its end, and the parameters that it leaves on a bound. Most steps meet none."""
    if not len(held):
        step = inverse.product / -max(_length(inverse.product, box), 1.0)
        if box.clip(end := x + step).tobytes() == end.tobytes():
            return step, end, held
    step, held = _bounded_step(x, inverse, box, held)
    return step, box.clip(x + step), held


def _bounded_step(
    x: np.ndarray, inverse: _Inverse, box: Box, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quadratic model's minimum within the bounds, and the parameters that it leaves on one.

    A primal active-set method, which starts from those that the last step ``held``.
    """
    below, above, newton = box.lower - x, box.upper - x, -inverse.product
    if len(held):
        held = held[np.minimum(-below[held], above[held]) <= 1e-9]
    step = np.zeros(len(x))
    for attempt in range(4 * len(x)):
        target, force = newton, None
        if len(held):
            rows = inverse.rows(held)
            try:
                force = _solved(rows[:, held], (step - newton)[held])
            except np.linalg.LinAlgError:
                break
            target = newton + force.dot(rows)
            target[held] = step[held]
        # Shrinking the gradient, and not the finished step, lets a step that meets a bound go on along it.
        if not attempt and (excess := _length(target, box)) > 1:
            newton, target = newton / excess, target / excess
        if len(beyond := ((target < below) | (target > above)).nonzero()[0]):
            way = target - step
            limits = np.where(way[beyond] < 0, below[beyond], above[beyond])
            shares = (limits - step[beyond]) / way[beyond]
            first = shares.argmin()
            step = np.minimum(np.maximum(step + shares[first] * way, below), above)
            step[beyond[first]] = limits[first]
            held = np.append(held, beyond[first])
            continue
        step = target
        if force is None:
            break
        pull = np.where(step[held] - below[held] < above[held] - step[held], -force, force)
        pull *= above[held] > below[held]
        if not pull.max() > 0:
            break
        held = np.delete(held, pull.argmax())
    return step / max(_length(step, box), 1.0) if attempt else step, held


def _solved(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """One equation, the usual case, takes NumPy's solver ten times as long as a division."""
    return vector / matrix.item() if len(vector) == 1 and matrix.item() else np.linalg.solve(matrix, vector)


def _length(step: np.ndarray, box: Box) -> float:
    """As a share of the longest step allowed."""
    lengths = np.abs(box.in_scales(step))
    return lengths.item(lengths.argmax()) / _LONGEST_STEP  # thrice as quick as max() at this size


def _along(
    objective: Objective,
    probe: Value | None,
    x: np.ndarray,
    value: float,
    slope: float,
    step: np.ndarray,
    trial: np.ndarray,
    box: Box,
) -> tuple[np.ndarray, float, np.ndarray, float] | None:
    """A lower point, and the share of ``step`` that reaches it. Where rounding hides a gain, slopes decide.

    ``trial`` is the end of the whole step, which a ``probe`` rejects without the cost of a gradient.
    """
    share, rounding = 1.0, 1e-13 * (abs(value) + 100)
    for _ in range(30 if slope < 0 else 0):
        if not (probe and share == 1 and (rise := probe(trial) - value) > rounding):
            trial_value, gradient = objective(trial)
            rise, trial_slope = trial_value - value, float(gradient.dot(step))
            if not math.isfinite(rise + trial_slope):
                rise = math.nan
            elif rise < 1e-4 * share * slope or (rise <= rounding and abs(trial_slope) < -0.9 * slope):
                return trial, trial_value, gradient, share
        lowest = -slope * share / (2 * (rise - slope * share) or 1.0)  # of a parabola
        share *= min(max(lowest, 0.1), 0.5) if math.isfinite(rise) else 0.1
        trial = box.clip(x + share * step)
    return None
