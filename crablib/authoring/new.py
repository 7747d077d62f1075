"""A new folder from an existing assessment: an import, a copy to work from, or the start of next year's."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import pandas as pd
import tomlkit

from crablib.assessment import Assessment
from crablib.authoring import folder as folders
from crablib.authoring.folder import Files
from crablib.authoring.past_advice import record_advice
from crablib.authoring.toml_text import toml_text
from crablib.errors import InputError, MissingPublicData
from crablib.inputs.cells import CONFIDENTIAL
from crablib.inputs.converted import csv_bytes
from crablib.inputs.document import FILE, Document
from crablib.inputs.grid import decode
from crablib.inputs.tables import DataTable
from crablib.inputs.units import crab_year

_NOT_CARRIED = ("_build", "__pycache__", "published")


def new_folder(
    folder: Path,
    source: Assessment,
    scenario: str | None = None,
    stock: str | None = None,
    next_year: bool = False,
) -> list[str]:
    """Copy ``source``'s inputs, without its published results or what holds only for its own report.

    For the ``next_year``, its author's other files come too, and its advice goes into the history table.
    The result is the warnings.
    """
    folders.check_is_free(folder)
    source = source.variant(scenario)
    if next_year:
        source.fit().require_convergence()
    files, warnings = _copied(folder, source, bool(scenario), stock, next_year)
    folders.write_folder(folder, files)
    return warnings


def imported_folder(folder: Path, document: Document, files: dict[str, bytes]) -> None:
    settings = folders.settings_file(toml_text(document), document["report"])
    folders.write_folder(folder, {**files, FILE: settings})


def _copied(
    folder: Path, source: Assessment, is_one_scenario: bool, stock: str | None, next_year: bool
) -> tuple[Files, list[str]]:
    document, tables = _inputs(source.ordinary(), is_one_scenario)
    old, report = source.settings.report, _report(source, stock, next_year)
    files: Files = {**tables}
    notes, warnings = [], []
    if not is_one_scenario and len(source.scenarios) > max(len(document.get("scenarios", ())), 1):
        warnings.append(
            f"{source.name} reads files outside its folder, so only scenario {source.scenario} is copied"
        )
    if next_year or not (is_one_scenario or source.settings.public):
        report["previous"] = folders.way_to(source, folder)
    if next_year and not folders.is_bundled(source):
        others = [folder.resolve(), *(part.folder for part in source.substocks.values())]
        # A workbook would clash with the CSV file that is written in its place.
        replaced = {f"{name[:-4]}.xlsx" for name in tables if name.endswith(".csv")}
        carried = _own_files(source.folder, source.folder, others)
        files = {name: path for name, path in carried if name not in replaced} | files
    if not next_year or old.reproduction:
        notes = [f"Started from {source.name}. {old.credit}".strip(), *_retire_descriptions(document)]
    if next_year:
        warnings += _open_for_next_year(document, source)
        warnings += record_advice(source.fit(), document, files, report.get("units", "t"))
    for part in source.substocks.values():
        name = _advanced(part.name, part) if next_year else part.name
        name = folders.unused(name, [folders.CHAPTERS, *(path.partition("/")[0] for path in files)])
        own, doubts = _copied(folder / name, part, is_one_scenario, None, next_year)
        files |= folders.inside(name, own)
        warnings += [f"{name}: {doubt}" for doubt in doubts]
        report.setdefault("substocks", []).append(folders.as_link(name))
    return files | {FILE: folders.settings_file(tomlkit.dumps(document), report, notes)}, warnings


def _report(source: Assessment, stock: str | None, next_year: bool) -> dict[str, Any]:
    """What is true of the stock stays, and so does an author's own cover, as an undated draft."""
    old, kept = source.settings.report, {"stock"}
    kept |= {"rebuilding_plan", "recruitment_lag", "names", "closed_means_no_record"} & old.model_fields_set
    if not folders.is_bundled(source):
        kept |= {"units"} if old.reproduction else {"units", "authors", "affiliation"}
    report = old.model_dump(include=kept) | ({} if stock is None else {"stock": stock})
    if next_year and not old.reproduction:
        title = _advanced(old.title, source).replace(old.stock, report["stock"])
        return report | {"title": title, "credit": old.credit}
    return report | {"credit": ""}


def _advanced(name: str, source: Assessment) -> str:
    """A title or a folder's name, with the assessment's year or season one later."""
    year = source.inputs.years[-1]
    later = {crab_year(year): crab_year(year + 1)} | {str(each): str(each + 1) for each in (year, year + 1)}
    return re.sub(rf"(?<!\d)({'|'.join(later)})(?!\d)", lambda found: later[found[0]], name)


def _own_files(root: Path, within: Path, others: Collection[Path]) -> Iterator[tuple[str, Path]]:
    """Chapters, pictures, references and whatever else the author keeps, but no other assessment."""
    try:
        paths = sorted(within.iterdir())
    except OSError as error:
        raise InputError(f"{within}: cannot be read ({error.strerror})") from None
    for path in paths:
        if path.name.startswith((".", "~$")) or path.name in _NOT_CARRIED:
            continue
        if path.is_file():
            yield path.relative_to(root).as_posix(), path
        elif path.is_dir() and path.resolve() not in others and not (path / FILE).exists():
            yield from _own_files(root, path, [*others, within.resolve()])


def _open_for_next_year(document: Any, source: Assessment) -> list[str]:
    """Warnings of the settings that would hold the folder to last year."""
    scenarios, warnings = document.get("scenarios", {}), []
    for name, section in [("", document), *scenarios.items()]:
        place = f"{FILE}, setting '{f'scenarios.{name}.' * bool(name)}"
        if "last_year" in section:
            warnings.append(f"{place}last_year': later rows are left out until it is raised or deleted")
        if section.get("search", {}).get("estimate") is False:
            warnings.append(
                f"{place}search.estimate': it evaluates the model at the starts of {source.name}, which do "
                "not fit a new year; delete it, or its scenario"
            )
    return warnings


def _inputs(source: Assessment, is_one_scenario: bool) -> tuple[Any, dict[str, bytes]]:
    """The settings and tables as they are written, unless they come from outside the folder."""
    settings = source.settings
    files: dict[str, bytes] = {}
    if not (is_one_scenario or settings.public or any(table.dataset for table in settings.tables.values())):
        for name in source.scenarios:
            with suppress(MissingPublicData):
                if not (own := source.variant(name).settings).public:
                    files |= dict(source.fetch(each) for each in own.tables.values() if not each.dataset)
        if not any(PurePath(name).anchor or ".." in PurePath(name).parts for name in files):
            return tomlkit.parse(decode(source.files[FILE], FILE)), files
    document, files = _flattened(source)
    if source.scenario != next(iter(source.scenarios)):  # section A finds last year's by its name
        document["scenarios"] = {source.scenario: {"title": source.scenario_title}}
    return tomlkit.parse(toml_text(document)), files


def _retire_descriptions(document: Any) -> list[str]:
    """Take out the text that the report would show about the old assessment, and return it for a comment."""
    notes = [
        f"Table {name}: {table.pop('source')}."
        for name, table in document.get("tables", {}).items()
        if "source" in table
    ]
    assumptions = document.get("assumptions", {})
    scenarios = [each.get("assumptions", {}) for each in document.get("scenarios", {}).values()]
    for name, each in list(assumptions.items()):
        if "reproduction_only" not in each:
            if "cells" in each or not each.get("applied", True):
                continue
            notes.append(f"{each['title']} ({each['kind']}). {each['reason']}")
        for section in (assumptions, *scenarios):
            section.pop(name, None)
    return notes


def _flattened(source: Assessment) -> tuple[Any, dict[str, bytes]]:
    """One scenario as plain settings and tables, with public files converted and assumed cells filled in."""
    document = source.settings.model_dump(
        exclude_unset=True, exclude_none=True, exclude={"public", "last_year"}
    )
    for assumption in document.get("assumptions", {}).values():
        for key in ("cells", "printed", "applied"):
            assumption.pop(key, None)
    document["tables"] = {}
    for name, table in source.tables.items():
        declared: Document = {"file": f"{name}.csv", "source": source.settings.tables[name].source}
        # History's confidential catches follow from the catch table's, and its advice stays public.
        secret = (
            source.settings.tables[name].confidential
            if name == "history"
            else table.years_marked(CONFIDENTIAL)
        )
        declared |= {"unusual": list(table.unusual)} if table.unusual else {}
        document["tables"][name] = declared | ({"confidential": secret} if secret else {})
    return document, {f"{name}.csv": _as_csv(table) for name, table in source.tables.items()}


def _as_csv(table: DataTable) -> bytes:
    shown = table.as_declared().astype(object)
    shown = shown.where(shown.notna(), table.words.replace("", "NA"))
    read = [column.name for column in table.spec.columns if column.name in table.units] or list(shown)
    headings = {name: f"{name} ({table.units[name]})" if table.units.get(name) else name for name in read}
    frame: pd.DataFrame = shown[read].rename(columns=headings)
    if not table.spec.by_year:
        return frame.to_csv(index=False, lineterminator="\n").encode()
    return csv_bytes(frame.to_dict("index"), frame.columns)
