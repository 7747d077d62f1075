"""What a report says of itself on the PDF's cover, the site's first page and the Word file's title page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from crablib.publish.book import Book
from crablib.publish.execution import is_quick
from crablib.publish.files import BuildError, versions
from crablib.publish.pages import Page, is_standalone
from crablib.publish.problems import warn_recoverable
from crablib.publish.unfilled import PROMPT
from crablib.show.words import counted, listing

_QUICK = "This is a quick build, which leaves out the slow diagnostics."


@dataclass(frozen=True)
class Cover:
    title: str
    stock: str
    credits: list[str]
    reproduction: bool
    built: str
    authors: str = ""
    affiliation: str = ""
    date: str = ""
    status: str = ""
    """Draft or Final. The book's reports are neither."""
    caution: str = ""
    """What a draft lacks."""

    @property
    def dated(self) -> str:
        return " · ".join(filter(None, [self.status, self.date]))


def refuse_final(unfilled: Sequence[str], problems: Sequence[str] = ()) -> None:
    """`problems` are those of the fits' convergence."""
    if reasons := [*unfilled, *problems]:
        parts = f", as it has {counted(len(unfilled), 'unfilled part')}" if unfilled else ""
        raise BuildError(f"--final: the report is not finished{parts}", *reasons)


def _own(book: Book) -> dict[str, Any] | None:
    """The assessment of an author's folder."""
    found = (each for index in book.reports.values() for each in book.assessments(index))
    return next(found, None) if is_standalone(book.root) else None


def cover_prompt(book: Book) -> str:
    """What a draft's author has yet to give for its cover, if anything."""
    own = _own(book)
    if not own or own["reproduction"] or book.final:
        return ""
    unset = [key for key in ("authors", "affiliation", "date") if not own[key]]
    return f"give the {listing(unset)} under [report] in assessment.toml." if unset else ""


def settle_status(book: Book, final: bool) -> None:
    """Make an author's report final if `--final` or its settings ask for that, and nothing is lacking."""
    if not (own := _own(book)):
        return
    place = f"{book.root / 'assessment.toml'}:"
    if final:
        refuse_final(book.unfilled, own["problems"])
    lacks = [
        f"it has {counted(len(book.unfilled), 'unfilled part')}" * bool(book.unfilled),
        "this is a quick build" * is_quick(),
        *own["problems"],
    ]
    book.final = (final or own["status"] == "final") and not any(lacks)
    if own["status"] == "final" and not book.final:
        why = listing(filter(None, lacks))
        warn_recoverable(f"'report.status' is final, but the report is built as a draft, since {why}", place)
    if own["reproduction"] and own["authors"]:
        warn_recoverable("'report.authors' is not shown, since 'report.reproduction' is true", place)
    elif book.final and (unset := [f"'report.{key}'" for key in ("authors", "date") if not own[key]]):
        warn_recoverable(f"the cover of this final report lacks {listing(unset)}", place)


def cover_of(book: Book, index: Page, page_title: str = "") -> Cover:
    assessments, is_own = book.assessments(index), is_standalone(book.root)
    if is_own:  # Any others are there for comparison.
        assessments = [each for each in assessments if each["folder"] == str(book.root)]
    stocks = list(dict.fromkeys(a["stock"] for a in assessments if a["stock"]))
    # A stock's first assessment is the report's subject. The chapters credit any further models of it.
    subjects = [next(a for a in assessments if a["stock"] == stock) for stock in stocks] or assessments
    reproduction = any(a["reproduction"] for a in assessments) or not (assessments or is_own)
    # A reproduction is not the work of those who wrote the original; its credit names them.
    signed: dict[str, Any] = {}
    if subjects and not reproduction:
        signed = {key: subjects[0][key] for key in ("affiliation", "date")}
        signed["authors"] = listing(subjects[0]["authors"]) if subjects[0]["authors"] else ""
    count, commit = len(book.unfilled), book.commits[index.scope]
    unwritten = f"The report has {counted(count, 'unfilled part')}, highlighted in the text." * bool(count)
    prompt = (asked := cover_prompt(book)) and PROMPT + asked
    return Cover(
        title=subjects[0]["title"] or page_title if len(subjects) == 1 else page_title,
        stock=" · ".join(stocks),
        credits=list(dict.fromkeys(a["credit"] for a in subjects if a["credit"])),
        reproduction=reproduction,
        built=f"Built with crablib {versions()['crablib']}" + (f" from commit {commit}" if commit else ""),
        status="Final" if book.final else "Draft" * (is_own or is_quick()),
        caution=" ".join(filter(None, [_QUICK * is_quick(), unwritten, prompt])),
        **signed,
    )
