"""The assessment as it is being written: its names, and how tables, parameters and assumptions enter it."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, TypeVar

from crablib.inputs.converted import Converted, csv_bytes
from crablib.inputs.gmacs.model import Model
from crablib.inputs.gmacs.priors import UNCHANGED, Scale, prior_constant, prior_setting
from crablib.inputs.gmacs.source import Parameter
from crablib.inputs.gmacs.units import Units
from crablib.inputs.settings import FORMAT_VERSION
from crablib.names import label, titled

ESTIMATE = "estimate"
SEX_WORDS = ("both", "male", "female")
_MOST_STAGES = 6
# Names that the model or Windows gives another meaning.
_RESERVED = {"timing", "weights", "history", "retained", "discard", "tagging", "increments", "male", "female"}
_RESERVED |= {ESTIMATE, "con", "prn", "aux", "nul", *(f"{x}{at}" for x in ("com", "lpt") for at in range(10))}

Item = TypeVar("Item")


def tidy(value: Any) -> Any:
    """Plain Python values, without the last digits that arithmetic leaves behind."""
    if isinstance(value, dict):
        return {key: tidy(each) for key, each in value.items()}
    if isinstance(value, list):
        return [tidy(each) for each in value]
    return float(f"{value:.12g}") if isinstance(value, float) else value


def file_name(path: str) -> str:
    return PureWindowsPath(path).name


def unless_default(settings: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Without what is None, and what only repeats the model's default."""
    return {key: value for key, value in settings.items() if value is not None and value != defaults.get(key)}


def one_row_a_year(
    rows: Iterable[Item], kind: Callable[[Item], Hashable], year: Callable[[Item], int]
) -> list[list[Item]]:
    """A series in parts, each with rows of one kind and no year twice."""
    parts: dict[tuple[Hashable, int], list[Item]] = defaultdict(list)
    seen: dict[tuple[Hashable, int], int] = defaultdict(int)
    for row in rows:
        parts[kind(row), seen[kind(row), year(row)]].append(row)
        seen[kind(row), year(row)] += 1
    return list(parts.values())


def telling_apart(labels: Sequence[Sequence[str]]) -> list[list[str]]:
    """Of each set of words, those in the positions that are needed to tell the sets apart."""
    kept: list[int] = []
    for at in range(len(labels[0]) if labels else 0):
        before, after = (
            {tuple(each[i] for i in chosen) for each in labels} for chosen in (kept, [*kept, at])
        )
        kept += [at] * (len(after) > len(before))
    return [[each[at] for at in kept if each[at]] for each in labels]


class Draft:
    """``estimated`` has the row and scale of each estimated parameter, by its name in the assessment.

    ``components`` lists the terms of the objective that make up each of GMACS's catches, indices and
    compositions.
    """

    def __init__(self, model: Model, units: Units, versions: range) -> None:
        self.model, self.data, self.control = model, model.data, model.control
        self.units, self.versions, self.refuse = units, versions, model.findings.refuse
        self.classes = [f"size_{size:g}".replace(".", "_") for size in self.data.size_breaks[:-1]]
        self.settings: dict[str, Any] = {"size_breaks": self.data.size_breaks.tolist()}
        if self.data.classes <= _MOST_STAGES:
            self.classes = self.settings["class_names"] = [f"stage_{n + 1}" for n in range(self.data.classes)]
        self._taken: dict[str, set[str]] = defaultdict(lambda: set(_RESERVED))
        self.names = [self.unique(name, "gears") for name in self.data.fleet_names]
        self._taken["tables"].update(self.names)
        self.report: dict[str, Any] = {}
        for name, given in zip(self.names, self.data.fleet_names, strict=True):
            # Abbreviations keep their capitals.
            words = [word if word.isupper() else word.lower() for word in given.split("_")]
            known = label(name, capital=False).split()
            if any(word.isupper() and word.lower() in known for word in words):
                self.report.setdefault("names", {})[name] = " ".join(words)
        self.conventions: dict[str, Any] = {"constants": "gmacs"}
        self.constants: dict[str, float] = defaultdict(float)
        self.components: dict[str, list[str]] = defaultdict(list)
        self.estimated: dict[str, tuple[Parameter, Scale]] = {}
        self.centred: dict[Parameter, list[Parameter]] = {}  # levels whose deviations have a mean of zero
        self.parameters: dict[str, dict[str, Any]] = {}
        self.starts: dict[str, float] = {}
        self.assumptions: dict[str, dict[str, Any]] = {}
        self.sources: dict[str, dict[str, Any]] = {}
        self._rows: dict[str, dict[int, dict[str, object]]] = {}
        self._files: dict[str, bytes] = {}

    def unique(self, name: str, among: str) -> str:
        """A snake_case name that no other of its kind has, and that is safe for a file."""
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        plain = re.sub(r"[^a-z0-9]+", "_", plain)[: 60 if among == "gears" else 150].strip("_")
        plain, taken = plain if plain[:1].isalpha() else f"fleet_{plain}".strip("_"), self._taken[among]
        numbered = (f"{plain}_{number}" for number in range(2, len(taken) + 3))
        chosen = next(each for each in (plain, *numbered) if each not in taken)
        taken.add(chosen)
        return chosen

    def words(self, name: str) -> str:
        """A name as the report will have it within a sentence."""
        with titled(self.report.get("names", {})):
            return label(name, capital=False)

    def gear(self, fleet: int) -> dict[str, Any]:
        gears: dict[str, dict[str, Any]] = self.settings["fleets"] | self.settings["surveys"]
        return gears[self.names[fleet]]

    def sex(self, code: int) -> str:
        return SEX_WORDS[code if self.data.sexes == 2 else 0]

    def period(self, first: int, last: int, latest: int | None = None) -> list[int | str]:
        """One that reaches the last fishery, or the year ``latest``, goes on following the data."""
        return [first, "last" if last >= (latest or self.data.years[-1]) else last]

    def table(self, name: str, source: str, rows: Mapping[int, Mapping[str, object]]) -> str:
        """Start a table by year, or add columns to it."""
        self.sources.setdefault(name, {"file": f"{name}.csv", "source": file_name(source)})
        for year, row in rows.items():
            self._rows.setdefault(name, {}).setdefault(year, {}).update(row)
        return name

    def listing(
        self, name: str, source: str, headings: Sequence[str], rows: Iterable[Sequence[object]]
    ) -> str:
        """A table that is not by year."""
        self.sources[name], text = {"file": f"{name}.csv", "source": file_name(source)}, io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([headings, *(tidy(list(row)) for row in rows)])
        self._files[f"{name}.csv"] = text.getvalue().encode()
        return name

    def assume(
        self, name: str, title: str, reason: str, printed: dict | None = None, other: str = "", kind: str = ""
    ) -> None:
        """``printed`` are the settings without the assumption, and ``other`` is their title."""
        entry = {"kind": kind or "inferred", "title": title, "reason": reason}
        self.assumptions[name] = entry | ({"printed": printed, "printed_title": other} if printed else {})

    def convention(self, setting: str, title: str, reason: str, other: str, name: str = "") -> None:
        """A way of GMACS's that is not the model's own."""
        self.conventions[setting] = True
        self.assume(name or setting, title, reason, {f"conventions.{setting}": False}, other)

    def doubt_about(self, version: int) -> str:
        """A sentence for an assumption, if the files could be from before or after a change."""
        if not self.versions[0] < version <= self.versions[-1]:
            return ""
        return (
            f" These files could be of any version from 2.20.{self.versions[0]} to 2.20.{self.versions[-1]}, "
            "so the latest rule is taken; --gmacs-version or --estimates Gmacsall.out settles it."
        )

    def entry(self, name: str, row: Parameter, scale: Scale = UNCHANGED) -> float | str:
        """A setting's value: the number, if it is fixed."""
        if not row.is_estimated:
            return scale(row.start)
        self.parameter(name, row, scale)
        return ESTIMATE

    def parameter(self, name: str, row: Parameter, scale: Scale = UNCHANGED) -> dict[str, Any]:
        """Carry over a start, bounds, phase and prior."""
        if name in self.parameters:
            self.refuse(row.place, f"two blocks of {row.what} that start in the same year")
        entry: dict[str, Any] = {"start": scale(row.start)}
        self.parameters[name] = entry
        if not row.is_estimated:
            entry["fixed"] = True
            return entry
        self.estimated[name] = row, scale
        bounds = {"lower": scale(row.lower), "upper": scale(row.upper)}
        entry |= {side: bound for side, bound in bounds.items() if abs(bound) < float("inf")}
        entry |= unless_default({"phase": row.phase, "prior": prior_setting(row, scale, self.model)})
        return entry

    def yearly(self, name: str, rows: Mapping[int, Parameter]) -> None:
        """One line for a set of deviations, which start at zero unless a gmacs.pin says otherwise."""
        for year, row in rows.items():
            if name not in self.parameters:
                self.parameter(name, row)["start"] = 0.0
                self.estimated.pop(name, None)
            if row.is_estimated:
                self.estimated[f"{name}_{year}"] = row, UNCHANGED
                self.starts |= {f"{name}_{year}": row.start} if row.start else {}
            elif row.start:
                self.parameters[f"{name}_{year}"] = {"start": row.start}

    def finished(self, stock: str) -> Converted:
        data, control = file_name(self.data.name), file_name(self.control.name)
        head = {"format_version": FORMAT_VERSION, "model": "size-structured"}
        report: dict[str, Any] = {
            "stock": stock,
            "title": f"{stock}, {self.data.years.stop}",
            "credit": f"Converted from the GMACS files {data} and {control}",
            "closed_means_no_record": True,
        } | self.report
        used = {row for row, _ in self.estimated.values()}
        rows = [row for row in self.model.parameters() if row.is_estimated]
        self.constants["prior_constants"] += sum(prior_constant(row, row in used, self.model) for row in rows)
        constants = {name: value for name, value in self.constants.items() if value}
        sections = {
            "conventions": self.conventions | {"constant_terms": constants},
            "search": {"keep": "first"},
            "tables": self.sources,
            "parameters": self.parameters,
            "starts": self.starts,
            "assumptions": self.assumptions,
        }
        files = {
            f"{name}.csv": csv_bytes(rows, dict.fromkeys(heading for row in rows.values() for heading in row))
            for name, rows in self._rows.items()
        }
        document = head | {"report": report} | self.settings | sections
        return tidy({key: each for key, each in document.items() if each != {}}), files | self._files
