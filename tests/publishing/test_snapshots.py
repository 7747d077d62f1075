"""The snapshots that guard the pages' numbers, and how nbval compares them."""

import json
import re
import shutil
from pathlib import Path

import pytest

import crablib
from crablib.publish import snapshots
from crablib.publish.nbval_plugin import agrees
from crablib.show import summaries

ROOT = Path(__file__).parents[2]
NBVAL = ("-m", "pytest", "--nbval", "--nbval-current-env", "-rs", "-p", "crablib.publish.nbval_plugin")
INDEX = """\
```{code-cell}
import crablib
from crablib.show.outputs import prose

assessment = crablib.load("..")
prose(ofl=f"{assessment.fit().reference_points.ofl:.3f}")
```

The OFL is {glue:text}`ofl` million lb.
"""
CELLS = {
    "rounding": 'prose(ofl=f"{2.0249 + change / 1000:.2f} million lb")',
    "ofl": 'prose(abc=f"{2.02 + change / 50:.2f} million lb")',
    "verdict": 'Markdown("The stock is " + ("overfished." if change else "not overfished."))',
    "silenced": "change;",
    "tagged": ":tags: [nbval-ignore-output]\nprint(change)",
    "opted-out": 'display(change, metadata={"crablib": {"snapshot": False}})\n"the same"',
    "beside-opted-out": 'display(change, metadata={"crablib": {"snapshot": False}})\nchange',
}


@pytest.fixture
def own(tmp_path, book_at):
    folder = shutil.copytree(ROOT / "data" / "smbkc-2012", tmp_path / "our stock")
    (folder / "chapters").mkdir()
    (folder / "chapters" / "index.md").write_text(INDEX, encoding="utf-8")
    return book_at(folder)


@pytest.mark.parametrize(
    ("new", "old", "same"),
    [
        ("OFL 2.03", "OFL 2.02", True),
        ("OFL 2.04", "OFL 2.02", False),
        ("OFL 0.163", "OFL 0.341", False),
        ("OFL 2", "OFL 2.02", False),
        ("1,000 t", "999 t", True),
        ("10.0 t", "9.99 t", True),
        ("1,002 t", "1,000 t", False),
        ("1,234,567.89", "1,234,568.12", True),
        ("−0.01 | 57%", "0.00 | 58%", True),
        (r"rho is \-0.19.", "rho is 0.19.", False),
        ("in 2013", "in 2012", False),
        ("3 peels failed", "2 peels failed", False),
        ("Tier 4a", "Tier 4b", False),
        ("#123456789012", "#123456789013", False),
        ("1.00 | Fail", "1.00 | Pass", False),
        ("1.00 1.00", "1.00", False),
    ],
)
def test_numbers_may_differ_by_rounding_and_words_not_at_all(new, old, same):
    assert agrees(new, old) is same


def test_nbval_fails_a_changed_ofl_or_verdict_and_passes_rounding(tmp_path, book_at, monkeypatch):
    start = """\
import os
from IPython.display import Markdown
from crablib.show.outputs import prose
change = int(os.environ["CHANGE"])"""
    (tmp_path / "chapters").mkdir()
    page = "".join(f"```{{code-cell}}\n{code}\n```\n" for code in [start, *CELLS.values()])
    (tmp_path / "chapters" / "diagnostics.md").write_text(page, encoding="utf-8")
    monkeypatch.setenv("CHANGE", "0")
    snapshots.refresh(tmp_path)
    report = book_at(tmp_path, CHANGE="1").python(*NBVAL, "-v", "tests/snapshots").stdout
    outcomes = re.findall(r"Cell \d+ (PASSED|FAILED|SKIPPED)", report)
    assert dict(zip(CELLS, outcomes[2:], strict=True)) == {
        "rounding": "PASSED",
        "ofl": "FAILED",
        "verdict": "FAILED",
        "silenced": "PASSED",
        "tagged": "PASSED",
        "opted-out": "PASSED",
        "beside-opted-out": "FAILED",
    }


def test_a_public_chart_or_plain_frame_is_not_copied():
    rows = [{"observed": 1.111 * n} for n in range(1, 9)]
    chart = {"kind": "figure", "caption": "", "spec": {"mark": "point", "data": {"values": rows}}}
    assert "3.333" in summaries.summary(chart)
    assert summaries.summary(chart, public=True).endswith("observed ≈ 5.555e0"), "one weighted mean"
    frame = {"kind": "table", "caption": "", "columns": [{"name": "CPUE", "cells": ["3.333"]}], "notes": []}
    assert "3.333" not in summaries.summary(frame, public=True)


def assert_nbval_objects(book):
    done = book.python(*NBVAL, "tests/snapshots")
    assert done.returncode == 1
    assert "Cell outputs differ" in done.stdout


def test_nbval_catches_a_changed_input_and_a_changed_model_constant(own, tmp_path):
    snapshots.refresh(own.root)
    assert "2 passed" in own.python(*NBVAL, "tests/snapshots").stdout

    own.edit("trawl_survey.csv", ",0.46,163", ",0.06,163")
    assert_nbval_objects(own)
    own.edit("trawl_survey.csv", ",0.06,163", ",0.46,163")

    library = tmp_path / "library" / "crablib"
    shutil.copytree(Path(crablib.__file__).parent, library)
    own.edit(library / "models" / "size_structured" / "old_names.py", "** -0.5", "** -0.5 / 1.1")
    own.environment["PYTHONPATH"] = library.parent
    assert_nbval_objects(own)


def test_a_chapter_edited_without_its_snapshot_is_caught(own):
    assert snapshots.out_of_step(own.root) == ["chapters/index.md has no snapshot"]
    snapshots.refresh(own.root)
    own.edit("chapters/index.md", "The OFL is", "The overfishing level is")
    assert snapshots.out_of_step(own.root) == []
    own.edit("chapters/index.md", "assessment.fit()", 'assessment.fit("C")')
    assert snapshots.out_of_step(own.root) == ["chapters/index.md has been edited since its snapshot"]


def test_public_data_are_digested_and_are_skipped_only_when_absent(new_book, tmp_path):
    public = tmp_path / "public" / "norton-sound" / "ns3base.dat"
    public.parent.mkdir(parents=True)
    public.write_text("stand-in", encoding="utf-8")
    assert new_book.python("-m", "crablib.publish", "snapshots").returncode == 0
    snapshot = "tests/snapshots/beta/02-public.ipynb"
    stored = (new_book.root / snapshot).read_text(encoding="utf-8")
    assert "stand-in" not in stored
    assert "1.25" in stored, "our own result is kept as a number"
    everything = new_book.python(*NBVAL, "tests/snapshots")
    assert everything.returncode == 0, everything.stdout
    assert "skipped" not in everything.stdout

    public.write_text("revised", encoding="utf-8")
    assert "Cell outputs differ" in new_book.python(*NBVAL, snapshot).stdout
    public.unlink()
    assert "1 failed" in new_book.python(*NBVAL, snapshot).stdout
    # With no data folder named, and none in the user's cache.
    hidden = "import pytest, crablib.inputs.public as p; p.available = lambda name: False; pytest.main()"
    new_book.environment["CRABLIB_DATA"] = None
    assert (
        "public data not at hand: norton-sound" in new_book.python("-c", hidden, *NBVAL[2:], snapshot).stdout
    )


def test_a_page_that_uses_public_data_keeps_the_snapshot_made_with_them(tmp_path, monkeypatch):
    monkeypatch.setenv("CRABLIB_DATA", str(tmp_path / "public"))
    (tmp_path / "chapters").mkdir()
    page = "---\ncrablib: {uses: [norton-sound]}\n---\n```{code-cell}\nprint('co' + 'pied')\n```\n"
    (tmp_path / "chapters" / "front.md").write_text(page, encoding="utf-8")
    snapshot = tmp_path / snapshots.SNAPSHOTS / "front.ipynb"
    snapshots.refresh(tmp_path)
    assert not snapshot.exists()

    public = tmp_path / "public" / "norton-sound" / "ns3base.dat"
    public.parent.mkdir(parents=True)
    public.write_text("stand-in", encoding="utf-8")
    snapshots.refresh(tmp_path)
    stored = snapshot.read_text(encoding="utf-8")
    assert "copied" not in stored
    assert json.loads(stored)["metadata"]["crablib"] == {"needs": ["norton-sound"]}, "so nbval may skip it"
