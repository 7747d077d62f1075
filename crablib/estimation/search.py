"""The search for the lowest minimum: from the model's stated starts, then from random ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from crablib.estimation.compiled import in_threads
from crablib.estimation.covariance import Covariance
from crablib.estimation.optimiser import one_thread
from crablib.estimation.solution import Solution, lowest
from crablib.estimation.terms import Term
from crablib.estimation.thorough import hops, shaken
from crablib.inputs.settings import Search

SAME_MINIMUM = 0.002  # in the objective
RIVAL_OBJECTIVE = 2.0  # the data can hardly tell apart minima that are this close
JITTER_SD = 0.2
# The short search has few starts, so they go further than the jitter's.
_SHORT_SD, _SHORT_PAIRS = 0.4, 5
_MOST_ROUNDS = 5
# Efforts at which a refit takes a hundredth of a second, some tenths, and some seconds.
_SMALL, _LARGE, _VERY_LARGE = 2e6, 2e7, 1e8
_BAD_MISFIT, _TRUST = 5.0, 10.0  # a standardised residual, and a multiple of its series' weight


def find_minima(origin: Solution, settings: Search) -> list[Solution]:
    """Where the search from the stated starts ended, then every other minimum found, lowest first.

    Other starts are drawn around the best point so far, and drawn again as long as that improves.
    """
    with one_thread():
        found = origin.from_each_start()
        best = first = settled(lowest(found))
        if not len(origin.free) or not np.isfinite(first.objective):
            return [first]
        for is_full in [False, *[True] * bool(settings.jitter)]:
            for _ in range(_MOST_ROUNDS if is_full or origin.effort <= _LARGE else 1):
                if is_full:
                    best = best.polished()
                    found += [jittered_minimum(best, settings.seed, at) for at in range(settings.jitter)]
                else:
                    found += _short_search(best.with_rough_hessian(), settings.seed)
                candidate = lowest([best, *(each for each in found if each.is_stationary)])
                if not is_better(candidate, best):
                    break
                best = candidate
        if settings.thorough:
            ends = hops([best, *found], settings.seed, origin.key)
            best = lowest([best, *ends] if best.is_stationary else ends or [best])
            found += [each for each in ends if each.objective <= best.objective + RIVAL_OBJECTIVE]
        if settings.takes_lowest and best is not first:
            best = settled(best)
    return [first, *_distinct([best, *found], first)]


def settled(solution: Solution) -> Solution:
    """Polished, once any parameter that has run out onto a plateau has been tried again from its start."""
    solution = solution.polished()
    if not (len(solution.free) and solution.is_stationary) or solution.is_clearly_curved:
        return solution
    near = solution.with_rough_hessian()
    covariance = Covariance.of(solution.off_bounds(near.hessian), solution.free[~solution.on_bounds])
    flat, x = np.union1d(covariance.descending, covariance.unidentified), solution.x.copy()
    x[flat] = solution.compiled.start[flat]
    again = solution.at(x[solution.free]).minimised(near=near)
    return again.polished() if is_better(again, solution) else solution


def is_better(candidate: Solution, current: Solution) -> bool:
    """Whether a minimum is lower, or as low as a search that stopped short."""
    margin = SAME_MINIMUM if current.is_stationary else -SAME_MINIMUM
    return candidate.is_stationary and candidate.objective < current.objective - margin


def jittered_minimum(solution: Solution, seed: int, start: int, sd: float = JITTER_SD) -> Solution:
    """The end of one search of the full jitter."""
    return solution.jittered(np.random.default_rng([seed, start]), sd).minimised(near=solution)


def _short_search(best: Solution, seed: int) -> list[Solution]:
    """A look for rivals. The larger the model, the fewer its starts and the sooner each is given up."""
    suggested = [
        partial(best.moved, values)
        for values in best.compiled.graph.rival_starts
        if set(values) <= {best.compiled.names[at] for at in best.free}
    ]
    trusting = [partial(_trusting, best, term) for term in _misfits(best)]
    starts: Sequence[Callable[[], Solution]]
    if best.effort <= _LARGE:
        # In mirrored pairs: whichever way a rival lies, one of each pair heads toward it.
        mirrored = [
            partial(best.jittered, np.random.default_rng([seed, pair, 3]), _SHORT_SD, sign)
            for pair in range(_SHORT_PAIRS if best.effort <= _SMALL else 1)
            for sign in (1, -1)
        ]
        starts, rounds = [*mirrored, *suggested, *trusting], None
    else:
        shakes = [partial(shaken, best, best, np.random.default_rng([seed, at, 3])) for at in range(4)]
        starts, rounds = [*suggested[:2], *trusting[:1], *shakes][:4], 2
        if best.effort > _VERY_LARGE:
            starts, rounds = [*shakes[:2]], 1
    return in_threads(lambda start: start().minimised(best, rounds), starts, best.compiled.descent.operations)


def _misfits(solution: Solution) -> Sequence[Term]:
    """The two indices that fit worst, if they fit badly."""
    predictions = solution.compiled.predictions(solution.x) if solution.terms else []
    worst = {
        term: np.abs(term.residuals(predicted).standardised).max()
        for term, predicted in zip(solution.terms, predictions, strict=True)
        if term.kind == "index" and term.weight > 0
    }
    return sorted((term for term in worst if worst[term] > _BAD_MISFIT), key=lambda term: -worst[term])[:2]


def _trusting(solution: Solution, term: Term) -> Solution:
    """Where data conflict, a rival minimum fits what this one does not. This start lies toward it."""
    terms = [replace(each, weight=_TRUST * each.weight) if each is term else each for each in solution.terms]
    return solution.at(solution.with_terms(terms).minimised(near=solution, rounds=1).x[solution.free])


def _distinct(solutions: Sequence[Solution], first: Solution) -> list[Solution]:
    kept = [first] if first.is_stationary else []
    for each in solutions:
        if each.is_stationary and all(abs(each.objective - k.objective) > SAME_MINIMUM for k in kept):
            kept.append(each)
    return sorted(kept[first.is_stationary :], key=lambda each: each.objective)
