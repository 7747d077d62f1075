"""What the size-structured model reports: its series, its curves and its year ahead."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import casadi as ca

from crablib.estimation.algebra import summed, times
from crablib.estimation.forecast import Forecast, Step
from crablib.inputs.cells import CLOSED
from crablib.models._series import report_steps
from crablib.models.size_structured.dynamics import Conditions, Stock, Year, run_year
from crablib.models.size_structured.observations import expected_index, index_timings
from crablib.models.size_structured.population import Population

Rows = Iterable[tuple[dict[str, Any], ca.SX]]

_Dead = dict[str, ca.SX]


class _Summaries:
    def __init__(self, stock: Population) -> None:
        self.stock, self.settings, by_class = stock, stock.settings, stock.model.by_class
        self.mating = next(at for at, season in enumerate(self.settings.seasons) if season.mating)
        everything = [1.0] * len(stock.model.classes)
        self.mature = {sex: by_class(each.mature or everything) for sex, each in self.settings.sexes.items()}
        self.legal = {sex: by_class(each.legal) for sex, each in self.settings.sexes.items()}
        last = stock.years[-1]
        self.weights_year = {last: (stock.model.projection_years("weights_year") or [last])[0]}

    def total(self, crab: Stock, sex: str, counted: str, year: int | None = None) -> ca.SX:
        """The ``mature`` or ``legal`` crab of a sex, or with a ``year`` their biomass."""
        totals = []
        for group, numbers in crab.items():
            if group.sex == sex and (counted == "legal" or group.maturity == "mature"):
                share = getattr(self, counted)[sex]
                if year:
                    share = self.stock.weighed(share, group, self.weights_year.get(year, year))
                totals.append(ca.dot(numbers, share))
        return summed(totals)

    def catches(self, run: Year, year: int, is_swapped: bool) -> tuple[_Dead, ca.SX, _Dead]:
        """The biomass that dies by component, the retained crab, and what each directed fleet kills."""
        directed, weighed = self.settings.directed_fleets, self.stock.weighed
        others = [name for name in self.settings.fleets if name not in directed]
        catch: dict[str, list[ca.SX]] = {name: [] for name in ("retained", "discard", *others)}
        retained_crab, by_fleet = [], dict.fromkeys(directed, ca.SX(0))
        year = self.weights_year.get(year, year)
        for crab, losses, fleets in zip(run.at_season, run.losses, run.conditions.fleets, strict=True):
            for group, numbers in crab.items() if fleets else ():
                own = losses[group[:2]]
                exposed = times(numbers, own.swapped_exposure if is_swapped else own.exposure)
                for name, by_sex in fleets.items():
                    fishing = by_sex[group.sex]
                    dead = times(fishing.f, ca.dot(exposed, weighed(fishing.killed, group, year)))
                    if name in directed:
                        landed = times(fishing.f, ca.dot(exposed, weighed(fishing.landed, group, year)))
                        retained_crab.append(times(fishing.f, ca.dot(exposed, fishing.landed)))
                        catch["retained"].append(landed)
                        by_fleet[name] = by_fleet[name] + dead
                        name, dead = "discard", dead - landed
                    catch[name].append(dead)
        return {name: summed(parts) for name, parts in catch.items()}, summed(retained_crab), by_fleet

    def step(self, run: Year, year: int, is_advice: bool = False) -> Step:
        first, mating, share = run.at_season[0], run.at_season[self.mating], self.settings.male_share_of_mmb
        catch, retained_crab, by_fleet = self.catches(run, year, False)
        as_fitted = None
        if is_advice and self.settings.conventions.ofl_swaps_rates:
            as_fitted = sum(catch.values())
            catch, retained_crab, by_fleet = self.catches(run, year, True)
        mmb = self.total(mating, "male", "mature", year)
        if self.settings.female:
            mmb = share * mmb + (1 - share) * self.total(mating, "female", "mature", year)
        return Step(
            next_state=ca.vertcat(*run.following.values()),
            mmb=mmb,
            catch=catch,
            retained_crab=retained_crab,
            legal=self.total(first, "male", "legal"),
            legal_biomass=self.total(first, "male", "legal", year),
            mature=self.total(first, "male", "mature"),
            mature_biomass=self.total(first, "male", "mature", year),
            catch_as_fitted=as_fitted,
            by_directed_fleet=by_fleet,
        )


def report(stock: Population, by_class: bool) -> None:
    """``by_class`` adds a series for each class of males."""
    graph, settings, years, summaries = stock.graph, stock.settings, stock.years, _Summaries(stock)
    past, closed = years[:-1], _closed_years(stock)
    graph.report("natural_mortality", past, [stock.mortality.by_year["male"][year][0] for year in past], None)
    steps = {year: summaries.step(stock.history[year], year) for year in years}
    report_steps(graph, [_unlanded(step) if year in closed else step for year, step in steps.items()])
    graph.report(
        "recruitment", years[1:], [summed(each.values()) for each in stock.recruits.values()], "crab"
    )
    if settings.female:
        graph.report(
            "male_recruitment", years[1:], [each["male"] for each in stock.recruits.values()], "crab"
        )
        at_mating = [stock.history[year].at_season[summaries.mating] for year in years]
        females = [
            summaries.total(crab, "female", "mature", year)
            for year, crab in zip(years, at_mating, strict=True)
        ]
        graph.report("mature_female_biomass", years, females, "biomass", projected=True)
    if by_class:
        starts = [stock.history[year].at_season[0] for year in years]
        males = ca.hcat(
            [summed(crab for group, crab in each.items() if group.sex == "male") for each in starts]
        )
        for at, name in enumerate(stock.model.classes):
            # A stage called "mature" must not take the place of all mature crab.
            graph.report(f"stage_{name}" if name in graph.series else name, years, [males[at, :].T], "crab")
    for name, fleet in stock.fleets.items():
        if catches := sorted(settings.catches_of(name), key=lambda catch: catch.kind != "retained"):
            series = (
                "fishing_mortality" if settings.directed_fleets == [name] else f"{name}_fishing_mortality"
            )
            rates = [summed(each["male"] for each in fleet.f[year].values()) for year in past]
            graph.report(series, past, rates, None, reveals_catch=True)
            graph.fishing_mortalities[series] = catches[0].table
    if len(settings.directed_fleets) > 1:
        rates = [
            graph.series[name].values
            for fleet in settings.directed_fleets
            if (name := f"{fleet}_fishing_mortality") in graph.series
        ]
        graph.report("fishing_mortality", past, ca.vertsplit(sum(rates)), None, reveals_catch=True)
    graph.by_size = _by_size(stock)
    graph.forecast = _forecast(stock, summaries)


def _closed_years(stock: Population) -> set[int]:
    """Those in which no directed fleet landed anything, by the word CLOSED."""
    closed, landed = set[int](), set[int]()
    for catch in stock.settings.catches.values():
        if catch.kind == "retained" and stock.settings.fleets[catch.fleet].directed:
            table = stock.inputs.tables[catch.table]
            closed.update(table.years_marked(CLOSED, catch.column))
            landed.update(table.values.index[table.values[catch.column] > 0])
    return closed - landed - {stock.years[-1]}


def _unlanded(step: Step) -> Step:
    """Discards give even a closed season an F. What it kills is not retained catch."""
    catch = step.catch | {"retained": ca.SX(0), "discard": step.catch["retained"] + step.catch["discard"]}
    return replace(step, catch=catch, retained_crab=ca.SX(0))


def _forecast(stock: Population, summaries: _Summaries) -> Forecast:
    last, groups, mean = stock.years[-1], list(stock.settings.groups), stock.mean_recruits

    def run(state: ca.SX, conditions: Conditions, males: ca.SX) -> Year:
        crab = dict(zip(groups, ca.vertsplit_n(state, len(groups)), strict=True))
        recruits = {
            sex: males if sex == "male" else males * each / mean["male"] for sex, each in mean.items()
        }
        return run_year(crab, conditions, recruits)

    def step(state: ca.SX, f: ca.SX, recruits: ca.SX) -> Step:
        return summaries.step(run(state, stock.coming(f), recruits), last, is_advice=True)

    def equilibrium_step(state: ca.SX, f: ca.SX, recruits: ca.SX) -> Step:
        return summaries.step(run(state, stock.coming(f, at_equilibrium=True), recruits), last)

    def unfished_step(state: ca.SX, recruits: ca.SX) -> Step:
        return summaries.step(run(state, stock.coming_without_fishing, recruits), last)

    def fished_year(state: ca.SX, f: ca.SX, recruits: ca.SX) -> tuple[Step, dict[str, ca.SX]]:
        coming = run(state, stock.coming(f), recruits)
        return summaries.step(coming, last), indices(coming)

    def indices(coming: Year) -> dict[str, ca.SX]:
        """With the gear as it was last seen. In a year without a survey, its curve may be only a filler."""
        return {
            name: expected_index(stock, name, last, coming, index_timings(stock, each, [last])[0], max(seen))
            for name, each in stock.settings.indices.items()
            if (
                seen := stock.inputs.tables[each.table].values[each.column].dropna().loc[:last].index.tolist()
            )
        }

    return Forecast(
        ca.vertcat(*stock.history[last].at_season[0].values()),
        step,
        stock.mortality.base["male"],
        lambda state: indices(run(state, stock.coming(None), mean["male"])),
        unfished_step,
        equilibrium_step,
        mean["male"],
        "male_recruitment" if stock.settings.female else "recruitment",
        fished_year,
    )


def _by_size(stock: Population) -> dict[str, Callable[[], Rows]]:
    """Each quantity's columns by size class, with what tells them apart."""
    settings, years = stock.settings, stock.years

    def numbers() -> Rows:
        for year in years:
            for group, crab in stock.history[year].at_season[0].items():
                yield {"year": year, **group._asdict()}, crab

    def of_gears(what: str) -> Rows:
        for name in settings.gears:
            for sex in settings.sexes:
                for year, curve in getattr(stock.gears, what)(name, sex).items():
                    yield {"year": year, "gear": name, "sex": sex}, curve

    def of_life(what: str) -> Rows:
        for sex, by_year in stock.life.items():
            yield from (({"year": year, "sex": sex}, getattr(life, what)) for year, life in by_year.items())

    def growth() -> Rows:
        for keys, matrix in of_life("growth"):
            if keys["year"] == years[0] or matrix is not stock.life[keys["sex"]][keys["year"] - 1].growth:
                sizes = settings.midpoints[: settings.class_count(keys["sex"])]
                yield from ((keys | {"size_before": size}, matrix[:, at]) for at, size in enumerate(sizes))

    def natural_mortality() -> Rows:
        for year in years[:-1]:
            for (sex, maturity), rate in stock.history[year].conditions.mortality.items():
                yield {"year": year, "sex": sex, "maturity": maturity}, rate + 0 * stock.model.sizes

    found: dict[str, Callable[[], Rows]] = {
        "numbers": numbers,
        "selectivity": lambda: of_gears("selectivity"),
        "retention": lambda: of_gears("retention"),
        "growth": growth,
        "molting": lambda: of_life("molting"),
        "recruit_shares": lambda: of_life("recruit_shares"),
        "natural_mortality": natural_mortality,
    }
    stock.graph.sizes = settings.midpoints
    return found | ({"maturing": lambda: of_life("maturing")} if settings.terminal_molt else {})
