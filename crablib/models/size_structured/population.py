"""The size-structured model's parameters, and the stock that they give in every year."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from crablib.errors import InputError
from crablib.estimation.algebra import times
from crablib.inputs.units import PER_MILLION_CRAB, PER_MILLION_LB
from crablib.models.size_structured.curves import Declarations, once_each, rows_by_year
from crablib.models.size_structured.dynamics import Conditions, Fleets, Life, Year, run_year
from crablib.models.size_structured.fishing import ByYear, FleetHistory, Gears, mean_of
from crablib.models.size_structured.growth import SexGrowth, recruit_shares
from crablib.models.size_structured.mortality import NaturalMortality
from crablib.models.size_structured.recruitment import BySex, initial_stock, recruits
from crablib.models.size_structured.settings import Group

_YEAR_TOLERANCE = 0.011


class Population:
    def __init__(self, model: Declarations) -> None:
        self.model, self.graph, self.inputs = model, model.graph, model.inputs
        self.settings, self.years = settings, years = model.settings, model.years
        self.lengths = self._season_lengths()
        self.weights = {group[:2]: self._weights(*group[:2]) for group in settings.groups}
        self._weighed: dict[tuple[int, int], tuple[ca.SX, ca.SX]] = {}
        self.mortality = NaturalMortality(model)
        self.growth: dict[str, SexGrowth] = {}
        self.life = self._life()
        self.gears = Gears(model)
        for name in settings.surveys:
            self.gears.declare(name)
        self._index_values: dict[tuple[str, str], ByYear] = {}
        self.catchability = {name: self.index_value(name, "catchability") for name in settings.indices}
        typical = self._typical_stock
        start = initial_stock(model, typical["crab"])
        self.recruits, usual = recruits(model, math.log(typical["crab"] / min(len(model.classes), 4)) - 0.5)
        self.fleets = {name: FleetHistory(model, self.gears, name, typical) for name in settings.fleets}

        crab = start(replace(self.conditions(years[0]), fleets=[{}] * len(settings.seasons)), usual)
        self.history: dict[int, Year] = {}
        for year in years[:-1]:
            self.history[year] = run_year(crab, self.conditions(year), self.recruits[year + 1])
            crab = self.history[year].following
        self.history[years[-1]] = run_year(crab, self.coming(None), self.mean_recruits)

    def conditions(self, year: int) -> Conditions:
        fleets = [
            {name: each.in_year(year, season) for name, each in self.fleets.items() if season in each.f[year]}
            for season in range(len(self.settings.seasons))
        ]
        mortality = self._by_group(lambda name: self.mortality.by_year[name][year])
        life = {sex: each[year] for sex, each in self.life.items()}
        return Conditions(self.settings.seasons, self.lengths[year].tolist(), mortality, life, fleets)

    def coming(self, directed_f: ca.SX | None, at_equilibrium: bool = False) -> Conditions:
        """Bycatch at its mean F, and the directed fleets, if they fish, with shares of ``directed_f``."""
        conventions, fleets = self.settings.conventions, [Fleets() for _ in self.settings.seasons]
        rates = {name: dict(each.mean_f) for name, each in self.fleets.items()}
        totals = {name: sum(each.values(), ca.SX(0)) for name, each in rates.items()}
        if conventions.full_f_in_every_season:
            rates = {name: dict.fromkeys(each, totals[name]) for name, each in rates.items()}
        directed = self.settings.directed_fleets
        whole = sum((totals[name] for name in directed), ca.SX(0))
        for name, by_season in rates.items():
            for season, f in by_season.items():
                if name in directed:
                    if directed_f is None:
                        continue
                    is_alone = len(directed) == 1 or conventions.full_f_for_each_directed_fleet
                    among = totals[name] if is_alone else whole
                    even = 1 / (len(by_season) * (1 if is_alone else len(directed)))
                    f = directed_f * (even if among.is_zero() or even == 1 else f / among)
                is_idle = season not in self.fleets[name].f.get(self.biology_year, {season: 0})
                if not (
                    f.is_zero()
                    or (at_equilibrium and conventions.equilibrium_fleets_of_biology_year and is_idle)
                ):
                    fleets[season][name] = self.fleets[name].coming(f)
        return replace(self.coming_without_fishing, fleets=fleets)

    @cached_property
    def biology_year(self) -> int:
        return self.model.projection_years("biology_year")[0]

    @cached_property
    def coming_without_fishing(self) -> Conditions:
        timed, averaged = (self.model.projection_years(name) for name in ("season_years", "mortality_years"))
        lengths = np.mean([self.lengths[year] for year in timed or self.years[-1:]], axis=0).tolist()
        mortality = self._by_group(
            lambda name: mean_of(
                [self.mortality.by_year[name][year] for year in averaged] or [self.mortality.usual[name]]
            )
        )
        life = {sex: each[self.biology_year] for sex, each in self.life.items()}
        return Conditions(self.settings.seasons, lengths, mortality, life, [{}] * len(lengths))

    @cached_property
    def mean_recruits(self) -> BySex:
        periods = self.settings.management and self.settings.management.recruitment_years
        asked = self.inputs.period(periods or [], "management.recruitment_years", self.years[-1])
        years = [year for year in asked if year in self.recruits] or list(self.recruits)
        return {sex: mean_of([self.recruits[year][sex] for year in years]) for sex in self.settings.sexes}

    def index_value(self, index: str, what: str) -> ByYear:
        """The ``catchability`` or ``extra_cv`` of an index, which others may share."""
        owner, curve = self.settings.index_curve(index, what)
        if curve is None:
            return dict.fromkeys(self.years, ca.SX(0))
        if (owner, what) not in self._index_values:
            users = [
                each
                for name, each in self.settings.indices.items()
                if self.settings.index_curve(name, what)[0] == owner
            ]
            sources, start, unit = {each.source for each in users}, 0.1, ""
            if what == "catchability" and index in self.settings.indices:
                own = self.settings.indices[index]
                start = self._typical_index(index) / self._typical_stock["crab"]
                unit = (
                    ""
                    if self.is_absolute(index)
                    else PER_MILLION_CRAB
                    if own.measure == "crab"
                    else PER_MILLION_LB
                )
                self.graph.catchabilities[f"{owner}_catchability"] = own.table
            place = f"{'indices' if owner not in self.settings.surveys else 'surveys'}.{owner}.{what}"
            options = {"log": True, "source": sources.pop() if len(sources) == 1 else None, "unit": unit}
            values = self.model.parameters(
                owner, what, curve, place, start, phase=4 if what == "extra_cv" else 1, **options
            )
            self._index_values[owner, what] = {year: each["value"] for year, each in values.items()}
        return self._index_values[owner, what]

    def weighed(self, shares: ca.SX, group: Group, year: int) -> ca.SX:
        """Shares by class times a year's weights. Years alike share one product."""
        weights = self.weights[group[:2]][year]
        if (key := (id(shares), id(weights))) not in self._weighed:
            self._weighed[key] = shares, times(shares, weights)  # kept, so that its id is not used again
        return self._weighed[key][1]

    def is_absolute(self, name: str) -> bool:
        """Whether an index is in a unit of abundance or biomass, and not in one of its own."""
        index = self.settings.indices[name]
        return bool(self.inputs.tables[index.table].measured(index.column, index.measure).notna().any())

    def _by_group(self, mortality_of: Callable[[str], ca.SX]) -> dict[tuple[str, str], ca.SX]:
        return {
            (sex, maturity): mortality_of(sex if maturity == "mature" else f"immature_{sex}")
            for sex, maturity in self.weights
        }

    def _season_lengths(self) -> dict[int, np.ndarray]:
        tables, years, columns = self.inputs.tables, self.years, self.settings.timing_columns
        gone, by_season = np.zeros(len(years)), []
        for season in self.settings.seasons:
            if isinstance(given := season.length if season.ends is None else season.ends, str):
                values = tables["timing"].carried(given, years)
                values[-1] = self.settings.projection.timing.get(given, values[-1])
            else:
                values = np.full(len(years), given)
            by_season.append(values if season.ends is None else values - gone)
            gone = gone + values if season.ends is None else values
        lengths, setting = np.column_stack(by_season), "assessment.toml, setting 'seasons'"
        for at, number in np.argwhere(lengths < -1e-9)[:1]:
            place = tables["timing"].place(years[at], columns[0]) if columns else setting
            raise InputError(f"{place}: in {years[at]}, season {number + 1} would end before it starts")
        for at in np.flatnonzero(abs(lengths.sum(axis=1) - 1) > _YEAR_TOLERANCE)[:1]:
            place = tables["timing"].file if columns else setting
            raise InputError(
                f"{place}: in {years[at]}, the seasons' lengths sum to {lengths[at].sum():.3g}, not 1"
            )
        return dict(zip(years, np.maximum(lengths, 0.0), strict=True))

    def _weights(self, sex: str, maturity: str) -> ByYear:
        biology = self.settings.sexes[sex]
        weight = (biology.immature_weight if maturity == "immature" else None) or biology.weight
        return rows_by_year(self.settings.weights_in_lb(weight, self.inputs.tables, self.years), self.years)

    def _life(self) -> dict[str, dict[int, Life]]:
        model, shares = self.model, recruit_shares(self.model)
        curves: dict[tuple[str, str], dict[int, ca.SX | None]] = {}
        found = {}
        for sex, biology in self.settings.sexes.items():
            self.growth[sex] = (
                self.growth["male"] if biology.growth.same_as else SexGrowth(model, sex, biology.growth)
            )
            for what, usual in (("molting", ca.SX.ones(len(model.classes))), ("maturing", None)):
                if (curve := getattr(biology, what)) is None:
                    curves[sex, what] = dict.fromkeys(self.years, usual)
                elif curve.same_as:
                    curves[sex, what] = curves["male", what]
                else:
                    curves[sex, what] = dict(
                        model.curve(sex, what, curve, f"{sex}.{what}", start=0.5, phase=4)
                    )
            found[sex] = once_each(
                lambda *parts, sex=sex: Life(parts[0], parts[1], parts[2], shares[sex]),
                self.growth[sex].matrices,
                curves[sex, "molting"],
                curves[sex, "maturing"],
            )
        return found

    @cached_property
    def _typical_weight(self) -> float:
        return float(ca.evalf(self.weights["male", "mature"][self.years[0]]).full().mean())

    def _typical_index(self, name: str) -> float:
        """An index's median, in crab."""
        index = self.settings.indices[name]
        values = self.inputs.tables[index.table].values[index.column].to_numpy()
        typical = np.median(values[values > 0]) if (values > 0).any() else 1.0
        return typical / (self._typical_weight if index.measure == "biomass" else 1.0)

    @cached_property
    def _typical_stock(self) -> dict[str, float]:
        """In crab and in biomass. It only starts the search."""
        settings, per_crab = self.settings, {"crab": 1.0, "biomass": self._typical_weight}
        surveyed = [
            self._typical_index(name) / q
            for name in settings.indices
            if (q := settings.fixed_catchability(name))
        ]
        caught = [
            5
            * float(np.nan_to_num(self.inputs.tables[each.table].values[each.column].max()))
            / per_crab[each.measure]
            for each in settings.catches.values()
            if each.kind == "retained"
        ]
        crab = surveyed[0] if surveyed else max(caught, default=0.0) or 5.0
        return {measure: crab * each for measure, each in per_crab.items()}
