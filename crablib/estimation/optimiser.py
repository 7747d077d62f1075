"""The one optimiser: dense BFGS within bounds, started from the Hessian."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from crablib.estimation.descent import Box, Objective, Value, descend
from crablib.estimation.matrices import inverse_root, is_positive

Hessian = Callable[[np.ndarray], np.ndarray]

GRADIENT_TOLERANCE = 1e-3
EXACT = 1e-9  # a gradient that no further step would show in a printed result
_AIM = GRADIENT_TOLERANCE / 10
_MOST_ROUNDS = 40
_ITERATIONS_A_ROUND = 300
_MANY_PARAMETERS = 2 * _ITERATIONS_A_ROUND  # a Hessian then costs more than two rounds of steps
# Directions flatter than this, in scales, are treated as if they had it, which keeps first steps short.
_LEAST_CURVATURE = 1.0


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    """Linear algebra on one thread is faster at this size, and rounds alike on any number of cores."""
    is_single = all(each.num_threads == 1 for each in _threads().lib_controllers)
    return nullcontext() if is_single else _threads().limit(limits=1)


def whitening(hessian: np.ndarray, box: Box) -> np.ndarray:
    """A matrix T such that the objective of x + T z has about the identity as its Hessian in z."""
    scaled = np.where(np.isfinite(hessian), hessian, 0.0)
    scaled *= np.outer(box.scale, box.scale)
    needs_no_floor = is_positive(scaled, max(_LEAST_CURVATURE, 1e-12 * scaled.trace()))
    if needs_no_floor and (root := inverse_root(scaled)) is not None:
        return box.scale[:, None] * root
    values, vectors = np.linalg.eigh(scaled)
    floor = max(_LEAST_CURVATURE, 1e-12 * np.abs(values).max())
    return box.scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), floor))


def guiding_inverse(hessian: np.ndarray, box: Box) -> np.ndarray:
    """The inverse Hessian from which a search starts."""
    transform = whitening(hessian, box)
    return transform @ transform.T


def minimise(
    objective: Objective,
    hessian: Hessian,
    start: np.ndarray,
    box: Box,
    transform: np.ndarray | None = None,
    rounds: int | None = None,
) -> np.ndarray:
    """Descend from ``start``, with a new Hessian for each round. A related fit's ``transform`` saves the
    first.

    The result is where the search stopped; the caller judges whether it is a minimum.
    """
    inverse = None if transform is None else transform @ transform.T
    return minimum(objective, hessian, start, box, inverse, rounds)[0]


def minimum(
    objective: Objective,
    hessian: Hessian,
    start: np.ndarray,
    box: Box,
    inverse: np.ndarray | None,
    rounds: int | None,
) -> tuple[np.ndarray, tuple[float, np.ndarray]]:
    """`minimise` from a related fit's ``inverse`` Hessian. It also gives the objective and gradient there."""
    x, previous, end = box.clip(start), np.inf, None
    if inverse is None and len(x) > _MANY_PARAMETERS:
        x, value, gradient = descend(objective, x, box, _cautious_inverse(box), _ITERATIONS_A_ROUND, _AIM)
        if box.largest_gradient(x, gradient) < _AIM:
            return x, (value, gradient)
    for _ in range(min(rounds or _MOST_ROUNDS, _MOST_ROUNDS)):
        if inverse is None:
            inverse = guiding_inverse(hessian(x), box)
        iterations = max(_ITERATIONS_A_ROUND, len(x))  # no fewer gradients than a new Hessian costs
        x, value, gradient = descend(objective, x, box, inverse, iterations, _AIM)
        end = value, gradient
        if box.largest_gradient(x, gradient) < GRADIENT_TOLERANCE or not value < previous:
            break
        previous, inverse = value, None
    return x, end or objective(x)


def _cautious_inverse(box: Box) -> np.ndarray:
    return np.diag(0.01 * box.scale**2)


def approach(objective: Objective, value_alone: Value, start: np.ndarray, box: Box) -> np.ndarray:
    """Go roughly toward a minimum from far away, where the Hessian says little of the way."""
    first = _cautious_inverse(box)
    return descend(
        objective, box.clip(start), box, first, 100, _AIM, least_gain=0.1, value_alone=value_alone
    )[0]


def polish(objective: Objective, hessian: np.ndarray, x: np.ndarray, box: Box) -> np.ndarray:
    """The same minimum to its last digits. A parameter that drifts toward a bound is followed there."""
    gradient = objective(x)[1]
    moving = ~box.active_bounds(x, gradient)
    curvature = np.where(np.outer(moving, moving), hessian, 0.0) + np.diag(np.where(moving, 1e-6, 1.0))
    if not is_positive(curvature):
        return x
    found, _, end = descend(objective, x, box, np.linalg.inv(curvature), 40, aim=EXACT)
    return found if box.largest_gradient(found, end) < box.largest_gradient(x, gradient) else x
