"""The record of the fishery: landings as the tables give them, and other deaths as the model has them."""

import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.inputs.units import Dimension
from crablib.management.mean_catch import catch_mortality
from crablib.safe.units import Units
from crablib.show.words import crab_year, label, listing

MEASURES: tuple[Dimension, ...] = ("biomass", "crab")
_RECENT_YEARS = 5


def landings(fit: Fit) -> pd.DataFrame:
    """By year, in ``biomass`` and in ``crab``. Each is NaN unless every fleet that landed crab gives it."""
    if isinstance(fit, SummedFit):
        return sum(map(landings, fit.parts.values()), 0 * landings(next(iter(fit.parts.values()))))
    tables, roles, past = fit.inputs.tables, fit.inputs.roles, list(fit.graph.years[:-1])
    by_table: dict[str, pd.DataFrame] = {}
    for each in fit.graph.landings.values():
        frame = by_table.setdefault(each.table, pd.DataFrame(index=past, columns=MEASURES, dtype=float))
        frame[each.dimension] = frame[each.dimension].add(each.values(tables).reindex(past), fill_value=0)
    for measure in MEASURES:
        if other := roles.landed(tables, measure):
            frame = by_table.setdefault(other.table, pd.DataFrame(index=past, columns=MEASURES, dtype=float))
            frame[measure] = frame[measure].fillna(other.values(tables).reindex(past))
    total = pd.DataFrame(0.0 if by_table else None, past, MEASURES, dtype=float)
    main = roles.landings[0].table if roles.landings else None
    for name, frame in by_table.items():
        is_none = ~(frame > 0).any(axis=1) & (frame.notna().any(axis=1) | (name != main))
        total += frame.mask(is_none, 0.0, axis=0)
    return total.mask(pd.Series(total.index.isin(fit.inputs.confidential_years), past), axis=0)


def landed(fit: Fit, year: int) -> str:
    row, units = landings(fit).loc[year], Units.of(fit)
    if pd.notna(row.biomass):
        return units.both(row.biomass)
    crab = units.amount(row.crab, "crab")
    if "catch_retained" not in fit.graph.series:
        return crab
    return f"{crab}, which the model puts at {units.both(fit.trajectory('catch_retained')[year])}"


def landings_in_words(fit: Fit) -> str:
    frame, last = landings(fit), fit.terminal_year - 1
    fished = frame.index[(frame > 0).any(axis=1)]
    if fished.empty:
        return "The data hold no retained catch."
    # Where the record changes from numbers to weight, only the model's catch can rank the years.
    complete = [frame[name] for name in MEASURES if frame[name][fished].notna().all()]
    ranked = complete[0] if complete else fit.trajectory("catch_retained").reindex(fished)
    peak = int(ranked.idxmax())
    opening = "Confidential seasons apart, the" if fit.inputs.confidential_years else "The"
    measure = ", by number," * bool(complete and complete[0].name == "crab")
    words = f"{opening} retained catch{measure} was greatest in {crab_year(peak)}, at {landed(fit, peak)}. "
    if last in fit.inputs.confidential_years:
        return words + f"That of {crab_year(last)} is confidential."
    if last == peak:
        return words + "That was the latest season."
    if last in fished:
        return words + f"In {crab_year(last)} it was {landed(fit, last)}."
    if not (frame.loc[fished[-1] + 1 :] == 0).any(axis=1).all():
        return (
            words
            + f"The latest that can be given is that of {crab_year(fished[-1])}: {landed(fit, fished[-1])}."
        )
    return (
        words + f"None has been taken since {crab_year(fished[-1])}, when it was {landed(fit, fished[-1])}."
    )


def other_deaths_in_words(fit: Fit) -> str:
    """Discards and bycatch. It is empty for a model without them."""
    deaths = catch_mortality(fit).drop(columns="retained", errors="ignore").dropna()
    recent = deaths[~deaths.index.isin(fit.inputs.confidential_years)].tail(_RECENT_YEARS)
    if not recent.any(axis=None):
        return ""
    units, means = Units.of(fit), recent.mean().sort_values(ascending=False)
    sources = [
        f"{units.amount(mean)} from {death_source(str(name))}"
        for name, mean in means.head(3).items()
        if mean > 0
    ]
    is_whole = len(recent) == recent.index[-1] - recent.index[0] + 1
    return (
        f"From {crab_year(recent.index[0])} to {crab_year(recent.index[-1])}"
        f"{'' if is_whole else ', in the seasons that can be given'}, deaths among crab that were caught but "
        f"not retained averaged {units.both(means.sum())} a year"
        f"{', as the model estimates them' * bool(fit.converged)}. "
        + (
            f"That {'includes' if (means > 0).sum() > len(sources) else 'is made up of'} {listing(sources)}."
            if len(sources) > 1
            else f"All came from {death_source(means.index[0])}."
        )
    )


def death_source(component: str) -> str:
    if component in ("discard", "discarded"):
        return "discards in directed fishing"
    name = label(component, capital=False)
    return name + " bycatch" * ("catch" not in name.lower() and "discard" not in name.lower())
