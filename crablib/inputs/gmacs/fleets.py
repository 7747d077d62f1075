"""A GMACS model's fleets and surveys, with their catches and fishing mortality, as settings and tables."""

import math
from typing import Any

from crablib.errors import InputError
from crablib.inputs.cells import CLOSED
from crablib.inputs.consistency import SUM_TOLERANCE
from crablib.inputs.gmacs.control_biology import SEXES
from crablib.inputs.gmacs.curves import gear_curves, lenders
from crablib.inputs.gmacs.data_rows import CatchRow
from crablib.inputs.gmacs.draft import Draft, one_row_a_year, telling_apart, unless_default
from crablib.inputs.gmacs.model import When
from crablib.inputs.gmacs.priors import HALF_LOG_TWO_PI
from crablib.inputs.gmacs.source import FEMALE, Parameter
from crablib.inputs.reader import jumps
from crablib.names import listing

_MEAN_DEVIATION, _MEAN_F, _DEVIATIONS, _FEMALE_DEVIATIONS = 1, 2, 11, 12  # the penalties' numbers
LARGEST_USUAL_CV = 5

Part = tuple[int, list[CatchRow]]  # a series' number from zero, and some of its rows


def add_gears(draft: Draft) -> None:
    data = draft.data
    draft.settings |= {"fleets": {}, "surveys": {}, "catches": {}}
    samples = data.samples
    fishing = {fleet for fleet, each in enumerate(draft.model.fishing) if each.deviations}
    used = fishing | {row.fleet for row in samples} | {row.fleet for row in data.recaptures}
    parts = [
        (at, part)
        for at, rows in enumerate(data.catches)
        for part in one_row_a_year(
            filter(data.is_fitted, rows),
            lambda row: (row.fleet, row.season, draft.sex(row.sex), row.part, row.is_biomass),
            lambda row: row.year,
        )
    ]
    for fleet in sorted({lender for each in used for lender in lenders(draft, each)}):
        if fleet in fishing:
            _add_fleet(draft, fleet, [part for part in parts if part[1][0].fleet == fleet])
        else:
            season = next((row.season for row in samples if row.fleet == fleet), 0)
            draft.settings["surveys"][draft.names[fleet]] = {"season": season + 1} | gear_curves(draft, fleet)
    for at, rows in enumerate(data.catches):
        # A row with nothing to fit still has the constants of its likelihood.
        idle = [row for row in rows if not (data.is_fitted(row) and (row.value or row.effort))]
        constant = sum(HALF_LOG_TWO_PI + 0.5 * math.log(math.log1p(row.cv**2) or 1e-300) for row in idle)
        draft.constants[f"catch_{at + 1}_constants"] += draft.control.catch_emphasis[at] * constant
        draft.components[f"catch_{at + 1}"].append(f"catch_{at + 1}_constants")


def _add_fleet(draft: Draft, fleet: int, parts: list[Part]) -> None:
    name, rows = draft.names[fleet], [row for _, part in parts for row in part]
    season = max(range(draft.data.season_count), key=[row.season for row in rows].count)
    settings = draft.settings["fleets"][name] = {"season": season + 1} | gear_curves(draft, fleet)
    _add_catches(draft, fleet, parts)
    _note_unusual(draft, name, [part for _, part in parts])
    rates: dict[int, float] = {}
    for row in rows:
        if rates.setdefault(row.year, row.discard_mortality) != row.discard_mortality:
            label = draft.data.fleet_names[fleet]
            raise InputError(f"{row.place}: {label} has two discard mortalities in {row.year}")
    settings["handling_mortality"] = rows[0].discard_mortality
    if len(set(rates.values())) > 1:
        column = settings["handling_mortality"] = "handling_mortality"
        draft.table(name, draft.data.name, {year: {column: rate} for year, rate in rates.items()})
    retention = settings.get("retention", 0.0)
    kept = {"male": retention, "female": settings.get("female_retention", retention)}
    by_sex = zip(SEXES, draft.control.retention, strict=False)
    if releases := [sex for sex, curves in by_sex if kept[sex] != 0 and not curves[fleet].is_retained]:
        settings["releases"] = releases
    for _, (row, *_) in parts:
        if row.part == "retained" and not any(
            kept[sex] for sex in SEXES if draft.sex(row.sex) in (sex, "both")
        ):
            raise InputError(
                f"{row.place}: a retained catch, but {draft.data.fleet_names[fleet]} retains none"
            )
    settings |= _fishing_mortality(draft, fleet)


def _add_catches(draft: Draft, fleet: int, parts: list[Part]) -> None:
    """One table for the fleet, with a column for each series."""
    data, gear = draft.data, draft.names[fleet]
    firsts = [rows[0] for _, rows in parts]
    columns = [""] * len(parts)
    for kind in {row.part for row in firsts}:
        alike = [at for at, row in enumerate(firsts) if row.part == kind]
        labels = [
            (draft.sex(row.sex), f"season_{row.season + 1}", "biomass" if row.is_biomass else "crab")
            for row in (firsts[at] for at in alike)
        ]
        for at, words in zip(alike, telling_apart(labels), strict=True):
            columns[at] = draft.unique("_".join([gear, kind, *words]), "catches").removeprefix(f"{gear}_")
    fished = {row.year for _, rows in parts for row in rows}
    landed = {row.year for _, rows in parts for row in rows if row.part == "retained"}
    averaged = draft.model.rule.fishing if draft.model.rule else range(0)
    with_effort = {number for number, rows in parts if any(row.effort and not row.value for row in rows)}
    first_of_series: dict[int, str] = {}
    for (number, rows), column in zip(parts, columns, strict=True):
        row, name, has_effort = rows[0], f"{gear}_{column}", number in with_effort
        heading, cv, effort = (
            f"{column} ({draft.units.of(row.is_biomass)})",
            f"{column}_cv",
            f"{column}_effort",
        )
        closed = (
            set(data.years) - landed
            if row.part == "retained"
            else set()
            if landed
            else set(averaged) - fished
        )
        cells: dict[int, dict[str, object]] = {year: {heading: CLOSED, cv: "NA"} for year in closed}
        for each in rows:
            is_unknown = each.effort and not each.value and each.part != "retained"
            cells[each.year] = {heading: "NA" if is_unknown else each.value, cv: each.cv}
            cells[each.year] |= {effort: each.effort or "NA"} if has_effort else {}
        settings = {
            "fleet": gear,
            "table": draft.table(gear, data.name, dict(sorted(cells.items()))),
            "column": column,
            "kind": row.part,
            "measure": "biomass" if row.is_biomass else "crab",
            "sex": draft.sex(row.sex),
            "season": row.season + 1,
            "cv": cv,
            "weight": draft.control.catch_emphasis[number],
            "effort": effort if has_effort else None,
            "effort_with": first_of_series.get(number) if has_effort else None,
            "zero_is_fished": any(not (each.value or each.effort) for each in rows) or None,
            "large_cvs": any(each.cv > LARGEST_USUAL_CV for each in rows) or None,
        }
        draft.settings["catches"][name] = unless_default(
            settings, sex="both", season=draft.gear(fleet)["season"]
        )
        first_of_series.setdefault(number, name)
        draft.components[f"catch_{number + 1}"] += [f"{name}_catch", f"{name}_effort"]
        if has_effort and settings["sex"] == "both" and data.sexes == 2 and draft.versions[-1] < 30:
            draft.convention(
                "effort_ratio_uses_captures",
                "The ratio of F to effort weights the sexes by their rates of capture",
                "Before 2.20.30 GMACS did so for a catch of both sexes, which itself has the death rate.",
                "The death rate throughout",
            )
    if landed and (years := sorted(fished - landed)):
        draft.assume(
            f"{gear}_closed_seasons",
            f"The {draft.words(gear)} removes legal crab in years without landings",
            f"It has a record of other catch but none of retained catch in {listing(years)}. "
            "GMACS fits an F to that record, and removes the legal crab that this F would retain.",
        )


def _note_unusual(draft: Draft, name: str, parts: list[list[CatchRow]]) -> None:
    """What every later check would otherwise warn of is said once."""
    ratios = [each for rows in parts for each in jumps({row.year: row.value for row in rows}).items()]
    high, low = ({year for year, ratio in ratios if (ratio > 1) == side} for side in (True, False))
    rows = [row for rows in parts for row in rows]
    totals = {
        (r.year, r.season, r.is_biomass): r.value for r in rows if r.part == "total" and r.sex != FEMALE
    }
    excesses = [
        (row.year, row.value / (totals.get((row.year, row.season, row.is_biomass)) or math.inf) - 1)
        for row in rows
        if row.part == "retained"
    ]
    above = {year for year, excess in excesses if excess > SUM_TOLERANCE}
    most = max((excess for _, excess in excesses), default=0)
    if high | low | above:
        draft.sources[name]["unusual"] = sorted(high | low | above)
        found = {
            "a catch is at least hundreds of times larger than those of nearby years": high,
            "a catch is at least hundreds of times smaller than those of nearby years": low,
            f"landings exceed the total catch by {'up to ' * (len(above) > 1)}{most:.0%}": above,
        }
        reason = " ".join(f"In {listing(sorted(years))}, {what}." for what, years in found.items() if years)
        title = f"Unusual catches of the {draft.words(name)} are taken as they stand"
        draft.assume(f"{name}_unusual_catches", title, f"{reason} GMACS fits them so.", kind="assumed")


def _fishing_mortality(draft: Draft, fleet: int) -> dict[str, Any]:
    """Declare the fleet's F, and give the settings of its penalties. GMACS does not halve its squares."""
    name, fishing, control = draft.names[fleet], draft.model.fishing[fleet], draft.control.fishing[fleet]
    penalties, weights = draft.control.penalties, draft.control.f_penalties[fleet]
    has_seasons = len({season for _, season in fishing.deviations}) > 1
    settings: dict[str, Any] = {"zero_sum": False}

    def add(sex: str, level: Parameter, rows: dict[When, Parameter], of_mean: float, of_each: float) -> None:
        for season in sorted({season for _, season in rows}):
            label = f"{name}_{sex}{f'season_{season + 1}_' * has_seasons}f_deviation"
            draft.yearly(label, {year: row for (year, at), row in rows.items() if at == season})
        if (
            rows
            and level.is_estimated
            and next(iter(rows.values())).is_estimated
            and not (of_mean or of_each)
        ):
            of_mean, draft.centred[level] = 0.5, list(rows.values())
            draft.assume(
                "centred_f",
                "Deviations in F are held to a mean of zero where GMACS has no penalty on them",
                "Nothing else separates them from their mean. The added penalty is zero at the minimum.",
                kind="assumed",
            )
        found = {f"{sex}mean_deviation_weight": 2 * of_mean, f"{sex}deviation_weight": 2 * of_each}
        settings.update({key: weight for key, weight in found.items() if weight and rows})

    draft.parameter(f"{name}_mean_log_f", fishing.mean)
    of_means = [penalties[_MEAN_DEVIATION] * weight for weight in weights[:2]]
    add("", fishing.mean, fishing.deviations, of_means[0], penalties[_DEVIATIONS] * weights[2])
    if draft.data.sexes == 2:
        draft.parameter(f"{name}_female_log_f_ratio", fishing.offset)[
            "fixed"
        ] = not fishing.offset.is_estimated
        of_each = penalties[_FEMALE_DEVIATIONS] * weights[3]
        add("female_", fishing.offset, fishing.offset_deviations, of_means[1], of_each)
    if penalties[_MEAN_F] and (control.targets[0] or draft.data.sexes == 2):
        if control.penalty_sd <= 0:
            raise InputError(f"{control.place}: the SD of the penalty on mean F must be above zero")
        male, female = control.targets
        targets = {"male": male or None, "female": female + 1e-14 if draft.data.sexes == 2 else None}
        settings["target_f"] = unless_default(
            targets | {"sd": control.penalty_sd, "weight": penalties[_MEAN_F]}
        )
    return settings
