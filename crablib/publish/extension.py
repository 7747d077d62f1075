"""The Sphinx extension: run stale pages first, reread what changed, then write results and PDFs."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes as docutils_nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging
from sphinx.util.matching import get_matching_files

from crablib.errors import InputError
from crablib.publish import (
    archive,
    assets,
    cells,
    citations,
    cover,
    left_out,
    nodes,
    numbering,
    provenance,
    unfilled,
)
from crablib.publish.book import Book, book_of, marks_of, work_folder
from crablib.publish.drawings import Drawings
from crablib.publish.execution import execute, is_quick, worker_count
from crablib.publish.files import (
    CLEAN_BUILD,
    PACKAGE,
    PUBLISHING,
    digest,
    files_digest,
    files_under,
    versions,
)
from crablib.publish.kernel import collect_seldom
from crablib.publish.pages import CHAPTERS, absent_data, code_cells, is_standalone, read_pages
from crablib.publish.pdf import glyphs, reports
from crablib.publish.problems import WarningCount, warn_recoverable
from crablib.publish.word import report as word

logger = logging.getLogger(__name__)

# Taken as the code is loaded, since its files may be edited during a build.
_CODE = files_digest(files_under(PUBLISHING, PACKAGE / "show"))
_PAGES_A_WRITER = 8


class _Stopped(SphinxError):
    category = "The build stopped"


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _Stopped(str(error)) from None


def _configure(app: Sphinx, config: Config) -> None:
    if config.include_patterns == ["**"]:
        config.include_patterns = [f"{CHAPTERS}/**.md"]
    config.exclude_patterns = [*config.exclude_patterns, ".*", "**/.*", "_build"]
    config.numfig = False
    # `_give_notebook` hands MyST-NB each page as the very notebook that was run.
    config.nb_custom_formats = {".md": ["nbformat.reads", {"as_version": 4}]}
    config.nb_render_markdown_format = "myst"
    config.nb_render_image_options = {"alt": "A plot"} | config.nb_render_image_options
    config.nb_merge_streams = True
    # `cells.cell_warnings` says the same, with the warning's words.
    config.suppress_warnings = [*config.suppress_warnings, "mystnb.stderr"]
    config.myst_enable_extensions = ["colon_fence", "deflist", "dollarmath"]
    config.myst_heading_anchors = 3
    # So that "$5 to $6" is not maths.
    config.myst_dmath_allow_space = config.myst_dmath_allow_digits = False


@_without_traceback()
def _choose_pages(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir).resolve()
    files = get_matching_files(root, config.include_patterns, config.exclude_patterns)
    pages = read_pages(root, [root / name for name in files if name.endswith(".md")])
    absent = [page for page in pages if absent_data(page)]
    left_out.exclude(config, pages, absent)
    for page in absent:
        logger.info(f"{page.name}.md is left out: it lacks the public data {', '.join(absent_data(page))}")
    vars(app)["crablib_pages"] = [page for page in pages if page not in absent], absent


@_without_traceback()
def _run_pages(app: Sphinx) -> None:
    env: Any = app.env
    root = Path(app.srcdir).resolve()
    pages, absent = vars(app).pop("crablib_pages")
    if is_standalone(root):
        vars(app)["crablib_sources"] = archive.gather(root, pages + absent)
    executed = execute(root, pages, env.mystnb_config, logger.info)
    for path in executed.edited:
        warn_recoverable("this file changed while the pages ran; build again", f"{path}:")
    if env.mystnb_config.output_stderr not in ("show", "remove"):
        for name, notebook in executed.notebooks.items():
            for line, text in cells.cell_warnings(notebook):
                warn_recoverable(f"the cell warned: {text}", (name, line))

    drawings = Drawings(work_folder(app) / "figures", worker_count(len(pages)))
    book = Book(root, work_folder(app), {page.name: page for page in pages}, absent, executed, drawings)
    book.commits = provenance.commits(book)
    if is_standalone(root):
        book.unfilled = [
            part for page in pages for part in unfilled.in_page(page, executed.notebooks.get(page.name))
        ]
    cover.settle_status(book, app.config.crablib_final)
    for part in filter(None, [cover.cover_prompt(book), *book.unfilled]):
        print(f"unfilled: {part}", file=sys.stderr)
    bibliography = citations.write(app, pages, executed.notebooks)
    needs = [(page.name, page.needs) for page in pages + absent if page.needs]
    common = digest(_CODE, versions(), bibliography, needs, [page.text for page in absent])
    book.stamps = {name: digest(common, _stamp(book, name)) for name in book.pages}
    vars(app)["crablib_book"] = book


def _stamp(book: Book, name: str) -> list[object]:
    """Changes whenever the page must be read again although its own file has not changed."""
    page = book.pages[name]
    notebook = book.executed.notebooks.get(name, page.notebook)
    stamp: list[object] = [page.text, [cell.outputs for cell in code_cells(notebook)]]
    if page.cells and name not in book.executed.notebooks:  # MyST-NB may run it, in its inline mode.
        stamp.append(book.executed.inputs)
    if page.is_index:
        sections = [other.name for other in book.in_scope(page.scope)]
        stamp += [book.commits.get(page.scope), book.assessments(page), sections]
        stamp += [cover.cover_of(book, page)] if page.report else []
    return stamp


def _outdated(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    # Sphinx forgets the warnings of pages that it has read, so after any warning it must read them all.
    mark = Path(app.outdir) / CLEAN_BUILD
    was_clean = mark.is_file()
    mark.unlink(missing_ok=True)
    # sphinx-external-toc writes this redirect only if there is none, and the first page may have changed.
    entry = Path(app.outdir) / "index.html"
    if entry.is_file() and app.config.root_doc not in entry.read_text(encoding="utf-8"):
        entry.unlink()
    stamps = book_of(env).stamps
    return [name for name, stamp in stamps.items() if not was_clean or marks_of(env, name).stamp != stamp]


def _give_notebook(app: Sphinx, name: str, source: list[str]) -> None:
    book = book_of(app.env)
    marks_of(app.env, name).stamp = book.stamps[name]
    source[0] = nbformat.writes(book.pages[name].notebook, default=str)


@_without_traceback()
def _renumbered(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Every page is written again when any title, number or citation has changed, as it may show it."""
    book_of(env).drawings.finish()
    names = list(book_of(env).pages)
    cited = sorted((each.docname, each.targets) for each in env.domaindata["cite"]["citation_refs"])
    outline = digest([(name, env.titles[name].astext(), marks_of(env, name).labels) for name in names], cited)
    before, vars(env)["crablib_outline"] = vars(env).get("crablib_outline"), outline
    return [] if before == outline else names


def _share_the_writing(app: Sphinx, env: BuildEnvironment) -> None:
    """Sphinx's forks then make the HTML. Set before the reading, this would get a warning."""
    if sys.platform == "linux" and all(each.parallel_write_safe for each in app.extensions.values()):
        app.parallel = worker_count(len(book_of(env).pages) // _PAGES_A_WRITER)


def _start_page(app: Sphinx, doctree: docutils_nodes.document, name: str) -> None:
    shutil.rmtree(nodes.page_files(Path(app.outdir), name), ignore_errors=True)
    # Now, so that the PDF and the Word file have the site's very numbers and words.
    book, printed = book_of(app.env), left_out.on_paper(doctree)
    reports.save_page(book, name, printed)
    if is_standalone(book.root) and name in book.pages:
        word.save_page(book, name, printed)
    # The PDF has warned of a word processor's bullets, which browsers cannot show either.
    for text in list(doctree.findall(docutils_nodes.Text)):
        if (mended := text.translate(glyphs.BULLETS)) != text:
            text.parent.replace(text, docutils_nodes.Text(mended))


def _remove_leftovers(book: Book, outdir: Path) -> None:
    for path in (outdir / CHAPTERS).rglob("*.html"):
        if (name := path.relative_to(outdir).with_suffix("").as_posix()) not in book.pages:
            path.unlink()
            shutil.rmtree(nodes.page_files(outdir, name), ignore_errors=True)
    for path in (outdir / "pdf").glob("*.*"):
        if path.stem not in book.reports:
            path.unlink()


def _finish_author_s(app: Sphinx, book: Book, outdir: Path) -> None:
    """The Word file and the archive, which the book's reports do without."""
    ((report, index),), sources = book.reports.items(), vars(app)["crablib_sources"]
    word.write_word(book, report, outdir)
    for picture in filter(Path.is_file, (book.root / name for name in app.env.images)):
        sources.add(picture, picture)
    title = cover.cover_of(book, index, index.title).title
    option = " --final" if book.final else " --quick" * is_quick()
    archive.write_archive(sources, outdir / "results", outdir.parent / report, title, option)


@_without_traceback()
def _finish(app: Sphinx, exception: Exception | None, warnings: WarningCount) -> None:
    if exception:
        return
    book, outdir = book_of(app.env), Path(app.outdir)
    if not warnings.others and app.builder.name == "html":
        _remove_leftovers(book, outdir)
        provenance.write_results(book, outdir)
        reports.write_pdfs(book, outdir, logger.info)
        if is_standalone(book.root):
            _finish_author_s(app, book, outdir)
    if warnings.others or (warnings.recoverable and not is_standalone(book.root)):
        app.statuscode = 1
    elif not warnings.recoverable:
        (outdir / CLEAN_BUILD).touch()


def setup(app: Sphinx) -> dict[str, Any]:
    collect_seldom()
    app.setup_extension("myst_nb")
    for chatty in ("myst_nb.sphinx_ext", "myst_parser.sphinx_ext.main"):  # They print all of their settings.
        logging.getLogger(chatty).setLevel("WARNING")
    app.add_config_value("crablib_partial", False, "env")
    app.add_config_value("crablib_final", False, "")
    # After MyST-NB has read its settings, and before sphinxcontrib-bibtex reads its file.
    app.connect("builder-inited", _run_pages)
    for part in (assets, nodes, cells, numbering, citations, provenance, left_out):
        part.setup(app)
    warnings = WarningCount(app)
    app.connect("config-inited", _configure, priority=400)
    # After sphinx-external-toc has read _toc.yml, and before Sphinx compares its settings with the last.
    app.connect("config-inited", _choose_pages, priority=950)
    app.connect("env-get-outdated", _outdated)
    app.connect("source-read", _give_notebook)
    app.connect("env-updated", _renumbered)
    app.connect("env-updated", _share_the_writing)
    app.connect("doctree-resolved", _start_page)
    app.connect("build-finished", lambda app, exception: _finish(app, exception, warnings))
    return {"env_version": 2, "parallel_read_safe": False, "parallel_write_safe": True}
