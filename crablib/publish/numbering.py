"""Number tables, figures, equations and sections afresh in each report, and resolve references to them.

Sphinx's own labels are global and its numbers run on through the book, so none of them is used here.
"""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains.math import MathDomain
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole
from sphinx.util.nodes import make_refnode

from crablib.errors import suggestion
from crablib.publish import left_out
from crablib.publish.book import book_of, from_page, marks_of, pdf_path
from crablib.publish.nodes import Chart, DataTable
from crablib.publish.pages import CHAPTERS, METHODS, Page
from crablib.show.table_text import subscript_runs

logger = logging.getLogger(__name__)

# A title that brings its own mark, as SAFE sections do: "E. Analytic approach", "Appendix A: The model".
_OWN_MARK = re.compile(r"(?:Appendix ([A-Z]|\d+)\b|([A-Z]|\d+)\.\s)")


class LocalReference(nodes.Inline, nodes.TextElement):
    """A {numref} or {eq} that waits for the numbers, or a {pdf} that waits to learn what is built."""


@dataclass(frozen=True)
class Target:
    kind: str
    number: str
    page: str
    anchor: str


class _UnregisteredEquations(MathDomain):
    def note_equation(self, docname: str, labelid: str, location: Any = None) -> None:
        """Two reports may use one label."""


class _Role(ReferenceRole):
    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        wording = self.title if self.has_explicit_title else ""
        node = LocalReference("", "", target=self.target, wording=wording, role=self.name)
        self.set_source_info(node)
        return [node], []


def _kind(node: nodes.Node) -> str | None:
    if isinstance(node, DataTable | Chart):
        return str(node["output"]["kind"]) if "label" in node["output"] else None
    if isinstance(node, nodes.math_block):
        return "equation" if node.get("label") else None
    if isinstance(node, nodes.table) and isinstance(node[0], nodes.title):
        return "table"
    if isinstance(node, nodes.figure) and any(isinstance(child, nodes.caption) for child in node):
        return "figure"
    return None


class _CollectLabels(SphinxTransform):
    default_priority = 400  # After targets have moved onto their nodes, before Sphinx records them.

    def apply(self, **kwargs: Any) -> None:
        labels = marks_of(self.env, self.env.docname).labels
        for node in self.document.findall(nodes.Element):
            if not (kind := _kind(node)):
                continue
            names = [node["output"]["label"]] if "output" in node else [node.get("label"), *node["names"]]
            label = next(filter(None, names), f"{self.env.docname}-{len(labels)}")
            for name in node["names"]:
                self.document.nametypes.pop(name, None)
            anchor = nodes.make_id(f"{kind}-{label}")
            node["ids"] = list(dict.fromkeys([anchor, *node["ids"]]))
            labels.append((kind, label, anchor))


def targets(env: BuildEnvironment, scope: str) -> list[tuple[str, Target]]:
    """Each label of a scope with its number; the shared methods, which reports quote, count M1, M2, ..."""
    counts: Counter[str] = Counter()
    found = []
    for page in book_of(env).in_scope(scope):
        for kind, label, anchor in marks_of(env, page.name).labels:
            counts[kind] += 1
            found.append(
                (label, Target(kind, f"{'M' * (scope == METHODS)}{counts[kind]}", page.name, anchor))
            )
    return found


def _check_duplicates(app: Sphinx, env: BuildEnvironment) -> None:
    for scope in {page.scope for page in book_of(env).pages.values()}:
        first: dict[str, Target] = {}
        for label, target in targets(env, scope):
            if first.setdefault(target.anchor, target) is not target:
                other = first[target.anchor].page
                logger.warning(
                    f"the {target.kind} label {label!r} is also used in {other}", location=target.page
                )


def section_mark(env: BuildEnvironment, page: Page) -> tuple[str, bool]:
    """A page's section number or letter (empty if it has none), and whether its title already shows it."""
    if not page.report or page.is_index:
        return "", False
    sections = [other.name for other in book_of(env).in_scope(page.scope) if not other.is_index]
    marks = {name: _OWN_MARK.match(env.titles[name].astext()) for name in sections}
    if own := marks[page.name]:
        letters = [mark[2] for mark in marks.values() if mark]
        # Appendix A's subsections must not be taken for those of section A.
        return ("" if own[1] in letters and own[1] else own[1] or own[2]), True
    if any(mark and mark[2] for mark in marks.values()):
        return "", False
    return str([name for name in sections if not marks[name]].index(page.name) + 1), False


class _Resolve(SphinxPostTransform):
    default_priority = 7  # After bibliographies are filled, and before MyST resolves its links.

    def run(self, **kwargs: Any) -> None:
        self.book = book_of(self.env)
        self.page = self.book.pages.get(self.env.docname)
        if not self.page:
            return
        self._number_nodes(self.page)
        self._number_sections(self.page)
        for reference in list(self.document.findall(LocalReference)):
            resolve = self._pdf_link if reference["role"] == "pdf" else self._resolved
            reference.replace_self(resolve(reference, self.page))
        for link in list(self.document.findall(addnodes.pending_xref)):
            self._soften(link)
        for text in list(self.document.findall(nodes.Text)):
            verbatim = isinstance(
                text.parent, nodes.FixedTextElement | nodes.literal | nodes.math | nodes.raw
            )
            if len(runs := subscript_runs(text)) > 1 and not verbatim:
                parts = [nodes.subscript("", run) if low else nodes.Text(run) for run, low in runs]
                text.parent.replace(text, parts)

    def _number_nodes(self, page: Page) -> None:
        numbers = {t.anchor: t.number for _, t in targets(self.env, page.scope) if t.page == page.name}
        for node in list(self.document.findall(nodes.Element)):
            if kind := _kind(node):
                node["number"] = numbers[node["ids"][0]]
                if isinstance(node, nodes.table | nodes.figure):
                    caption = next(child for child in node if isinstance(child, nodes.title | nodes.caption))
                    text = f"{kind.capitalize()} {node['number']}. "
                    caption.insert(0, nodes.inline("", text, classes=["caption-number"]))

    def _number_sections(self, page: Page) -> None:
        mark, in_title = section_mark(self.env, page)
        top = self.document.next_node(nodes.section)
        if not mark or top is None:
            return
        sections = [child for child in top if isinstance(child, nodes.section)]
        numbered = [] if in_title else [(top, f"{mark}.")]
        if not any(re.match(r"([A-Z]\.?)?\d+[.\s]", section[0].astext()) for section in sections):
            numbered += [(section, f"{mark}.{count}") for count, section in enumerate(sections, start=1)]
        for section, number in numbered:
            section[0].insert(0, nodes.inline("", f"{number} ", classes=["section-number"]))

    def _resolved(self, node: LocalReference, page: Page) -> nodes.Node:
        scope, _, label = node["target"].rpartition("/")
        scope, is_equation = scope or page.scope, node["role"] == "eq"
        known = [(name, t) for name, t in targets(self.env, scope) if (t.kind == "equation") == is_equation]
        found = [target for name, target in known if name == label]
        if len({target.kind for target in found}) > 1:
            message = f"{label!r} labels both a table and a figure; write table:{label} or figure:{label}"
            logger.warning(message, location=node)
        found = found or [target for name, target in known if f"{target.kind}:{name}" == label]
        if found:
            target = found[0]
            wording = node["wording"] or ("(%s)" if is_equation else f"{target.kind.capitalize()}\u00a0%s")
            text = nodes.Text(wording.replace("%s", target.number).replace("{number}", target.number))
            link = make_refnode(self.app.builder, page.name, target.page, target.anchor, text)
            if text != wording:
                link["number"] = target.number
            return link
        # The labels of a page that has not run are unknown.
        for missing in (other for other in self.book.absent if other.scope == scope):
            return left_out.link(self.env, missing, [nodes.Text("a result that needs public data")])
        if not self.book.in_scope(scope) and self._is_elsewhere(f"{CHAPTERS}/{scope}"):
            return nodes.Text(f"[{node['target']}]")
        kind = "equation" if is_equation else "table or figure"
        hint = suggestion(label, (name for name, _ in known))
        logger.warning(f"{scope} has no {kind} labelled {label!r}; {hint}", location=node)
        return nodes.Text("??")

    def _pdf_link(self, node: LocalReference, page: Page) -> nodes.Node:
        report, words = node["target"], node["wording"] or "PDF"
        if report in self.book.reports:
            url = from_page(page.name, pdf_path(report))
            return nodes.reference("", words, refuri=url, internal=True)
        for missing in (other for other in self.book.absent if other.report == report):
            return left_out.link(self.env, missing, [nodes.Text(words)])
        if not self._is_elsewhere(f"{CHAPTERS}/{report}/index"):
            logger.warning(f"no report {report!r}; {suggestion(report, self.book.reports)}", location=node)
        return nodes.Text(words)

    def _is_elsewhere(self, name: str) -> bool:
        """Whether a page or folder exists, but not in this build of one report."""
        exists = (self.book.root / name).is_dir() or (self.book.root / f"{name}.md").is_file()
        return self.config.crablib_partial and exists and name not in self.book.pages

    def _soften(self, link: addnodes.pending_xref) -> None:
        name = link["reftarget"]
        if link.get("reftype") == "doc":
            name = self.env.relfn2path(name, self.env.docname)[0].replace("\\", "/")
        if link.get("refdomain") != "cite" and (missing := left_out.find(self.book, name)):
            words = link.children if link.get("refexplicit") else [nodes.Text(missing.title)]
            link.replace_self(left_out.link(self.env, missing, words))
        elif self._is_elsewhere(name):
            link.replace_self(nodes.Text(link.astext() or name))


def setup(app: Sphinx) -> None:
    app.add_domain(_UnregisteredEquations, override=True)
    app.add_role("eq", _Role(), override=True)
    app.add_role_to_domain("std", "numref", _Role(), override=True)
    app.add_role("pdf", _Role())
    app.add_transform(_CollectLabels)
    app.add_post_transform(_Resolve)
    app.connect("env-check-consistency", _check_duplicates)
