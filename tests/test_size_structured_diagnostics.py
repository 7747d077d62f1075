"""The diagnostics of a stock with two sexes in Tier 3, and the quick paths that a large model takes."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import crablib
from crablib.diagnostics import doubts, hindcast, parallel, residuals, simulation, weighting
from crablib.diagnostics.nearby_errors import NearbyCovariance
from crablib.diagnostics.profiles import profile, usual_values
from crablib.diagnostics.retrospective import peeled
from crablib.errors import InputError
from crablib.estimation.compiled import Compiled
from crablib.estimation.solution import Solution
from crablib.estimation.terms import Composition
from crablib.management import outcome, projection
from crablib.management.fitted_stock import FittedStock

NAME = "invented-two-sex"
CATCH_RATE = {"source": "pot", "sex": "male", "measure": "crab", "timing": 0.5}
CATCH_RATE |= {"table": "pot_catch", "column": "male_discards", "cv": "discard_cv"}


@pytest.fixture
def fit(fitted):
    return fitted(NAME)


def evaluated(assessment, values):
    origin = Solution.at_start(Compiled(assessment.graph))
    return FittedStock.from_solution(
        origin.moved({n: values[n] for n in origin.compiled.names if n in values})
    )


@pytest.fixture(scope="module")
def variant(fitted):
    """At the base estimates: with a catch rate, an estimated sample size and one year's recruits in BMSY."""
    changes = {"indices.catch_rate": CATCH_RATE, "compositions.retained.precision": "estimate"}
    changes |= {"management.recruitment_years": [[2010, 2010]], "recruitment.zero_sum": False}
    for fleet in ("pot", "trawl"):
        changes |= {f"fleets.{fleet}.zero_sum": False, f"fleets.{fleet}.deviation_weight": 0.01}
    changes |= {"fleets.pot.female_deviation_weight": 0.01}
    values = fitted(NAME).parameters.estimate.to_dict()
    values |= {"catch_rate_catchability": 0.1, "retained_composition_precision": 0.25}
    assessment = crablib.load(NAME).variant(set=changes)
    return cache(lambda through=None: evaluated(assessment.variant(through=through), values))


def joined(observed, sample_size, **options):
    years, classes = np.arange(len(observed)), ("male a", "male b", "female a", "female b")
    options |= {"parts": ("male", "male", "female", "female"), "sizes": np.array([70.0, 90, 70, 80])}
    sizes = np.full(len(years), sample_size)
    return Composition("c_composition", "s", years, np.array(observed), ca.SX(), sizes, classes, **options)


def test_mean_size_is_judged_within_each_sex():
    """Sizes have SDs of 10 and 5 mm. The first year's 80 males are 5 mm large; the second has no females."""
    term = joined([[0.2, 0.6, 0.15, 0.05], [0.5, 0.5, 0, 0]], 100.0)
    found = residuals.mean_size_series(term, np.full(8, 0.25))
    assert found["c_male_composition"] == pytest.approx([5 / (10 / 80**0.5), 0])
    assert found["c_female_composition"] == pytest.approx([-2.5 / (5 / 20**0.5)])


def test_francis_weights_recover_a_known_sample_size_whatever_the_sex_ratio():
    """Samples of 100 that claim to be 400, in which the share of males swings from year to year."""
    rng = np.random.default_rng(0)
    shares = [[males / 2] * 2 + [(1 - males) / 2] * 2 for males in rng.uniform(0.2, 0.8, 2000)]
    term = joined(rng.multinomial(100, shares) / 100, 400.0)
    assert weighting.multiplier("Francis", term, np.full(8000, 0.25)) == pytest.approx(0.25, rel=0.06)


@pytest.mark.parametrize(("likelihood", "size"), [("dirichlet", 11), ("dirichlet-multinomial", 10)])
def test_overdispersed_samples_are_drawn_from_their_own_distribution(likelihood, size):
    """A concentration of 10: 1 + 10 crab's worth, or for counts of 100 crab 100 x 11 / 110."""
    term = joined(np.full((4000, 4), 0.25), 100.0, dirichlet=likelihood, dispersion=ca.SX(0.1))
    drawn = simulation._drawn(
        term, term.given(np.array([0.1])), np.full(16000, 0.25), np.random.default_rng(0)
    )
    assert drawn.var() == pytest.approx(0.25 * 0.75 / size, rel=0.04)
    assert (drawn == 0).mean() < 0.01  # against 5% in a multinomial of that size


def test_residuals_by_sex_and_of_growth_without_a_runs_test(fit):
    table = residuals.residual_statistics(fit).set_index("component")
    assert table["count"][["survey_male_composition", "survey_female_composition"]].tolist() == [290, 203]
    assert table.index[table.runs_p.isna()].tolist() == ["male_increments", "female_increments"]
    assert table.sdnr.between(0.7, 1.2).all()  # the data were simulated from the model


def test_an_estimated_sample_size_counts_in_residuals_and_is_not_reweighted(fit, variant):
    given, estimated = (
        residuals.mean_size_series(*residuals.fitted_compositions(each)[0])["retained_composition"]
        for each in (fit, variant())
    )
    assert estimated == pytest.approx(given / 2)
    assert set(weighting._given_sizes(fit)) - set(weighting._given_sizes(variant())) == {
        "retained_composition"
    }


@pytest.mark.slow
def test_without_a_fisherys_index_the_fit_is_that_of_the_other_data(variant):
    full = variant()
    assert weighting.surveys(full) == ["survey", "catch_rate_index"]
    terms = [replace(term, weight=float(term.name != "catch_rate_index")) for term in full.solution.terms]
    expected = full.solution.with_terms(terms).moved({"catch_rate_catchability": 5.0}, hold=True).minimised()
    row = weighting._without(full, "catch_rate_index")
    assert (row["problem"], row["objective"]) == ("", pytest.approx(expected.objective, abs=1e-5))


def test_a_catch_rate_is_forecast_in_the_peels_last_year_under_the_real_catch(variant):
    """With the full model's parameters, the forecast is that model's own prediction."""
    full = variant()
    rows = pd.DataFrame(hindcast.forecasts(full, variant(2015)), columns=hindcast.COLUMNS).set_index("source")
    assert rows.year.to_dict() == {"males_index": 2016, "females_index": 2016, "catch_rate_index": 2015}
    fitted = full.residuals.query("component == 'catch_rate_index'").set_index("year")
    assert rows.loc["catch_rate_index", ["observed", "predicted", "naive"]].tolist() == pytest.approx(
        [fitted.observed[2015], fitted.predicted[2015], fitted.observed[2014]]
    )


@pytest.mark.slow
def test_a_year_without_a_survey_does_not_lend_its_selectivity_to_a_forecast(public_data):
    """Tanner crab's files give the survey a selectivity of 1e-10 in 2020, when it did not sail."""
    peel = evaluated(crablib.load("tanner-2024").variant(through=2020), {})
    x = peel.solution.x
    forecast = peel.year_ahead.indices(x, peel.year_ahead.terminal(x)[0])
    fitted = peel.residuals.query("kind == 'index' and year == 2019").set_index("source").predicted
    assert len(forecast) == 3 and forecast == pytest.approx(fitted.to_dict(), rel=0.5)


def test_under_its_reference_recruitment_the_stock_settles_at_b35(variant):
    stock = variant()
    vars(stock)["reference_points"] = advice = outcome.advice_if_any(stock)
    paths = projection.project(stock, [stock.solution.x], years=80).set_index(["policy", "year"])
    assert paths.catch["FOFL"].iloc[0] == pytest.approx(advice.ofl)
    assert paths.mmb["FOFL"].iloc[-1] == pytest.approx(advice.bmsy, rel=1e-4)


def test_a_stock_in_tier_3_is_not_compared_with_tier_3(fit):
    assert fit.diagnose().tier3 is None


def test_a_refit_without_an_f35_has_a_stock_but_no_advice(fit):
    uncaught = fit.at(fit.solution.moved({"pot_selectivity_midpoint": 1000.0}))
    row = outcome.outcome(uncaught, True)
    assert (row["stock"] > 0, np.isnan(row["ofl"])) == (True, True)


def test_a_profile_of_catchability_scales_the_stock(fit):
    values = usual_values(fit, "survey_catchability")
    assert values[[0, 6, 12]] == pytest.approx([0.5, 1, 2])
    table = profile(fit, "survey_catchability", values[5:8])
    assert table.objective[1] == pytest.approx(fit.objective)
    assert table.stock.is_monotonic_decreasing
    with pytest.raises(InputError, match="did you mean 'survey_catchability'"):
        fit.diagnose(profiled=["survey_catchabilty"])


def test_a_capture_rate_is_implausible_only_if_the_legal_stock_is_taken(fit):
    heavy = fit.solution.moved({"pot_mean_log_f": 2.5})
    released = heavy.moved({"pot_retention_midpoint": 160.0})
    assert fit.at(released).unmasked("fishing_mortality").min() > 2
    assert list(doubts._implausible_fishing(fit.at(released))) == []
    assert "is implausible" in next(doubts._implausible_fishing(fit.at(heavy)))


@pytest.mark.slow
def test_a_peel_from_the_full_fit_equals_one_from_the_default_start(fit, monkeypatch):
    monkeypatch.setattr(parallel, "LARGE_EFFORT", 0)
    warm, cold = peeled(fit, 2014), fit.assessment.fit(through=2014)
    assert (warm.minima, bool(cold.minima)) == ((), True)  # so only the second was searched for
    pd.testing.assert_frame_equal(warm.series, cold.series, rtol=1e-4)


def test_the_self_test_has_the_same_errors_without_hessians(fit, monkeypatch):
    monkeypatch.setattr(parallel, "LARGE_EFFORT", np.inf)
    whole = simulation._replicate(fit, (0, 0))
    monkeypatch.setattr(parallel, "LARGE_EFFORT", 0)
    monkeypatch.setattr(Solution, "hessian_at", None)
    quick = simulation._replicate(fit, (0, 0))
    assert quick.pop("x") == pytest.approx(whole.pop("x"))
    assert quick == pytest.approx(whole, rel=1e-4)


def test_a_flat_direction_is_not_missed_without_the_hessian(fit):
    """Without the survey's data, nothing determines its selectivity."""
    terms = [replace(term, weight=1e-12) if term.source == "survey" else term for term in fit.solution.terms]
    flat = fit.solution.with_terms(terms).minimised(near=fit.solution)
    covariance = NearbyCovariance(flat, fit.solution)
    gradient = covariance.indices == flat.compiled.names.index("survey_selectivity_midpoint")
    assert np.isnan(covariance.standard_errors(gradient.astype(float))).all()


def test_a_scenario_that_only_evaluates_is_refused(command):
    status, _, err = command("diagnose", "smbkc-1997", "--set", "search.estimate=false")
    assert status == 2
    assert "only evaluates given values" in err
    with pytest.raises(InputError, match="nothing is estimated"):
        crablib.load("smbkc-1997").fit(set={"search.estimate": False}).retrospective()
