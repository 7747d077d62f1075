"""Starting a folder: from a model's invented tables, from GMACS files, as a sum, and for next year."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import crablib
from crablib import models
from crablib.authoring.choices import MODELS
from crablib.cli import main
from crablib.diagnostics import parallel
from crablib.errors import InputError
from crablib.inputs.units import TONNES_PER_MILLION_LB as TONNES
from crablib.progress import Progress
from crablib.safe.management_tables import basis_table, status_table

TOY = Path(__file__).parent / "gmacs_files"


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """A command that must succeed, in an empty folder; gives its standard output and error."""
    monkeypatch.chdir(tmp_path)

    def succeeding(*arguments):
        status, out, err = command(*arguments)
        assert status == 0, err
        return out, err

    return succeeding


def append(path, text):
    with open(path, "a", encoding="utf-8") as file:
        file.write(text)


def row(table, season):
    cells = table.frame.set_index("Season").loc[season].dropna()
    return {
        name: f"{c:.3f}" if isinstance(c, np.floating) else getattr(c, "text", c) for name, c in cells.items()
    }


def test_every_model_is_offered(command, capsys, tmp_path):
    modules = {path.stem for path in Path(models.__file__).parent.iterdir() if path.name[0] not in "_."}
    assert {name.replace("-", "_") for name in MODELS} == modules
    status, _, err = command("new", tmp_path / "mine", "--model", "three stages")
    assert status == 2 and "did you mean 'three-stage'" in err
    with pytest.raises(SystemExit):
        main(["new", "--help"])
    assert all(name in text for text in (err, capsys.readouterr().out) for name in MODELS)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "model", [pytest.param(name, marks=[pytest.mark.slow] * (name == "size-structured")) for name in MODELS]
)
def test_a_models_folder_fits_as_it_stands(run, model):
    run("new", "mine", "--model", model, "--stock", 'Bay "A" crab')
    fit = crablib.load("mine").fit()
    report = fit.settings.report
    assert (fit.settings.model, fit.warnings) == (model, [])
    assert fit.converged is (None if model in ("survey-based", "catch-only") else True)
    assert model == "two-stage" or 0 < fit.reference_points.abc < fit.reference_points.ofl
    assert (report.title, report.units, report.reproduction) == ('Bay "A" crab stock assessment', "t", False)
    tables = list(Path("mine").rglob("*.csv"))
    assert tables and all(path.read_text(encoding="utf-8").startswith("# INVENTED") for path in tables)
    assert Path("mine/chapters/index.md").is_file()


def test_text_follows_the_reports_unit_and_json_does_not(run):
    run("new", "mine", "--model", "catch-only")
    ofl = (360 + 0.2 * 130 + 0.5 * 12) / 6
    assert f"{ofl:.3f} t" in run("fit", "mine")[0]
    assert "0.14404 million lb" in run("fit", "mine", "--units", "lb")[0]
    assert json.loads(run("fit", "mine", "--json")[0])["reference_points"]["ofl"] == pytest.approx(
        ofl / TONNES
    )


def test_the_cover_of_a_copy(run, invented, edit):
    run("new", "bundled", "--from", "smbkc-2008")
    report = crablib.load("bundled").settings.report
    assert (report.units, report.authors, report.credit, report.reproduction) == ("t", [], "", False)
    assert "# 5 AAC 34.917" in Path("bundled/assessment.toml").read_text(encoding="utf-8")
    own = 'authors = ["A. Ång"], rebuilding_plan = true, status = "final", date = "May 2014", title ='
    edit(invented / "assessment.toml", "title =", own)
    run("new", "copy", "--from", invented)
    report = crablib.load("copy").settings.report
    assert (report.units, report.authors, report.rebuilding_plan) == ("lb", ["A. Ång"], True)
    assert (report.status, report.date) == ("draft", "")


def test_two_imports_of_one_name_are_summed(run, command, edit):
    for area in ("east", "west"):
        shutil.copytree(TOY, f"files/{area}")
        files = [f"files/{area}/toy.{kind}" for kind in ("dat", "ctl", "prj")]
        named = ["--control", files[1], "--projection", files[2], "--stock", "Toy crab"]
        run("import", "gmacs", files[0], *named, "--out", f"areas/{area}")
    report = crablib.load("areas/east").settings.report
    assert report.title.startswith("Toy crab, 2") and report.units == "t" and not report.reproduction
    status, _, err = command("new", "both", "--substocks", "areas/east", "areas/west")
    assert status == 2 and "count twice" in err and not Path("both").exists()
    append("areas/west/assessment.toml", "\n[scenarios.base]\nmanagement.gamma = 0.5\n")
    run("new", "both", "--substocks", "areas/east", "areas/west")
    both = crablib.load("both")
    assert both.settings.report.substocks == ["../areas/east", "../areas/west"]
    assert both.settings.report.stock == "Toy crab"
    assert list(both.substocks) == ["Toy crab (areas/east)", "Toy crab (areas/west)"]


def test_substocks_of_different_tiers_are_refused(run, command):
    run("new", "catches", "--model", "catch-only")
    run("new", "surveys", "--model", "survey-based")
    status, _, err = command("new", "both", "--substocks", "catches", "surveys")
    assert status == 2 and "all in Tier 4" in err


@pytest.mark.slow
def test_a_full_build_makes_its_refits_before_the_pages_run(run, invented, monkeypatch, tmp_path):
    started = []
    monkeypatch.setenv("CRABLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("crablib.publish.build_report", lambda folder, *_: folder / "_build/html")
    monkeypatch.setattr(
        parallel, "Progress", lambda label, *rest: started.append(label) or Progress(label, *rest)
    )
    run("build", invented, "--quick")
    assert started == []
    run("build", invented)
    assert {"Jitter", "Retrospective", "Simulation"} <= set(started)
    started.clear()
    assert len(crablib.load(invented).fit().diagnose().checklist) > 5 and started == []


def test_build_adds_chapters_and_overwrites_nothing(run, invented, monkeypatch):
    monkeypatch.setattr("crablib.publish.build_report", lambda folder, *_: folder / "_build/html")
    (invented / "chapters").mkdir()
    (invented / "chapters/references.bib").write_text("mine", encoding="utf-8")
    assert "had no chapters" in run("build", invented, "--quick")[1]
    (invented / "chapters/08-gaps.md").unlink()
    assert "had no chapters" not in run("build", invented, "--quick")[1]
    assert (invented / "chapters/index.md").is_file() and not (invented / "chapters/08-gaps.md").exists()
    assert (invented / "chapters/references.bib").read_text(encoding="utf-8") == "mine"


@pytest.mark.slow
def test_next_years_tables_show_the_published_advice(run, edit):
    """Gaeuman (2012) gives an OFL of 2.24 million lb in Tier 4a, at an FOFL of 0.18 and a P* of 0.49."""
    run("new", "next", "--from", "smbkc-2012", "--next-year")
    assert "2012/13 has had its OFL" in run("check", "next", "--no-fit")[1]
    edit(Path("next/assessment.toml"), 'units = "t"', 'units = "lb"')
    append("next/trawl_survey.csv", "2013,0.6,1.1,1.7,3.4,0.30,150\n")
    append("next/catch.csv", "2012/13,NA,1.60,350000,1500000,36000,NA\n")
    fit = crablib.load("next").fit()
    assert not any("has had its OFL" in warning for warning in fit.warnings)
    status, basis = (row(table(fit, ""), "2012/13") for table in (status_table, basis_table))
    assert (status["OFL"][:4], basis["BMSY"][:4], basis["MMB"][:3]) == ("2.24", "7.94", "12.")
    assert (basis["Tier"], basis["FOFL"], basis["P*"]) == ("4a", "0.18", "0.49")
    last = crablib.load("smbkc-2012").fit()
    assert basis == row(basis_table(last, ""), "2012/13")
    assert status["ABC"] == row(status_table(last, ""), "2012/13")["ABC"]
    assert fit.reference_points.overfishing is None


def test_overfishing_is_judged_once_the_catch_is_filled_in(run, edit):
    run("new", "2024", "--model", "catch-only")
    assert "tac, retained and total_catch" in run("new", "2025", "--from", "2024", "--next-year")[0]
    append("2025/catch.csv", "2024,60,20,2\n")
    assert crablib.load("2025").fit().reference_points.overfishing is None
    edit(Path("2025/history.csv"), "NA,NA,NA", "61,60,65")  # against an OFL of 392 / 6
    fit = crablib.load("2025").fit()
    assert fit.reference_points.overfishing is False
    assert [row(status_table(fit, ""), "2024/25")[name][:4] for name in ("OFL", "ABC")] == ["65.3", "49.0"]
    assert row(basis_table(fit, ""), "2024/25")["Catch years"] == "2014–2019"
    edit(Path("2025/history.csv"), "60,65", "60,65.4")
    assert crablib.load("2025").fit().reference_points.overfishing is True


def test_the_authors_work_is_carried_over(run, edit):
    run("new", "last", "--model", "survey-based")
    settings = Path("last/assessment.toml")
    edit(settings, "crab stock assessment", "crab in 2024, for 2024/25")
    edit(settings, 'status = "draft"', 'status = "final"')
    append(settings, '[assumptions.mine]\nkind = "assumed"\ntitle = "Mine"\nreason = "So."\n')
    own = {"chapters/08-gaps.md": "# Gaps", "chapters/maps/a.svg": "<svg/>", "notes.csv": "a,b"}
    for name, text in (own | {"_build/old.pdf": ""}).items():
        Path("last", name).parent.mkdir(exist_ok=True)
        Path("last", name).write_text(text, encoding="utf-8")
    Path("last/chapters/02-responses.md").unlink()
    run("new", "next", "--from", "last", "--next-year")
    assert {name: Path("next", name).read_text(encoding="utf-8") for name in own} == own
    assert not Path("next/_build").exists() and not Path("next/chapters/02-responses.md").exists()
    new = crablib.load("next").settings
    assert (new.report.title, new.report.status) == ("Invented king crab in 2025, for 2025/26", "draft")
    assert new.report.previous == "../last" and list(new.assumptions) == ["mine"]
    # The survey of 2023, after 0.67 year at M = 0.18, less that season's catch and half of its bycatch.
    survey, catch, bycatch = (
        crablib.load("last").tables[name].as_declared().loc[2023].iloc[0]
        for name in ("trawl_survey", "catch", "bycatch")
    )
    history = crablib.load("next").tables["history"].as_declared()
    assert history.mmb[2023] == pytest.approx(survey * 0.886388 - catch - bycatch / 2, rel=1e-5)
    assert history.msst[2023] == pytest.approx(history.bmsy[2024] / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        ("year,ofl (thousand lb),abc (t)\n2023,140.5,47\n2024,NA,45\n", ""),
        ("Limits\r\nSeason;OFL (thousand lb);ABC (t)\r\n2024/25;;45\r\n2023/24;140,5;47\r\nA note\r\n", ""),
        (
            'year "limit (thousand lb)" abc\n2023 140.5 47\n2024 NA 45\n',
            'columns.ofl = "limit"\nunits.abc = "t"',
        ),
        (None, ""),
    ],
)
def test_history_keeps_its_form_and_what_was_typed(run, text, declared):
    run("new", "last", "--model", "catch-only")
    append("last/assessment.toml", f'[tables.history]\nfile = "history.csv"\n{declared}\n')
    if text:
        Path("last/history.csv").write_bytes(text.encode("utf-16"))
    else:
        book = openpyxl.Workbook()
        for cells in (["year", "ofl (thousand lb)", "abc (t)"], [2023, 140.5, 47], [2024, None, 45]):
            book.active.append(cells)
        book.create_sheet("Notes")["A1"] = "Kept"
        book.save("last/history.xlsx")
    err = run("new", "next", "--from", "last", "--next-year")[1]
    assert "column 'abc': for 2024/25, 45 is kept, though last gives 49 t" in err
    append("next/catch.csv", "2024,60,20,2\n")
    assert not run("new", "later", "--from", "next", "--next-year")[1]
    history = crablib.load("later").tables["history"].as_declared()
    assert history.ofl.to_dict() == pytest.approx({2023: 140.5, 2024: 144.035, 2025: 144.035})
    assert history.abc.to_dict() == pytest.approx({2023: 47, 2024: 45, 2025: 49})
    assert text or openpyxl.load_workbook("later/history.xlsx")["Notes"]["A1"].value == "Kept"


def test_a_sum_takes_its_substocks_into_next_year(run):
    run("new", "last", "--model", "substocks")
    run("new", "next", "--from", "last", "--next-year")
    for area in ("east", "west"):
        assert crablib.load(f"next/{area}").settings.report.previous == f"../../last/{area}"
        append(f"next/{area}/survey.csv", "2025,2500,0.15,100,0.2,0.3,0.5\n")
        append(f"next/{area}/catch.csv", "2024,120,228,4\n")
    fit = crablib.load("next").fit()
    parts = [crablib.load(f"last/{area}").fit().reference_points.ofl for area in ("east", "west")]
    assert fit.assessment.tables["history"].values.ofl[2024] == pytest.approx(sum(parts), rel=1e-5)
    assert row(basis_table(fit, ""), "2024/25") == row(basis_table(crablib.load("last").fit(), ""), "2024/25")
    assert fit.terminal_year == 2025


def test_next_year_needs_a_converged_fit_and_a_source(command, invented, edit, tmp_path):
    edit(invented / "assessment.toml", "catchability = 1,", "catchability = 1, weight = 0,")
    edit(invented / "assessment.toml", '"amounts"', '"amounts", weight = 0')
    assert command("fit", invented)[0] == 1
    assert command("new", tmp_path / "next", "--from", invented, "--next-year")[0] == 1
    assert command("new", tmp_path / "next", "--model", "catch-only", "--next-year")[0] == 2
    assert list(tmp_path.iterdir()) == [invented]


def test_a_stage_called_mature_leaves_the_mature_stock_as_it_is(command, tmp_path):
    command("new", tmp_path / "mine", "--model", "three-stage")
    for path in (tmp_path / "mine/assessment.toml", tmp_path / "mine/survey.csv"):
        path.write_text(path.read_text("utf-8").replace("medium", "mature"), "utf-8")
    fit = crablib.load(tmp_path / "mine").fit()
    stages = fit.trajectory("stage_mature") + fit.trajectory("large")
    assert fit.trajectory("mature").tolist() == pytest.approx(stages.tolist())


def test_a_second_scenarios_saved_starts_allow_a_peel_and_yield_to_set(command, tmp_path):
    command("new", tmp_path / "mine", "--model", "three-stage")
    assert command("fit", tmp_path / "mine", "--scenario", "higher-m", "--save-starts")[0] == 0
    saved = crablib.load(tmp_path / "mine").variant("higher-m")
    assert saved.fit(through=2019).converged
    held = saved.variant(set={"search.estimate": False, "parameters.mean_log_recruitment.start": 0.125})
    assert held.fit().parameters.estimate["mean_log_recruitment"] == 0.125
    with pytest.raises(InputError, match="--through 2019: scenario higher-m is not fitted"):
        held.fit(through=2019)
