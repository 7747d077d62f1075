"""How the stock, its surveys and its recruitment have changed, in words."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.wording import quantity_name, series_name, survey_name
from crablib.inputs.units import Dimension
from crablib.safe.effort import counted_crab, cpue_indices
from crablib.safe.sections import named_parts, part_fits
from crablib.safe.units import Units
from crablib.show.words import capitalised, compared, crab_year, spans

_RECENT_YEARS = 5
_MOST_SURVEYS = 3
_SHORTEST_RUN_IN = 5


def _observed_years(fit: Fit) -> list[int]:
    terms = [term for each in part_fits(fit) for term in each.solution.terms if term.kind != "growth"]
    return [int(year) for term in terms for year in term.years]


def first_observed(fit: Fit) -> int:
    """The model's first year, unless it runs for many before its data begin, only to reach a likely stock."""
    first = fit.graph.years[0]
    observed = min(_observed_years(fit), default=first)
    return observed if observed - first >= _SHORTEST_RUN_IN else first


def stock_in_words(fit: Fit) -> str:
    name, units, series = fit.headline, Units.of(fit), fit.graph.series[fit.headline]
    values, when = (
        fit.trajectory(name).loc[first_observed(fit) : fit.last_settled_year(name)].dropna(),
        crab_year if series.projected else str,
    )
    last, peak, low = values.index[-1], values.idxmax(), values.idxmin()

    def amount(year: int) -> str:
        return units.amount(values[year], series.dimension)

    words = f"{capitalised(quantity_name(name))} is estimated at {amount(last)} in {when(last)}"
    if len(values) > 1 and values.iloc[-2] > 0:
        words += f", {compared(values[last], values.iloc[-2])} in {when(values.index[-2])}"
    has_run_in = first_observed(fit) > fit.graph.years[0]
    since = f"since the data begin in {first_observed(fit)}" * has_run_in
    ends = [("highest", peak), ("lowest", low)]
    for at, (which, year) in enumerate(ends[::-1] if low == last else ends):
        subject = f"{capitalised(since)}, it" if since and not at else "It"
        words += (
            f". That is the {which} {since or 'of the series'}"
            if year == last
            else f". {subject} was {which} in {when(year)}, at {amount(year)}"
        )
    return f"{words}." + " The years before the data only bring the model to its starting stock." * has_run_in


def surveys_in_words(fit: Fit) -> str:
    """The latest value of each of the most recent indices, surveys before fisheries."""
    if isinstance(fit, SummedFit):
        return " ".join(
            f"For {name}, {words[0].lower()}{words[1:]}"
            for name, part in named_parts(fit).items()
            if (words := _indices_in_words(part, Units.of(fit), most=1))
        )
    return _indices_in_words(fit, Units.of(fit), _MOST_SURVEYS)


def _indices_in_words(fit: Fit, units: Units, most: int) -> str:
    found = [each for each in _indices(fit) if len(each.values) > 1]
    latest = max((each.values.index[-1] for each in found), default=0)
    found = [each for each in found if each.values.index[-1] > latest - _RECENT_YEARS]
    found.sort(key=lambda each: (each.is_fishery, -each.values.index[-1]))
    return " ".join(
        f"In {values.index[-1]}, {name}{', a catch per unit of effort (CPUE),' * is_fishery} was "
        + f"{units.amount(values.iloc[-1], dimension)}, " * bool(dimension)
        + f"{compared(values.iloc[-1], values.mean())} its mean since {values.index[0]}."
        for name, values, dimension, is_fishery in found[:most]
    )


class _Index(NamedTuple):
    name: str
    values: pd.Series
    dimension: Dimension | None
    is_fishery: bool = False


def _indices(fit: Fit) -> Iterator[_Index]:
    """A survey that is fitted stage by stage is summed over its stages."""
    if fit.settings.model == "survey-based":  # it fits nothing, and its summer MMB is the survey's
        yield _Index("MMB in the survey", fit.trajectory("mature_biomass").dropna(), "biomass")
        return
    rows = fit.residuals[fit.residuals.kind == "index"]
    dimensions = {term.name: getattr(term, "dimension", None) for term in fit.terms}
    for _, own in rows.groupby(rows.component.where(rows.group == "", rows.source), sort=False):
        first, stages = own.iloc[0], own.group.nunique()
        name = f"the total of {survey_name(first.source)}" if stages > 1 else series_name(first.component)
        crab = counted_crab(fit, first.component.removesuffix("_index"))
        yield _Index(
            name + f" of {crab}" * (crab.removesuffix("s") not in name),
            own.groupby("year")["observed"].sum(min_count=stages).dropna(),
            dimensions[first.component],
            first.component in cpue_indices(fit),
        )


def seen_recruits(fit: Fit, name: str = "recruitment") -> pd.Series:
    """Without the years before the data, or after them, whose recruits are only the model's mean."""
    return fit.trajectory(name).loc[first_observed(fit) : max(_observed_years(fit), default=None)]


def recruitment_in_words(fit: Fit) -> str:
    if "recruitment" not in fit.graph.series:
        return "This model does not estimate recruitment."
    values, units = seen_recruits(fit), Units.of(fit)
    recent, sexes = values.tail(_RECENT_YEARS), " of both sexes" * ("male_recruitment" in fit.graph.series)
    return (
        f"Recruitment{sexes} to the modelled stock has averaged {units.amount(values.mean(), 'crab')} a "
        f"year since {values.index[0]}, and was greatest in {values.idxmax()}, at "
        f"{units.amount(values.max(), 'crab')}. In {spans(recent.index)} it averaged "
        f"{units.amount(recent.mean(), 'crab')}, {compared(recent.mean(), values.mean())} that mean. The "
        "latest estimates rest on the fewest observations, and are the most likely to be revised."
    )
