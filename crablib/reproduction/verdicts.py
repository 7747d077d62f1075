"""Comparisons with a publication as a report shows them: a sentence, a table and a chart."""

import math
from collections.abc import Sequence

import pandas as pd

from crablib.reproduction.comparison import (
    AGREES,
    EXPLAINED,
    INFERRED,
    NO_TEST,
    UNEXPLAINED,
    VERDICTS,
    Comparison,
    by_line,
    furthest,
    tally,
)
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.numbers import formatted, significant
from crablib.show.outputs import Table
from crablib.show.words import capitalised, counted, listing, with_minus

_CLAUSES = {
    "agree": ("agrees with ours as printed", "agree with ours as printed"),
    "inferred": ("agrees under conventions that we inferred", "agree under conventions that we inferred"),
    "explained": ("differs for a reason that we can show", "differ for a reason that we can show"),
    "unexplained": ("differs for no reason that we can show", "differ for no reason that we can show"),
    "no_test": ("is no test of the reproduction", "are no test of the reproduction"),
}
_SHORT = {
    AGREES: ("agrees as printed", "agree as printed"),
    INFERRED: ("agrees as inferred", "agree as inferred"),
    EXPLAINED: ("has a shown reason", "have a shown reason"),
    UNEXPLAINED: ("is unexplained", "are unexplained"),
    NO_TEST: ("is no test", "are no test"),
}


def tally_sentence(rows: Sequence[Comparison]) -> str:
    """How many values have each verdict, without a full stop. A verdict that none has is left out."""
    counts = {name: count for name, count in tally(rows).items() if name in _CLAUSES and count}
    values = f"the {counted(len(rows), 'published value')} that we compare"
    if len(counts) == 1:
        (name,) = counts
        return capitalised(f"{values} {_CLAUSES[name][len(rows) > 1]}")
    *others, last = (f"{count:,} {_CLAUSES[name][count > 1]}" for name, count in counts.items())
    return f"Of {values}, {'; '.join(others)}{';' * (len(others) > 1)} and {last}"


def comparison_table(rows: list[Comparison], caption: str, label: str = "comparison") -> Table:
    """A line for each single value or series. The download has every value."""
    lines = by_line(rows)
    notes = list(dict.fromkeys(filter(None, map(_note, rows))))
    cells = [_line(name, group, notes) for name, group in lines.items()]
    frame = pd.DataFrame(cells, columns=["Quantity", "Published", "Ours", "Tolerance", "Verdict"])
    remarks = {
        "A line for a series counts the verdicts of all its values. It shows the one that is furthest off, "
        "among the unexplained if there are any.": len(lines) < len(rows),
        "To agree is to lie within the tolerance, so the digits may differ. “As printed” means without "
        "any convention that we had to infer.": any(row.verdict in (AGREES, INFERRED) for row in rows),
        "“As inferred” means under conventions that we inferred from the published results.": any(
            row.verdict == INFERRED for row in rows
        ),
    }
    return Table(
        frame,
        caption,
        label,
        notes=[remark for remark, applies in remarks.items() if applies]
        + [f"Note {number}. {note}" for number, note in enumerate(notes, 1)],
        download=every_value(rows),
    )


def _note(row: Comparison) -> str:
    if row.verdict == NO_TEST:
        return row.no_test
    return "" if row.is_close else row.reason


def _line(name: str, group: list[Comparison], notes: list[str]) -> tuple[object, ...]:
    row = furthest([each for each in group if each.verdict == UNEXPLAINED] or group)
    if len(group) > 1:
        name = f"{name} (worst: {row.quantity.removeprefix(name).strip(', :')})"
    verdicts = [_verdict(group, each, notes) for each in VERDICTS.values()]
    verdict = capitalised("; ".join(filter(None, verdicts)))
    theirs = row.ours - row.effect if math.isnan(row.their_way) else row.their_way
    if not (row.is_close or row.is_confidential or math.isnan(theirs)):
        verdict += ". Allowing for the reason gives " + with_minus(_as_precise(theirs, row))
    value = float(row.printed)
    printed = formatted(value, f"{value:z,.{max(row.places, 0)}f}")
    ours = "confidential" if row.is_confidential else formatted(row.ours, _as_precise(row.ours, row))
    return name, printed, ours, significant(row.tolerance, 2), verdict


def _as_precise(value: float, row: Comparison) -> str:
    """A decimal more than was printed shows how near ours is, unless that would make over four digits."""
    places = max(row.places, 0)
    if places == 0:
        return f"{value:z,.{int(value % 1 > 0)}f}"
    return f"{value:z,.{places + (abs(value) * 10**places < 1000)}f}"


def _verdict(group: list[Comparison], verdict: str, notes: list[str]) -> str:
    """``3 are no test, of which 1 differs (note 2)``; a single value has no count."""
    rows = [row for row in group if row.verdict == verdict]
    if not rows:
        return ""
    words = _SHORT[verdict][len(rows) > 1]
    text = f"{len(rows)} {words}" if len(group) > 1 else words.removeprefix("is ").removeprefix("has a ")
    if verdict == NO_TEST and (off := sum(not (row.is_close or math.isnan(row.ours)) for row in rows)):
        text += f", of which {off} differ{'s' * (off == 1)}" if len(rows) > 1 else ", and differs"
    cited = sorted({notes.index(note) + 1 for note in map(_note, rows) if note})
    return f"{text} (note{'s' * (len(cited) > 1)} {listing(cited)})" if cited else text


def every_value(rows: Sequence[Comparison]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Quantity": row.quantity,
            "Published": float(row.printed),
            "Ours": "confidential" if row.is_confidential else row.ours,
            "Tolerance": row.tolerance,
            "Verdict": row.verdict,
            "Inferred conventions needed": "; ".join(row.conventions),
            "Note": _note(row),
        }
        for row in rows
    )


def difference_chart(rows: Sequence[Comparison], *series: str) -> Chart:
    """Ours over the published value by year, less one, for the named series or for all yearly ones."""
    shown = [row for row in rows if row.series and row.year and (not series or row.series in series)]
    frame = pd.DataFrame(
        {"year": row.year, "series": row.series, "value": 100 * row.difference / float(row.printed)}
        for row in shown
        if float(row.printed) and not row.is_confidential
    )
    return charts.lines(frame, "Ours less published (% of published)")
