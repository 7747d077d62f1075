"""What the size-structured model expects of its catches, indices and size compositions."""

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.estimation.algebra import summed, times
from crablib.estimation.terms import HALF_LOG_TWO_PI, Composition, Lognormal, log_sd
from crablib.inputs.roles import Quantity
from crablib.models.size_structured.dynamics import Losses, Year
from crablib.models.size_structured.population import Population
from crablib.models.size_structured.sections import Catch, Crab, Index, Sample, SizeComposition
from crablib.models.size_structured.settings import Group

# Keeps the sizes of discards defined where a gear retains everything.
_LEAST_DISCARDED = 1e-8
_MOST_PRECISION = 100.0  # where samples vary no more than the multinomial, the estimate would rise for ever


def observe(stock: Population) -> None:
    settings, graph = stock.settings, stock.graph
    efforts: dict[str, list[ca.SX]] = {}
    for name, catch in settings.catches.items():
        graph.observe(_catch(stock, name, catch), catch.table)
        efforts.setdefault(catch.effort_with or name, []).extend(_log_effort_ratios(stock, catch))
    for name, catch in settings.catches.items():
        if catch.effort:
            graph.observe(_effort(stock, name, catch, efforts[catch.effort_with or name]), catch.table)
    for name, index in settings.indices.items():
        graph.observe(_index(stock, name, index), index.table)
    precisions: dict[str | float, ca.SX] = {}
    for name, each in settings.compositions.items():
        precisions[name] = (
            precisions[each.precision]
            if each.precision in precisions
            else stock.model.entry(
                f"{name}_composition_precision",
                each.precision,
                1.0,
                0.0,
                _MOST_PRECISION,
                log=True,
                phase=4,
                source=each.source,
            )
        )
        graph.observe(_composition(stock, name, each, precisions[name]), each.table)


def _rows(stock: Population, table: str, columns: list[str]) -> pd.DataFrame:
    rows = stock.inputs.tables[table].values
    is_kept = ~np.isnan(_numbers(rows, columns)).any(axis=1) & np.isin(rows.index, stock.years)
    return rows if is_kept.all() else rows[is_kept]


def _numbers(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """A copy. Choosing the columns in pandas takes ten times as long."""
    return rows.to_numpy()[:, [rows.columns.get_loc(name) for name in columns]].astype(float)


def _open_to(
    stock: Population, catch: Catch, year: int, as_captured: bool = False
) -> Iterator[tuple[ca.SX, ca.SX]]:
    """For each group in a catch: its F, and the catch for each unit of F."""
    run, season = stock.history[year], stock.settings.season_of(catch)
    for group, crab in run.at_season[season].items():
        if catch.sex in (group.sex, "both"):
            losses = run.losses[season][group[:2]]
            share = stock.gears.part(catch.fleet, group.sex, catch.kind)[min(year, stock.years[-2])]
            if catch.measure == "biomass":
                share = stock.weighed(share, group, year)
            exposure = replace(losses, kind="instant").exposure if as_captured else losses.exposure
            yield (
                run.conditions.fleets[season][catch.fleet][group.sex].f,
                ca.dot(times(crab, exposure), share),
            )


def _fished(stock: Population, catch: Catch, rows: pd.DataFrame) -> pd.DataFrame:
    season, by_year = stock.settings.season_of(catch), stock.fleets[catch.fleet].f
    return rows[[season in by_year.get(year, ()) for year in rows.index]] if len(rows) else rows


def _catch_term(
    stock: Population, name: str, catch: Catch, rows: pd.DataFrame, predicted: list[ca.SX]
) -> Lognormal:
    return Lognormal(
        f"{name}_catch",
        catch.fleet,
        "catch",
        rows.index.to_numpy(),
        rows[catch.column].to_numpy(),
        ca.vertcat(ca.SX(0, 1), *predicted),
        log_sd(rows[catch.cv].to_numpy()) if catch.cv else np.ones(len(rows)),
        catch.fitted_weight,
        catch.offset,
        dimension=catch.measure,
        constant=HALF_LOG_TWO_PI if stock.model.has_constants else None,
    )


def _catch(stock: Population, name: str, catch: Catch) -> Lognormal:
    rows = _fished(stock, catch, _rows(stock, catch.table, [catch.column]))
    if catch.effort:
        rows = rows[(rows[catch.column] > 0) | ~(rows[catch.effort] > 0)]
    if catch.zero_is_fished and not catch.offset:
        rows = rows[rows[catch.column] > 0]
    # As in any other year, a zero has no logarithm unless there is an offset.
    if (last := catch.terminal) and last.year == stock.years[-1] and last.value + catch.offset > 0:
        rows = rows.reindex([*rows.index, last.year]).fillna({catch.column: last.value})
    if catch.has_default_error:
        stock.graph.warnings.append(
            f"assessment.toml, setting 'catches.{name}': neither cv nor weight is set, so the catch in "
            f"{stock.inputs.tables[catch.table].file} is fitted with a standard deviation of "
            f"{catch.fitted_weight**-0.5:.2g} on the log scale"
        )
    if catch.kind == "retained":
        stock.graph.landings[f"{name}_catch"] = Quantity(catch.table, catch.column, catch.measure)
    is_mortality = catch.fitted_as_mortality and catch.kind == "discarded"
    scales = [stock.fleets[catch.fleet].handling[year] if is_mortality else 1.0 for year in rows.index]
    predicted = [
        times(scale, summed(times(f, each) for f, each in _open_to(stock, catch, year)))
        for year, scale in zip(rows.index, scales, strict=True)
    ]
    term = _catch_term(stock, name, catch, rows, predicted)
    return replace(term, observed=term.observed * scales)


def _mean_f(stock: Population, catch: Catch, year: int, as_captured: bool = False) -> ca.SX:
    """The F of a catch, with each sex weighted by what is open to it."""
    if catch.sex != "both" or not stock.settings.female:
        by_sex = stock.fleets[catch.fleet].f[year][stock.settings.season_of(catch)]
        return by_sex["female" if catch.sex == "female" else "male"]
    groups = list(_open_to(stock, catch, year, as_captured))
    return sum(f * each for f, each in groups) / sum(each for _, each in groups)


def _with_effort(stock: Population, catch: Catch) -> pd.DataFrame:
    rows = _fished(stock, catch, _rows(stock, catch.table, [str(catch.effort)]))
    return rows[rows[catch.effort] > 0]


def _log_effort_ratios(stock: Population, catch: Catch) -> list[ca.SX]:
    """ln(F / effort) in each year that has both a catch and an effort."""
    if not catch.effort:
        return []
    rows, as_captured = _with_effort(stock, catch), stock.settings.conventions.effort_ratio_uses_captures
    efforts = rows[catch.effort][rows[catch.column] > 0]
    return [ca.log(_mean_f(stock, catch, year, as_captured) / effort) for year, effort in efforts.items()]


def _effort(stock: Population, name: str, catch: Catch, log_ratios: list[ca.SX]) -> Lognormal:
    """In a year without a catch, the effort against that which its F implies."""
    rows = _with_effort(stock, catch)
    rows = rows[~(rows[catch.column] > 0)]
    for year in rows.index[~(rows[catch.cv] > 0)] if catch.cv else ():
        place = stock.inputs.tables[catch.table].place(year, str(catch.cv))
        raise InputError(f"{place}: a CV above zero is needed, since the effort of {year} is fitted")
    ratio = ca.exp(sum(log_ratios) / len(log_ratios)) if log_ratios else 1.0
    term = _catch_term(stock, name, catch, rows, [_mean_f(stock, catch, year) / ratio for year in rows.index])
    observed = rows[catch.effort].to_numpy()
    return replace(term, name=f"{name}_effort", kind="effort", observed=observed, offset=0.0, dimension=None)


def _sampled(stock: Population, data: Crab, run: Year) -> Iterator[tuple[Group, ca.SX, Losses]]:
    """The groups in a sample, with their numbers at the start of its season and their losses in it."""
    settings, season = stock.settings, stock.settings.season_of(data)
    for group, crab in run.at_season[season].items():
        if data.sex not in (group.sex, "both") or data.shell not in (group.shell, "both"):
            continue
        if data.maturity != "both" and not settings.terminal_molt:
            mature = stock.model.by_class(settings.sexes[group.sex].mature)
            crab = crab * (mature if data.maturity == "mature" else 1 - mature)
        elif data.maturity not in (group.maturity, "both"):
            continue
        maturity = "mature" if settings.conventions.samples_use_mature_mortality else group.maturity
        yield group, crab, run.losses[season][getattr(data, "selectivity_of", None) or group.sex, maturity]


def expected_index(
    stock: Population, name: str, year: int, run: Year, timing: float, gear_year: int | None = None
) -> ca.SX:
    """Selectivity and catchability are those of ``gear_year``, if it is given."""
    index, totals, gear_year = stock.settings.indices[name], [], gear_year or year
    for group, crab, losses in _sampled(stock, index, run):
        seen = stock.gears.part(index.source, index.selectivity_of or group.sex, index.part)[gear_year]
        if index.measure == "biomass":
            seen = stock.weighed(seen, group, year)
        totals.append(ca.dot(seen, times(crab, ca.exp(times(-timing, losses.rate))) if timing else crab))
    return times(stock.catchability[name][gear_year], summed(totals))


def index_timings(stock: Population, index: Index, years: list[int]) -> list[float]:
    if isinstance(index.timing, str):
        return list(stock.inputs.tables[index.table].carried(index.timing, years).tolist())
    return [index.timing] * len(years)


def _index(stock: Population, name: str, index: Index) -> Lognormal:
    rows, survey = _rows(stock, index.table, [index.column]), stock.settings.surveys.get(index.source)
    years, extra_cv = rows.index.tolist(), stock.index_value(name, "extra_cv")
    predicted = [
        expected_index(stock, name, year, stock.history[year], timing)
        for year, timing in zip(years, index_timings(stock, index, years) if years else [], strict=True)
    ]
    variance = log_sd(rows[index.cv].to_numpy()) ** 2 / index.cv_weight
    extra = ca.log1p(ca.vertcat(ca.SX(0, 1), *(extra_cv[year] for year in years)) ** 2)
    if is_known := extra.is_constant():
        variance = variance + ca.evalf(extra).full().ravel()
    return Lognormal(
        f"{name}_index",
        index.source,
        "index",
        rows.index.to_numpy(),
        rows[index.column].to_numpy(),
        ca.vertcat(ca.SX(0, 1), *predicted),
        variance if stock.settings.conventions.index_divisor == "variance" else np.sqrt(variance),
        index.weight * (survey.weight if survey else 1.0),
        dimension=index.measure if stock.is_absolute(name) else None,
        constant=0.0 if stock.model.has_constants else None,
        dispersion=None if is_known else extra,
    )


def _expected_sizes(stock: Population, sample: Sample, year: int, last: int) -> ca.SX:
    """The class at ``last`` takes all above it."""
    settings, run, parts = stock.settings, stock.history[year], [ca.SX.zeros(len(stock.model.classes))]
    is_before = sample.source in settings.surveys if sample.before_fishing is None else sample.before_fishing
    fishing = run.conditions.fleets[settings.season_of(sample)].get(sample.source)
    for group, crab, losses in _sampled(stock, sample, run):
        seen = stock.gears.part(sample.source, group.sex, sample.part)[year]
        if sample.part == "discarded":
            seen = seen + _LEAST_DISCARDED * stock.gears.selectivity(sample.source, group.sex)[year]
        if fishing and group.sex == "female" and not settings.conventions.compositions_ignore_female_f:
            seen = seen * (fishing["female"].f / fishing["male"].f)
        parts.append(times(seen, crab if is_before else times(crab, losses.on_deck)))
    total = summed(parts)
    if sample.catchability_of:
        total *= stock.index_value(sample.catchability_of, "catchability")[year]
    return total if last == total.numel() - 1 else ca.vertcat(total[:last], ca.sum1(total[last:]))


def _tails_pooled(observed: np.ndarray, expected: ca.SX, share: float) -> tuple[np.ndarray, ca.SX]:
    if not observed.any():
        return observed, expected
    count, shares = len(observed), observed / observed.sum()
    first, from_end = (int(np.argmax(each.cumsum() > share)) for each in (shares, shares[::-1]))
    pooling = np.zeros((count, count))
    pooling[np.arange(count).clip(first, max(first, count - 1 - from_end)), np.arange(count)] = 1
    return pooling @ observed, ca.mtimes(ca.DM(pooling), expected)


def _sampled_years(stock: Population, each: SizeComposition) -> list[int]:
    """Those that every joined table has, with some crab, and for a fleet with a catch."""
    columns = [stock.settings.columns_of(sample) for sample in each.samples]
    amounts = [
        dict(zip(rows.index.tolist(), _numbers(rows, names).sum(axis=1), strict=True))
        for sample, names in zip(each.samples, columns, strict=True)
        for rows in [_rows(stock, sample.table, names)]
    ]
    fleet, years = stock.fleets.get(each.source), []
    for year in sorted(set().union(*amounts)):
        row = np.array([by_year.get(year, np.nan) for by_year in amounts])
        if not np.nansum(row) > 0 or (fleet and each.needs_catch and year == stock.years[-1]):
            continue
        at = int(np.isnan(row).argmax())
        place = stock.inputs.tables[each.samples[at].table].place(year, columns[at][0])
        if np.isnan(row[at]):
            stock.graph.warnings.append(
                f"{place}: nothing for {year}, so the samples joined to it are left out"
            )
        elif fleet and each.needs_catch and not fleet.f[year]:
            stock.graph.warnings.append(
                f"{place}: fleet {each.source} has no catch in {year}, so its composition is left out"
            )
        else:
            years.append(year)
    return years


def _composition(stock: Population, name: str, each: SizeComposition, precision: ca.SX) -> Composition:
    settings, years = stock.settings, _sampled_years(stock, each)
    observed, expected, sample_size = [], [], np.zeros(len(years))
    classes: list[str] = []
    parts: list[str] = []
    for sample in each.samples:
        names, rows = settings.columns_of(sample), stock.inputs.tables[sample.table].values.loc[years]
        amounts, sizes = _numbers(rows, names), rows.sample_size.fillna(0.0).to_numpy()
        if each.joined_with and each.pooling != "amounts":
            totals = amounts.sum(axis=1) if each.pooling == "sample sizes" else np.ones(len(years))
            amounts *= (sizes / np.where(totals > 0, totals, 1.0))[:, None]
        seen = [_expected_sizes(stock, sample, year, len(names) - 1) for year in years]
        for at in range(len(years) if sample.tail_share is not None else 0):
            amounts[at], seen[at] = _tails_pooled(amounts[at], seen[at], sample.tail_share or 0.0)
        label = _label(sample, each) if each.joined_with else ""
        classes += [f"{label} {size}".strip() for size in names]
        parts += [label] * len(names)
        observed.append(amounts)
        expected.append(seen)
        sample_size += sizes
    rows_expected = [ca.vertcat(*row) for row in zip(*expected, strict=True)] if each.joined_with else seen
    shares = np.hstack(observed)
    totals = shares.sum(axis=1, keepdims=True)
    return Composition(
        f"{name}_composition",
        each.source,
        np.array(years, int),
        shares / np.where(totals > 0, totals, 1.0),
        ca.vertcat(ca.SX(0, 1), *(times(row, 1 / ca.sum1(row)) for row in rows_expected)),
        each.sample_size_multiplier * np.minimum(sample_size, each.max_sample_size or np.inf),
        tuple(classes),
        each.weight,
        each.offset,
        each.likelihood == "robust",
        dirichlet=each.likelihood if each.likelihood.startswith("dirichlet") else None,
        dispersion=None if precision.is_one() else precision,
        has_constants=stock.model.has_constants,
        parts=tuple(parts),
        sizes=np.concatenate([settings.midpoints[: each.shape[1]] for each in observed]),
    )


def _label(sample: Sample, joined: SizeComposition) -> str:
    """What tells a sample from those joined to it."""
    words = {"source": "{}", "part": "{}", "maturity": "{}", "shell": "{} shell", "sex": "{}"}
    differing = [key for key in words if len({getattr(each, key) for each in joined.samples}) > 1]
    label = " ".join(
        words[key].format(getattr(sample, key)) for key in differing if getattr(sample, key) != "both"
    )
    return label or sample.table
