"""Each rule of the checklist, on both sides of its limits."""

import math

import numpy as np
import pandas as pd
import pytest

from crablib.diagnostics import checks
from crablib.diagnostics.jitter import Jitter
from crablib.diagnostics.mcmc import Posterior
from crablib.estimation.solution import Convergence

PASS, WARNING, FAILURE = "pass", "warning", "failure"


@pytest.mark.parametrize(
    ("gradient", "result", "word"), [(0, PASS, "below"), (0.001, PASS, "below"), (0.0011, FAILURE, "above")]
)
def test_gradient(gradient, result, word):
    found = checks.convergence_checks(Convergence(gradient, "a", (), (), True, ()))
    assert [(each.result, each.finding) for each in found] == [
        (result, f"The largest gradient is {word} 0.001."),
        (PASS, "The data, with any priors and penalties, determine every parameter."),
        (PASS, "No estimate is on a bound."),
    ]


def test_flat_and_bounded_parameters_are_warnings():
    found = checks.convergence_checks(Convergence(0, "a", ("adfg_q", "b"), ("c",), False, ()))
    assert [(each.result, each.finding) for each in found[1:]] == [
        (WARNING, "The data do not determine c."),
        (WARNING, "The fit rests on a bound for ADF&G q and b."),
    ]
    many = checks.convergence_checks(Convergence(0, "a", tuple("abcdef"), tuple("abcde"), False, ()))
    assert many[1].finding.endswith("determine a, b, c, d and e.")
    assert many[2].finding.endswith("for a, b, c, d, e and another parameter.")


def test_parameters_are_named_in_words():
    flat, bounded = ("recruits_1986", "recruits_1988"), ("winter_log_slope", "molting_log_midpoint")
    assert [
        each.finding for each in checks.convergence_checks(Convergence(0, "a", bounded, flat, False, ()))[1:]
    ] == [
        "The data do not determine recruitment to the model in 1986 and 1988.",
        "The fit rests on a bound for log slope of winter selectivity and log midpoint of the molting curve.",
    ]


ONE_RIVAL = " The data can hardly tell it from another minimum."


@pytest.mark.parametrize(
    ("rises", "result", "returned", "more"),
    [
        ([0, 0.001, math.nan], PASS, 2, ""),
        ([0, 0.002], PASS, 2, ""),
        ([0.002], PASS, 1, ""),
        ([0, 2.01], PASS, 1, ""),
        ([0, 2], WARNING, 1, ONE_RIVAL),
        ([0, 0.003, 5], WARNING, 1, ONE_RIVAL),
        ([0, 1, 2], WARNING, 1, " The data can hardly tell it from 2 other minima."),
        ([0, -0.01], WARNING, 1, ONE_RIVAL),
        ([0, -0.011], FAILURE, 1, " Another minimum is 0.011 likelihood units better."),
        ([5], WARNING, 0, ""),
        ([math.nan], WARNING, 0, ""),
    ],
)
def test_jitter(rises, result, returned, more):
    check = checks.jitter_check(
        Jitter(pd.DataFrame({"converged": ~np.isnan(rises), "objective": rises}), 0.0)
    )
    finding = f"The fit is reached from {returned} of {len(rises)} random starts.{more}"
    assert (check.result, check.finding) == (result, finding)


@pytest.mark.parametrize(
    ("result", "values"),
    [(PASS, [-0.15, 0, 0.2]), (WARNING, [-0.3, -0.16, 0.21, 0.4]), (FAILURE, [-0.31, 0.41])],
)
def test_rho_against_the_limits_of_hurtado_ferro(result, values):
    for rho in values:
        check = checks.retrospective_check(rho, "mmb")
        assert (check.result, check.finding) == (result, f"Mohn's rho for MMB is {rho:.2f}.")


def test_no_rho_is_a_failure():
    check = checks.retrospective_check(math.nan)
    assert (check.result, check.finding) == (FAILURE, "No peel converged.")


@pytest.mark.parametrize(
    ("mase", "result", "skill"),
    [
        (0.99, PASS, "better"),
        (1, WARNING, "no better"),
        (1.5, WARNING, "worse"),
        (math.nan, WARNING, "no better"),
    ],
)
def test_hindcast(mase, result, skill):
    check = checks.hindcast_check(
        pd.DataFrame({"source": ["trawl", "pot"], "mase": [0.5, mase], "forecasts": [5, 3]})
    )
    assert check.result == result
    assert check.finding == (
        "Forecasts of the trawl survey are better than repeating its last value. "
        f"Forecasts of the pot survey are {skill} than repeating its last value, but in only 3 years."
    )


@pytest.mark.parametrize(
    ("without", "result", "words"),
    [
        (11.9, PASS, "the latest estimate of the stock is 19% higher"),
        (8.1, PASS, "the latest estimate of the stock is 19% lower"),
        (10.01, PASS, "the latest estimate of the stock is unchanged"),
        (12.1, WARNING, "the latest estimate of the stock is 21% higher"),
        (7.9, WARNING, "the latest estimate of the stock is 21% lower"),
        (math.nan, WARNING, "there is no usable fit"),
    ],
)
def test_leaving_out_a_survey(without, result, words):
    check = checks.survey_check(pd.DataFrame({"survey": ["trawl", "pot"], "stock": [10.5, without]}), 10)
    assert check.result == result
    assert check.finding.endswith(f"5% higher. Without the pot survey, {words}.")


@pytest.mark.parametrize(
    ("own", "ofl", "result", "words"),
    [
        (2, 2.1, PASS, "5% higher"),
        (2, 3, WARNING, "50% higher"),
        (2, 0, WARNING, "100% lower"),
        (0, 0, PASS, "unchanged"),
        (0, 0.1, WARNING, "above zero"),
    ],
)
def test_a_survey_is_judged_by_the_advice_that_its_table_shows(own, ofl, result, words):
    """Last season's stock may stay as it is while the projected one moves."""
    without = pd.DataFrame({"survey": ["adfg_pot"], "stock": 9.0, "mmb": 11.1, "ofl": ofl})
    check = checks.survey_check(without, 9.0, {"mmb": 10, "ofl": own})
    finding = f"Without the ADF&G pot survey, MMB is 11% higher and the OFL is {words}."
    assert (check.result, check.finding) == (result, finding)


def test_of_many_surveys_those_that_matter_little_share_a_sentence():
    without = pd.DataFrame({"survey": ["trawl", "pot", "winter"], "stock": [10.1, 15, 9.75]})
    assert checks.survey_check(without, 10).finding == (
        "Without the pot survey, the latest estimate of the stock is 50% higher. Without any one of the "
        "others, the stock does not move by over 3%."
    )


SMALL = (PASS, "No series has larger residuals than assumed.")
RANDOM = (PASS, "No series keeps one sign for too long.")


@pytest.mark.parametrize(
    ("sdnr", "p", "expected"),
    [
        (1.3, 0.05, [SMALL, RANDOM]),
        (1.31, 0.5, [(WARNING, "Residuals are larger than assumed in the pot series."), RANDOM]),
        (0.2, 0.049, [SMALL, (WARNING, "Residuals keep one sign for too long in the pot series.")]),
    ],
)
def test_residuals(sdnr, p, expected):
    table = pd.DataFrame(
        {"component": ["trawl", "pot"], "sdnr": [1, sdnr], "sdnr_limit": 1.3, "runs_p": [1, p]}
    )
    assert [(each.result, each.finding) for each in checks.residual_checks(table)] == expected


def self_test(bias=0.0, coverage=0.95):
    table = pd.DataFrame({"quantity": ["mmb", "ofl"], "bias": [0.01, bias], "coverage": [0.96, coverage]})
    return checks.self_test_checks(table)


@pytest.mark.parametrize(
    ("result", "values"),
    [(PASS, [0.099, -0.099]), (WARNING, [0.1, -0.1, 0.249]), (FAILURE, [0.25, -0.25, 0.6, math.nan])],
)
def test_self_test_bias(result, values):
    assert {self_test(bias=bias)[0].result for bias in values} == {result}


@pytest.mark.parametrize(
    ("result", "values"), [(PASS, [0.88, 1]), (WARNING, [0.879, 0.7]), (FAILURE, [0.699, math.nan])]
)
def test_interval_coverage(result, values):
    assert {self_test(coverage=coverage)[1].result for coverage in values} == {result}


def test_self_test_findings():
    assert [each.finding for each in self_test(-0.12, 0.8)] == [
        "The median estimate is 1% too high for MMB and 12% too low for the OFL.",
        "The 95% interval holds the true value in 96% of simulations for MMB and 80% for the OFL.",
    ]
    assert {each.finding for each in self_test(math.nan, math.nan)} == {"No simulated data set gave a fit."}


@pytest.mark.parametrize(
    ("runs", "failed", "result"),
    [
        (10, 0, PASS),
        (10, 1, WARNING),
        (10, 2, WARNING),
        (10, 3, FAILURE),
        (100, 21, FAILURE),
        (9, 9, WARNING),
    ],
)
def test_failed_refits(runs, failed, result):
    counts = pd.DataFrame({"analysis": ["profiles", "jitter"], "runs": [26, runs], "failed": [0, failed]})
    check = checks.refit_check(counts)
    finding = (
        f"No result came from {failed} of the {runs} jittered starts."
        if failed
        else "All 36 refits converged."
    )
    assert (check.result, check.finding) == (result, finding)


@pytest.mark.parametrize(
    ("r_hat", "size", "divergences", "result"),
    [
        (1.049, 101, 0, PASS),
        (1.0, 400, 1, WARNING),
        (1.05, 400, 0, FAILURE),
        (1.2, 400, 0, FAILURE),
        (1.0, 100, 0, FAILURE),
        (1.0, 20, 3, FAILURE),
        (math.nan, 400, 0, FAILURE),
    ],
)
def test_mcmc(r_hat, size, divergences, result):
    check = checks.mcmc_check(Posterior(np.ones((2, 2)), r_hat, size, divergences))
    assert check.result == result
    count = {0: "no divergent transitions", 1: "1 divergent transition", 3: "3 divergent transitions"}
    expected = f"R-hat is {r_hat:.3f} and the effective sample size is {size}, with {count[divergences]}."
    assert check.finding == expected
