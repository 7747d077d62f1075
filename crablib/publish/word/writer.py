"""One page's resolved document as pandoc's. The PDF's writer warns of what neither can show."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

from docutils import nodes
from PIL import Image

from crablib.publish.nodes import Chart, DataTable, svg_size
from crablib.publish.pdf.markup import SENTENCE_END
from crablib.publish.pdf.tables import PORTRAIT, text_widths
from crablib.publish.pdf.writer import (
    LEAST_FITTED_SCALE,
    UNBROKEN,
    Writer,
    chart_scale,
    is_picture,
    is_skipped,
    link_target,
)
from crablib.publish.provenance import PROVENANCE
from crablib.publish.unfilled import EMPTY_CELLS, UNFILLED
from crablib.publish.word import markup, pictures, tables
from crablib.publish.word.markup import NO_ATTRIBUTES, Element, element, paragraph, raw, styled, words
from crablib.show.table_text import text_column

_WRAPPERS = {
    nodes.emphasis: "Emph",
    nodes.strong: "Strong",
    nodes.subscript: "Subscript",
    nodes.superscript: "Superscript",
}
_TALLEST_PICTURE, _NUMBER_WIDTH, _TYPE_SIZE = 560, 40, 9
# Word cannot move text past a chart, so a taller one leaves much of the page before it empty.
_TALLEST_CHART = 430
_LABEL = '<w:rStyle w:val="CaptionLabel"/>'
# In letters.
_SHORT_PARAGRAPH = 500


@dataclass
class Fragment:
    title: str = ""
    body: list[Element] = field(default_factory=list)
    closing: list[Element] = field(default_factory=list)
    """The provenance section, which moves to the end."""
    captions: list[tuple[str, str, str]] = field(default_factory=list)
    """The kind, first sentence and bookmark of each numbered table and figure."""


def _look(node: nodes.Element) -> str:
    """What pandoc would give to words in this place, and does not give to raw ones."""
    around = [node]
    while around[-1].parent is not None:
        around.append(around[-1].parent)
    return (
        '<w:rStyle w:val="Unfilled"/>' * any(UNFILLED in each["classes"] for each in around)
        + "<w:b/>" * any(isinstance(each, nodes.strong) for each in around)
        + "<w:i/>" * any(isinstance(each, nodes.emphasis) for each in around)
    )


def _with_lead_ins(blocks: list[Element]) -> list[Element]:
    """Of a section's blocks. A paragraph stays with its equation, and a short first one with its chart."""
    return [
        styled("Lead In", [block])
        if block["t"] == "Para"
        and (after.get("is_equation") or (not at and block.get("is_short") and after.get("is_chart")))
        else block
        for at, (block, after) in enumerate(zip(blocks, [*blocks[1:], {}], strict=False))
    ]


class PageWriter(Writer):
    def write(self, document: nodes.document, work: Path) -> Fragment:
        """Converted pictures are kept in `work`."""
        self.find_footnotes(document)
        self.fragment, self.work = Fragment(), work
        self.fragment.body = self._blocks(document.children)
        return self.fragment

    def _blocks(self, children: Iterable[Any]) -> list[Element]:
        blocks: list[Element] = []
        for node in children:
            if isinstance(node, nodes.Text):
                blocks.append(element("Para", self._inlines([node])))
            elif is_skipped(node) or isinstance(node, nodes.raw | nodes.label):
                continue
            elif isinstance(node, nodes.Admonition):
                blocks += self._admonition(node)
            elif write := getattr(self, f"_block_{node.tagname.lower()}", None):
                blocks += write(node)
            elif not isinstance(node, nodes.TextElement) or node.next_node(nodes.image) in node.children[:1]:
                blocks += self._blocks(node.children)
            elif node.children:
                text = element("Para", self._marked(node, self._inlines(node.children)))
                blocks.append(text | {"is_short": len(node.astext()) < _SHORT_PARAGRAPH})
        return blocks

    def _inlines(self, children: Iterable[Any]) -> list[Element]:
        parts = list(children)
        for at, (node, after) in enumerate(pairwise(parts.copy())):
            # A line may end after a formula, so the stop that follows it goes inside.
            if isinstance(node, nodes.math) and isinstance(after, nodes.Text) and re.match(r"[.,;:]", after):
                parts[at] = nodes.math("", rf"{node.astext()} \text{{{after[0]}}}")
                parts[at + 1] = nodes.Text(after[1:])
        return [inline for node in parts for inline in self._inline(node)]

    def _inline(self, node: Any) -> list[Element]:
        if isinstance(node, nodes.Text):
            return words(UNBROKEN.sub("\u00a0", node.astext()))
        if is_skipped(node) or "caption-number" in node["classes"]:
            return []
        if UNFILLED in node["classes"]:
            return [styled("Unfilled", self._inlines(node.children), "Span")]
        if type(node) in _WRAPPERS:
            return [element(_WRAPPERS[type(node)], self._inlines(node.children))]
        if isinstance(node, nodes.raw):
            return [element("LineBreak")] * bool(re.fullmatch(r"<br ?/?>", node.astext().strip()))
        if isinstance(node, nodes.literal):
            return [element("Code", [NO_ATTRIBUTES, node.astext()])]
        if isinstance(node, nodes.math):
            return [markup.formula(node.astext(), display=False)]
        if isinstance(node, nodes.footnote_reference):
            return [element("Note", self._blocks(self.footnotes[node["refid"]].children))]
        if isinstance(node, nodes.reference):
            return self._reference(node)
        return self._image(node) if isinstance(node, nodes.image) else self._inlines(node.children)

    def _marked(self, node: nodes.Element, inlines: list[Element]) -> list[Element]:
        return markup.bookmarked(self.name, node["ids"], inlines)

    def _reference(self, node: nodes.reference) -> list[Element]:
        if (target := link_target(node, self.name)) is None:
            return [element("Link", [NO_ATTRIBUTES, self._inlines(node.children), [node["refuri"], ""]])]
        name = markup.bookmark_name(*target)
        if "number" in node:  # A field, which follows when an editor adds a table.
            before, number, after = node.astext().rpartition(node["number"])
            return [*words(before), raw(markup.reference(name, number, _look(node))), *words(after)]
        return [raw(f'<w:hyperlink w:anchor="{name}">'), *self._inlines(node.children), raw("</w:hyperlink>")]

    def _number(self, node: nodes.Element, kind: str, properties: str = "") -> list[Element]:
        return self._marked(node, [raw(markup.field(rf"SEQ {kind} \* ARABIC", node["number"], properties))])

    def _caption(self, node: nodes.Element, kind: str, parts: list[Any]) -> list[Element]:
        text = self._inlines(parts)
        if "number" in node:
            start, end = raw(markup.runs(f"{kind} ", _LABEL)), raw(markup.runs(". ", _LABEL))
            text = [start, *self._number(node, kind, _LABEL), end, *text]
            plain = (
                part
                for part in parts
                if isinstance(part, nodes.Text) or "caption-number" not in part["classes"]
            )
            first = SENTENCE_END.split("".join(part.astext() for part in plain))[0].removesuffix(".")
            name = markup.bookmark_name(self.name, node["ids"][0])
            self.fragment.captions.append((kind, f"{kind} {node['number']}. {first}.", name))
        return [paragraph("Table Caption" if kind == "Table" else "Caption", text)] if text else []

    def _block_section(self, node: Any) -> list[Element]:
        title, anchors, outer = self._inlines(node[0].children), node["ids"], self.depth
        text = node[0].astext()
        if not self.fragment.title:
            self.fragment.title, anchors = text, [*anchors, ""]
            title, text = (words(self.heading), self.heading) if self.heading else (title, text)
        is_closing = PROVENANCE in node["classes"]
        self.depth = 1 if is_closing else outer + 1
        heading = element("Header", [self.depth, NO_ATTRIBUTES, markup.bookmarked(self.name, anchors, title)])
        heading["entry"] = text, markup.bookmark_name(self.name, anchors[0])  # For the contents.
        heading["opens_page"] = self.depth == 1 and text.startswith("Appendix")
        blocks = [heading, *_with_lead_ins(self._blocks(node.children[1:]))]
        self.depth = outer
        if is_closing:
            self.fragment.closing = blocks
        return [] if is_closing else blocks

    def _block_rubric(self, node: nodes.rubric) -> list[Element]:
        return [paragraph("Rubric", self._inlines(node.children))]

    def _block_container(self, node: nodes.container) -> list[Element]:
        blocks = self._blocks(node.children)
        return [styled("Bibliography", blocks)] if "crablib-bibliography" in node["classes"] else blocks

    def _block_block_quote(self, node: nodes.block_quote) -> list[Element]:
        return [element("BlockQuote", self._blocks(node.children))]

    def _block_literal_block(self, node: nodes.literal_block) -> list[Element]:
        return [element("CodeBlock", [NO_ATTRIBUTES, node.astext().rstrip("\n")])]

    def _block_transition(self, node: nodes.transition) -> list[Element]:
        return [element("HorizontalRule")]

    def _items(self, node: Any) -> list[list[Element]]:
        return [[styled("Compact", self._blocks(item.children))] for item in node]

    def _block_bullet_list(self, node: Any) -> list[Element]:
        return [element("BulletList", self._items(node))]

    def _block_enumerated_list(self, node: Any) -> list[Element]:
        numbers = [int(node.get("start", 1)), element("Decimal"), element("Period")]
        return [element("OrderedList", [numbers, self._items(node)])]

    def _block_definition_list(self, node: Any) -> list[Element]:
        items = [[self._inlines(item[0].children), [self._blocks(item[1:])]] for item in node]
        return [element("DefinitionList", items)]

    def _admonition(self, node: Any) -> Iterator[Element]:
        title, body, is_warning = self.callout(node)
        style = "Warning" if is_warning else "Note"
        yield paragraph(f"{style} Title", self._inlines(title))
        yield styled(style, self._blocks(body))
        yield markup.GAP

    def _block_math_block(self, node: nodes.math_block) -> list[Element]:
        formula = paragraph("Equation", [markup.formula(node.astext(), display=True)])
        if not node.get("label"):
            return [formula | {"is_equation": True}]
        # Word displays an equation only if it is alone in its paragraph, so its number needs a cell.
        number = paragraph("Equation Number", [*words("("), *self._number(node, "Equation"), *words(")")])
        start, *rest = tables.in_a_row([PORTRAIT - _NUMBER_WIDTH, _NUMBER_WIDTH], [[formula], [number]])
        return [start | {"is_equation": True}, *rest]

    def _block_table(self, node: Any) -> list[Element]:
        rows = list(node.findall(nodes.row))
        heads = sum(isinstance(row.parent, nodes.thead) for row in rows)
        texts = [[entry.astext() for entry in row] for row in rows]
        # A cell that is yet to be written gets room for sentences.
        widths = text_widths(
            [[f"{text} " * 9 if text == EMPTY_CELLS[-1] else text for text in row] for row in texts]
        )
        columns = [text_column("", cells) for cells in zip_longest(*texts, fillvalue="")]
        kept = tables.kept_with_next(columns, [width / _TYPE_SIZE for width in widths])

        def cell(entry: Any, at: int) -> list[Element]:
            style = ("Table Heading" if at < heads else "Table Text") + " Right" * (
                "text-right" in entry["classes"]
            )
            blocks = self._blocks(entry.children)
            return [styled(style + " Kept" * (at >= heads and kept[at]), blocks)] if blocks else []

        cells = [[cell(entry, at) for entry in row] for at, row in enumerate(rows)]
        caption = self._caption(node, "Table", node[0].children if isinstance(node[0], nodes.title) else [])
        return tables.typed_table(widths, cells, heads, caption, kept)

    def _block_datatable(self, node: DataTable) -> list[Element]:
        caption, continued = self._caption(node, "Table", [nodes.Text(node["output"]["caption"])]), []
        if "number" in node:
            number = markup.reference(markup.bookmark_name(self.name, node["ids"][0]), node["number"], _LABEL)
            label = raw(markup.runs("Table ", _LABEL) + number)
            continued = [paragraph("Table Caption", [label, *words(", continued.")])]
        blocks, is_wide = tables.data_table(node["output"], caption, continued)
        return [block | {"wide": is_wide} for block in blocks]

    def _picture(self, name: str, alt: str, width: float, height: float) -> list[Element]:
        size = [["width", f"{width / 72:.3f}in"], ["height", f"{height / 72:.3f}in"]]
        return [element("Image", [["", [], size], words(alt), [name, ""]])]

    def _image(self, node: nodes.image) -> list[Element]:
        path = self.root / node["uri"]
        if not is_picture(node):
            return words(node.get("alt", ""))
        try:
            name, width, height = pictures.stored(path, self.work)
        except (OSError, ValueError, Image.DecompressionBombError):  # The PDF's error names it.
            return words(node.get("alt", ""))
        wanted = width
        if size := re.fullmatch(r"([\d.]+)(%|px|)", node.get("width", "")):
            wanted = float(size[1]) * (PORTRAIT / 100 if size[2] == "%" else 0.75)
        scale = min(wanted / width, PORTRAIT / width, _TALLEST_PICTURE / height)
        return self._picture(name, node.get("alt") or path.stem, width * scale, height * scale)

    def _block_image(self, node: nodes.image) -> list[Element]:
        return [paragraph("Figure", self._image(node))]

    def _block_figure(self, node: Any) -> list[Element]:
        text = [part for child in node if isinstance(child, nodes.caption) for part in child.children]
        body = self._blocks(child for child in node if not isinstance(child, nodes.caption))
        return [*body, *self._caption(node, "Figure", text)]

    def _block_chart(self, node: Chart) -> list[Element]:
        output, path = node["output"], self.figures / node["output"]["svg"]
        scale, is_wide = chart_scale(path)
        pixels = svg_size(path.read_text(encoding="utf-8"))[1]
        scale = min(scale, max(_TALLEST_CHART / pixels, LEAST_FITTED_SCALE))
        name, width, height = pictures.stored(path, self.work, scale)
        picture = paragraph("Figure", self._picture(name, output["alt"], width, height))
        blocks = [
            picture | {"is_chart": True},
            *self._caption(node, "Figure", [nodes.Text(output["caption"])]),
        ]
        return [block | {"wide": is_wide} for block in blocks]
