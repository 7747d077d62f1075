"""The status table, the tables' downloads, and what they hide."""

import io
import json
import math

import pandas as pd
import pytest

import crablib
from crablib.safe.abc import buffer_table
from crablib.safe.data import data_table
from crablib.safe.facts import facts
from crablib.safe.summary import basis_table, status_table
from crablib.show.table_text import csv_text

HISTORY = (
    "year,msst (million lb),mmb (million lb),retained (million lb),total_catch (million lb),ofl (million lb),"
    "abc (million lb)\n2012,1.9,7.7,1.268,1.3,2.9,2.5\n2013,2.0,8.8,1.56,1.66,3.0,2.6\n"
)


@pytest.fixture
def with_history(invented):
    (invented / "history.csv").write_text(HISTORY, encoding="utf-8")
    return lambda **changes: crablib.load(invented).fit(
        set={"tables.history.file": "history.csv"}
        | {f"tables.{k}.confidential": v for k, v in changes.items()}
    )


def download(table):
    return pd.read_csv(io.StringIO(csv_text(table.frame)), index_col=0)


def test_last_season_is_judged_and_printed_against_one_msst(with_history):
    fit = with_history()
    rows, advice = download(status_table(fit, "")), fit.reference_points
    mmb = fit.trajectory("mmb")
    assert rows["MSST (million lb)"].tolist() == pytest.approx([1.9, *[mmb.loc[:2013].mean() / 2] * 2])
    assert rows["MMB (million lb)"].tolist() == pytest.approx([7.7, mmb[2013], advice.mmb])


@pytest.mark.parametrize("make", [status_table, basis_table, buffer_table])
def test_downloads_hold_unrounded_numbers_in_one_unit_a_column(with_history, make):
    fit = with_history()
    rows = download(make(fit, "")).drop(columns=["Tier", "BMSY years"], errors="ignore")
    assert all(map(pd.api.types.is_numeric_dtype, rows.dtypes))
    name, value = (
        ("BMSY", fit.reference_points.bmsy) if make is basis_table else ("OFL", fit.reference_points.ofl)
    )
    assert rows.loc["2014/15", [f"{name} (million lb)", f"{name} (t)"]].tolist() == pytest.approx(
        [value, 453.59237 * value], rel=1e-13
    )


@pytest.mark.parametrize("table", ["catch", "history"])
def test_a_catch_that_is_confidential_in_one_table_is_hidden_in_both(with_history, table):
    fit = with_history(**{table: [2013]})
    shown = [
        status_table(fit, ""),
        data_table(fit.assessment, "history", ""),
        data_table(fit.assessment, "catch", ""),
    ]
    text = " ".join(
        [*(csv_text(each.frame) for each in shown), *facts(fit).values(), json.dumps(fit.to_json())]
    )
    assert not [digits for digits in (",1.56,", ",1.66,", "1560000", "390000", "707.6") if digits in text]
    assert "1.268" in text
    assert "overfishing did not occur" in text


def test_a_catch_is_hidden_under_any_heading_and_from_any_table(invented):
    (invented / "extra.csv").write_text(
        "year,retained_crab (crab),taken (t),tac (t),vessels\n2013,390000,707.6,707.6,31\n", encoding="utf-8"
    )
    changes = {"tables.extra.file": "extra.csv", "tables.catch.confidential": [2013]}
    row = data_table(crablib.load(invented).variant(set=changes), "extra", "").frame.iloc[0].tolist()
    assert row == [2013, "confidential", "confidential", 707.6, 31]
    changes = {"tables.extra.file": "extra.csv", "tables.extra.confidential": [2013]}
    assert crablib.load(invented).fit(set=changes).trajectory("retained_crab").isna().sum() == 1


def test_f_and_its_deviation_are_hidden(with_history):
    result = with_history(catch=[2010]).to_json()
    hidden = {name for name, each in result["parameters"].items() if each["estimate"] is None}
    assert hidden == {"pot_f_deviation_2010"}
    at = result["series"]["year"].index(2010)
    hidden = {name for name, values in result["series"].items() if values[at] is None}
    assert hidden == {"retained_crab", "catch_retained", "catch_discard", "fishing_mortality"}


def test_a_confidential_survey_is_fitted_but_has_no_residuals(with_history):
    hidden, public = with_history(survey=[2005]), with_history()
    assert hidden.objective == pytest.approx(public.objective)
    assert hidden.residuals.kind[hidden.residuals.year == 2005].tolist() == ["catch"]


def test_warnings_quote_no_confidential_number(with_history, invented, change):
    change(invented / "catch.csv", "retained", lambda values: 987 * values, 2013)
    change(invented / "history.csv", "total_catch", "0.777", 2013)
    warnings = with_history(catch=[2013]).warnings
    assert len(warnings) > 4
    assert not [each for each in warnings if any(sign in each for sign in (" times", "against", "lb a crab"))]


def test_an_mmb_that_is_the_survey_less_the_catch_is_hidden():
    changes = {"tables.catch.confidential": [1995], "tables.bycatch.confidential": [2007]}
    fit, public = crablib.load("pibkc-2009").fit(set=changes), crablib.load("pibkc-2009").fit()
    hidden = fit.series[fit.series.estimate.isna()].groupby("quantity").year.agg(list).to_dict()
    names = ["mmb", "catch_retained", "catch_bycatch", "mature_exploitation_rate", "legal_exploitation_rate"]
    assert hidden == {name: [1995, 2007] for name in names}
    assert (fit.reference_points.bmsy, fit.reference_points.overfished) == (
        public.reference_points.bmsy,
        True,
    )
    assert (
        facts(fit)["current_mmb"]
        == download(status_table(fit, "")).at["2007/08", "MMB (t)"]
        == "confidential"
    )


def test_a_survey_based_bmsy_gives_a_lone_confidential_catch_away_and_says_so():
    def fitted(**changes):
        return crablib.load("pibkc-2009").fit(set={k.replace("__", "."): v for k, v in changes.items()})

    def warned(fit):
        return [each.split("'")[1] for each in fit.warnings if "only confidential year" in each]

    fit = fitted(tables__catch__confidential=[1995])
    advice, survey = fit.reference_points, fit.trajectory("mature_biomass")[1995]
    hidden_mmb = advice.bmsy * len(advice.bmsy_years) - fit.trajectory("mmb")[advice.bmsy_years].sum()
    at_mating = survey * math.exp(-fit.settings.mating_time * fit.settings.natural_mortality)
    bycatch = fit.inputs.tables["bycatch"].values.reindex([1995])[["pot_legal_males", "groundfish"]]
    landed = fit.inputs.tables["catch"].values.retained_weight[1995]
    assert at_mating - hidden_mmb - 0.5 * bycatch.sum(axis=None) == pytest.approx(landed)
    assert warned(fit) == ["management.bmsy_years"]
    assert warned(fitted(tables__bycatch__confidential=[2003])) == ["bycatch_years"]
    assert warned(fitted(tables__catch__confidential=[1995, 1996])) == []
    assert warned(fitted(tables__catch__confidential=[1998])) == []  # outside the reference period
    assert warned(fitted(tables__catch__confidential=[1995], deduct_past_catch=False)) == []
