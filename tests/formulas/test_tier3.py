"""F35% and B35% against the geometric series, with bycatch large enough to matter."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.optimize import brentq

from crablib.management.per_recruit import equilibrium, f_at_share, tier3

SURVIVAL = math.exp(-0.2)
B35 = 0.35 * 2 / (1 - SURVIVAL)  # the invented stock has two recruits a year


def f35(bycatch):
    """A share k that escapes both fleets gives k / (1 - k s) a recruit."""
    target = 0.35 / (1 - SURVIVAL)
    return -math.log(target / (1 + target * SURVIVAL) / (1 - bycatch))


def test_equilibrium_is_the_sum_of_the_series():
    settled = equilibrium(lambda crab: np.array([0, 0.98]) * crab + 1, np.array([1.0, 900.0]))
    assert settled == pytest.approx([1, 50], rel=1e-9)


def test_a_stock_that_never_settles_is_an_error():
    with pytest.raises(ArithmeticError):
        equilibrium(lambda crab: crab + 1, np.zeros(1))


@pytest.mark.parametrize(
    ("share", "options", "f"),
    [
        (0.4, {}, 1.5),
        (0.4, {"unfished": 4.0}, 0.875),
        (0.4, {"unfished": 10.0}, 0),
        (0.25, {"largest": 3.0}, 3),
        (0.25, {"largest": 2.9}, None),
        (0.05, {}, None),
    ],
)
def test_f_at_a_share(share, options, f):
    assert f_at_share(lambda each: 3 / (1 + each), share, **options) == pytest.approx(f, abs=1e-8)


@pytest.mark.parametrize("bycatch", [0, 0.2])
def test_the_unfished_stock_has_no_bycatch(stock, bycatch):
    f = f35(bycatch)
    mmb = 20 * math.exp(-f) * (1 - bycatch)
    result = tier3(stock(bycatch=bycatch, recruits=[0.1] * 6 + [0.5] * 2))
    assert astuple(result) == pytest.approx((B35, f, f, mmb, 20 - mmb, "3a"))


@pytest.mark.parametrize("is_reached", [True, False])
def test_a_tier_4_stock_is_compared_over_its_own_recruitment_years(stock, monkeypatch, is_reached):
    if not is_reached:
        monkeypatch.setattr("crablib.management.reference_points.f_at_share", lambda *_, **__: None)
    fit = stock({"recruitment_years": [[2008, "last"]]}, recruits=[0.1] * 6 + [0.5] * 2)
    assert tier3(fit).b35 == pytest.approx(2.5 * B35)


def test_tier_3_slopes_with_the_assessments_alpha_and_closes_at_its_beta(stock):
    """Half of F35% belongs to 0.6 of B35%, as (0.6 - 0.2) / 0.8 is a half."""
    f = f35(0) / 2
    shape = [1] * 8 + [0.06 * B35 * math.exp(f)]
    result = tier3(stock({"alpha": 0.2}, shape=shape))
    assert astuple(result) == pytest.approx((B35, 2 * f, f, 0.6 * B35, 0.6 * B35 * math.expm1(f), "3b"))
    assert tier3(stock({"alpha": 0.2, "beta": 0.8}, shape=shape)).status == "3c"


def test_bycatch_that_alone_leaves_under_35_percent_allows_no_directed_fishery(stock):
    assert astuple(tier3(stock(bycatch=0.4))) == pytest.approx((B35, 0, 0, 12, 8, "3a"))


def test_only_b35_is_known_where_no_f_reaches_it(stock, monkeypatch):
    monkeypatch.setattr("crablib.management.reference_points.f_at_share", lambda *_, **__: None)
    assert astuple(tier3(stock())) == pytest.approx((B35, None, None, None, None, None))


def test_the_three_stage_model_with_large_bycatch(fitted):
    """These crab grow a stage a year. Here trawls, which kill 80% of their catch, have an F of 0.2."""
    fit = fitted("smbkc-2012")
    moved = fit.solution.moved(
        {"groundfish_trawl_mean_log_f": math.log(0.2), "groundfish_fixed_mean_log_f": -40}
    )
    fit = fit.at(replace(moved, held=frozenset(moved.compiled.names)))
    estimates, survival = fit.parameters.estimate, math.exp(-0.18)
    killed = np.array([*(0.2 * estimates[f"directed_selectivity_stage_{stage}"] for stage in (1, 2)), 1])
    weight = fit.trajectory("legal_biomass")[2012] / fit.trajectory("legal")[2012]

    def mmb_per_recruit(f, trawl_f):
        left = (1 + math.expm1(-f) * killed) * (1 + math.expm1(-trawl_f) * 0.8)
        second = left[0] * survival
        third = second * left[1] * survival / (1 - left[2] * survival)
        return (2.57 * second * left[1] + weight * third * left[2]) * math.exp(-0.63 * 0.18)

    unfished, result = mmb_per_recruit(0, 0), tier3(fit)
    assert mmb_per_recruit(0, 0.2) < 0.5 * unfished
    assert result.b35 == pytest.approx(0.35 * unfished * fit.trajectory("recruitment").mean())
    assert result.f35 == pytest.approx(brentq(lambda f: mmb_per_recruit(f, 0.2) - 0.35 * unfished, 0, 1))
