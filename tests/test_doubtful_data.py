"""A slip in the tables draws a warning that names its file and year, in every model."""

import json
import math

import pytest

import crablib
from crablib.assessment import bundled_folders
from crablib.safe.facts import facts

HISTORY = "year,retained (million lb),total_catch (million lb),ofl (million lb),abc (million lb)\n"


def times(factor):
    return lambda values: factor * values


def warned(warnings, *words):
    return any(all(str(word) in warning for word in words) for warning in warnings)


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


@pytest.fixture
def folder_of(request, copy_of):
    def folder(name, **options):
        return request.getfixturevalue(name) if name in ("invented", "norton") else copy_of(name, **options)

    return folder


@pytest.mark.parametrize(
    ("name", "file", "column", "year", "new", "words"),
    [
        ("invented", "survey.csv", "total", 2014, times(10), "10 times that"),
        ("invented", "survey.csv", "middle", 2005, times(2), "not the sum"),
        ("smbkc-2012", "pot_survey.csv", "total", 2004, times(0.1), "not the sum"),
        ("pibkc-2009", "trawl_survey.csv", "male_biomass", 2007, times(10), "not the sum"),
        ("pibkc-2009", "trawl_survey.csv", "legal_male_biomass", 2008, times(10), "exceeds its whole"),
        ("invented", "catch.csv", "retained_weight", 2005, times(10), "40 lb a crab"),
        ("invented", "catch.csv", "retained_weight", 2005, times(0.4536), "impossible mean weight"),
        ("invented", "catch.csv", "retained", 2005, "0", "impossible mean weight"),
        ("smbkc-2008", "catch.csv", "retained", 1995, times(0.1), "impossible mean weight"),
        ("invented", "survey.csv", "small", 2007, "", "composition of 2007 is left out"),
        ("invented", "survey.csv", "sample_size", 2007, "0", "composition of 2007 is left out"),
        ("invented", "survey.csv", "small|middle|large", 2007, "", "composition of 2007 is left out"),
        ("norton", "winter_survey.csv", "sample_size", 1990, "", "composition of 1990 is left out"),
        ("norton", "trawl_survey.csv", "old_class_1", 2002, "", "composition of 2002 is left out"),
        ("smbkc-2008", "trawl_survey.csv", "recruit", 1990, "", "observation of 1990 is left out"),
        ("smbkc-1997", "trawl_survey.csv", "recruit", 1990, "NA", "observation of 1990 is left out"),
        ("invented", "catch.csv", "retained|retained_weight", 2013, times(10), "times the legal stock"),
        ("smbkc-2012", "groundfish.csv", "fixed_gear", 2007, times(200), "times the legal stock"),
        ("smbkc-2008", "catch.csv", "retained|retained_weight", 1995, times(10), "times the legal stock"),
        ("smbkc-1997", "catch.csv", "retained", 1995, times(10), "times the legal stock"),
        ("pibkc-2009", "catch.csv", "retained_weight", 1995, times(20), "times the legal stock"),
        ("pibkc-2009", "bycatch.csv", "groundfish", 2003, times(10_000), "times the legal stock"),
        ("smbkc-2012", "observer.csv", "stage_2", 2010, "", "composition of 2010 is left out"),
        ("smbkc-2012", "trawl_survey.csv", "total", 2012, "", "index of 2012 is left out"),
        ("norton", "trawl_survey.csv", "total", 2008, "", "index of 2008 is left out"),
        ("norton", "trawl_survey.csv", "total", 2008, times(10), "any of its neighbours"),
        ("norton", "landings.csv", "retained_weight", 2005, times(10), "impossible mean weight"),
        ("invented", "survey.csv", "small|middle|large|total", 2014, times(10), "9 times any of its"),
        ("smbkc-1997", "trawl_survey.csv", "recruit|postrecruit", 1996, times(10), "any of its neighbours"),
        ("smbkc-2008", "trawl_survey.csv", "recruit|postrecruit", 1993, times(0.05), "any of its neighbours"),
        ("pibkc-2009", "trawl_survey.csv", ".*biomass", 2008, times(100), "any of its neighbours"),
        ("pibkc-2009", "trawl_survey.csv", "mature_male_biomass", 1992, "NA", "BMSY proxy is the mean"),
        ("norton", "summer_fishery.csv", "retained", 2002, times(20), "times the legal stock"),
    ],
)
@pytest.mark.slow
def test_check_names_the_file_and_year(folder_of, change, command, name, file, column, year, new, words):
    folder = folder_of(name, first_scenario_only=True)
    change(folder / file, column, new, year)
    status, out, err = command("check", folder, "--no-fit")
    assert status == 0
    assert warned(err.splitlines(), file, year, words), err
    assert "no problems" not in out


def test_a_total_that_the_model_does_not_read_is_checked(copy_of):
    path = copy_of("smbkc-1997") / "trawl_survey.csv"
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    totals = [1000 * sum(map(float, row.split(",")[1:])) * (1 + row.startswith("1990")) for row in rows]
    lines = [f"{header},total (thousand crab)", *(f"{a},{b:.0f}" for a, b in zip(rows, totals, strict=True))]
    path.write_text("\n".join(lines), encoding="utf-8")
    (warning,) = crablib.load(path.parent).warnings
    assert warned([warning], "trawl_survey.csv", 1990, "2 times that")
    assert "likewise" not in warning


def test_stages_given_as_the_crab_measured_are_no_false_alarm(invented, change, edit):
    change(invented / "survey.csv", "small|middle|large", lambda values: (20 * values).round())
    for stage in ("small", "middle", "large"):
        edit(invented / "survey.csv", f"{stage} (million crab)", f"{stage} (crab)")
    assert crablib.load(invented).warnings == []


@pytest.mark.parametrize("heading", ["total (Crab per pot)", "total (crab/pot)", "total"])
def test_a_total_is_checked_however_its_unit_is_spelt(copy_of, change, edit, heading):
    path = copy_of("smbkc-2012") / "pot_survey.csv"
    change(path, "total", times(3), 2010)
    edit(path, "total (crab per pot)", heading)
    assert warned(crablib.load(path.parent).warnings, "pot_survey.csv", 2010, "3 times that")


def test_totals_that_are_all_wrong_in_another_unit(invented, change, edit):
    change(invented / "survey.csv", "total", times(3000))
    edit(invented / "survey.csv", "total (million crab)", "total (thousand crab)")
    assert warned(crablib.load(invented).warnings, "survey.csv", "3 times that", "likewise in 2002")


def test_rounded_tables_are_no_false_alarm(copy_of, change):
    folder = copy_of("smbkc-2012")
    change(folder / "trawl_survey.csv", "stage_.|total", lambda values: values.round(1))
    change(folder / "history.csv", "retained|total_catch", lambda values: values.round(1))
    assert crablib.load(folder).warnings == []


def test_a_bycatch_in_the_wrong_unit(copy_of, edit):
    folder = copy_of("pibkc-2009")
    edit(folder / "bycatch.csv", "groundfish (million lb)", "groundfish (lb)")
    assert warned(crablib.load(folder).warnings, "bycatch.csv", "groundfish", "even the heaviest catch")


def test_an_impossible_weight_in_the_weights_table(invented):
    (invented / "weights.csv").write_text("year,large (kg)\n2001,1.8\n2002,1.9\n2014,19\n", encoding="utf-8")
    changes = {"stage_weights": [1.5, 2.5, "table"], "tables.weights.file": "weights.csv"}
    assert warned(crablib.load(invented).variant(set=changes).warnings, "weights.csv", 2014, "41.9 lb")


def test_a_catchability_on_its_bound():
    fit = crablib.load("smbkc-2012").fit(set={"parameters.pot_catchability.upper": 1.0})
    assert warned(fit.warnings, "pot_survey.csv", "pot_catchability is on its bound")


def test_a_survey_that_finds_nothing(copy_of, change):
    folder = copy_of("pibkc-2009")
    change(folder / "trawl_survey.csv", ".*biomass", "0", 2008)
    assert warned(crablib.load(folder).fit().warnings, "trawl_survey.csv", 2008, "zero or below")


@pytest.mark.parametrize(("total", "verdict"), [(0.014, True), (0.001, None), (14, None)])
def test_a_closed_seasons_total_is_checked_against_its_bycatch(copy_of, total, verdict):
    """Half of 2007/08's 0.0273 million lb of bycatch died."""
    folder = copy_of("pibkc-2009")
    (folder / "history.csv").write_text(f"{HISTORY}2007,0,{total},0.004,NA\n", encoding="utf-8")
    fit = crablib.load(folder).fit(set={"tables.history.file": "history.csv"})
    assert (fit.reference_points.overfishing, bool(fit.warnings)) == (verdict, verdict is None)


def test_bycatch_that_no_table_knows_of_can_be_overfishing(invented, change):
    change(invented / "catch.csv", "retained|retained_weight", times(0.02 / 1.56), 2013)
    (invented / "history.csv").write_text(f"{HISTORY}2013,0.02,0.12,0.10,NA\n", encoding="utf-8")
    assert crablib.load(invented).fit(set={"tables.history.file": "history.csv"}).reference_points.overfishing


def test_a_whole_column_in_the_wrong_unit(invented, edit):
    edit(invented / "catch.csv", "retained_weight (lb)", "retained_weight (t)")
    assert warned(crablib.load(invented).warnings, "catch.csv", "impossible", "likewise in 2002")
    edit(invented / "survey.csv", "total (million crab)", "total (thousand crab)")
    assert warned(crablib.load(invented).warnings, "catch.csv", 2001, "times the legal stock")


def test_catches_that_are_all_tiny(invented, change):
    change(invented / "catch.csv", "retained|retained_weight", times(0.001))
    warnings = crablib.load(invented).fit().warnings
    assert warned(warnings, "catch.csv", "even the heaviest catch")
    assert warned(warnings, "catch.csv", "implausibly low")


def test_a_catch_far_above_its_usual_share_of_a_relative_index(copy_of, change):
    folder = copy_of("smbkc-1997")
    change(folder / "catch.csv", "retained", times(20), 1990)
    assert warned(crablib.load(folder).variant("fixed-m").warnings, "catch.csv", 1990, "usual share")


def test_check_and_fit_both_warn_of_an_implausible_f_and_a_stray_catch(invented, change, command):
    change(invented / "catch.csv", "retained|retained_weight", times(100), 2013)
    for err in (command("check", invented)[2], command("fit", invented)[2]):
        assert warned(err.splitlines(), "catch.csv", "fishing mortality of 2013 is implausible")
        assert warned(err.splitlines(), "catch.csv", "fitted catch of 2013", "below the landings")


@pytest.mark.parametrize(
    ("name", "column", "factor"), [("smbkc-1997", "retained", 40), ("pibkc-2009", "retained_weight", 12)]
)
def test_an_implausible_harvest_rate(copy_of, change, name, column, factor):
    folder = copy_of(name)
    change(folder / "catch.csv", column, times(factor), 1995)
    assert warned(crablib.load(folder).fit().warnings, "catch.csv", "fishing mortality of 1995")


def test_a_loosely_fitted_catch_strays(invented):
    fit = crablib.load(invented).fit(set={"catches.retained.weight": 1})
    assert warned(fit.warnings, "catch.csv", "the fitted catch of 20")


@pytest.mark.parametrize(
    ("row", "words", "verdict"),
    [
        ("2013,1.56,1.66,1.6,1.3", None, True),
        ("2013,1.56,1.66,1.7,1.3", None, False),
        ("2013,0.4,0.5,0.9,0.7", "below the landings in catch.csv (0.5 against 1.56 million lb)", None),
        ("2013,NA,0.5,0.9,0.7", "total catch of 2013 is below the landings", None),
        ("2013,1.62,1.51,3,2", "total catch of 2013 is below its retained catch", None),
        ("2013,2.56,2.66,3,2", "retained catch of 2013 is above the landings", None),
        ("2013,1.56,16.6,3,2", "total catch of 2013 is far above", None),
        ("2013,1.50,1.51,1.52,1", "within the OFL, but the landings in catch.csv exceed it", None),
        ("2013,1.56,1.66,680,2", "OFL of 2013 is above the whole legal stock", None),
        ("2013,1.56,1.66,0.3,2", "OFL of 2013 is below its ABC", None),
        ("2012,0.4,0.5,0.9,0.7\n2013,1.56,1.66,3,2", "retained catch of 2012 is below", False),
    ],
)
def test_a_history_in_doubt_gives_no_verdict(invented, row, words, verdict):
    (invented / "history.csv").write_text(f"{HISTORY}{row}\n", encoding="utf-8")
    fit = crablib.load(invented).fit(set={"tables.history.file": "history.csv"})
    assert warned(fit.warnings, "history.csv", words) if words else fit.warnings == []
    assert fit.reference_points.overfishing is verdict
    assert ("is not judged" in facts(fit)["overfishing"]) == (verdict is None)


def test_history_is_checked_against_a_catch_known_only_by_number(invented, change):
    change(invented / "catch.csv", "retained_weight", "NA")
    (invented / "history.csv").write_text(f"{HISTORY}2013,0.4,0.5,0.9,0.7\n", encoding="utf-8")
    assert (
        crablib.load(invented).fit(set={"tables.history.file": "history.csv"}).reference_points.overfishing
        is None
    )


DECLARED = """
[assumptions.no_bycatch]
kind = "assumed"
title = "Bycatch"
reason = "There was none."
cells = [{}]
"""


def declared(table, year, *columns):
    cell = '{{ table = "{}", year = {}, column = "{}", replaces = "NA", value = 0 }}'
    return DECLARED.format(", ".join(cell.format(table, year, column) for column in columns))


class TestBycatchYears:
    @pytest.fixture(params=["pibkc-2009", "smbkc-2012"])
    def case(self, request, copy_of, edit):
        folder = copy_of(request.param)
        if request.param == "pibkc-2009":
            return folder, "bycatch", list(crablib.load(folder).settings.bycatch)
        for _ in range(2):
            edit(folder / "assessment.toml", 'without_data = "mean"', 'without_data = "no fishing"')
        append(folder / "assessment.toml", "\n[projection]\nbycatch_years = [1999, 2005]\n")
        return folder, "groundfish", ["trawl", "fixed_gear"]

    def test_a_confidential_year_is_refused(self, case, change, command):
        folder, table, columns = case
        change(folder / f"{table}.csv", columns[-1], "CONFIDENTIAL", 1999)
        for name in ("check", "fit"):
            status, _, err = command(name, folder)
            assert status == 2
            assert warned(err.splitlines(), f"{table}.csv", "1999 bycatch is CONFIDENTIAL")

    def test_a_confidential_year_outside_the_period_warns(self, case, change):
        folder, table, columns = case
        change(folder / f"{table}.csv", columns[-1], "CONFIDENTIAL", 2007)
        assert warned(crablib.load(folder).warnings, f"{table}.csv", 2007, "counts as none")

    @pytest.mark.parametrize("has_row", [True, False])
    def test_a_missing_year_warns_until_it_is_declared(self, case, change, has_row):
        folder, table, columns = case
        path = folder / f"{table}.csv"
        assert crablib.load(folder).warnings == []
        change(path, "|".join(columns), "NA", 1999)
        lines = path.read_text(encoding="utf-8").splitlines()
        path.write_text("\n".join(each for each in lines if has_row or "1999/" not in each), encoding="utf-8")
        missing = crablib.load(folder)
        assert warned(missing.warnings, path.name, "no bycatch for 1999")
        append(folder / "assessment.toml", declared(table, 1999, *columns))
        assumed = crablib.load(folder)
        assert not warned(assumed.warnings, "no bycatch")
        if table == "bycatch":
            others = 0.5 * (0.005 + 0.013 + 0.001 + 0.001 + 0.002 + 0.003 + 0.0001)
            assert [each.fit().reference_points.ofl for each in (missing, assumed)] == pytest.approx(
                [others / 7] * 2
            )


def test_a_fishery_after_mating_takes_nothing_from_that_years_mmb():
    late = crablib.load("pibkc-2009-four-stage").fit(set={"fishery_midpoint": 0.8})
    summer = late.trajectory("mature_biomass") * math.exp(-0.18 * 0.6667)
    assert late.trajectory("mmb").tolist() == pytest.approx(summer.tolist())
    assert late.advice(bmsy_years=[[2005, 2008]]).mmb == pytest.approx(summer.iloc[-1])
    survey = crablib.load("pibkc-2009").fit(set={"fishery_time": 0.8})
    assert survey.trajectory("mmb")[1980] == pytest.approx(32.63 * math.exp(-0.18 * 0.6667))
    assert crablib.load("pibkc-2009").fit().trajectory("mmb")[1980] < 32.63 - 10.97


# test_gmacs_runs.py checks these without fitting them.
LARGE_IMPORTS = ("aigkc-east-2025", "aigkc-west-2025", "nsrkc-2025", "bbrkc-2025", "snow-2025", "tanner-2024")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in bundled_folders() if name not in LARGE_IMPORTS])
def test_no_bundled_scenario_raises_a_false_alarm(request, command, name):
    for scenario in crablib.load(name).scenarios:
        if name in ("smbkc-2024", "pibkc-survey") or (name == "nsrkc-2009" and scenario != "replay"):
            request.getfixturevalue("public_data")
        warnings = json.loads(command("fit", name, "--scenario", scenario, "--json")[1])["warnings"]
        # These surveys do hold zeros, which their reports discuss.
        has_zeros = name == "pibkc-survey" or scenario == "no-zeros"
        assert [each for each in warnings if not (has_zeros and "no logarithm" in each)] == []
