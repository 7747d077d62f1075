"""A GMACS model's indices, with their catchabilities and additional CVs, as settings and tables."""

from typing import Any

from crablib.errors import InputError
from crablib.inputs.gmacs.control_rows import Varying
from crablib.inputs.gmacs.curves import varying_curve
from crablib.inputs.gmacs.data_rows import IndexRow, Row
from crablib.inputs.gmacs.draft import Draft, one_row_a_year, telling_apart, unless_default
from crablib.inputs.gmacs.fleets import LARGEST_USUAL_CV
from crablib.inputs.gmacs.priors import UNCHANGED, Scale

MATURITY_WORDS = ("both", "mature", "immature")
_NEGLIGIBLE_CV, _SMALLEST_CV = 1e-5, 1e-9
_LEAST_ABSOLUTE_CATCHABILITY = 0.1


def add_indices(draft: Draft) -> dict[int, str]:
    """Gives the name of each GMACS index's first part, by its number from zero."""
    data, controls = draft.data, draft.control.indices
    series, every = data.indices, [row for rows in data.indices for row in rows if data.is_fitted(row)]
    for row in (row for row in every if row.number >= len(series)):
        raise InputError(f"{row.place}: the row names index {row.number + 1}, but there are {len(series)}")
    if draft.versions[-1] < 27:
        series = [[row for row in every if row.number == number] for number in range(len(series))]
    parts = [
        (number, part)
        for number, rows in enumerate(series)
        for part in one_row_a_year(
            filter(data.is_fitted, rows),
            lambda row: (
                row.fleet,
                row.season,
                draft.sex(row.sex),
                row.maturity,
                row.is_biomass,
                row.number,
            ),
            lambda row: row.year,
        )
    ]
    named: dict[str, tuple[int, list[IndexRow]]] = {}
    for fleet, gear in enumerate(draft.names):
        own = [part for part in parts if part[1][0].fleet == fleet]
        labels = [
            (MATURITY_WORDS[row.maturity], draft.sex(row.sex), f"season_{row.season + 1}", str(row.year))
            for _, (row, *_) in own
        ]
        for part, words in zip(own, telling_apart(labels), strict=True):
            named[draft.unique("_".join([gear, *words]), "indices")] = part
    catchabilities = {name: controls[number].catchability for name, (number, _) in named.items()}
    scales = {each: _scale(draft, each, [named[n][1][0] for n in named if catchabilities[n] is each])
              for each in catchabilities.values()}  # fmt: skip
    draft.settings["indices"] = {
        name: _index(draft, name, number, rows, scales[catchabilities[name]] is UNCHANGED)
        for name, (number, rows) in named.items()
    }
    _share(draft, "catchability", catchabilities, scales)
    _share(
        draft,
        "extra_cv",
        {name: controls[rows[0].number].extra_cv for name, (_, rows) in named.items()},
        {},
    )
    return {number: name for name, (number, _) in reversed(named.items())}


def check_terminal_year(draft: Draft, rows: list[Any]) -> None:
    last: Row = max(rows, key=lambda row: row.year)
    fishing = {season for each in draft.model.fishing for _, season in each.deviations}
    if last.year == draft.data.years.stop and draft.model.fishing[last.fleet].deviations and 0 in fishing:
        draft.refuse(last.place, "a sample from a fishing fleet in a season of fishing after the last year")


def _scale(draft: Draft, catchability: Varying, users: list[IndexRow]) -> Scale:
    """An index in units of its own keeps its numbers, so its catchability is per million crab or lb."""
    base, control = catchability.base, draft.control
    if min(row.start for row in (base, *(block.parameter for block in catchability.blocks))) <= 0:
        raise InputError(f"{base.place}: {base.what} must be above zero")
    is_one_group = control.cells == draft.data.classes
    is_relative = base.is_estimated and (is_one_group or base.start < _LEAST_ABSOLUTE_CATCHABILITY)
    groups = [each.group for each in control.compositions]
    weighting = [each.index for each in control.compositions if each.index and groups.count(each.group) > 1]
    is_tied = any(control.indices[at - 1].catchability is catchability for at in weighting)
    if not is_relative or catchability.blocks or is_tied or len({row.is_biomass for row in users}) > 1:
        return UNCHANGED
    return Scale(1 / (draft.units.million_lb if users[0].is_biomass else draft.units.million_crab))


def _index(draft: Draft, name: str, number: int, rows: list[IndexRow], is_absolute: bool) -> dict[str, Any]:
    data, row, control = draft.data, rows[0], draft.control.indices[number]
    check_terminal_year(draft, rows)
    if row.maturity == 2 and data.maturities == 1:
        draft.refuse(row.place, "an index of immature crab in a model with one maturity state")
    heading = f"total ({draft.units.of(row.is_biomass)})" if is_absolute else "total"
    is_timed = len({each.timing for each in rows}) > 1
    cells = {
        each.year: {heading: each.value, "cv": each.cv or _SMALLEST_CV}
        | ({"timing": each.timing} if is_timed else {})
        for each in rows
    }
    table = name
    if name not in draft.settings["surveys"]:
        table = draft.unique(
            f"{name}_index" if draft.names[row.fleet] in draft.settings["fleets"] else name, "tables"
        )
    settings = {
        "source": draft.names[row.fleet],
        "table": draft.table(table, data.name, cells),
        "season": row.season + 1,
        "sex": draft.sex(row.sex),
        "maturity": MATURITY_WORDS[row.maturity],
        "part": "retained" if data.index_is_retained[number] else None,
        "measure": "biomass" if row.is_biomass else "crab",
        "timing": "timing" if is_timed else row.timing or None,
        "cv_weight": control.precision,
        "weight": control.emphasis,
        "large_cvs": any(each.cv > LARGEST_USUAL_CV for each in rows) or None,
    }
    if data.sexes == 2 and not row.sex:
        settings["selectivity_of"] = "female"
        draft.assume(
            f"{name}_female_curves",
            f"The {draft.words(name + '_index')} has the females' selectivity for both sexes",
            "GMACS predicts an index of both sexes so, with the females' mortality before its timing too.",
        )
    draft.components[f"index_{number + 1}"].append(f"{name}_index")
    season = draft.gear(row.fleet)["season"]
    return unless_default(settings, season=season, sex="both", maturity="both", cv_weight=1, weight=1)


def _share(draft: Draft, what: str, of_index: dict[str, Varying], scales: dict[Varying, Scale]) -> None:
    """A value that all of a survey's indices have is the survey's. Its later users name the first."""
    indices, surveys = draft.settings["indices"], draft.settings["surveys"]
    owners: dict[Varying, str] = {}
    for name, varying in of_index.items():
        base, source = varying.base, indices[name]["source"]
        is_plain = not (base.is_estimated or varying.blocks or varying.deviations)
        if what == "extra_cv" and is_plain and base.start <= _NEGLIGIBLE_CV:
            continue
        siblings = {each for other, each in of_index.items() if indices[other]["source"] == source}
        owner, settings = (
            (source, surveys[source]) if source in surveys and len(siblings) == 1 else (name, indices[name])
        )
        if what in settings:
            continue
        if varying in owners:
            settings[what] = owners[varying]
            continue
        owners[varying] = owner
        latest = max(row.year for rows in draft.data.indices for row in rows if draft.data.is_fitted(row))
        latest = max(latest, draft.data.years[-1])
        curve = varying_curve(draft, owner, what, {"value": varying}, latest, scales.get(varying, UNCHANGED))
        settings[what] = curve if "blocks" in curve else curve["value"]
