"""Elements of pandoc's document tree, and the raw OpenXML for what it has no element for."""

import hashlib
import re
from collections.abc import Iterable
from typing import Any
from xml.sax.saxutils import escape

from crablib.publish.pdf.glyphs import BULLETS
from crablib.publish.pdf.maths import for_pandoc
from crablib.show.table_text import subscript_runs
from crablib.show.words import curled

Element = dict[str, Any]
NO_ATTRIBUTES: list[Any] = ["", [], []]


def element(kind: str, content: Any = None) -> Element:
    return {"t": kind, "c": content}


def raw(xml: str) -> Element:
    return element("RawInline", ["openxml", xml])


def raw_block(xml: str) -> Element:
    return element("RawBlock", ["openxml", xml])


def styled(style: str, content: list[Element], kind: str = "Div") -> Element:
    """Paragraphs, or with the kind Span words, in one of the styles of styles.xml."""
    return element(kind, [["", [], [["custom-style", style]]], content])


def paragraph(style: str, inlines: list[Element]) -> Element:
    return styled(style, [element("Para", inlines)])


def _printable(text: str) -> str:
    return re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text).translate(BULLETS)


def xml_text(text: str) -> str:
    return escape(_printable(text))


def words(text: str) -> list[Element]:
    runs = ((element("Str", run), low) for run, low in subscript_runs(curled(_printable(text))) if run)
    return [element("Subscript", [run]) if low else run for run, low in runs]


def runs(text: str, properties: str = "") -> str:
    """As `words`, in OpenXML."""
    lowered = '<w:vertAlign w:val="subscript"/>'
    return "".join(
        f"<w:r><w:rPr>{properties}{lowered * low}</w:rPr>"
        f'<w:t xml:space="preserve">{xml_text(run)}</w:t></w:r>'
        for run, low in subscript_runs(curled(text))
        if run
    )


def _as_array(aligned: re.Match[str]) -> str:
    pairs = 1 + max(line.count("&") for line in aligned[2].split(r"\\")) // 2
    cells = re.sub(r"(?<!\\)&", "&\\\\text{\u200b}", aligned[2])
    return rf"\begin{{array}}{{{'cl' * pairs}}}{cells}\end{{array}}"


def formula(tex: str, display: bool) -> Element:
    """In forms that LibreOffice reads as Word does.

    It shows a mark of alignment as "and", wants something before a cell's first sign, slants roman names,
    and drops a space at the start of words.
    """
    maths = for_pandoc(tex, display)
    tex = re.sub(r"(?s)\\begin\{(aligned|align\*?|split)\}(.*?)\\end\{\1\}", _as_array, maths["c"][1])
    tex = tex.replace(r"\text{ ", "\\text{\u00a0")
    return element("Math", [maths["c"][0], re.sub(r"\\mathrm(?=\{[A-Za-z]+\})", r"\\text", tex)])


def _mark(kind: str, properties: str = "") -> str:
    return f'<w:r><w:rPr>{properties}</w:rPr><w:fldChar w:fldCharType="{kind}"/></w:r>'


def field_start(code: str, properties: str = "") -> str:
    """Every run has the `properties`: an updated field takes its look from the first or from the code."""
    words = f'<w:r><w:rPr>{properties}</w:rPr><w:instrText xml:space="preserve"> {code} </w:instrText></w:r>'
    return _mark("begin", properties) + words + _mark("separate", properties)


FIELD_END = _mark("end")


def field(code: str, value: str, properties: str = "") -> str:
    return field_start(code, properties) + runs(value, properties) + _mark("end", properties)


def bookmark_name(page: str, anchor: str) -> str:
    """Word allows 40 letters and digits, and hides a name that starts with an underscore."""
    return f"_Ref{int(hashlib.sha256(f'{page}#{anchor}'.encode()).hexdigest(), 16) % 2**31}"


def bookmarked(page: str, anchors: Iterable[str], inlines: list[Element]) -> list[Element]:
    for name in (bookmark_name(page, anchor) for anchor in dict.fromkeys(anchors)):
        number = name.removeprefix("_Ref")
        start = raw(f'<w:bookmarkStart w:id="{number}" w:name="{name}"/>')
        inlines = [start, *inlines, raw(f'<w:bookmarkEnd w:id="{number}"/>')]
    return inlines
