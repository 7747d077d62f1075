"""GMACS's data file: the model's dimensions, then catches, indices and size compositions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from crablib.inputs.gmacs.source import EARLIEST_YEAR, OLD_LAYOUT, Source

PARTS = ("total", "retained", "discarded")
_PART_CODES = {"total": 0, "retained": 1, "discard": 2, "discarded": 2}
_UNIT_CODES = {"biomass": 1, "abundance": 2}
_INDEX_CODES = {"sel": 1, "sel+ret": 2}
_SEX_CODES = {"undetermined": 0, "male": 1, "males": 1, "female": 2, "females": 2}
_MATURITY_CODES = {"undetermined": 0, "mature": 1, "immature": 2}
_SHELL_CODES = {"undetermined": 0, "new_shell": 1, "old_shell": 2}
_MOST_SERIES, _MOST_ROWS, _MOST_STAGES, _LARGEST_CV, _LARGEST_VALUE = 100, 999, 30, 5, 1e14
_AFTER_INDICES = 999

Value = TypeVar("Value")


@dataclass(frozen=True)
class Kind:
    """What a row observes. Fleets and seasons count from zero."""

    fleet: int
    season: int
    part: str = "total"
    is_biomass: bool = False


@dataclass(frozen=True)
class Reading:
    value: float
    cv: float
    handling_mortality: float = 0.0


@dataclass(frozen=True)
class Sample:
    size: float
    amounts: list[float]


@dataclass
class Series(Generic[Value]):
    """The rows of one data frame that fall in the model's years."""

    name: str
    kind: Kind = Kind(-1, -1)
    rows: dict[int, Value] = field(default_factory=dict)
    places: dict[int, str] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return next(iter(self.places.values()))


class Data:
    """``years`` are those with a fishery; GMACS also fits the first season's surveys of the year after."""

    def __init__(self, file: Source) -> None:
        self._file, self.name = file, file.name
        self.rows_left_out: list[str] = []
        self._read_dimensions()
        self._read_seasons()
        self.catches = self._read_catches()
        self.indices = self._read_indices()
        self.compositions = self._read_compositions()
        growth_type = file.integer("the type of growth data, which follows the last composition", 0, 4)
        if file.integer("the number of growth observations", 0) and growth_type:
            file.refuse("growth or tagging data")
        elif self._has_effort_flag:
            file.expect("the maturity ogive flag", 0, "maturity ogive data")
        # Environmental series matter only through links, which the control file declares.
        file.skip_to_end()

    def _read_dimensions(self) -> None:
        file = self._file
        first = file.year("the first year")
        self.years = range(first, file.integer("the last year", first + 2, first + 498) + 1)
        self.season_count = file.integer("the number of seasons", 1, 50)
        self.fleet_count = file.integer("the number of fleets", 1, _MOST_SERIES)
        counts = []
        for feature in ("sexes", "shell conditions", "maturity states"):
            counts.append(file.integer(f"the number of {feature}", 1, 2))
            if counts[-1] > 1:
                file.refuse(f"two {feature}")
        self._sexes, self.shell_count, maturities = counts
        self.is_one_group = self._sexes == maturities == 1
        self.stage_count = file.integer("the number of size classes", 2, 200)
        if self.stage_count > _MOST_STAGES:
            file.refuse(f"more than {_MOST_STAGES} size classes")
        for event in ("recruitment", "growth"):
            if self._season(f"the season of {event}") != self.season_count - 1:
                file.refuse(f"{event} before the last season")
        self.mating_season = self._season("the season of mating")
        self._season("the season of output")
        if max(file.integers("the largest size class", self._sexes, 1, self.stage_count)) < self.stage_count:
            raise file.error(f"the largest size class must be {self.stage_count}")
        self.size_breaks = np.array(
            [file.number("a size break", 0, 1e4) for _ in range(self.stage_count + 1)]
        )
        if (np.diff(self.size_breaks) <= 0).any():
            raise file.error("the size breaks must rise")
        self.midpoints = (self.size_breaks[1:] + self.size_breaks[:-1]) / 2

    def _read_seasons(self) -> None:
        file, rows = self._file, []
        is_yearly = file.integer("the form of the seasons' shares of M", 1, 2) == 2
        for _ in self.years if is_yearly else [0]:
            rows.append(file.shares("a season's share of M", self.season_count))
            if abs(sum(rows[-1]) - 1) > 1e-5:
                raise file.error(f"the seasons' shares of M sum to {sum(rows[-1]):g}, not 1")
        self.season_lengths = np.broadcast_to(rows, (len(self.years), self.season_count))
        if np.isfinite(file.peek_number()):
            found = file.word("")
            raise file.error(f"expected the fleets' names, found {found}; is the last year right?")
        self.fleet_names = [file.word("a fleet's name") for _ in range(self.fleet_count)]
        types = file.integers("a season's type", self.season_count, 0, 3)
        if 2 in types:
            file.refuse("seasons with exploitation rates")
        self.is_instantaneous, self.seasons_place = [each == 0 for each in types], file.place

    def _season(self, what: str = "the season") -> int:
        return self._file.integer(what, 1, self.season_count) - 1

    def _fleet(self) -> int:
        return self._file.integer("the fleet", 1, self.fleet_count) - 1

    def _check_group(self, sex: int, maturity: int = 0, shell: int = 0) -> None:
        if self.is_one_group and self.shell_count == 1 and (sex == 2 or maturity or shell == 2):
            self._file.refuse("data on females, on one maturity state or on old shells")

    def _named_fleet(self) -> int:
        """The fleet, sex, maturity and shell condition that head a data frame of the new format."""
        file = self._file
        fleet = file.choice("the fleet", {name.lower(): at for at, name in enumerate(self.fleet_names)})
        self._check_group(
            file.choice("the sex", _SEX_CODES),
            file.choice("the maturity", _MATURITY_CODES),
            file.choice("the shell condition", _SHELL_CODES),
        )
        return fleet

    def _add(self, series: Series[Value], year: int, kind: Kind, value: Value) -> None:
        file = self._file
        is_last_survey = year == self.years.stop and kind.season == 0 and not series.name.startswith("catch")
        if year not in self.years and not is_last_survey:
            self.rows_left_out.append(f"{series.name} in {year}")
        elif series.rows and kind != series.kind:
            file.refuse(f"a change of fleet, season, type or unit within {series.name}")
        elif year in series.rows:
            file.refuse(f"two rows for {year} in {series.name}")
        else:
            series.kind, series.rows[year], series.places[year] = kind, value, file.place

    def _reading(self, what: str) -> tuple[float, float]:
        file = self._file
        return file.number(what, 0, _LARGEST_VALUE), file.positive(f"the CV of {what}", _LARGEST_CV)

    def _read_catches(self) -> list[Series[Reading]]:
        file = self._file
        if file.peek_number() > 1:
            file.word("")
            raise file.error(f"not supported: {OLD_LAYOUT}")
        is_named = file.integer("the catch format", 0, 1)
        # From 2.20.35b a switch precedes the number of frames. A 1 is that number if one frame follows.
        one_frame_follows = file.peek(1).isalpha() if is_named else file.peek_number(2) >= EARLIEST_YEAR
        self._has_effort_flag = file.peek_number() == 0 or (file.peek_number() == 1 and not one_frame_follows)
        if self._has_effort_flag:
            file.word("")  # it acts only on rows of effort without catch, which are refused
        count = file.integer("the number of catch series", 1, _MOST_SERIES)
        lengths = [] if is_named else file.integers("the rows of a catch series", count, 1, _MOST_ROWS)
        catches: list[Series[Reading]] = [Series(f"catch series {at + 1}") for at in range(count)]
        for at, series in enumerate(catches):
            if is_named:
                unit, part = file.choice("the unit", _UNIT_CODES), file.choice("the type", _PART_CODES)
                fleet = self._named_fleet()
                lengths.append(file.integer("the number of rows", 1, _MOST_ROWS))
            for _ in range(lengths[at]):
                year, season = file.year(f"a year of {series.name}"), self._season()
                if not is_named:
                    fleet = self._fleet()
                    self._check_group(file.integer("the sex", 0, 2))
                value, cv = self._reading("the catch")
                if not is_named:
                    part, unit = file.integer("the type of catch", 0, 2), file.integer("the unit", 1, 2)
                value *= file.positive("the multiplier", 1e9)
                if file.number("the effort") > 0 and value == 0 and year in self.years:
                    file.refuse("F from effort, in a year without catch")
                if is_named and self._has_effort_flag:
                    file.number("the effort-averaging flag")
                reading = Reading(value, cv, file.number("the discard mortality", 0, 1))
                self._add(series, year, Kind(fleet, season, PARTS[part], unit == 1), reading)
        return catches

    def _read_indices(self) -> list[Series[Reading]]:
        file = self._file
        is_named = file.integer("the index format, which follows the last catch", 0, 1)
        count = file.integer("the number of indices", 1, _MOST_SERIES)
        indices: list[Series[Reading]] = [Series(f"index {at + 1}") for at in range(count)]
        if is_named:
            for series in indices:
                self._read_named_index(series)
        else:
            self._read_numbered_indices(indices)
        return indices

    def _read_named_index(self, series: Series[Reading]) -> None:
        file = self._file
        unit = file.choice("the unit", _UNIT_CODES)
        self._check_index_types([file.choice("the index type", _INDEX_CODES)])
        fleet = self._named_fleet()
        for _ in range(file.integer("the number of rows", 1, _MOST_ROWS)):
            file.integer("the catchability's number", 1)
            year, season = file.year(f"a year of {series.name}"), self._season()
            reading = Reading(*self._reading("the index"))
            # GMACS takes the unit from this column, not from the frame's heading.
            if (file.number("the unit") == 1) != (unit == 1):
                file.refuse(f"a unit column that contradicts the heading of {series.name} (1 is biomass)")
            self._read_timing(season)
            self._add(series, year, Kind(fleet, season, is_biomass=unit == 1), reading)

    def _read_numbered_indices(self, indices: list[Series[Reading]]) -> None:
        file, count = self._file, len(indices)
        self._check_index_types(file.integers("the index type", count, 1, 2))
        rows = file.integer("the number of index rows", 2, count * _MOST_ROWS)
        has_id = file.peek_number(12) >= EARLIEST_YEAR  # from 2.20.27 a row ends with its index's number
        for _ in range(rows):
            number = file.integer("the index's number", 1, _MOST_SERIES if has_id else count)
            year, season, fleet = file.year("the year of an index"), self._season(), self._fleet()
            self._check_group(file.integer("the sex", 0, 2), file.integer("the maturity", 0, 2))
            reading, unit = Reading(*self._reading("the index")), file.integer("the unit", 1, 2)
            self._read_timing(season)
            number = file.integer("the index's RAI_id", 1, count) if has_id else number
            self._add(indices[number - 1], year, Kind(fleet, season, is_biomass=unit == 1), reading)
        if file.peek_number() == _AFTER_INDICES:
            file.word("")

    def _check_index_types(self, types: Sequence[int]) -> None:
        if 2 in types:
            self._file.refuse("an index of retained crab")

    def _read_timing(self, season: int) -> None:
        is_late = self._file.number("the timing within the season", 0, 1) > 0
        is_fished = any(series.kind.season == season for series in self.catches)
        if is_late and (is_fished or self.season_lengths[:, season].any()):
            self._file.refuse("an index taken part of the way through a season")

    def _read_compositions(self) -> list[Series[Sample]]:
        file = self._file
        is_named = file.integer("the composition format, which follows the last index row", 0, 1)
        count = file.integer("the number of compositions", 0, _MOST_SERIES)
        lengths = [] if is_named else file.integers("the rows of a composition", count, 1, _MOST_ROWS)
        widths = [] if is_named else [self._width() for _ in range(count)]
        compositions: list[Series[Sample]] = [Series(f"composition {at + 1}") for at in range(count)]
        for at, series in enumerate(compositions):
            if is_named:
                part, fleet = file.choice("the type", _PART_CODES), self._named_fleet()
                lengths.append(file.integer("the number of rows", 1, _MOST_ROWS))
                widths.append(self._width())
            for _ in range(lengths[at]):
                year, season = file.year(f"a year of {series.name}"), self._season()
                if not is_named:
                    fleet = self._fleet()
                    sex, part, shell, _maturity = file.integers("the sex, type, shell or maturity", 4, 0, 2)
                    self._check_group(sex, 0, shell)  # with one maturity state, GMACS ignores that column
                size = file.positive("the sample size", _LARGEST_VALUE)
                amounts = [file.number("a size class's share", 0, _LARGEST_VALUE) for _ in range(widths[at])]
                if not any(amounts) and self.is_one_group:
                    raise file.error(f"the {year} row of {series.name} holds only zeros")
                self._add(series, year, Kind(fleet, season, PARTS[part]), Sample(size, amounts))
        return compositions

    def _width(self) -> int:
        width = self._file.integer("the size classes of a composition", 1, 200)
        if width != self.stage_count and self._sexes == 1:
            self._file.refuse("a composition whose size classes are not the model's")
        return width
