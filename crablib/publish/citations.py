"""Make sphinxcontrib-bibtex's keys and bibliographies local to a report.

It has one set of keys for a whole book. So it reads one file that holds each list's own entries under keys
with that list's prefix, and citations gain the prefix of their page.
"""

import ast
import re
import string
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pybtex.plugin
import sphinxcontrib.bibtex.plugin
from docutils import nodes
from pybtex.backends import plaintext
from pybtex.database import Person
from pybtex.database.input.bibtex import Parser
from pybtex.exceptions import PybtexError
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform

from crablib.publish.book import book_of, work_folder
from crablib.publish.citation_style import BibliographyStyle, CitationStyle
from crablib.publish.files import BuildError, file_name, write_whole
from crablib.publish.pages import CHAPTERS, Page, append_markdown

# A key among the optional words around it: {see}zheng1997{p. 12}
_KEY = re.compile(r"(\{[^{}]*\})|([^{},\s]+)")
_CITATION = re.compile(r"\{cite(?::\w+)?\}`([^`]*)`")
_BIBLIOGRAPHY = re.compile(r"(?m)^\s*[`:]{3,}\{bibliography\}")
# The works that the library's own sentences cite, which every report must be able to find.
_METHODS = Path(__file__).with_name("methods.bib")
_OWN_LIST = "```{rubric} References\n```\n\n```{bibliography}\n```"


def _prefix(page: Page, pages: Sequence[Page]) -> str:
    """A report with one bibliography has one list. Otherwise each page has its own."""
    holders = [other for other in pages if other.scope == page.scope and _BIBLIOGRAPHY.search(other.text)]
    return file_name(page.scope if len(holders) == 1 else page.name.removeprefix(f"{CHAPTERS}/")) + "/"


def _entries(root: Path, page: Page) -> dict[str, Any]:
    """The library's file, the book's shared one, then the page's own. A later entry wins."""
    entries: dict[str, Any] = {}
    for path in (_METHODS, root / CHAPTERS / "references.bib", page.path.parent / "references.bib"):
        try:
            text = path.read_text(encoding="utf-8-sig") if path.is_file() else ""
            entries |= dict(Parser().parse_string(text).entries)
        except (PybtexError, ValueError) as error:
            raise BuildError(f"{path}: {error}") from None
    return entries


def _bibtex(prefix: str, entries: dict[str, Any], cited: set[str]) -> Iterator[str]:
    """Each entry with an author and a year, which is 2009a or 2009b where two would be cited alike."""
    alike = defaultdict(list)
    for key, entry in sorted(entries.items(), key=lambda item: item[1].fields.get("title", "")):
        anonymous = [Person("{" + entry.fields.get("institution", "Anonymous") + "}")]
        people = entry.persons.get("author") or entry.persons.get("editor") or anonymous
        names = [person.last_names for person in people]
        fields = {"year": "n.d."} | {name.lower(): value for name, value in entry.fields.items()}
        fields["author"] = " and ".join(map(str, people))
        fields.pop("crossref", None)
        cited_as = str([names[0], "et al."] if len(names) > 2 else names)
        alike[(cited_as, fields["year"]) if key in cited else key].append((key, entry.type, fields))
    for group in alike.values():
        for count, (key, kind, fields) in enumerate(group):
            fields["year"] += string.ascii_lowercase[count % 26] * (len(group) > 1)
            values = ", ".join(f"{name} = {{{value}}}" for name, value in fields.items())
            yield f"@{kind}{{{prefix}{key}, {values}}}\n"


def _written(notebook: Any) -> Iterator[str]:
    """A page's own text, and the text that its cells showed."""
    for cell in notebook.cells:
        yield cell.source
        for output in cell.get("outputs", ()):
            shown = output.get("data", {}).get("text/markdown", "")
            yield "" if "{crablib-output}" in shown else shown  # a table's words are never markup


def prepare(app: Sphinx, pages: Sequence[Page], executed: Mapping[str, Any] | None = None) -> str:
    """The file's text. A page whose citations would be listed nowhere gains a list."""
    lists: dict[str, Page] = {}
    cited: dict[str, set[str]] = defaultdict(set)
    for page in pages:
        notebooks = [page.notebook, (executed or {}).get(page.name, page.notebook)]
        text = "\n".join(part for notebook in notebooks for part in _written(notebook))
        keys = {key for target in _CITATION.findall(text) for _, key in _KEY.findall(target) if key}
        prefix = _prefix(page, pages)
        cited[prefix] |= keys
        if _BIBLIOGRAPHY.search(text):
            lists[prefix] = page
        elif keys and not any(_BIBLIOGRAPHY.search(p.text) and _prefix(p, pages) == prefix for p in pages):
            append_markdown(page.notebook, _OWN_LIST)
            lists[prefix] = page
    root = Path(app.srcdir).resolve()
    return "".join(e for pre, page in lists.items() for e in _bibtex(pre, _entries(root, page), cited[pre]))


def write(app: Sphinx, pages: Sequence[Page], executed: Mapping[str, Any]) -> str:
    """Once the pages have run, since their cells may cite too. Returns the file's text."""
    path, text = Path(app.config.bibtex_bibfiles[0]), prepare(app, pages, executed)
    if not path.is_file() or path.read_text(encoding="utf-8") != text:
        write_whole(path, text)
    return text


class _AddPrefixes(SphinxTransform):
    default_priority = 400

    def apply(self, **kwargs: Any) -> None:
        pages, name = book_of(self.env).pages, self.env.docname
        prefix = _prefix(pages[name], list(pages.values()))
        domain: Any = self.env.get_domain("cite")
        for node in self.document.findall(addnodes.pending_xref):
            if node.get("refdomain") == "cite":
                node["reftarget"] = _KEY.sub(lambda part: part[1] or prefix + part[2], node["reftarget"])
        for citation in (each for each in domain.citation_refs if each.docname == name):
            citation.targets[:] = [target._replace(key=prefix + target.key) for target in citation.targets]
        for key, listed in domain.bibliographies.items():
            if key.docname == name:
                own = f"({ast.unparse(listed.filter_)}) and key % {'^' + re.escape(prefix)!r}"
                domain.bibliographies[key] = listed._replace(filter_=ast.parse(own))


class _DropLabels(SphinxPostTransform):
    """An author-year list is plain paragraphs."""

    default_priority = 6  # After sphinxcontrib-bibtex has filled the lists.

    def run(self, **kwargs: Any) -> None:
        for entry in list(self.document.findall(nodes.citation)):
            entry.parent["classes"] = ["crablib-bibliography"]
            entry.replace_self(entry.children[-1])


def _configure(app: Sphinx, config: Config) -> None:
    config.bibtex_bibfiles = [str(work_folder(app) / "references.bib")]
    config.bibtex_default_style = config.bibtex_reference_style = "crablib"
    config.bibtex_cite_id = "cite-{key}"
    # No label is shown.
    config.suppress_warnings = [*config.suppress_warnings, "bibtex.duplicate_label"]


def setup(app: Sphinx) -> None:
    pybtex.plugin.register_plugin("pybtex.style.formatting", "crablib", BibliographyStyle)
    # Otherwise each citation has every installed package searched for it.
    pybtex.plugin.register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
    sphinxcontrib.bibtex.plugin.register_plugin(
        "sphinxcontrib.bibtex.style.referencing", "crablib", CitationStyle
    )
    app.setup_extension("sphinxcontrib.bibtex")
    app.connect("config-inited", _configure)
    app.add_transform(_AddPrefixes)
    app.add_post_transform(_DropLabels)
