"""Each size composition and its residuals, year by year."""

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.residuals import fitted_compositions
from crablib.safe.results.compositions import FEWEST_SIZES, LEFT_OUT, composition_cells
from crablib.safe.results.curves import size_breaks
from crablib.safe.sections import Outputs, numbered, references
from crablib.safe.stock import Fits, scenario_styles
from crablib.show import grids
from crablib.show.charts import Chart
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, counted, digits, paragraph, percent, spans

_MOST_YEARS = 60
_SMALL_SAMPLE = 10  # crab
_VISIBLE = 0.001  # the axis leaves out end classes whose share never reaches this


def _class_name(fit: Fit, size: float, sample: pd.DataFrame) -> str:
    """The last class of a sample holds all larger crab too."""
    if "mm" not in fit.graph.size_name:
        return f"{fit.graph.size_name.lower()} {size:g}"
    low, high = size_breaks(fit)[np.searchsorted(fit.graph.sizes, size) :][:2]
    return f"{low:g} mm and over" if size == sample.x.max() else f"{low:g}–{high:g} mm"


def _shares(fit: Fit, sample: pd.DataFrame, styles: dict[str, int]) -> list[tuple[Chart, str]]:
    """Charts of one sex or shell condition, with their captions."""
    part, charts = sample.panel.iloc[0], []
    if sample.x.nunique() < FEWEST_SIZES:
        names = {x: capitalised(_class_name(fit, x, sample)) for x in sample.x.unique()}
        frame = grids.with_gaps(sample.assign(panel=sample.x.map(names)).drop(columns="x"))
        chart = grids.grid(frame, "Year", "Share of crab", columns=1, height=90, own="", styles=styles)
        return [
            (chart, f"{part}: observed (points) and fitted ({grids.fitted_marks(frame)}) shares by class.")
        ]
    held = sample.x[sample[["observed", "value"]].max(axis=1) >= _VISIBLE]
    sample = sample[sample.x.between(held.min(), held.max())] if held.nunique() >= FEWEST_SIZES else sample
    # A sample of a crab or two would set the scale of every year.
    is_large = sample.crab >= min(_SMALL_SAMPLE, sample.crab.median())
    top = max(sample.value.max(), sample.observed[is_large].max())
    for page in grids.pages(sample.assign(panel=sample.year.astype(str)), _MOST_YEARS):
        drawn, columns = page.assign(observed=page.observed.clip(upper=top)), 5 + (page.panel.nunique() > 40)
        chart = grids.grid(
            drawn, fit.graph.size_name, "", columns=columns, height=62, own="", styles=styles, shaded=True
        )
        caption = f"{part}: observed (shaded) and fitted (lines) shares of crab by year."
        if len(cut := page.year[page.observed > top].unique()):
            caption += (
                f" Shares above {digits(top, 2)} are cut short in {spans(cut)}, where the sample size is "
                f"under {_SMALL_SAMPLE}."
            )
        charts.append((chart, caption))
    return charts


def _largest(fit: Fit, rows: pd.DataFrame) -> str:
    """By Pearson's residual, since the largest of the randomised ones may be only the random draw's."""
    distance = (rows.observed - rows.value).abs() / np.sqrt(rows.value * (1 - rows.value) / rows.crab)
    worst = rows.loc[distance[rows.residual.notna()].idxmax()]
    where = _class_name(fit, worst.x, rows[rows.panel == worst.panel])
    part = f" in “{worst.panel}”" * (rows.panel.nunique() > 1)
    return (
        f"Allowing for sample size, the worst misfit is in {worst.year}, for crab of {where}{part}: a share "
        f"of {digits(worst.observed, 2)} is observed, and {digits(worst.value, 2)} is fitted."
    )


def _beyond_two(residuals: pd.Series) -> str:
    share = (residuals.abs() > 2).mean()
    return "none" if not share else "under 1%" if share < 0.01 else percent(share)


def by_year(fit: Fit, fits: Fits) -> Outputs:
    if not fitted_compositions(fit):
        yield paragraph("The model is fitted to no size compositions.")
        return
    cells, styles, axis = composition_cells(fits), scenario_styles(fits), fit.graph.size_name
    yield paragraph(
        "Each composition is shown in every year, and then as one-step-ahead residuals "
        "{cite:p}`trijoulet2023`. A diagonal band of residuals of one sign is a year class that the model "
        "misjudges. A horizontal band points to selectivity or growth, and a vertical one to a single "
        f"unusual sample. {LEFT_OUT} So is a class once those before it hold the whole sample. Where sexes "
        "or shell conditions are fitted together, the classes of each follow those of the one before."
    )
    for number, (name, rows) in enumerate(cells.groupby("composition", sort=False), 1):
        fitted, label_of = rows[rows.series == fit.title], f"sizes-{number}"
        own = fitted.dropna(subset="residual")
        figures = [
            each for _, part in rows.groupby("panel", sort=False) for each in _shares(fit, part, styles)
        ]
        yield paragraph("## <name>", name=name)
        yield paragraph(
            f"The composition “<name>” has <count> ({references(label_of, len(figures))})."
            + f" Of its residuals ({{numref}}`{label_of}-residuals`), <large> lie beyond ±2, against the 5% "
            "expected. <largest>" * bool(len(own)),
            name=name,
            count=counted(rows.year.nunique(), "sample"),
            large=_beyond_two(own.residual),
            largest=_largest(fit, fitted) if len(own) else "",
        )
        yield from (
            Figure(chart, caption, numbered(label_of, at)) for at, (chart, caption) in enumerate(figures)
        )
        if own.empty:
            continue
        bubbles = own.assign(panel=own.panel if rows.panel.nunique() > 1 else "", x=own.year, y=own.x)
        caption = f"{name}: one-step-ahead residuals. Those beyond ±4 are drawn at that size."
        yield Figure(
            grids.bubble_grid(bubbles, axis, 1 + (own.panel.nunique() > 2)), caption, f"{label_of}-residuals"
        )
