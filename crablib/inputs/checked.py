"""Everything that a model is given: checked settings, checked tables and the years that they span."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Generic, TypeVar

from crablib.errors import InputError, suggestion
from crablib.inputs.cells import CONFIDENTIAL
from crablib.inputs.confidential import with_repeats_hidden
from crablib.inputs.consistency import table_warnings
from crablib.inputs.document import FILE
from crablib.inputs.history import history_conflicts
from crablib.inputs.reader import read_table
from crablib.inputs.roles import Roles
from crablib.inputs.settings import HISTORY, Period, Settings, TableSource
from crablib.inputs.tables import DataTable, TableSpec
from crablib.inputs.units import crab_year
from crablib.names import listing

FEWEST_YEARS, MOST_YEARS = 4, 500

ModelSettings = TypeVar("ModelSettings", bound=Settings, covariant=True)


@dataclass(frozen=True)
class Inputs(Generic[ModelSettings]):
    """``years`` run to the terminal year, whose surveys are done and whose fishery is to come.

    If some assumptions hold only for a reproduction, ``ordinary`` is the same inputs without them.
    """

    settings: ModelSettings
    tables: dict[str, DataTable]
    years: range
    is_peeled: bool = False
    ordinary: "Inputs[ModelSettings] | None" = None
    parts: "tuple[Inputs[Settings], ...]" = ()  # of the substocks that it sums

    @cached_property
    def roles(self) -> Roles:
        return self.settings.roles(self.tables)

    @cached_property
    def history_conflicts(self) -> dict[int, list[str]]:
        return history_conflicts(self.tables, self.roles)

    @property
    def warnings(self) -> list[str]:
        found = [warning for table in self.tables.values() for warning in table.warnings]
        found += table_warnings(self.tables, self.roles, self.years)
        found += [warning for warnings in self.history_conflicts.values() for warning in warnings]
        surveys = [t for t in self.tables.values() if t.spec.timing == "survey" and t.spec.sets_years]
        last, history = self.years[-1], self.tables.get("history")
        if self.settings.report.previous and history and last in history.measured("ofl", None).dropna().index:
            found.append(
                f"{history.place(last, 'ofl')}: {crab_year(last)} has had its OFL, and the advice is for "
                "that season again until the new year's rows are appended"
            )
        if surveys and not any(_has_values(table, last) for table in surveys):
            found.append(
                f"{surveys[0].file}: no survey for {last}, so that year's stock is carried forward by the "
                "model"
            )
        if any(_same_landings(*pair) for pair in combinations(self.parts, 2)):
            found.append(
                f"{FILE}, setting 'report.substocks': two of them have the same landings, so they may be two "
                "models of one area, which would count twice"
            )
        return found

    @cached_property
    def key(self) -> str:
        return self.digest()

    def digest(self) -> str:
        """Identifies the data and settings that decide every result."""
        tables = [
            (
                name,
                [*t.values],
                t.values.index.tolist(),
                t.values.to_numpy().tolist(),
                t.words.to_numpy().tolist(),
            )
            for name, t in self.tables.items()
        ]
        ordinary = [each.key for each in (self.ordinary, *self.parts) if each]
        return hashlib.sha256(
            repr(
                (self.settings.model_dump(exclude={"report"}), tables, self.years, self.is_peeled, ordinary)
            ).encode()
        ).hexdigest()

    @cached_property
    def confidential_years(self) -> set[int]:
        """The years whose catch must not be shown."""
        fisheries = [table for table in self.tables.values() if table.spec.timing == "fishery"]
        own = {year for table in fisheries for year in table.years_marked(CONFIDENTIAL)}
        return own.union(*(part.confidential_years for part in self.parts))

    @cached_property
    def confidential_samples(self) -> set[int]:
        """The years in which an index or a composition is fitted but must not be shown."""
        samples = [t for t in self.tables.values() if t.spec.stages or t.spec.timing == "survey"]
        hidden = [(t.words == CONFIDENTIAL) & t.values.notna() for t in samples if t.spec.sets_years]
        return {year for cells in hidden for year in cells.index[cells.any(axis=1)].tolist()}

    def through(self, year: int) -> "Inputs[ModelSettings]":
        """The inputs as they stood after the surveys of ``year``. Later rows are gone, not down-weighted."""
        earliest = self.years[0] + FEWEST_YEARS - 1
        if not earliest <= year <= self.years[-1]:
            raise InputError(f"--through {year}: the data allow {earliest} to {self.years[-1]}")
        if self.ordinary and year < self.years[-1]:
            return self.ordinary.through(year)
        tables = {name: table.through(year) for name, table in self.tables.items()}
        return replace(self, tables=tables, years=range(self.years[0], year + 1), is_peeled=True)

    def period(self, periods: Iterable[Period], setting: str, last: int) -> list[int]:
        """The years of a setting's periods. A peel keeps those that it has; ``last`` is what "last" means."""
        chosen: set[int] = set()
        for period in periods:
            start, end = (last if year == "last" else int(year) for year in period)
            is_outside = start not in self.years or end not in self.years or start > end
            if is_outside and not self.is_peeled:
                raise InputError(
                    f"{FILE}, setting '{setting}': {start} to {end} is not a period within "
                    f"the data, which cover {self.years[0]} to {self.years[-1]}"
                )
            chosen.update(range(start, (end if end <= self.years[-1] else last) + 1))
        return sorted(chosen & set(self.years))

    def past_period(self, periods: Iterable[Period], setting: str) -> list[int]:
        """Without the terminal year, whose fishery is to come."""
        return [year for year in self.period(periods, setting, self.years[-2]) if year < self.years[-1]]


def read_inputs(
    settings: Settings,
    fetch: Callable[[TableSource], tuple[str, bytes]],
    parts: tuple[Inputs[Settings], ...] = (),
) -> Inputs[Settings]:
    """Read the tables that ``settings`` declare; ``fetch`` gives a table's real file name and bytes."""
    needed = settings.table_specs()
    problems = [
        f"{FILE}: [tables.{name}] is missing; the model needs it"
        for name in needed
        if name not in settings.tables
    ]
    assumed = [cell for each in settings.assumptions.values() if each.applied for cell in each.cells]
    problems += [
        f"{FILE}, setting 'assumptions': no table '{cell.table}'; {suggestion(cell.table, settings.tables)}"
        for cell in assumed
        if cell.table not in settings.tables
    ]
    tables = {}
    for name, source in settings.tables.items():
        # A table that the model does not use is there for the report to show.
        spec = needed.get(name, HISTORY if name == "history" else TableSpec((), sets_years=False))
        try:
            file, content = fetch(source)
            cells = [cell for cell in assumed if cell.table == name]
            tables[name] = read_table(content, source.model_copy(update={"file": file}), spec, cells)
        except InputError as error:
            if type(error) is not InputError:
                raise
            problems += error.problems
            tables |= {name: error.partial} if error.partial else {}
    inputs = None
    if set(needed) <= set(tables):
        try:
            inputs = _summing(settings, tables, parts) if parts else spanning(settings, tables)
        except InputError as error:
            problems += error.problems
    if problems or inputs is None:
        raise InputError(*problems, partial=inputs)
    return inputs


def _summing(
    settings: Settings, tables: dict[str, DataTable], parts: tuple[Inputs[Settings], ...]
) -> Inputs[Settings]:
    ends = [part.years[-1] for part in parts]
    if len(set(ends)) > 1:
        raise InputError(f"{FILE}, setting 'report.substocks': their terminal years differ: {listing(ends)}")
    tiers = {part.settings.management and part.settings.management.tier for part in parts}
    if len(tiers) > 1 or 5 in tiers:
        raise InputError(
            f"{FILE}, setting 'report.substocks': they must all be in Tier 3, or all in Tier 4; "
            "for Tier 5, add up their catches in one folder"
        )
    roles = Roles(mmb_reveals_catch=any(part.roles.mmb_reveals_catch for part in parts))
    tables = with_repeats_hidden(tables, roles, {year for part in parts for year in part.confidential_years})
    tables = {name: table.through(ends[0]) for name, table in tables.items()}
    return Inputs(settings, tables, range(max(part.years[0] for part in parts), ends[0] + 1), parts=parts)


def spanning(settings: Settings, tables: dict[str, DataTable]) -> Inputs[Settings]:
    """The inputs over the years that the tables cover."""
    spans = [table for table in tables.values() if table.spec.sets_years]
    first_table = min(spans, key=lambda table: table.values.index[0])
    last_table = max(spans, key=_terminal_year)
    first = settings.first_year or int(first_table.values.index[0])
    last = settings.last_year or _terminal_year(last_table)
    if not FEWEST_YEARS <= last - first + 1 <= MOST_YEARS:
        raise InputError(
            f"{first_table.file} and {last_table.file}: the years run from {first} to {last}; "
            f"a model needs {FEWEST_YEARS} to {MOST_YEARS} of them"
        )
    tables = with_repeats_hidden(tables, settings.roles(tables))
    if settings.last_year:
        tables = {name: table.through(last) for name, table in tables.items()}
    return Inputs(settings, tables, range(first, last + 1))


def _same_landings(one: Inputs[Settings], other: Inputs[Settings]) -> bool:
    """Whether most years in which both have landings agree, to within rounding."""
    for dimension in ("crab", "biomass"):
        first, second = (each.roles.landed(each.tables, dimension) for each in (one, other))
        if first and second:
            ratio = first.values(one.tables) / second.values(other.tables)
            return bool(ratio[ratio > 0].between(0.99, 1.01).mean() > 0.5)
    return False


def _has_values(table: DataTable, year: int) -> bool:
    return year in table.values.index and bool(table.values.loc[year].notna().any())


def _terminal_year(table: DataTable) -> int:
    return int(table.values.index[-1]) + (table.spec.timing == "fishery")
