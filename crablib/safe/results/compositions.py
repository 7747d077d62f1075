"""How the model fits its size compositions: over all years, in mean size, and in their residuals."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from crablib.assessment import Fit
from crablib.diagnostics.one_step_ahead import FEWEST_EXPECTED, is_informative, one_step_ahead
from crablib.diagnostics.residuals import effective_sample_sizes, fitted_compositions
from crablib.diagnostics.weighting import multiplier
from crablib.safe.diagnostics.phrases import sentences
from crablib.safe.results.observations import unweighted
from crablib.safe.sections import Outputs, continued, numbered, references
from crablib.safe.stock import Z_95, Fits, scenario_styles
from crablib.show import grids
from crablib.show.numbers import significant
from crablib.show.outputs import Figure, Table
from crablib.show.words import counted, digits, label, listing, paragraph, percent, spans

FEWEST_SIZES = 5  # for a histogram; fewer classes are drawn as shares through the years
_MOST_PANELS, _MOST_QUANTILES = 12, 99
_TOO_HEAVY = 0.9  # a Francis multiplier
CUT_OFF = 6  # the largest residual that `one_step_ahead` gives
LEFT_OUT = (
    f"A class is left out if the model expects fewer than {FEWEST_EXPECTED} crab of the assumed sample in "
    "it, or in all the classes after it, since its residual would be mostly random noise."
)


def _name(term: str, part: str = "") -> str:
    return label(term.removesuffix("_composition")) + f", {label(part, capital=False)}" * bool(part)


def composition_cells(fits: Fits) -> pd.DataFrame:
    """A row for each fit, sample and class. Only the first fit's have a ``residual``.

    A count ``is_extreme`` if it is all but impossible, even in a class too rare to have a residual.
    """
    frames = []
    for title, fit in fits.items():
        for term, predicted in fitted_compositions(fit):
            years, count = term.observed.shape
            sizes = fit.graph.sizes if term.sizes is None else term.sizes
            frame = {
                "series": title,
                "composition": _name(term.name),
                "panel": np.tile([_name(term.name, part) for part in term.parts or [""] * count], years),
                "year": term.years.repeat(count),
                "x": np.tile(sizes, years),
                "observed": term.observed.ravel(),
                "value": predicted,
                "crab": (term.sample_size * term.weight).repeat(count),
            }
            if title == next(iter(fits)):
                residuals = one_step_ahead(term, predicted)
                frame["residual"] = np.where(is_informative(term, predicted), residuals, np.nan).ravel()
                frame["is_extreme"] = np.abs(residuals).round(2).ravel() >= CUT_OFF
            frames.append(pd.DataFrame(frame)[~np.isin(frame["year"], list(fit.inputs.confidential_samples))])
    cells = pd.concat(frames, ignore_index=True)
    return cells[cells.panel.isin(cells.panel[cells.series == next(iter(fits))])]


def _mean_sizes(cells: pd.DataFrame) -> pd.DataFrame:
    keys, sizes = [cells.series, cells.panel, cells.year], cells.x.to_numpy(float)[:, None]
    shares = cells[["observed", "value"]]
    totals = shares.groupby(keys, sort=False).sum()
    means, squares = ((shares * sizes**power).groupby(keys, sort=False).sum() / totals for power in (1, 2))
    crab = cells.crab.groupby(keys, sort=False).first() * totals.value
    error = Z_95 * np.sqrt((squares.value - means.value**2).clip(lower=0) / crab)
    low, high = (cells.x.groupby(keys, sort=False).agg(end) for end in ("min", "max"))
    frame = means.assign(
        lower=np.maximum(means.observed - error, low), upper=np.minimum(means.observed + error, high)
    )
    return grids.with_gaps(frame.reset_index())


def overview(fit: Fit, fits: Fits) -> Outputs:
    if not fitted_compositions(fit):
        return
    cells, styles, axis = composition_cells(fits), scenario_styles(fits), fit.graph.size_name
    weighted = cells.assign(observed=cells.observed * cells.crab, value=cells.value * cells.crab)
    summed = weighted.groupby(["series", "composition", "panel", "x"], sort=False)[
        ["observed", "value"]
    ].sum()
    summed = (summed / summed.groupby(level=[0, 1], sort=False).transform("sum")).reset_index()
    own, means = summed[summed.series == fit.title], _mean_sizes(cells)
    misplaced = (own.observed - own.value).abs().groupby(own.composition, sort=False).sum() / 2
    seen = means[means.series == fit.title].dropna(subset="observed")
    pages = [grids.pages(each, _MOST_PANELS) for each in (summed, means)]
    yield paragraph(
        "Summed over the years, a composition shows whether selectivity and growth are right on average "
        f"({references('summed-sizes', len(pages[0]))}). <misplaced> The mean size in each year "
        f"({references('mean-sizes', len(pages[1]))}) shows whether the model follows strong and weak year "
        "classes through the stock. The fitted mean lies within the 95% interval that the assumed sample "
        "size implies in <inside> of the samples<verdict>.",
        misplaced=(
            f"The poorest summed fit, that of “{misplaced.idxmax()}”,"
            if len(misplaced) > 1
            else "The summed fit"
        )
        + f" puts {percent(misplaced.max())} of the crab in the wrong class.",
        inside=percent(inside := seen.value.between(seen.lower, seen.upper).mean()),
        verdict=", so the sample sizes overstate how well the model can follow it" * bool(inside < 0.85),
    )
    yield from unweighted(fit, "composition")
    is_histogram = cells.x.nunique() >= FEWEST_SIZES
    for at, page in enumerate(pages[0]):
        chart = grids.grid(page, axis, "Share of crab", height=130, styles=styles, shaded=is_histogram)
        caption = (
            f"Observed ({'shaded' if is_histogram else 'points'}) and fitted (lines) "
            "shares of crab by size, summed over the years in proportion to their sample "
            "sizes."
        )
        yield Figure(chart, continued(caption, at), numbered("summed-sizes", at))
    for at, page in enumerate(pages[1]):
        title = f"Mean {axis[0].lower()}{axis[1:]}"
        columns = 1 + (page.panel.nunique() > 3)
        chart = grids.grid(page, "Year", title, columns=columns, height=130, styles=styles, zero=False)
        caption = (
            f"{title} of each sample. Points are observed, with 95% intervals; "
            f"{grids.fitted_marks(means)} are fitted."
        )
        yield Figure(chart, continued(caption, at), numbered("mean-sizes", at))
    cells = cells[cells.series == fit.title]
    yield from _residuals(cells) if cells.residual.notna().any() else ()
    yield from _sample_sizes(fit, cells.residual.groupby(cells.composition).std())


def _quantiles(residuals: pd.Series) -> pd.DataFrame:
    """Thinned to even steps along the axis, which keeps the tails."""
    normal = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    kept = np.unique(normal.searchsorted(np.linspace(normal[0], normal[-1], _MOST_QUANTILES)))
    return pd.DataFrame({"x": normal, "value": normal, "observed": np.sort(residuals)}).iloc[kept]


def _residuals(cells: pd.DataFrame) -> Outputs:
    groups = cells.residual.dropna().groupby(cells.composition, sort=False)
    spread, panels = groups.std().dropna(), [_quantiles(each).assign(panel=name) for name, each in groups]
    wide, narrow = spread.index[spread > 1.2], spread.index[spread < 0.8]
    pages = grids.pages(pd.concat(panels), _MOST_PANELS)

    def named(names: pd.Index) -> str:
        return listing(f"“{name}” ({spread[name]:.2f})" for name in names)

    yield paragraph(
        "Shares that must sum to one have correlated residuals, so we use one-step-ahead residuals "
        "{cite:p}`trijoulet2023`. Each compares the count in a class with what the model expects once the "
        "classes before it are known. If the model and the sample sizes are right, they are independent and "
        f"standard normal, and fall on the line in {references('residual-quantiles', len(pages))}. <verdict>",
        verdict=sentences(
            LEFT_OUT,
            f"The rest have a standard deviation of {cells.residual.std():.2f} over all compositions.",
            f"It is well above 1 for {named(wide)}, where the fit is poorer than the sample size implies."
            * bool(len(wide)),
            f"It is well below 1 for {named(narrow)}, where the samples agree with the model more closely "
            "than their assumed size implies." * bool(len(narrow)),
            *(
                f"For “{name}”, what was found in {counted(len(rows), 'class', 'classes')} in "
                f"{spans(rows.year.unique())} is all but impossible under the model."
                + " Crab were seen where the model expects almost none, and such a class has no residual."
                * bool(rows.residual.isna().any())
                for name, rows in cells[cells.is_extreme.astype(bool)].groupby("composition")
            ),
        ),
    )
    for at, page in enumerate(pages):
        chart = grids.grid(
            page, "Standard normal quantile", "Residual", columns=3 - (len(panels) < 5), height=120, own=""
        )
        caption = (
            "Quantiles of the one-step-ahead residuals against those of the standard normal distribution. "
            f"Points are thinned where they crowd, and residuals are cut off at ±{CUT_OFF}."
        )
        yield Figure(chart, continued(caption, at), numbered("residual-quantiles", at))


def _sample_sizes(fit: Fit, spread: pd.Series) -> Outputs:
    rows = [
        {
            "Composition": _name(term.name),
            "Years": len(term.years),
            "Mean input size": float(np.mean(given.sample_size)),
            "Mean size as fitted": float(np.mean(term.sample_size * term.weight)),
            "Effective size": float(1 / np.mean(1 / effective_sample_sizes(term, predicted))),
            "Francis multiplier": multiplier("Francis", term, predicted) if len(term.years) > 2 else np.nan,
            "SD of residuals": spread.get(_name(term.name), np.nan),
        }
        for term, predicted in fitted_compositions(fit)
        for given in fit.solution.terms
        if given.name == term.name and hasattr(given, "sample_size")
    ]
    frame = pd.DataFrame(rows)
    francis = frame.set_index("Composition")["Francis multiplier"].dropna()
    if np.allclose(frame["Mean input size"], frame["Mean size as fitted"]):
        frame = frame.drop(columns="Mean size as fitted")
    yield paragraph(
        "{numref}`effective-sizes` sets the assumed sample sizes beside two measures of what the fit "
        "supports: the harmonic mean of the effective sizes {cite:p}`mcallister1997`, and the multiplier of "
        "{cite:t}`francis2011`, which allows for correlation between classes. Both are from this fit "
        "alone. Reweighting and refitting until the weights settle can change a multiplier many times over, "
        "even one that starts near 1. <verdict>",
        verdict=_francis_verdict(francis),
    )
    amounts = frame.columns[2:]
    yield Table(
        frame.assign(**frame[amounts].map(significant)),
        "Input and effective sample sizes.",
        "effective-sizes",
        notes=[
            "Input sizes are the data's after any cap or multiplier, summed over samples fitted as one.",
            "The last column is the standard deviation (SD) of the one-step-ahead residuals.",
        ],
    )


def _francis_verdict(multipliers: pd.Series) -> str:
    if multipliers.empty:
        return "No composition has enough years for a multiplier."
    if (low := multipliers[multipliers < _TOO_HEAVY]).empty:
        return f"At this fit, no multiplier is below {_TOO_HEAVY}."
    which = "every composition" if len(low) == len(multipliers) else counted(len(low), "composition")
    return (
        f"At this fit, the multiplier is below {_TOO_HEAVY} for {which}, which means more weight than the "
        f"fit supports. The lowest is {digits(low.min())}, for “{low.idxmin()}”."
    )
