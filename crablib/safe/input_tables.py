"""An assessment's inputs as tables, with whatever is confidential hidden."""

import itertools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from crablib.assessment import Assessment, Fit
from crablib.inputs.cells import CLOSED, CONFIDENTIAL
from crablib.inputs.tables import decimal_places
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import crab_year, label, listing, spans

_MOST_DECIMALS = 4
_THEIR_NUMBERS = "The numbers of tables and equations here are the original's."


def data_table(
    assessment: Assessment,
    name: str,
    caption: str,
    columns: Sequence[str] = (),
    derived: Mapping[str, pd.Series] | None = None,
    seasons: bool = False,
    decimals: int = 1,
    prefix: str = "",
    titles: Mapping[str, str] | None = None,
) -> Table:
    """An input table in the units of its file. A confidential cell shows only that word.

    ``derived`` adds computed columns, shown to ``decimals`` places. The label is ``prefix`` and the name.
    ``titles`` head columns in place of their names.
    """
    table, source = assessment.tables[name], assessment.settings.tables[name]
    values = table.as_declared()
    names = [each for each in columns or table.units if each in values and each in table.units]
    headings = {
        each: (titles or {}).get(each, label(each)) + (f" ({table.units[each]})" if table.units[each] else "")
        for each in names
    }
    frame = values[names].rename(columns=headings).assign(**(derived or {}))
    words = table.words[names].rename(columns=headings).reindex(columns=frame.columns, fill_value="")
    for heading in derived or {}:
        words.loc[table.years_marked(CONFIDENTIAL), heading] = CONFIDENTIAL
    frame = frame.mask(words == CONFIDENTIAL)
    places = {heading: file_decimals(frame[heading]) for heading in frame} | dict.fromkeys(
        derived or {}, decimals
    )
    closed = "no record" if assessment.settings.report.closed_means_no_record else "closed"
    frame = frame.astype(object).mask(words == CONFIDENTIAL, "confidential").mask(words == CLOSED, closed)
    frame.insert(0, "Season" if seasons else "Year", frame.index.map(crab_year) if seasons else frame.index)
    notes = [f"Source: {source.source}."] if source.source else []
    if closed != "closed" and (words == CLOSED).any(axis=None):
        notes.append("Where there is no record, the model takes that catch to be zero.")
        if skipped := set(range(values.index.min(), values.index.max())).difference(values.index):
            notes.append(f"The data have no entry at all for {spans(skipped)}.")
    for assumption in assessment.settings.assumptions.values():
        cells = [cell for cell in assumption.cells if cell.table == name and assumption.applied]
        if changed := [
            f"{cell.year} (printed as {cell.replaces:g} {cell.unit or ''}".strip() + ")"
            for cell in cells
            if not isinstance(cell.replaces, str) and cell.year not in table.years_marked(CONFIDENTIAL)
        ]:
            notes.append(f"The model's {assumption.kind} value is shown for {listing(changed)}.")
        if filled := [cell.year for cell in cells if cell.replaces == "NA"]:
            notes.append(f"The value for {spans(filled)} is {assumption.kind}.")
    anchor = prefix + re.sub(r"[^A-Za-z0-9]", "-", name)
    return Table(closures_joined(frame, closed), caption, anchor, places, notes, download=frame)


def closures_joined(frame: pd.DataFrame, word: str = "closed") -> pd.DataFrame:
    """One row for each run of years, named in the first column, that have nothing to show but ``word``."""

    def is_closed(row: Sequence[object]) -> bool:
        return {str(cell) for cell in row[1:] if not pd.isna(cell)} == {word}

    rows: list[Sequence[object]] = []
    for closed, group in itertools.groupby(frame.to_numpy(object).tolist(), is_closed):
        run = list(group)
        if not closed:
            rows += run
            continue
        # A year that the table skips is not known to have been closed.
        for _, counting in itertools.groupby(enumerate(run), lambda each: int(str(each[1][0])[:4]) - each[0]):
            first, *rest = (row for _, row in counting)
            rows.append([f"{first[0]}–{rest[-1][0]}" if rest else first[0], *first[1:]])
    return pd.DataFrame(rows, columns=frame.columns, dtype=object)


def file_decimals(column: pd.Series) -> int:
    """As many as the file has, up to four, or enough to show its smallest value."""
    if not pd.api.types.is_float_dtype(column):
        return 0
    values = column.dropna().to_numpy()
    places = decimal_places(values, _MOST_DECIMALS)
    return 0 if places == _MOST_DECIMALS and values.max(initial=0) > 1e4 else places


def data_inventory(fit: Fit, caption: str) -> Table:
    rows = [
        (label(term.name), "Not fitted by year", None, term.weight)
        if term.kind == "growth"
        else (label(term.name), spans(term.years), len(set(term.years)), term.weight)
        for term in fit.solution.terms
    ]
    frame = pd.DataFrame(rows, columns=["Series", "Years", "Number of years", "Weight"], dtype=object)
    return Table(
        frame.assign(Weight=[formatted(each, f"{each:,g}") for each in frame.Weight]), caption, "inventory"
    )


def assumption_table(
    assessment: Assessment, caption: str, besides: Assessment | None = None, name: str = "assumptions"
) -> Table:
    """What is assumed or inferred, and why; without those that ``besides`` has too."""
    known = [each.title for each in besides.settings.assumptions.values()] if besides else []
    rows = [
        (each.title, each.kind, each.reason)
        for each in assessment.settings.assumptions.values()
        if each.applied and each.title not in known
    ]
    cites = any(re.search(r"(Table|quation)s? \d", reason) for _, _, reason in rows)
    return Table(
        pd.DataFrame(rows, columns=["Input or convention", "Kind", "Reason"]),
        caption,
        name,
        notes=[_THEIR_NUMBERS] if cites and assessment.settings.report.reproduction else [],
    )


def shown_values(assessment: Assessment, table: str, column: str) -> pd.Series:
    """A column in the library's units, with closed years as zero and confidential ones hidden."""
    data = assessment.tables[table]
    return data.closed_as_zero(column).mask(data.words[column] == CONFIDENTIAL)


def data_bars(assessment: Assessment, table: str, column: str, axis_title: str) -> Chart:
    return charts.bars(shown_values(assessment, table, column).rename("value").reset_index(), axis_title)
