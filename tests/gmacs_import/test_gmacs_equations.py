"""The imported toy against GMACS's equations, written out by hand."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from crablib.inputs.units import TONNES_PER_MILLION_LB as TONNES

from .toy import at, changed, convert, imported, objective, rows


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("toy")).fit()


def by_gmacs_equations(estimate, fofl):
    """The toy's MMB, OFL and negative log-likelihoods in crab and tonnes, written out from its files."""
    middle = np.array([85, 95, 107.5, 125])
    weight, kept = 8e-10 * middle**3, stats.logistic.cdf(middle, 115, 2)
    molt = np.array([0.95, 0.85, 0.7, 0.4])
    growth = np.array([[0.1, 0.7, 0.2, 0], [0, 0.2, 0.7, 0.1], [0, 0, 0.3, 0.7], [0, 0, 0, 1]])
    arrive = np.append(np.diff(stats.gamma.cdf([80, 90, 100], 88 / 0.5, scale=0.5)), [0, 0])
    pot = np.array([*estimate.filter(like="pot_selectivity"), 0.8, 1])
    trawl = 1 / (1 + 19 ** (-(middle - 80) / 30))
    trawl /= trawl[-1]

    def f(fleet, year):
        return np.exp(estimate[f"{fleet}_mean_log_f"] + estimate.get(f"{fleet}_f_deviation_{year}", -np.inf))

    crab, seen, mmb = 1e6 * np.exp(estimate.filter(like="log_initial").to_numpy()), {}, {}
    for year in range(2001, 2012):
        net = [*estimate.filter(like="survey_selectivity" if year < 2006 else "2006_selectivity"), 1, 1]
        seen["survey", year] = crab * net
        seen["index", year] = estimate["summer_survey_catchability"] / TONNES * (crab * net) @ weight
        m = estimate["natural_mortality_2005" if year == 2005 else "natural_mortality"]
        pot_f, trawl_f, handling = f("pot", year), f("trawl_bycatch", year), 0.25
        if year == 2011:
            pot_f, handling = fofl, 0.25 * 3 / 4
            trawl_f = np.mean([f("trawl_bycatch", past) for past in range(2006, 2010)])
        z = 0.3 * m + 0.8 * trawl_f * trawl
        rate = 0.3 * m + trawl_f * trawl if year == 2011 else z  # the OFL has the rate of capture here
        seen["bycatch", year] = 1000 * (trawl_f * trawl / rate * (1 - np.exp(-rate)) * crab) @ weight
        crab = crab * np.exp(-z)
        caught, before = crab * (1 - np.exp(-pot_f * pot)), crab
        seen["observer", year], seen["retained", year] = crab * pot, caught @ kept
        seen["total", year] = caught @ weight
        dead = caught * (kept + (1 - kept) * handling)
        mmb[year] = (crab - dead) @ (weight * [0, 0, 0.5, 1])
        crab = (crab - dead) * np.exp(-0.7 * m)
        log_recruits = estimate["mean_log_recruitment"] + estimate.get(f"recruitment_deviation_{year + 1}", 0)
        crab = (crab * molt) @ growth + crab * (1 - molt) + 1e6 * np.exp(log_recruits) * arrive / arrive.sum()

    def lognormal(label, year, value, variance):
        errors = [np.log(row[value] / seen[label, row[year]]) for row in rows(label)]
        return -stats.norm.logpdf(errors, scale=np.sqrt(variance)).sum()

    def shares(label):
        both = rows(label)[:, 8:], np.array([seen[label, year] for year in rows(label)[:, 0]])
        return (each / each.sum(axis=1, keepdims=True) for each in both)

    observed, expected = shares("observer")
    constant = gammaln(40 * observed).sum() - len(observed) * gammaln(40)
    losses = {"pot_total_composition": 2 * (constant - 40 * np.sum(observed * np.log(expected)))}
    observed, expected = shares("survey")
    variance = (observed * (1 - observed) + 0.1 / 4) / (80 * 0.5 * 1.5)
    density = np.exp(-((observed - expected) ** 2) / (2 * variance)) + 0.01
    deviations, sigma = estimate.filter(like="recruitment_deviation").to_numpy(), np.exp(-0.5)
    residuals = deviations - 0.2 * np.append(0, deviations[:-1]) + sigma**2 / 2
    index = lognormal("index", 1, 6, np.log1p(0.15**2) / 2 + np.log1p(0.1**2))
    losses |= {
        "summer_survey_composition": np.sum(0.5 * np.log(variance) - np.log(density)),
        "pot_retained_catch": lognormal("retained", 0, 4, np.log1p(0.05**2)),
        "pot_total_catch": 0.5 * lognormal("total", 0, 4, np.log1p(0.2**2)),
        "trawl_bycatch_discarded_catch": lognormal("bycatch", 0, 4, np.log1p(0.2**2)),
        "summer_survey_index": 1.5 * (index - 5 * np.log(2 * np.pi)),
        "recruitment_deviations": -stats.norm.logpdf(residuals, scale=sigma).sum(),
        "pot_f_deviations": 2 * 0.1 * np.sum(estimate.filter(like="pot_f_deviation") ** 2),
    }
    for fleet in ("pot", "trawl_bycatch"):
        losses[f"{fleet}_mean_f_deviation"] = 1e4 * estimate.filter(like=f"{fleet}_f_deviation").mean() ** 2
    killing = pot_f * pot * (kept + (1 - kept) * handling)  # and the rate of death here
    return mmb, (before * (1 - np.exp(-killing))) @ weight + 0.8 * seen["bycatch", 2011] / 1000, losses


def test_the_fit_follows_gmacs_equations(fit):
    points = fit.reference_points
    mmb, ofl, losses = by_gmacs_equations(fit.parameters.estimate, points.fofl)
    assert fit.components.drop(["priors", "prior_constants"]).to_dict() == pytest.approx(losses, abs=1e-4)
    bmsy = np.mean([mmb[year] for year in range(2002, 2011)])
    assert np.array([points.bmsy, points.mmb, points.ofl]) * TONNES == pytest.approx([bmsy, mmb[2011], ofl])
    fmsy = 0.9 * fit.parameters.estimate["natural_mortality"]
    assert points.fofl == pytest.approx(fmsy * min(1, (mmb[2011] / bmsy - 0.05) / 0.95))
    assert points.abc == pytest.approx(0.8 * points.ofl)


def test_priors_keep_their_meaning_and_constants_in_our_units(fit):
    estimate = fit.parameters.estimate
    log_density = (
        stats.norm.logpdf(estimate["mean_log_recruitment"] + np.log(1e6), 14, 2)
        + stats.lognorm.logpdf(estimate["natural_mortality"], 0.1, scale=0.2)
        + stats.gamma.logpdf(estimate["natural_mortality_2005"], 3, scale=5)
        + stats.norm.logpdf(estimate["summer_survey_selectivity_stage_1"] * 0.5, 0.2, 0.1)
        + stats.lognorm.logpdf(estimate["summer_survey_catchability"] / TONNES, 0.1, scale=0.9)
    )
    flat = 4 * np.log(15) + 5 * np.log(0.99)  # the initial numbers, and the other selectivities
    assert fit.components[["priors", "prior_constants"]].sum() == pytest.approx(flat - log_density)


def test_other_units_give_the_same_advice(fit, tmp_path):
    in_thousands = {r"retained \d+": at(8, 0.001)}
    lowered = {"theta (first|second|third|fourth)": "7 0 20 1 0 0 20", "weights": "8e-7 3"}
    lowered["theta Rbar"] = f"7 0 20 1 1 {14 - np.log(1000)} 2"
    files = changed("ctl", lowered, changed("dat", in_thousands))
    assert "numbers in thousand crab and" in convert(files)[0]["assumptions"]["units"]["title"]
    other = imported(tmp_path, files, crab_unit="thousand crab", biomass_unit="t")
    assert "units" not in other.settings.assumptions
    assert other.fit().reference_points.ofl == pytest.approx(fit.reference_points.ofl, rel=1e-5)


def test_f_follows_effort_in_a_year_without_a_catch(tmp_path):
    """All F start alike, so the ratio of F to effort is F / 100, and the residual is ln(300 / 100)."""
    changes = {"bycatch 200[12]": at(9, 100), "bycatch 2004": lambda row: at(9, 300)(at(4, 0)(row))}
    expected = -stats.norm.logpdf(np.log(3), scale=np.sqrt(np.log1p(0.2**2)))
    assert objective(tmp_path, changed("dat", changes))["trawl_bycatch_discarded_effort"] == pytest.approx(
        expected
    )


def test_gmacs_has_no_limit_on_a_cv_or_a_timing(tmp_path):
    files = changed("dat", {"total 2004": at(5, 350), "index 2003": lambda row: at(9, 1.9)(at(7, 8)(row))})
    assert np.isfinite(objective(tmp_path, files)).all()


def test_selectivity_deviations_are_independent_and_multiply_their_parameter(tmp_path):
    files = changed("ctl", {"trawl 50": lambda row: [*row[:11], "2", "2", "0.3"], "penalties": at(12, 1)})
    name = "trawl_bycatch_selectivity_size_at_50_deviation"
    fit = imported(tmp_path, files).fit(set={"search.estimate": False, f"starts.{name}_2007": 0.2})
    curves = fit.by_size("selectivity").query("gear == 'trawl_bycatch'").set_index(["year", "size"]).value
    middle = 80 * np.exp(0.2)
    curve = 1 / (1 + 19 ** (-(np.array([85, 95, 107.5, 125]) - middle) / (110 - middle)))
    assert curves[2007].tolist() == pytest.approx(curve / curve[-1])
    assert curves[2008].tolist() == pytest.approx(curves[2001].tolist())
    penalty = fit.components[
        [f"{name}s", "penalty_constants"]
    ].sum()  # the block runs a year past the fishery
    assert penalty == pytest.approx(-stats.norm.logpdf([0.2, 0, 0, 0, 0, 0], scale=0.3).sum())


def with_females_and_old_shells(start="2 1"):
    """Females are like males, but are never caught or seen. Old shells start empty."""
    absent = "-100 -200 20 -1 0 0 1\n"

    def twice(row):
        return [*row, "\n", *row]

    def and_for_females(values):
        return lambda row: [*row, "\n", values]

    data = {"sexes": "2", "shell conditions": "2", "largest size class": "4 4"}
    alike = "weights|mature|legal|growth type|molt type|molting|selectivity extras|last class is one"
    control = {
        f"{alike}|reference class|retention (extras|maxima)": twice,
        "initial conditions": start,
        "theta spread": and_for_females("0 -1 1 -1 0 0 1\n" * 2),
        "theta fourth": and_for_females(absent * 4 + "14 5 20 -1 0 0 1\n" * 4 + absent * 4),
        "recruit classes": "2 2 0",
        "growth to 4": and_for_females("0.1 0 0 0 0.7 0.2 0 0 0.2 0.7 0.3 0 0 0.1 0.7 1"),
        "M form": and_for_females("0 0 0 0 1 0 0 0 0 0 0 0.3 0"),
        "selectivity types|retention types": and_for_females("5 5 5"),
        "retention flags": and_for_females("0 0 0"),
    }
    if start != "2 1":
        control |= {"theta (first|second|third|fourth)": ""}
        del control["theta fourth"]
    return changed("ctl", control, changed("dat", data))


def test_females_and_old_shells_that_no_data_see_change_nothing(tmp_path):
    usual, split = (
        objective(tmp_path / "a"),
        objective(tmp_path / "b", with_females_and_old_shells(), version="2.20.29"),
    )
    assert split.to_dict() == pytest.approx(usual.to_dict() | {"recruit_sex_balance": 0})


def test_two_sexes_may_have_ln_2_in_their_recruitment_residuals():
    files = with_females_and_old_shells()
    assert "deviation_shift" not in convert(files, version="2.20.29")[0]["recruitment"]
    document, _ = convert(files)
    assert document["recruitment"]["deviation_shift"] == pytest.approx(np.log(2))
    assert document["assumptions"]["recruitment_shift"]["printed"] == {"recruitment.deviation_shift": 0}


def test_an_unfished_start_splits_r0_between_the_sexes(tmp_path):
    """Under constant M and recruitment, a sex numbers R0 / 2 / (1 - exp(-M))."""
    fit = imported(tmp_path, with_females_and_old_shells("0 1")).fit(set={"search.estimate": False})
    numbers = fit.by_size("numbers").query("year == 2001").groupby("sex").value.sum()
    assert numbers.tolist() == pytest.approx([np.exp(14) / 2e6 / -np.expm1(-0.2)] * 2)
