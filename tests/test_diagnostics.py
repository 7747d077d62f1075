"""The review battery: its statistics against outside values, and its promises about blindness and
repeatability.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import casadi as ca
import numpy as np
import pandas as pd
import psutil
import pytest

import crablib
from crablib import cache
from crablib.diagnostics import jitter, mcmc, parallel, simulation, weighting
from crablib.diagnostics.profiles import profile
from crablib.estimation import optimiser
from crablib.estimation.terms import Composition


@pytest.mark.parametrize("name", ["smbkc-2012", "smbkc-2008", "smbkc-1997", "pibkc-2009"])
@pytest.mark.slow
def test_a_peel_is_blind_to_later_data(copy_of, name):
    """Doubling every later number, or deleting the later rows, leaves the peel as it was."""
    year = 1992 if name == "smbkc-1997" else 2006
    original = crablib.load(name)
    expected = original.fit(through=year).series
    for treatment in ("doubled", "deleted"):
        folder = copy_of(name, treatment)
        for table in [each for each in original.tables.values() if each.spec.columns]:
            rows = pd.read_csv(folder / table.file, dtype=str, keep_default_na=False)
            later = rows.year.str[:4].astype(int) > year - (table.spec.timing == "fishery")
            for column in rows.columns[1:] if not table.spec.proportions else ["sample_size"]:
                numbers = pd.to_numeric(rows[column], errors="coerce") * (1.2 if "midpoint" in column else 2)
                rows[column] = rows[column].mask(later & numbers.notna(), numbers.astype(str))
            kept = rows[~later] if treatment == "deleted" and not later.all() else rows
            kept.to_csv(folder / table.file, index=False)
        changed = crablib.load(folder)
        assert changed.key != original.key
        pd.testing.assert_frame_equal(changed.fit(through=year).series, expected, check_exact=True)


def test_mohns_rho_and_mase_by_hand(fitted):
    full = fitted("smbkc-1997")
    result = full.retrospective(peels=3)
    peels = {year: full.assessment.fit(through=year) for year in (1993, 1994, 1995)}
    legal = {year: peel.trajectory("legal")[year] for year, peel in peels.items()}
    assert result.mohns_rho == pytest.approx(
        np.mean([legal[year] / full.trajectory("legal")[year] - 1 for year in peels])
    )
    survey, catch, errors = (
        {1993: 3.605, 1994: 2.366, 1995: 1.895, 1996: 3.281},
        {1993: 0.630353, 1994: 0.827015, 1995: 0.666905},
        [],
    )
    for year, peel in peels.items():
        m, lag = peel.parameters.estimate["natural_mortality"], 0.14 if year == 1993 else 0.18
        forecast = (
            legal[year] * np.exp(-m)
            - catch[year] * np.exp(-m * (1 - lag))
            + peel.trajectory("recruitment").mean()
        )
        errors.append(np.abs(np.log([forecast / survey[year + 1], survey[year] / survey[year + 1]])))
    assert result.mase.mase.item() == pytest.approx(np.divide(*np.mean(errors, axis=0)))


@pytest.mark.parametrize(("method", "expected"), [("Francis", 0.25), ("McAllister-Ianelli", 0.25)])
def test_reweighting_recovers_a_known_sample_size(method, expected):
    """Samples of 50 that claim to be 200."""
    shares, years = np.array([0.2, 0.3, 0.5]), 4000
    observed = np.random.default_rng(0).multinomial(50, shares, years) / 50
    term = Composition("c", "s", np.arange(years), observed, ca.SX(), np.full(years, 200.0), ("a", "b", "c"))
    assert weighting.multiplier(method, term, np.tile(shares, years)) == pytest.approx(expected, rel=0.06)


def test_leaving_out_the_pot_survey_is_scenario_a2(fitted):
    table = weighting.leave_one_out(fitted("smbkc-2012")).set_index("survey")
    assert table.ofl["pot"] == pytest.approx(fitted("smbkc-2012", "A2").reference_points.ofl, rel=1e-5)
    assert not table.converged["trawl"]
    assert np.isnan(table.ofl["trawl"])


def test_a_profile_point_is_the_fit_at_that_value(fitted):
    row = profile(fitted("smbkc-2012"), "natural_mortality", [0.25]).iloc[0]
    direct = crablib.load("smbkc-2012").fit(set={"natural_mortality": 0.25})
    assert (row.objective, row.ofl) == pytest.approx(
        (direct.objective, direct.reference_points.ofl), rel=1e-5
    )
    assert row.filter(like="component:").sum() == pytest.approx(row.objective)


@pytest.mark.slow
def test_bootstrap_agrees_with_the_delta_method(fitted):
    battery = fitted("smbkc-2012").diagnose(replicates=60)
    delta, bootstrap = battery.ofl_distribution.cv
    assert bootstrap == pytest.approx(delta, rel=0.3)
    assert (battery.simulation.self_test.coverage > 0.85).all()
    assert (battery.simulation.self_test.bias.abs() < 0.06).all()


@pytest.mark.slow
def test_mcmc_agrees_with_the_delta_method(fitted):
    fit = fitted("smbkc-2012")
    posterior = mcmc.sample(fit, draws=150, chains=2)
    assert posterior.r_hat < 1.15
    assert posterior.effective_size > 50
    assert np.log(posterior.ofl).std() == pytest.approx(fit.reference_points.ofl_log_sd, rel=0.25)
    assert np.median(posterior.ofl) == pytest.approx(fit.reference_points.ofl, rel=0.05)


def test_mcmc_coordinates_keep_the_gradient_exact(fitted):
    solution = fitted("smbkc-2008", "2").solution
    posterior = mcmc._Unbounded(solution)
    u, direction = posterior.start(), np.random.default_rng(0).normal(size=len(solution.free))
    assert (posterior.both.sum(), posterior.one.sum()) == (1, 2)
    rise = (
        posterior.gradient_and_loss(u + 1e-6 * direction)[1]
        - posterior.gradient_and_loss(u - 1e-6 * direction)[1]
    )
    assert posterior.gradient_and_loss(u)[0] @ direction == pytest.approx(rise / 2e-6, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("forks", [False, *[True] * (sys.platform == "linux")])
def test_results_do_not_depend_on_the_number_of_cores(fitted, monkeypatch, forks):
    monkeypatch.setattr(parallel, "_can_fork", lambda: forks)
    fit, results = fitted("smbkc-2008"), []
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setattr(parallel, "SECONDS_WORTH_WORKERS", 0)
    for jobs in ("1", "2"):
        monkeypatch.setenv("CRABLIB_JOBS", jobs)
        results.append(
            (jitter.jitter(fit, 12).runs, simulation.simulate(fit, 8).replicates.drop(columns="x"))
        )
    for alone, shared in zip(*results, strict=True):
        pd.testing.assert_frame_equal(alone, shared, check_exact=True)
    assert not jitter.jitter(fit, 12, seed=1).runs.equals(results[0][0])


def test_failed_refits_are_counted_and_fail_the_checklist(fitted, monkeypatch):
    fit = fitted("smbkc-1997")
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setenv("CRABLIB_JOBS", "1")
    battery = fit.diagnose(starts=10, peels=2, replicates=10)
    _ = battery.retrospective, battery.profiles, battery.simulation
    monkeypatch.setattr(optimiser, "_MOST_ROUNDS", 0)
    assert battery.jitter.failed == 10
    row = battery.checklist.set_index("check").loc["Failed refits"]
    assert row.result == "failure"
    assert "10 of the 10 jittered starts" in row.finding


def test_a_rival_minimum_fails_the_checklist(fitted):
    best = fitted("smbkc-2008")
    start = replace(best.solution, x=best.solution.compiled.start)
    rival = next(
        each
        for each in start.from_each_start()
        if each.is_stationary and each.objective > best.objective + 0.05
    )
    checks = best.at(rival).diagnose(starts=30, peels=1, replicates=2).checklist.set_index("check")
    assert checks.result["Jitter"] == "failure"


def test_diagnose_command(command):
    status, out, _ = command(
        "diagnose", "smbkc-2012", "--json", "--starts", 5, "--peels", 2, "--replicates", 5
    )
    result = json.loads(out)
    assert status == 0
    assert {row["result"] for row in result["checklist"]} <= {"pass", "warning", "failure"}
    assert result["jitter_minima"][0]["starts"] == 5
    assert len(result["projections"]) == 4 * 10


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
@pytest.mark.slow
def test_ctrl_c_stops_the_run_and_its_workers():
    arguments = [
        sys.executable,
        "-m",
        "crablib",
        "diagnose",
        "smbkc-2012",
        "--starts",
        "20000",
        "--jobs",
        "2",
    ]
    process = subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not psutil.Process(process.pid).children():
        time.sleep(0.2)
    time.sleep(1)
    for _ in range(2):  # a press in the instant that the workers start is lost
        os.killpg(process.pid, signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout=30)
            break
    _, err = process.communicate(timeout=60)  # the workers share this pipe, so it closes only when they end
    assert process.returncode == 130
    assert "Interrupted" in err
    assert "Traceback" not in err


class TestCache:
    @pytest.fixture(autouse=True)
    def _empty(self, monkeypatch, tmp_path):
        monkeypatch.setenv("CRABLIB_CACHE", str(tmp_path / "cache"))

    def test_a_result_is_computed_once_for_each_key_and_code(self, monkeypatch):
        assert [cache.cached("a", lambda: 1), cache.cached("a", lambda: 2), cache.cached("b", lambda: 3)] == [
            1,
            1,
            3,
        ]
        monkeypatch.setattr(cache, "code_digest", lambda: "other code")
        assert cache.cached("a", lambda: 4) == 4

    def test_a_cut_off_entry_is_computed_again(self):
        cache.cached("a", lambda: list(range(100)))
        (entry,) = cache.cache_folder().iterdir()
        entry.write_bytes(entry.read_bytes()[:-20])
        assert cache.cached("a", lambda: "again") == "again"

    def test_an_interrupted_write_leaves_no_entry(self, monkeypatch):
        def interrupt(*_):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(os, "replace", interrupt)
            cache.cached("a", lambda: 1)
        assert cache.cached("a", lambda: 2) == 2

    def test_changed_data_or_settings_are_refitted(self, copy_of, edit):
        folder = copy_of("smbkc-1997")
        objectives = [crablib.load(folder).fit().objective]
        for file, old, new in [
            ("trawl_survey.csv", "1.331", "1.332"),
            ("assessment.toml", "ratio = 1.0", "ratio = 0.9"),
        ]:
            edit(folder / file, old, new)
            fit = crablib.load(folder).fit()
            assert fit.convergence.largest_gradient < 1e-6
            objectives.append(fit.objective)
        assert len(set(objectives)) == 3
