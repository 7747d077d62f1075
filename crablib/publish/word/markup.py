"""Elements of pandoc's document tree, and the raw OpenXML for what it has no element for."""

import hashlib
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any
from xml.sax.saxutils import escape

from crablib.publish.pdf.glyphs import BULLETS
from crablib.publish.pdf.maths import for_pandoc
from crablib.show.table_text import subscript_runs
from crablib.show.words import curled

Element = dict[str, Any]
NO_ATTRIBUTES: list[Any] = ["", [], []]
# Words, sized brackets and other commands are matched too, so as to be passed over.
_BRACKET = re.compile(
    r"\\(?:text\w*|begin\{array\})\{[^{}]*\}|\\(?:left|right|middle)\s*\\?\W"
    r"|(?:\\[bB]igg?[lr]?\s*)?(?P<sign>[][()|]|\\[{}|])(?=(?P<script>\s*[_^])?)|\\."
)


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


# Without a paragraph between them, Word would join two tables or two boxes.
GAP = raw_block('<w:p><w:pPr><w:pStyle w:val="TableGap"/></w:pPr></w:p>')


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


def _paired(tex: str) -> str:
    """Brackets that carry an exponent or a subscript, as a pair that carries it."""
    opened: list[re.Match[str]] = []
    sides = {}
    for found in (each for each in _BRACKET.finditer(tex) if each["sign"]):
        sign = found["sign"]
        if sign == "|":
            sides[found.start()] = r"\text{|}"  # Unless it is paired below. A lone bar would show as "or".
        if sign[-1] in "([{" or (sign[-1] == "|" and not (opened and opened[-1]["sign"] == sign)):
            opened.append(found)
            continue
        while sign[-1] != "|" and opened and opened[-1]["sign"][-1] == "|":  # As in P(a|b).
            opened.pop()
        if opened:
            start = opened.pop()
            inside = tex[start.end() : found.start()]
            depths = list(accumulate(((each == "{") - (each == "}") for each in inside), initial=0))
            is_group = min(depths) == depths[-1] == 0 and not re.search(r"(?<!\\)&|\\\\", inside)
            if found["script"] and is_group:
                sides |= {start.start(): rf"\left{start['sign']}", found.start(): rf"\right{sign}"}
    return _BRACKET.sub(lambda found: sides.get(found.start(), found[0]), tex)


def formula(tex: str, display: bool) -> Element:
    """In forms that LibreOffice reads as Word does.

    It shows a mark of alignment as "and", wants something before a cell's first sign, slants roman names,
    drops a space at the start of words, and garbles an exponent on a lone bracket.
    """
    maths = for_pandoc(tex, display)
    tex = re.sub(r"(?s)\\begin\{(aligned|align\*?|split)\}(.*?)\\end\{\1\}", _as_array, maths["c"][1])
    tex = _paired(tex).replace(r"\text{ ", "\\text{\u00a0")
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


def reference(name: str, number: str, properties: str) -> str:
    return field(rf"REF {name} \h \* CHARFORMAT", number, properties)


def bookmark_name(page: str, anchor: str) -> str:
    """Word allows 40 letters and digits, and hides a name that starts with an underscore."""
    return f"_Ref{int(hashlib.sha256(f'{page}#{anchor}'.encode()).hexdigest(), 16) % 2**31}"


def bookmarked(page: str, anchors: Iterable[str], inlines: list[Element]) -> list[Element]:
    for name in (bookmark_name(page, anchor) for anchor in dict.fromkeys(anchors)):
        number = name.removeprefix("_Ref")
        start = raw(f'<w:bookmarkStart w:id="{number}" w:name="{name}"/>')
        inlines = [start, *inlines, raw(f'<w:bookmarkEnd w:id="{number}"/>')]
    return inlines
