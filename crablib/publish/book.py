"""What one Sphinx build knows about its pages, shared by the parts of the extension."""

import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from crablib.publish.drawings import Drawings
from crablib.publish.execution import Executed
from crablib.publish.files import write_whole
from crablib.publish.pages import PUBLIC_DATA, Page


@dataclass
class Book:
    root: Path
    work: Path
    pages: dict[str, Page]
    absent: list[Page]
    """The pages that are left out for lack of their public data."""
    executed: Executed
    drawings: Drawings
    stamps: dict[str, str] = field(default_factory=dict)
    """For each page, a digest of all that its document is made from."""
    commits: dict[str, str] = field(default_factory=dict)
    """For each report, the state of its sources under version control."""
    unfilled: list[str] = field(default_factory=list)
    """The parts that the author of an assessment folder has yet to write."""
    final: bool = False

    @property
    def reports(self) -> dict[str, Page]:
        """Each report's index page."""
        return {page.report: page for page in reversed(self.pages.values()) if page.report and page.is_index}

    @property
    def explains_public_data(self) -> bool:
        return PUBLIC_DATA in self.pages and not self.pages[PUBLIC_DATA].report

    def in_scope(self, scope: str) -> list[Page]:
        return [page for page in self.pages.values() if page.scope == scope]

    def assessments(self, index: Page) -> list[dict[str, Any]]:
        return [found for name in index.assessments if (found := self.executed.assessments[name])]

    def printed_heading(self, name: str) -> str | None:
        """On paper the cover has the report's title, and its first page has this instead."""
        return "About this report" if self.pages[name] in self.reports.values() else None

    def save(self, form: str, name: str, fragment: object) -> None:
        """Keep a page in its PDF or Word form, since a later build may not write that page again."""
        write_whole(self.work / form / f"{name}.pickle", pickle.dumps(fragment))

    def saved(self, form: str, scope: str) -> list[Any]:
        paths = (self.work / form / f"{page.name}.pickle" for page in self.in_scope(scope))
        return [pickle.loads(path.read_bytes()) for path in paths]


@dataclass
class Marks:
    """What a page adds to its report's numbering. Sphinx keeps it between builds."""

    stamp: str = ""
    labels: list[tuple[str, str, str]] = field(default_factory=list)
    """The kind, label and anchor of each numbered thing, in order."""


def work_folder(app: Sphinx) -> Path:
    return Path(app.doctreedir).parent / ".crablib"


def book_of(env: BuildEnvironment) -> Book:
    book: Book = vars(env.app)["crablib_book"]
    return book


def marks_of(env: BuildEnvironment, name: str) -> Marks:
    marks: Marks = env.metadata[name].setdefault("crablib", Marks())
    return marks


def pdf_path(report: str) -> str:
    """From the site's root."""
    return f"pdf/{report}.pdf"


def word_path(report: str) -> str:
    return f"pdf/{report}.docx"


def from_page(name: str, path: str) -> str:
    """A path from the site's root, as a link on the named page."""
    return "../" * name.count("/") + path
