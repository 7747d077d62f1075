"""Whether the residuals are as the likelihood assumes, and what other weights would do."""

import math
from collections.abc import Iterator

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import RUNS_LEVEL
from crablib.diagnostics.residuals import common_error, fitted_compositions, is_self_scaled, residual_series
from crablib.diagnostics.weighting import multiplier
from crablib.diagnostics.wording import series_name, shift
from crablib.safe.diagnostics.phrases import after_fit, change_of_tier, effect, refit_table, sentences
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import capitalised, digits, label, listing, paragraph

_OUTLIER, _MOST_OUTLIERS = 2.5, 3  # standard deviations; years named
_MOST_COLUMNS = 4  # of multipliers, beside their results
_FAR = 2  # the factor between a settled multiplier and its first value that is remarked on
_CATCHES = (
    "Catches, and any effort of the same fleets, are left out, since each year's has its own fishing "
    "mortality. They can still be fitted poorly, which neither this table nor the checklist would show."
)
_COMPOSITIONS = (
    "A composition's residuals here are Pearson's, without the classes in which under 0.1 crab is expected, "
    "so their SDNR differs from that of one-step-ahead residuals. Its runs test is of its yearly mean size."
)


def residuals(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    table, weights = battery.residuals, battery.reweighting
    yield paragraph(
        "A standardised residual is the difference between an observation and its fitted value, divided by "
        "the error that the model assumes for it. If those errors are right, the standard deviation of the "
        "normalised residuals (SDNR) of a series is near 1 and seldom exceeds a limit that depends on its "
        "length {cite:p}`francis2011`, and their mean absolute value is near 0.8. Their signs should also "
        "fall in random order, which the runs test checks {cite:p}`carvalho2021`. "
        "{numref}`residual-statistics` gives these statistics."
    )
    yield paragraph("<size>", size=sentences(size_verdict(fit, table), scale_caveat(fit)))
    yield paragraph("<runs>", runs=runs_verdict(table))
    frame = table.assign(
        component=[
            capitalised(series_name(name).removeprefix("the ").removesuffix(" series"))
            for name in table.component
        ],
        runs_p=[formatted(p, "<0.001" if p < 0.0005 else f"{p:.3f}") for p in table.runs_p],
    )
    headings = ["Series", "Residuals", "SDNR", "95% limit", "Mean absolute", "Runs test p"]
    caption = "Size and randomness of the standardised residuals."
    notes = [
        "The SDNR is taken about the series' own mean, so a steady offset shows only in the other columns.",
        *[_CATCHES] * bool((fit.residuals.kind == "catch").any()),
        *[_COMPOSITIONS] * bool(fitted_compositions(fit)),
        *["Growth data are in no order, so they have no runs test."] * bool(table.runs_p.isna().any()),
    ]
    is_close = ((table.sdnr - table.sdnr_limit).abs() < 0.01).any()
    decimals = dict.fromkeys(headings[2:4], 3) if is_close else {}
    yield Table(frame.set_axis(headings, axis=1), caption, "residual-statistics", decimals, notes)
    if weights.empty:
        return
    is_wide = len(weights.multipliers.iloc[0]) > _MOST_COLUMNS
    yield paragraph(
        "The weight of a size composition is its assumed sample size. Two usual methods rescale the sample "
        "sizes to match the residuals, refitting until they settle. That of {cite:t}`mcallister1997` uses "
        "the misfit of each size class, and that of {cite:t}`francis2011` the misfit of the mean size, "
        "which allows for correlation between classes. A multiplier below 1 in {numref}`reweighting` means "
        "that the method ends by giving that composition less weight than the model does, and one above 1 "
        "more. <verdict>" + " {numref}`reweighted` compares the results." * is_wide,
        verdict=sentences(weight_verdict(fit, weights), drift_of_weights(fit, weights)),
    )
    factors = pd.DataFrame(weights.multipliers.tolist()).where(weights.converged)
    factors = factors.rename(columns=lambda name: label(name.removesuffix("_composition")))
    if is_wide:
        frame = factors.set_axis(weights.method).T.rename_axis(index="Composition", columns=None)
        yield Table(frame.reset_index(), "Multipliers of the composition sample sizes.", "reweighting")
        rows = after_fit(fit, weights, method="As fitted")
        caption = "Results with the composition sample sizes reweighted by each method."
        yield refit_table(fit, rows, {"method": "Method"}, caption, "reweighted", [])
        return
    rows = after_fit(fit, weights.join(factors), method="As fitted", **dict.fromkeys(factors, 1.0))
    leading = {"method": "Method"} | {name: name for name in factors}
    caption = "Multipliers of the composition sample sizes, and their results."
    yield refit_table(fit, rows, leading, caption, "reweighting", [])


def size_verdict(fit: Fit, table: pd.DataFrame) -> str:
    large = table[table.sdnr > table.sdnr_limit].sort_values("sdnr", ascending=False)
    if large.empty:
        return "No series has an SDNR above its limit."
    series = residual_series(fit)
    return sentences(
        f"The SDNR is above its limit for "
        f"{listing(f'{series_name(row.component)} ({row.sdnr:.2f})' for row in large.itertuples())}.",
        f"The model fits {'this series' if len(large) == 1 else 'these series'} less well than the assumed "
        "errors allow, so either those errors are too small or the model misses something real. Either way "
        "its standard errors are likely to understate the uncertainty.",
        *(_worst_years(name, series[name]) for name in large.component),
    )


def _worst_years(name: str, rows: pd.DataFrame) -> str:
    misses = rows[(rows.kind == "index") & (rows.standardised.abs() > _OUTLIER)]
    worst = misses.loc[misses.standardised.abs().nlargest(_MOST_OUTLIERS).index].sort_values("year")
    years = [
        f"{shift(row.observed / row.predicted - 1, 'above', 'below')} the fitted value in {row.year}"
        for row in worst.itertuples()
    ]
    if not years:
        return ""
    years[1:] = [each.replace("the fitted value", "it") for each in years[1:]]
    return f"Where its standardised residuals are largest, {series_name(name)} is {listing(years)}."


def scale_caveat(fit: Fit) -> str:
    """What the way that this model sets its errors means for the test of their size."""
    if fit.graph.is_marginal:
        return (
            "The smoothed biomass is drawn toward each observation, so these residuals are expected to be "
            "smaller than the survey's errors."
        )
    if is_self_scaled(fit):
        return (
            "This model takes its error variance from its own residuals, however, so the test of their size "
            "says little."
        )
    if (error := common_error(fit)) is None or math.isnan(error.adjusted):
        return ""
    ratio, adjusted = error.assumed / error.found, error.assumed / error.adjusted
    # Penalised parameters are counted in full, so the truth lies between the two ratios.
    width = "wider than" if adjusted > 1.05 else "narrower than" if ratio < 0.95 else "about as wide as"
    return (
        f"The model assumes one log-scale standard deviation, {error.assumed:.3f}, for every survey "
        f"observation. That is {ratio:.2f} times the root mean square of the residuals, or {adjusted:.2f} "
        "times if each estimated parameter costs a degree of freedom. The confidence intervals scale with "
        f"the assumed value, so they are {width} the residuals support."
    )


def runs_verdict(table: pd.DataFrame) -> str:
    names = table.component[table.runs_p < RUNS_LEVEL]
    if names.empty:
        return (
            "The runs test finds no series that stays on one side of the fit for longer than chance allows."
        )
    return (
        f"{capitalised(listing(map(series_name, names)))} {'fails' if len(names) == 1 else 'fail'} the runs "
        f"test (p below {RUNS_LEVEL}). The observations stay on one side of the fit for years at a time, "
        "which points to a change in the stock or its sampling that the model does not follow."
    )


def weight_verdict(fit: Fit, weights: pd.DataFrame) -> str:
    return sentences(
        *(
            sentences(f"With the {row.method} weights, {effect(fit, row)}.", change_of_tier(fit, row))
            if row.converged
            else f"The {row.method} weights did not settle on a converged fit."
            for _, row in weights.iterrows()
        )
    )


def drift_of_weights(fit: Fit, weights: pd.DataFrame) -> str:
    """Where the refits carry a multiplier far from what the reported fit's own residuals ask for."""
    found, compositions = [], fitted_compositions(fit)
    for row in weights[weights.converged].itertuples():
        moves = [
            (abs(math.log(row.multipliers[term.name] / first)), term.name, first)
            for term, predicted in compositions
            if term.name in row.multipliers and (first := multiplier(row.method, term, predicted))
        ]
        distance, name, first = max(moves)
        if distance > math.log(_FAR):
            found.append(
                f"The {row.method} multiplier of {series_name(name)} changes by the largest factor, from "
                f"{digits(first)} at the reported fit to {digits(row.multipliers[name])} after the refits."
            )
    caution = (
        "Repeated reweighting can feed on itself, as a composition that loses weight is fitted worse and "
        "loses more. Only the first value measures how well the reported fit's weight suits its residuals."
    )
    return sentences(*found, caution * bool(found))
