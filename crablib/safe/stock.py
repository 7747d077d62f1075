"""Section E's results: the stock and its catch, year by year."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.inputs.units import Dimension
from crablib.safe.facts import mmb_follows_fishery
from crablib.safe.units import Units, Values
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.outputs import Table
from crablib.show.words import label

Fits = Mapping[str, Fit]  # by the name that the legend gives each
Z_95 = 1.96
_TITLES = {
    "legal": "Legal males",
    "mature": "Mature males",
    "total": "All males",
    "mature_biomass": "Summer MMB",
    "total_catch": "Total catch mortality",
    "natural_mortality": "Natural mortality (per year)",
    "fishing_mortality": "Directed F (per year)",
    "harvest_rate": "Harvest rate (share of legal males)",
}


def series_title(fit: Fit, quantity: str) -> str:
    """A series' name with its unit."""
    return _TITLES.get(quantity, label(quantity)) + unit_suffix(fit, fit.graph.series[quantity].dimension)


def unit_suffix(fit: Fit, dimension: Dimension | None) -> str:
    return f" ({Units.of(fit).name(dimension)})" if dimension else ""


def in_report_unit(fit: Fit, quantity: str, values: Values) -> Values:
    return Units.of(fit).scaled(values, fit.graph.series[quantity].dimension)


def with_interval(frame: pd.DataFrame, log_sd: pd.Series) -> pd.DataFrame:
    return frame.assign(lower=frame.value * np.exp(-Z_95 * log_sd), upper=frame.value * np.exp(Z_95 * log_sd))


def scenario_styles(fits: Fits) -> dict[str, int]:
    """The ``styles`` of `charts.lines`: each scenario's place in its assessment, whichever others are shown.

    Where several fits share a place, the one without changed settings keeps it, and the rest follow the
    last scenario.
    """
    styles: dict[str, int] = {}
    spare = itertools.count(max((len(fit.assessment.scenarios) for fit in fits.values()), default=0))
    for name in sorted(fits, key=lambda name: bool(fits[name].assessment.overrides)):
        place = list(fits[name].assessment.scenarios).index(fits[name].assessment.scenario)
        styles[name] = next(spare) if place in styles.values() else place
    return styles


def series_frame(fits: Fits, quantity: str, interval: bool = True) -> pd.DataFrame:
    """Each fit's series, with its scenario's style; the first has its lognormal 95% interval."""
    frames, styles = [], scenario_styles(fits)
    for at, (name, fit) in enumerate(fits.items()):
        frame = fit.trajectory(quantity).rename("value").reset_index().assign(series=name, style=styles[name])
        if interval and not at and fit.converged is not None:
            cv = fit.series.se[fit.series.quantity == quantity].to_numpy() / frame.value.where(
                frame.value > 0
            )
            frame = with_interval(frame, np.sqrt(np.log1p(cv**2)))
        amounts = frame.columns.intersection(["value", "lower", "upper"])
        frame[amounts] = in_report_unit(next(iter(fits.values())), quantity, frame[amounts])
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def series_chart(
    fits: Fits | Fit, *quantities: str, legend: str = "Scenario", interval: bool = True
) -> Chart:
    """A panel a quantity, and a line a fit."""
    named = {fits.title: fits} if isinstance(fits, Fit) else fits
    first = next(iter(named.values()))
    return charts.panels(
        {series_title(first, each): series_frame(named, each, interval) for each in quantities}, legend=legend
    )


def series_table(
    fit: Fit, quantities: Sequence[str], caption: str, name: str = "series", errors: Sequence[str] = ()
) -> Table:
    """Series by year; those in ``errors`` have their standard errors beside them."""
    columns: dict[str, pd.Series] = {}
    decimals: dict[str, int] = {}
    for quantity in quantities:
        values = in_report_unit(fit, quantity, fit.trajectory(quantity))
        places = _places(values)
        values = values.astype(object)
        values = values.mask(values.index.isin(fit.confidential_years(quantity)), "confidential")
        columns[series_title(fit, quantity)], decimals[series_title(fit, quantity)] = values, places
        if quantity in errors and fit.converged is not None:
            short = series_title(fit, quantity).partition(" (")[0]
            heading = f"SE of {short if short.isupper() else short.lower()}"
            error = fit.series[fit.series.quantity == quantity].set_index("year").se
            columns[heading], decimals[heading] = in_report_unit(fit, quantity, error), places
    frame = pd.DataFrame(columns).sort_index().rename_axis("Year").reset_index()
    is_projected = any(fit.graph.series[quantity].projected for quantity in quantities)
    notes = ["The last year's MMB assumes no directed fishery."] * (is_projected and mmb_follows_fishery(fit))
    return Table(frame, caption, name, decimals, notes)


def _places(values: pd.Series) -> int:
    """Three, but fewer for large values and more for a very small stock."""
    typical = values[values > 0].median()
    if not typical > 0 or 0.1 <= typical < 100:
        return 3 if not typical >= 30 else 1
    return max(0, min(2 - math.floor(math.log10(typical)), 6))


def catch_components(fit: Fit) -> Chart:
    """Catch mortality in biomass by component, on a log scale. Closed and confidential years are gaps."""
    names = [name for name in fit.graph.series if name.startswith("catch_")]
    wide = pd.DataFrame({label(name.removeprefix("catch_")): fit.trajectory(name) for name in names})
    units = Units.of(fit)
    frame = charts.long(units.scaled(wide.where(wide > 0)))
    return charts.lines(frame, f"Catch mortality ({units})", x_title="Crab year", log=True)


def harvest_rates(fit: Fit) -> Chart:
    """The harvest rate by year, and against MMB."""
    advice, rate = fit.reference_points, fit.trajectory("harvest_rate")
    levels = {"Rate at FMSY": -np.expm1(-advice.fmsy)}
    path = pd.DataFrame({"value": rate, "x": in_report_unit(fit, "mmb", fit.trajectory("mmb"))}).reset_index()
    name = series_title(fit, "harvest_rate")
    by_year = charts.lines(
        rate.rename("value").reset_index(), name, levels=levels, height=charts.PANEL_HEIGHT
    )
    return charts.stack(
        [
            by_year,
            charts.track(
                path,
                series_title(fit, "mmb"),
                name,
                levels,
                {"BMSY proxy": in_report_unit(fit, "mmb", advice.bmsy)},
            ),
        ],
        False,
    )
