"""GMACS's data file: the model's dimensions, then catches, indices, size compositions and growth."""

from collections.abc import Sequence

import numpy as np

from crablib.inputs.gmacs.data_rows import (
    PARTS,
    CatchRow,
    CompositionRow,
    Increment,
    IndexRow,
    Recapture,
    Row,
)
from crablib.inputs.gmacs.source import EARLIEST_YEAR, OLD_LAYOUT, Source

_PART_CODES = {"total": 0, "retained": 1, "discard": 2, "discarded": 2}
_UNIT_CODES = {"biomass": 1, "abundance": 2}
_INDEX_CODES = {"sel": 1, "sel+ret": 2}
_SEX_CODES = {"undetermined": 0, "male": 1, "males": 1, "female": 2, "females": 2}
_MATURITY_CODES = {"undetermined": 0, "mature": 1, "immature": 2}
_SHELL_CODES = {"undetermined": 0, "new_shell": 1, "old_shell": 2}
_MOST_SERIES, _MOST_ROWS, _LARGEST = 200, 10_000, 1e15
_AFTER_INDICES = 999


class Data:
    """``years`` are those with a fishery, less any peel. Each series keeps all of its rows, in order."""

    def __init__(self, file: Source, peel: int = 0) -> None:
        self._file, self.name = file, file.name
        self._read_dimensions(peel)
        self._read_seasons()
        self.catches = self._read_catches()
        self.index_is_retained: list[bool] = []
        self.indices = self._read_indices()
        self.compositions = self._read_compositions()
        self.increments: list[Increment] = []
        self.recaptures: list[Recapture] = []
        self._read_growth()
        if self.has_effort_flag:
            file.expect("the maturity ogive flag", 0, "maturity ogive data")
        file.skip_to_end()  # environmental series matter only through links, which the control file declares

    def is_fitted(self, row: Row) -> bool:
        """GMACS also fits the first season's indices and compositions of the year after the last."""
        is_last_survey = (row.year, row.season) == (self.years.stop, 0) and not isinstance(row, CatchRow)
        return row.year in self.years or is_last_survey

    @property
    def samples(self) -> list[Row]:
        """The fitted rows of all indices and compositions."""
        series: list[Sequence[Row]] = [*self.indices, *self.compositions]
        return [row for rows in series for row in rows if self.is_fitted(row)]

    def _read_dimensions(self, peel: int) -> None:
        file = self._file
        first = file.year("the first year")
        self.file_years = range(first, file.integer("the last year", first + 2 + peel, first + 498) + 1)
        self.years = range(first, self.file_years.stop - peel)
        if file.peek_number() >= EARLIEST_YEAR:  # the last year of projection
            file.word("")
            raise file.error(f"not supported: {OLD_LAYOUT}")
        self.season_count = file.integer("the number of seasons", 1, 50)
        self.fleet_count = file.integer("the number of fleets", 1, _MOST_SERIES)
        self.sexes, self.shells, self.maturities = (
            file.integer(f"the number of {what}", 1, 2)
            for what in ("sexes", "shell conditions", "maturity states")
        )
        self.classes = file.integer("the number of size classes", 2, 200)
        self.recruitment_season, self.growth_season, self.mating_season, _ = (
            self._season(f"the season of {event}") for event in ("recruitment", "growth", "mating", "output")
        )
        self.classes_by_sex = file.integers("a sex's largest size class", self.sexes, 1, self.classes)
        if max(self.classes_by_sex) < self.classes:
            raise file.error(f"the largest size class must be {self.classes}")
        self.size_breaks = np.array([file.number("a size break", 0, 1e4) for _ in range(self.classes + 1)])
        if (np.diff(self.size_breaks) <= 0).any():
            raise file.error("the size breaks must rise")
        self.midpoints = (self.size_breaks[1:] + self.size_breaks[:-1]) / 2

    def _read_seasons(self) -> None:
        file, rows = self._file, []
        is_yearly = file.integer("the form of the seasons' shares of M", 1, 2) == 2
        for _ in self.file_years if is_yearly else [0]:
            rows.append(file.shares("a season's share of M", self.season_count))
            if abs(sum(rows[-1]) - 1) > 1e-5:
                raise file.error(f"the seasons' shares of M sum to {sum(rows[-1]):g}, not 1")
        self.season_lengths = np.broadcast_to(rows[: len(self.years)], (len(self.years), self.season_count))
        if np.isfinite(file.peek_number()):
            found = file.word("")
            raise file.error(f"expected the fleets' names, found {found}; is the last year right?")
        self.fleet_names = [file.word("a fleet's name") for _ in range(self.fleet_count)]
        types = file.integers("a season's type", self.season_count, 0, 3)
        if 2 in types:
            file.refuse("seasons with exploitation rates")
        self.is_instantaneous = [each == 0 for each in types]

    def _season(self, what: str = "the season") -> int:
        return self._file.integer(what, 1, self.season_count) - 1

    def _fleet(self) -> int:
        return self._file.integer("the fleet", 1, self.fleet_count) - 1

    def _sex(self, lowest: int = 0) -> int:
        return self._file.integer("the sex", lowest, self.sexes)

    def _named_group(self) -> tuple[int, int, int, int]:
        """The fleet, sex, maturity and shell condition that head a named frame."""
        file = self._file
        return (
            file.choice("the fleet", {name.lower(): at for at, name in enumerate(self.fleet_names)}),
            file.choice("the sex", {word: code for word, code in _SEX_CODES.items() if code <= self.sexes}),
            file.choice("the maturity", _MATURITY_CODES),
            file.choice("the shell condition", _SHELL_CODES),
        )

    def _read_catches(self) -> list[list[CatchRow]]:
        file = self._file
        if file.peek_number() > 1 or (file.peek_number() == 1 and file.peek_number(2) >= EARLIEST_YEAR):
            file.word("")  # the number of series, where 2.20 has their format
            raise file.error(f"not supported: {OLD_LAYOUT}")
        is_named = file.integer("the catch format", 0, 1)
        # From 2.20.35 a switch precedes the number of frames. A 1 is that number if one frame follows.
        one_frame_follows = file.peek(1).isalpha() if is_named else file.peek_number(2) >= EARLIEST_YEAR
        self.has_effort_flag = file.peek_number() == 0 or (file.peek_number() == 1 and not one_frame_follows)
        file.findings.changed_in(35, self.has_effort_flag)
        if self.has_effort_flag:
            file.word("")
        count = file.integer("the number of catch series", 1, _MOST_SERIES)
        lengths = [] if is_named else file.integers("the rows of a catch series", count, 1, _MOST_ROWS)
        catches: list[list[CatchRow]] = [[] for _ in range(count)]
        for at, rows in enumerate(catches):
            if is_named:
                unit, part = file.choice("the unit", _UNIT_CODES), file.choice("the type", _PART_CODES)
                fleet, sex, _, _ = self._named_group()
                lengths.append(file.integer("the number of rows", 1, _MOST_ROWS))
            for _ in range(lengths[at]):
                year, season = file.year(f"a year of catch series {at + 1}"), self._season()
                if not is_named:
                    fleet, sex = self._fleet(), self._sex()
                value, cv = file.number("the catch", 0, _LARGEST), file.positive("the catch's CV", _LARGEST)
                if not is_named:
                    part, unit = file.integer("the type of catch", 0, 2), file.integer("the unit", 1, 2)
                value *= file.number("the multiplier", 0, _LARGEST / max(value, 1))
                effort = file.number("the effort", 0, _LARGEST)
                if self.has_effort_flag and effort and not value and year in self.years:
                    file.refuse("F from effort as GMACS computes it from 2.20.35")
                if is_named and self.has_effort_flag:
                    file.number("the effort-averaging flag")
                mortality = file.number("the discard mortality", 0, 1)
                where = file.place, year, season, fleet, sex
                rows.append(CatchRow(*where, PARTS[part], unit == 1, value, cv, effort, mortality))
        return catches

    def _read_indices(self) -> list[list[IndexRow]]:
        file = self._file
        is_named = file.integer("the index format, which follows the last catch", 0, 1)
        count = file.integer("the number of indices", 1, _MOST_SERIES)
        indices: list[list[IndexRow]] = [[] for _ in range(count)]
        if is_named:
            for rows in indices:
                file.choice("the unit", _UNIT_CODES)  # GMACS takes the unit from each row instead
                self.index_is_retained.append(file.choice("the index type", _INDEX_CODES) == 2)
                fleet, sex, maturity, _ = self._named_group()
                for _ in range(file.integer("the number of rows", 1, _MOST_ROWS)):
                    number = file.integer("the index's number", 1, _MOST_SERIES)
                    when = file.year("the year of an index"), self._season()
                    rows.append(self._index_row(number, *when, fleet, sex, maturity))
            return indices
        self.index_is_retained = [each == 2 for each in file.integers("the index type", count, 1, 2)]
        length = file.integer("the number of index rows", 2, _MOST_ROWS)
        has_series = file.peek_number(12) >= EARLIEST_YEAR  # a row ends with its series' number
        file.findings.changed_in(27, has_series)
        for _ in range(length):
            number = file.integer("the index's number", 1, _MOST_SERIES if has_series else count)
            where = file.year("the year of an index"), self._season(), self._fleet(), self._sex()
            row = self._index_row(number, *where, file.integer("the maturity", 0, 2))
            indices[(file.integer("the index's RAI_id", 1, count) if has_series else number) - 1].append(row)
        if file.peek_number() == _AFTER_INDICES:
            file.word("")
        return indices

    def _index_row(
        self, number: int, year: int, season: int, fleet: int, sex: int, maturity: int
    ) -> IndexRow:
        file = self._file
        value, cv = file.number("the index", 0, _LARGEST), file.number("the index's CV", 0, _LARGEST)
        is_biomass, timing = file.number("the unit") == 1, file.number("the timing in the season", 0, 1e3)
        where = file.place, year, season, fleet, sex
        return IndexRow(*where, maturity, is_biomass, value, cv, timing, number - 1)

    def _read_compositions(self) -> list[list[CompositionRow]]:
        file = self._file
        is_named = file.integer("the composition format, which follows the last index row", 0, 1)
        count = file.integer("the number of compositions", 0, _MOST_SERIES)
        lengths = [] if is_named else file.integers("the rows of a composition", count, 1, _MOST_ROWS)
        widths = [] if is_named else file.integers("the columns of a composition", count, 1, self.classes)
        compositions: list[list[CompositionRow]] = [[] for _ in range(count)]
        for at, rows in enumerate(compositions):
            if is_named:
                part = file.choice("the type", _PART_CODES)
                fleet, sex, maturity, shell = self._named_group()
                lengths.append(file.integer("the number of rows", 1, _MOST_ROWS))
                widths.append(file.integer("the columns of a composition", 1, 200))
            for _ in range(lengths[at]):
                year, season = file.year(f"a year of composition {at + 1}"), self._season()
                if not is_named:
                    fleet, sex = self._fleet(), self._sex()
                    part, shell, maturity = file.integers("the type, shell or maturity", 3, 0, 2)
                size = file.number("the sample size", 0, _LARGEST)
                amounts = [file.number("a size class's share", 0, _LARGEST) for _ in range(widths[at])]
                where = file.place, year, season, fleet, sex
                rows.append(CompositionRow(*where, PARTS[part], shell, maturity, size, amounts, file.heading))
                if self.is_fitted(rows[-1]) and not any(amounts):
                    raise file.error(f"the {year} row of composition {at + 1} holds only zeros")
        self.has_named_compositions = bool(is_named)
        return compositions

    def _read_growth(self) -> None:
        file = self._file
        self.growth_type = file.integer("the type of growth data, which follows the last composition", 0, 4)
        for _ in range(file.integer("the number of growth observations", 0)):
            if self.growth_type in (1, 4):
                size, sex = file.positive("the size before the molt", 1e4), self._sex(1)
                increment, cv = file.positive("the increment", 1e4), file.number("the increment's CV", 0)
                self.increments.append(Increment(file.place, size, sex, increment, cv))
            elif self.growth_type:
                released, sex, recaptured = self._class("release"), self._sex(1), self._class("recapture")
                years, matrix = file.integer("the years at liberty", 1, 100), file.integer("the matrix", 1)
                found = (
                    self._fleet(),
                    file.year("the year of recapture"),
                    int(file.number("the count", 0, 1e9)),
                )
                self.recaptures.append(
                    Recapture(file.place, released, sex, recaptured, years, matrix, *found)
                )
            else:
                file.numbers("growth data of no type", 8)

    def _class(self, event: str) -> int:
        file, breaks = self._file, self.size_breaks
        if self.growth_type == 3:
            return file.integer(f"the size class at {event}", 1, self.classes)
        size = file.number(f"the size at {event}", breaks[0], breaks[-1])
        return min(int(np.searchsorted(breaks, size, side="right")), self.classes)
