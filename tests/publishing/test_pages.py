"""How a built PDF fills its pages, measured from where their text is."""

import io
import random
import re
from pathlib import Path

import font_source_sans_pro
import pytest
import typst
from pypdf import PdfReader

from crablib.publish.pdf.pagination import Piece, Size, paginate

ROOT = Path(__file__).parents[2]
SENTENCE = "The survey found fewer legal males than the model expects, and the fishery stayed closed. "
CELL = """```{code-cell}
import pandas as pd
from crablib.show import charts
from crablib.show.outputs import Figure, Table
%s
```"""
# Each chapter's tables, as rows and columns, and figures, as heights in pixels.
CHAPTERS = [
    [520, (12, 6), 300],
    [(43, 7), 560, 420, (30, 7)],
    [(64, 2), 260, (16, 5), 600],
    [480, (88, 7), 380],
]


def shown(name, size):
    if isinstance(size, int):
        frame = "pd.DataFrame({'year': [2001, 2002], 'value': [1, 2]})"
        return f"Figure(charts.lines({frame}, 'MMB', height={size}), 'Picture {name}.', '{name}')"
    columns = f"{{'Row': [f'{name}r{{n}}' for n in range({size[0]})]}}"
    columns += f" | {{f'Column {{n}}': 1234.5 for n in range(1, {size[1]})}}"
    return f"Table(pd.DataFrame({columns}), 'Numbers {name}.', '{name}')"


@pytest.fixture(scope="module")
def crowded(tmp_path_factory, book_at):
    """A report of tall tables and figures, with a little text between them."""
    root, lengths = tmp_path_factory.mktemp("crowded"), random.Random(1)
    folder = root / "chapters" / "crowded"
    folder.mkdir(parents=True)
    (root / "_config.yml").write_bytes((ROOT / "_config.yml").read_bytes())
    toc = "format: jb-book\nroot: chapters/index\nchapters:\n- file: chapters/crowded/index\n"
    (root / "_toc.yml").write_text(toc + "  sections:\n  - glob: chapters/crowded/0*\n")
    (root / "chapters" / "index.md").write_text("# Book\n")
    (folder / "index.md").write_text("# Crowded\n\nA report.\n")
    for chapter, sizes in enumerate(CHAPTERS, 1):
        blocks = [f"# Chapter {chapter}"]
        for at, size in enumerate(sizes):
            blocks += [SENTENCE * lengths.randint(2, 9) for _ in range(2)]
            blocks.append(CELL % shown(f"c{chapter}n{at}", size))
        (folder / f"0{chapter}.md").write_text("\n\n".join(blocks) + "\n")
    book = book_at(root)
    book.build()
    return PdfReader(book.site / "pdf" / "crowded.pdf")


def texts(pdf):
    pages = [page.extract_text() for page in pdf.pages]
    return pages[next(at for at, text in enumerate(pages) if "A report." in text) :]


def test_no_page_is_a_third_empty(crowded, empty_pages):
    assert empty_pages(crowded) == {}


def test_the_measure_finds_an_empty_page(empty_pages):
    source = b'#set page("us-letter", numbering: "1")\nCover #pagebreak() #counter(page).update(1)\n'
    source += b"#v(300pt) Half #pagebreak() #v(600pt) Full #pagebreak() Last"
    pdf = PdfReader(io.BytesIO(typst.compile(source)))
    assert empty_pages(pdf) == {"1": pytest.approx(0.53, abs=0.02)}


def test_tables_and_figures_keep_their_order_and_their_chapter(crowded, lines_of):
    text = " ".join(texts(crowded))
    for word, kind in (("Picture", int), ("Numbers", tuple)):
        expected = []
        for chapter, sizes in enumerate(CHAPTERS, 1):
            expected += [f"c{chapter}n{at}" for at, size in enumerate(sizes) if isinstance(size, kind)]
        assert re.findall(rf"{word} (c\dn\d)", text) == expected
    # By what is drawn between the margins, since the running head names chapters too.
    drawn = " ".join(
        line for page in crowded.pages for _, line in sorted(lines_of(page).items(), reverse=True)
    )
    body = drawn[drawn.index("A report.") :]
    chapters = ["".join(pair) for pair in re.findall(r"Chapter (\d)|(?:Picture|Numbers) c(\d)", body)]
    assert chapters == sorted(chapters) and len(chapters) == 4 + sum(map(len, CHAPTERS))


def test_short_tables_are_whole_and_no_table_leaves_a_few_rows_over(crowded):
    def rows(name):
        return [count for text in texts(crowded) if (count := len(re.findall(rf"{name}r\d", text)))]

    assert (rows("c1n1"), rows("c3n2")) == ([12], [16])
    assert rows("c3n0") == [64], "side by side"
    for name, count in (("c2n0", 43), ("c2n3", 30), ("c4n1", 88)):
        assert sum(rows(name)) == count and min(rows(name)) >= 8


def test_text_moves_up_to_fill_the_room_that_a_figure_cannot_use():
    pieces = [Piece("", "text"), Piece("", "figure"), Piece("", "text")]
    places = paginate(pieces, [Size(300), Size(500), Size(300)])
    assert [(place.piece, place.turned_from) for place in places] == [(0, None), (2, None), (1, 36.5)]


@pytest.mark.parametrize(
    ("level", "own", "passes"), [(3, "text", True), (3, "figure", False), (2, "text", False)]
)
def test_a_figure_never_follows_a_heading_that_it_could_seem_to_belong_to(level, own, passes):
    """Although to keep it in its section leaves half a page empty."""
    pieces = [Piece("", "heading", level=3), Piece("", "continuation"), Piece("", "figure")]
    pieces += [Piece("", "heading", level=level), Piece(""), Piece("", own)]
    order = [place.piece for place in paginate(pieces, list(map(Size, (10, 290, 600, 10, 280, 20))))]
    assert (order.index(2) > order.index(3)) == passes


def test_nothing_comes_between_a_sentence_and_its_equation():
    pieces = [Piece("", "text"), Piece("", "figure"), Piece("", "text"), Piece("", "continuation")]
    order = [place.piece for place in paginate(pieces, [Size(300), Size(500), Size(300), Size(60)])]
    assert order.index(3) == order.index(2) + 1


def test_the_list_of_tables_does_not_leave_its_heading_at_the_foot_of_a_page():
    """Its first entry has two lines, and the contents before it grow a line at a time."""
    fonts, starts = [font_source_sans_pro.font_directory], set()
    compiler = typst.Compiler(root=ROOT / "crablib/publish/pdf", font_paths=fonts, ignore_system_fonts=True)
    for headings in range(44, 51):
        source = f"""#import "/template.typ": *
            #set page(paper: "us-letter", margin: 1in)
            #show: styled
            #listings(0.55em)
            #for _ in range({headings}) {{ heading(level: 2)[Section] }}
            #for number in range(9) {{ report-table(str(number), lorem(30), none, []) }}"""
        lines = PdfReader(io.BytesIO(compiler.compile(source.encode()))).pages[0].extract_text().splitlines()
        assert lines[-1] != "Tables"
        starts.add("Tables" in lines)
    assert starts == {True, False}
