"""Growth, molting and maturity, and the fit to tagging and increment data."""

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.residuals import residual_statistics
from crablib.diagnostics.wording import series_name
from crablib.estimation.terms import Composition
from crablib.safe.results.curves import curve_figures, curves_of_each, first_crossing, periods_of, size_breaks
from crablib.safe.results.population import having
from crablib.safe.sections import Outputs, references
from crablib.safe.stock import Fits, scenario_styles, series_chart
from crablib.show import grids
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, label, listing, paragraph, percent


def _increments(fit: Fit) -> pd.DataFrame:
    """The mean change of class midpoint at a molt, in each year."""
    moves = fit.by_size("growth")
    moves = moves.assign(value=moves.value * (moves["size"] - moves.size_before))
    means = moves.groupby(["sex", "year", "size_before"], sort=False).value.sum().unstack("size_before")
    frames = []
    for sex, own in means.groupby(level="sex", sort=False):
        wide = own.droplevel("sex").dropna(axis=1).iloc[:, :-1].reindex(fit.graph.years[:-1]).ffill()
        frames.append(
            wide.rename_axis(index="year", columns="x")
            .stack()
            .rename("value")
            .reset_index()
            .assign(owner=f"{capitalised(str(sex))}s")
        )
    return pd.concat(frames)


def _gains(sex: str, rows: pd.DataFrame) -> str:
    latest, now = rows[rows.year == rows.year.max()], "now " * (len(periods_of(rows)) > 1)
    first, middle = latest.iloc[0], latest.iloc[len(latest) // 2]
    return (
        f"{sex} of {first.x:g} mm {now}gain {first.value:.1f} mm, and those of {middle.x:g} mm gain "
        f"{middle.value:.1f} mm."
    )


def _given_maturity(fit: Fit) -> Outputs:
    settings, words = fit.settings, []
    if getattr(settings, "terminal_molt", False) or not len(fit.graph.sizes):
        return
    for sex, biology in getattr(settings, "sexes", {"male": settings}).items():
        mature = np.array(biology.mature)
        if (mature >= 0.5).any():
            at = int(np.argmax(mature >= 0.5))
            start = f"{size_breaks(fit)[at]:g} mm" if "mm" in fit.graph.size_name else f"stage {at + 1}"
            words.append(
                f"{'at least half of ' * bool((mature % 1).any())}{sex}s count as mature from {start}"
            )
    if words:
        yield paragraph("Maturity is given, and not estimated: <sizes>.", sizes=", and ".join(words))


def growth(fit: Fit, fits: Fits) -> Outputs:
    if "growth" in fit.graph.by_size and "mm" in fit.graph.size_name:
        curves = {title: _increments(each) for title, each in fits.items() if "growth" in each.graph.by_size}
        figures = curve_figures(
            fits,
            curves,
            "Mean increment (mm)",
            "increment-curves",
            "The mean growth of a crab that molts, counting none beyond the largest class",
        )
        yield paragraph(
            f"{references('increment-curves', len(figures))} give{'s' * (len(figures) == 1)} the mean growth "
            "at a molt. <gains> These means are between the midpoints of classes, and count no growth "
            "beyond the last, which is why they fall toward it.",
            gains=" ".join(
                _gains(str(sex), rows) for sex, rows in curves[fit.title].groupby("owner", sort=False)
            ),
        )
        yield from figures
    for quantity, title, what in (
        ("molting", "Probability of molting", "chance that a crab molts in a year"),
        (
            "maturing",
            "Probability of maturing",
            "chance that a molt is the terminal one, by the size after it",
        ),
    ):
        curves = curves_of_each(fits, quantity)
        if len(own := curves[fit.title]) and (own.value < 1).any():
            figures = curve_figures(fits, curves, title, f"{quantity}-curves", f"The {what}")
            males = own[(own.owner == "Males") & (own.year == own.year.max())].set_index("x").value
            half = first_crossing(males, 0.5) if "mm" in fit.graph.size_name else None
            yield paragraph(
                f"For males<when>, the {what.partition(',')[0]} is <first> in the smallest class and <last> "
                f"in the largest ({references(f'{quantity}-curves', len(figures))}). <half>",
                when=f" in {own.year.max()}" * (len(periods_of(own[own.owner == "Males"])) > 1),
                half=f"It passes one half at {half:.0f} mm." if half else "",
                first=percent(males.iloc[0]),
                last=percent(males.iloc[-1]),
            )
            yield from figures
    if "molt_probability" in fit.graph.series:
        rates = fit.trajectory("molt_probability")
        yield paragraph(
            "Growth at a molt is given, but the chance that a prerecruit-1 crab molts changes from year to "
            "year ({numref}`molting-by-year`). It runs from <least> in <low> to <most> in <high>.",
            least=percent(rates.min()),
            low=rates.idxmin(),
            most=percent(rates.max()),
            high=rates.idxmax(),
        )
        chart = series_chart(having(fits, "molt_probability"), "molt_probability", interval=False)
        yield Figure(chart, "The chance that a prerecruit-1 crab molts, by year.", "molting-by-year")
    yield from _growth_data(fit, fits)
    yield from _given_maturity(fit)


def _growth_data(fit: Fit, fits: Fits) -> Outputs:
    frames = []
    for title, each in fits.items():
        for term, predicted in zip(each.terms, each.predictions, strict=True):
            if term.kind != "growth":
                continue
            if isinstance(term, Composition):
                frame = _recaptures(term, predicted, each)
            else:
                frame = pd.DataFrame(
                    {
                        "panel": f"{label(term.name)} (mm)",
                        "x": np.array(term.groups, float),
                        "observed": term.observed,
                        "value": predicted,
                        "crab": 1.0,
                    }
                )
            frames.append(frame.assign(series=title))
    if not frames or (own := pd.concat(frames).query("series == @fit.title")).empty:
        return
    names, spread = [term.name for term in fit.terms if term.kind == "growth"], residual_statistics(fit)
    wide = spread[spread.component.isin(names) & (spread.sdnr > spread.sdnr_limit)]
    which = listing(f"{row.sdnr:.2f} for {series_name(str(row.component))}" for row in wide.itertuples())
    yield paragraph(
        "Growth is also fitted to direct observations of <count> crab ({numref}`growth-data`). <misfit>",
        count=f"{own.crab.sum():,.0f}",
        misfit="They stray from the fit more than their assumed errors allow: the standard deviation of the "
        f"standardised residuals, which should be near 1, is {which}." * bool(len(wide)),
    )
    chart = grids.grid(
        pd.concat(frames), "Size before (mm)", "Growth (mm)", own="x", styles=scenario_styles(fits)
    )
    yield Figure(
        chart,
        "Observed (points) and fitted (lines) growth."
        + " For tagged crab, each point is the mean of those released in one size class."
        * any(term.kind == "growth" and isinstance(term, Composition) for term in fit.terms),
        "growth-data",
    )


def _recaptures(term: Composition, predicted: np.ndarray, fit: Fit) -> pd.DataFrame:
    sizes, classes = fit.graph.sizes, list(term.classes)
    sexes, released, _, years = zip(*(sample.split() for sample in term.samples), strict=True)
    before = sizes[[classes.index(name) for name in released]]
    gains = {
        name: (shares @ sizes - before) * term.sample_size
        for name, shares in (("observed", term.observed), ("value", predicted.reshape(term.observed.shape)))
    }
    panels = [
        f"{capitalised(sex)}s tagged for {year} year{'s' * (year != '1')}"
        for sex, year in zip(sexes, years, strict=True)
    ]
    frame = (
        pd.DataFrame({"panel": panels, "x": before, "crab": term.sample_size, **gains})
        .groupby(["panel", "x"])
        .sum()
        .reset_index()
    )
    return frame.assign(observed=frame.observed / frame.crab, value=frame.value / frame.crab)
