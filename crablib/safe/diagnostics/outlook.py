"""The stock beyond this year's advice: projections under each policy, and Tier 3 reference points."""

from collections.abc import Iterator

import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import LARGEST_BIAS
from crablib.management.per_recruit import Tier3, mean_recruits, recruitment_years
from crablib.management.projection import (
    ABC,
    FOFL,
    NO_FISHING,
    STATE,
    can_project,
    drawn_years,
    past_recruits,
)
from crablib.safe.diagnostics.phrases import sentences, year_heading, year_name
from crablib.safe.facts import mmb_follows_fishery
from crablib.safe.reference_points import recruitment_name
from crablib.safe.sections import part_fits
from crablib.safe.state_harvest import state_rule
from crablib.safe.trends import seen_recruits
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.numbers import Number, formatted, significant
from crablib.show.outputs import Figure, Table
from crablib.show.words import compared, digits, paragraph, percent, spans

POLICIES = {
    NO_FISHING: "No directed fishing",
    FOFL: "Catch at the OFL",
    ABC: "Catch at the ABC",
    STATE: STATE,
}
_SLIGHT = 0.05  # a relative difference that is not remarked on


def projections(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    return projected(fit, battery.projections)


def projected(fit: Fit, table: pd.DataFrame) -> Iterator[object]:
    """The section on ``fit.projections()``, for a stock or a sum of substocks."""
    strategy, is_sum = fit.settings.state_strategy, isinstance(fit, SummedFit)
    if table.empty:
        why = "No bootstrap refit converged" if can_project(fit) else "The model lacks recruitment or an OFL"
        yield paragraph(f"{why}, so the stock cannot be projected.")
        return
    advice, units = fit.reference_points, Units.of(fit)
    history = "" if is_sum else f"estimates for {spans(drawn_years(fit))}"
    yield paragraph(
        "Projections show where each harvest policy could take the stock over ten years. <how> <start> "
        "<assumptions>",
        how="Each simulated path of the whole stock adds up one path of each substock, chosen at random from "
        "its own projections, which start from the self-test's refits of its model to simulated data. As for "
        "the OFL, each substock is fished under its own control rule, and status "
        "is judged on the sums of MMB and of the BMSY proxies. The substocks are taken as independent, so "
        "the paths spread too little if their good and poor years of recruitment coincide. In the sections "
        "on each substock, the MSST is half of that substock's own proxy, and decides nothing."
        if is_sum
        else "Each simulated path takes its parameters from one of the self-test's refits of the model to "
        f"simulated data, and draws recruitment at random from that refit's {history}.",
        start=projection_start(fit, table),
        assumptions=projection_assumptions(fit, table),
    )
    yield paragraph(
        "{numref}`projection-paths` shows the median paths, and {numref}`projection-risks` the chance of "
        "being above each reference point. Each path is judged by the reference points of its own "
        "<refit>, not by the lines in the figure. <verdict>",
        refit="refits" if is_sum else "refit",
        verdict=projection_verdict(fit, table),
    )
    is_limit = table.policy == FOFL
    rows = table.assign(
        series=table.policy.map(POLICIES),
        value=units.scaled(table.mmb),
        lower=units.scaled(table.lower.where(is_limit)),
        upper=units.scaled(table.upper.where(is_limit)),
    )
    levels = {"BMSY proxy": units.scaled(advice.bmsy), "MSST": units.scaled(advice.msst)}
    caption = "Median projected MMB under each policy. The band holds 90% of the paths with catch at the OFL."
    yield Figure(
        charts.lines(rows, f"MMB ({units})", legend="Policy", levels=levels), caption, "projection-paths"
    )
    chosen = table[(table.year - table.year.min()).isin([0, 4, 9])]
    frame = pd.DataFrame(
        {
            "Policy": chosen.policy.map(POLICIES),
            year_heading(fit): [year_name(fit, year) for year in chosen.year],
            f"Median MMB ({units})": chosen.mmb.map(units.number),
            f"Median catch ({units})": chosen.catch.map(units.number),
            "Paths above MSST": chosen.above_msst.map(share_of_paths),
            "Paths above BMSY": chosen.above_bmsy.map(share_of_paths),
        }
    )
    notes = []
    if strategy:
        short = ", even if that leaves less than its minimum" * bool(getattr(strategy, "minimum_tac", 0))
        notes = [f"{state_rule(strategy, units)} Here its catch is then held to {_ceiling(table)}{short}."]
    if not mmb_follows_fishery(fit):
        notes.append("MMB is measured before each year's fishery, so the policies start level.")
    yield Table(frame, "Projections in their first, fifth and tenth years.", "projection-risks", notes=notes)


def _ceiling(table: pd.DataFrame) -> str:
    return "the ABC" if (table.policy == ABC).any() else "the OFL"


def projection_start(fit: Fit, table: pd.DataFrame) -> str:
    first, advice = table[table.policy == FOFL].iloc[0], fit.reference_points
    catch = f", and the median catch {compared(first.catch, advice.ofl)} the OFL" if advice.ofl > 0 else ""
    return (
        "The refits are first corrected for their bias, so that the paths are centred on this assessment's "
        "estimates. In the first year with catch at the "
        f"OFL, the median MMB of the {first.paths:,} paths is {compared(first.mmb, advice.mmb)} the "
        f"estimate{catch}."
    )


def projection_assumptions(fit: Fit, table: pd.DataFrame) -> str:
    has_bycatch = (table.catch[table.policy == NO_FISHING] > 0).any()
    strategy = fit.settings.state_strategy
    which = f"The state strategy is {strategy.title}. Its" if strategy and strategy.title else ""
    return sentences(
        "Bycatch in other fisheries continues under every policy, and is counted in the catch."
        if has_bycatch
        else "The model has no bycatch in other fisheries, so with no directed fishing no crab are caught.",
        _other_equation(fit),
        "The winter fisheries are not projected separately. Each policy's catch includes theirs and is all "
        "taken in summer, so a closure stops them too." * ("winter_retained_crab" in fit.graph.series),
        f"{which or 'Under the state strategy the'} catch may not exceed {_ceiling(table)}."
        if strategy
        else "",
        "Natural mortality stays at its usual value and managers are taken to know the stock exactly, so the "
        "risks are understated.",
        recent_recruitment(fit) * (len(fit.trajectory("recruitment")) > 10),
        _reference_recruitment(fit),
    )


def _other_equation(fit: Fit) -> str:
    advice = fit.reference_points
    if not (advice.ofl and advice.ofl_as_fitted) or abs(advice.ofl_as_fitted / advice.ofl - 1) < _SLIGHT:
        return ""
    return (
        "Catches are counted by the OFL's equation, but the stock loses what the equation of the fitted "
        f"catches gives, which at this year's FOFL is {compared(advice.ofl_as_fitted, advice.ofl)} the OFL."
    )


def recent_recruitment(fit: Fit) -> str:
    parts = part_fits(fit)
    drawn = sum(past_recruits(part).mean() for part in parts)
    latest = [seen_recruits(part, part.year_ahead.recruitment).tail(10) for part in parts if part.year_ahead]
    recent, years = sum(each.mean() for each in latest), spans(latest[0].index)
    way = "optimistic" if recent < drawn else "pessimistic"
    return sentences(
        f"Mean {recruitment_name(parts[0])} in {years} is {compared(recent, drawn)} that of the years from "
        "which the paths draw.",
        f"If {years} is the better guide, the paths are too {way}."
        * bool(abs(recent - drawn) >= LARGEST_BIAS * drawn),
    )


def _reference_recruitment(fit: Fit) -> str:
    """Paths settle near the proxy only if they draw the recruitment on which it rests."""
    parts = part_fits(fit)
    if not any(part.reference_points.settings.future_recruitment_years for part in parts):
        return ""
    drawn, usual = sum(past_recruits(part).mean() for part in parts), sum(map(mean_recruits, parts))
    if abs(drawn / usual - 1) < _SLIGHT:
        return ""
    is_tier_3 = fit.reference_points.settings.tier == 3
    which = "behind the BMSY proxy" if is_tier_3 else f"of {spans(recruitment_years(parts[0]))}"
    return (
        f"The paths' mean recruitment is {compared(drawn, usual)} that {which}, which in itself makes the "
        f"proxy {'harder' if drawn < usual else 'easier'} to reach."
    )


def projection_verdict(fit: Fit, table: pd.DataFrame) -> str:
    closed, limit = (table[table.policy == policy].set_index("year") for policy in (NO_FISHING, FOFL))
    first, last, units = closed.index[0], closed.index[-1], Units.of(fit)
    rebuilt = closed.index[closed.above_bmsy >= 0.5]
    if rebuilt.empty:
        recovery = "In no year are half of them above it."
    else:
        recovery = f"At least half of the paths are first above it in {year_name(fit, rebuilt[0])}."
        recovery *= bool(rebuilt[0] > first)
        if (later := closed.above_bmsy.loc[rebuilt[0] :]).min() < 0.5:
            recovery = sentences(
                recovery or "At least half of the paths start above it.",
                f"That share falls to {share_of_paths(later.min())} in {year_name(fit, later.idxmin())}.",
            )
    riskiest, risk = limit.above_msst.idxmin(), 1 - limit.above_msst.min()
    return sentences(
        f"With no directed fishing, median MMB in {year_name(fit, last)} is "
        f"{units.amount(closed.mmb[last])}, and {_paths(closed.above_bmsy[last])} above the BMSY proxy.",
        recovery,
        f"With catch at the OFL, median MMB in {year_name(fit, last)} is {units.amount(limit.mmb[last])}, "
        f"and {_paths(limit.above_bmsy[last])} above the proxy.",
        f"The risk under that policy is greatest in {year_name(fit, riskiest)}, when {_paths(risk)} below "
        "the minimum stock size threshold (MSST)."
        if risk
        else "Under that policy no path falls below the minimum stock size threshold (MSST).",
    )


def share_of_paths(share: float) -> Number | None:
    """With a decimal where a few paths would round to none, or nearly all to all."""
    return formatted(100 * share, percent(share, int(0 < share < 0.01 or 0.99 < share < 1)), "%")


def _paths(share: float) -> str:
    some = f"{share_of_paths(share)} of the paths are"
    return "no path is" if share == 0 else "every path is" if share == 1 else some


def tier3(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    result = battery.tier3
    if result is None:
        yield paragraph("Tier 3 needs recruitment and mature biomass, and this model does not give both.")
        return
    advice = fit.reference_points
    yield paragraph(
        "Stocks whose life history is better known are managed under Tier 3 {cite:p}`amendment24`. Its proxy "
        "for FMSY is F35%, the fishing mortality that leaves 35% of the unfished MMB per recruit, and its "
        "proxy for BMSY is B35%, that MMB per recruit times the mean <recruits> of <years>. "
        "{numref}`tiers` sets these beside the Tier 4 values to show how much the advice owes to the choice "
        "of proxies; it is not alternative advice. <verdict>",
        recruits=recruitment_name(fit),
        years=spans(recruitment_years(fit)),
        verdict=tier3_verdict(fit, result),
    )
    frame = pd.DataFrame(
        {
            "Tier": [advice.status, result.status or "3"],
            "FMSY proxy": [
                significant(advice.fmsy),
                "not reached" if result.f35 is None else significant(result.f35),
            ],
            "BMSY proxy": map(Units.of(fit).cell, (advice.bmsy, result.b35)),
            "FOFL": map(significant, (advice.fofl, result.fofl)),
            "MMB": map(Units.of(fit).cell, (advice.mmb, result.mmb)),
            "OFL": map(Units.of(fit).cell, (advice.ofl, result.ofl)),
        }
    )
    yield Table(frame, "Tier 4 and Tier 3 reference points.", "tiers", notes=[Units.of(fit).note])


def tier3_verdict(fit: Fit, result: Tier3) -> str:
    advice = fit.reference_points
    if result.f35 is None or result.ofl is None:
        return (
            "Here the mature males that are too small to be caught hold more than 35% by themselves, so no "
            "fishing mortality reaches F35% and there is no Tier 3 OFL."
        )
    ofl = (
        f"{compared(result.ofl, advice.ofl)} that of Tier 4" if advice.ofl else "where Tier 4 allows no catch"
    )
    return (
        f"F35% is {digits(result.f35)} per year, against {advice.fmsy:.3g} under Tier 4, and B35% is "
        f"{compared(result.b35, advice.bmsy)} the Tier 4 proxy. "
        + (
            f"The Tier 3 OFL would be {Units.of(fit).amount(result.ofl)}, {ofl}."
            if result.ofl or advice.ofl
            else "Neither tier allows a catch."
        )
    )
