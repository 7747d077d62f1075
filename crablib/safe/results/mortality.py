"""Natural mortality, by group, size and year."""

import pandas as pd

from crablib.assessment import Fit
from crablib.safe.sections import Outputs
from crablib.safe.stock import Fits, scenario_styles
from crablib.show import grids
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, digits, listing, paragraph, spans


def _by_group(fit: Fit) -> pd.DataFrame:
    """By year, for each group and each run of size classes that share one M."""
    rows, frames = fit.by_size("natural_mortality"), []
    breaks = dict(zip(fit.graph.sizes, getattr(fit.settings, "size_breaks", ()), strict=False))
    for (sex, maturity), own in rows.groupby(["sex", "maturity"], sort=False):
        wide = own.pivot(index="year", columns="size", values="value")
        wide = wide.loc[:, (wide.diff(axis=1) != 0).any()]
        starts = [f"{breaks[size]:g} mm" if size in breaks else f"stage {size:g}" for size in wide]
        for at, (_, values) in enumerate(wide.items()):
            name = f"{maturity} " * (rows.maturity.nunique() > 1) + f"{sex}s"
            limits = [f"from {starts[at]}"] * bool(at) + [f"below {each}" for each in starts[at + 1 : at + 2]]
            name = f"{name} {' and '.join(limits)}".strip()
            frames.append(pd.DataFrame({"panel": capitalised(name), "x": wide.index, "value": values}))
    return pd.concat(frames, ignore_index=True)


def _in_words(rates: pd.Series) -> str:
    usual = rates.mode().iloc[0]
    if rates.nunique() > max(len(rates) / 2, 1):
        return f"runs from {digits(rates.min())} to {digits(rates.max())} a year"
    odd = rates[rates != usual]
    others = " to ".join(dict.fromkeys(map(digits, (odd.min(), odd.max()))))
    return f"is {usual:.3g} a year" + f", but {others} in {spans(odd.index)}" * bool(len(odd))


def _one_rate(fit: Fit) -> Outputs:
    """For a model without M by size, which may have another M in some periods."""
    values, settings = fit.parameters.estimate, fit.settings
    is_fixed = fit.parameters.status["natural_mortality"] == "fixed"
    periods = (
        fit.inputs.period([each], "mortality_events", fit.terminal_year - 1)
        for each in getattr(settings, "mortality_events", ())
    )
    others = [
        f"{digits(values[name])} in {spans(years)}"
        for years in periods
        if years and (name := f"natural_mortality_{years[0]}") in values
    ]
    yield paragraph(
        "Natural mortality (M) is <how> at <usual> a year<others>.",
        how="fixed" if is_fixed else "estimated",
        usual=f"{values['natural_mortality']:.3g}",
        others=f", but is {listing(others)}" * bool(others),
    )


def natural_mortality(fit: Fit, fits: Fits) -> Outputs:
    if "natural_mortality" not in fit.graph.reported:
        return
    if "natural_mortality" not in fit.graph.by_size:
        yield from _one_rate(fit)
        return
    frames = {
        title: _by_group(each) for title, each in fits.items() if "natural_mortality" in each.graph.by_size
    }
    every = pd.concat(frame.assign(series=title) for title, frame in frames.items())
    is_drawn = bool((every.value.round(9).groupby(every.panel).nunique() > 1).any())
    words = [
        f"For {str(name).lower()}, {'it' if at else 'natural mortality (M)'} "
        f"{_in_words(rows.set_index('x').value.round(9))}."
        for at, (name, rows) in enumerate(frames[fit.title].groupby("panel", sort=False))
    ]
    yield paragraph(
        "<text>" + " {numref}`mortality-by-year` shows it in each year." * is_drawn, text=" ".join(words)
    )
    if is_drawn:
        chart = grids.grid(every, "Year", "M (per year)", own="", styles=scenario_styles(fits))
        yield Figure(chart, "Natural mortality (per year) in each year.", "mortality-by-year")
