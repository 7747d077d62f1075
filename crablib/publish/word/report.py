"""Assemble a report's pages, behind a title page and the contents, into one Word file."""

import io
import json
import subprocess
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from pathlib import Path

from docutils import nodes

from crablib.publish.book import Book, word_path
from crablib.publish.cover import Cover, cover_of
from crablib.publish.files import BuildError, write_whole, zipped
from crablib.publish.pdf.maths import PANDOC, PANDOC_API
from crablib.publish.word import markup
from crablib.publish.word.markup import Element, paragraph, raw_block, runs, words, xml_text
from crablib.publish.word.writer import PageWriter

_DISCLAIMER = "An independent reproduction, not an agency document"
_SCHEMAS = "http://schemas.openxmlformats.org"
_BODY, _LINKS, _TYPES = "word/document.xml", "word/_rels/document.xml.rels", "[Content_Types].xml"
_SETTINGS = "word/settings.xml"
_MARGINS = {"header": "hdr", "footer": "ftr"}
_CONTENTS_DEPTH = 2
_TO_THE_RIGHT = '<w:r><w:ptab w:relativeTo="margin" w:alignment="right" w:leader="none"/></w:r>'
_UPDATE = (
    "For page numbers, let Word update the fields when it asks. "
    "In LibreOffice, choose Tools, Update, Update All."
)


def save_page(book: Book, name: str, document: nodes.document) -> None:
    writer = PageWriter(name, book.root, book.drawings.folder, book.printed_heading(name))
    book.save("word", name, writer.write(document, book.work / "word"))


def _section(is_landscape: bool = False, numbers: str = "", parts: Iterable[str] = _MARGINS) -> str:
    """The properties of the US Letter pages that end here. `numbers` starts their count afresh."""
    size = 'w:w="15840" w:h="12240" w:orient="landscape"' if is_landscape else 'w:w="12240" w:h="15840"'
    margins = " ".join(f'w:{side}="1440"' for side in ("top", "right", "bottom", "left"))
    return (
        "<w:sectPr>"
        + "".join(f'<w:{part}Reference w:type="default" r:id="{part}"/>' for part in parts)
        + f'<w:pgSz {size}/><w:pgMar {margins} w:header="720" w:footer="720" w:gutter="0"/>'
        + f'<w:pgNumType w:fmt="{numbers}" w:start="1"/>' * bool(numbers)
        + "</w:sectPr>"
    )


def _break(section: str) -> Element:
    return raw_block(f'<w:p><w:pPr><w:pStyle w:val="SectionEnd"/>{section}</w:pPr></w:p>')


def _title_page(cover: Cover) -> Iterator[Element]:
    series = (
        "Reproduced stock assessment" if cover.reproduction else "Stock assessment and fishery evaluation"
    )
    lines = [
        ("Series", series),
        ("Title", cover.title),
        ("Subtitle", cover.stock * (cover.stock.lower() not in cover.title.lower())),
        ("Author", cover.authors),
        *(("Affiliation", line) for line in (cover.affiliation, *cover.credits)),
        ("Date", cover.dated),
        ("Warning", cover.caution),
        ("Note", f"{_DISCLAIMER}, and not management advice." * cover.reproduction),
        ("Colophon", cover.built),
    ]
    yield from (paragraph(style, words(text)) for style, text in lines if text)
    yield _break(_section(parts=()))


def _listing(title: str, code: str, entries: Sequence[tuple[str, ...]]) -> Iterator[Element]:
    """A field that lists these styles, texts and bookmarks. Only the word processor knows their pages, so a
    note says how to get them. It is part of the field, and goes with the first update.
    """
    yield paragraph("TOC Heading", words(title))
    yield paragraph("Table Note", [markup.raw(markup.field_start(rf"TOC {code} \h \z")), *words(_UPDATE)])
    for at, (style, text, name) in enumerate(entries, 1):
        yield raw_block(
            f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr>'
            + f'<w:hyperlink w:anchor="{name}">{runs(text)}</w:hyperlink>'
            + markup.FIELD_END * (at == len(entries))
            + "</w:p>"
        )


def _contents(blocks: Sequence[Element], captions: Sequence[tuple[str, str, str]]) -> Iterator[Element]:
    headings = [each for each in blocks if each["t"] == "Header" and each["c"][0] <= _CONTENTS_DEPTH]
    entries = [(f"TOC{each['c'][0]}", *each["entry"]) for each in headings]
    yield from _listing("Contents", rf'\o "1-{_CONTENTS_DEPTH}"', entries)
    for kind in ("Table", "Figure"):
        if entries := [("TableofFigures", text, name) for each, text, name in captions if each == kind]:
            yield from _listing(f"{kind}s", rf'\c "{kind}"', entries)
    yield _break(_section(numbers="lowerRoman", parts=["footer"]))


def _in_sections(blocks: Sequence[Element]) -> tuple[list[Element], str]:
    """The blocks with a break wherever the pages turn or an appendix starts, and the last section.

    What is wide inside a list or a note cannot turn its page.
    """
    wide = [block.get("wide", False) for block in blocks]
    for at in reversed(range(len(blocks) - 1)):  # A heading stays with what follows it.
        wide[at] = wide[at] or (blocks[at]["t"] == "Header" and wide[at + 1])
    body: list[Element] = []
    section = ""
    appendices = accumulate(block.get("opens_page", False) for block in blocks)
    for (is_landscape, _), run in groupby(zip(wide, appendices, blocks, strict=True), lambda each: each[:2]):
        body += [_break(section)] * bool(section) + [block for *_, block in run]
        section = _section(is_landscape, "" if section else "decimal")
    return body, section


def _pandoc(work: Path, *arguments: str, given: bytes = b"") -> dict[str, bytes]:
    """The parts of the Word file that pandoc writes."""
    done = subprocess.run([PANDOC, *arguments], input=given, capture_output=True, cwd=work)
    if done.returncode:
        raise BuildError(f"The Word file could not be written: {done.stderr.decode(errors='replace')}")
    with zipfile.ZipFile(io.BytesIO(done.stdout)) as file:
        return {name: file.read(name) for name in file.namelist()}


def _with_last_section(parts: Mapping[str, bytes], section: str) -> dict[str, bytes]:
    start = parts[_BODY].rpartition(b"<w:sectPr")[0]
    return {**parts, _BODY: start + f"{section}</w:body></w:document>".encode()}


def _add_margins(parts: dict[str, bytes], cover: Cover) -> None:
    """The running head and the page's number."""
    head = " · ".join(
        filter(None, [cover.stock or cover.title, cover.dated, _DISCLAIMER * cover.reproduction])
    )
    # Empty until Word fills it in, since a program that cannot would show one name on every page.
    head = runs(head) + _TO_THE_RIGHT + markup.field('STYLEREF "Heading 1"', "")
    for (part, tag), content in zip(_MARGINS.items(), (head, markup.field("PAGE", "1")), strict=True):
        parts[f"word/{part}1.xml"] = (
            f'<w:{tag} xmlns:w="{_SCHEMAS}/wordprocessingml/2006/main">'
            f'<w:p><w:pPr><w:pStyle w:val="{part.capitalize()}"/></w:pPr>{content}</w:p></w:{tag}>'
        ).encode()
        link = f'Id="{part}" Type="{_SCHEMAS}/officeDocument/2006/relationships/{part}" Target="{part}1.xml"'
        kind = f"application/vnd.openxmlformats-officedocument.wordprocessingml.{part}+xml"
        for name, end, entry in (
            (_LINKS, "</Relationships>", f"<Relationship {link}/>"),
            (_TYPES, "</Types>", f'<Override PartName="/word/{part}1.xml" ContentType="{kind}"/>'),
        ):
            parts[name] = parts[name].replace(end.encode(), (entry + end).encode())


def _properties(cover: Cover) -> bytes:
    """Unlike pandoc's, these have no date of writing, so the same inputs give the same bytes."""
    return (
        f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
        f'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>{xml_text(cover.title)}</dc:title>'
        f"<dc:creator>{xml_text(cover.authors)}</dc:creator><dc:language>en-US</dc:language>"
        "</cp:coreProperties>"
    ).encode()


def write_word(book: Book, report: str, outdir: Path) -> None:
    pages = book.saved("word", report)
    cover, work = cover_of(book, book.reports[report], pages[0].title), book.work / "word"
    blocks = [*(block for page in pages for block in page.body), *pages[0].closing]
    body, last_section = _in_sections(blocks)
    front = [*_title_page(cover), *_contents(blocks, [each for page in pages for each in page.captions])]
    document = {"pandoc-api-version": PANDOC_API, "meta": {}, "blocks": front + body}

    # Pandoc shrinks pictures to fit the reference's page, so that is the wide one.
    reference = _with_last_section(
        _pandoc(work, "--print-default-data-file=reference.docx"), _section(is_landscape=True, parts=())
    )
    reference["word/styles.xml"] = Path(__file__).with_name("styles.xml").read_bytes()
    write_whole(work / "reference.docx", zipped(reference))
    options = ("--from=json", "--to=docx", "--reference-doc=reference.docx", "--output=-")
    parts = _with_last_section(_pandoc(work, *options, given=json.dumps(document).encode()), last_section)
    _add_margins(parts, cover)
    # Before this element, since the schema fixes their order.
    parts[_SETTINGS] = parts[_SETTINGS].replace(b"<w:rsids", b'<w:updateFields w:val="true"/><w:rsids', 1)
    parts["docProps/core.xml"] = _properties(cover)
    write_whole(outdir / word_path(report), zipped(parts))
