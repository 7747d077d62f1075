"""Section F: the OFL, how it follows from the tier, and its sources of mortality."""

from collections.abc import Iterable, Sequence

import altair as alt
import pandas as pd
from IPython.display import Markdown

from crablib.assessment import Fit, SummedFit
from crablib.management.mean_catch import MeanCatch, catch_mortality
from crablib.management.per_recruit import mean_recruits
from crablib.models.size_structured.settings import Structure
from crablib.safe.catches import death_source, landings
from crablib.safe.facts import facts, mmb_follows_fishery
from crablib.safe.history import by_season, recent_history
from crablib.safe.reference_points import control_rule_chart as control_rule_chart
from crablib.safe.reference_points import options_table as options_table
from crablib.safe.reference_points import recruitment_name
from crablib.safe.reference_points import reference_periods as reference_periods
from crablib.safe.sections import Outputs, each_substock, shown, written
from crablib.safe.state_harvest import state_harvests as state_harvests
from crablib.safe.state_harvest import state_rule as state_rule
from crablib.safe.state_harvest import state_table as state_table
from crablib.safe.structure import conditions_in_words
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.outputs import Figure, Table
from crablib.show.words import capitalised, compared, counted, label, listing, paragraph

_MOST_COLUMNS = 5
_RULE = r"""$$
F_\text{OFL} = \begin{cases}
F_\text{MSY} & \text{if } B / B_\text{MSY} > 1 \text{ (level a)} \\
F_\text{MSY} \, (B / B_\text{MSY} - \alpha) / (1 - \alpha)
    & \text{if } \beta < B / B_\text{MSY} \le 1 \text{ (level b)} \\
0 & \text{otherwise (level c)}
\end{cases}
$$"""
_LEVELS = {
    "a": "At that level the limit on fishing mortality, FOFL, is the whole FMSY proxy of <fofl>.",
    "b": "At that level the limit on fishing mortality, FOFL, is reduced from the FMSY proxy to <fofl>.",
    "c": "At that level the directed fishery is closed.",
}


def show_ofl(fit: Fit) -> None:
    if isinstance(fit, SummedFit) and fit.gives_advice:
        shown(written(fit, _whole_stock))
    shown(each_substock(fit, _ofl))


def _whole_stock(fit: Fit) -> Outputs:
    yield paragraph(
        "The overfishing limit (OFL) is calculated for each substock under its own reference points. "
        "The OFL of the whole stock for <season> is their sum, <ofl> ({numref}`partition`), and its "
        "status is that of their summed biomass.",
        **facts(fit),
    )
    yield partition_table(fit, "The OFL of the whole stock by source of mortality.")


def proxies_in_words(fit: Fit) -> str:
    advice, values = fit.reference_points, facts(fit)
    opening = "The proxy for BMSY, the biomass that gives maximum sustainable yield, is"
    if isinstance(fit, SummedFit):
        return f"{opening} the sum of the substocks' proxies, or {values['bmsy']}."
    if advice.settings.tier == 3:
        share = f"{100 * advice.settings.spawning_share:g}%"
        recruits = Units.of(fit).amount(mean_recruits(fit), "crab")
        return (
            f"{opening} B{share}: {share} of the MMB that the mean {recruitment_name(fit)} of "
            f"{values['bmsy_years']}, {recruits} a year, would give without fishing, or {values['bmsy']}."
        )
    return f"{opening} the mean MMB of {values['bmsy_years']}, or {values['bmsy']}."


def _retained(fit: Fit) -> str:
    share = fit.reference_points.components["retained"] / (fit.reference_points.ofl or 1)
    if not 0 < share < 1:
        return ""
    # So near the whole, the two amounts could print alike.
    return f", of which {'over 99%' if share > 0.99 else '<ofl_retained>'} is retained"


def _ofl(fit: Fit) -> Outputs:
    if fit.is_tier_5:
        yield from _mean_catch(fit)
        return
    if not fit.gives_advice:
        yield paragraph("This model sets no OFL.")
        return
    advice, values = fit.reference_points, facts(fit)
    share = f"{100 * advice.settings.spawning_share:g}%"
    has_bycatch = bool(set(advice.components) - {"retained", "discard"})
    bycatch = " while other fisheries take their usual bycatch" * has_bycatch
    fmsy = {
        3: f"F{share}, the directed rate that leaves {share} of the unfished mature male biomass (MMB) per "
        f"recruit{bycatch}. That rate is {values['fmsy']} per year.",
        4: "natural mortality times a factor, gamma. With a base natural mortality of "
        f"{values['natural_mortality']} per year and gamma = {values['gamma']}, the proxy is "
        f"{values['fmsy']}. Biomass is measured as mature male biomass (MMB).",
    }
    yield paragraph(
        "The overfishing limit (OFL) follows the Tier <tier> control rule {cite:p}`amendment24`. Its proxy "
        "for FMSY, the fishing mortality that gives maximum sustainable yield, is <fmsy> <bmsy> The rule "
        "limits the directed fishing mortality to",
        tier=advice.settings.tier,
        fmsy=fmsy[advice.settings.tier],
        bmsy=proxies_in_words(fit),
    )
    yield Markdown(_RULE)
    yield paragraph(
        "where $B$ is MMB<when>, α = <alpha> and β = <beta> ({numref}`control-rule`).<closure> MMB in "
        "<season> is <ratio> times the BMSY proxy, which places the stock in Tier <status>. "
        + _LEVELS[advice.level]
        + " The OFL for <season> is <ofl>"
        + _retained(fit)
        + " ({numref}`partition`).",
        when=" at mating once that fishing has been taken" * mmb_follows_fishery(fit),
        closure=" The test against β alone uses the MMB that would be left with no directed fishing."
        * (advice.settings.beta_before_fishing and mmb_follows_fishery(fit)),
        alpha=f"{advice.rule.alpha:g}",
        beta=f"{advice.rule.beta:g}",
        **values,
    )
    if isinstance(fit.settings, Structure):
        yield paragraph("<text>", text=conditions_in_words(fit, fit.settings))
    if advice.ofl_as_fitted is not None:
        differs = abs(advice.ofl_as_fitted - advice.ofl) > 0.01 * advice.ofl
        yield paragraph(
            "This assessment follows GMACS, whose equations for the OFL and for the fitted catches differ in "
            "whether a crab that is put back can be caught again in the same season. By the equation of the "
            "fitted catches, the same fishing mortality would give a catch <change> the OFL<other>."
            + " The projected MMB is what that catch leaves, and not the OFL."
            * (differs and mmb_follows_fishery(fit)),
            change=compared(advice.ofl_as_fitted, advice.ofl, 1),
            other=f", or {Units.of(fit).both(advice.ofl_as_fitted)}" * differs,
        )
    yield partition_table(fit, "The OFL by source of mortality.")
    assert fit.year_ahead
    if advice.fofl > 0 and len(fleets := fit.year_ahead.by_directed_fleet(fit.solution.x, advice.fofl)) > 1:
        yield paragraph(
            "By directed fleet, with retained catch and discard mortality together, the OFL holds <parts>. "
            "That division follows from the fleets' shares of FOFL, and is not an allocation.",
            parts=listing(
                f"{Units.of(fit).both(dead)} for {label(name, False)}" for name, dead in fleets.items()
            ),
        )
    if advice.fmsy > 0:
        yield Figure(
            control_rule_chart({values["season"]: advice}),
            "The control rule, and the stock's place on it.",
            "control-rule",
        )
    if (strategy := fit.settings.state_strategy) and {"mature", "legal_biomass"} <= set(fit.graph.series):
        yield paragraph(
            "The State of Alaska sets the total allowable catch, beneath the federal limits. "
            "{numref}`state` applies its strategy to this assessment's estimates of the stock. <which>",
            which=f"The strategy used here is {strategy.title}." if strategy.title else "",
        )
        yield state_table(fit, "The harvest that the state's strategy would allow.")


def _mean_catch(fit: Fit) -> Outputs:
    advice, units = fit.reference_points, Units.of(fit)
    assert isinstance(advice, MeanCatch)
    totals = catch_mortality(fit).sum(axis=1, min_count=1)
    totals = totals.mask(totals.index.isin(fit.inputs.confidential_years))
    averaged = catch_mortality(fit).loc[advice.catch_years]
    is_idle, idle = (landings(fit).reindex(advice.catch_years) == 0).any(axis=1), ""
    # With the mean, the other seasons would give a confidential one away.
    is_public = not averaged.index.isin(fit.inputs.confidential_years).any()
    if is_idle.any():
        idle = f"The mean includes {counted(int(is_idle.sum()), 'season')} without a retained catch."
        if is_public and not is_idle.all():
            idle += f" Over the rest alone it would be {units.both(averaged[~is_idle].sum(axis=1).mean())}."
    yield paragraph(
        "The stock is in Tier 5, which is for stocks without a reliable estimate of biomass "
        "{cite:p}`amendment24`. Its overfishing limit (OFL) is the mean total catch mortality over a period "
        "that is taken to show what the stock can produce. Over the seasons that start in <catch_years>, "
        "that mean is <ofl>"
        + _retained(fit)
        + " ({numref}`partition`, {numref}`mean-catch`). This is the OFL for <season>. It does not respond "
        "to the state of the stock, which remains unknown. <idle>",
        idle=idle,
        **facts(fit),
    )
    yield partition_table(fit, "The OFL by source of mortality.")
    if is_public:
        yield paragraph("{numref}`averaged` gives the deaths that are averaged.")
        cells = averaged.assign(total=averaged.sum(axis=1)).map(units.cell)
        caption = "Catch mortality in each season of the Tier 5 mean."
        yield Table(by_season(cells, _headings(averaged)), caption, "averaged", notes=[units.note])
    frame = units.scaled(totals).rename("value").rename_axis("year").reset_index()
    frame["series"] = ["In the mean" if year in advice.catch_years else "Other years" for year in frame.year]
    chart = charts.bars(frame, f"Total catch mortality ({units})")
    yield Figure(
        alt.layer(chart, *charts.rules({"OFL": units.scaled(advice.ofl)})),
        "Total catch mortality by year. The line is the coming season's OFL, and no limit of past seasons.",
        "mean-catch",
    )


def _headings(components: Iterable[str]) -> dict[str, str]:
    """Each says that it counts deaths, since the tables of data count crab caught under the same names."""
    return {
        name: "Discard mortality"
        if name in ("discard", "discards", "discarded")
        else capitalised(f"{death_source(name)} mortality")
        for name in components
        if name not in ("retained", "total")
    }


def partition_table(fit: Fit, caption: str, earlier: Sequence[str] = ()) -> Table:
    """The OFL by component. ``earlier`` names the history table's column for each, in order."""
    parts = fit.reference_points.components | {"total": fit.reference_points.ofl}
    frame = (
        recent_history(fit, earlier).set_axis(list(parts), axis=1)
        if earlier
        else pd.DataFrame(columns=list(parts), dtype=object)
    )
    frame.loc[fit.terminal_year] = [Units.of(fit).cell(value) for value in parts.values()]
    table, notes = by_season(frame, _headings(parts)), [Units.of(fit).note]
    if len(table) == 1 and len(parts) > _MOST_COLUMNS:
        table = table.set_index("Season").T.rename_axis(index="Source", columns=None).reset_index()
    return Table(table, caption, "partition", notes=notes)
