"""The control rule's defining properties, and the advice of the bundled assessments."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crablib
from crablib.management import projection
from crablib.management.control_rule import ControlRule
from crablib.management.reference_points import reference_points
from crablib.management.state import state_harvest

rules = st.builds(ControlRule, st.floats(0.05, 0.6), st.floats(0.1, 1000))


@given(rules)
def test_rule_is_continuous_at_bmsy(rule):
    at_bmsy = rule.bmsy * math.exp(rule.fmsy)
    below, above = (
        rule.solve(lambda f, side=side: side * at_bmsy * math.exp(-f)) for side in (1 - 1e-7, 1 + 1e-7)
    )
    assert (below[1], above[1]) == ("b", "a")
    assert below[0] == pytest.approx(above[0], rel=1e-5)


@given(rules, st.floats(0.3, 3), st.floats(1e-3, 1e3))
def test_fofl_satisfies_the_rule_in_any_unit(rule, ratio, unit):
    f, level = rule.solve(lambda each: ratio * rule.bmsy * math.exp(-each))
    assert f == pytest.approx(rule.fishing_mortality(ratio * rule.bmsy * math.exp(-f)))
    rescaled = replace(rule, bmsy=unit * rule.bmsy).solve(
        lambda each: unit * ratio * rule.bmsy * math.exp(-each)
    )
    assert rescaled == (pytest.approx(f), level)


def test_level_b_error_of_the_ofl_against_finite_differences():
    fit = crablib.load("smbkc-2012").fit(
        set={"management.bmsy_years": [[1980, 1981]], "parameters.natural_mortality.fixed": False}
    )
    solution, advice = fit.solution, fit.reference_points
    assert advice.status == "4b"
    assert advice.fofl == pytest.approx(advice.fmsy * (advice.ratio - 0.1) / 0.9)

    def ofl(at, step):
        return reference_points(
            fit.at(replace(solution, x=solution.x + step * np.eye(len(solution.x))[at]))
        ).ofl

    gradient = np.array([(ofl(at, 1e-6) - ofl(at, -1e-6)) / 2e-6 for at in solution.free])
    assert advice.standard_errors["ofl"] == pytest.approx(
        math.sqrt(gradient @ np.linalg.solve(solution.hessian, gradient)), rel=1e-4
    )


def test_overfishing_follows_the_history_table(copy_of, edit):
    folder = copy_of("smbkc-2012")
    edit(folder / "history.csv", "2.10,3.74", "3.75,3.74")
    assert crablib.load(folder).fit().reference_points.overfishing is True


@pytest.mark.parametrize(
    ("mature", "mature_biomass", "legal", "rate", "biomass", "limit"),
    [
        (1, 2.8, 0.5, 0, 0, "below threshold"),
        (1, 2.9, 0.5, 0.1, 0, "below minimum TAC"),
        (5, 7.25, 4, 0.15, 0.75 * 5, "rate"),
        (5, 20, 4, 0.2, 1.0 * 5, "rate"),
        (5, 20, 2, 0.2, 0.8 * 5, "legal cap"),
    ],
)
def test_st_matthew_strategy(mature, mature_biomass, legal, rate, biomass, limit):
    strategy = crablib.load("smbkc-2008").settings.state_strategy
    harvest = state_harvest(
        strategy, mature=mature, mature_biomass=mature_biomass, legal=legal, legal_biomass=5 * legal
    )
    assert (harvest.rate, harvest.biomass, harvest.limit) == (
        pytest.approx(rate),
        pytest.approx(biomass),
        limit,
    )


@pytest.mark.parametrize(("legal_biomass", "rate"), [(1.49, 0), (1.5, 0.05), (2.5, 0.05), (2.51, 0.1)])
def test_norton_sound_strategy(legal_biomass, rate):
    strategy = crablib.load("nsrkc-2009").settings.state_strategy
    harvest = state_harvest(strategy, mature=2, mature_biomass=4, legal=1, legal_biomass=legal_biomass)
    assert harvest.biomass == pytest.approx(rate * legal_biomass)


def test_biased_draws_of_a_real_stock_are_centred_on_its_advice(fitted):
    fit, rng = fitted("smbkc-2008"), np.random.default_rng(0)
    draws = [fit.solution.jittered(rng, 0.03).x for _ in range(41)]
    for x in draws:
        x[fit.solution.free] += 0.1
    raw, centred = (
        projection.project(fit, draws, 1, centred=each).query("policy == 'FOFL'")[["mmb", "catch", "bmsy"]]
        for each in (False, True)
    )
    own = [fit.reference_points.mmb, fit.reference_points.ofl, fit.reference_points.bmsy]
    assert raw.median().tolist() != pytest.approx(own, rel=0.05)
    assert centred.median().tolist() == pytest.approx(own, rel=0.02)


def test_noise_in_past_bycatch_does_not_raise_the_projected_bycatch(public_data, fitted):
    """Log-scale noise with an SD of 1 raises an arithmetic mean of F toward exp(0.5) = 1.65 times itself."""
    fit, rng = fitted("aigkc-east-2025"), np.random.default_rng(0)
    x, names = fit.solution.x, fit.solution.compiled.names
    is_bycatch = np.array(["bycatch" in name and "deviation" in name for name in names])
    draws = [x + is_bycatch * rng.normal(size=len(x)) for _ in range(60)]
    own = fit.year_ahead.step(x, fit.year_ahead.terminal(x)[0], 0.0).total_catch
    raw, centred = (
        projection.project(fit, draws, 1, centred=each).query("policy == 'No fishing'").catch / own
        for each in (False, True)
    )
    assert raw.median() > 1.3
    assert centred.median() == pytest.approx(1, abs=0.02)
    assert np.log(centred).std() == pytest.approx(np.log(raw).std(), rel=0.2)


def test_projections_start_at_the_advice_and_rank_the_policies(fitted):
    fit = fitted("smbkc-2012")
    paths = projection.project(fit, [fit.solution.x] * 5)
    first = paths[(paths.year == 2012) & (paths.path == 0)].set_index("policy")
    assert first.catch[["FOFL", "ABC"]].tolist() == pytest.approx(
        [fit.reference_points.ofl, fit.reference_points.abc]
    )
    assert first.mmb["No fishing"] == pytest.approx(fit.trajectory("mmb")[2012])
    last = paths[paths.year == 2021].groupby("policy").mmb.mean()
    assert last["No fishing"] > last["State strategy"] >= last["ABC"] > last["FOFL"]


def test_the_2024_stock_is_overfished_although_its_projection_is_above_msst(public_data, fitted):
    """GMACS gives an MSST of 1,467 t, between last season's 1,406 t and the projected 1,530 t."""
    advice = fitted("smbkc-2024").reference_points
    assert advice.overfished
    assert advice.mmb > advice.msst
