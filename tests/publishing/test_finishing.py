"""From a draft to a final report: the cover, the unfilled parts, the Word file and the archive."""

import hashlib
import io
import json
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from PIL import Image

import crablib
from crablib.inputs import public
from crablib.publish import archive, unfilled
from crablib.publish.cover import cover_prompt
from crablib.publish.pages import read_pages

INVENTED = Path(__file__).parents[1] / "invented_stock"
NAME = '<b>Crab & "Co"</b> #1 $x$ *y*'
REPORT = f"""\
[report]
stock = "Invented crab"
title = "Our assessment"
authors = ["Ann Née", '{NAME}']
affiliation = "Invented Institute"
date = "May 2031"
status = "final"
previous = "../last year"
"""
INDEX = "---\ncrablib: {assessments: [pibkc-2009]}\n---\n# Ours\n"
PAGE = f"""\
# A. Results

*Author: say why
it matters.*

See {{numref}}`wide`, {{numref}}`bars` and {{eq}}`survival` {{cite:p}}`mohn1999`.

$$ N_1 = \\frac{{N_0}}{{e^M}} $$ (survival)

## Tables

```{{code-cell}}
import os

import altair as alt
import pandas as pd
from IPython.display import display

from crablib.show.outputs import Figure, Table

print("The quick switch is", os.environ.get("CRABLIB_QUICK") or "off")
names = pd.DataFrame({{"Name": ['{NAME}'], "Catch": [1234.5]}})
wide = pd.DataFrame({{f"Estimate {{n}}": [1000.5 * n] * 22 for n in range(1, 25)}})
display(Table(names, "Names.", "names"), Table(wide, "Wide.", "wide"))
Figure(alt.Chart(names).mark_bar().encode(x="Catch"), "Bars.", "bars", alt="One bar")
```

```{{bibliography}}
```
"""
W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        return {name: file.read(name) for name in file.namelist()}


def words(element):
    return "".join(text.text for text in element.iter(f"{W}t")).replace("\xa0", " ")


class Built:
    """What one build printed and wrote."""

    def __init__(self, folder, *options):
        done = folder.python("-m", "crablib", "build", ".", *options)
        assert done.returncode == 0, done.stdout
        self.log, self.pdf = done.stdout, folder.pdf("ours")
        self.word = unzipped((folder.site / "pdf/ours.docx").read_bytes())
        self.body = ElementTree.fromstring(self.word["word/document.xml"])[0]
        self.texts = [folder.text("index") + folder.text("a"), folder.pdf_text("ours"), words(self.body)]
        self.marked = [each.get_text() for each in folder.page("a").select(".crablib-unfilled")]
        self.broken_links = folder.broken_links()

    def paragraphs(self, style):
        found = self.body.iterfind(f".//{W}pStyle[@{W}val='{style}']/../..")
        return [words(each) for each in found]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, book_at):
    """Last year's folder and the catches, one of them confidential, lie outside it."""
    top = tmp_path_factory.mktemp("finishing")
    root = shutil.copytree(INVENTED, top / "ours")
    shutil.copytree(INVENTED, top / "last year")
    catch = (root / "catch.csv").rename(top / "catch.csv")
    settings = re.sub(r"(?m)^report = .*\n", "", (root / "assessment.toml").read_text(encoding="utf-8"))
    settings = settings.replace('"catch.csv"', f"'{catch}', confidential = [2005]") + REPORT
    (root / "chapters").mkdir()
    for name, text in {
        "assessment.toml": settings,
        "chapters/index.md": INDEX,
        "chapters/a.md": PAGE,
    }.items():
        (root / name).write_text(text, encoding="utf-8")
    return book_at(root)


@pytest.fixture(scope="module")
def draft(folder):
    return Built(folder, "--quick")


@pytest.fixture(scope="module")
def final(folder, draft):
    """After the draft's Word file was edited where it lay."""
    (folder.site / "pdf/ours.docx").write_bytes(b"A co-author's changes")
    folder.edit("chapters/a.md", "*Author: say why\nit matters.*", "It matters.")
    return Built(folder, "--final")


def test_a_draft_says_what_it_lacks(draft):
    assert "unfilled: chapters/a.md, line 3: say why it matters." in draft.log
    assert (
        "warning: assessment.toml: 'report.status' is final, but the report is built as a draft, "
        "since it has one unfilled part and this is a quick build"
    ) in draft.log
    for text in draft.texts:
        assert "Draft · May 2031" in text and "Final" not in text
        assert "leaves out the slow diagnostics. The report has one unfilled part" in text
        assert "The quick switch is 1" in text
    assert draft.marked == ["Author: say why\nit matters."]
    marked = draft.body.iterfind(f".//{W}rStyle[@{W}val='Unfilled']/../..")
    assert "".join(map(words, marked)) == "Author: say why it matters."


def test_a_final_report_has_its_authors_and_none_of_the_quick_pages(final):
    assert "unfilled" not in final.log and final.broken_links == []
    for text in final.texts:
        assert all(each in text for each in (f"Ann Née and {NAME}", "Invented Institute", "Final · May 2031"))
        assert "The quick switch is off" in text and "Draft" not in text
        # Although its first page names one of the book's reproductions.
        assert not re.search("(?i)reproduc|Punt", text)
    assert final.pdf.metadata.author == f"Ann Née and {NAME}"
    assert "reproduc" not in str(final.pdf.metadata)


def test_a_draft_s_cover_asks_for_what_it_lacks(invented):
    own = {"reproduction": False, "authors": [], "affiliation": "Ours", "date": ""}
    book = SimpleNamespace(root=invented, reports={"ours": None}, assessments=lambda _: [own], final=False)
    assert cover_prompt(book) == "give the authors and date under [report] in assessment.toml."
    own["reproduction"] = True
    assert cover_prompt(book) == ""


def test_an_edited_word_file_is_kept(folder, draft, final):
    (kept,) = folder.site.parent.glob("ours-edited-*.docx")
    assert kept.read_bytes() == b"A co-author's changes"
    assert kept.name in final.log and "edited" not in draft.log


def test_the_word_file_is_structured(final):
    for name, content in final.word.items():
        assert not name.endswith((".xml", ".rels")) or ElementTree.fromstring(content) is not None
    styles = set(re.findall(rb'w:styleId="(\w+)"', final.word["word/styles.xml"]))
    assert set(re.findall(rb'<w:(?:p|r|tbl)Style w:val="(\w+)"', final.word["word/document.xml"])) <= styles
    assert final.paragraphs("Heading1") == ["About this report", "A. Results", "Provenance"]
    assert final.paragraphs("TOC1") == final.paragraphs("Heading1")
    assert final.paragraphs("TOC2") == final.paragraphs("Heading2") == ["A.1 Tables"]
    assert final.paragraphs("TableCaption")[:3] == [
        "Table 1. Names.",
        "Table 2. Wide.",
        "Table 2, continued.",
    ]
    assert final.paragraphs("TableofFigures") == ["Table 1. Names.", "Table 2. Wide.", "Figure 1. Bars."]
    assert final.paragraphs("LeadIn")[0].startswith("See Table 2")
    assert final.paragraphs("Caption") == ["Figure 1. Bars."]
    assert final.paragraphs("Bibliography")[0].startswith("Mohn")
    assert "See Table 2, Figure 1 and (1) (Mohn 1999)." in words(final.body)
    assert final.body.find(".//{*}oMathPara//{*}f") is not None
    assert b'<w:updateFields w:val="true"/>' in final.word["word/settings.xml"]
    assert b" PAGE " in final.word["word/footer1.xml"]


def test_the_word_file_s_references_lead_to_their_numbers(final):
    document = final.word["word/document.xml"].decode()
    marks = dict(re.findall(r'(?s)w:name="(_Ref\d+)"(?=(.*?)<w:bookmarkEnd)', document))
    kinds = [
        re.search(r"SEQ (\w+).*>(\d)<", marks[name]).groups() for name in re.findall(r" REF (\w+)", document)
    ]
    assert kinds == [("Table", "2"), ("Figure", "1"), ("Equation", "1"), ("Table", "2")]
    assert set(re.findall(r'w:anchor="(\w+)"', document)) <= set(marks)


def test_the_word_file_s_tables_and_figures_fit_their_pages(final):
    _, names, *wide = list(final.body.iter(f"{W}tbl"))[:4]
    assert [words(cell) for cell in names.iter(f"{W}tc")] == ["Name", "Catch", NAME, "1,234.50"]
    headings = [[words(cell) for cell in part.iterfind(f".//{W}tblHeader/../../{W}tc")] for part in wide]
    assert headings[0] + headings[1][1:] == [f"Estimate {n}" for n in range(1, 25)]
    room = 0
    for block in reversed(final.body):  # A section's size comes at its end.
        if (page := block.find(f".//{W}pgSz")) is not None:
            room = int(page.get(f"{W}w")) - 2 * 1440
        widths = [int(column.get(f"{W}w")) for column in block.iter(f"{W}gridCol")]
        assert sum(widths) <= room + len(widths)
        assert block not in wide or room == 9 * 1440
    assert final.body.find(".//{*}docPr").get("descr") == "One bar"
    (picture,) = (content for name, content in final.word.items() if name.endswith(".png"))
    inches = int(final.body.find(".//{*}extent").get("cx")) / 914_400
    assert Image.open(io.BytesIO(picture)).width / inches == pytest.approx(300, rel=0.01)


def test_the_unpacked_archive_refits_to_the_same_results(folder, final, tmp_path, book_at):
    (path,) = folder.root.rglob("*.zip")
    assert path == folder.root / "_build/ours-archive-CONFIDENTIAL.zip"
    assert f"warning: {path.name} holds the confidential values" in final.log
    files = unzipped(path.read_bytes())
    assert b"CONFIDENTIAL. Some values are marked as confidential, in inputs/ours/" in files["README.txt"]
    assert re.search(rb"(?m)^casadi==\d", files["requirements.txt"])
    sums = files.pop("SHA256SUMS").decode().splitlines()
    assert sums == [f"{hashlib.sha256(content).hexdigest()}  {name}" for name, content in files.items()]
    assert files["inputs/ours/chapters/a.md"] == (folder.root / "chapters/a.md").read_bytes()

    shutil.unpack_archive(path, tmp_path)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "library", "zip")
    unpacked = crablib.load(tmp_path / "inputs/ours")
    assert unpacked.previous().folder == (tmp_path / "inputs/last year").resolve()
    assert unpacked.previous().key == crablib.load(INVENTED).key
    assert unpacked.settings.tables["catch"].file.startswith("elsewhere/")
    apart = book_at(tmp_path, PYTHONPATH=tmp_path / "library", CRABLIB_CACHE="off")
    refit = "crablib.load('inputs/ours').fit().to_json()"
    script = f"import crablib, json; print(json.dumps([crablib.__file__, {refit}]))"
    library, again = json.loads(apart.python("-c", script).stdout)
    then = json.loads(files["results/ours/base.json"])
    assert Path(library).is_relative_to(tmp_path / "library")
    assert again["reference_points"]["ofl"] == pytest.approx(then["reference_points"]["ofl"], rel=1e-9)
    assert again["series"]["mmb"] == pytest.approx(then["series"]["mmb"], rel=1e-9)


def test_an_archive_has_substocks_and_only_names_public_data(tmp_path):
    for area in ("east", "west"):
        shutil.copytree(INVENTED, tmp_path / "areas" / area)
    (tmp_path / "areas/east/private notes.txt").touch()
    root = tmp_path / "sum"
    root.mkdir()
    substocks = '["../areas/east", "../areas/west", "smbkc-2024"]'
    (root / "assessment.toml").write_text(
        f"format_version = 1\nreport.substocks = {substocks}", encoding="utf-8"
    )
    archive.write_archive(archive.gather(root, []), tmp_path / "none", tmp_path / "sum", "Both", "")
    files = unzipped((tmp_path / "sum-archive.zip").read_bytes())
    assert {name for name in files if name.startswith("inputs/")} == {"inputs/sum/assessment.toml"} | {
        f"inputs/areas/{area}/{name}"
        for area in ("east", "west")
        for name in ("assessment.toml", "catch.csv", "survey.csv")
    }
    dataset, readme = public.DATASETS["smbkc-2024"], files["README.txt"].decode()
    assert f"{dataset.checksums['sm24.dat']}  {dataset.url('sm24.dat')}" in readme
    assert "CONFIDENTIAL" not in readme


def test_a_value_assumed_for_a_confidential_cell_makes_the_archive_confidential(copy_of):
    assert archive.gather(copy_of("smbkc-2012"), []).confidential
    assert not archive.gather(copy_of("pibkc-1997", "other"), []).confidential


def test_final_checks_every_scenario_of_every_substock(invented, command, tmp_path, monkeypatch):
    west, root = shutil.copytree(invented, tmp_path / "west"), tmp_path / "sum"
    settings = (west / "assessment.toml").read_text(encoding="utf-8").replace('stock = "', 'stock = "West ')
    settings += "\n[scenarios.base]\n[scenarios.other]\nnatural_mortality = 0.2\n"
    (west / "assessment.toml").write_text(settings, encoding="utf-8")
    (root / "chapters").mkdir(parents=True)
    (root / "chapters/index.md").write_text("# Both\n", encoding="utf-8")
    (root / "assessment.toml").write_text(
        'format_version = 1\nmodel = "substocks"\n'
        'report = { stock = "Both", title = "Both", substocks = ["../invented", "../west"] }\n',
        encoding="utf-8",
    )
    good = crablib.load(invented).fit().convergence
    failed = replace(good, problems=("a steep gradient",))
    convergence = property(lambda fit: failed if fit.scenario == "other" else good)
    monkeypatch.setattr(crablib.assessment.Fit, "convergence", convergence, raising=False)
    named = "scenario other: the fit does not converge: a steep gradient"
    for folder, place in ((west, ""), (root, f"{crablib.load(west).settings.report.stock}, ")):
        shutil.copytree(root / "chapters", west / "chapters", dirs_exist_ok=True)
        status, _, err = command("build", folder, "--final")
        assert (status, err.splitlines()) == (2, ["--final: the report is not finished", place + named])


def test_final_refuses_before_any_page_runs(invented, command, monkeypatch):
    (invented / "chapters").mkdir()
    (invented / "chapters/index.md").write_text("# Ours\n\n*Author: say why.*\n", encoding="utf-8")
    status, _, err = command("build", invented, "--final")
    assert status == 2
    assert err.splitlines() == [
        "--final: the report is not finished, as it has one unfilled part",
        "chapters/index.md, line 3: say why.",
    ]
    (invented / "chapters/index.md").write_text("# Ours\n", encoding="utf-8")
    failed = replace(crablib.load(invented).fit().convergence, problems=("a steep gradient",))
    monkeypatch.setattr(crablib.assessment.Fit, "convergence", property(lambda _: failed), raising=False)
    status, _, err = command("build", invented, "--final")
    assert status == 2
    assert "the fit does not converge: a steep gradient" in err
    with pytest.raises(SystemExit, match="2"):
        command("build", invented, "--final", "--quick")
    assert not (invented / "_build").exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Text.\r\n\r\n- _Author: name P\\* and\r\n  {numref}`risk`._", ["line 3: name P\\* and `risk`."]),
        (
            "```{note}\n*Author: one.*\n```\n\n*Author: two.*\n\n```{note}\nx\n```",
            ["line 2: one.", "line 5: two."],
        ),
        ("| A | B |\n|--|--|\n| Fishery | 1 | To be written |", ["line 3: fill in the row 'Fishery'."]),
        ("Author: we agree.\n\n*Author:* we do.\n\n**Author: so do we.**\n\nTo be written up.", []),
        ("<!-- *Author: a.* -->\n% *Author: b.*\n\n```text\n*Author: c.*\n```\n`*Author: d.*`", []),
    ],
)
def test_which_parts_are_unfilled(tmp_path, text, expected):
    (tmp_path / "a.md").write_bytes(text.encode())
    (page,) = read_pages(tmp_path, [tmp_path / "a.md"])
    assert [part.removeprefix("a.md, ") for part in unfilled.in_page(page)] == expected
