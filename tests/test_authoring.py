"""An author's own folder: new, compare, the tutorial, and crablib installed outside its checkout."""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

import crablib
from crablib.authoring.compare import compare_assessments

ROOT = Path(__file__).parent.parent
PRINTED = [
    "smbkc-2012",
    "smbkc-2008",
    "smbkc-1997",
    "pibkc-1997",
    "pibkc-2009",
    "pibkc-2009-four-stage",
    "nsrkc-2009",
]
PUBLIC = [("smbkc-2024", None), ("pibkc-survey", None), ("nsrkc-2009", "refit")]


@pytest.mark.parametrize(
    ("name", "scenario"), [(name, None) for name in PRINTED] + [("smbkc-2008", "2"), *PUBLIC]
)
@pytest.mark.slow
def test_a_new_folder_gives_its_sources_result(command, tmp_path, request, name, scenario):
    if (name, scenario) in PUBLIC:
        request.getfixturevalue("public_data")
    assert (
        command("new", tmp_path / "mine", "--from", name, *(["--scenario", scenario] if scenario else []))[0]
        == 0
    )
    ours, theirs = (
        crablib.load(tmp_path / "mine").fit(),
        crablib.load(name).variant(scenario).ordinary().fit(),
    )
    assert ours.trajectory(ours.headline).to_dict() == pytest.approx(
        theirs.trajectory(ours.headline).to_dict(), rel=1e-5
    )
    assert ours.assessment.inputs.confidential_years == theirs.assessment.inputs.confidential_years
    assert not ours.assessment.settings.report.reproduction
    assert not (tmp_path / "mine/published").exists()


def test_new_never_overwrites(command, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for target in (tmp_path, tmp_path / "notes.txt"):
        status, _, err = command("new", target, "--from", "smbkc-2012")
        assert status == 2
        assert "already exists" in err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]


def test_previous_is_relative_and_is_checked(command, invented, tmp_path):
    assert command("new", tmp_path / "2015", "--from", invented)[0] == 0
    assert crablib.load(tmp_path / "2015").settings.report.previous == "../invented"
    assert command("check", tmp_path / "2015")[0] == 0
    shutil.rmtree(invented)
    status, _, err = command("check", tmp_path / "2015")
    assert status == 2
    assert "setting 'report.previous': '../invented' is neither" in err


def test_the_template_names_no_year():
    for page in (ROOT / "crablib/authoring/template").glob("*.md"):
        assert not re.search(r"\b(19|20)\d\d\b", page.read_text(encoding="utf-8")), page.name


@pytest.mark.slow
def test_import_gmacs_command(public_data, command, tmp_path):
    files = [public_data / "smbkc-2024" / f"sm24.{ending}" for ending in ("dat", "ctl", "prj")]
    assert (
        command(
            "import",
            "gmacs",
            files[0],
            "--control",
            files[1],
            "--projection",
            files[2],
            "--out",
            tmp_path / "sm",
        )[0]
        == 0
    )
    advice = json.loads(command("fit", tmp_path / "sm", "--json", "--units", "t")[1])["reference_points"]
    assert (advice["bmsy"], advice["ofl"]) == pytest.approx((2934.7, 129.5), rel=0.001)
    assert (
        command("fit", tmp_path / "sm", "--through", 2008)[0]
        == command("fit", "smbkc-2024", "--through", 2008)[0]
        == 0
    )


@pytest.mark.slow
def test_bridge_takes_one_change_at_a_time(copy_of, edit):
    folder, old = copy_of("smbkc-2012"), crablib.load("smbkc-2012")
    edit(folder / "pot_survey.csv", "10.209", "9.5")
    revised = crablib.load(folder).fit().reference_points
    edit(folder / "assessment.toml", "gamma = 1.0", "gamma = 0.5")
    new = crablib.load(folder)
    changes = compare_assessments(old, new)
    assert changes.data.to_numpy().tolist() == [
        ["pot_survey", "revised total in 2010: 10.209 to 9.5 crab per pot"]
    ]
    assert changes.settings.to_numpy().tolist() == [["management.gamma", "1.0", "0.5"]]
    ends = [each.fit().reference_points.ofl for each in (old, new)]
    assert changes.bridge.ofl.tolist() == pytest.approx([ends[0], revised.ofl, ends[1]])
    assert changes.bridge.ofl_change.sum() == pytest.approx(ends[1] - ends[0])


@pytest.mark.slow
def test_bridge_across_models_and_backward_in_time(command):
    early, full = crablib.load("smbkc-2008"), crablib.load("smbkc-2012")
    for steps in ([early, full], [full, full.ordinary(), early]):
        bridge = json.loads(command("compare", steps[0].name, steps[-1].name, "--json")[1])["bridge"]
        assert [row["ofl"] for row in bridge] == pytest.approx(
            [each.fit().reference_points.ofl for each in steps]
        )
    shorter = compare_assessments(full, full.variant(through=2010)).bridge
    assert shorter.ofl.iloc[-1] == pytest.approx(full.fit(through=2010).reference_points.ofl)


def test_compare_keeps_a_confidential_value_hidden(copy_of, edit, command):
    folder = copy_of("smbkc-2012")
    edit(folder / "assessment.toml", "value = 33162,", "value = 34567,")
    out = command("compare", "smbkc-2012", folder)[1]
    assert "revised retained in 1980: a confidential value" in out
    assert "34567" not in out


def page_text(site, pattern):
    (page,) = site.rglob(pattern)
    article = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").article
    for hidden in article.select("svg, script, details"):
        hidden.decompose()
    return " ".join(article.get_text().split())


def follow(tutorial, run):
    """Runs a tutorial's commands and makes its edits, in order. Gives each command's last output."""
    text, outputs = (ROOT / "docs" / tutorial).read_text(encoding="utf-8"), {}
    for file, language, block in re.findall(r"(?:`([\w/.-]+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "sh":
            outputs |= {line.split()[1]: run(*shlex.split(line)[1:]) for line in block.splitlines()}
            continue
        content = Path(file).read_text(encoding="utf-8")
        if language == "toml":
            for line in block.splitlines():
                content, count = re.subn(rf"(?m)^{line.split()[0]} = .*", line, content)
                assert count == 1, line
        elif not block.startswith("year"):
            content += block
        elif "(" in block:  # a whole table has its units
            content = block
        else:
            rows, cells = (
                pd.read_csv(io.StringIO(each), dtype=str, index_col=0) for each in (content, block)
            )
            for name in cells:
                (heading,) = (each for each in rows if each.startswith(f"{name} ("))
                assert rows.loc[cells.index, heading].isna().all()
                rows.loc[cells.index, heading] = cells[name]
            content = rows.to_csv(na_rep="NA")
        Path(file).write_text(content, encoding="utf-8")
    return outputs


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


@pytest.mark.slow
def test_the_tutorial(command, tmp_path, monkeypatch):
    def run(*arguments):
        status, out, err = command(*arguments)
        assert status == 0, err
        return out

    monkeypatch.chdir(tmp_path)
    outputs = follow("update-an-assessment.md", run)
    assert list(outputs) == ["new", "check", "fit", "compare", "build"]
    advice = crablib.load("st-matthew").fit().reference_points
    assert advice.bmsy_years == list(range(1978, 2013))
    assert "Advice for 2013/14" in outputs["fit"]
    assert "New years of trawl survey" in outputs["compare"]

    site = tmp_path / "st-matthew/_build/html"
    summary = page_text(site, "00-summary.html")
    sentence = f"The OFL for 2013/14 is {round(advice.ofl * 453.59237):,} t"
    assert sentence in summary
    assert "The total catch of 2012/13" in summary
    assert "Risk table" in page_text(site, "06-ofl.html")
    printed = pdf_text(site / "pdf/st-matthew.pdf")
    assert sentence in printed
    assert "Gaeuman" not in printed

    before = {path: path.read_bytes() for path in site.rglob("*") if path.is_file()}
    with open("st-matthew/chapters/08-gaps.md", "a", encoding="utf-8") as page:
        page.write("\nSee {numref}`no-such-table`.\n")
    status, _, err = command("build", "st-matthew")
    assert status == 2
    assert "08-gaps" in err
    assert before == {path: path.read_bytes() for path in site.rglob("*") if path.is_file()}


def succeeding(*arguments, **options):
    done = subprocess.run([str(each) for each in arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, scratch):
    """Gives the command line of a copy outside the checkout.

    The dependencies and the build backend are this environment's, so nothing is downloaded.
    """
    project, target, pip = scratch / "project", scratch / "site-packages", [sys.executable, "-m", "pip"]
    for name in ("crablib", "data"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, project)
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        succeeding(*pip, "wheel", *offline, "--wheel-dir", scratch, project)
        (requirement,) = scratch.glob("*.whl")
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=Test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
        ):
            succeeding("git", *step, cwd=project)
        requirement = f"git+{project.as_uri()}"
    succeeding(*pip, "install", *offline, "--target", target, requirement)
    shutil.rmtree(project, ignore_errors=True)

    outside = os.environ | {"PYTHONPATH": str(target)}
    script = "import crablib; print(crablib.load('pibkc-2009').folder)"
    located = succeeding(sys.executable, "-c", script, cwd=scratch, env=outside)
    assert Path(located.strip()).is_relative_to(target.resolve())
    return lambda *arguments: succeeding(sys.executable, "-m", "crablib", *arguments, env=outside)


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    return install("wheel", tmp_path_factory.mktemp("wheel"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_installed_from_git(tmp_path, monkeypatch):
    run = install("git", tmp_path)
    monkeypatch.chdir(tmp_path)
    run("new", "mine", "--from", "pibkc-2009")
    run("build", "mine")
    assert "blue king crab" in PdfReader("mine/_build/html/pdf/mine.pdf").pages[0].extract_text()


@pytest.mark.slow
def test_start_a_new_stock_from_the_wheel(from_wheel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = follow("start-a-new-stock.md", from_wheel)
    assert "no problems found" in outputs["check"]
    assert "Outer Bank red king crab" in outputs["fit"] and "Converged" in outputs["fit"]
    printed = pdf_text("golden/_build/html/pdf/golden.pdf")
    for words in ("Outer Bank golden king crab", "A. Author and B. Author", "OFL for 2025/26 is 67.0 t"):
        assert words in printed
    assert not re.search("invented|reproduction", printed, re.IGNORECASE)


@pytest.mark.slow
def test_from_gmacs_to_a_safe_from_the_wheel(from_wheel, tmp_path, monkeypatch):
    """The toy run stands in for both areas, so the OFL is twice its own."""
    monkeypatch.chdir(tmp_path)
    for area in ("east", "west"):
        folder = shutil.copytree(ROOT / "tests/gmacs_files", Path("runs", area))
        run_file = "toy.dat toy.ctl toy.prj t 1s Toy_crab 0 0.1 1 1 1 1 0 0 10 -1 1 0 0 9999"
        (folder / "gmacs.dat").write_text(run_file, encoding="utf-8")
    follow("from-gmacs-to-a-safe.md", from_wheel)
    ofl = 2 * crablib.load("east").fit().reference_points.ofl * 453.59237
    printed = pdf_text("both/_build/html/pdf/both.pdf")
    for words in ("Eastern golden king crab", "Western golden king crab", f"OFL for 2011/12 is {ofl:.0f} t"):
        assert words in printed
    history = "next/history.csv"
    assert pd.read_csv(history, index_col=0).loc["2011/12", "ofl (t)"] == pytest.approx(ofl, rel=1e-5)
