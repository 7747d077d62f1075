"""The promises to users of the released commit, tested against that commit's own files."""

import ast
import importlib
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from pypdf import PdfReader

import crablib
from crablib.authoring.toml_text import inline
from crablib.errors import InputError

ROOT = Path(__file__).parent.parent
RELEASED = "3a7b355"
# The page runner, which Jupyter's own machinery has replaced. No document, chapter or template used it.
REPLACED = ("crablib.report.site.",)
# The three-stage model's own dynamics and the importer's path to them, which size-structured replaced.
REPLACED += tuple(
    f"crablib.models.three_stage.{name}" for name in ("dynamics", "observations", "population", "schedules")
)
_IMPORTER = "advice biology control_ curves data_file draft observations projection_file source"
REPLACED += tuple(f"crablib.inputs.gmacs.{name}" for name in _IMPORTER.split())


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    try:
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs a clone whose history has commit {RELEASED}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def run_released(released, *arguments):
    command = [sys.executable, "-m", "crablib", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(released)}
    return subprocess.run(command, cwd=released, env=environment, capture_output=True, check=True).stdout


def resolves(dotted):
    parts = dotted.split(".")
    found = importlib.import_module(parts[0])
    for at, part in enumerate(parts[1:], 2):
        try:
            found = (
                getattr(found, part)
                if hasattr(found, part)
                else importlib.import_module(".".join(parts[:at]))
            )
        except ImportError:
            return False
    return True


def names_used(text):
    """Dotted names, imported names, and the attributes of imported modules that a page calls."""
    names = set(re.findall(r"(?<![/\w.])crablib(?:\.\w+)+", text))
    for module, imported in re.findall(r"(?m)^from (crablib\S*) import (.*)", text):
        for each in imported.split(", "):
            name, _, alias = each.partition(" as ")
            called = re.findall(rf"(?<![\w.]){alias or name}\.(\w+)(?=\(|(?<=[A-Z])\b)", text)
            names |= {f"{module}.{name}", *(f"{module}.{name}.{attribute}" for attribute in called)}
    return names


def test_every_name_that_its_documents_and_chapters_used_still_imports(released):
    pages = [path for path in released.rglob("*.md") if "tests" not in path.relative_to(released).parts]
    names = {name for path in pages for name in names_used(path.read_text(encoding="utf-8"))}
    assert {"crablib.report.figures.series", "crablib.report.site.build_report"} <= names
    assert [name for name in sorted(names) if not resolves(name)] == []
    assert not resolves("crablib.report.figures.no_such_chart")


@pytest.mark.slow
def test_its_building_command_still_runs_a_page(tmp_path):
    (tmp_path / "chapters").mkdir()
    (tmp_path / "chapters/sum.md").write_text("# Sum\n\n```{code-cell}\n600 + 54\n```\n", encoding="utf-8")
    subprocess.run([sys.executable, "-m", "crablib.report.site", "--root", tmp_path, "snapshots"], check=True)
    assert '"654"' in (tmp_path / "tests/snapshots/sum.ipynb").read_text(encoding="utf-8")


def test_every_public_function_and_class_still_imports(released):
    names = [
        ".".join([*path.relative_to(released).with_suffix("").parts, node.name]).replace(".__init__", "")
        for path in (released / "crablib").rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")
    ]
    assert len(names) > 300
    assert [name for name in names if not name.startswith(REPLACED) and not resolves(name)] == []


def test_its_functions_and_methods_take_the_same_arguments(released):
    def public(nodes):
        kinds = ast.FunctionDef | ast.ClassDef
        return [node for node in nodes if isinstance(node, kinds) and not node.name.startswith("_")]

    def changed(owner, node):
        if node.name in getattr(owner, "__annotations__", {}):
            return []
        found = getattr(owner, node.name)
        if isinstance(node, ast.ClassDef):
            return [name for each in public(node.body) for name in changed(found, each)]
        if not callable(found):
            return []
        then, now = (
            [name for name in names if name not in ("self", "cls")]
            for names in ([each.arg for each in node.args.args], inspect.signature(found).parameters)
        )
        return [node.name] * (now[: len(then)] != then)

    names = []
    for path in (released / "crablib").rglob("*.py"):
        module = ".".join(path.relative_to(released).with_suffix("").parts).removesuffix(".__init__")
        if not module.startswith(REPLACED):
            for node in public(ast.parse(path.read_text(encoding="utf-8")).body):
                names += changed(importlib.import_module(module), node)
    assert names == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smbkc-2012", "smbkc-2008", "smbkc-1997", "pibkc-2009", "nsrkc-2009"])
def test_a_folder_that_it_wrote_gives_the_same_results(released, command, tmp_path, name):
    run_released(released, "new", tmp_path / "old", "--from", name)
    then = json.loads(run_released(released, "fit", tmp_path / "old", "--json"))
    now = json.loads(command("fit", tmp_path / "old", "--json")[1])
    # The default offset of 2008's pot survey, whose catchability is estimated, now follows its data.
    tolerance = 1e-3 if name == "smbkc-2008" else 1e-7
    expected, found = (
        [*(each["series"]["mmb"] or each["series"]["legal"]), each["reference_points"]["ofl"] or 0.0]
        for each in (then, now)
    )
    assert found == pytest.approx(expected, rel=tolerance)
    assert now["warnings"] == []


@pytest.mark.slow
def test_a_folder_that_it_wrote_builds_unchanged(released, command, invented, tmp_path):
    folder = tmp_path / "old"
    run_released(released, "new", folder, "--from", invented)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert b"from crablib.report import outline" in before[folder / "chapters/00-summary.md"]
    status, _, err = command("build", folder)
    assert status == 0, err
    assert before == {path: path.read_bytes() for path in before}
    ofl = json.loads(command("fit", folder, "--json")[1])["reference_points"]["ofl"]
    pages = PdfReader(folder / "_build/html/pdf/old.pdf").pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert f"The OFL for 2014/15 is {ofl:.2f} million lb" in text
    assert "Acceptance checklist" in text


def test_its_names_for_the_settings_of_a_public_folder_still_work(public_data):
    changes = {"recruitment.weight": 4, "recruitment.bias_correction": False, "index_divisor": "variance"}
    settings = crablib.load("smbkc-2024").variant(set=changes | {"mature": [0, 0.5, 1]}).settings
    changes = {"transition": [[0, 1, 0], [0, 0, 1], [0, 0, 1]], "recruitment.shares": [0.9, 0.1, 0]}
    male = crablib.load("smbkc-2024").variant(set=changes | {"stage_weights": [1, 2, 4]}).settings.male
    assert (male.growth.matrix, male.molting) == (changes["transition"], None)
    assert (male.recruit_sizes.shares, male.weight.values) == ([0.9, 0.1, 0], [1, 2, 4])
    assert (settings.recruitment.sd, settings.recruitment.bias_correction) == (0.5, 0.0)
    assert (settings.conventions.index_divisor, settings.male.mature) == ("variance", [0, 0.5, 1])


_PULSES = [{}, {"ends": "end_of_season_2"}, {"fleets": ["pot_fishery", "trawl_bycatch", "fixed_bycatch"]}]
_PULSES += [{"ends": 0.7}, {"ends": 1.0, "mating": True}]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {
            "catch_equation": "pulse",
            "seasons": _PULSES,
            "fleets.pot_fishery.selectivity": [0.5, 0.8, 1],
            "mortality.events": [[1998, 1998], [2021, 2021]],
        },
        {
            "projection.timing.end_of_season_2": 0.1,
            "stage_weights": [1.5, "table", 5],
            "fleets.pot_fishery.blocks": [{"years": [2021, "last"], "selectivity": [0.2, 0.5, 0.9]}],
            "fleets.trawl_bycatch.blocks": [{"years": [2010, "last"], "selectivity": [0.2, 0.5, 0.9]}],
        },
    ],
)
def test_its_names_for_a_public_folder_give_its_results(released, public_data, changes):
    options = [f"--set={key}={inline(value)}" for key, value in changes.items()]
    then = json.loads(run_released(released, "fit", "smbkc-2024", *options, "--json"))["reference_points"]
    now = (
        crablib.load("smbkc-2024").fit(set=changes | {"conventions.ofl_swaps_rates": False}).reference_points
    )
    assert [now.bmsy, now.mmb, now.ofl] == pytest.approx([then["bmsy"], then["mmb"], then["ofl"]], rel=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("catch_equation", "pulse", "a season with fleets has no 'ends'"),
        ("fleets.pot_fishery.blocks", 3, "--set fleets.pot_fishery.blocks: 3 is not allowed"),
        ("projection.timing.end_of_season_2", 0.9, "in 2024, season 4 would end before it starts"),
    ],
)
def test_what_it_refused_of_a_public_folder_is_still_refused(public_data, key, value, words):
    with pytest.raises(InputError, match=words):
        _ = crablib.load("smbkc-2024").variant(set={key: value}).graph


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("compositions.trawl.source", "trwl", "'trwl' is not declared; did you mean 'trawl'"),
        ("surveys.trawl.season", 9, "'surveys.trawl.season': there are only 5 seasons"),
    ],
)
def test_what_it_refused_of_the_three_stage_model_is_still_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        _ = crablib.load("smbkc-2012").variant(set={key: value}).settings
