"""Tables that disagree with each other or with sense, though every cell can be read.

The limits are wide: they are meant to catch a slipped digit, column or unit, never an unusual year.
"""

from collections.abc import Iterator, Mapping
from statistics import median

import numpy as np
import pandas as pd

from crablib.inputs.cells import CLOSED, CONFIDENTIAL
from crablib.inputs.roles import Roles, Sum, SurveyedStock, Tables
from crablib.inputs.tables import DataTable

SUM_TOLERANCE = 0.02
LIGHTEST_CRAB, HEAVIEST_CRAB = 0.2, 25.0  # lb: a small snow crab, and the largest red king crab
WEIGHT_FACTOR = 2.0  # under the 2.2 of kilograms taken for pounds
LEAST_HARVEST_RATE = 0.001  # of a fishery's heaviest year
_LEAST_BYCATCH_RATE = 3e-6
_INDEX_FACTOR = 10.0
_SURVEY_RISE, _SURVEY_FALL = 5.0, 8.0


def table_warnings(tables: Tables, roles: Roles, years: range) -> list[str]:
    found = [
        *(each for table in tables.values() for each in _incomplete_samples(table, years)),
        *(each for table in tables.values() for each in _mixed_units(table)),
        *(each for total in roles.sums for each in _wrong_totals(tables, total)),
        *(each for survey in roles.surveys for each in _survey_slips(tables, survey)),
        *(each for table in tables.values() for each in _impossible_weights(table)),
        *_parts_above_wholes(tables, roles),
        *_impossible_crab(tables, roles),
        *(_catches_out_of_proportion(tables, roles, roles.stock) if roles.stock else ()),
    ]
    return list(dict.fromkeys(found))


def grouped(messages: Mapping[int, str], worst: int | None = None) -> list[str]:
    """One warning for a fault that recurs: that of its worst or else first year, and then the other years."""
    years = sorted(messages, key=lambda year: (year != worst, year))
    rest = f" (likewise in {', '.join(map(str, years[1:]))})" if years[1:] else ""
    return [messages[year] + rest for year in years[:1]]


def detail(tables: Tables, year: int, text: str) -> str:
    """Numbers for a message, unless some table holds that year's confidential."""
    is_secret = any(year in table.years_marked(CONFIDENTIAL) for table in tables.values())
    return "" if is_secret else text


def weight_range(roles: Roles) -> tuple[float, float]:
    """What a landed crab can weigh, in lb."""
    if not roles.legal_weights:
        return LIGHTEST_CRAB, HEAVIEST_CRAB
    return min(roles.legal_weights) / WEIGHT_FACTOR, max(roles.legal_weights) * WEIGHT_FACTOR


def _incomplete_samples(table: DataTable, years: range) -> Iterator[str]:
    if not (stages := list(table.spec.stages)):
        return
    is_composition = any(column.name == "sample_size" for column in table.spec.columns)
    columns = stages + ["sample_size"] * is_composition
    rows = table.values[columns].to_numpy(float)
    is_blank = np.isnan(rows) & (table.words[columns].to_numpy() != CLOSED)
    if is_composition:
        is_blank[:, -1] |= rows[:, -1] == 0
    # Zeros alone are how some files say that there was no sample.
    has_data = (rows > 0).any(axis=1) if is_composition else ~np.isnan(rows).all(axis=1)
    lost = "the composition" if is_composition else "that stage's observation"
    for at in np.flatnonzero(has_data & is_blank.any(axis=1)):
        if (year := int(table.values.index[at])) in years:
            place = table.place(year, columns[is_blank[at].argmax()])
            yield f"{place}: no value, so {lost} of {year} is left out"


def _mixed_units(table: DataTable) -> Iterator[str]:
    """An index's own units are not converted, so its stages must share one."""
    units = {stage: table.units.get(stage, "") for stage in table.spec.stages}
    if len({unit.lower() for unit in units.values()}) > 1 and not all(map(table.is_absolute, units)):
        listed = ", ".join(f"'{stage}' in {unit or 'no unit'}" for stage, unit in units.items())
        yield f"{table.file}: the stages are taken to be in one unit, but it has {listed}"


def _wrong_totals(tables: Tables, total: Sum) -> list[str]:
    whole, source, name = tables[total.total.table], tables[total.table], total.total.column
    if name not in whole.values or not set(total.parts) <= set(source.values):
        return []
    columns = [(whole, name), *((source, part) for part in total.parts)]
    has_unit = {table.measured(column, total.total.dimension).notna().any() for table, column in columns}
    dimension = total.total.dimension if has_unit == {True} else None
    given, *parts = (table.measured(column, dimension) for table, column in columns)
    added = pd.concat(parts, axis=1).sum(axis=1, skipna=False).reindex(given.index)
    slack = SUM_TOLERANCE * added + sum(table.rounding(column, dimension) for table, column in columns)
    differs, known = (given - added).abs() > slack, (given + added).notna()
    # Where hardly a year agrees, the stages may be percentages or the crab measured, and no parts at all.
    if known.any() and differs[known].mean() > 0.75:
        is_one_unit = len({table.units.get(column, "").lower() for table, column in columns}) == 1
        is_counts = np.isclose(added, source.measured("sample_size", None).reindex(given.index), rtol=0.05)
        is_alike = (is_one_unit or 0.02 < (given / added).median() < 50) and len(has_unit) == 1
        is_shares = added.std() < 0.01 * added.mean()
        if not (is_alike and (dimension or whole is source)) or is_shares or is_counts[known].mean() > 0.5:
            return []
    return grouped(
        {
            year: f"{whole.place(year, name)}: the total of {year} is not the sum of "
            f"{', '.join(total.parts)}"
            + detail(
                tables, year, f"; it is {given[year] / added[year]:.3g} times that" if added[year] else ""
            )
            for year in given.index[differs]
        }
    )


def _survey_slips(tables: Tables, survey: SurveyedStock) -> Iterator[str]:
    table, found = tables[survey.table], survey.values[survey.values > 0]
    values = found.tolist()
    for at, (year, value) in enumerate(found.items() if len(found) > 2 else ()):
        near = np.array(values[max(at - 2, 0) : at] + values[at + 1 : at + 3])
        if value > _SURVEY_RISE * near.max() or value < near.min() / _SURVEY_FALL:
            size = (
                f"{value / near.max():,.0f} times"
                if value > near.max()
                else f"1/{near.min() / value:,.0f} of"
            )
            yield (
                f"{table.file}, row {table.row_numbers[year]}: the survey of {year} is "
                f"{detail(tables, year, size) or 'far from'} any of its neighbours; check its digits and unit"
            )
    if table.spec.stages:
        stages = table.values[list(table.spec.stages)]
        for year in stages.index[
            stages.notna().all(axis=1) & (stages > 0).any(axis=1) & survey.values.isna()
        ]:
            yield f"{table.file}, row {table.row_numbers[year]}: no total, so the index of {year} is left out"


def _impossible_weights(table: DataTable) -> Iterator[str]:
    for name in (column.name for column in table.spec.columns if column.dimension == "mean weight"):
        weights = {year: each for year, each in table.values[name].items() if not np.isnan(each)}
        usual = median(weights.values() or [0.0])
        yield from grouped(
            {
                year: f"{table.place(year, name)}: {weight:.3g} lb a crab in {year} is impossible"
                for year, weight in weights.items()
                if not usual / WEIGHT_FACTOR <= weight <= min(usual * WEIGHT_FACTOR, HEAVIEST_CRAB)
            }
        )


def _parts_above_wholes(tables: Tables, roles: Roles) -> Iterator[str]:
    for part, whole in roles.nested:
        slack = sum(tables[each.table].rounding(each.column, each.dimension) for each in (part, whole))
        excess = part.values(tables) - (1 + SUM_TOLERANCE) * whole.values(tables) - slack
        yield from grouped(
            {
                year: f"{part.place(tables, year)}: in {year} it exceeds its whole, '{whole.column}'"
                for year in excess.index[excess > 0]
                if year not in tables[part.table].unusual
            }
        )


def _impossible_crab(tables: Tables, roles: Roles) -> list[str]:
    number, weight = roles.landed(tables, "crab"), roles.landed(tables, "biomass")
    if number is None or weight is None:
        return []
    crab, biomass = number.values(tables).align(weight.values(tables))
    less, more = (tables[each.table].rounding(each.column, each.dimension) for each in (number, weight))
    each = biomass / crab
    lightest, heaviest = weight_range(roles)
    if len(usual := each[each.between(lightest, heaviest)]) > 2:
        lightest, heaviest = usual.median() / WEIGHT_FACTOR, usual.median() * WEIGHT_FACTOR
    is_wrong = (biomass + more < lightest * (crab - less)) | (biomass - more > heaviest * (crab + less))
    return grouped(
        {
            year: f"{weight.place(tables, year)}: with '{number.column}', it gives the landings of {year} "
            "an impossible mean weight"
            + detail(tables, year, f" of {each[year]:.3g} lb a crab" if crab[year] else "")
            + f", where {lightest:.2g} to {heaviest:.2g} lb is plausible"
            for year in each.index[is_wrong]
        }
    )


def _catches_out_of_proportion(tables: Tables, roles: Roles, stock: SurveyedStock) -> Iterator[str]:
    surveyed, file = stock.values[stock.values > 0], tables[stock.table].file
    if surveyed.empty:
        return
    lightest, heaviest = weight_range(roles)
    crab_weight = float(np.sqrt(lightest * heaviest))
    for catch in (*roles.landings[:1], *roles.gross_catches, *roles.other_catches):
        caught = catch.values(tables).loc[surveyed.index[0] :]
        caught = caught[caught > 0]
        if catch.dimension != stock.dimension:
            caught = caught * crab_weight ** (1 if catch.dimension == "crab" else -1)
        rate = caught / [nearby_highest(surveyed, year) for year in caught.index]
        is_landed = catch in roles.landings
        if stock.is_absolute:
            size, limit, usual = rate, 1.0 if is_landed else 2.0, f"the legal stock that {file} shows"
        elif is_landed and len(rate) > 2:
            size = rate / rate.median()
            limit = _INDEX_FACTOR
            usual = f"its usual share of the index in {file}"
        else:
            continue
        yield from grouped(
            {
                year: f"{catch.place(tables, year)}: the catch of {year} is "
                f"{detail(tables, year, f'{size[year]:,.1f} times') or 'far above'} {usual}; "
                "check both and their units"
                for year in size.index[size > limit]
            }
        )
        least = LEAST_HARVEST_RATE if is_landed else _LEAST_BYCATCH_RATE
        if stock.is_absolute and rate.max() < least:
            year = int(rate.idxmax())
            yield (
                f"{catch.place(tables, year)}: even the heaviest catch, that of {year}, is under "
                f"{100 * least:.1g}% of {usual}; check the units of both"
            )


def nearby_highest(surveyed: pd.Series, year: int) -> float:
    """The highest of a year's survey and its neighbours, since one survey can miss much of a stock."""
    before, after = surveyed.index.to_numpy().searchsorted([year, year + 1])
    return float(surveyed.to_numpy()[max(before - 1, 0) : after + 1].max())
