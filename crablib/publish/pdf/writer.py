"""One page's resolved document as Typst source that calls the functions of template.typ."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx import addnodes
from sphinx.util.logging import get_node_location

from crablib.publish.nodes import Chart, Code, DataTable, svg_size
from crablib.publish.pdf import tables
from crablib.publish.pdf.markup import SENTENCE_END, array, caption, literal, string, words
from crablib.publish.pdf.pagination import Piece, Role
from crablib.publish.problems import warn_recoverable
from crablib.publish.provenance import PROVENANCE, SCREEN_ONLY
from crablib.publish.unfilled import UNFILLED

# Stands for a formula until pandoc has converted them all; `string` never lets it through.
FORMULA = "\x00"

_SKIPPED = (Code, nodes.comment, nodes.footnote, nodes.system_message, addnodes.toctree)
_SKIPPED_CLASSES = {SCREEN_ONLY, "toctree-wrapper", "footnotes", "cell_input"}
# Their children are all that there is to print.
_TRANSPARENT = (
    nodes.target,
    nodes.compound,
    nodes.legend,
    nodes.definition,
    nodes.caption,
    nodes.abbreviation,
    HideCodeCellNode,
)
_PICTURES = (".svg", ".png", ".jpg", ".jpeg", ".gif", ".webp")
_WRAPPERS = {
    nodes.emphasis: "emph",
    nodes.strong: "strong",
    nodes.subscript: "sub",
    nodes.superscript: "super",
    nodes.rubric: "rubric",
    nodes.block_quote: "quote(block: true)",
}
# The spaces at which a line must not end.
UNBROKEN = re.compile(
    r"(?:(?<=\d)|(?<=illion)|(?<=thousand))\s(?=(?:t|lb|kg|mm|cm|m|km)\b)|(?<=\d)\s(?=[mb]illion)|(?<=\bSt\.)\s"
)
_WARNINGS = {"warning", "caution", "attention", "danger", "error", "important"}
# Points to a chart's pixel: its labels print at about 8 points, and it turns before they fall below 6.
_CHART_SCALE, _LEAST_SCALE = 0.69, 0.5
# How far it may shrink to fill a page better.
LEAST_FITTED_SCALE = 0.55
_CHART_HEIGHT = {tables.PORTRAIT: 560, tables.LANDSCAPE: 390}


@dataclass
class Fragment:
    page: str
    title: str = ""
    body: list[Piece] = field(default_factory=list)
    closing: list[Piece] = field(default_factory=list)
    """The provenance section, which moves to the end of the PDF."""
    formulas: list[tuple[str, bool, str]] = field(default_factory=list)
    anchors: dict[str, str] = field(default_factory=dict)
    """The Typst label of each place that a link may name."""
    links: list[str] = field(default_factory=list)
    pictures: dict[str, str] = field(default_factory=dict)
    """The file behind each name in the source."""


def is_skipped(node: Any) -> bool:
    return isinstance(node, _SKIPPED) or bool(_SKIPPED_CLASSES & set(node["classes"]))


def is_picture(image: nodes.image) -> bool:
    """Whether it is one that can be printed."""
    return "?" not in image["candidates"] and Path(image["uri"]).suffix.lower() in _PICTURES


def link_target(node: nodes.reference, name: str) -> tuple[str, str] | None:
    """The page and the anchor that a link on the named page leads to, or None if it leads outside."""
    uri = node.get("refuri", f"#{node.get('refid', '')}")
    if uri.startswith(("https:", "http:", "mailto:")):
        return None
    path, _, anchor = uri.partition("#")
    page = posixpath.normpath(posixpath.join(posixpath.dirname(name), path)) if path else name
    return page.removesuffix(".html"), anchor


def chart_scale(path: Path) -> tuple[float, bool]:
    """Points to the chart's pixel, and whether it needs a landscape page."""
    width, height = svg_size(path.read_text(encoding="utf-8"))
    upright, turned = (
        min(_CHART_SCALE, across / width, down / height) for across, down in _CHART_HEIGHT.items()
    )
    wide = upright < _LEAST_SCALE and turned > upright
    return turned if wide else upright, wide


def _block(call: str) -> str:
    return f"\n\n{call}\n\n"


def _role(node: nodes.Element, last: nodes.Element | None) -> Role:
    """Whether this finishes what the text before it began."""
    if not isinstance(last, nodes.paragraph | nodes.math_block):
        return "text"
    is_open = isinstance(last, nodes.paragraph) and last.astext().rstrip().endswith((":", ","))
    is_led_into = isinstance(node, nodes.math_block | nodes.Sequential)  # an equation or a list
    return "continuation" if is_open or is_led_into or node.astext()[:1].islower() else "text"


class Writer:
    """What the PDF's writer and the Word file's know of a page."""

    def __init__(
        self, name: str, root: Path, figures: Path, heading: str | None = None, depth: int = 0
    ) -> None:
        """`heading` replaces the page's title, and `depth` lowers all of its headings."""
        self.name, self.root, self.figures, self.heading, self.depth = name, root, figures, heading, depth

    def find_footnotes(self, document: nodes.document) -> None:
        self.footnotes = {anchor: note for note in document.findall(nodes.footnote) for anchor in note["ids"]}

    def callout(self, admonition: Any) -> tuple[list[Any], list[Any], bool]:
        """Its title, its body, and whether it is a warning."""
        is_titled = bool(admonition.children) and isinstance(admonition[0], nodes.title)
        title = admonition[0].children if is_titled else [nodes.Text(admonition.tagname.capitalize())]
        is_warning = bool(_WARNINGS & {admonition.tagname, *admonition["classes"]})
        return title, admonition.children[is_titled:], is_warning


class PageWriter(Writer):
    def write(self, document: nodes.document) -> Fragment:
        self.find_footnotes(document)
        self.warned: set[tuple[str, str]] = set()
        self.fragment = Fragment(self.name)
        self.fragment.body = list(self._pieces(document.children))
        return self.fragment

    def _pieces(self, children: list[Any]) -> Iterator[Piece]:
        """What a section holds, in the units that pagination moves and measures."""
        last = None
        for node in children:
            if is_skipped(node):
                continue
            if isinstance(node, nodes.section):
                yield from self._section(node)
            elif isinstance(node, DataTable):
                yield self._data_table(node)
            elif isinstance(node, Chart):
                yield self._chart(node)
            elif not (source := self._node(node)).strip():
                continue
            elif isinstance(node, nodes.table):
                yield Piece(source, "table" if "number" in node else _role(node, last), "rows")
            elif isinstance(node, nodes.figure) and "number" in node:
                yield Piece(source, "figure")
            elif isinstance(node, nodes.rubric):
                yield Piece(source, "heading")
            elif isinstance(node, nodes.Admonition | nodes.math_block | nodes.image | nodes.figure):
                yield Piece(source, _role(node, last))
            else:
                yield Piece(
                    source, _role(node, last), "lines" if isinstance(node, nodes.paragraph) else "roughly"
                )
            last = node

    def _children(self, node: nodes.Element) -> str:
        return "".join(self._node(child) for child in node.children)

    def _label(self, node: nodes.Element) -> str:
        label = f"{self.name}#{node['ids'][0]}"
        self.fragment.anchors |= {f"{self.name}#{anchor}": label for anchor in node["ids"]}
        return f"label({string(label)})"

    def _node(self, node: Any) -> str:
        if isinstance(node, nodes.Text):
            return words(UNBROKEN.sub("\u00a0", node.astext()))
        if is_skipped(node):
            return ""
        if UNFILLED in node["classes"]:
            return f"#unfilled[{self._children(node)}]"
        if type(node) in _WRAPPERS:
            return f"#{_WRAPPERS[type(node)]}[{self._children(node)}]"
        if isinstance(node, nodes.Admonition):
            return self._admonition(node)
        if isinstance(
            node, DataTable | Chart | nodes.section
        ):  # Inside something else, so it stays in place.
            return "".join(_block(piece.source) for piece in self._pieces([node]))
        if write := getattr(self, f"_write_{node.tagname}", None):
            return str(write(node))
        if not isinstance(node, _TRANSPARENT):
            self._warn(node, f"the PDF keeps only the words of this {node.tagname.replace('_', ' ')}")
        return self._children(node)

    def _warn(self, node: nodes.Element, message: str) -> None:
        location = next(filter(None, map(get_node_location, node.findall())), self.name)
        if (place := (message, location)) not in self.warned:
            self.warned.add(place)
            warn_recoverable(*place)

    def _section(self, node: nodes.section) -> list[Piece]:
        label, title, outer = self._label(node), self._children(node[0]), self.depth  # type: ignore[arg-type]
        role: Role = "heading" if self.fragment.title else "chapter"
        if not self.fragment.title:
            self.fragment.title = node[0].astext()
            self.fragment.anchors[f"{self.name}#"] = f"{self.name}#{node['ids'][0]}"
            title = words(self.heading) if self.heading else title
        closing = PROVENANCE in node["classes"]
        self.depth = 1 if closing else outer + 1
        if self.depth == 1:
            role = "part" if node[0].astext().startswith("Appendix") else "chapter"
        pieces = [
            Piece(f"#heading(level: {self.depth})[{title}]#{label}", role, level=self.depth),
            *self._pieces(node.children[1:]),
        ]
        self.depth = outer
        if closing:
            self.fragment.closing = pieces
        return [] if closing else pieces

    def _write_paragraph(self, node: nodes.paragraph) -> str:
        anchor = f"#metadata(none)#{self._label(node)}" if node["ids"] else ""
        return f"\n\n{anchor}{self._children(node)}\n\n"

    def _write_container(self, node: nodes.container) -> str:
        style = "references" if "crablib-bibliography" in node["classes"] else "block"
        return f"\n\n#{style}[{self._children(node)}]\n\n"

    def _write_inline(self, node: nodes.inline) -> str:
        if "section-number" in node["classes"]:
            return f"#section-number({string(node.astext())})"
        return "" if "caption-number" in node["classes"] else self._children(node)

    def _write_raw(self, node: nodes.raw) -> str:
        text = re.sub(r"(?s)<!--.*?-->", "", node.astext()).strip()
        if re.fullmatch(r"<br ?/?>", text):
            return "#linebreak()"
        if text:
            what = "widget" if "jupyter.widget" in text else f"raw {node['format'].upper()}"
            self._warn(node, f"the PDF leaves out this {what}")
        return ""

    def _write_transition(self, node: nodes.transition) -> str:
        return _block("#line(length: 100%, stroke: hairline)")

    def _write_literal(self, node: nodes.literal) -> str:
        return f"#raw({string(node.astext())})"

    def _write_literal_block(self, node: nodes.literal_block) -> str:
        lines = array(map(string, node.astext().splitlines() or [""]))
        return _block(f'#raw(block: true, {lines}.join("\\n"))')

    def _write_reference(self, node: nodes.reference) -> str:
        if (target := link_target(node, self.name)) is None:
            return f"#link({string(node['refuri'])})[{self._children(node)}]"
        self.fragment.links.append(target[0])
        return f"#refer({string('#'.join(target))})[{self._children(node)}]"

    def _write_footnote_reference(self, node: nodes.footnote_reference) -> str:
        note = self.footnotes[node["refid"]]
        parts = (self._node(child).strip() for child in note.children if not isinstance(child, nodes.label))
        return f"#footnote[{' '.join(parts)}]"

    def _write_math(self, node: nodes.math) -> str:
        self.fragment.formulas.append((node.astext(), False, self.name))
        return f"#formula({string(node.astext())}, {FORMULA}{len(self.fragment.formulas) - 1}{FORMULA})"

    def _write_math_block(self, node: nodes.math_block) -> str:
        self.fragment.formulas.append((node.astext(), True, self.name))
        number = f", number: {string(node['number'])}, tag: {self._label(node)}" if node.get("label") else ""
        place = f"{FORMULA}{len(self.fragment.formulas) - 1}{FORMULA}"
        return f"\n#equation({string(node.astext().strip())}, {place}{number})\n"

    def _items(self, node: nodes.Element) -> str:
        return ", ".join(f"[{self._children(item).strip()}]" for item in node.children)  # type: ignore[arg-type]

    def _write_bullet_list(self, node: nodes.bullet_list) -> str:
        return _block(f"#list({self._items(node)})")

    def _write_enumerated_list(self, node: nodes.enumerated_list) -> str:
        return _block(f"#enum(start: {node.get('start', 1)}, {self._items(node)})")

    def _write_definition_list(self, node: Any) -> str:
        items = (
            f"terms.item[{self._children(item[0])}][{''.join(map(self._node, item[1:])).strip()}]"
            for item in node
        )
        return _block(f"#terms({', '.join(items)})")

    def _admonition(self, node: Any) -> str:
        heading, blocks, is_warning = self.callout(node)
        title, body = ("".join(map(self._node, part)).strip() for part in (heading, blocks))
        return _block(f"#callout(warning: {literal(is_warning)})[{title}][{body}]")

    def _caption(self, node: nodes.Element) -> str:
        """As `caption`, for one that is typed in Markdown."""
        parts = [self._node(child) for child in node.children]
        for at, child in enumerate(node.children):
            if isinstance(child, nodes.Text) and SENTENCE_END.search(child.astext()):
                return f"[{''.join(parts[:at])}#{caption(child.astext())}#detail[{''.join(parts[at + 1 :])}]]"
        return f"[{''.join(parts)}]"

    def _write_table(self, node: Any) -> str:
        rows = list(node.findall(nodes.row))
        head = [row for row in rows if isinstance(row.parent, nodes.thead)][:1]
        aligns = ("right" if "text-right" in entry["classes"] else "left" for entry in rows[0])
        heading, cells = (
            [array(f"[{self._children(entry).strip()}]" for entry in row) for row in group]
            for group in (head, rows[len(head) :])
        )
        kept = tables.kept_rows([1] * (len(rows) - len(head)))
        first = heading[0] if heading else "()"
        grid = f"ruled({len(rows[0])}, {array(aligns)}, {first}, {array(cells)}, kept: {kept})"
        start = "none, none, none"
        if "number" in node:
            start = f"{string(node['number'])}, {self._caption(node[0])}, {self._label(node)}"
        return _block(f"#report-table({start}, {grid})")

    def _picture(self, path: Path, alt: str, width: str) -> str:
        name = f"{self.name}-{len(self.fragment.pictures)}{path.suffix.lower()}".replace("/", "-")
        self.fragment.pictures[name] = str(path)
        return f"image({string(name)}, alt: {string(alt)}, width: {width})"

    def _write_image(self, node: nodes.image) -> str:
        path = self.root / node["uri"]
        if not is_picture(node):
            kinds = ", ".join(_PICTURES)
            self._warn(node, f"the PDF leaves out this picture, as it takes only local files ({kinds})")
            return words(node.get("alt", ""))
        width = "auto"
        if size := re.fullmatch(r"([\d.]+)(%|px|)", node.get("width", "")):
            width = size[0] if size[2] == "%" else f"{min(float(size[1]) * 0.75, tables.PORTRAIT):.0f}pt"
        return _block(f"#align(center, {self._picture(path, node.get('alt') or path.stem, width)})")

    def _write_figure(self, node: Any) -> str:
        if "number" not in node:
            return self._children(node)
        text = self._caption(node.next_node(nodes.caption))
        body = "".join(self._node(child) for child in node if not isinstance(child, nodes.caption)).strip()
        return _block(f"#report-figure({string(node['number'])}, {text}, {self._label(node)})[{body}]")

    def _data_table(self, node: DataTable) -> Piece:
        call, wide = tables.data_table(node["output"], node.get("number"), self._label(node))
        return Piece(call, "table" if "number" in node else "text", "rows", wide)

    def _chart(self, node: Chart) -> Piece:
        output = node["output"]
        path = self.figures / output["svg"]
        width, height = svg_size(path.read_text(encoding="utf-8"))
        scale, wide = chart_scale(path)
        picture = self._picture(path, output["alt"], f"{width * scale:.1f}pt * shrink")
        if "number" not in node:
            return Piece(f"#align(center, {picture})", landscape=wide)
        parts = [string(node["number"]), caption(output["caption"]), self._label(node), picture]
        call = f"#report-figure({', '.join(parts)})"
        return Piece(call, "figure", "never", wide, height * scale, min(1, LEAST_FITTED_SCALE / scale))
