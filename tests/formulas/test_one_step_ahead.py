"""One-step-ahead residuals against the distribution that they must have, and against hand arithmetic."""

import numpy as np
import pytest
from scipy import stats

from crablib.diagnostics.one_step_ahead import is_informative, one_step_ahead
from crablib.estimation.terms import Composition


def sample(counts, sample_size=None):
    counts = np.array(counts, float)
    sizes = counts.sum(axis=1) if sample_size is None else np.full(len(counts), sample_size)
    shares = counts / counts.sum(axis=1, keepdims=True)
    return Composition("c", "s", np.arange(len(counts)), shares, None, sizes, ("",) * counts.shape[1])


def residuals(counts, expected, sample_size=None):
    return one_step_ahead(sample(counts, sample_size), np.ravel(expected))


@pytest.mark.parametrize("crab", [10, 200])
def test_they_are_standard_normal_and_independent_under_the_true_model(crab):
    rng = np.random.default_rng(1)
    expected = rng.dirichlet(np.full(12, 2.0), 600)
    counts = rng.multinomial(crab, expected)
    found = residuals(counts, expected)
    for kept in (found, found[is_informative(sample(counts), expected)]):
        known = kept[~np.isnan(kept)]
        assert stats.kstest(known, "norm").pvalue > 0.01
        assert (known.mean(), known.std()) == pytest.approx((0, 1), abs=0.04)
    assert abs(np.corrcoef(found[:, 0], found[:, 1])[0, 1]) < 0.12


def test_a_class_is_left_out_by_what_is_expected_and_not_by_what_is_seen():
    """Of 100 crab, 0.05 are expected in the first class, and 0.05 after the third."""
    expected = np.tile([0.0005, 0.499, 0.5, 0.0005], 2)
    kept = is_informative(sample([[0, 50, 50, 0], [25] * 4]), expected)
    assert kept.tolist() == [[False, True, False, False]] * 2


def test_they_show_a_wrong_model():
    rng = np.random.default_rng(2)
    found = residuals(rng.multinomial(100, [0.4, 0.3, 0.3], 200), np.tile([0.3, 0.35, 0.35], (200, 1)))
    assert found[:, 0].mean() == pytest.approx(10 / np.sqrt(21), abs=0.25)
    assert found[:, 1].mean() == pytest.approx(0, abs=0.25)


def test_each_lies_within_the_step_of_its_conditional_binomial():
    """One crab of two at a chance of a half, then none of the one left at 0.2 / 0.5."""
    found = residuals([[1, 0, 1]] * 300, [[0.5, 0.2, 0.3]] * 300)
    quantiles = stats.norm.cdf(found[:, :2])
    assert quantiles.min(axis=0) == pytest.approx([0.25, 0], abs=0.02)
    assert quantiles.max(axis=0) == pytest.approx([0.75, 0.6], abs=0.02)
    assert np.isnan(found[:, 2]).all()


def test_a_class_beyond_the_last_crab_has_none():
    assert np.isnan(residuals([[5, 0, 0, 0]], [[0.25] * 4])[0]).tolist() == [False, True, True, True]


def test_shares_of_a_small_sample_are_rounded_without_bias():
    """Ordinary rounding would leave no crab at all in these twenty classes."""
    found = residuals([[1] * 20] * 400, [[0.05] * 20] * 400, sample_size=8)
    assert found[:, 0].mean() == pytest.approx(0, abs=0.15)
