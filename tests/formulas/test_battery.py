"""What the battery asks of each analysis, and what it computes from their results."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from crablib.diagnostics import battery as module
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.jitter import Jitter
from crablib.diagnostics.mcmc import Posterior
from crablib.diagnostics.retrospective import Retrospective
from crablib.diagnostics.simulation import Simulation
from crablib.errors import InputError, NotConverged
from crablib.inputs.units import biomass_unit

OFL = 20 * (1 - math.exp(-0.2))
TONNES = 453.59237


def given(fit, options=(), **results):
    """A battery in which these analyses have already run."""
    battery = Diagnostics(fit, **dict(options))
    vars(battery).update(results)
    return battery


def bootstrap(ofls):
    return Simulation({}, pd.DataFrame({"converged": [*[True] * len(ofls), False], "ofl": [*ofls, 99]}))


def test_the_usual_battery(stock):
    battery = Diagnostics(stock())
    assert (battery.starts, battery.peels, battery.replicates, battery.seed) == (100, 10, 100, 0)
    assert battery.posterior is None


@pytest.mark.parametrize(
    ("name", "least"), [("starts", 1), ("peels", 1), ("replicates", 2), ("mcmc_draws", 0), ("seed", 0)]
)
def test_the_least_of_each_option(stock, name, least):
    assert getattr(Diagnostics(stock(), **{name: least}), name) == least
    with pytest.raises(InputError, match=f"{name}: must be at least {least}"):
        Diagnostics(stock(), **{name: least - 1})


def test_only_a_converged_estimate_is_diagnosed(stock):
    with pytest.raises(InputError, match="nothing is estimated"):
        Diagnostics(stock(parameters={"level": {"fixed": True}}))
    with pytest.raises(NotConverged):
        Diagnostics(stock().at(stock().solution.moved({"level": 12})))


@pytest.mark.parametrize(("years", "asked", "peels"), [(30, 10, 10), (13, 10, 5), (13, 2, 2), (6, 10, 1)])
def test_peels_leave_eight_years_where_they_can(stock, monkeypatch, years, asked, peels):
    monkeypatch.setattr(module, "retrospective", lambda _, count: count)
    fit = stock(shape=[1] * years, errors={"trawl": [0] * years}, recruits=None)
    assert Diagnostics(fit, peels=asked).retrospective == peels


@pytest.mark.parametrize(("m", "step"), [(0.2, 0.025), (0.01, 0.0025)])
def test_m_is_profiled_from_half_to_twice_its_value_and_mmb_in_its_settled_year(stock, monkeypatch, m, step):
    monkeypatch.setattr(module, "profile", lambda _, name, values: (name, *values))
    monkeypatch.setattr(module, "series_profile", lambda _, *which: which)
    assert Diagnostics(stock(natural_mortality=m)).profiles == {
        "natural_mortality": pytest.approx(("natural_mortality", *(step * np.arange(4, 17)))),
        "mmb": ("mmb", 2008),
    }


@pytest.mark.parametrize(
    ("management", "p_star", "z", "kept"),
    [({"p_star": 0.4, "buffer": 0.2}, 0.4, -0.2533471, 0.8), ({"p_star": 0.49}, 0.49, -0.0250689, 1)],
)
def test_the_ofls_distribution_by_each_method(stock, management, p_star, z, kept):
    """The draws are even steps, from 1 to 3 and from 4 to 8. The ABC of the higher is held to the OFL."""
    chains = Posterior(np.array([[4.0, 8.0]]), 1.0, 500, 0)
    table = given(stock(management), simulation=bootstrap([1, 2, 3]), posterior=chains).ofl_distribution
    delta = OFL * np.exp(0.1 * np.array([-1.959964, 0, 1.959964, z]))
    assert table.method.tolist() == ["Delta method", "Parametric bootstrap", "MCMC"]
    assert table[["cv", "lower", "median", "upper", "p_star_catch", "abc"]].to_numpy() == pytest.approx(
        np.array(
            [
                [0.1, *delta, kept * delta[-1]],
                [0.5, 1.05, 2, 2.95, 1 + 2 * p_star, kept * (1 + 2 * p_star)],
                [math.sqrt(8) / 6, 4.1, 6, 7.9, 4 + 4 * p_star, kept * OFL],
            ]
        )
    )


@pytest.mark.parametrize(("management", "abc"), [({"buffer": 0.25}, 0.75 * OFL), ({}, math.nan)])
def test_a_p_star_that_only_illustrates_leaves_the_abc_as_the_assessment_has_it(stock, management, abc):
    table = given(stock(management), simulation=bootstrap([1, 2, 3])).ofl_distribution
    assert table.p_star_catch.tolist() == pytest.approx([OFL * math.exp(-0.00250689), 1.98])
    assert table.abc.tolist() == pytest.approx([abc, abc], nan_ok=True)


@pytest.mark.parametrize("ofls", [[], [3]])
def test_too_few_draws_give_no_row_and_chains_that_disagree_say_so(stock, ofls):
    chains = Posterior(np.array([[4.0, 8.0]]), 1.5, 500, 0)
    table = given(stock(), simulation=bootstrap(ofls), posterior=chains).ofl_distribution
    assert table.method.tolist() == ["Delta method", "MCMC (not converged)"]


def test_no_distribution_without_an_uncertain_ofl(stock):
    assert Diagnostics(stock(None)).ofl_distribution.empty
    assert Diagnostics(stock(shape=[1] * 8 + [0.2])).ofl_distribution.empty


def test_projections_take_two_paths_from_each_converged_replicate(stock, monkeypatch):
    """The stocks of 2009 are 20, 20, 40 and 40, which two thirds centres on the fit's 20."""
    fit = stock()
    draws = [fit.solution.moved({"level": level}).x for level in (10, 20, 90)]
    replicates = pd.DataFrame({"converged": [True, True, False], "x": draws})
    first = given(fit, simulation=Simulation({}, replicates)).projections.iloc[0]
    assert (first.policy, first.year) == ("No fishing", 2009)
    assert (first.lower, first.mmb, first.upper) == pytest.approx((40 / 3, 20, 80 / 3))
    assert given(fit, simulation=Simulation({}, replicates.assign(converged=False))).projections.empty
    monkeypatch.setattr(module.projection, "summarise", lambda paths: paths.path.nunique())
    assert given(fit, simulation=Simulation({}, replicates)).projections == 4


def test_no_projections_or_tier_3_without_recruits(stock):
    battery = given(stock(recruits=None), simulation=bootstrap([1, 2]))
    assert battery.projections.empty
    assert battery.tier3 is None


def runs(passed, failed, **columns):
    return pd.DataFrame({"converged": np.arange(passed + failed) < passed, **columns})


@pytest.fixture
def results():
    """Of every analysis that needs refits, with 1 wherever there is a stock or a catch."""
    forecasts = pd.DataFrame({"source": ["trawl"], "observed": 1, "predicted": 2, "naive": 4})
    return {
        "jitter": Jitter(runs(3, 1, objective=4.0, stock=1, bmsy=1, mmb=1, ofl=1), 4.0),
        "retrospective": Retrospective("mmb", runs(2, 0, estimate=1, error=0.3), pd.DataFrame(), forecasts),
        "profiles": {"natural_mortality": runs(2, 1, value=1, stock=1), "mmb": runs(4, 1, value=1)},
        "leave_one_out": runs(1, 0, survey="pot", stock=10, mmb=22 * math.exp(-0.2), ofl=OFL, series=None),
        "reweighting": pd.DataFrame(),
        "simulation": Simulation({"ofl": 1}, runs(2, 3, ofl=1, ofl_se=0.1)),
        "projections": pd.DataFrame({"catch": [1], "lower": 1, "upper": 1, "above_msst": 1}),
    }


def test_refits_are_counted(stock, results):
    assert given(stock(), **results).refits.to_numpy().tolist() == [
        ["jitter", 4, 1],
        ["retrospective", 2, 0],
        ["profiles", 8, 2],
        ["leaving out a survey", 1, 0],
        ["simulation", 5, 3],
    ]


def test_the_checklist_has_a_row_for_each_analysis_that_applies(stock, results):
    always = dict.fromkeys(
        ["Gradient", "Hessian", "Bounds", "Jitter", "Residual size", "Residual runs"], "pass"
    )
    always |= {"Self-test bias": "pass", "Interval coverage": "pass"}
    always |= {"Retrospective": "warning", "Failed refits": "warning"}
    table = given(stock(), posterior=Posterior(np.ones(2), 2, 5, 0), **results).checklist.set_index("check")
    optional = {"Hindcast skill": "pass", "Leaving out a survey": "pass", "MCMC": "failure"}
    assert table.result.to_dict() == always | optional
    assert table.finding["Leaving out a survey"].endswith("MMB is 10% higher and the OFL is unchanged.")
    peels = results["retrospective"]
    results["retrospective"] = Retrospective("mmb", peels.peels, peels.series, peels.forecasts[:0])
    table = given(stock(), **results | {"leave_one_out": pd.DataFrame()}).checklist
    assert table.set_index("check").result.to_dict() == always


def test_tonnes_reach_every_biomass_and_nothing_else(stock, results):
    battery = given(stock(), **results)
    pounds, tonnes = battery.tables(), battery.tables(biomass_unit("t"))
    biomass = {
        "jitter_minima": ["stock", "bmsy", "mmb", "ofl"],
        "retrospective": ["estimate"],
        "profile_natural_mortality": ["stock"],
        "profile_mmb": ["value"],
        "leave_one_out": ["stock", "mmb", "ofl"],
        "self_test": ["truth"],
        "ofl_distribution": ["lower", "median", "upper", "p_star_catch", "abc"],
        "projections": ["catch", "lower", "upper"],
        "tier3": ["b35", "mmb", "ofl"],
    }
    assert set(tonnes) == {*biomass, "checklist", "refits", "hindcast", "residuals"}
    for name, table in pounds.items():
        expected = table.assign(**{column: table[column] * TONNES for column in biomass.get(name, [])})
        pd.testing.assert_frame_equal(tonnes[name], expected)
    document = battery.to_json("t")
    assert (document["units"]["biomass"], document["mohns_rho"]) == ("t", pytest.approx(0.3))
    assert (document["jitter_minima"][0]["ofl"], document["better_minimum"]) == (pytest.approx(TONNES), None)


def test_a_stock_in_crab_is_not_converted(stock, results):
    battery = given(stock(has_mmb=False), **results)
    assert battery.column_units("profile_legal", biomass_unit("t"))["value"] == "million crab"
    assert "value" not in battery.column_units("hindcast")
    assert battery.tables(biomass_unit("t"))["retrospective"].estimate.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("search", "seed", "settings"),
    [
        ({}, 0, "jitter = 30"),
        ({"seed": 1000}, 1000, "jitter = 30"),
        ({"seed": 3}, 0, "jitter = 30 and seed = 0"),
        ({"keep": "first"}, 3, 'jitter = 30 and seed = 3 and keep = "lowest"'),
    ],
)
def test_a_better_minimum_comes_with_the_settings_that_adopt_it(stock, search, seed, settings):
    found = SimpleNamespace(better=pd.Series({"above_fit": -1.5, "ofl": 2.0}))
    words = given(stock(search=search), {"starts": 30, "seed": seed}, jitter=found).better_minimum()
    assert "an OFL of 3.63 million lb, is not the best" in words
    assert "minimum 1.5 likelihood units lower, with an OFL of 2 million lb" in words
    assert f"set {settings} under [search]" in words


def test_each_analysis_runs_as_often_as_it_is_asked_to(stock):
    fit = stock(errors={"trawl": [0.1] * 9, "pot": [-0.1] * 9}, small_shares={"trawl": [0.6, 0.4] * 3})
    counts = Diagnostics(fit, starts=3, replicates=4).refits
    assert counts.runs.tolist() == [3, 1, 13 + 13, 2, 2, 4]
    assert not counts.failed.any()


def test_a_well_determined_m_is_profiled_closely(stock):
    """Only its prior informs M, so the rise is half the square of the standard errors from it."""
    prior = {"distribution": "normal", "first": math.log(0.2), "second": 0.03, "of_log": True}
    fit = stock(parameters={"natural_mortality": {"fixed": False, "prior": prior}})
    rises = Diagnostics(fit).profiles["natural_mortality"].objective - fit.objective
    assert rises.tolist() == pytest.approx([errors**2 / 2 for errors in range(-6, 7)], abs=1e-3)
