"""How the model fits its catches and indices."""

import casadi as ca
import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.residuals import residual_series, runs_test
from crablib.diagnostics.wording import series_name
from crablib.safe.data_fits import fitted_series
from crablib.safe.diagnostics.phrases import sentences
from crablib.safe.sections import Outputs, continued, numbered, references
from crablib.safe.stock import Z_95, Fits, scenario_styles
from crablib.show import grids
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, compared, counted, listing, paragraph, percent

_MOST_PANELS = 10
_RARE, _MANY_MISSED, _LARGE_MISS = 0.05, 0.15, 0.1
_WILD = 8  # a residual that would flatten the other panels on a shared scale
_HEADROOM = 1.3  # how far above a panel's highest point an interval is drawn


def catches(fit: Fit, fits: Fits) -> Outputs:
    rows = fit.residuals[fit.residuals.kind == "catch"]
    if rows.empty:
        if len(effort := fit.residuals[fit.residuals.kind == "effort"]):
            miss = _small((effort.predicted / effort.observed - 1).abs().median())
            opening = "The catches are removed as given, and the model is fitted to the effort that took them"
            yield from _fits(fits, ("effort",), "effort", opening, f"The median difference is {miss}.")
        return
    misses = (
        (rows.predicted / rows.observed.where(rows.observed > 0) - 1)
        .abs()
        .groupby(rows.component, sort=False)
        .median()
        .dropna()
    )
    words = (
        f"The median difference between the fitted and the observed value is {_small(misses.min())} for "
        f"{series_name(misses.idxmin())}"
    )
    if _small(misses.max()) != _small(misses.min()):
        words += f", the closest, and {_small(misses.max())} for {series_name(misses.idxmax())}, the farthest"
    elif len(misses) > 1:
        words = (
            "In every series, the median difference between the fitted and the observed value is "
            f"{_small(misses.max())}"
        )
    yield from _fits(
        fits,
        ("catch", "effort"),
        "catch",
        "The model has a fishing mortality for each fleet and year, so it can follow a catch closely unless "
        "that fleet's other catches, or the other data, disagree",
        sentences(
            f"{words}.",
            _totals(rows),
            _beyond_two(rows),
            "In years with effort but no catch, it is the effort that is fitted."
            * bool((fit.residuals.kind == "effort").any()),
        ),
    )


def _totals(rows: pd.DataFrame) -> str:
    """A median hides a poor fit to the largest catches."""
    sums = rows.groupby("component", sort=False)[["predicted", "observed"]].sum()
    off = sums[(sums.predicted / sums.observed.where(sums.observed > 0) - 1).abs() > _LARGE_MISS]
    gaps = listing(
        f"{compared(fitted, observed)} the observed for {series_name(str(name))}"
        for name, fitted, observed in off.itertuples()
    )
    return f"Summed over all years, the fitted catch is {gaps}." * bool(len(off))


def _beyond_two(rows: pd.DataFrame) -> str:
    is_far = (rows.standardised.abs() > 2).groupby(rows.component, sort=False).agg(["sum", "size"])
    missed = is_far[is_far["sum"] > _MANY_MISSED * is_far["size"]]
    names = listing(f"{series_name(str(name))} ({far} of {size})" for name, far, size in missed.itertuples())
    return (
        f"Many residuals lie beyond ±2 for {names}, so the model cannot match every catch as closely as "
        "its assumed error asks." * bool(len(missed))
    )


def _estimated_errors(fit: Fit, names: pd.Index) -> str:
    free = ca.vertcat(ca.SX(0, 1), *(fit.graph.parameters[at].symbol for at in fit.solution.free))
    own = [
        series_name(term.name)
        for term in fit.solution.terms
        if term.name in names
        and (
            getattr(term, "sd", 0) is None
            or (term.dispersion is not None and ca.depends_on(term.dispersion, free))
        )
    ]
    which = listing(own) if len(own) < 3 else counted(len(own), "of the series", "of the series")
    which = "The assumed errors" if len(own) == len(names) else f"The errors of {which}"
    return f"{which} are at least partly estimated from the misfit itself." * bool(own)


def _runs(fit: Fit) -> str:
    names = [
        series_name(name)
        for name, rows in residual_series(fit).items()
        if rows.kind.iloc[0] == "index" and runs_test(rows.standardised.to_numpy(float)) < _RARE
    ]
    return (
        f"The residuals of {listing(names)} stay on one side of the fit for longer than chance would allow "
        f"(runs test, p < {_RARE})." * bool(names)
    )


def _small(share: float) -> str:
    return percent(share) if share >= 0.01 else "under 1%"


def indices(fit: Fit, fits: Fits) -> Outputs:
    rows = fit.residuals[fit.residuals.kind == "index"]
    if rows.empty:
        return
    is_inside = rows.standardised.abs() <= Z_95
    shares = is_inside.groupby(rows.component, sort=False).mean()
    worst, latest = shares.idxmin(), rows[rows.year > rows.year.max() - 5]
    above = int((latest.standardised > 0).sum())
    yield from _fits(
        fits,
        ("index",),
        "index",
        "The indices of abundance set the trend of the stock",
        sentences(
            "The fit lies within the 95% interval of "
            + (
                f"all {len(rows)} observations"
                if is_inside.all()
                else f"{is_inside.sum()} of the {len(rows)} observations, or {percent(is_inside.mean())}"
            )
            + (
                "."
                if is_inside.mean() >= 0.9
                else ", so the indices scatter more than the assumed errors allow, or the model misses some "
                "of their changes."
            ),
            _estimated_errors(fit, shares.index),
            f"{capitalised(series_name(worst))} is fitted least well, with {percent(shares[worst])} inside."
            * bool(len(shares) > 1 and shares[worst] < 0.9),
            _runs(fit),
            f"Of the {counted(len(latest), 'observation')} since {latest.year.min()}"
            f"{' in all indices together' * (len(shares) > 1)}, "
            f"{counted(above, 'lies', 'lie') if above else 'none lies'} above the fit." * (len(latest) > 2),
        ),
    )


def unweighted(fit: Fit, kind: str) -> Outputs:
    """Data that are given, but that no figure of the fit shows."""
    if names := [series_name(term.name) for term in fit.terms if term.kind == kind and not term.weight]:
        yield paragraph(
            "The fit gives no weight to <names>, which the figures leave out.", names=listing(names)
        )


def _fits(fits: Fits, kinds: tuple[str, ...], what: str, opening: str, verdict: str) -> Outputs:
    series = fitted_series(fits, (), kinds)
    # The series of one fleet or survey stay together, the earliest first.
    sources = list(dict.fromkeys(rows.source.iloc[0] for rows in series.values()))
    order = sorted(
        series, key=lambda key: (sources.index(series[key].source.iloc[0]), series[key].year.min())
    )
    panels = [_panel(name, series[name]) for name in (order if what == "index" else series)]
    pages, name = grids.pages(pd.concat(panels), _MOST_PANELS), f"{what}-fits"
    # An index is looked at year by year, so it gets the page's width, or else only its own years.
    columns = 1 + (len(panels) > 3 + (what == "index"))
    years = "x" * (what == "index" and columns > 1)
    whose = f", for “{next(iter(fits))}”" * (len(fits) > 1)
    fit = next(iter(fits.values()))
    is_weighted = any(
        term.kind in kinds and term.weight not in (0, 1) and getattr(term, "sd", None) is not None
        for term in fit.terms
    )
    weights = "The intervals and residuals include each series' weight, which divides its variance."
    yield paragraph(
        f"{opening} ({references(name, len(pages))}; residuals in "
        f"{references(f'{what}-residuals', len(pages))}). <verdict>",
        verdict=sentences(weights * is_weighted, verdict),
    )
    yield from unweighted(fit, what)
    drawn = pd.concat(pages)
    caption = (
        f"Fits to each {what} series. Points are observations, with 95% intervals"
        + "; an arrowhead marks one that is cut short" * bool(drawn.cut.notna().any())
        + f". {capitalised(grids.fitted_marks(drawn))} are fitted values."
    )
    for at, page in enumerate(pages):
        yield Figure(
            grids.grid(
                page, "Year", "", columns=columns, height=150, own=f"y{years}", styles=scenario_styles(fits)
            ),
            continued(caption, at),
            numbered(name, at),
        )
    for at, page in enumerate(pages):
        own = page[page.series == page.series.groupby(page.panel).transform("first")].dropna(
            subset="observed"
        )
        stems = pd.DataFrame(
            {
                "panel": own.panel.str.replace(r" \(.*\)$", "", regex=True),
                "x": own.x,
                "observed": own.standardised,
                "lower": 0.0,
                "upper": own.standardised,
            }
        )
        yield Figure(
            grids.grid(
                stems,
                "Year",
                "",
                columns=columns,
                height=90,
                own="y" * bool(stems.observed.abs().max() > _WILD) + years,
                band=2,
            ),
            continued(
                f"Standardised residuals of each {what} series{whose}. "
                "A positive one is an observation above the fit, and at most about one in twenty "
                "should lie outside the shaded band of ±2.",
                at,
            ),
            numbered(f"{what}-residuals", at),
        )


def _panel(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    top = _HEADROOM * max(rows.observed.max(), rows.predicted.max())
    spread = np.exp(Z_95 * rows.sd.clip(upper=50))
    ends = {"lower": rows.observed / spread, "upper": (rows.observed * spread).clip(upper=top)}
    ends["cut"] = ends["upper"].where(rows.observed * spread > top)
    return grids.with_gaps(rows.assign(panel=name, value=rows.predicted, **ends))
