"""What a fit shows to be doubtful, without any further refit: rival minima, its F and its catches."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crablib.diagnostics.wording import series_name
from crablib.estimation.search import RIVAL_OBJECTIVE
from crablib.estimation.solution import Solution
from crablib.estimation.terms import Lognormal
from crablib.inputs.cells import CONFIDENTIAL
from crablib.inputs.consistency import LEAST_HARVEST_RATE, detail, grouped
from crablib.inputs.document import flattened
from crablib.inputs.units import MILLION_LB, BiomassUnit
from crablib.management.fitted_stock import FittedStock
from crablib.management.outcome import outcome
from crablib.management.reference_points import bmsy_years

RIVAL_CHANGE = 0.10
HIGHEST_HARVEST_RATE = 0.85  # an F of 1.9
LANDINGS_MISFIT = 0.10
INCREMENT_MISFIT = 5  # times the fitted growth
_MOST_RIVALS = 3
_HARVEST_RATES = ("harvest_rate", "mature_exploitation_rate")


def fit_warnings(fit: FittedStock, unit: BiomassUnit = MILLION_LB) -> list[str]:
    return [
        *_rival_minima(fit, unit),
        *_implausible_fishing(fit),
        *_stray_landings(fit),
        *_stray_increments(fit),
        *_doubtful_scale(fit),
        *_revealing_mean(fit),
    ]


def result_in_words(fit: FittedStock, result: dict[str, float], unit: BiomassUnit) -> str:
    """An outcome's OFL, or for a model without one its latest stock."""
    if not result.get("converged", True):
        return "no usable result"
    if fit.gives_advice:
        return f"an OFL of {_rounded(result['ofl'] * unit.factor)} {unit.name}"
    if fit.graph.series[fit.headline].dimension == "biomass":
        return f"a latest stock of {_rounded(result['stock'] * unit.factor)} {unit.name}"
    return f"a latest stock of {_rounded(result['stock'])} million crab"


def _rounded(value: float) -> str:
    """Whole digits are all kept, as in a report."""
    return (
        f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 3, fractional=False, trim="-")
    )


def _rival_minima(fit: FittedStock, unit: BiomassUnit) -> Iterator[str]:
    if len(fit.minima) < 2:
        return
    own, first = outcome(fit), fit.minima[0]
    ours, measure = result_in_words(fit, own, unit), "ofl" if fit.gives_advice else "stock"

    def gap(solution: Solution) -> float:
        return solution.objective - fit.solution.objective

    if first is not fit.solution and first.is_stationary:
        theirs, is_thorough = (
            result_in_words(fit, outcome(fit.at(first), True), unit),
            fit.settings.search.thorough,
        )
        yield (
            f"the search from the stated starts ended at a minimum with {theirs}, but "
            f"{'the thorough search' if is_thorough else 'other starts'} found one that is {gap(first):.3g} "
            f"likelihood units lower, with {ours}; the lower one is used"
            + ' (search.keep = "first" keeps the other)'
            * (not is_thorough)
        )
    elif first is not fit.solution:
        yield (
            "the search from the stated starts did not converge, so a minimum found from random starts, "
            f"with {ours}, is used"
        )
    others = [each for each in fit.minima[1:] if each is not fit.solution and gap(each) <= RIVAL_OBJECTIVE]
    results = [(gap(each), outcome(fit.at(each), True)) for each in others]
    rivals = [(rise, row) for rise, row in results if rise < 0 or differs(row[measure], own[measure])]
    for rise, row in rivals[:_MOST_RIVALS]:
        theirs = result_in_words(fit, row, unit)
        if rise < 0:
            yield (
                f"this fit, with {ours}, is not the best: a minimum {-rise:.3g} likelihood units lower has "
                f'{theirs} (search.keep = "lowest" adopts it)'
            )
        else:
            yield (
                f"the data can hardly tell this fit, with {ours}, from a rival minimum {rise:.3g} "
                f"likelihood units higher, which has {theirs}"
            )


def differs(rival: float, own: float) -> bool:
    return abs(rival - own) > RIVAL_CHANGE * own


def _implausible_fishing(fit: FittedStock) -> Iterator[str]:
    tables, landings = fit.inputs.tables, fit.inputs.roles.landings
    if not landings:
        return
    rates = [(table, _share_taken(fit, name)) for name, table in fit.graph.fishing_mortalities.items()]
    rates += [(landings[0].table, fit.unmasked(name)) for name in _HARVEST_RATES if name in fit.graph.series]
    for table, rate in rates:
        yield from grouped(
            {
                year: f"{tables[table].file}: the fishing mortality of {year} is implausible: the model has "
                f"that catch take {detail(tables, year, f'{min(rate[year], 1):.0%}') or 'nearly all'} of the "
                "crab open to it; check the catch and the surveys around it"
                for year in rate.index[rate > HIGHEST_HARVEST_RATE]
            }
        )
    landed = [rate for table, rate in rates if table == landings[0].table]
    if landed and 0 < max(rate.max() for rate in landed) < LEAST_HARVEST_RATE:
        yield (
            f"{tables[landings[0].table].file}: the fishing mortality is implausibly low: even in "
            f"{landed[0].idxmax()} the model has the catch take under {LEAST_HARVEST_RATE:.1%} of the stock, "
            "so the stock's size is in doubt"
        )


def _share_taken(fit: FittedStock, series: str) -> pd.Series:
    """By year, the share of the crab open to a fleet that it takes, from its series of F."""
    share = -np.expm1(-fit.unmasked(series))
    if fit.settings.model != "size-structured":
        return share
    # Here F is a rate of capture at full selectivity, which few crab may have, and most may be released.
    bycatch, stock = f"catch_{series.removesuffix('_fishing_mortality')}", fit.unmasked("mature_biomass")
    if bycatch in fit.graph.series:
        return np.minimum(share, fit.unmasked(bycatch) / stock[share.index])
    legal = fit.unmasked("legal_biomass")
    return np.minimum(share, fit.unmasked("catch_retained") / legal.where(legal > 0, stock)[share.index])


def _stray_increments(fit: FittedStock) -> Iterator[str]:
    """A slipped decimal point gives ten times the growth, and one such crab can outweigh all the rest."""
    for term, predicted in zip(fit.solution.terms, fit.predictions, strict=True):
        if term.kind == "growth" and isinstance(term, Lognormal) and term.groups is not None:
            for at in np.flatnonzero(term.observed > INCREMENT_MISFIT * predicted):
                yield (
                    f"among {series_name(term.name)}, a crab of {float(term.groups[at]):g} mm grew "
                    f"{term.observed[at]:g} mm, where the fit expects {predicted[at]:.1f}; check it for a "
                    "slip"
                )


def _stray_landings(fit: FittedStock) -> Iterator[str]:
    tables = fit.inputs.tables
    for term, predicted in zip(fit.solution.terms, fit.predictions, strict=True):
        if (source := fit.graph.landings.get(term.name)) is None:
            continue
        misfit = {
            year: fitted / landed - 1
            for year, fitted, landed in zip(term.years.tolist(), predicted, term.observed, strict=True)
            if landed > 0 and abs(fitted / landed - 1) > LANDINGS_MISFIT
        }
        for side, amount, sign in (("below", "less", -1), ("above", "more", 1)):
            yield from grouped(
                {
                    year: f"{source.place(tables, year)}: the fitted catch of {year} is {abs(share):.0%} "
                    f"{side} the landings, so the model removes {amount} than was landed"
                    for year, share in misfit.items()
                    if sign * share > 0
                },
                worst=max(misfit, key=lambda year: sign * misfit[year], default=None),
            )


def _revealing_mean(fit: FittedStock) -> Iterator[str]:
    for setting, (secret, result) in _confidential_years_in_means(fit).items():
        if len(secret) == 1:
            yield (
                f"assessment.toml, setting '{setting}': {min(secret)} is the only confidential year in the "
                f"mean, so a reader can work out its catch from {result} and the other years; list more "
                "years under the table's 'confidential' before publishing"
            )


def _confidential_years_in_means(fit: FittedStock) -> dict[str, tuple[set[int], str]]:
    """By setting, for each published mean of unfitted catches, with the result that shows the mean."""
    inputs, settings, last = fit.inputs, fit.settings.management, fit.terminal_year - 1
    if not settings or not inputs.confidential_years:
        return {}
    if fit.is_tier_5:
        years = inputs.period(settings.catch_years, "management.catch_years", last)
        return {"management.catch_years": (inputs.confidential_years.intersection(years), "the OFL")}
    found = {}
    if fit.gives_advice and getattr(fit.settings, "deduct_past_catch", True):
        secret = fit.confidential_years("mmb").intersection(bmsy_years(fit, settings))
        found["management.bmsy_years"] = secret, "the BMSY proxy, the survey"
    if (period := getattr(fit.settings, "bycatch_years", None)) and "bycatch" in inputs.tables:
        secret = set(inputs.tables["bycatch"].years_marked(CONFIDENTIAL))
        found["bycatch_years"] = (
            secret.intersection(inputs.period([period], "bycatch_years", last)),
            "the OFL",
        )
    return found


def _doubtful_scale(fit: FittedStock) -> Iterator[str]:
    tables = fit.inputs.tables
    # A bound that reproduces a published fit is no slip: the report gives its reason and its effect.
    declared = {
        path.rpartition(".")[0]
        for each in fit.settings.assumptions.values()
        if each.applied and each.reproduction_only
        for path, _ in flattened(each.reproduction_only.settings)
    }
    for name, table in fit.graph.catchabilities.items():
        if name in fit.convergence.on_bounds and f"parameters.{name}" not in declared:
            yield (
                f"{tables[table].file}: {name} is on its bound, so the bound and not the data sets the "
                "stock's size; check the index's unit, and the bound under [parameters]"
            )
    if "mmb" in fit.graph.series and fit.unmasked("mmb").iloc[-1] <= 0 and fit.inputs.roles.stock:
        yield (
            f"{tables[fit.inputs.roles.stock.table].file}: the survey of {fit.terminal_year} finds no more "
            "mature biomass than the usual bycatch takes, so MMB comes out at zero or below"
        )
