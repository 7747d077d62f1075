"""What a report on today's stocks must tell a reviewer, against values worked out from its own tables."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import crablib
from crablib.safe import results
from crablib.safe.abc import _shared_data, distribution_in_words
from crablib.safe.cautions import _signed_warnings
from crablib.safe.diagnostics import outlook, peels, profiles, simulations
from crablib.safe.diagnostics.phrases import change_of_tier
from crablib.safe.given import biology_table
from crablib.safe.minima import rival_minima
from crablib.safe.ofl import _ofl
from crablib.safe.results import observations, yearly_sizes
from crablib.safe.structure import _mortality
from crablib.safe.trends import recruitment_in_words, seen_recruits, surveys_in_words

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def bristol_bay(public_data, fitted):
    return fitted("bbrkc-2025", "gmacs-estimates")


def test_projections_say_when_they_draw_less_recruitment_than_bmsy_rests_on(bristol_bay, fitted):
    """Males average 5.08 million in 2013 to 2023, and 9.69 million in 1984 to 2024."""
    said = outlook._reference_recruitment(bristol_bay)
    assert "48% lower than that behind the BMSY proxy" in said and "harder to reach" in said
    assert outlook._reference_recruitment(fitted("smbkc-2012")) == ""


def test_an_estimate_far_from_its_prior_is_remarked_on(bristol_bay):
    distance = math.log(bristol_bay.parameters.estimate["natural_mortality"] / 0.18) / 0.04
    assert distance == pytest.approx(6.1, abs=0.1)
    said = profiles._conflict_with_prior(bristol_bay, "natural_mortality")
    assert f"lies {distance:.1f} of the prior's standard deviations from its median of 0.18" in said


def test_the_printed_rule_says_which_biomass_closes_the_fishery(bristol_bay, fitted, plain):
    assert "left with no directed fishing" in plain(_ofl(bristol_bay))
    assert "left with no directed fishing" not in plain(_ofl(fitted("smbkc-2012")))


def test_recruits_that_no_data_have_seen_are_in_no_mean(public_data, fitted):
    fit = fitted("aigkc-west-2025", "gmacs-estimates")
    assert (fit.trajectory("recruitment").index[-1], seen_recruits(fit).index[-1]) == (2025, 2024)
    assert "In 2020–2024 it averaged 1.25 million crab" in recruitment_in_words(fit)


def test_a_better_minimum_is_named_beside_the_interval_and_by_what_moves(public_data, fitted, plain):
    fit = fitted("nsrkc-2025")
    assert "At a better one, the OFL is 0.250 million lb." in distribution_in_words(fit)
    assert "(from 106 to 164)" in plain(rival_minima(fit))
    assert "better one" not in distribution_in_words(fitted("smbkc-2012"))


def test_substocks_that_share_data_are_not_called_independent(public_data, command, tmp_path, plain):
    areas = [crablib.load(f"aigkc-{area}-2025").folder for area in ("east", "west")]
    command("new", tmp_path / "both", "--substocks", *areas, "--stock", "Golden king crab")
    fit = crablib.load(tmp_path / "both").fit()
    assert "the substocks' models share the tagging data" in distribution_in_words(fit)
    assert _shared_data(replace(fit, parts=dict([*fit.parts.items()][:1]))) == ""
    assert "control rule acts" not in plain(results.population.whole_stock(fit))


def test_a_stock_with_a_terminal_molt_says_what_its_indices_and_weights_are_of(public_data, fitted, plain):
    fit = fitted("tanner-2024", "gmacs-estimates")
    assert "index of immature females was" in surveys_in_words(fit)
    table = biology_table(fit, fit.settings)
    assert "mature" not in table.caption and "immature crab have their own" in table.notes[-1]
    assert "the chance of maturing are as in 2022" in plain(_ofl(fit))
    reasons = [each.reason for each in fit.settings.assumptions.values()]
    assert any(
        "In 1996, landings exceed the total catch by 173%" in each for each in reasons
    )  # 821 and 300 t


def test_snow_crabs_report_says_what_a_reviewer_would_find(public_data, fitted, plain):
    """Its data file has a male of 26.3 mm that grew 73 mm, and its control file fixes the event of 2020."""
    fit = fitted("snow-2025", "gmacs-estimates")
    assert [each for each in fit.warnings if "a crab of 26.3 mm grew 73 mm" in each]
    assert "The projected MMB is what that catch leaves" in plain(_ofl(fit))
    assert "29% higher than the OFL" in outlook._other_equation(fit)
    assert _mortality(fit, fit.settings).endswith("estimated separately for 2018–2019.")
    landed = fit.residuals.query("component == 'pot_fishery_retained_catch'").set_index("year")
    worst = (landed.predicted / landed.observed).idxmin()
    assert [each for each in fit.warnings if f"the fitted catch of {worst} is" in each and "likewise" in each]


def test_the_worst_misfit_is_not_a_random_draw(fitted):
    """The first cell is 0.2 standard errors off, the second 0.2 / sqrt(0.3 * 0.7 / 100) = 4.4."""
    cells = {"year": [2001, 2002], "observed": [0.05, 0.5], "value": [0.075, 0.3], "crab": [5, 100]}
    rows = pd.DataFrame(cells).assign(residual=[-3.6, 3.0], x=1.0, panel="Trawl")
    said = yearly_sizes._largest(fitted("smbkc-2012"), rows)
    assert "is in 2002" in said and "a share of 0.50 is observed, and 0.30 is fitted" in said
    assert yearly_sizes._beyond_two(pd.Series([2.4] + [0] * 300)) == "under 1%"


def test_catches_that_are_missed_in_total_are_named():
    rows = pd.DataFrame({"component": "pot_catch", "observed": [1, 1, 98], "predicted": [1, 1, 48]})
    assert "50% lower than the observed" in observations._totals(rows)
    assert observations._totals(rows.assign(predicted=rows.observed * 1.05)) == ""


def test_an_interval_that_is_cut_short_is_marked():
    rows = pd.DataFrame({"year": [1, 2], "series": "A", "observed": 1.0, "predicted": 1.0, "sd": [0.01, 1.0]})
    panel = observations._panel("Catch", rows)
    assert panel.cut.isna().tolist() == [True, False] and panel.cut[1] == panel.upper[1]


def test_only_the_interval_that_misses_is_blamed():
    table = pd.DataFrame({"quantity": ["mmb", "ofl"], "bias": [0, -0.16], "coverage": [0.9, 0.67]})
    assert "too seldom for the OFL, so" in simulations.self_test_verdict(table)
    assert "too seldom, so" in simulations.self_test_verdict(table.assign(coverage=0.5))


def test_a_refit_that_changes_the_tier_says_so(fitted):
    fit = fitted("smbkc-2012")
    assert change_of_tier(fit, {"mmb": 0.96, "bmsy": 1}) == "That places the stock in Tier 4b, and not 4a."
    assert change_of_tier(fit, {"mmb": 1.2, "bmsy": 1}) == ""


def test_a_rho_that_divides_by_almost_nothing_is_not_printed():
    assert "no useful value" in peels.recruitment_verdict(4e7)
    assert "rho is −0.25." in peels.recruitment_verdict(-0.25)


def test_the_summary_gives_the_warnings_that_have_a_direction():
    checks = {"check": ["Retrospective", "Self-test bias", "Bounds"], "finding": ["Rho is -0.2.", "B.", "C."]}
    table = pd.DataFrame(checks).assign(result=["warning", "pass", "warning"])
    assert _signed_warnings(table) == ["Rho is −0.2."]
