"""The real book, as built into _build/html. These tests first bring that build up to date."""

import json
from pathlib import Path

import pytest
from pypdf import PdfReader

from crablib.inputs.public import DATASETS
from crablib.publish import snapshots
from crablib.publish.pages import absent_data, page_paths, read_pages

ROOT = Path(__file__).parents[2]
PAGES = [page for page in read_pages(ROOT, page_paths(ROOT)) if not absent_data(page)]
REPORTS = [page for page in PAGES if page.report and page.is_index]


@pytest.fixture(scope="module")
def book(book_at):
    built = book_at(ROOT)
    built.build()
    return built


def test_no_page_of_a_pdf_is_a_third_empty(book, empty_pages):
    found = {path.stem: empty_pages(PdfReader(path)) for path in (book.site / "pdf").glob("*.pdf")}
    assert found and not any(found.values()), found


def test_every_chapter_has_its_snapshot():
    assert snapshots.out_of_step(ROOT) == [], f"Check the change, then run: {snapshots.REFRESH}"


def test_no_link_is_broken(book):
    assert book.broken_links() == []


def test_the_site_has_just_the_pages_and_pdfs_whose_data_are_at_hand(book):
    assert set(book.pages()) == {book.site / f"{page.name}.html" for page in PAGES}
    assert {path.stem for path in book.site.glob("pdf/*")} == {index.report for index in REPORTS}


def test_the_page_on_public_data_covers_every_data_set():
    text = (ROOT / "chapters" / "public-data.md").read_text(encoding="utf-8")
    for name, dataset in DATASETS.items():
        assert any(name in line.split() for line in text.splitlines() if "{pages-that-need}" in line)
        assert f"{dataset.repository}/tree/{dataset.commit}/{dataset.folder}" in text
        assert all(file in text for file in dataset.checksums)


@pytest.mark.parametrize("index", REPORTS, ids=lambda page: page.report)
def test_the_pdf_has_every_table_and_figure_of_the_site(book, index):
    pdf = book.pdf_text(index.report).replace(" ", "")
    assert "notanagencydocument" in pdf
    for page in (page for page in PAGES if page.report == index.report):
        for number in book.page(page.name.removeprefix("chapters/")).select("figcaption .caption-number"):
            assert "".join(number.parent.get_text().split())[:30] in pdf


@pytest.mark.parametrize(
    "index", [page for page in REPORTS if page.assessments], ids=lambda page: page.report
)
def test_the_pdf_the_site_and_the_command_line_give_the_same_advice(book, index):
    site = " ".join(book.text(p.name.removeprefix("chapters/")) for p in PAGES if p.report == index.report)
    pdf = book.pdf_text(index.report)
    for name in index.assessments:
        done = book.python(
            "-W", "ignore", "-c", "from crablib.cli import main; main()", "fit", name, "--json"
        )
        result = json.JSONDecoder().raw_decode(done.stdout[done.stdout.index("{") :])[0]
        path = book.site / "results" / result["assessment"] / f"{result['scenario']}.json"
        exported = json.loads(path.read_text(encoding="utf-8"))["reference_points"]
        for key in ("ofl", "abc", "bmsy"):
            value = result["reference_points"][key]
            assert exported[key] == pytest.approx(value)
            if value is not None:
                shown = [text for text in (f"{value:,.{places}f}" for places in (2, 3, 4)) if text in site]
                assert shown, f"the site does not show the {key} of {name}, {value}"
                assert all(text in pdf for text in shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name.removeprefix("chapters/"))
def test_the_page_works_offline_and_fits_a_phone(book, shared_tab, page):
    tab = shared_tab
    tab.page.set_viewport_size({"width": 1280, "height": 720})
    tab.problems.clear()
    tab.open(book.site / f"{page.name}.html")
    assert tab.faults() == []
    tab.page.set_viewport_size({"width": 375, "height": 700})
    assert not tab.overflows()
