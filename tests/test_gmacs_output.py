"""Reading GMACS's output and estimates, from the seven public runs and from damaged copies of them."""

import re
from functools import cache

import numpy as np
import pytest

from crablib.errors import InputError
from crablib.inputs import public
from crablib.inputs.gmacs.estimates import read_estimates, stated_objective
from crablib.inputs.gmacs.output import read_output

# Version, objective, BMSY and the OFL, as they stand in the files.
RUNS = {
    "smbkc-2024": ("2.20.17", -410.2668, 2934.66, 129.455),
    "aigkc-east-2025": ("2.20.21", 3046.2131, 6729.56, 2394.35),
    "aigkc-west-2025": ("2.20.21", 3238.3252, 4529.60, 764.648),
    "nsrkc-2025": ("2.20.18", 4182.6085, 4296.80, 576.671),
    "bbrkc-2025": ("2.20.32", -27754.6926, 18524.4, 5851.79),
    "snow-2025": ("2.20.22", -19173.7842, 180.061, 44.2935),
    "tanner-2024": ("2.20.19", 11468.9355, 33.3109, 23.6506),
}


def counts(sizes, fdev, fdov):
    theta, growth, mortality, selectivity, years, log_vn, survey_q, log_add_cv = ([each] for each in sizes)
    found = {"theta": theta, "growth": growth, "mortality": mortality, "selectivity": selectivity}
    found |= {"log_fbar": [len(fdev)], "log_fdev": fdev, "log_foff": [len(fdev)], "log_fdov": fdov}
    found |= {"rec_dev": years, "logit_rec_prop": years, "log_vn": log_vn, "survey_q": survey_q}
    return found | {"log_add_cv": log_add_cv, "par_devs": [0]}


COUNTS = {
    "nsrkc-2025": counts((23, 5, 2, 23, 49, 8, 6, 4), [46, 47, 45, 0, 0, 0, 0], [0] * 7),
    "snow-2025": counts((98, 6, 16, 96, 43, 13, 4, 4), [41, 43, 0, 0], [41, 0, 0, 0]),
    "tanner-2024": counts(
        (137, 6, 3, 26, 41, 13, 2, 2), [26, 40, 35, 32, 32, 9, 0, 0, 0], [20, 40, 35, 0, 0, 0, 0, 0, 0]
    ),
}


@pytest.fixture(scope="module")
def text(public_data):
    def read(run, file=None):
        file = file or next(name for name in public.DATASETS[run].checksums if name.endswith(".out"))
        return public.read(run, file).decode().replace("\r", "")

    return cache(read)


@pytest.fixture(scope="module")
def output(text):
    return cache(lambda run: read_output(text(run).encode()))


@pytest.mark.parametrize("run", RUNS)
def test_the_results_of_each_run(output, run):
    found, (version, objective, *advice) = output(run), RUNS[run]
    assert (found.version, found.objective) == (version, pytest.approx(objective, abs=1e-4))
    assert [found.bmsy, found.ofl] == pytest.approx(advice, rel=5e-6)
    assert found.ofl_by_fleet.sum() == pytest.approx(found.ofl)
    assert found.likelihoods.drop("total").sum() == pytest.approx(objective, abs=1e-4)
    assert 0.01 < found.standard_errors["bmsy"] / found.bmsy < 0.1
    assert 0.04 < found.standard_errors["ofl"] / found.ofl < 0.25
    assert any("below its label" in each for each in found.warnings) == (run == "tanner-2024")
    assert (found.mmb > 0).all() and not (found.mmb_log_sd == 0).any()
    assert any("MMB has no" in each for each in found.warnings) == found.mmb_log_sd.isna().any()


def test_a_shifted_table_is_read_from_its_true_places(output):
    found = output("tanner-2024")
    assert "3 rows below its label" in found.warnings[0]
    assert found.bmsy == pytest.approx(0.35 * found.derived.estimate["SSSB/R(F=0)"])
    assert (found.fofl, found.ofl_by_fleet["TCF"]) == pytest.approx((13.28410745, 23.50577063))
    assert found.standard_errors == pytest.approx({"bmsy": 0.80058627, "ofl": 1.08676776, "fofl": 0.97855532})
    assert found.ofl_by_fleet.isna().sum() == 3
    # The derived table's third row holds this parameter's value, and so its error.
    assert found.parameters.loc["Rec_dev_est_2022", ["estimate", "se"]].tolist() == [0.13887578, 0.45835149]
    assert found.parameters.se["Log(Rinitial)"] == 0.05777895


@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        (r"(?m)^(.+ : )[\d.]+ [\d.]+( \d+)$", r"\g<1>0.00000000 0.00000000\2", "no reference points"),
        (r"(?s)(Estimated_quantity_count\s*\n).*?(>EOD<)", r"\1\2", "no reference points"),
        (r"(?s)--Derived quatities.*?>EOD<", "", "no reference points"),
        (r"Male Spr_rbar : 98", "Male Spr_rbar : 97", "cannot be matched"),
        (r"spr_rbar: vector", "other: vector", "cannot be matched"),
    ],
    ids=["zeros", "no rows", "no table", "another recruitment", "no proof"],
)
def test_reference_points_that_are_absent_or_unproved_are_unknown(text, pattern, replacement, words):
    found = read_output(re.sub(pattern, replacement, text("smbkc-2024")).encode())
    assert np.isnan([found.bmsy, found.ofl, found.fofl, found.projected_mmb, *found.ofl_by_fleet]).all()
    assert np.isnan(list(found.standard_errors.values())).all()
    assert words in found.warnings[0]
    assert found.mmb[1978] == pytest.approx(4226.715)


def test_errors_of_zero_are_unknown(text):
    found = read_output(re.sub(r"(?m)^(.+ : [\d.]+) [\d.]+( \d+)$", r"\1 0.0\2", text("smbkc-2024")).encode())
    assert found.ofl == pytest.approx(129.455, rel=1e-5) and np.isnan(found.standard_errors["ofl"])
    assert found.warnings == ("Gmacsall.out: this run printed no standard errors",)


@pytest.mark.parametrize("run", COUNTS)
def test_the_three_files_of_estimates_agree(text, run):
    par = read_estimates("gmacs.par", text(run, "gmacs.par").encode(), COUNTS[run])
    table = read_estimates("Gmacsall.out", text(run).encode(), COUNTS[run])
    pin = read_estimates("gmacs.pin", re.sub("#.*", "", text(run, "gmacs.par")).encode(), COUNTS[run])
    np.testing.assert_allclose(par, table, atol=1e-8)
    assert par == pin and len(par) == sum(map(sum, COUNTS[run].values()))
    objectives = [stated_objective(each, "theirs") for each in (text(run, "gmacs.par"), text(run), "1 2")]
    assert objectives == pytest.approx([RUNS[run][1]] * 2 + [np.nan], abs=1e-4, nan_ok=True)
    assert par[-sum(COUNTS[run]["log_add_cv"])] == pytest.approx(np.log(1e-4))


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("gmacs.par", {"growth": [7], "mortality": [15]}, "count of growth is 6, but the model has 7"),
        ("gmacs.par", {"log_fdev": [42, 42, 0, 0]}, r"count of log_fdev\[1\] is 41"),
        (None, {"log_fdov": [0] * 4}, "count of log_fdov is 41, but the model has 0"),
        (None, {"growth": [5]}, "count of values is 457, but the model has 456"),
        (None, {"growth": [7], "log_vn": [12]}, "value 217 is of log_fbar, but the model has selectivity"),
    ],
)
def test_estimates_of_another_model_are_refused(text, file, change, words):
    with pytest.raises(InputError, match=words):
        read_estimates("theirs", text("snow-2025", file).encode(), COUNTS["snow-2025"] | change)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "count of values is 0"), (b"1\n2 nan", "line 2: expected a parameter's value, found 'nan'")],
)
def test_a_file_without_estimates_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        read_estimates("gmacs.pin", content, COUNTS["snow-2025"])
