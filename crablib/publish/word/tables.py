"""Word's tables. Computed ones have the PDF's type size, column widths and parts."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from crablib.publish.pdf import tables
from crablib.publish.pdf.writer import UNBROKEN
from crablib.publish.word.markup import GAP, Element, paragraph, raw_block, runs, words
from crablib.show.table_text import Column

# Word measures in twentieths of a point.
TWIPS = 20
# A table of no more lines than this stays on one page.
_KEPT_TOGETHER = 24
_RULE = '<w:{} w:val="single" w:sz="6" w:space="0" w:color="12344D"/>'
_HEAD = (
    f"<w:tcBorders>{_RULE.format('top')}{_RULE.format('bottom')}</w:tcBorders>"
    '<w:shd w:val="clear" w:color="auto" w:fill="E9F0F5"/>'
)
_TOTAL = f"<w:tcBorders>{_RULE.format('top')}</w:tcBorders>"
_NOTES = f'<w:tcBorders>{_RULE.format("top")}<w:bottom w:val="nil"/></w:tcBorders>'


def _start(widths: Sequence[float], style: str = "Table") -> Element:
    """`widths` are in points."""
    grid = [round(width * TWIPS) for width in widths]
    return raw_block(
        f'<w:tbl><w:tblPr><w:tblStyle w:val="{style}"/><w:tblW w:w="{sum(grid)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0620" w:firstRow="1"/></w:tblPr><w:tblGrid>'
        + "".join(f'<w:gridCol w:w="{width}"/>' for width in grid)
        + "</w:tblGrid>"
    )


def _row_start(is_head: bool) -> str:
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * is_head}</w:trPr>"


def _cell_start(widths: Sequence[float], align: str, look: str = "") -> str:
    span = f'<w:gridSpan w:val="{len(widths)}"/>' * (len(widths) > 1)
    width = f'<w:tcW w:w="{round(sum(widths) * TWIPS)}" w:type="dxa"/>'
    return f'<w:tc><w:tcPr>{width}{span}{look}<w:vAlign w:val="{align}"/></w:tcPr>'


def _across(widths: Sequence[float], blocks: list[Element], is_head: bool) -> list[Element]:
    """A row of one cell, for a caption or for notes."""
    start = _row_start(is_head) + _cell_start(widths, "top", "" if is_head else _NOTES)
    return [raw_block(start), *blocks, raw_block("</w:tc></w:tr>")] if blocks else []


def _opening(widths: Sequence[float], caption: list[Element], kept: Sequence[bool]) -> list[Element]:
    """If the table may run over a page, its caption is a row that repeats there."""
    return [*caption, _start(widths)] if all(kept[:-1]) else [_start(widths), *_across(widths, caption, True)]


def kept_with_next(columns: Sequence[Column], ems: Sequence[float]) -> list[bool]:
    """For each row, whether it stays on the page of the next."""
    count = len(columns[0]["cells"])
    first, last = tables.kept_ends(tables.row_lines(columns, ems), _KEPT_TOGETHER) or (count, count)
    return [row < count - 1 and not first - 1 <= row < count - last for row in range(count)]


def _rows(columns: Sequence[Column], widths: Sequence[float], size: float, kept: Sequence[bool]) -> Element:
    def cell(text: str, at: Sequence[int], look: str, is_kept: bool, pad: str = "") -> str:
        align = "center" if len(at) > 1 else "right" if columns[at[0]]["numeric"] else "left"
        # Indents line up the decimal points, and part words from the numbers or the heading before them.
        left = 0.7 * (align == "left" and at[0] > 0 and columns[at[0] - 1]["numeric"])
        if look == _HEAD and align == "right":
            left = min(max(widths[at[0]] / size - 0.8 - max(map(tables.text_width, text.split(" "))), 0), 0.8)
        left, right = (round(ems * size * TWIPS) for ems in (left, tables.text_width(pad)))
        font = "<w:b/>" * (look == _TOTAL) + f'<w:sz w:val="{round(size * 2)}"/>'
        return (
            _cell_start([widths[each] for each in at], "bottom" if look == _HEAD else "top", look)
            + f'<w:p><w:pPr><w:pStyle w:val="{"TableHeading" if look == _HEAD else "TableText"}"/>'
            + f'{"<w:keepNext/>" * is_kept}<w:ind w:left="{left}" w:right="{right}"/><w:jc w:val="{align}"/>'
            + f"</w:pPr>{runs(text, font)}</w:p></w:tc>"
        )

    def cells(row: int) -> Iterator[str]:
        look = ""
        for text, group in groupby(range(len(columns)), lambda at: columns[at]["cells"][row]):
            run = list(group)
            # From its word on, since the table may be the last of several side by side.
            if text == "Total" and columns[run[0]]["name"] == columns[0]["name"]:
                look = _TOTAL * (not any(columns[run[0]]["cells"][row + 1 :]))
            if text in tables.SPANNED:
                yield cell(tables.SPANNED[text], run, look, kept[row])
            else:
                whole = UNBROKEN.sub("\u00a0", text)
                yield from (cell(whole, [at], look, kept[row], columns[at]["pads"][row]) for at in run)

    heads = (cell(column["name"], [at], _HEAD, True) for at, column in enumerate(columns))
    rows = [_row_start(True) + "".join(heads)]
    rows += [_row_start(False) + "".join(cells(row)) for row in range(len(kept))]
    return raw_block("</w:tr>".join(rows) + "</w:tr>")


def _side_by_side(
    columns: Sequence[Column], folds: Sequence[range], ems: Sequence[float]
) -> tuple[list[Column], list[float]]:
    """The parts of a long, narrow table as one table, with an empty column between them."""
    blank = [""] * len(folds[0])
    beside: list[Column] = []
    for fold in folds:
        beside.append({"name": "", "numeric": False, "cells": blank, "pads": blank})
        for column in columns:
            cells, pads = (
                (each[fold.start :] + blank)[: len(blank)] for each in (column["cells"], column["pads"])
            )
            beside.append({**column, "cells": cells, "pads": pads})
    return beside[1:], ([tables.GUTTER, *ems] * len(folds))[1:]


def data_table(
    output: dict[str, Any], caption: list[Element], continued: list[Element]
) -> tuple[list[Element], bool]:
    """The table, and whether it needs a landscape page. `continued` is the caption of its later parts."""
    columns, page, size = tables.chosen_layout(output["columns"])
    folds, ems = tables.folded(columns, size)
    parts = [_side_by_side(columns, folds, ems)] if folds else tables.parts(columns, page / size)
    blocks = []
    for shown, ems in parts:
        notes = [paragraph("Table Note", words(note)) for note in output["notes"] if shown is parts[-1][0]]
        widths, kept = [each * size for each in ems], kept_with_next(shown, ems)
        kept = [
            each or (bool(notes) if row == len(kept) - 1 else bool(folds)) for row, each in enumerate(kept)
        ]
        blocks += [*_opening(widths, caption, kept), _rows(shown, widths, size, kept)]
        blocks += [*_across(widths, notes, False), raw_block("</w:tbl>"), GAP]
        caption = continued
    return blocks, page == tables.LANDSCAPE


def _typed_row(widths: Sequence[float], row: Sequence[list[Element]], align: str) -> Iterator[Element]:
    is_head = align == "bottom"
    yield raw_block(_row_start(is_head))
    for width, cell in zip(widths, row, strict=False):
        yield raw_block(_cell_start([width], align, _HEAD * is_head))
        yield from [*(cell or [raw_block("<w:p/>")]), raw_block("</w:tc>")]
    yield raw_block("</w:tr>")


def typed_table(
    widths: Sequence[float],
    rows: Sequence[Sequence[list[Element]]],
    heads: int,
    caption: list[Element],
    kept: Sequence[bool],
) -> list[Element]:
    """A table whose cells are paragraphs of pandoc's. The first `heads` rows repeat on every page."""
    blocks = _opening(widths, caption, kept)
    for at, row in enumerate(rows):
        blocks += _typed_row(widths, row, "bottom" if at < heads else "top")
    return [*blocks, raw_block("</w:tbl>"), GAP]


def in_a_row(widths: Sequence[float], cells: Sequence[list[Element]]) -> list[Element]:
    """Paragraphs side by side, without rules."""
    return [_start(widths, "Layout"), *_typed_row(widths, cells, "center"), raw_block("</w:tbl>")]
