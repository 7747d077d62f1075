"""Section D: the input tables, and what is assumed in place of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crablib.assessment import Assessment, Fit, SummedFit
from crablib.diagnostics.weighting import surveys
from crablib.diagnostics.wording import series_name
from crablib.safe.catches import MEASURES, landings, landings_in_words, other_deaths_in_words
from crablib.safe.effort import effort
from crablib.safe.input_tables import assumption_table as assumption_table
from crablib.safe.input_tables import closures_joined as closures_joined
from crablib.safe.input_tables import data_bars as data_bars
from crablib.safe.input_tables import data_inventory as data_inventory
from crablib.safe.input_tables import data_table as data_table
from crablib.safe.input_tables import shown_values as shown_values
from crablib.safe.sample_sizes import sample_sizes
from crablib.safe.sections import (
    Outputs,
    copied,
    each_substock,
    referred,
    shown,
    written,
)
from crablib.safe.trends import surveys_in_words
from crablib.safe.units import Units
from crablib.safe.yearly_tables import MOST_CLASSES, yearly_table
from crablib.show import charts, grids
from crablib.show.outputs import Figure, Table
from crablib.show.words import (
    capitalised,
    counted,
    crab_year,
    label,
    listing,
    paragraph,
    spans,
)

_MOST_NAMED = 8


def show_data(fit: Fit) -> None:
    if isinstance(fit, SummedFit):
        shown([paragraph("## The whole stock"), *copied(fit, written(fit, _landings), False)])
    shown(each_substock(fit, lambda each: copied(each, _data(each), has_estimates=False)))


def _data(fit: Fit) -> Outputs:
    yield from _overview(fit)
    assessment, roles = fit.assessment, fit.inputs.roles
    has_samples = any(len(table.spec.stages) > MOST_CLASSES for table in assessment.tables.values())
    catches = {each.table for each in (*roles.landings, *roles.other_catches, *roles.gross_catches)}
    indices = {each.table for each in (*roles.surveys, *getattr(fit.settings, "indices", {}).values())}
    tables: dict[str, list[Table]] = {"catch": [], "index": [], "sizes": [], "": []}
    with_sizes: list[str] = []
    for name in assessment.tables:
        kind = "catch" if name in catches else "index" if name in indices or "survey" in name else ""
        is_sizes = not kind and assessment.tables[name].spec.stages
        found = yearly_table(fit, name, kind)
        tables["sizes" if is_sizes else kind] += found
        if kind and 0 < len(assessment.tables[name].spec.stages) <= MOST_CLASSES:
            with_sizes += [f"{{numref}}`{each.label}`" for each in found]
    elsewhere = paragraph(f"Other size samples are in {listing(with_sizes)}.")
    parts = {
        "Catch": [
            *_landings(fit),
            *_given(tables["catch"], "the catches", other_deaths_in_words(fit)),
        ],
        "Effort and catch rates": list(effort(fit)),
        "Indices of abundance": list(_given(tables["index"], "the indices", surveys_in_words(fit))),
        "Size compositions": [
            *_given(tables["sizes"], "the sampled sizes"),
            *[elsewhere] * bool(with_sizes and tables["sizes"]),
            *(sample_sizes(fit) if has_samples else ()),
        ],
        "Other inputs": [*_given(tables[""], "the other yearly data"), *_assumptions(assessment)],
    }
    for heading, outputs in parts.items():
        yield from [paragraph(f"## {heading}"), *outputs] * bool(outputs)


def _overview(fit: Fit) -> Outputs:
    terms = [term for term in fit.solution.terms if term.kind != "growth" and term.weight > 0]
    if terms:
        idle = [series_name(term.name) for term in fit.solution.terms if term.weight == 0]
        has_growth = any(term.kind == "growth" and term.weight > 0 for term in fit.solution.terms)
        yield paragraph(
            "The model is fitted to <count> ({numref}`data-years`, {numref}`inventory`)<growth>.<idle> <new>",
            idle=f" {capitalised(listing(idle))} {'has' if len(idle) == 1 else 'have'} a weight of zero, and "
            "no part in the fit." * bool(idle),
            count=counted(len(terms), "yearly series of data", "yearly series of data"),
            growth=", and to observations of growth" * has_growth,
            new=new_information(fit),
        )
        rows = [(label(t.name), capitalised(t.kind), y) for t in terms for y in np.unique(t.years).tolist()]
    else:
        yield paragraph(
            "{numref}`data-years` shows the years for which the assessment has data. <new>",
            new=new_information(fit),
        )
        rows = [
            (f"{label(name)}: {label(column.name, capital=False)}", capitalised(table.spec.timing), year)
            for name, table in fit.inputs.tables.items()
            if name != "history" and table.spec.by_year
            for column in table.spec.columns
            if column.name in table.values
            for year in table.closed_as_zero(column.name).dropna().index
        ]
    chart = grids.coverage(pd.DataFrame(rows, columns=["series", "kind", "year"]))
    yield Figure(chart, "The years that each series covers.", "data-years")
    if terms:
        yield data_inventory(fit, "The data that the model fits.")


def _given(tables: Sequence[Table], what: str, words: str = "") -> Outputs:
    if not tables:
        return
    yield paragraph(
        f"{referred(tables)} give{'s' * (len(tables) == 1)} {what}. <words>",
        words=words,
    )
    if first := next(
        (each for each in tables if any("CV" in str(name).split() for name in each.frame)), None
    ):
        first.notes = [
            *first.notes,
            "CV, the coefficient of variation, is the standard error over the value.",
        ]
    yield from tables


def _assumptions(assessment: Assessment) -> Outputs:
    if any(each.applied for each in assessment.settings.assumptions.values()):
        yield paragraph(
            "{numref}`assumptions` lists what is assumed or inferred where the inputs are silent."
        )
        yield assumption_table(assessment, "Assumed and inferred inputs.")


def new_information(fit: Fit) -> str:
    """Which fitted series reach the latest fishery or survey."""
    terms = [term for term in fit.solution.terms if term.kind != "growth" and term.weight > 0]
    if not terms:
        survey = f", and the survey of {fit.terminal_year}" * (fit.settings.model == "survey-based")
        return f"The newest information is the catch of {crab_year(fit.terminal_year - 1)}{survey}."
    surveyed = [int(t.years.max()) for t in terms if t.source in surveys(fit)]
    year = max([fit.terminal_year - 1, *surveyed])  # some stocks are assessed before the year's survey
    latest = [
        t for t in terms if t.years.max() >= (year if t.source in surveys(fit) else fit.terminal_year - 1)
    ]
    when = f"the fishery of {crab_year(fit.terminal_year - 1)}"
    when += f" or the surveys of {year}" * bool(getattr(fit.settings, "surveys", True))
    if not latest:
        return f"No series has a value for {when}."
    which = "every series" if len(latest) == len(terms) else f"{len(latest)} of the {len(terms)} series"
    is_named = len(latest) < len(terms) and len(latest) <= _MOST_NAMED
    names = f": {listing(series_name(term.name) for term in latest)}" * is_named
    return f"The newest information, from {when}, extends {which}{names}."


def _landings(fit: Fit) -> Outputs:
    frame, units = landings(fit), Units.of(fit)
    measure = max(MEASURES, key=lambda name: (frame[name] > 0).sum())
    if not (frame[measure] > 0).any():
        return
    gaps = frame.index[frame[measure].isna() & (frame > 0).any(axis=1)]
    yield paragraph("<text> {numref}`landings-by-year` shows each season.", text=landings_in_words(fit))
    values = units.scaled(frame[measure], measure).rename("value").rename_axis("year").reset_index()
    values = values[values.year >= frame.index[(frame > 0).any(axis=1)][0]]
    caption = "The retained catch of all directed fishing, by the year in which each season starts."
    modelled = {"biomass": "catch_retained", "crab": "retained_crab"}[measure]
    if len(gaps):
        other = "numbers" if measure == "biomass" else "weight"
        caption += f" That of {spans(gaps)} is recorded in {other}, and is "
        caption += "converted by the model." if modelled in fit.graph.series else "not drawn."
    if len(gaps) and modelled in fit.graph.series:
        converted = values.year.map(units.scaled(fit.trajectory(modelled)[gaps], measure))
        series = converted.notna().map({False: "Recorded", True: "Converted"})
        values = values.assign(value=values.value.fillna(converted), series=series)
    caption += " A confidential catch is not drawn." * bool(fit.inputs.confidential_years)
    yield Figure(
        charts.bars(values, f"Retained catch ({units.name(measure)})", height=200),
        caption,
        "landings-by-year",
    )
