"""Advice from catches alone, and for a stock that is the sum of two, against hand arithmetic."""

import json
import math

import pytest

import crablib
from crablib.errors import InputError
from crablib.inputs.units import TONNES_PER_MILLION_LB as TONNES
from crablib.safe.diagnostics.outlook import projection_start
from crablib.safe.management_tables import basis_table
from crablib.safe.summary import _substocks_in_words

SETTINGS = """format_version = 1
model = "catch-only"
handling_mortality = { discards = 0.2, trawl = 0.8 }
report = { stock = "Invented", title = "Invented" }
management = { tier = 5, catch_years = [[2001, 2005]], buffer = 0.25 }
tables.catch.file = "catch.csv"
"""
CATCH = """year,retained (t),discards (t),trawl (t)
2001,100,50,1
2002,80,40,2
2003,CLOSED,0,3
2004,60,20,1
2005,90,30,1
2006,20,NA,1
"""


@pytest.fixture
def catches(tmp_path):
    def write(old="", new=""):
        (tmp_path / "assessment.toml").write_text(SETTINGS, encoding="utf-8")
        (tmp_path / "catch.csv").write_text(CATCH.replace(old, new), encoding="utf-8")
        return tmp_path

    return write


def test_the_ofl_is_the_mean_of_the_crab_that_died(catches, command):
    result = json.loads(command("fit", catches(), "--json", "--units", "t")[1])
    points = result["reference_points"]
    assert points["ofl_components"] == pytest.approx({"retained": 66, "discards": 5.6, "trawl": 1.28})
    assert (points["ofl"], points["abc"]) == pytest.approx((72.88, 54.66))
    assert (points["status"], points["bmsy"], points["overfished"], result["warnings"]) == (
        "5",
        None,
        None,
        [],
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2002,80", "2002,NA", "row 3, column 'retained': the 2002 catch is not available"),
        ("2002,80,40,2\n", "", "no row for 2002"),
        ("80,40", "80,CONFIDENTIAL", "the 2002 bycatch is CONFIDENTIAL"),
    ],
)
def test_an_unknown_catch_in_the_period_is_refused(catches, old, new, cause):
    with pytest.raises(InputError, match=cause):
        crablib.load(catches(old, new)).fit()


def test_a_missing_bycatch_counts_as_none_with_a_warning(catches):
    fit = crablib.load(catches("80,40", "80,NA")).fit()
    assert fit.reference_points.ofl * TONNES == pytest.approx(72.88 - 0.2 * 40 / 5)
    assert "no bycatch for 2002" in fit.warnings[0]


def test_any_model_with_catches_can_be_put_in_tier_5(fitted):
    fit = fitted("smbkc-2012")
    advice = fit.advice(tier=5, catch_years=[[1995, 1998]], p_star=None)
    landed = fit.inputs.tables["catch"].values.retained_weight.loc[1995:1998].mean()
    assert advice.components["retained"] == pytest.approx(landed, rel=0.01)
    assert advice.ofl > advice.components["retained"]


@pytest.fixture
def both(copy_of, tmp_path):
    west = copy_of("smbkc-2012", "west")
    text = (west / "assessment.toml").read_text(encoding="utf-8")
    text = text.replace('stock = "St.', 'stock = "West of St.').replace(
        "mortality = 0.18", "mortality = 0.25"
    )
    (west / "assessment.toml").write_text(text, encoding="utf-8")
    (tmp_path / "assessment.toml").write_text(
        'format_version = 1\nmodel = "substocks"\n'
        'report = { stock = "Both", title = "Both", substocks = ["smbkc-2012", "west"] }\n',
        encoding="utf-8",
    )
    return tmp_path


def test_status_and_limits_are_those_of_the_sum(both, fitted):
    fit, parts = crablib.load(both).fit(), [fitted("smbkc-2012"), crablib.load(both / "west").fit()]
    whole, each = fit.reference_points, [part.reference_points for part in parts]
    for name in ("bmsy", "msst", "mmb", "current_mmb", "ofl", "abc"):
        assert getattr(whole, name) == pytest.approx(sum(getattr(part, name) for part in each))
    assert whole.standard_errors["ofl"] == pytest.approx(
        math.hypot(*(p.standard_errors["ofl"] for p in each))
    )
    assert whole.ratio == pytest.approx(whole.mmb / whole.bmsy)
    assert fit.converged and fit.to_json()["reference_points"]["fofl"] is None
    assert math.isnan(fit.trajectory("catch_retained")[1980])  # confidential in the parts
    assert basis_table(fit, "").frame.M.iloc[-1] == "0.18 and 0.25"
    for part in each:
        assert f"at {part.current_mmb / part.bmsy:.2f} times its own proxy" in _substocks_in_words(fit)


@pytest.mark.slow
def test_a_sum_is_projected_as_a_whole(both):
    """The first year of two replicates has two values, so its median is a mean and adds up."""
    fit = crablib.load(both).fit()
    whole, *parts = (each.projections(replicates=2).iloc[0] for each in (fit, *fit.parts.values()))
    assert "median MMB of the 4 paths" in projection_start(fit, fit.projections(replicates=2))
    assert (whole.policy, whole.year) == ("No fishing", 2012)
    assert whole.mmb == pytest.approx(sum(part.mmb for part in parts))


def test_settings_and_years_pass_to_the_substocks(both):
    changed = crablib.load(both).variant(through=2010, set={"natural_mortality": 0.3})
    assert [(p.inputs.years[-1], p.settings.natural_mortality) for p in changed.substocks.values()] == [
        (2010, 0.3)
    ] * 2
    assert changed.key != crablib.load(both).key


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("assessment.toml", '"west"', '"east"', "'east' is neither a bundled assessment nor a folder"),
        ("assessment.toml", '"west"', '"smbkc-2012"', "two or more different folders"),
        ("assessment.toml", '"west"', '"."', "it is a sum itself"),
        (
            "west/assessment.toml",
            "format_version = 1",
            "format_version = 1\nlast_year = 2010",
            "2012 and 2010",
        ),
        ("west/trawl_survey.csv", "1978,2.384", "1978,-2.384", "substock west: trawl_survey.csv, row"),
    ],
)
def test_a_sum_that_cannot_be_made_is_refused(both, command, file, old, new, cause):
    (both / file).write_text((both / file).read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    status, _, err = command("check", both, "--no-fit")
    assert status == 2 and cause in err


@pytest.mark.parametrize(("secret", "count"), [([2002], 1), ([2002, 2004], 0), ([2006], 0)])
def test_a_mean_that_gives_away_a_confidential_catch_draws_a_warning(catches, secret, count):
    warnings = crablib.load(catches()).fit(set={"tables.catch.confidential": secret}).warnings
    assert sum("2002 is the only confidential year" in each for each in warnings) == len(warnings) == count


def test_a_substocks_confidential_year_is_hidden_in_the_history_of_the_sum(both):
    (both / "history.csv").write_text(
        "year,retained (t),total_catch (t),ofl (t)\n1980,70,80,90\n1981,50,60,90\n", encoding="utf-8"
    )
    with (both / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write('tables.history.file = "history.csv"\n')
    history = crablib.load(both).tables["history"]
    hidden = [history.years_marked("CONFIDENTIAL", name) for name in ("retained", "total_catch", "ofl")]
    assert hidden == [[1980], [1980], []]


def test_two_models_of_one_area_draw_a_warning(both, command, tmp_path):
    assert any("two models of one area" in each for each in crablib.load(both).warnings)
    command("new", tmp_path / "areas", "--model", "substocks")
    assert crablib.load(tmp_path / "areas").warnings == []


def test_substocks_in_folders_of_one_name_both_have_checksums(both):
    (both / "far").mkdir()
    (both / "west").rename(both / "far/smbkc-2012")
    settings = both / "assessment.toml"
    settings.write_text(settings.read_text("utf-8").replace('"west"', '"far/smbkc-2012"'), "utf-8")
    assert len({v for name, v in crablib.load(both).checksums.items() if name.endswith(".toml")}) == 3


def test_a_sum_is_projected_or_confidential_if_any_part_is(command, tmp_path):
    for model in ("three-stage", "survey-based"):
        command("new", tmp_path / model, "--model", model, "--stock", model)
    found = []
    for at, order in enumerate((["three-stage", "survey-based"], ["survey-based", "three-stage"])):
        command("new", tmp_path / f"sum{at}", "--substocks", *(tmp_path / name for name in order))
        fit = crablib.load(tmp_path / f"sum{at}").fit()
        found.append((fit.graph.series["mmb"].projected, fit.graph.series["mmb"].reveals_catch))
    assert found == [(True, True)] * 2
    with pytest.raises(InputError, match="for Tier 5, add up"):
        fit.advice(tier=5, catch_years=[[2015, 2018]], p_star=None)
