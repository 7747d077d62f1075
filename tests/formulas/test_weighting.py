"""Leaving out a survey and reweighting compositions, where each refit is a weighted mean."""

import math
from dataclasses import replace
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from crablib.diagnostics import weighting
from crablib.estimation.terms import Composition

OFL = 20 * (1 - math.exp(-0.2))


def test_surveys_are_left_out_whole_and_a_fisherys_indices_one_by_one():
    terms = [
        ("fleet", "catch", 1),
        ("fleet", "composition", 1),
        ("fleet", "index", 1),
        ("summer", "effort", 1),
        ("trawl", "index", 0.5),
        ("trawl", "composition", 1),
        ("dropped", "index", 0),
        ("tagging", "growth", 1),
        ("winter", "composition", 2),
    ]
    terms = [
        SimpleNamespace(name=f"{source}_{kind}", source=source, kind=kind, weight=weight)
        for source, kind, weight in terms
    ]
    fit = SimpleNamespace(solution=SimpleNamespace(terms=terms))
    assert weighting.surveys(fit) == ["trawl", "winter", "fleet_index"]


def test_without_one_survey_the_stock_is_the_others(stock):
    table = weighting.leave_one_out(stock(errors={"trawl": [0.2] * 9, "pot": [-0.1] * 9}))
    assert table.survey.tolist() == ["trawl", "pot"]
    assert table.stock.tolist() == pytest.approx(10 * np.exp([-0.1, 0.2]))
    assert table.ofl.tolist() == pytest.approx(OFL * np.exp([-0.1, 0.2]))
    assert table.objective.tolist() == pytest.approx([0, 0])
    assert table.series[1][2009] == pytest.approx(20 * math.exp(0.2))


def test_a_survey_is_left_out_with_its_composition(stock):
    """Its name is spelt anew in each term. The pot survey's two samples remain, of 100 crab each."""
    fit = stock(errors={"trawl": [0] * 9, "pot": [0] * 9}, small_shares={"trawl": [0.2], "pot": [0.5, 0.5]})
    terms = [replace(term, source=term.source.upper()) for term in fit.solution.terms]
    table = weighting.leave_one_out(fit.at(fit.solution.with_terms(terms)))
    assert table.objective[0] == pytest.approx(200 * math.log(2))


def test_a_survey_that_the_fit_needs_gives_a_failed_row(stock):
    fit = stock(errors={"trawl": [0] * 9, "pot": [0] * 8 + [None]}, last_is_apart=True)
    table = weighting.leave_one_out(fit)
    assert (table.converged.tolist(), table.series[0]) == ([False, True], {})
    assert "do not determine" in table.problem[0]


def test_nothing_to_leave_out_or_reweight(stock):
    assert weighting.leave_one_out(stock()).empty
    assert weighting.reweighting(stock()).empty


def halves(small, sizes, weight=1.0):
    observed, years = np.array([[p, 1 - p] for p in small]), np.arange(len(small))
    term = Composition("c", "s", years, observed, ca.SX(), np.array(sizes), ("a", "b"), weight)
    return term, np.full(observed.size, 0.5)


def test_multipliers_by_hand():
    """The weighted samples are 25, 100 and 25. Their residuals are -1, 2 and -2, with a variance of 13/3.

    The effective sizes are 25, 25 and 6.25, whose harmonic mean is 12.5.
    """
    term, predicted = halves([0.6, 0.4, 0.7], [50, 200, 50], weight=0.5)
    assert weighting.multiplier("Francis", term, predicted) == pytest.approx(3 / 13)
    assert weighting.multiplier("McAllister-Ianelli", term, predicted) == pytest.approx(12.5 / 50)


@pytest.mark.parametrize("method", weighting.METHODS)
@pytest.mark.parametrize("years", [1, 2])
def test_under_three_years_are_not_reweighted(method, years):
    assert weighting.multiplier(method, *halves([0.6, 0.3][:years], [50] * years)) == 1


def test_reweighting_one_composition(stock):
    """Six residuals of two SDs have a variance of 24/5, and each year's effective size is 25."""
    table = weighting.reweighting(stock(small_shares={"trawl": [0.6, 0.4] * 3})).set_index("method")
    for method, factor in {"McAllister-Ianelli": 0.25, "Francis": 5 / 24}.items():
        assert table.multipliers[method] == pytest.approx({"trawl_sizes": factor})
        assert table.objective[method] == pytest.approx(4 + factor * 600 * math.log(2))
        assert table.ofl[method] == pytest.approx(OFL)


@pytest.mark.parametrize(("factor", "expected"), [(1.019, 1), (0.981, 1), (1.021, 1.021), (0.979, 0.979)])
def test_a_multiplier_within_two_percent_is_settled(stock, factor, expected):
    miss = math.sqrt(0.25 / (100 * factor))
    table = weighting.reweighting(stock(small_shares={"trawl": [0.5 + miss, 0.5 - miss] * 2}))
    assert table.multipliers[0] == pytest.approx({"trawl_sizes": expected})


def test_two_compositions_are_reweighted_until_each_agrees_with_their_shared_estimate(stock):
    shares = {"trawl": np.array([0.25, 0.35] * 2), "pot": np.array([0.4, 0.7] * 2)}
    row = weighting.reweighting(
        stock(small_shares={name: each.tolist() for name, each in shares.items()})
    ).iloc[0]
    factors = [row.multipliers[f"{name}_sizes"] for name in shares]
    p = np.average([0.3, 0.55], weights=factors)
    assert row.converged
    assert factors == pytest.approx(
        [p * (1 - p) / np.mean((o - p) ** 2) / 100 for o in shares.values()], 0.02
    )


def test_a_composition_without_weight_is_left_alone(stock):
    fit = stock(small_shares={"trawl": [0.6, 0.4] * 3, "pot": [0.7, 0.3] * 3})
    terms = [replace(term, weight=float(term.source == "trawl")) for term in fit.solution.terms]
    table = weighting.reweighting(fit.at(fit.solution.with_terms(terms)))
    assert table.multipliers[0] == pytest.approx({"trawl_sizes": 0.25})


def test_multipliers_that_never_settle_give_no_advice(stock, monkeypatch):
    monkeypatch.setattr(weighting, "multiplier", lambda *_: 0.9)
    table = weighting.reweighting(stock(small_shares={"trawl": [0.6, 0.4] * 3}))
    assert not table.converged.any()
    assert table.ofl.isna().all()


def test_a_settled_refit_must_also_have_converged(stock):
    fit = stock(small_shares={"trawl": [0.6, 0.4] * 3}, parameters={"natural_mortality": {"fixed": False}})
    assert not weighting.reweighting(fit).converged.any()


def test_a_replay_is_reweighted_without_a_refit(stock):
    parameters = {"level": {"start": 10, "fixed": True}, "small_share": {"fixed": True}}
    table = weighting.reweighting(stock(small_shares={"trawl": [0.6, 0.4] * 3}, parameters=parameters))
    assert table.ofl.tolist() == pytest.approx([OFL, OFL])


def test_the_robust_likelihood_leans_to_the_sample_with_fewer_crab(stock):
    """It weighs 0.1 and 0.14 by 1 / (o (1 - o) + 0.05), for a mean of 0.118. Equal weights give 0.12."""
    samples = {"trawl": [0.1, 0.14]}
    assert weighting.with_fitted_variances(stock(small_shares=samples)) is None
    fit = stock(small_shares=samples, robust=True, parameters={"small_share": {"start": 0.11}})
    assert fit.parameters.estimate["small_share"] == pytest.approx(0.11804, abs=2e-5)
    refit = fit.at(replace(fit.solution, x=weighting.with_fitted_variances(fit)["x"]))
    assert refit.parameters.estimate["small_share"] == pytest.approx(0.12, abs=2e-5)
