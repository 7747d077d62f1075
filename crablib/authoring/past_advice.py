"""An assessment's advice, written into the history table of the next. What an author typed stays."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from crablib.assessment import Assessment, Fit
from crablib.authoring.editing import Sheet
from crablib.authoring.folder import CHAPTERS, Files, take_trailing, unused
from crablib.errors import InputError
from crablib.inputs import cells
from crablib.inputs.document import FILE, merged, parse_document, scenario_changes, validated
from crablib.inputs.reader import read_table
from crablib.inputs.settings import HISTORY, TableSource
from crablib.inputs.tables import DataTable, decimal_places
from crablib.inputs.units import BIOMASS_UNITS, crab_year, unit_factor
from crablib.management.mean_catch import MeanCatch
from crablib.management.summed import natural_mortalities
from crablib.names import listing, spans

_BIOMASS = [column.name for column in HISTORY.columns]
_AUTHORS = ("tac", "retained", "total_catch")  # known only once the season is over

Advice = dict[tuple[int, str], float | str]  # by year and column, with biomass in million lb


def advice_of(fit: Fit) -> Advice:
    """What its status and basis tables show. The coming season's MSST and MMB await the next assessment."""
    if not (fit.gives_advice or fit.is_tier_5):
        return {}
    points, found = fit.reference_points, {}
    row: dict[str, Any] = {"ofl": points.ofl, "abc": points.abc, "tier": points.status}
    if isinstance(points, MeanCatch):
        row["catch_years"] = _period(points.catch_years)
    else:
        judged, settings = fit.last_settled_year("mmb"), points.settings
        mmb = cells.CONFIDENTIAL if judged in fit.confidential_years("mmb") else points.current_mmb
        found = {(judged, "msst"): points.msst, (judged, "mmb"): mmb}
        row |= {"bmsy": points.bmsy, "projected_mmb": points.mmb}
        if fit.year_ahead:  # a sum has no one F
            row["fofl"] = float(f"{points.fofl:.3g}")
            row["gamma"] = settings.gamma if settings.tier == 4 else None
        if len(mortalities := natural_mortalities(fit)) == 1:
            row["m"] = mortalities[0]
        row |= {"bmsy_years": _period(points.bmsy_years), "p_star": settings.p_star}
    return found | {(fit.terminal_year, name): value for name, value in row.items() if value is not None}


def _period(years: list[int]) -> str:
    return spans(years).replace("–", " to ")


def record_advice(fit: Fit, document: Any, files: Files, units: str) -> list[str]:
    """Put the advice in the new folder's ``files``, declaring the table if need be. Gives the warnings."""
    if not (advice := advice_of(fit)):
        return []
    source, content = _history(fit, document, files, min(year for year, _ in advice))
    table = read_table(content, source, HISTORY)
    sheet = Sheet(content, source, table)
    declared = [table.units[name] for name in _BIOMASS if table.units.get(name)]
    usual = declared[0] if declared else BIOMASS_UNITS[units].name
    blank = {(fit.terminal_year, name): cells.NOT_AVAILABLE for name in _AUTHORS}
    warnings, written = [], {}
    for (year, name), value in sorted((advice | blank).items(), key=lambda cell: _order(cell[0][1])):
        unit = table.units.get(name) or usual if name in _BIOMASS else ""
        if unit and not isinstance(value, str):
            value = float(f"{value / (unit_factor(unit, 'biomass') or 1.0):.6g}")
        if (typed := _held(table, year, name)) is None:
            sheet.put(year, name, unit, value)
            written[year, name] = value
        elif (year, name) in advice and not _agree(typed, value):
            is_secret = cells.CONFIDENTIAL in (table.words.at[year, name], value)
            both = f"{_text(typed)} is kept, though {fit.name} gives {_text(value)} {unit}".strip()
            cause = f"it is kept, though it differs from that of {fit.name}" if is_secret else both
            warnings.append(f"{table.place(year, name)}: for {crab_year(year)}, {cause}")
    files[source.file] = content = sheet.saved()
    _check(table, read_table(content, source, HISTORY), written)
    return warnings + sheet.warnings


def _history(fit: Fit, document: Any, files: Files, first_year: int) -> tuple[TableSource, bytes]:
    """The table that the new folder's first scenario reads, or else an empty one."""
    plain = parse_document(tomlkit.dumps(document).encode())
    tables = merged(plain, scenario_changes(plain, next(iter(plain["scenarios"])))).get("tables", {})
    if "history" in tables:
        source = validated(TableSource, tables["history"], {})
        if source.file not in files:  # a workbook stands in for it
            source = source.model_copy(update={"file": fit.assessment.fetch(source)[0]})
        content = files[source.file]
        return source, content.read_bytes() if isinstance(content, Path) else content
    stem = unused("history", [Path(name).stem for name in files])
    _declare(document, f"{stem}.csv")
    return TableSource(file=f"{stem}.csv"), f"year\n{crab_year(first_year)}\n".encode()


def _declare(document: Any, file: str) -> None:
    """In the manner of the other tables."""
    entry, tables = f'file = "{file}"', document.get("tables")
    if tables is None or re.search(r"(?m)^\s*\[\s*tables\s*\.", tomlkit.dumps(document)):
        section = tomlkit.parse(f"[history]\n{entry}\n\n")["history"]
        document.setdefault("tables", tomlkit.table(is_super_table=True))["history"] = section
        return
    following = take_trailing(tables)
    tables["history"] = tomlkit.value(f"{{ {entry} }}")
    for item in following:
        tables.add(item)


def _order(name: str) -> int:
    return _BIOMASS.index(name) if name in _BIOMASS else len(_BIOMASS)


def _held(table: DataTable, year: int, name: str) -> float | str | None:
    """A cell in its column's own unit, or None if it is empty."""
    if year not in table.values.index or name not in table.values:
        return None
    value, word = table.as_declared().at[year, name], table.words.at[year, name]
    if isinstance(value, str) or not math.isnan(value):
        return value if isinstance(value, str) else float(value)
    return None if word in ("", cells.NOT_AVAILABLE) else str(word)


def _text(value: float | str | None) -> str:
    return f"{value:.10g}" if isinstance(value, int | float) else value or cells.NOT_AVAILABLE


def _agree(typed: float | str, ours: float | str) -> bool:
    """Whether the author's cell is ours, to its own decimals or to three figures."""
    if isinstance(typed, str) or isinstance(ours, str):
        theirs, mine = (re.findall(r"\d+[a-c]?", _text(each).lower()) for each in (typed, ours))
        return theirs == mine or ours == cells.CONFIDENTIAL
    places = max(decimal_places(np.array([typed]), 8), 2 if typed < 1 else 1 if typed < 100 else 0)
    return any(math.isclose(typed, each) for each in (round(ours, places), float(f"{ours:.3g}")))


def _check(old: DataTable, new: DataTable, written: Advice) -> None:
    """The saved table must read as the old one did, but for the cells that were filled."""
    expected = {(year, name): _held(old, year, name) for year in old.values.index for name in old.values}
    for (year, name), value in (expected | written).items():
        if _text(_held(new, year, name)) != _text(value):
            raise InputError(
                f"{old.place(year, name)}: the table's layout does not let {crab_year(year)} be filled in; "
                f"save it as a plain table, with a row a year, and declare only its file in {FILE}"
            )


def what_remains(new: Assessment, last: Assessment) -> Iterator[str]:
    """What the author has still to do in next year's folder."""
    year, table = last.inputs.years[-1], None
    if source := new.settings.tables.get("history"):
        file, content = new.fetch(source)
        table = read_table(content, source.model_copy(update={"file": file}), HISTORY)
    if table and _held(table, year, "ofl") is not None:
        yield f"{table.file} has the advice for {crab_year(year)}. Correct it if other limits were adopted."
        if blank := [name for name in _AUTHORS if _held(table, year, name) is None]:
            judged = " Overfishing is not judged without the total catch." * ("total_catch" in blank)
            yield f"Fill in that season's {listing(blank)}.{judged}"
    if new.substocks:
        yield f"The new rows go in its substocks' folders: {listing(new.settings.report.substocks)}."
    if any((last.folder / CHAPTERS).rglob("*.md")):
        yield "The chapters are last year's. Bring the responses, the risk table and the rest up to date."
