"""Fishing mortality by fleet, and against the control rule."""

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.wording import quantity_name
from crablib.safe.diagnostics.phrases import year_name
from crablib.safe.results.population import having
from crablib.safe.sections import Outputs
from crablib.safe.stock import (
    Fits,
    catch_components,
    scenario_styles,
    series_title,
)
from crablib.safe.trends import first_observed
from crablib.safe.units import Units
from crablib.show import charts, grids
from crablib.show.charts import Chart
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, crab_year, digits, label, listing, paragraph, percent, spans

_FAR, _FEWEST_YEARS = 3, 10


def fishing(fit: Fit, fits: Fits) -> Outputs:
    names = list(fit.graph.fishing_mortalities) or ["harvest_rate"] * ("harvest_rate" in fit.graph.series)
    directed = next(
        (name for name in ("fishing_mortality", "harvest_rate") if name in fit.graph.series), None
    )
    if directed:
        rates = fit.trajectory(directed).dropna()
        what = (
            "fishing mortality (F) of males at a selectivity of 1"
            if directed == "fishing_mortality"
            else "harvest rate of legal males"
        )
        yield paragraph(
            "<where>, the <what> was highest in <peak>, at <most>, and was <latest> in "
            "<last> ({numref}`fishing-by-fleet`).<others><capture><secret>",
            others=_other_fleets(fit),
            secret=_confidential(fit, directed),
            where="Summed over the directed fleets"
            if len(getattr(fit.settings, "directed_fleets", ())) > 1
            else "In the directed fishery",
            what=what,
            peak=year_name(fit, rates.idxmax()),
            most=digits(rates.max()),
            latest=digits(rates.iloc[-1]),
            last=year_name(fit, rates.index[-1]),
            capture=" F is the rate at which crab are caught, and only some of those put back die."
            * ("catch_discard" in fit.graph.series),
        )
        frames = [
            each.trajectory(name)
            .rename("value")
            .rename_axis("x")
            .reset_index()
            .assign(series=title, panel=_fleet(name))
            for name in names
            for title, each in having(fits, name).items()
        ]
        chart = grids.grid(
            pd.concat(frames), "Year", "", columns=1 + (len(names) > 3), styles=scenario_styles(fits)
        )
        yield Figure(
            chart,
            "Fishing mortality (per year) of males at a selectivity of 1, by fleet."
            if directed == "fishing_mortality"
            else "The share of legal males harvested.",
            "fishing-by-fleet",
        )
        if fit.gives_advice:
            yield from _kobe(
                fit,
                rates if directed == "fishing_mortality" else -np.log1p(-rates.clip(upper=0.999)),
                directed,
            )
    if sum(name.startswith("catch_") for name in fit.graph.series) > 1:
        totals = pd.Series(
            {name: fit.trajectory(name).sum() for name in fit.graph.series if name.startswith("catch_")}
        )
        whose = "the" if fit.headline == "total_catch" else "the model's"
        yield paragraph(
            "Retained catch makes up <share> of <whose> total catch mortality over all years "
            "({numref}`deaths-by-source`).",
            whose=whose,
            share=percent(totals["catch_retained"] / totals.sum()),
        )
        yield Figure(
            catch_components(fit),
            f"{capitalised(whose)} catch mortality in biomass, by source, on a logarithmic scale. A year "
            "with none is a gap" + ", as is a confidential one" * bool(fit.inputs.confidential_years) + ".",
            "deaths-by-source",
        )


def _confidential(fit: Fit, quantity: str) -> str:
    seasons = [crab_year(year) for year in sorted(fit.confidential_years(quantity))]
    return f" These values leave out {listing(seasons)}, whose catch is confidential." * bool(seasons)


def _other_fleets(fit: Fit) -> str:
    fleets = getattr(fit.settings, "fleets", {})
    rates = pd.DataFrame(
        {
            name: fit.trajectory(series)
            for name in fleets
            if not fleets[name].directed and (series := f"{name}_fishing_mortality") in fit.graph.series
        }
    )
    if not rates.max().max() > 0:
        return ""
    name = rates.max().idxmax()
    return (
        f" Outside the directed fishery, the highest F was {digits(rates[name].max(), 2)}, for "
        f"“{label(name)}” in {year_name(fit, rates[name].idxmax())}."
    )


def _fleet(series: str) -> str:
    return label(series.removesuffix("fishing_mortality").removesuffix("_") or "directed fishery")


def _kobe(fit: Fit, rates: pd.Series, source: str) -> Outputs:
    advice = fit.reference_points
    path = pd.DataFrame({"x": fit.trajectory("mmb"), "value": rates}).dropna().loc[first_observed(fit) :]
    over = path.index[
        (path.value > path.x.map(advice.rule.fishing_mortality)) & (path.value > 0.01 * advice.fmsy)
    ]
    yield paragraph(
        "{numref}`kobe` traces directed F against MMB, beside today's control rule. F lies above the rule "
        "in <over>.<secret> The comparison is hindsight, and no finding of overfishing, which sets a "
        "season's catch against the OFL of its day.<rate>",
        secret=_confidential(fit, source),
        over=f"{len(over) or 'none'} of the {len(path)} years from {year_name(fit, path.index[0])} on"
        + (
            f", most recently in {year_name(fit, over[-1])}"
            if len(over) > 3
            else f" ({spans(over)})" * bool(len(over))
        ),
        rate=f" F is here the instantaneous rate that gives the {quantity_name(source)}."
        * (source == "harvest_rate"),
    )
    # Years of a far larger stock or F would squeeze the rest into a corner, so the latest get a panel too.
    latest = path.tail(_FEWEST_YEARS).max().clip(lower=[advice.bmsy, advice.fmsy])
    far = path.index[(path > 1.5 * latest).any(axis=1)]
    recent = path.loc[far[-1] + 1 :] if len(far) else path
    is_split = bool((path.max() > _FAR * latest).any())
    caption = (
        "Directed F against MMB in each year (a Kobe plot). The heavy line is the control rule with this "
        "assessment's reference points. The first and last years are ringed."
    )
    caption += f" The lower panel enlarges the years from {recent.index[0]} on." if is_split else ""
    panels = [_track(fit, each) for each in [path, *[recent] * is_split]]
    if not is_split and 0 < _FAR * path.value.max() < advice.fmsy:
        caption += " The lower panel leaves out the rule, which lies far above every year."
        panels.append(_track(fit, path, with_rule=False))
    yield Figure(charts.stack(panels), caption, "kobe")


def _track(fit: Fit, path: pd.DataFrame, with_rule: bool = True) -> Chart:
    advice, units = fit.reference_points, Units.of(fit)
    knees = advice.bmsy * np.array(
        [0, advice.rule.beta, advice.rule.beta + 1e-9, 1, max(1.2, path.x.max() / advice.bmsy)]
    )
    rule = pd.DataFrame({"x": units.scaled(knees), "value": map(advice.rule.fishing_mortality, knees)})
    upright = {"MSST": units.scaled(advice.msst), "BMSY": units.scaled(advice.bmsy)}
    rows = path.assign(x=units.scaled(path.x)).rename_axis("year").reset_index()
    titles = series_title(fit, "mmb"), "Directed F (per year)"
    return charts.track(rows, *titles, {}, upright, rule if with_rule else None, height=220)
