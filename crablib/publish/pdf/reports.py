"""Assemble each report's pages into one Typst document, and compile those that have changed."""

import json
import shutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import font_source_sans_pro
import font_source_serif_pro
import typst
from docutils import nodes

from crablib.publish.book import Book, pdf_path
from crablib.publish.cover import cover_of
from crablib.publish.execution import worker_count
from crablib.publish.files import BuildError, digest, file_digest, files_digest, files_under, write_whole
from crablib.publish.pages import METHODS, Page
from crablib.publish.pdf import document, glyphs, maths
from crablib.publish.pdf.markup import literal
from crablib.publish.pdf.pagination import Piece, paginate
from crablib.publish.pdf.writer import FORMULA, Fragment, PageWriter
from crablib.publish.problems import warn_recoverable

_HERE = Path(__file__).parent
# The threads share the compiler that tries each character.
_ONE_AT_A_TIME = threading.Lock()


def save_page(book: Book, name: str, document: nodes.document) -> None:
    if (page := book.pages.get(name)) and (page.report or page.scope == METHODS):
        depth = 0 if page.report else 1  # The shared methods come under one heading.
        writer = PageWriter(name, book.root, book.drawings.folder, book.printed_heading(name), depth)
        book.save("pdf", name, writer.write(document))


def _quoted_methods(book: Book, own: list[Fragment]) -> list[Fragment]:
    """The shared methods pages that the report leads to: a printed report must stand alone."""
    methods = {each.page: each for each in book.saved("pdf", METHODS) if not book.pages[each.page].report}
    wanted = {name for fragment in own for name in fragment.links if name in methods}
    while more := {link for name in wanted for link in methods[name].links if link in methods} - wanted:
        wanted |= more
    return [fragment for name, fragment in methods.items() if name in wanted]


def _pieces(own: list[Fragment], methods: list[Fragment]) -> list[Piece]:
    """The whole report in the order of its source, with its formulas converted."""
    fragments = own + methods
    converted = iter(maths.to_typst([formula for fragment in fragments for formula in fragment.formulas]))
    pieces = []
    for fragment in fragments:
        formulas = [next(converted) for _ in fragment.formulas]
        if methods and fragment is methods[0]:
            pieces.append(Piece("#heading(level: 1)[Shared methods]", "part"))
        for piece in fragment.body:
            runs = enumerate(piece.source.split(FORMULA))
            pieces.append(
                replace(piece, source="".join(formulas[int(run)] if at % 2 else run for at, run in runs))
            )
    return pieces + own[0].closing


def _gather_fonts(folder: Path) -> None:
    """One of the two formats that the packages ship, lest Typst choose by the order of a folder's files."""
    folder.mkdir(parents=True, exist_ok=True)
    for package in (font_source_sans_pro, font_source_serif_pro):
        for path in package.font_files_otf.values():
            shutil.copy(path, folder)


def _compile(work: Path, fonts: Path, pieces: list[Piece], opening: str) -> bytes:
    def attempt(system_fonts: bool) -> bytes:
        options: dict[str, Any] = {
            "root": work,
            "font_paths": [fonts],
            "ignore_system_fonts": not system_fonts,
        }
        write_whole(work / "measure.typ", document.to_measure(pieces))
        measuring = typst.Compiler(work / "measure.typ", sys_inputs={"measuring": ""}, **options)
        sizes = document.sizes(json.loads(measuring.query("<measure>", field="value")))
        write_whole(work / "main.typ", document.source(opening, pieces, paginate(pieces, sizes)))
        compiler = typst.Compiler(work / "main.typ", **options)
        return compiler.compile(format="pdf", pdf_standards=["ua-1"], timestamp=0)  # type: ignore[return-value]

    try:
        return attempt(system_fonts=False)
    except typst.TypstError as error:
        if "could not be displayed" not in str(error):
            raise
    # Only a character that the bundled fonts lack makes the PDF depend on this machine's fonts.
    return attempt(system_fonts=True)


def _substitutes(book: Book, index: Page, cover: str, fragments: list[Fragment]) -> dict[int, str]:
    """A table for `str.translate`. Each character in it is warned about wherever the author has it."""
    texts = {index.name: cover}
    for fragment in fragments:
        drawn = [Path(path) for name, path in fragment.pictures.items() if name.endswith(".svg")]
        parts = [piece.source for piece in fragment.body + fragment.closing]
        parts += [path.read_text("utf-8", errors="ignore") for path in drawn]
        texts[fragment.page] = texts.get(fragment.page, "") + "".join(parts)
    substitutes = glyphs.substitutes("".join(texts.values()), book.work / "fonts")
    for character, substitute in substitutes.items():
        pages = [book.pages[name] for name, text in texts.items() if character in text]
        folders = [index.path.parent, *(Path(each["folder"]) for each in book.assessments(index))]
        files = sorted({*(page.path for page in pages), *files_under(*folders)})
        outcome = f"it shows {substitute}" if substitute else "it is left out"
        message = f"the PDF's fonts lack the character U+{ord(character):04X}, so {outcome}"
        # One that no text file holds, as from a workbook, is placed by the pages that show it.
        for place in list(glyphs.places(character, files)) or [page.name for page in pages]:
            warn_recoverable(message, place)
    return str.maketrans(substitutes)


def _typeset(
    book: Book, report: str, opening: str, pieces: list[Piece], files: dict[str, Path], table: dict[int, str]
) -> bytes:
    work = book.work / "pdf" / report
    shutil.rmtree(work, ignore_errors=True)
    pieces = [replace(piece, source=piece.source.translate(table)) for piece in pieces]
    for name, path in {"template.typ": _HERE / "template.typ", **files}.items():
        content = path.read_bytes()
        if table and name.endswith(".svg"):
            content = content.decode(errors="replace").translate(table).encode()
        write_whole(work / name.translate(table), content)
    try:
        return _compile(work, book.work / "fonts", pieces, opening.translate(table))
    except typst.TypstError as error:
        details = getattr(error, "diagnostic", "") or str(error)
        shortened = "\n".join(line[:300] for line in details.splitlines()[:20])
        raise BuildError(f"The PDF of {report} could not be typeset:\n{shortened}") from None


def _write_pdf(book: Book, report: str, outdir: Path, log: Callable[[str], None]) -> None:
    started = time.monotonic()
    own = book.saved("pdf", report)
    methods = _quoted_methods(book, own)
    cover = literal(asdict(cover_of(book, book.reports[report], own[0].title)))
    with _ONE_AT_A_TIME:
        table = _substitutes(book, book.reports[report], cover, own + methods)
    pictures = {name: Path(path) for fragment in own + methods for name, path in fragment.pictures.items()}
    files = files_digest([*files_under(_HERE), *pictures.values()])
    key = digest(cover, own + methods, files)
    target, record = outdir / pdf_path(report), book.work / "pdf" / f"{report}.built"
    if record.is_file() and record.read_text(encoding="utf-8") == digest(key, file_digest(target)):
        return
    anchors = {key: label for fragment in own + methods for key, label in fragment.anchors.items()}
    opening = document.opening(cover, anchors)
    write_whole(target, _typeset(book, report, opening, _pieces(own, methods), pictures, table))
    write_whole(record, digest(key, file_digest(target)))
    log(f"Wrote {pdf_path(report)} in {time.monotonic() - started:.1f} s")


def write_pdfs(book: Book, outdir: Path, log: Callable[[str], None]) -> None:
    _gather_fonts(book.work / "fonts")
    with ThreadPoolExecutor(worker_count(len(book.reports))) as pool:
        list(pool.map(lambda report: _write_pdf(book, report, outdir, log), book.reports))
