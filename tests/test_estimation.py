"""The estimation engine, against closed forms and finite differences."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy import stats

import crablib
from crablib import NotConverged
from crablib.estimation import optimiser
from crablib.estimation.compiled import Compiled
from crablib.estimation.graph import Graph, _prior_loss
from crablib.estimation.solution import Solution
from crablib.inputs.settings import Prior

ESTIMATED = [("smbkc-2012", "base"), ("smbkc-2012", "C"), ("smbkc-2008", "2"), ("smbkc-1997", "two-phase")]
PUBLIC = [("nsrkc-2009", "refit"), ("smbkc-2024", None), ("pibkc-survey", None)]


@pytest.mark.parametrize(("name", "scenario"), ESTIMATED + PUBLIC)
def test_derivatives_against_finite_differences(fitted, request, name, scenario):
    if (name, scenario) in PUBLIC:
        request.getfixturevalue("public_data")
    rng = np.random.default_rng(1)
    solution = fitted(name, scenario).solution.jittered(rng, 0.02)
    x, step = solution.x[solution.free], 1e-6
    for direction in rng.normal(size=(3, len(x))):
        (above, up), (below, down) = (solution.objective_at(x + side * step * direction) for side in (1, -1))
        assert solution.objective_at(x)[1] @ direction == pytest.approx(
            (above - below) / (2 * step), rel=1e-4, abs=1e-3
        )
        assert solution.hessian @ direction == pytest.approx((up - down) / (2 * step), rel=1e-3, abs=1e-2)


@pytest.fixture
def graph():
    return Graph(crablib.load("smbkc-1997").inputs)


def solved(graph):
    return Solution.at_start(Compiled(graph)).minimised().polished()


def test_regression_has_its_textbook_errors(graph):
    x, y = np.arange(6.0), np.array([1.0, 2.9, 5.2, 6.8, 9.1, 11.2])
    a, b = graph.parameter("a", 0), graph.parameter("b", 0)
    graph.penalise("squares", 0.5 * ca.sumsqr(y - a - b * x))
    solution, design = solved(graph), np.column_stack([np.ones(6), x])
    assert solution.x == pytest.approx(np.linalg.lstsq(design, y)[0])
    rows = solution.covariance.factor(np.eye(2))
    assert rows @ rows.T == pytest.approx(np.linalg.inv(design.T @ design))


def test_rosenbrock_with_a_bound_and_a_fixed_parameter(graph):
    a, b, c = (
        graph.parameter("a", -1.2, upper=0.5),
        graph.parameter("b", 1),
        graph.parameter("c", 100, fixed=True),
    )
    graph.penalise("valley", (1 - a) ** 2 + c * (b - a**2) ** 2)
    solution = solved(graph)
    assert solution.x == pytest.approx([0.5, 0.25, 100])
    assert (solution.convergence.on_bounds, solution.convergence.problems) == (("a",), ())


def test_confounded_parameters_are_named_and_get_no_errors(graph):
    a, b, c = (graph.parameter(name, 0) for name in "abc")
    graph.penalise("sum", 0.5 * (a + b - 1) ** 2 + 2 * c**2)
    solution = solved(graph)
    assert (solution.convergence.unidentified, solution.convergence.positive_definite) == (("a", "b"), False)
    errors = solution.covariance.standard_errors(np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1]]))
    assert errors == pytest.approx([math.nan, 1, 0.5], nan_ok=True)


def test_a_saddle_is_not_converged(graph):
    a, b = graph.parameter("a", 1), graph.parameter("b", 0)
    graph.penalise("saddle", a**2 - b**2 + b**4)
    solution = solved(graph)
    assert "curves down along b" in solution.convergence.problems[0]
    assert np.isnan(solution.covariance.standard_errors(np.eye(2))).all()


@pytest.mark.parametrize(
    ("name", "density"),
    [
        ("normal", stats.norm(2, 3)),
        ("lognormal", stats.lognorm(3, scale=math.exp(2))),
        ("beta", stats.beta(2, 3)),
        ("gamma", stats.gamma(2, scale=1 / 3)),
    ],
)
def test_priors_against_scipy(name, density):
    prior = Prior(distribution=name, first=2, second=3)
    ours = float(_prior_loss(prior, ca.DM(0.7)) - _prior_loss(prior, ca.DM(0.2)))
    assert ours == pytest.approx(density.logpdf(0.2) - density.logpdf(0.7))


def test_a_tight_prior_holds_its_parameter():
    prior = {"distribution": "normal", "first": 0.6, "second": 0.001}
    fit = crablib.load("smbkc-2012").fit(set={"parameters.natural_mortality_1998.prior": prior})
    assert fit.parameters.estimate["natural_mortality_1998"] == pytest.approx(0.6, abs=0.001)


def test_an_unfinished_search_gives_no_advice(monkeypatch, command):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setattr(optimiser, "_MOST_ROUNDS", 0)
    fit = crablib.load("smbkc-2012").fit()
    assert fit.converged is False
    with pytest.raises(NotConverged, match="largest gradient"):
        _ = fit.reference_points
    status, out, err = command("fit", "smbkc-2012")
    assert (status, out) == (1, "")
    assert "did not converge" in err


def test_a_stock_of_unknown_size_gives_no_advice(command):
    status, out, err = command(
        "fit",
        "smbkc-2012",
        "--json",
        "--set",
        "surveys.trawl.weight=0",
        "--set",
        "compositions.trawl.weight=0",
    )
    assert status == 1
    assert '"converged": false' in out
    assert '"ofl": null' in out
    assert "did not converge" in err


def test_an_ofl_that_no_data_inform_is_a_failure():
    """A selectivity that only the coming fishery uses leaves the stock's history certain, and the OFL
    arbitrary.
    """
    fit = crablib.load("smbkc-2012").fit(
        through=2006,
        set={
            "fleets.directed.blocks": [{"years": [2000, "last"], "selectivity": ["estimate", "estimate", 1]}]
        },
    )
    assert "do not determine the OFL" in fit.convergence.problems[0]


def test_a_catch_beyond_the_stock_is_a_failure(fitted):
    fit = fitted("smbkc-1997")
    starved = fit.at(
        replace(fit.solution, x=fit.solution.moved({"natural_mortality": 3.0, "recruits_1983": 1e-3}).x)
    )
    assert "the catch exceeds the estimated stock in some year" in starved.convergence.problems
