"""A small book with one of everything, and a browser that may read only files."""

import io
import os
import shutil
import subprocess
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

ROOT = Path(__file__).parents[2]
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "Google Chrome", "msedge")
# Playwright's own waiting searches the whole page again and again, which costs more than drawing the charts.
UNTIL_LIVE = """async () => {
  await window.MathJax?.startup?.promise;
  for (const figure of document.querySelectorAll("figure.crablib-figure")) {
    const deadline = Date.now() + 60000;
    const isLive = () => {
      const chart = figure.querySelector("svg.marks"), box = chart?.getBoundingClientRect();
      return box?.width * box?.height > 0 && getComputedStyle(chart).visibility === "visible";
    };
    figure.scrollIntoView({behavior: "instant"});
    while (!isLive()) {
      if (Date.now() > deadline) throw new Error(`the chart of ${figure.id} did not come to life`);
      await new Promise((resume) => setTimeout(resume, 20));
    }
  }
}"""


def _extracted(page):
    """All the text, and that between the running head and the foot by how far it is from the bottom."""
    found = {}

    def visit(text, page_matrix, text_matrix, *_):
        y = text_matrix[4] * page_matrix[1] + text_matrix[5] * page_matrix[3] + page_matrix[5]
        if text.strip() and 60 < y < page.mediabox.height - 68:
            found[round(y)] = found.get(round(y), "") + text

    return page.extract_text(visitor_text=visit), found


@cache
def _extracted_pages(pdf: bytes):
    """Kept, since it takes a tenth of a second a page."""
    return [_extracted(page) for page in PdfReader(io.BytesIO(pdf)).pages]


class Book:
    """A book's folder, with ways to change it, build it and read what was built."""

    def __init__(self, root, **environment):
        self.root, self.site, self.environment = root, root / "_build" / "html", environment

    def python(self, *arguments):
        environment = os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1"} | self.environment
        environment = {name: str(value) for name, value in environment.items() if value is not None}
        command = [sys.executable, *map(str, arguments)]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        return subprocess.run(command, cwd=self.root, env=environment, **streams)

    def attempt(self):
        """Plain `jupyter-book build .`"""
        return self.python("-c", "from jupyter_book.cli.main import main; main()", "build", ".")

    def build(self):
        done = self.attempt()
        assert done.returncode == 0, done.stdout[-4000:]
        return done.stdout

    def edit(self, name, old, new):
        path = self.root / name
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    def page(self, name):
        html = (self.site / "chapters" / f"{name}.html").read_text(encoding="utf-8")
        return BeautifulSoup(html, "html.parser").select_one("article.bd-article")

    def text(self, name):
        page = self.page(name)
        for hidden in page.select("details, script, .headerlink"):
            hidden.decompose()
        return " ".join(page.get_text().split())

    def pdf(self, report):
        return PdfReader(self.site / "pdf" / f"{report}.pdf")

    def pdf_text(self, report):
        pages = _extracted_pages((self.site / "pdf" / f"{report}.pdf").read_bytes())
        return " ".join(" ".join(text for text, _ in pages).split())

    def files(self):
        return {path: path.read_bytes() for path in self.site.rglob("*") if path.is_file()}

    def pages(self):
        return sorted((self.site / "chapters").rglob("*.html"))

    def broken_links(self):
        """Every link, picture or script that names a file or an anchor that is not there."""
        soups = {
            path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser") for path in self.pages()
        }
        anchors = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in soups.items()}
        broken = []
        for path, soup in soups.items():
            for tag in soup.select("[href], [src]"):
                url = urlsplit(tag.get("href") or tag.get("src") or "")
                if url.scheme and tag.name == "a":
                    continue
                target = Path(os.path.normpath(path.parent / url2pathname(url.path))) if url.path else path
                anchor = unquote(url.fragment)
                if url.scheme or not target.is_file() or (anchor and anchor not in anchors.get(target, ())):
                    broken.append(f"{path.relative_to(self.site)}: {url.geturl()}")
        return broken


def _small_book(folder, *left_out):
    shutil.copytree(Path(__file__).parent / "book", folder / "book", ignore=shutil.ignore_patterns(*left_out))
    shutil.copy(ROOT / "_config.yml", folder / "book")
    return Book(folder / "book", CRABLIB_DATA=folder / "public")


@pytest.fixture(scope="session")
def book_at():
    return Book


@pytest.fixture
def new_book(tmp_path):
    return _small_book(tmp_path, "03-plain.md")


@pytest.fixture(scope="session")
def small_book(tmp_path_factory):
    book = _small_book(tmp_path_factory.mktemp("small"))
    book.build()
    return book


class Tab:
    """A browser tab that records errors, and blocks and records every request for anything but a file."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(offline=True, **options)
        self.page, self.problems = self.context.new_page(), []
        self.context.route(lambda url: not url.startswith("file:"), self._block)
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on(
            "console", lambda message: message.type == "error" and self.problems.append(message.text)
        )

    def _block(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def open(self, path):
        """Load a page, and wait until its maths is set and each of its charts is live."""
        self.page.goto(path.as_uri())
        self.page.evaluate(UNTIL_LIVE)
        return self.page

    def faults(self):
        """Errors so far, formulas that were not set, and serious accessibility findings on our content."""
        from axe_playwright_python.sync_playwright import Axe

        unset = self.page.locator("article .math:not(:has(mjx-container)), mjx-merror, mjx-mtext[style*=red]")
        # Left to itself, axe fetches the style sheets, which a page opened from a file may not do.
        options = {"preload": False, "resultTypes": ["violations"]}
        violations = Axe().run(self.page, "article.bd-article", options).response["violations"]
        serious = [each for each in violations if each["impact"] in ("serious", "critical")]
        return [
            *self.problems,
            *(f"maths: {text}" for text in unset.all_text_contents()),
            *(f"{each['id']}: {each['nodes'][0]['html'][:200]}" for each in serious),
        ]

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not executable:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "browser tests skipped: no Chromium on the PATH"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def shared_tab(browser):
    """For many pages of one site: a new tab would start a process, and compile the site's scripts again."""
    return Tab(browser)


@pytest.fixture
def new_tab(browser):
    tabs = []

    def opened(**options):
        tabs.append(Tab(browser, **options))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.context.close()


def _empty_pages(pdf):
    """The share left at the foot of each page that is over a third empty, bar those that end a part."""
    by_page = [lines for _, lines in _extracted_pages(pdf.stream.getvalue())]
    pages = [each for each in zip(pdf.page_labels, pdf.pages, by_page, strict=True) if each[0].isdigit()]
    pages = pages[max(at for at, (label, *_) in enumerate(pages) if label == "1") :]
    shares = {}
    for (label, page, lines), (*_, opening) in pairwise(pages):
        if not opening[max(opening)].startswith(("Appendix", "Shared methods")):
            shares[label] = (min(lines) - 68) / (float(page.mediabox.height) - 144)
    return {label: share for label, share in shares.items() if share > 1 / 3}


@pytest.fixture
def lines_of():
    return lambda page: _extracted(page)[1]


@pytest.fixture
def empty_pages():
    return _empty_pages
