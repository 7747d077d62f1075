"""Projections of the invented stock under each policy, against its recursion written out."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from crablib.management import projection
from crablib.management.projection import can_project, project, summarise, summed

RATE = 1 - math.exp(-0.2)


def stepped(rate):
    rates = {"lowest_rate": rate, "highest_rate": rate}
    return {"kind": "stepped", "threshold": 0.1, "full_rate_biomass": 0.2, **rates}


def first_catches(fit):
    return project(fit, [fit.solution.x], years=1).set_index("policy").catch.to_dict()


def test_each_policy_takes_its_share_every_year(stock):
    """Five recruits a year keep the stock above BMSY. The state takes a tenth of the legal half."""
    fit = stock({"buffer": 0.25}, recruits=[0.5] * 8, state_strategy=stepped(0.1))
    paths = project(fit, [fit.solution.x])
    shares = {"No fishing": 0, "FOFL": RATE, "ABC": 0.75 * RATE, "State strategy": 0.05}
    assert paths.policy.unique().tolist() == list(shares)
    for policy, share in shares.items():
        kept = (1 - share) * math.exp(-0.2)
        biomass = 5 / (1 - kept) + (20 - 5 / (1 - kept)) * kept ** np.arange(10)
        path = paths[paths.policy == policy]
        assert path.year.tolist() == list(range(2009, 2019))
        assert path.catch.tolist() == pytest.approx(share * biomass)
        assert path.mmb.tolist() == pytest.approx((1 - share) * biomass)


@pytest.mark.parametrize(
    ("management", "shares"),
    [({"buffer": 0.25}, {"ABC": 0.75, "State strategy": 0.75}), ({}, {"State strategy": 1})],
)
@pytest.mark.parametrize("coming", [20, 1])
def test_the_states_tac_is_held_to_the_abc_or_else_to_the_ofl(stock, management, shares, coming):
    fit = stock(management, shape=[0.01] * 8 + [coming / 10], state_strategy=stepped(0.9))
    expected = {"No fishing": 0, "FOFL": 1, **shares}
    assert first_catches(fit) == pytest.approx(
        {name: coming * RATE * each for name, each in expected.items()}
    )


def test_a_sloping_strategy_sees_the_mature_crab(stock):
    """20 million lb is halfway up the slope, and 6% of 10 million mature crab weigh 2.4 when legal."""
    rates = {"threshold": 10, "full_rate_biomass": 30, "lowest_rate": 0.04, "highest_rate": 0.08}
    fit = stock(state_strategy={"kind": "sloping", "legal_cap": 0.5, **rates})
    assert first_catches(fit)["State strategy"] == pytest.approx(2.4)


def test_bycatch_goes_on_when_the_directed_fishery_is_closed(stock):
    fit = stock({"buffer": 0.25}, shape=[1] * 8 + [0.2], bycatch=0.1, state_strategy=stepped(0.1))
    assert first_catches(fit) == pytest.approx(
        dict.fromkeys(["No fishing", "FOFL", "ABC", "State strategy"], 0.2)
    )


def test_an_ofl_of_zero_gives_no_share_for_an_abc(stock):
    assert first_catches(stock({"buffer": 0.25}, shape=[1] * 8 + [0.2])) == {"No fishing": 0, "FOFL": 0}


def test_each_draw_is_judged_against_its_own_bmsy(stock):
    """Unfished, the first draw goes 4, 5.3, 6.3 and so on, to pass 10 in its eleventh year."""
    fit = stock(shape=[1] * 8 + [0.4])
    paths = project(fit, [fit.solution.x, fit.solution.moved({"level": 30}).x], years=12)
    limit = 2 / RATE
    biomass = limit + (4 - limit) * np.exp(-0.2 * np.arange(12))
    for number, scale in enumerate([1, 3]):
        path = paths[(paths.policy == "No fishing") & (paths.path == number)]
        assert path.mmb.tolist() == pytest.approx(scale * biomass)
        assert path.above_msst.tolist() == [False] + [True] * 11
        assert path.above_bmsy.tolist() == [False] * 10 + [True] * 2


def test_centred_paths_start_from_the_fits_advice_and_keep_their_spread(stock):
    """The draws put a stock that is at 0.8 of BMSY at 1.2, 1.6 and 2.4 of it, and BMSY half too high."""
    fit = stock({"buffer": 0.25}, shape=[1] * 8 + [0.8], errors={"trawl": [0] * 9}, last_is_apart=True)
    draws = [fit.solution.moved({"level": 15, "last_level": 30 * each}).x for each in (0.75, 1, 1.5)]
    assert project(fit, draws, years=1).query("policy == 'No fishing'").above_bmsy.all()
    paths, advice = project(fit, draws, years=2, centred=True), fit.reference_points
    first = paths[paths.year == 2009].groupby("policy")[["mmb", "catch", "bmsy"]].median()
    assert first.loc["FOFL"].tolist() == pytest.approx([advice.mmb, advice.ofl, advice.bmsy])
    assert first.catch["ABC"] == pytest.approx(advice.abc)
    closed = paths[paths.policy == "No fishing"].set_index("year").mmb
    assert closed[2009].tolist() == pytest.approx([6, 8, 12])
    assert closed[2010].tolist() == pytest.approx(closed[2009].to_numpy() * math.exp(-0.2) + 2)


@pytest.mark.parametrize(("coming", "column"), [(0.5, "above_msst"), (1, "above_bmsy")])
def test_a_stock_exactly_at_a_reference_point_has_reached_it(stock, coming, column):
    fit = stock(shape=[1] * 8 + [coming], parameters={"level": {"start": 10, "fixed": True}})
    assert project(fit, [fit.solution.x], years=1).set_index("policy")[column]["No fishing"]


def test_every_policy_meets_the_same_recruits_from_the_stocks_history(stock):
    fit = stock(recruits=[0.1, 0.3] * 4)

    def recruits(policy, **options):
        path = project(fit, [fit.solution.x], years=20, **options).query("policy == @policy")
        return ((path.mmb + path.catch).to_numpy()[1:] - path.mmb.to_numpy()[:-1] * math.exp(-0.2)).round(6)

    assert set(recruits("FOFL")) == {1, 3}
    assert recruits("FOFL").tolist() == recruits(projection.NO_FISHING, seed=0).tolist()
    assert recruits("FOFL").tolist() != recruits("FOFL", seed=1).tolist()


def test_a_projection_needs_advice_and_recruits(stock):
    fits = stock(), stock(None), stock(recruits=None), SimpleNamespace(gives_advice=False)
    assert [can_project(fit) for fit in fits] == [True, False, False, False]


def test_a_sum_is_judged_on_its_summed_biomass_and_proxies(stock):
    """Unfished, one area goes from 4 and the other from 14 toward 11.03. Each has a BMSY of 10."""
    low, high = stock(shape=[1] * 8 + [0.4]), stock({"buffer": 0.25}, shape=[1] * 8 + [1.4])
    paths = summed([project(low, [low.solution.x] * 2), project(high, [high.solution.x] * 3)])
    assert paths.path.nunique() == 2
    table = summarise(paths).set_index("policy")
    assert table.index.unique().tolist() == ["No fishing", "FOFL"]  # only one area has an ABC
    limit = 4 / RATE
    assert table.mmb["No fishing"].tolist() == pytest.approx(
        limit + (18 - limit) * np.exp(-0.2 * np.arange(10))
    )
    assert table.above_bmsy["No fishing"].tolist() == [0] * 4 + [1] * 6  # 19.8, then 20.2
    assert table.above_msst["No fishing"].tolist() == [1] * 10
    assert table.catch["FOFL"].iloc[0] == pytest.approx(low.reference_points.ofl + high.reference_points.ofl)


def test_the_substocks_of_a_sum_are_independent():
    """Each area is at BMSY in half its paths and empty in the rest, so the sum is at BMSY in a quarter."""
    area = pd.DataFrame({"path": range(2000), "mmb": [0.0, 10.0] * 1000})
    area = area.assign(policy="FOFL", year=2009, catch=0.0, bmsy=10.0)
    whole = summarise(summed([area, area])).iloc[0]
    assert (whole.above_bmsy, whole.above_msst) == pytest.approx((0.25, 0.75), abs=0.02)


def test_summary_of_paths():
    squares = np.arange(21.0) ** 2
    paths = pd.DataFrame({"policy": "No fishing", "year": 2009, "mmb": squares, "catch": squares / 10})
    paths = paths.assign(above_msst=squares >= 49, above_bmsy=squares >= 196)
    summary = summarise(pd.concat([paths, paths.assign(policy="ABC", mmb=0)]))
    assert summary.policy.tolist() == ["No fishing", "ABC"]
    assert summary.iloc[0, 1:].to_dict() == pytest.approx(
        {
            "year": 2009,
            "mmb": 100,
            "catch": 10,
            "above_msst": 2 / 3,
            "above_bmsy": 1 / 3,
            "paths": 21,
            "lower": 1,
            "upper": 361,
        }
    )


def test_the_abc_at_an_fofl_of_one(stock):
    fit = stock({"gamma": 5.0, "buffer": 0.25}, shape=[1] * 8 + [4])
    assert first_catches(fit)["ABC"] == pytest.approx(0.75 * 40 * (1 - math.exp(-1)))
