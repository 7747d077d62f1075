"""After a collapse, the search from the stated starts ends at the wrong one of two minima."""

import json
import re

import pytest

import crablib
from crablib.authoring.starts import save_starts
from crablib.estimation import search, thorough
from crablib.management.minima import close_minima
from crablib.safe.cautions import cautions, checks_in_words
from crablib.safe.minima import rival_minima
from crablib.show.words import counted

FIRST, LOWEST = 0.341, 0.163  # the OFLs
LOWER_STILL = 0.0759  # at a third minimum, which the short search misses


@pytest.fixture
def collapse(copy_of):
    def folder(survey=0.02):
        found = copy_of("smbkc-2012")

        def rewrite(name, pattern, new, added=""):
            text = (found / name).read_text(encoding="utf-8") + added
            (found / name).write_text(re.sub(pattern, new, text, flags=re.M), encoding="utf-8")

        stages = ",".join(f"{survey * share:g}" for share in (0.2, 0.3, 0.5, 1))
        rewrite("trawl_survey.csv", r"^(201[01]),.*", rf"\1,{stages},0.3,50")
        rewrite("trawl_survey.csv", r"^2012,.*\n", "")
        rewrite("catch.csv", r"^(201[012]/..),.*", r"\1" + ",CLOSED" * 6, "2012/13,\n")
        rewrite("groundfish.csv", "^$", "", "2012/13,0.1,2.0\n")
        rewrite("observer.csv", r"^201[01].*\n", "")
        rewrite("pot_survey.csv", r"^2010.*\n", "")
        return found

    return folder


def test_the_lowest_minimum_is_taken_and_the_switch_is_reported(collapse, command):
    folder = collapse()
    fit = crablib.load(folder).fit()
    assert fit.reference_points.ofl == pytest.approx(LOWEST, abs=0.001)
    assert re.search(rf"OFL of {FIRST} million lb.* 1.98 likelihood units lower.* {LOWEST}", fit.warnings[0])
    in_tonnes = json.loads(command("fit", folder, "--json", "--units", "t")[1])["warnings"][0]
    assert re.search(r"OFL of 155 t.* OFL of 73.7 t", in_tonnes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_the_short_search_owes_nothing_to_its_seed(collapse, seed):
    fit = crablib.load(collapse()).fit(set={"search.seed": seed})
    assert fit.reference_points.ofl == pytest.approx(LOWEST, abs=0.001)


def test_a_held_parameter_gives_the_fit_that_its_setting_gives(collapse):
    assessment = crablib.load(collapse())
    held, stated = (
        assessment.fit().holding({"natural_mortality": 0.35}),
        assessment.fit(set={"natural_mortality": 0.35}),
    )
    assert held.reference_points.ofl == pytest.approx(stated.reference_points.ofl)
    assert assessment.fit().holding({"natural_mortality": 0.35}, search=False).objective > held.objective + 4


def test_the_first_search_can_be_kept_and_its_rival_is_still_reported(collapse):
    fit = crablib.load(collapse()).fit(set={"search.keep": "first"})
    assert fit.reference_points.ofl == pytest.approx(FIRST, abs=0.001)
    assert re.search(rf"not the best: .* lower has an OFL of {LOWEST}", fit.warnings[0])


@pytest.mark.parametrize(("survey", "is_reported"), [(0.026, True), (0.032, False)])
def test_a_higher_rival_is_reported_within_two_units(collapse, survey, is_reported):
    fit = crablib.load(collapse(survey)).fit()
    assert fit.solution is fit.minima[0]
    assert (0 < fit.minima[1].objective - fit.objective < 2) == is_reported
    assert any("rival minimum" in each for each in fit.warnings) == is_reported


@pytest.mark.slow
def test_a_minimum_that_only_the_full_jitter_finds_comes_first_and_can_be_adopted(
    collapse, command, monkeypatch
):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setattr(search, "_short_search", lambda *_: [])
    folder = collapse()
    out = command("diagnose", folder, "--peels", 1, "--replicates", 2)[1]
    assert re.match(rf".*\n\nFirst of all, .*{FIRST}.*{LOWEST}.* set jitter = 100 under \[search\]", out)
    adopted = crablib.load(folder).fit(set={"search.jitter": 100})
    assert adopted.reference_points.ofl == pytest.approx(LOWEST, abs=0.001)
    assert adopted.diagnose().better_minimum() is None


@pytest.mark.slow
def test_the_summary_has_the_better_minimum_then_each_failure_then_each_warning(collapse):
    fit = crablib.load(collapse()).fit(set={"search.keep": "first"})
    better, failures, warnings = cautions(fit)
    assert f"the OFL is {LOWEST} million lb, against {FIRST} million lb" in better.text
    assert "exceeds that OFL" in better.text
    assert not re.search(r"keep =|jitter =|\.toml", better.text)
    checks = fit.diagnose().checklist
    failed = checks[checks.result == "failure"]
    assert {"Jitter", "Retrospective"} <= set(failed.check)
    assert [finding in failures.text for finding in failed.finding] == (failed.check != "Jitter").tolist()
    assert f"fails {counted(len(failed) - 1, 'other acceptance check')}" in failures.title
    (verdict,) = checks_in_words(fit)
    assert f"passes {(checks.result == 'pass').sum()} of the {len(checks)} checks" in verdict.output.data
    # The better minimum has its own box, and is not repeated among the warnings.
    assert len(warnings.text.split("\n\n")) == sum("is not the best" not in each for each in fit.warnings)
    assert "not the best" not in warnings.text
    assert any(".csv" in each for each in fit.warnings)
    assert ".csv" not in warnings.text


def test_the_command_lists_the_close_minima_beside_the_standard_error(collapse, command):
    arguments = ("fit", collapse(), "--set", "search.keep=first")
    result, text = json.loads(command(*arguments, "--json")[1]), command(*arguments)[1]
    assert [row["ofl"] for row in result["minima"]] == pytest.approx([LOWEST, FIRST], abs=0.001)
    assert [row["above_fit"] for row in result["minima"]] == pytest.approx([-1.978, 0], abs=0.001)
    assert [row["is_fit"] for row in result["minima"]] == [False, True]
    advice = result["reference_points"]
    assert advice["ofl_se"] == pytest.approx(advice["ofl"] * advice["ofl_log_sd"])
    assert re.search(
        rf"from 0\.162\d+ to 0\.340\d+\. The standard error .* is {advice['ofl_se']:.3g}\.", text
    )
    in_tonnes = json.loads(command(*arguments, "--json", "--units", "t")[1])["minima"]
    assert in_tonnes[1]["ofl"] == pytest.approx(advice["ofl"] * 453.59237)


@pytest.mark.parametrize(
    ("survey", "keep", "words"),
    [
        (0.02, "first", "The lowest is 1.98 units below the fit"),
        (0.02, "lowest", "The fit is the lowest"),
        (0.032, "lowest", None),
    ],
)
def test_the_report_has_a_table_if_there_are_close_minima(collapse, survey, keep, words):
    shown = list(rival_minima(crablib.load(collapse(survey)).fit(set={"search.keep": keep})))
    assert len(shown) == (2 if words else 0)
    if words:
        assert words in shown[0].data
        assert re.search(rf"OFLs of {LOWEST} million lb .* to {FIRST} million lb", shown[0].data)
        assert shown[1].frame.Minimum.str.contains("the fit").tolist() == [keep == "lowest", keep == "first"]


@pytest.mark.slow
def test_a_thorough_fit_takes_the_lowest_and_its_saved_starts_return_there(
    collapse, command, edit, monkeypatch
):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    folder = collapse()
    edit(folder / "assessment.toml", "[management]", '[search]\nkeep = "first"  # why\n\n[management]')
    before, other = (
        (folder / "assessment.toml").read_text(encoding="utf-8"),
        crablib.load(folder).variant("A1").key,
    )
    status, out, err = command("fit", folder, "--thorough", "--save-starts")
    assert status == 0
    assert re.search(r" 1\.72\d .* 0\.162\d", out)  # the short search's best is now a rival
    assert "the lowest minimum that the thorough search found" in out
    assert re.search(
        rf"{FIRST}.* the thorough search found .*{LOWER_STILL}.*\n(.*\n)*Saved .*scenarios.base.starts", err
    )
    after = iter((folder / "assessment.toml").read_text(encoding="utf-8").splitlines())
    assert all(line in after for line in before.splitlines() if line)
    assert crablib.load(folder).fit().reference_points.ofl == pytest.approx(LOWER_STILL, abs=0.001)
    assert crablib.load(folder).variant("A1").key == other


@pytest.mark.parametrize(
    ("is_copy", "options", "words"),
    [
        (False, (), "comes with crablib"),
        (True, ("--through", 1995), "with --through"),
        (True, ("--set", "natural_mortality=0.2"), "with --set natural_mortality"),
    ],
)
def test_starts_are_saved_only_for_a_users_own_scenario(copy_of, command, is_copy, options, words):
    folder = copy_of("smbkc-1997") if is_copy else crablib.load("smbkc-1997").folder
    before = (folder / "assessment.toml").read_bytes()
    status, out, err = command("fit", folder, "--save-starts", *options)
    assert (status, out) == (2, "")
    assert words in err
    assert (folder / "assessment.toml").read_bytes() == before


def test_starts_are_replaced_and_never_written_over_an_edit(invented, edit):
    fit = crablib.load(invented).fit()
    save_starts(fit)
    again = crablib.load(invented).fit()
    assert again.solution.compiled.start == pytest.approx(fit.solution.x)
    save_starts(again)
    assert crablib.load(invented).settings.starts == pytest.approx(again.settings.starts)
    edit(invented / "assessment.toml", 'title = "', 'title = "New ')
    with pytest.raises(crablib.InputError, match="changed during the fit"):
        save_starts(again)


def test_an_interrupted_thorough_search_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("CRABLIB_CACHE", str(tmp_path))
    monkeypatch.setenv("CRABLIB_JOBS", "1")
    assessment, real, tried = (
        crablib.load("smbkc-1997").variant(set={"search.thorough": True}),
        thorough._hop,
        [],
    )

    def interrupted(*arguments):
        tried.append(arguments[-1])
        if len(tried) == 10:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(thorough, "_hop", interrupted)
    monkeypatch.setattr(thorough, "_HOPS", 16)
    with pytest.raises(KeyboardInterrupt):
        assessment.fit()
    assert assessment.fit().converged
    assert tried[8:12] == [8, 9, 9, 10]


def test_a_second_fit_is_printed_without_writing_the_model_down(command, monkeypatch, tmp_path):
    monkeypatch.setenv("CRABLIB_CACHE", str(tmp_path))
    first = command("fit", "smbkc-1997")
    monkeypatch.setattr("crablib.assessment.build_graph", None)
    assert command("fit", "smbkc-1997") == first
    with pytest.raises(TypeError):
        command("fit", "smbkc-1997", "--set", "natural_mortality=0.25")


@pytest.mark.slow
def test_norton_sound_keeps_the_minimum_of_gmacs_and_reports_a_lower_one(public_data, fitted):
    fit = fitted("nsrkc-2025")
    rival, own = close_minima(fit).to_dict("records")
    assert own["is_fit"]
    assert [own["ofl"], rival["ofl"], rival["above_fit"]] == pytest.approx([0.577, 0.250, -2.02], rel=0.005)
    assert any("is not the best" in each for each in fit.warnings)
