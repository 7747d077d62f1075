"""The author-year style of fisheries journals, as plugins of pybtex and sphinxcontrib-bibtex."""

import re
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from pybtex.database import Entry, Person
from pybtex.richtext import HRef, Tag, Text
from pybtex.style import FormattedEntry
from pybtex.style.formatting import BaseStyle
from sphinxcontrib.bibtex.style.referencing import BracketStyle, PersonStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

_ITALIC = re.compile(r"\\(?:emph|textit)\{([^{}]*)\}")
_SOURCE_FIELDS = ("booktitle", "type", "series", "howpublished", "school", "institution", "organization")


@dataclass
class CitationStyle(AuthorYearReferenceStyle):
    """(Zheng et al. 1997; Gaeuman 2012) and Zheng et al. (1997)."""

    bracket_parenthetical: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")", "; "))
    bracket_textual: BracketStyle = field(
        default_factory=lambda: BracketStyle("(", ")", "; ", " and ", " and ")
    )
    bracket_year: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))
    person: PersonStyle = field(default_factory=lambda: PersonStyle(other=" et al."))
    author_year_sep: str = " "


@cache
def _text(latex: str) -> str:
    # The bars keep the spaces at the ends.
    return str(Text.from_latex("|" + re.sub(r"(?<!\\)%", r"\\%", latex) + "|"))[1:-1]


def _stopped(text: str) -> str:
    return text if text.rstrip("}").endswith((".", "?", "!")) else f"{text}."


def _name(person: Person, first: bool) -> str:
    surname = _text(" ".join(person.prelast_names + person.last_names))
    given = re.findall(r"[^\s.]+", _text(" ".join(person.first_names + person.middle_names)))
    initials = "".join(f"{name[0]}." for name in given)
    return f"{surname}, {initials}".removesuffix(", ") if first else f"{initials} {surname}".strip()


def _authors(entry: Entry) -> str:
    *names, last = (_name(person, count == 0) for count, person in enumerate(entry.persons["author"]))
    return _stopped(", ".join([*names, "et al." if last == "others" else "and " * bool(names) + last]))


def _source(entry: Entry) -> str:
    get = entry.fields.get
    volume = get("volume", "") + (f"({get('number')})" if get("volume") and get("number") else "")
    if get("journal"):
        return f"{get('journal')} {': '.join(filter(None, [volume, get('pages')]))}".strip()
    named = {name: get(name, "") for name in _SOURCE_FIELDS}
    numbered = "series" if named["series"] else "type"
    named[numbered] = f"{named[numbered]} {volume or get('number', '')}".strip()
    named["booktitle"] = named["booktitle"] and f"In {named['booktitle']}"
    pages = get("pages") and f"pp. {get('pages')}"
    return ", ".join(filter(None, [*named.values(), get("publisher"), get("address"), pages]))


class BibliographyStyle(BaseStyle):
    """One form for every type of entry, which needs no field but the author and the year."""

    def __init__(self) -> None:
        super().__init__()
        # By the printed text: pybtex's own order puts an institution's name, which is in braces, last.
        self.sort = partial(sorted, key=lambda entry: str(self.format_entry("", entry).text).casefold())

    def format_entry(self, label: str, entry: Entry, bib_data: Any = None) -> FormattedEntry:
        get = entry.fields.get
        details = " ".join(
            map(_stopped, filter(None, [get("year"), get("title"), _source(entry), get("note")]))
        )
        runs = map(_text, _ITALIC.split(details))
        text = Text(_authors(entry), " ", *(Tag("em", run) if n % 2 else run for n, run in enumerate(runs)))
        doi = get("doi", "").removeprefix("https://doi.org/")
        if (link := f"https://doi.org/{doi}" if doi else get("url", "")).startswith(("https://", "http://")):
            text += Text(" ", HRef(link, link))
        return FormattedEntry(entry.key, text, label)
