"""The estimation engine, against closed forms and finite differences."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import lsq_linear

import crablib
from crablib import NotConverged
from crablib.estimation import optimiser
from crablib.estimation.compiled import Compiled
from crablib.estimation.graph import Graph, _prior_loss
from crablib.estimation.solution import Solution
from crablib.inputs.gmacs.output import read_output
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


@pytest.mark.parametrize("seed", range(5))
def test_a_badly_scaled_problem_with_many_active_bounds_against_scipy(seed):
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.uniform(-2, 1, 30)
    design, observed = rng.normal(size=(40, 30)) / sizes, 5 * rng.normal(size=40)
    box = optimiser.Box(-0.5 * sizes, 0.5 * sizes)

    def squares(x):
        return 0.5 * ((design @ x - observed) ** 2).sum(), design.T @ (design @ x - observed)

    expected = lsq_linear(design, observed, (box.lower, box.upper), method="bvls", tol=1e-14)
    assert np.abs(expected.active_mask).sum() > 5
    for transform in (None, np.diag(sizes)):
        found = optimiser.minimise(squares, lambda _: design.T @ design, np.zeros(30), box, transform)
        assert found / sizes == pytest.approx(expected.x / sizes, abs=1e-4)


@pytest.mark.parametrize("least", [-3.0, 0.2, 2.0])
def test_a_search_starts_from_the_inverse_hessian_with_no_curvature_below_one(least):
    rng = np.random.default_rng(0)
    vectors, values = np.linalg.qr(rng.normal(size=(150, 150)))[0], np.r_[least, np.geomspace(2, 1e5, 149)]
    scale = rng.uniform(0.1, 1, 150)
    hessian, box = vectors * values @ vectors.T / np.outer(scale, scale), optimiser.Box(-2 * scale, 2 * scale)
    expected = vectors / np.maximum(np.abs(values), 1) @ vectors.T * np.outer(scale, scale)
    assert optimiser.guiding_inverse(hessian, box) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("stiffest", "hessians"), [(10, 0), (1e9, 1)])
def test_many_parameters_get_a_hessian_only_if_steps_alone_fail(stiffest, hessians):
    curvature, asked = np.geomspace(1, stiffest, 601), []

    def hessian(x):
        asked.append(x)
        return np.diag(curvature)

    box = optimiser.Box(np.full(601, -np.inf), np.full(601, np.inf))
    found = optimiser.minimise(lambda x: (curvature @ x**2 / 2, curvature * x), hessian, np.ones(601), box)
    assert np.abs(curvature * found).max() < optimiser.GRADIENT_TOLERANCE
    assert len(asked) == hessians


@pytest.mark.parametrize(("phase", "reached"), [(1, -1), (2, 1)])
def test_a_later_phase_waits_for_the_earlier_parameters(graph, phase, reached):
    """The well that b falls into depends on whether a has reached its own minimum."""
    a, b = graph.parameter("a", -30), graph.parameter("b", 0, phase=phase)
    graph.penalise("wells", 1e-3 * (a - 30) ** 2 + 5 * (b**2 - 1) ** 2 - 1e-2 * b * ca.tanh(a))
    (found,) = Solution.at_start(Compiled(graph)).from_each_start()
    assert found.is_stationary
    assert found.x[1] == pytest.approx(reached, abs=0.01)


@pytest.mark.parametrize(("name", "scenario"), ESTIMATED[:3])
def test_standard_errors_from_differences_against_the_exact_hessian(fitted, monkeypatch, name, scenario):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    exact = fitted(name, scenario)
    assert exact.solution.hessian == pytest.approx(exact.solution.exact_hessian, abs=0, rel=1e-12)
    expected = exact.series.se.to_numpy()
    monkeypatch.setattr("crablib.estimation.solution._CHEAP", 0)
    differenced = exact.at(replace(exact.solution))
    assert differenced.series.se.to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-8, nan_ok=True)
    assert "exact_hessian" not in vars(differenced.solution)


def test_a_flat_direction_is_judged_by_the_exact_hessian(graph, monkeypatch):
    monkeypatch.setattr("crablib.estimation.solution._CHEAP", 0)
    a, b = graph.parameter("a", 1.2), graph.parameter("b", 0.7)
    graph.penalise("product", 1e5 * (a * b - 1) ** 2)
    solution = solved(graph)
    assert abs(np.linalg.eigvalsh(solution.hessian_at(solution.x))[0]) > 1e-3
    assert (solution.convergence.unidentified, solution.convergence.problems) == (("a", "b"), ())


def test_differences_for_standard_errors_stay_within_the_bounds(graph, monkeypatch):
    monkeypatch.setattr("crablib.estimation.solution._CHEAP", 0)
    a, b = graph.parameter("a", 0), graph.parameter("b", 0, upper=1 + 3e-7)
    graph.penalise("squares", 0.5 * (a - b) ** 2 + 2 * (b - 1) ** 2)
    graph.reported["sum"] = ca.if_else(b <= 1 + 4e-7, a + b, math.nan)
    errors = np.linalg.norm(solved(graph).derived_factor(), axis=1)
    assert errors == pytest.approx(np.sqrt([1.25, 0.25, 2]), rel=1e-5)


def test_threads_change_no_digit(monkeypatch):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setattr("crablib.estimation.compiled._WORTH_A_THREAD", 0)
    monkeypatch.setattr("crablib.estimation.thorough._HOPS", 16)
    results = []
    for jobs in "13":
        monkeypatch.setenv("CRABLIB_JOBS", jobs)
        results.append(crablib.load("smbkc-1997").fit(set={"search.thorough": True}).to_json())
    assert results[0] == results[1]


def test_confounded_parameters_are_named_and_get_no_errors(graph, monkeypatch):
    a, b, c = (graph.parameter(name, 0) for name in "abc")
    graph.penalise("sum", 0.5 * (a + b - 1) ** 2 + 2 * c**2)
    solution = solved(graph)
    assert (solution.convergence.unidentified, solution.convergence.positive_definite) == (("a", "b"), False)
    errors = solution.covariance.standard_errors(np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1]]))
    assert errors == pytest.approx([math.nan, 1, 0.5], nan_ok=True)
    monkeypatch.setattr("crablib.estimation.solution._CHEAP", 0)
    errors = np.linalg.norm(solution.derived_factor(), axis=1)
    assert errors == pytest.approx([math.nan, math.nan, 0.5], nan_ok=True)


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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smbkc-2024", "aigkc-east-2025", "nsrkc-2025"])
def test_a_refit_from_the_control_file_reaches_gmacs(public_data, fitted, name):
    fit, theirs = fitted(name), read_output((public_data / name / "Gmacsall.out").read_bytes())
    assert not fit.settings.starts
    assert fit.objective == pytest.approx(theirs.objective, abs=0.01)
    advice = fit.reference_points
    unit = theirs.bmsy / advice.bmsy
    assert unit == pytest.approx(1000 if name == "nsrkc-2025" else 453.592, rel=0.01)
    assert advice.ofl * unit == pytest.approx(theirs.ofl, rel=0.01)
    for each in ("bmsy", "ofl"):
        assert advice.standard_errors[each] * unit == pytest.approx(theirs.standard_errors[each], rel=0.1)
