"""One-step-ahead residuals of compositions, which are independent (Trijoulet et al. 2023)."""

import numpy as np
from scipy.special import bdtr, ndtri

from crablib.estimation.terms import Composition

_EXTREME = 1e-9
FEWEST_EXPECTED = 0.1  # crab


def _whole_crab(term: Composition) -> np.ndarray:
    return np.maximum(np.rint(term.sample_size * (term.weight or 1.0)), 1)[:, None]


def is_informative(term: Composition, predicted: np.ndarray) -> np.ndarray:
    """Rows by classes: whether some crab are expected both in a class and in those after it.

    Any other count is all but certain, and its residual is the randomisation's noise. The rule does not look
    at the counts, so the residuals that it keeps are still standard normal.
    """
    expected = predicted.reshape(term.observed.shape)
    after = expected.sum(axis=1, keepdims=True) - expected.cumsum(axis=1)
    return _whole_crab(term) * np.minimum(expected, after) >= FEWEST_EXPECTED


def one_step_ahead(term: Composition, predicted: np.ndarray, seed: int = 0) -> np.ndarray:
    """Rows by classes: each count's randomised quantile under its binomial, given the counts before it.

    Shares become whole crab by a random rounding that keeps each row's sample size. A class has no residual
    (NaN) if it is the last, or if the classes before it hold the whole sample.
    """
    rng, expected = np.random.default_rng(seed), predicted.reshape(term.observed.shape)
    crab = _whole_crab(term)
    cumulative = term.observed.cumsum(axis=1) / term.observed.sum(axis=1, keepdims=True)
    so_far = np.floor((crab * cumulative).round(6) + rng.random(crab.shape))
    counts = np.diff(so_far, axis=1, prepend=0)
    left, share_left = (crab - so_far + counts).astype(int), expected[:, ::-1].cumsum(axis=1)[:, ::-1]
    chance = np.clip(expected / np.where(share_left > 0, share_left, 1.0), 0, 1)
    below = np.where(counts > 0, bdtr(np.maximum(counts - 1, 0), left, chance), 0.0)
    quantile = below + rng.random(counts.shape) * (bdtr(counts, left, chance) - below)
    residuals = np.where(left > 0, ndtri(np.clip(quantile, _EXTREME, 1 - _EXTREME)), np.nan)
    residuals[:, -1] = np.nan
    return residuals
