"""Section E's results: how the model fits each series of observations."""

import itertools
from collections.abc import Mapping, Sequence

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.residuals import effective_sample_sizes, fitted_compositions
from crablib.safe.effort import cpue_indices
from crablib.safe.stock import Fits, scenario_styles, unit_suffix, with_interval
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.words import label


def index_fits(
    fits: Fits | Fit,
    components: Sequence[str] = (),
    kinds: Sequence[str] = ("index",),
    intervals: bool = True,
) -> Chart:
    """A panel a fitted series: the observations with their 95% intervals, and each fit's predictions."""
    named = {fits.title: fits} if isinstance(fits, Fit) else fits
    predicted, observed = {}, {}
    for name, panel in fitted_series(named, components, kinds).items():
        predicted[name] = _predictions(panel)
        points = panel[panel.series == panel.series.iloc[0]].rename(columns={"observed": "value"})
        observed[name] = with_interval(points, points.sd) if intervals else points
    return charts.panels(predicted, observed, legend="Scenario", styles=scenario_styles(named))


def fitted_series(fits: Fits, components: Sequence[str], kinds: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The residuals of each series in the report's units, by its name and unit. ``series`` names the fit."""
    first, found = next(iter(fits.values())), {}
    dimensions = {term.name: getattr(term, "dimension", None) for fit in fits.values() for term in fit.terms}
    rows = pd.concat(fit.residuals.assign(series=name) for name, fit in fits.items() if len(fit.residuals))
    rows = rows[rows.component.isin(components) if components else rows.kind.isin(kinds)]
    for (component, group), panel in rows.groupby(["component", "group"], sort=False):
        name, dimension = (
            label(component if group in component else f"{component}_{group}"),
            dimensions[component],
        )
        if panel.kind.iloc[0] == "effort":
            name += " (pot lifts)" * (first.settings.model == "length-based")
        elif dimension:
            name += unit_suffix(first, dimension)
        elif unit := _cpue_unit(first, panel.source.iloc[0]):
            name = f"{name.removesuffix(' index')} CPUE ({unit})"
        elif component in cpue_indices(first):
            name += " (relative CPUE)"
        else:
            name += " (survey units)"
        found[name] = panel.assign(**Units.of(first).scaled(panel[["observed", "predicted"]], dimension))
    return found


def _predictions(rows: pd.DataFrame) -> pd.DataFrame:
    """With a gap in each year that has no observation, lest a line suggest what the model expects there."""
    years = range(rows.year.min(), rows.year.max() + 1)
    every = pd.DataFrame(itertools.product(rows.series.unique(), years), columns=["series", "year"])
    return every.merge(rows.rename(columns={"predicted": "value"}), how="left", on=["series", "year"])


def _cpue_unit(fit: Fit, source: str) -> str:
    """The unit of a survey's table, if that is a catch per pot."""
    tables = fit.assessment.tables
    units = {
        unit
        for name in (source, f"{source}_survey")
        if name in tables
        for unit in tables[name].units.values()
    }
    rates = [unit for unit in units if "per pot" in unit]
    return rates[0] if len(rates) == 1 else ""


def survey_totals(fits: Fits, source: str, sums: Mapping[str, Sequence[str]]) -> Chart:
    """A survey fitted stage by stage, summed over the stages that ``sums`` lists for each axis title."""
    predicted, observed = {}, {}
    for name, stages in sums.items():
        rows = pd.concat(fit.residuals.assign(series=key) for key, fit in fits.items())
        rows = rows[(rows.source == source) & rows.group.isin(stages)]
        totals = rows.groupby(["series", "year"], sort=False)[["observed", "predicted"]].sum().reset_index()
        predicted[name] = _predictions(totals)
        observed[name] = totals.drop_duplicates("year").rename(columns={"observed": "value"})
    return charts.panels(predicted, observed, legend="Scenario", styles=scenario_styles(fits))


def residual_bubbles(fits: Fits | Fit, *sources: str, kind: str = "composition") -> Chart:
    """A panel for each fit and each source or component named, or for all of them."""
    named = {"": fits} if isinstance(fits, Fit) else fits
    settings = next(iter(named.values())).settings
    lengths = {f"class_{at}": f"{mm:g}" for at, mm in enumerate(getattr(settings, "lengths", ()), 1)}
    frames = {}
    for name, fit in named.items():
        rows = fit.residuals[fit.residuals.kind == kind]
        key = rows.component if kind == "composition" else rows.source
        for panel, each in rows.groupby(key, sort=False):
            if not sources or panel in sources:
                frames[label(str(panel)) + (f": {name}" if name else "")] = each.assign(
                    group=each.group.replace(lengths).map(label)
                )
    return charts.bubbles(frames, "Mid-length (mm)" if lengths else "Stage")


def sample_sizes(fit: Fit, component: str) -> Chart:
    """The effective sample size that each year's residuals imply, beside the one assumed."""
    term, predicted = next(pair for pair in fitted_compositions(fit) if pair[0].name == component)
    assumed = pd.DataFrame({"year": term.years, "value": term.sample_size, "series": "Assumed"})
    implied = assumed.assign(value=effective_sample_sizes(term, predicted))
    return charts.lines(assumed, "Effective sample size (crab)", observed=implied, log=True)
