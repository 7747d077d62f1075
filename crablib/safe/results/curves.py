"""Any curve over size, as a panel for each gear or sex and period."""

import itertools

import numpy as np
import pandas as pd

from crablib.assessment import Fit
from crablib.models.size_structured.settings import Structure
from crablib.safe.sections import numbered
from crablib.safe.stock import Fits, scenario_styles
from crablib.show import grids
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, label, listing

MOST_PERIODS, _MOST_PANELS, _FEW_CLASSES = 3, 12, 5


def _curves(fit: Fit, quantity: str) -> pd.DataFrame:
    """By ``owner`` (a gear, a sex or both), ``year`` and size ``x``, in the years in which each matters."""
    if quantity not in fit.graph.by_size:
        return pd.DataFrame(columns=["owner", "year", "x", "value"])
    frame = fit.by_size(quantity).rename(columns={"size": "x"})
    if hasattr(fit.settings, "class_count"):
        frame = frame[
            frame.x <= frame.sex.map(lambda sex: fit.graph.sizes[fit.settings.class_count(sex) - 1])
        ]
    frame["owner"] = frame.sex.map(lambda sex: f"{capitalised(sex)}s")
    if "gear" in frame:
        terms = [term for term in fit.solution.terms if term.weight or term.kind == "catch"]
        used = {(term.source, year) for term in terms for year in term.years.tolist()}
        frame = frame[[each in used or not used for each in zip(frame.gear, frame.year, strict=True)]]
        by_sex = frame.pivot(index=["gear", "year", "x"], columns="sex", values="value").dropna()
        differs = (by_sex.max(axis=1) - by_sex.min(axis=1) > 1e-9).groupby("gear").any()
        is_split = frame.gear.map(differs)
        frame = frame.assign(owner=frame.gear.map(label) + (", " + frame.sex + "s").where(is_split, ""))[
            (is_split & _is_sampled(fit, frame)) | (~is_split & (frame.sex == "male"))
        ]
    return frame[frame.year < fit.terminal_year + ("gear" in frame)]


def _is_sampled(fit: Fit, rows: pd.DataFrame) -> pd.Series:
    """A survey's curve for a sex that it never counts means nothing. A fleet catches both regardless."""
    settings = fit.settings
    if not isinstance(settings, Structure):
        return pd.Series(True, rows.index)
    samples = [sample for each in settings.compositions.values() for sample in each.samples]
    seen = {(each.source, each.sex) for each in (*settings.indices.values(), *samples)}
    lent = {*settings.fleets, *(gear.within for gear in settings.gears.values())}
    pairs = zip(rows.gear, rows.sex, strict=True)
    return pd.Series(
        [gear in lent or bool(seen & {(gear, sex), (gear, "both")}) for gear, sex in pairs], rows.index
    )


def size_breaks(fit: Fit) -> np.ndarray:
    """The edges of the classes. A model that gives only their middles has them half way between."""
    if isinstance(fit.settings, Structure):
        return np.array(fit.settings.size_breaks)
    sizes, steps = fit.graph.sizes, np.diff(fit.graph.sizes) / 2
    return np.concatenate([[sizes[0] - steps[0]], sizes[:-1] + steps, [sizes[-1] + steps[-1]]])


def first_crossing(curve: pd.Series, level: float) -> float | None:
    """The size at which a curve by size first passes a level, by a straight line between classes."""
    if not (at := int(np.argmax((curve >= level) != (curve.iloc[0] >= level)))):
        return None
    pair = curve.iloc[at - 1 : at + 1].sort_values()
    return float(np.interp(level, pair, pair.index))


def periods_of(rows: pd.DataFrame) -> list[list[int]]:
    """The years that share each distinct curve."""
    wide = rows.pivot(index="year", columns="x", values="value").round(9)
    return [list(years) for years in wide.groupby(list(wide.columns), sort=False).groups.values()]


def period_name(years: list[int], rows: pd.DataFrame) -> str:
    """Broken only by years with another curve, and not by those in which the gear was idle."""
    every = sorted(rows.year.unique())
    runs = [list(run) for is_own, run in itertools.groupby(every, key=set(years).__contains__) if is_own]
    return listing(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def curve_figures(
    fits: Fits, curves: dict[str, pd.DataFrame], title: str, name: str, caption: str
) -> list[Figure]:
    """A panel for each period, with the scenarios overlaid; or where there are many, a line for each year."""
    fit, first = next(iter(fits.values())), next(iter(curves.values()))
    every = pd.concat(frame.assign(series=series) for series, frame in curves.items())
    steady, varying = [], []
    for owner, rows in first.groupby("owner", sort=False):
        periods = sorted(periods_of(rows))
        if len(periods) > MOST_PERIODS:
            varying.append(rows[rows.year.isin([years[0] for years in periods])].assign(panel=owner))
            continue
        for years in periods:
            when = f", {period_name(years, rows)}"
            own = every[(every.owner == owner) & (every.year == years[-1])]
            steady.append(own.assign(panel=owner + when * (len(periods) > 1)).drop(columns="year"))
    figures: list[Figure] = []
    is_coarse = first.x.nunique() <= _FEW_CLASSES
    marks = " Each diamond holds for a whole class, and the lines only join them." * is_coarse
    for panels, legend, more in (
        (steady, "Scenario", ""),
        (varying, "Year", ", where it changes often" + f", for “{fit.title}”" * (len(fits) > 1)),
    ):
        for page in grids.pages(pd.concat(panels), _MOST_PANELS) if panels else ():
            columns = 2 + (page.panel.nunique() > 8 and page.panel.str.len().max() < 30)
            chart = grids.grid(
                page.assign(alone=True) if is_coarse else page,
                fit.graph.size_name,
                title,
                columns=columns,
                own="",
                legend=legend,
                styles=scenario_styles(fits),
            )
            figures.append(Figure(chart, f"{caption}{more}.{marks}", numbered(name, len(figures))))
    return figures


def curves_of_each(fits: Fits, quantity: str) -> dict[str, pd.DataFrame]:
    return {title: _curves(each, quantity) for title, each in fits.items()}
