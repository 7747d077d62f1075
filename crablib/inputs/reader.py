"""From a file, as people save it, to a checked table. All of its problems are reported at once."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

from crablib.errors import InputError, suggestion
from crablib.inputs import cells
from crablib.inputs.cells import CellError
from crablib.inputs.grid import Row, candidate_grids
from crablib.inputs.layout import Heading, find_layout, key_of
from crablib.inputs.settings import AssumedCell, TableSource
from crablib.inputs.tables import Column, DataTable, TableSpec
from crablib.inputs.units import EXAMPLES, unit_factor

# Half way, on a log scale, between a real tenfold swing and a slip of units by a thousand or more.
_SUSPECT_RATIO = 300
_LARGEST_CV = 5
_LARGEST_VALUE = 1e15
# Most variants of an assessment read the same bytes in the same way.
_MOST_KEPT = 256
_tables_read: dict[tuple[bytes, str], DataTable] = {}


def read_table(
    content: bytes, source: TableSource, spec: TableSpec, assumed: Sequence[AssumedCell] = ()
) -> DataTable:
    """Read ``spec``'s columns. Other columns are kept as they stand, for the report to show."""
    key = content, repr((source, spec, assumed))
    if (table := _tables_read.get(key)) is None:
        if len(_tables_read) >= _MOST_KEPT:
            _tables_read.clear()
        table = _tables_read[key] = _Reader(content, source, spec).read(assumed)
    return replace(table, values=table.values.copy(), words=table.words.copy())


def jumps(values: Mapping[int, float | str]) -> dict[int, float]:
    """The years whose value is far enough from its neighbours' to suggest a slip of units, with the ratio."""
    positive = {year: float(value) for year, value in sorted(values.items()) if value}
    sizes, found = list(positive.values()), {}
    if len(sizes) < 3 or max(sizes) < _SUSPECT_RATIO * min(sizes):
        return {}
    for at, (year, value) in enumerate(positive.items()):
        near = sizes[max(at - 2, 0) : at] + sizes[at + 1 : at + 3]
        found[year] = value / math.exp(median(map(math.log, near)))
    return {year: ratio for year, ratio in found.items() if max(ratio, 1 / ratio) > _SUSPECT_RATIO}


class _Reader:
    def __init__(self, content: bytes, source: TableSource, spec: TableSpec) -> None:
        self.source, self.spec, self.file = source, spec, source.file
        names = ["year"] * spec.by_year + [column.name for column in spec.columns]
        self.in_file = {name: source.columns.get(name, name) for name in names}
        grids = candidate_grids(content, self.file, source.sheet)
        self.layout = find_layout(grids, [*self.in_file.values(), *source.where], self.file)
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.values: dict[str, dict[int, float | str]] = {}
        self.words: dict[str, dict[int, str]] = {}
        self.units: dict[str, str] = {}
        self.factors: dict[str, float] = {}
        self.row_numbers: dict[int, int] = {}
        self.assumed_years: set[int] = set()
        self.other_rows: set[int] = set()

    def read(self, assumed: Sequence[AssumedCell]) -> DataTable:
        self._check_names()
        self._index_rows()
        present = [column for column in self.spec.columns if self._heading(column.name)]
        mark = self.source.decimal_mark or cells.decimal_mark(
            cell for column in present if column.rule != "text" for cell in self._cells(column.name).values()
        )
        for column in self.spec.columns:
            self._read_column(column, mark)
        for cell in assumed:
            self._assume(cell)
        self._check_rows()
        self._keep_other_columns(mark)
        for marks in self.words.values():
            marks |= dict.fromkeys(self.source.confidential, cells.CONFIDENTIAL)
        keys = sorted({*self.row_numbers, *self.assumed_years})
        index = pd.Index(keys, name="year" if self.spec.by_year else "row")
        values = {name: [column.get(key, np.nan) for key in keys] for name, column in self.values.items()}
        words = [[column.get(key, "") for column in self.words.values()] for key in keys]
        frames = pd.DataFrame(values, index), pd.DataFrame(words, index, list(self.words), dtype=object)
        positions = {name: heading.position for name in self.units if (heading := self._heading(name))}
        self.units = dict(sorted(self.units.items(), key=lambda item: positions.get(item[0], len(positions))))
        table = DataTable(
            self.file,
            self.spec,
            *frames,
            self.row_numbers,
            self.units,
            self.factors,
            tuple(self.warnings),
            tuple(self.source.unusual),
            frozenset(self.other_rows),
        )
        if self.problems:
            raise InputError(*self.problems, partial=table if self.row_numbers else None)
        return table

    def _heading(self, name: str) -> Heading | None:
        return self.layout.headings.get(key_of(self.in_file.get(name, name)))

    def _cell(self, row: Row, name: str) -> object:
        heading = self._heading(name)
        return row[heading.position] if heading and heading.position < len(row) else None

    def _cells(self, name: str) -> dict[int, object]:
        heading, rows = self._heading(name), self.layout.rows
        return {
            key: rows[number][heading.position] if heading and heading.position < len(rows[number]) else None
            for key, number in self.row_numbers.items()
        }

    def _place(self, row: int, name: str) -> str:
        heading = self._heading(name)
        return f"{self.file}, row {row}, column '{heading.name if heading else name}'"

    def _check_names(self) -> None:
        optional = {column.name for column in self.spec.columns if column.optional}
        claimed = {key_of(name) for name in self.in_file.values()}
        spare = [heading.name for key, heading in self.layout.headings.items() if key not in claimed]
        for name in [*self.in_file, *self.source.where]:
            if not self._heading(name) and name not in optional:
                wanted = self.in_file.get(name, name)
                others = f"; the header's other columns are {', '.join(spare)}" if spare else ""
                self.problems.append(f"{self._place(self.layout.header_row, wanted)}: missing{others}")
        for name in [*self.source.columns, *self.source.units]:
            if name not in self.in_file:
                self.problems.append(
                    f"assessment.toml, table {self.file}: no column '{name}' is read; "
                    + suggestion(name, self.in_file)
                )
        if self.spec.by_year and not self._heading("year"):
            raise InputError(*self.problems)

    def _index_rows(self) -> None:
        width = max(heading.position for heading in self.layout.headings.values()) + 1
        for number, row in self.layout.rows.items():
            if any(
                cells.text_of(self._cell(row, name)).lower() != wanted.lower()
                for name, wanted in self.source.where.items()
            ):
                self.other_rows.add(number)
                continue
            # An unquoted 1,234 shifts every later cell, and a lost delimiter does the reverse.
            is_text = not self.layout.delimiter.startswith("sheet")
            is_short = len(row) < width and cells.word_of(row[-1]) not in (cells.CLOSED, cells.CONFIDENTIAL)
            if is_text and (is_short or any(map(cells.text_of, row[width:]))):
                self.problems.append(
                    f"{self.file}, row {number}: {len(row)} cells under a header of {width} columns; "
                    "write NA for a missing value, and quote a number that holds the delimiter"
                    + (" (in R, write it with row.names = FALSE)" if self.layout.delimiter == " " else "")
                )
                continue
            try:
                key = cells.parse_year(self._cell(row, "year")) if self.spec.by_year else number
            except CellError as error:
                self.problems.append(f"{self._place(number, 'year')}: {error}")
                continue
            if key in self.row_numbers:
                first = self.row_numbers[key]
                self.problems.append(
                    f"{self._place(number, 'year')}: duplicate year {key}, also in row {first}"
                )
            self.row_numbers.setdefault(key, number)
        if self.source.years:
            in_order = [self.row_numbers[year] for year in sorted(self.row_numbers)]
            self.row_numbers = dict(zip(self.source.years, in_order, strict=False))
        if not self.row_numbers and not self.problems:
            self.problems.append(
                f"{self.file}: no data rows below the header in row {self.layout.header_row}"
            )

    def _factor(self, column: Column) -> float:
        heading = self._heading(column.name)
        if heading is None:
            return 1.0
        place = self._place(self.layout.header_row, column.name)
        declared = [unit for unit in (heading.unit, self.source.units.get(column.name)) if unit]
        self.units[column.name] = declared[0] if declared else ""
        if column.dimension is None:
            return 0.01 if declared and declared[0] in ("%", "percent") else 1.0
        factors = {unit_factor(unit, column.dimension) for unit in declared}
        if len(factors) > 1:
            self.problems.append(f"{place}: in {declared[0]} here but in {declared[1]} in assessment.toml")
        elif factor := next(iter(factors), None):
            return factor
        elif not column.relative:
            found = f"'{declared[0]}' is not a unit of {column.dimension}" if declared else "no unit"
            self.problems.append(
                f"{place}: {found}; put it in brackets after the heading: {EXAMPLES[column.dimension]}"
            )
        return 1.0

    def _read_column(self, column: Column, mark: str | None) -> None:
        factor = self.factors[column.name] = self._factor(column)
        found = self._cells(column.name)
        values = self.values[column.name] = {}
        words = self.words[column.name] = {}
        sizes = [cells.readings(cell).get(mark or ".") for cell in found.values()]
        known = [abs(size) for size in sizes if size]
        typical = median(known) if known and not self.source.decimal_mark else None
        for key, cell in found.items():
            if word := cells.word_of(cell):
                words[key] = word if cells.text_of(cell) else self._row_word(key)
            elif column.rule == "text":
                values[key] = cells.text_of(cell)
            else:
                try:
                    number = cells.parse_number(cell, mark, self.layout.delimiter, typical)
                    is_percent = column.dimension is None and cells.text_of(cell).endswith("%")
                    values[key] = _checked(number * (1.0 if is_percent else factor), column, cell)
                except CellError as error:
                    self.problems.append(f"{self._place(self.row_numbers[key], column.name)}: {error}")
        if column.rule != "text" and not column.varies_widely:
            self._warn_of_jumps(column.name)

    def _row_word(self, key: int) -> str:
        """A blank takes the word that stands alone in its row, as in a cell merged across the row."""
        row = self.layout.rows[self.row_numbers[key]]
        said = [cells.word_of(cell) for cell in row if cells.text_of(cell)]
        return next(filter(None, said), cells.NOT_AVAILABLE) if len(said) == 2 else cells.NOT_AVAILABLE

    def _warn_of_jumps(self, name: str) -> None:
        for key, ratio in jumps(self.values[name]).items() if self.spec.by_year else ():
            if key not in self.source.unusual:
                size = f"{ratio:,.0f} times" if ratio > 1 else f"1/{1 / ratio:,.0f} of"
                size = "far from" if self.source.confidential else size
                place = self._place(self.row_numbers[key], name)
                self.warnings.append(f"{place}: the value is {size} its neighbours; check its unit in {key}")

    def _assume(self, cell: AssumedCell) -> None:
        column = next((each for each in self.spec.columns if each.name == cell.column), None)
        setting = f"assessment.toml, assumption for {self.file} in {cell.year}"
        if column is None and self._heading(cell.column):
            return  # these settings do not use the column
        if column is None:
            hint = suggestion(cell.column, [each.name for each in self.spec.columns])
            self.problems.append(f"{setting}: no column '{cell.column}' is read; {hint}")
            return
        has_unit = column.dimension and (cell.unit or (cell.value and not column.relative))
        factor = unit_factor(cell.unit or "", column.dimension) if column.dimension and has_unit else 1.0
        if factor is None:
            self.problems.append(f"{setting}: needs the unit of its value")
        elif cell.year not in self.row_numbers:
            if cell.replaces == cells.NOT_AVAILABLE and column.is_bycatch:
                for words in self.words.values():
                    words[cell.year] = cells.NOT_AVAILABLE
                self.values[column.name][cell.year] = cell.value * factor
                self.assumed_years.add(cell.year)
        elif cell.year in self.row_numbers:
            found = self.values[column.name].get(cell.year)
            if isinstance(cell.replaces, str):
                applies = self.words[column.name].get(cell.year) == cell.replaces
            else:
                applies = isinstance(found, float) and math.isclose(
                    found, cell.replaces * factor, rel_tol=1e-4
                )
            if applies:
                self.values[column.name][cell.year] = cell.value * factor
            else:
                place = self._place(self.row_numbers[cell.year], column.name)
                was = (
                    "what its assumption replaces" if cell.year in self.source.confidential else cell.replaces
                )
                self.warnings.append(f"{place}: no longer {was}, so its assumption is not applied")

    def _check_rows(self) -> None:
        for key, row in self.row_numbers.items():
            for column in self.spec.columns:
                is_needed = column.needed_with and self.values[column.needed_with].get(key)
                if is_needed and key in self.words[column.name] and self._heading(column.name):
                    self.problems.append(
                        f"{self._place(row, column.name)}: missing, though {column.needed_with} has a value"
                    )
                # A survey that caught nothing reports a CV of zero, which is harmless.
                elif is_needed and column.rule == "cv" and self.values[column.name].get(key) == 0:
                    self.problems.append(f"{self._place(row, column.name)}: a CV must be above zero")
            names = self.spec.proportions
            shares = [float(self.values[name][key]) for name in names if key in self.values[name]]
            is_read = all(key in self.values[name] for name in names)  # a blank gets its own warning
            if is_read and any(shares) and abs(sum(shares) - 1) > self.spec.sum_tolerance:
                self.problems.append(
                    f"{self.file}, row {row}, columns '{names[0]}' to '{names[-1]}': "
                    f"the proportions sum to {sum(shares):.3f}, not 1"
                )

    def _keep_other_columns(self, mark: str | None) -> None:
        claimed = {key_of(name) for name in self.in_file.values()}
        for key, heading in self.layout.headings.items():
            name = re.sub(r"\W+", "_", heading.name.lower()).strip("_")
            if key in claimed or name in self.values:
                continue
            found = self._cells(heading.name)
            self.words[name] = {key: word for key, cell in found.items() if (word := cells.word_of(cell))}
            filled = {key: cell for key, cell in found.items() if key not in self.words[name]}
            try:
                self.values[name] = {
                    key: cells.parse_number(cell, mark, self.layout.delimiter) for key, cell in filled.items()
                }
            except CellError:
                self.values[name] = {key: cells.text_of(cell) for key, cell in filled.items()}
            self.units[name] = heading.unit or ""


def _checked(value: float, column: Column, cell: object) -> float:
    text = cells.text_of(cell)
    if value < 0:
        raise CellError(f"{text} is negative")
    if value > _LARGEST_VALUE:
        raise CellError(f"{text} is impossibly large")
    if column.rule == "positive" and value == 0:
        raise CellError("must be above zero")
    if column.rule == "cv" and value > _LARGEST_CV:
        raise CellError(f"a CV of {text} looks like a percentage; write 35% as 0.35")
    if column.rule == "fraction" and value > 1:
        raise CellError(f"{text} is above 1")
    return value
