"""The 2024 St. Matthew model, against the output of GMACS itself."""

import re

import numpy as np
import pytest

import crablib
from crablib.errors import InputError
from crablib.inputs.gmacs.output import read_output
from crablib.inputs.units import TONNES_PER_MILLION_LB as TONNES
from crablib.reproduction import recent
from crablib.reproduction.comparison import INFERRED, tally
from crablib.safe.ofl import state_harvests, state_table


@pytest.fixture(scope="module")
def gmacs(public_data):
    return read_output((public_data / "smbkc-2024" / "Gmacsall.out").read_bytes())


@pytest.fixture(scope="module")
def fit(public_data, fitted):
    return fitted("smbkc-2024")


def test_reference_points_match(fit, gmacs, published):
    points = fit.reference_points
    found = {"bmsy": points.bmsy, "mmb": points.mmb, "previous_mmb": points.current_mmb, "ofl": points.ofl}
    found = {name: value * TONNES for name, value in found.items()} | {"fofl": points.fofl}
    assert found == pytest.approx(published("smbkc-2024", "values").value.to_dict(), rel=1e-4)
    assert (found["bmsy"], found["mmb"], found["fofl"], found["ofl"]) == pytest.approx(
        (gmacs.bmsy, gmacs.projected_mmb, gmacs.fofl, gmacs.ofl), rel=1e-6
    )
    assert points.status == "4b" and points.abc == pytest.approx(0.75 * points.ofl)
    assert points.standard_errors["ofl"] * TONNES == pytest.approx(gmacs.derived.se["OFL(tot)"], rel=1e-3)


def test_series_and_their_errors_match(fit, gmacs):
    mmb = fit.series.query("quantity == 'mmb'").set_index("year").loc[1978:2023]
    np.testing.assert_allclose(mmb.estimate * TONNES, gmacs.mmb, rtol=1e-6)
    np.testing.assert_allclose(mmb.se / mmb.estimate, gmacs.mmb_log_sd, rtol=1e-4)
    np.testing.assert_allclose(fit.trajectory("recruitment") * 1e6, gmacs.recruitment, rtol=1e-5)


def test_likelihoods_match(fit, gmacs):
    ours = [fit.components[term.name] for term in fit.solution.terms]
    assert ours == pytest.approx(gmacs.likelihoods.filter(regex=r"_\d$").tolist(), abs=1e-4)
    assert fit.components["recruitment_deviations"] == pytest.approx(
        gmacs.likelihoods["recruitment"], abs=1e-4
    )
    assert fit.objective == pytest.approx(gmacs.objective, abs=1e-4)


def test_parameters_match(fit, gmacs):
    ours, theirs = fit.parameters.estimate, gmacs.parameters.estimate
    assert ours["natural_mortality_1998"] == pytest.approx(theirs["M_male_mature_block_group_3_block_1"])
    assert ours["adfg_pot_catchability"] / 1e6 == pytest.approx(theirs["Survey_q_survey_2"], rel=1e-5)
    assert ours["mean_log_recruitment"] + np.log(1e6) == pytest.approx(theirs["Log(Rbar)"])
    assert ours["nmfs_trawl_selectivity_stage_2"] * 0.9 == pytest.approx(
        np.exp(theirs["Sel_NMFS_Trawl_male_base_class_2"])
    )


def test_the_directed_ofl_by_hand_under_each_catch_equation(fit, gmacs):
    """GMACS's projected catch has the capture rate where the Baranov equation has the death rate."""
    points = fit.reference_points
    captures = points.fofl * np.array(
        [*fit.parameters.estimate.filter(like="pot_fishery_2009_selectivity"), 1]
    )
    retention = 1 / (1 + 19 ** ((120 - np.array([97.5, 112.5, 127.5])) / 3))
    july = np.array([fit.trajectory(f"stage_{stage}")[2024] for stage in (1, 2, 3)])
    bycatch = 0.8 * gmacs.derived.estimate["Fofl (2)"] + 0.5 * gmacs.derived.estimate["Fofl (3)"]
    biomass = (
        july * np.exp(-0.44 * 0.23 - bycatch) * fit.assessment.tables["weights"].values.loc[2023] * TONNES
    )
    by_captures, by_deaths = (
        biomass @ (retention * -np.expm1(-captures)),
        biomass @ -np.expm1(-retention * captures),
    )
    assert by_captures == pytest.approx(gmacs.ofl_by_fleet["Pot_Fishery"], rel=1e-6)
    assert by_captures == pytest.approx(points.components["retained"] * TONNES, rel=1e-6)
    as_fitted = fit.assessment.as_printed("projected_catch").fit().reference_points
    assert by_deaths == pytest.approx(as_fitted.components["retained"] * TONNES, rel=1e-6)
    assert as_fitted.ofl == pytest.approx(points.ofl_as_fitted)


def test_counting_directed_discards_raises_the_ofl(fit):
    assert fit.reference_points.components["discard"] == 0
    restored = fit.assessment.as_printed("pot_fishery_projected_discards").fit().reference_points
    assert restored.bmsy == pytest.approx(fit.reference_points.bmsy)
    assert 1.08 < restored.ofl / fit.reference_points.ofl < 1.11


def test_the_1980_catch_is_fitted_but_not_shown(fit):
    assert 1980 in fit.solution.terms[0].years
    assert np.isnan(fit.trajectory("retained_crab")[1980])
    assert fit.residuals.query("kind == 'catch' and year == 1980").empty


@pytest.mark.parametrize("variant", [{"scenario": "lower-m"}, {"scenario": "trawl-only"}, {"through": 2012}])
def test_variants_converge(public_data, variant):
    assert crablib.load("smbkc-2024").fit(**variant).reference_points.ofl > 0


def test_a_truncated_output_is_refused(public_data):
    content = (public_data / "smbkc-2024" / "Gmacsall.out").read_bytes()
    with pytest.raises(InputError, match=r"Gmacsall\.out: no table 'Summary'"):
        read_output(content[:20_000])


def test_no_catch_is_retained_in_a_closed_season(fit, gmacs):
    deaths, theirs = (
        recent.fishing_deaths(fit) * TONNES,
        gmacs.table("Summary").astype(float).set_index("Year"),
    )
    assert recent.closed_seasons(fit) == [*range(1999, 2009), 2013, *range(2016, 2024)]
    assert not deaths["Retained catch"][recent.closed_seasons(fit)].any()
    assert not fit.trajectory("retained_crab")[recent.closed_seasons(fit)].any()
    # GMACS's own removals are kept, as discard mortality.
    years = [2016, 2017, 2018]
    np.testing.assert_allclose(deaths["Discard mortality"][years], theirs.Pot_Fishery[years], rtol=1e-3)
    assert "2016, 2017 and 2018" in fit.assessment.settings.assumptions["pot_fishery_closed_seasons"].reason


@pytest.fixture(scope="module")
def rows(public_data):
    return recent.gmacs_comparisons()


def test_every_result_agrees_or_has_its_reason(rows):
    counts = tally(rows)
    assert counts["compared"] > 1200
    assert counts["unexplained"] == counts["no_test"] == 0
    assert {row.quantity for row in rows if row.verdict == INFERRED} == {
        "OFL",
        "OFL of the directed fishery",
        "SE of the OFL",
        *(f"Biomass removed by the directed fishery, {year}" for year in (2016, 2017, 2018)),
    }


def test_each_reason_gives_gmacs_s_value_in_every_row_that_it_touches(rows):
    touched = [row for row in rows if row.reason]
    assert len(touched) == 29 + 3
    assert [row.their_way for row in touched] == pytest.approx(
        [float(row.printed) for row in touched], rel=1e-3
    )


def test_the_comparisons_do_not_reveal_the_1980_catch(rows):
    assert not [row.quantity for row in rows if row.year == 1980 and re.search("fishery|catch", row.series)]


def test_the_state_strategy_is_the_rule_of_2000_and_says_so(fit):
    harvests = state_harvests(fit)
    summer = {name: fit.trajectory(name) for name in ("mature", "mature_biomass", "legal")}
    assert summer["mature_biomass"][1981] > 11.6
    assert harvests[1981].crab == pytest.approx(
        min(0.2 * summer["mature"][1981], 0.4 * summer["legal"][1981])
    )
    assert harvests[2024].rate == pytest.approx(0.1 + 0.1 * (summer["mature_biomass"][2024] - 2.9) / 8.7)
    assert (harvests[2024].biomass, harvests[2024].limit) == (0, "below minimum TAC")
    assert "not the one now in force" in state_table(fit, "").notes[0]
