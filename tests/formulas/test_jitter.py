"""How the jitter's refits are made, and gathered into distinct minima."""

import math

import numpy as np
import pandas as pd
import pytest

from crablib.diagnostics import jitter as module
from crablib.diagnostics.jitter import Jitter, jitter


def test_minima_are_grouped_counted_and_ordered():
    objectives = [12.5, 10.0015, 7, 10, 3, 10.004, 9]
    runs = pd.DataFrame({"converged": np.array(objectives) != 3, "objective": objectives, "ofl": range(7)})
    result = Jitter(runs, 10.0)
    assert result.failed == 1
    assert result.minima.columns.tolist() == ["objective", "ofl", "starts", "above_fit"]
    assert result.minima.to_numpy() == pytest.approx(
        np.array([[7, 2, 1, -3], [9, 6, 1, -1], [10, 3, 2, 0], [10.004, 5, 1, 0.004], [12.5, 0, 1, 2.5]])
    )
    assert result.better.ofl == 2


@pytest.mark.parametrize(("objective", "is_better"), [(5.5, False), (4.991, False), (4.989, True)])
def test_a_better_minimum_is_a_hundredth_lower(objective, is_better):
    result = Jitter(pd.DataFrame({"converged": [True], "objective": [objective]}), 5.0)
    assert (result.better is not None) == is_better


def test_every_start_reaches_the_only_minimum(stock):
    (row,) = jitter(stock(), 3).minima.to_dict("records")
    expected = (3, 4, 0, 20 * (1 - math.exp(-0.2)))
    assert (row["starts"], row["objective"], row["above_fit"], row["ofl"]) == pytest.approx(
        expected, 1e-5, 1e-8
    )


@pytest.mark.parametrize(("shift", "is_own"), [(5e-5, False), (0.5, True)])
def test_a_start_that_ends_at_other_parameters_has_its_own_results(stock, monkeypatch, shift, is_own):
    fit = stock()
    end = fit.solution.at(fit.solution.x[fit.solution.free] + shift)
    vars(end)["value_and_gradient"] = fit.solution.value_and_gradient  # as along a flat direction
    monkeypatch.setattr(module, "jittered_minimum", lambda *_: end)
    assert jitter(fit, 1).runs.stock[0] == pytest.approx(10 * math.exp(shift if is_own else 0))


def test_a_hundred_starts_by_default_and_one_that_stops_short_has_failed(stock, monkeypatch):
    fit, asked = stock(), []
    stopped = fit.solution.moved({"level": 12})
    monkeypatch.setattr(module, "jittered_minimum", lambda _, *item: asked.append(item) or stopped)
    assert jitter(fit).failed == 100
    assert asked == [(0, start, 0.2) for start in range(100)]
    assert jitter(fit, 1, sd=0.5, seed=7).minima.empty
    assert asked[-1] == (7, 0, 0.5)
