"""Mohn's rho and hindcast skill of the invented stock, whose every peel is a geometric mean."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import crablib
from crablib.diagnostics import hindcast
from crablib.diagnostics import retrospective as module
from crablib.diagnostics.retrospective import Retrospective, retrospective
from crablib.errors import InputError

# The full fit has a level of 10. That through 2008 has 10 exp(0.1), and that through 2007 has 10 exp(0.2).
ERRORS = {"trawl": [0.2] * 7 + [-0.6, -0.8]}
LEVEL = {2008: 10 * math.exp(0.1), 2007: 10 * math.exp(0.2)}
CATCH = [0, 0, 0, 0, 0, 2, 5, 1]


def test_rho_is_taken_in_each_peels_last_settled_year(stock):
    """MMB is the level less that year's catch, so any other year gives another error."""
    result = retrospective(stock(errors=ERRORS, catch=CATCH), 2)
    estimates = [LEVEL[2008] - 5, LEVEL[2007] - 2]
    errors = [estimates[0] / 5 - 1, estimates[1] / 8 - 1]
    assert (result.quantity, result.failed) == ("mmb", 0)
    assert result.peels[["terminal_year", "year"]].to_numpy().tolist() == [[2008, 2007], [2007, 2006]]
    assert result.peels.estimate.tolist() == pytest.approx(estimates)
    assert result.peels.error.tolist() == pytest.approx(errors)
    assert result.mohns_rho == pytest.approx(np.mean(errors))


def test_rho_of_any_series(stock):
    """Recruits are a share of the level, whatever the catch."""
    result = retrospective(stock(errors=ERRORS, catch=CATCH), 2)
    assert result.rho("recruitment") == pytest.approx((math.exp(0.1) + math.exp(0.2)) / 2 - 1)
    assert result.rho("mmb") == pytest.approx(result.mohns_rho)
    with pytest.raises(InputError, match="no series 'recruits'"):
        result.rho("recruits")


def test_each_series_ends_in_its_last_settled_year(stock):
    series = retrospective(stock(errors=ERRORS, catch=CATCH), 1).series
    last = series.groupby(["terminal_year", "quantity"]).last()
    assert series.index.is_unique
    assert last.year.to_dict() == {
        (terminal, name): terminal - (name == "mmb")
        for terminal in (2008, 2009)
        for name in ("mmb", "legal", "recruitment")
    }
    assert last.estimate[2008].to_dict() == pytest.approx(
        {"mmb": LEVEL[2008] - 5, "legal": LEVEL[2008] / 8, "recruitment": 0.2 * LEVEL[2008]}
    )


def test_a_forecast_takes_the_real_catch_and_the_peels_mean_recruitment(stock):
    fit = stock(errors=ERRORS, catch=CATCH, recruits=[0.1] * 5 + [0.7, 0.9, 5])
    result = retrospective(fit, 2)
    seen = {2007: 10 * math.exp(0.2), 2008: 10 * math.exp(-0.6), 2009: 20 * math.exp(-0.8)}
    expected = {
        2009: (LEVEL[2008] - 1) * math.exp(-0.2) + 0.3 * LEVEL[2008],
        2008: (LEVEL[2007] - 5) * math.exp(-0.2) + 0.2 * LEVEL[2007],
    }
    rows = [[year, seen[year], expected[year], seen[year - 1]] for year in expected]
    assert result.forecasts.iloc[:, 1:].to_numpy() == pytest.approx(np.array(rows))
    missed = sum(abs(math.log(expected[year] / seen[year])) for year in expected)
    (row,) = result.mase.to_dict("records")
    assert row == pytest.approx(
        {"source": "trawl", "forecasts": 2, "mase": missed / (0.8 + math.log(2) - 0.2)}
    )


def test_a_survey_is_forecast_only_where_it_has_a_past_and_a_next_year(stock):
    """Without recruits the forecast is the last stock. The naive one reaches back over a gap."""
    errors = {
        "trawl": [0] * 7 + [None, 0],
        "pot": [None, 0.5, -0.5, *[None] * 5, 0],
        "new": [None] * 8 + [0],
        "ended": [0] * 7 + [None] * 2,
    }
    result = retrospective(stock(errors=errors, recruits=None), 2)
    assert result.forecasts.source.tolist() == result.mase.source.tolist() == ["trawl", "pot"]
    assert result.forecasts.predicted.tolist() == pytest.approx([10, 10])
    assert result.forecasts.naive.tolist() == pytest.approx([10, 10 * math.exp(-0.5)])


def test_a_surveys_total_needs_every_stage_and_some_crab():
    rows = [
        ("index", "trawl", 2001, "small", 0.1),
        ("index", "trawl", 2001, "large", 0.2),
        ("index", "trawl", 2002, "small", 3),
        ("index", "trawl", 2003, "small", 0),
        ("index", "trawl", 2003, "large", 0),
        ("index", "empty", 2001, "", 0),
        ("composition", "trawl", 2001, "small", 0.5),
        ("catch", "fleet", 2001, "", 4),
    ]
    fit = SimpleNamespace(
        residuals=pd.DataFrame(rows, columns=["kind", "source", "year", "group", "observed"]).assign(
            component="staged"
        )
    )
    totals = {source: total.to_dict() for source, total in hindcast.totals(fit, ["trawl", "empty"]).items()}
    assert totals == {"trawl": {2001: pytest.approx(0.3)}}


def test_a_model_that_predicts_no_survey_has_no_forecasts(stock, monkeypatch):
    fit = stock()
    assert hindcast.forecasts(fit, replace(fit, year_ahead=None)) == []
    monkeypatch.setattr(fit.graph, "forecast", replace(fit.graph.forecast, indices=None))
    assert hindcast.forecasts(fit, fit) == []


def test_a_failed_peel_is_counted_and_left_out_of_rho(stock):
    """With a level of its own, the last year of a peel is unknown if it has no survey."""
    fit = stock(errors={"trawl": [0] * 6 + [None, 0.7, 0]}, last_is_apart=True)
    result = retrospective(fit, 3)
    assert (result.failed, result.peels.converged.tolist()) == (1, [True, False, True])
    assert "do not determine" in result.peels.problem[1]
    assert result.mohns_rho == pytest.approx(math.exp(-0.1) - 1)
    assert set(result.series.terminal_year) == {2009, 2008, 2006}


def test_a_peel_that_its_data_do_not_allow_is_a_failed_one(stock, monkeypatch):
    def refuse(_inputs):
        raise InputError("too few surveys")

    monkeypatch.setattr(module, "build_graph", refuse)
    result = retrospective(stock(), 5)
    assert (result.failed, set(result.peels.problem)) == (5, {"too few surveys"})
    assert math.isnan(result.mohns_rho)
    assert result.mase.empty
    long = stock(shape=[1] * 20, errors={"trawl": [0] * 20}, recruits=None)
    assert retrospective(long).peels.terminal_year.tolist() == list(range(2019, 2009, -1))


@pytest.mark.parametrize("peels", [-1, 0, 6])
def test_a_peel_keeps_four_years(stock, peels):
    with pytest.raises(InputError, match="allow 1 to 5"):
        retrospective(stock(), peels)


def test_rho_is_a_mean_of_signed_errors():
    peels = pd.DataFrame({"error": [0.5, -0.1, -0.1]})
    assert Retrospective("mmb", peels, pd.DataFrame(), pd.DataFrame()).mohns_rho == pytest.approx(0.1)


SMOOTHED = """
format_version = 1
model = "random-walk"
natural_mortality = 0.2
report = { stock = "Invented", title = "Invented" }
management = { bmsy_years = [[2001, 2004]] }
tables.trawl_survey = { file = "survey.csv" }
tables.catch = { file = "catch.csv", confidential = [2006] }
scenarios.base.description = "The only one"
"""


def test_peels_follow_the_full_fits_series_when_a_late_catch_is_confidential(tmp_path):
    """MMB would give the catch away. The peel ends before that catch, and by itself would show MMB."""
    survey = [f"{year},{biomass},0.1" for year, biomass in enumerate([5, 8, 12, 9, 6, 4, 7], 2001)]
    catch = [f"{year},0.5" for year in range(2001, 2007)]
    (tmp_path / "survey.csv").write_text("\n".join(["year,biomass (million lb),cv", *survey]))
    (tmp_path / "catch.csv").write_text("\n".join(["year,retained_weight (million lb)", *catch]))
    (tmp_path / "assessment.toml").write_text(SMOOTHED)
    result = crablib.load(tmp_path).fit().retrospective(1)
    assert result.quantity == "mature_biomass"
    assert set(result.series.terminal_year[result.series.quantity == result.quantity]) == {2006, 2007}
