"""The settings and tables that an import writes."""

import re
import tomllib

import numpy as np
import pytest
from scipy import stats

import crablib
from crablib.authoring.toml_text import toml_text
from crablib.management.projection import past_recruits

from .toy import TOY, at, changed, convert, imported, objective


def test_without_a_projection_file_the_defaults_are_stated(tmp_path):
    assessment = imported(tmp_path, {kind: TOY[kind] for kind in ("dat", "ctl")})
    points = assessment.fit().reference_points
    assert points.bmsy_years == list(range(2001, 2011)) and points.abc is None
    assert assessment.settings.assumptions["control_rule"].kind == "assumed"


def test_names_are_safe_and_distinct():
    document, tables = convert(changed("dat", {"names": "../CON weights Weights"}))
    assert [*document["fleets"], *document["surveys"]] == ["con_2", "weights_2", "weights_3"]
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*\.csv", name) for name in tables)


def test_rows_that_gmacs_ignores_are_listed():
    document, tables = convert(changed("dat", {"bycatch 2001": at(0, 2011)}))
    assert "catch series 3 in 2011" in document["assumptions"]["rows_left_out"]["reason"]
    assert b"2011," not in tables["trawl_bycatch.csv"]


def test_appending_a_year_updates_the_import(tmp_path):
    imported(tmp_path)
    new_rows = {
        "pot": "2011,200000,0.05,NA,NA",
        "trawl_bycatch": "2011,9,0.2",
        "summer_survey": "2012,2500,0.15,0.2,0.2,0.3,0.3,80",
    }
    for table, row in new_rows.items():
        with (tmp_path / f"{table}.csv").open("a", encoding="utf-8") as file:
            file.write(row + "\n")
    updated = crablib.load(tmp_path).fit()
    assert updated.terminal_year == 2012 and updated.reference_points.bmsy_years[-1] == 2011
    assert updated.assessment.settings.surveys["summer_survey"].selectivity.blocks[0].years == [2006, "last"]


def test_the_settings_are_written_without_loss():
    document, _ = convert(changed("dat", {"names": 'Pot"é\\ Trawl.Bycatch Summer-Survey'}))
    assert tomllib.loads(toml_text(document)) == document
    assert "\npot_e_mean_log_f = { start = -1.6094" in toml_text(document)


def test_a_series_is_split_where_it_changes_or_repeats_a_year(tmp_path):
    """A second copy of a row is fitted again, with the same catchability."""
    twice = {"rows of indices": "20", r"index \d+": lambda row: [*row, "\n", *row]}
    usual, split = objective(tmp_path / "a"), objective(tmp_path / "b", changed("dat", twice))
    assert split.filter(like="_index").tolist() == pytest.approx([usual["summer_survey_index"]] * 2)
    document, tables = convert(changed("dat", {"bycatch 2004": at(1, 4), "retained 2001": at(7, 1)}))
    assert [name for name in document["catches"] if name != "pot_total"] == [
        "pot_retained_biomass",
        "pot_retained_crab",
        "trawl_bycatch_discarded_season_2",
        "trawl_bycatch_discarded_season_4",
    ]
    assert b"\n2002,NA,NA,242359,0.05" in tables["pot.csv"]


def test_rows_with_nothing_to_fit_keep_their_constants(tmp_path):
    files = changed("dat", {"bycatch 2001": at(0, 1999), "bycatch 2004": at(4, 0)})
    assessment = imported(tmp_path, files)
    constant = -2 * stats.norm.logpdf(0, scale=np.sqrt(np.log1p(0.2**2)))
    assert assessment.settings.conventions.constant_terms["catch_3_constants"] == pytest.approx(constant)
    assert "trawl_bycatch_f_deviation_2004" in assessment.graph.yearly and not assessment.warnings


def test_future_recruits_and_their_lag_are_dated_a_year_later(tmp_path):
    files = changed("prj", {"future recruits": "1 6 2004 2006"})
    fit = imported(tmp_path, files).fit(set={"search.estimate": False})
    assert fit.settings.report.recruitment_lag == 7
    assert past_recruits(fit).tolist() == fit.trajectory("recruitment")[[2005, 2006, 2007]].tolist()
    assert "2004–2006, which is 2005–2007 here" in fit.settings.assumptions["projections"].reason


@pytest.mark.parametrize(
    ("values", "lag", "words"),
    [
        ("2 6 0 0", 7, "curve or constant recruitment is not imported"),
        ("1 6 2004 2030", None, "could not be read"),
        ("1 x 2004 2006", None, "could not be read"),
    ],
)
def test_future_recruitment_that_is_not_imported_is_listed(values, lag, words):
    document, _ = convert(changed("prj", {"future recruits": values}))
    assert "future_recruitment_years" not in document["management"]
    assert document["report"].get("recruitment_lag") == lag
    assert words in document["assumptions"]["projections"]["reason"]
