"""Each gear's selectivity and retention, and each fleet's fishing mortality in past and coming years."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from crablib.estimation.algebra import summed, times
from crablib.inputs.cells import CLOSED
from crablib.models.size_structured.curves import Declarations, once_each
from crablib.models.size_structured.dynamics import Fishing
from crablib.models.size_structured.sections import Catch

ByYear = dict[int, ca.SX]


class Gears:
    def __init__(self, model: Declarations) -> None:
        self._model, self._found = model, dict[tuple[str, str, str], ByYear]()
        self._ones, self._zeros = (dict.fromkeys(model.years, model.sizes * 0 + value) for value in (1, 0))

    def selectivity(self, name: str, sex: str) -> ByYear:
        key, within = (name, sex, "all"), self._model.settings.gears[name].within
        if key not in self._found:
            own = self._own(name, sex, "selectivity")
            self._found[key] = once_each(ca.times, own, self.selectivity(within, sex)) if within else own
        return self._found[key]

    def retention(self, name: str, sex: str) -> ByYear:
        return self._own(name, sex, "retention")

    def part(self, name: str, sex: str, part: str) -> ByYear:
        """The share of each class that a gear catches, retains or discards, for each unit of F."""
        if part == "total":
            return self.selectivity(name, sex)
        if (key := (name, sex, part)) not in self._found:
            self._found[key] = once_each(
                lambda caught, kept: caught * (kept if part == "retained" else 1 - kept),
                self.selectivity(name, sex),
                self.retention(name, sex),
            )
        return self._found[key]

    def declare(self, name: str) -> None:
        for sex in self._model.settings.sexes:
            self.selectivity(name, sex), self.retention(name, sex)

    def source(self, name: str) -> str | None:
        """The survey whose own data alone inform its curves, so that they are held without those data."""
        settings = self._model.settings
        lent = {gear.within for gear in settings.gears.values()} | {
            each.same_as for _, each in settings.curves()
        }
        lent |= {each.source for joined in settings.compositions.values() for each in joined.joined_with}
        return name if name in settings.surveys and name not in lent and not settings.tagging else None

    def _own(self, name: str, sex: str, what: str) -> ByYear:
        if (key := (name, sex, what)) in self._found:
            return self._found[key]
        settings = self._model.settings
        gear, section = settings.gears[name], "surveys" if name in settings.surveys else "fleets"
        setting = f"female_{what}" if sex == "female" and getattr(gear, f"female_{what}") else what
        if (curve := getattr(gear, setting)) is None:
            found = self._ones if what == "selectivity" else self._zeros
        elif curve.same_as:
            found = self._own(curve.same_as, sex, what)
        elif sex == "female" and setting == what:
            found = self._own(name, "male", what)
        else:
            place = f"{section}.{name}.{setting}"
            found = self._model.curve(
                name, setting, curve, place, log=True, source=self.source(name), phase=3
            )
        return self._found.setdefault(key, found)


class FleetHistory:
    """``f`` is by year, season and sex. ``mean_f`` is the males' by season, for a coming year."""

    def __init__(self, model: Declarations, gears: Gears, name: str, typical_stock: dict[str, float]) -> None:
        self._model, self._gears, self.name, self.fleet = model, gears, name, model.settings.fleets[name]
        self._catches, self._past = model.settings.catches_of(name), model.years[:-1]
        gears.declare(name)
        rate = self.fleet.handling_mortality
        self.handling = dict.fromkeys(model.years, rate if isinstance(rate, float) else 0.0)
        if isinstance(rate, str) and self._catches:
            rates = model.inputs.tables[self._catches[0].table].carried(rate, model.years).tolist()
            distinct = {each: each for each in rates}
            self.handling = {year: distinct[each] for year, each in zip(model.years, rates, strict=True)}
        self.f: dict[int, dict[int, dict[str, ca.SX]]] = {year: {} for year in self._past}
        self.mean_f: dict[int, ca.SX] = {}
        self._female_ratio = ca.SX(1)
        self._estimate(typical_stock)
        self._shares = {sex: self._yearly_shares(sex, self.handling) for sex in model.settings.sexes}
        self._coming = {sex: self._coming_shares(sex) for sex in model.settings.sexes}

    def in_year(self, year: int, season: int) -> dict[str, Fishing]:
        return {sex: replace(self._shares[sex][year], f=f) for sex, f in self.f[year][season].items()}

    def coming(self, male_f: ca.SX) -> dict[str, Fishing]:
        return {
            sex: replace(shares, f=male_f * (self._female_ratio if sex == "female" else 1))
            for sex, shares in self._coming.items()
        }

    def fished_years(self, catch: Catch) -> list[int]:
        values = self._model.inputs.tables[catch.table].values
        caught = values[catch.column].to_numpy()
        is_fished = caught >= 0 if catch.zero_is_fished else caught > 0
        if catch.effort:
            is_fished |= values[catch.effort].to_numpy() > 0
        return [year for year in values.index[is_fished].tolist() if year in self._past]

    def _yearly_shares(self, sex: str, handling: dict[int, float]) -> dict[int, Fishing]:
        """With an F of zero, for the caller to replace."""

        def shares(caught: ca.SX, retained: ca.SX, dying: float) -> Fishing:
            landed = retained * (sex not in self.fleet.releases)
            return Fishing(ca.SX(0), caught, landed, dying * caught + (1 - dying) * landed)

        parts = (self._gears.part(self.name, sex, part) for part in ("total", "retained"))
        return once_each(shares, *parts, handling)

    def _coming_shares(self, sex: str) -> Fishing:
        handling, given = self.handling, self.fleet.projected_handling_mortality
        if given is not None:
            handling = dict.fromkeys(handling, given)
        elif self.fleet.idle_years_spare_discards:
            handling = {year: rate if self.f.get(year) else 0.0 for year, rate in handling.items()}
        by_year = self._yearly_shares(sex, handling)
        chosen = [
            by_year[year] for year in self._model.projection_years("selectivity_years") or self._past[-1:]
        ]
        return Fishing(*(mean_of([getattr(each, name) for each in chosen]) for name in vars(chosen[0])))

    def _estimate(self, typical_stock: dict[str, float]) -> None:
        model, fleet, name = self._model, self.fleet, self.name
        fished = self._by_season(self._catches)
        averaged = model.projection_years("bycatch_years")
        closed = self._check_years({year for years in fished.values() for year in years}, averaged)
        if not fished:
            self.mean_f = {fleet.season - 1: ca.SX(0)}
            return
        rough = {season: self._rough_log_f(season, years, typical_stock) for season, years in fished.items()}
        start = np.concatenate(list(rough.values())).mean()
        mean = model.graph.parameter(f"{name}_mean_log_f", start, unit="ln per year")
        logs = self._deviations("", fished, {season: each - start for season, each in rough.items()})
        male = dict(zip(logs, ca.vertsplit(ca.exp(mean + ca.vertcat(*logs.values()))), strict=True))
        if fleet.without_data == "mean":
            known = closed | {year for year, _ in male}
            male |= {(year, fleet.season - 1): ca.exp(mean) for year in self._past if year not in known}
        by_sex = {"male": male}
        if model.settings.female:
            counted = self._by_season([catch for catch in self._catches if catch.sex == "female"])
            offset = model.graph.parameter(f"{name}_female_log_f_ratio", 0.0, fixed=not counted)
            logs, self._female_ratio = self._deviations("female_", counted, {}), ca.exp(offset)
            by_sex["female"] = {key: f * ca.exp(offset + logs.get(key, 0)) for key, f in male.items()}
        for year, season in sorted(male):
            self.f[year][season] = {sex: rates[year, season] for sex, rates in by_sex.items()}
        for season in sorted({season for _, season in male}):
            rates = [male.get((year, season), ca.SX(0)) for year in averaged]
            if model.settings.conventions.full_f_in_every_season:  # a year's last season stands for it
                is_last = [season == max(self.f.get(year) or [season]) for year in averaged]
                rates = [rate if counts else ca.SX(0) for rate, counts in zip(rates, is_last, strict=True)]
            share = len(fished.get(season, ())) / len({year for years in fished.values() for year in years})
            self.mean_f[season] = mean_of(rates) if averaged else share * ca.exp(mean)
            for sex, rates_of_sex in by_sex.items():
                if fleet.target_f and (target := getattr(fleet.target_f, sex)):
                    overall = mean_of([rates_of_sex.get((year, season), ca.SX(0)) for year in self._past])
                    model.normal(
                        f"{name}_target_f", ca.log(overall / target), fleet.target_f.weight, fleet.target_f.sd
                    )

    def _by_season(self, catches: Sequence[Catch]) -> dict[int, list[int]]:
        found: dict[int, set[int]] = {}
        for catch in catches:
            found.setdefault(self._model.settings.season_of(catch), set()).update(self.fished_years(catch))
        return {season: sorted(years) for season, years in sorted(found.items()) if years}

    def _deviations(
        self, sex: str, fished: dict[int, list[int]], starts: dict[int, np.ndarray]
    ) -> dict[tuple[int, int], ca.SX]:
        found: dict[tuple[int, int], ca.SX] = {}
        has_seasons = len({self._model.settings.season_of(catch) for catch in self._catches}) > 1
        for season, years in fished.items():
            deviations = self._model.graph.deviations(
                f"{self.name}_{sex}{f'season_{season + 1}_' * has_seasons}f_deviation",
                years,
                zero_sum=self.fleet.zero_sum and season == max(fished),
                start=starts.get(season),
                reveal_catch=True,
                others=sum(found.values(), ca.SX(0)),
            )
            found |= zip(((year, season) for year in years), ca.vertsplit(deviations), strict=True)
        if found:
            every, prefix = ca.vertcat(*found.values()), f"{self.name}_{sex}"
            self._model.squares(f"{prefix}f_deviations", every, getattr(self.fleet, f"{sex}deviation_weight"))
            weight = getattr(self.fleet, f"{sex}mean_deviation_weight")
            self._model.squares(f"{prefix}mean_f_deviation", ca.sum1(every) / len(found), weight)
        return found

    def _check_years(self, fished: set[int], averaged: list[int]) -> set[int]:
        """The years without a fishery. Landings must be known in all others; a missing bycatch is none."""
        tables, closed, landed = self._model.inputs.tables, set[int](), set[int]()
        for catch in self._catches:
            table, values = tables[catch.table], tables[catch.table].closed_as_zero(catch.column)
            closed.update(table.years_marked(CLOSED, catch.column), values.index[values == 0])
            landed.update(values.dropna().index if catch.kind == "retained" else ())
        kept = [catch for catch in self._catches if catch.kind == "retained"]
        if self.fleet.directed and kept:
            tables[kept[-1].table].every_year(
                kept[-1].column, [year for year in self._past if year not in landed]
            )
        elif self.fleet.without_data == "no fishing" or not fished:
            unknown = [year for year in self._past if year not in fished | closed]
            for catch in self._catches:
                table, needed = tables[catch.table], [year for year in unknown if year in averaged]
                self._model.graph.warnings += table.uncounted(
                    catch.column, needed, "projection.bycatch_years"
                )
                self._model.graph.warnings += table.withheld(catch.column, unknown)
        return closed - fished

    def _rough_log_f(self, season: int, years: list[int], typical_stock: dict[str, float]) -> np.ndarray:
        """Catch over a typical stock, to start the search. A year's first catch series decides."""
        rates = np.full(len(years), np.nan)
        for catch in self._catches:
            if self._model.settings.season_of(catch) == season:
                caught = self._model.inputs.tables[catch.table].values[catch.column].reindex(years).to_numpy()
                rates = np.where(rates > 0, rates, 2 * (caught + catch.offset) / typical_stock[catch.measure])
        known = rates[rates > 0]
        return np.log(np.where(rates > 0, rates, np.median(known) if len(known) else 0.01).clip(max=0.5))


def mean_of(values: Sequence[ca.SX]) -> ca.SX:
    """Each distinct expression enters once."""
    distinct = {id(each): each for each in values}
    counts = [id(each) for each in values]
    return summed(times(each, counts.count(key) / len(values)) for key, each in distinct.items())
