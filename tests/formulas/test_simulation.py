"""The self-test's bias and coverage by hand, and the bootstrap against a known sampling distribution."""

import math

import numpy as np
import pandas as pd
import pytest

from crablib.diagnostics import simulation
from crablib.diagnostics.simulation import Simulation, simulate

OFL = 20 * (1 - math.exp(-0.2))


def test_bias_and_coverage_by_hand():
    """With a log SE of 0.1, an interval reaches 0.196 each way. One without an SE is a miss."""
    estimates = 4 * np.exp([-0.197, -0.195, 0.05, 0.1, 0.195, 0.197, 0.12, 5])
    errors = np.array([0.1] * 6 + [math.nan, 0.1]) * estimates
    replicates = pd.DataFrame({"converged": [True] * 7 + [False], "ofl": estimates, "ofl_se": errors})
    result = Simulation({"ofl": 4.0}, replicates)
    (row,) = result.self_test.to_dict("records")
    assert result.failed == 1
    assert row == pytest.approx({"quantity": "ofl", "truth": 4, "bias": math.expm1(0.1), "coverage": 4 / 7})


def test_a_stock_that_is_underestimated_and_one_that_is_exact():
    replicates = pd.DataFrame({"converged": [True], "mmb": 3.0, "mmb_se": 0.6, "ofl": 2.0, "ofl_se": 0.0})
    table = Simulation({"mmb": 4.0, "ofl": 2.0}, replicates).self_test
    assert (table.bias.tolist(), table.coverage.tolist()) == ([-0.25, 0], [1, 1])


def test_replicates_have_the_sampling_distribution_of_a_geometric_mean(stock):
    """The limits are three standard errors of the mean and of the SD of 100 draws."""
    result = simulate(stock())
    errors = np.log(result.replicates.ofl / OFL)
    assert result.truth == pytest.approx({"mmb": 20 - OFL, "ofl": OFL})
    assert (len(result.converged), result.failed) == (100, 0)
    assert errors.mean() == pytest.approx(0, abs=0.03)
    assert errors.std() == pytest.approx(0.1, abs=0.021)
    assert result.replicates.ofl_se.tolist() == pytest.approx(0.1 * result.replicates.ofl)
    assert [math.exp(x[1]) for x in result.replicates.x] == pytest.approx(10 * np.exp(errors))


def test_the_seed_decides_the_replicates(stock):
    usual, same, other = (simulate(stock(), 2, *seed).replicates.ofl.tolist() for seed in ([], [0], [1]))
    assert usual == same != other


def test_without_advice_the_truth_is_the_last_stock(stock):
    result = simulate(stock(has_mmb=False, last_is_apart=True), 2)
    assert result.truth == pytest.approx({"legal": 2.5})
    assert result.replicates.legal_se.tolist() == pytest.approx(0.3 * result.replicates.legal)
    assert simulate(stock(None), 2).truth == pytest.approx({"mmb": 20})


@pytest.mark.parametrize(
    ("ofl", "is_tested"),
    [((0.5, 0.1), True), ((0.5, math.nan), True), ((0.0, 0.1), False), ((0.5, 0.0), False)],
)
def test_an_ofl_that_is_zero_or_a_constant_is_not_tested(stock, monkeypatch, ofl, is_tested):
    monkeypatch.setattr(simulation, "_estimates", lambda _: {"mmb": (2.0, 1.0), "ofl": ofl})
    assert list(simulate(stock(), 2).truth) == ["mmb", "ofl"][: 1 + is_tested]


def test_a_failed_replicate_has_no_estimates(stock, monkeypatch):
    fit = stock()
    monkeypatch.setattr(type(fit.solution), "minimised", lambda solution, near: solution)
    result = simulate(fit, 2)
    assert result.failed == 2
    assert result.replicates.ofl.isna().all()


def test_without_noise_only_a_prior_moves_the_estimate(stock):
    """The prior is as precise as the data, so each fit goes halfway to 40 in logs: from 10 to 20, then on."""
    assert simulation.without_noise(stock()) is None
    prior = {"distribution": "normal", "first": math.log(40), "second": 0.1, "of_log": True}
    fit = stock(parameters={"level": {"prior": prior}})
    assert fit.parameters.estimate["level"] == pytest.approx(20)
    assert simulation.without_noise(fit)["stock"] == pytest.approx(math.sqrt(20 * 40), rel=1e-4)
