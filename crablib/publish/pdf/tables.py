"""Fit a computed table to the page: its type size, its column widths, and landscape if it must."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise, product, zip_longest
from typing import Any

from crablib.publish.pdf.markup import array, caption, string, words
from crablib.show.table_text import Column, heading, text_column

# Points between the margins of a US Letter page, as template.typ sets them.
PORTRAIT, LANDSCAPE = 468, 648
# Type sizes, from most to least wanted. More rows than this need small type to fit one landscape page.
_SIZES, _LANDSCAPE_ROWS = (9, 8.5, 8, 7.5), 26
# The rest are in ems.
_PADDING, _GAP, GUTTER = 0.9, 0.7, 2
_NARROWEST_TEXT = 11
_LONGEST_WORD = 34
_LETTER_WIDTHS = {
    **dict.fromkeys(" \u00a0.,:;'|iljI", 0.26),
    **dict.fromkeys("ftr()[]/-", 0.34),
    **dict.fromkeys("0123456789−–+<>=aceszvxyk", 0.5),
    **dict.fromkeys("mwMW%@—", 0.82),
}
# A table of more lines than the first may break between pages, leaving no fewer than the second on either.
_KEPT_TOGETHER, _LEAST_PART = 18, 8
# The rows in each of the parts that are set side by side.
_FOLDED_ROWS = range(10, 39)
# One narrow character stands in each cell that such a word spans.
SPANNED = {"\x01": "closed", "\x02": "confidential"}


def text_width(text: str) -> float:
    """In Source Sans, slightly overestimated."""
    return sum(_LETTER_WIDTHS.get(letter, 0.62 if letter.isupper() else 0.56) for letter in text)


def _limits(column: Column, padding: float) -> tuple[float, float]:
    """The least width that a column can take, and the width at which it reads best."""
    cells = max(
        (text_width(cell + pad) for cell, pad in zip(column["cells"], column["pads"], strict=True)), default=0
    )
    name = [text_width(word) * 1.04 for word in column["name"].split(" ")]
    longest_word = max((text_width(word) for cell in column["cells"] for word in cell.split()), default=0)
    body = cells if column["numeric"] else max(min(cells, _NARROWEST_TEXT), min(longest_word, _LONGEST_WORD))
    # A heading may take four lines, but two are better.
    least = max(body, *name, text_width(column["name"]) / 3.5)
    return least + padding, max(least, cells, text_width(column["name"]) * 0.62) + padding


def _widths(limits: Sequence[tuple[float, float]], room: float) -> list[float]:
    least, best = (sum(side) for side in zip(*limits, strict=True))
    if best <= room:
        total = room if best > 0.5 * room else 0.6 * room
        return [wanted + (total - best) / len(limits) for _, wanted in limits]
    # The power below one keeps one column of long sentences from starving the others.
    widths = [needed for needed, _ in limits]
    for _ in limits:
        shares = [max(wanted - width, 0) ** 0.6 for (_, wanted), width in zip(limits, widths, strict=True)]
        spare = max(room - sum(widths), 0) / (sum(shares) or 1)
        widths = [min(w + spare * s, limit[1]) for w, s, limit in zip(widths, shares, limits, strict=True)]
    return [width * min(1, room / least) for width in widths]


def parts(columns: Sequence[Column], room: float) -> list[tuple[list[Column], list[float]]]:
    """Columns that fit side by side, with their widths; the first column is repeated in every part."""
    limits, groups = _all_limits(columns), [[0]]
    for index in range(1, len(limits)):
        if len(groups[-1]) > 1 and sum(limits[i][0] for i in [*groups[-1], index]) > room:
            groups.append([0])
        groups[-1].append(index)
    return [([columns[i] for i in group], _widths([limits[i] for i in group], room)) for group in groups]


def text_widths(rows: Sequence[Sequence[str]]) -> list[float]:
    """In points, for a table that is typed in Markdown."""
    columns = [text_column(name, cells) for name, *cells in zip_longest(*rows, fillvalue="")]
    return [width * _SIZES[0] for width in _widths(_all_limits(columns), PORTRAIT / _SIZES[0])]


def _cell(text: str, pad: str, width: float) -> str:
    if any(text_width(word) > width for word in text.split()):
        text = "\u200b".join(text)  # Lets a word that is wider than its column break anywhere.
    return f"[{words(text)}#hide({string(pad)})]" if pad else f"[{words(text)}]"


def kept_ends(lines: Sequence[float], whole: float = _KEPT_TOGETHER) -> tuple[int, int] | None:
    """How many rows stay together at each end, or None if all do, given each row's height in lines."""
    first, last = (bisect_left(list(accumulate(rows)), _LEAST_PART) + 1 for rows in (lines, lines[::-1]))
    return None if sum(lines) <= whole or first + last > len(lines) else (first, last)


def kept_rows(lines: Sequence[float]) -> str:
    """As `kept_ends`, for template.typ."""
    return str(kept_ends(lines)).lower()


def row_lines(columns: Sequence[Column], widths: Sequence[float]) -> list[float]:
    """Roughly how high each row is."""
    return [
        1 + 0.75 * max(text_width(cell) // width for cell, width in zip(row, widths, strict=True))
        for row in zip(*(column["cells"] for column in columns), strict=True)
    ]


def _notes(notes: Sequence[str]) -> str:
    return "notes: " + array(f"[{words(note)}]" for note in notes)


def _row(columns: Sequence[Column], widths: Sequence[float], row: int) -> Iterator[str]:
    for text, group in groupby(zip(columns, widths, strict=True), lambda each: each[0]["cells"][row]):
        run = list(group)
        if text in SPANNED:
            yield f"({len(run)}, [{words(SPANNED[text])}])"
        else:
            yield from (_cell(text, column["pads"][row], width) for column, width in run)


def _grid(columns: Sequence[Column], widths: Sequence[float], rows: range, options: str) -> str:
    arguments = [
        array(f"{width:.2f}em" for width in widths),
        array("right" if column["numeric"] else "left" for column in columns),
        array(f"[{words(column['name'])}]" for column in columns),
        array(array(_row(columns, widths, row)) for row in rows),
        options,
    ]
    return f"ruled({', '.join(arguments)})"


def _all_limits(columns: Sequence[Column]) -> list[tuple[float, float]]:
    # Words that follow numbers need more than the usual gap, as the two meet at their aligned edges.
    gaps = [0.0] + [_GAP * (left["numeric"] and not right["numeric"]) for left, right in pairwise(columns)]
    return [_limits(column, _PADDING + gap) for column, gap in zip(columns, gaps, strict=True)]


def _layout(columns: list[Column], pages: Sequence[int]) -> tuple[list[Column], int, float]:
    """The columns with their headings as they will wrap, the page's width, and the type size."""
    whole_units: list[Column] = [{**column, "name": heading(column["name"])} for column in columns]
    is_long = len(columns[0]["cells"]) > _LANDSCAPE_ROWS
    # Sentences squeezed into their narrowest columns make a very tall table, so that is the last resort.
    for ease, page, choice in product((7, 0), pages, (whole_units, columns)):
        need = sum(least + ease if best > 30 else least for least, best in _all_limits(choice))
        for size in _SIZES[2:] if page == LANDSCAPE and is_long else _SIZES:
            if need * size <= page:
                return choice, page, size
    return columns, pages[-1], 8


def _with_spans(columns: Sequence[Column]) -> list[Column]:
    """Three or more cells in a row that say "closed" or "confidential" say it once, and widen no column."""
    marks = {word: mark for mark, word in SPANNED.items()}
    rows = []
    for row in zip(*(column["cells"] for column in columns), strict=True):
        runs = [list(run) for _, run in groupby(row)]
        rows.append([marks.get(cell, cell) if len(run) > 2 else cell for run in runs for cell in run])
    return [{**column, "cells": [row[at] for row in rows]} for at, column in enumerate(columns)]


def folded(columns: Sequence[Column], size: float) -> tuple[list[range], list[float]]:
    """The rows and widths of a long, narrow table's parts, if side by side they fit one page."""
    count, limits = len(columns[0]["cells"]), _all_limits(columns)
    for folds in (3, 2):
        room, rows = (PORTRAIT / size - GUTTER * (folds - 1)) / folds, math.ceil(count / folds)
        if sum(least for least, _ in limits) <= room and rows in _FOLDED_ROWS:
            widths = _widths(limits, room)
            widths = [width * room / sum(widths) for width in widths]
            if max(row_lines(columns, widths)) == 1:
                return [range(first, min(first + rows, count)) for first in range(0, count, rows)], widths
    return [], []


def chosen_layout(columns: Sequence[Column]) -> tuple[list[Column], int, float]:
    """As `_layout`, on the page that suits the table."""
    given = _with_spans(columns)
    columns, page, size = _layout(given, (PORTRAIT, LANDSCAPE))
    # A short table would leave most of a landscape page empty, so it is squeezed or set in parts.
    is_short = sum(row_lines(columns, _widths(_all_limits(columns), page / size))) <= _KEPT_TOGETHER
    return _layout(given, (PORTRAIT,)) if is_short else (columns, page, size)


def data_table(output: dict[str, Any], number: str | None, label: str) -> tuple[str, bool]:
    """The Typst call, and whether it needs a landscape page."""
    columns, page, size = chosen_layout(output["columns"])
    rows = range(len(columns[0]["cells"]))
    folds, widths = folded(columns, size)
    beside = ", ".join(_grid(columns, widths, fold, "") for fold in folds)
    grids = [f"side-by-side({beside}, {_notes(output['notes'])})"] if folds else []
    groups = [] if grids else parts(columns, page / size)
    for shown, widths in groups:
        notes = _notes(output["notes"] if shown is groups[-1][0] else ())
        grids.append(_grid(shown, widths, rows, f"kept: {kept_rows(row_lines(shown, widths))}, {notes}"))
    text = caption(output["caption"]) if number or output["caption"] else "none"
    arguments = [string(number) if number else "none", text, label, f"size: {size}pt", *grids]
    return f"#report-table({', '.join(arguments)})", page == LANDSCAPE
