"""Sections G and I: the chance of rebuilding, and projections under each harvest policy."""

import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.management.projection import FOFL, NO_FISHING, STATE, can_project
from crablib.safe.diagnostics import outlook
from crablib.safe.diagnostics.phrases import year_heading, year_name
from crablib.safe.sections import Outputs, each_substock, is_quick, left_out, shown, written
from crablib.safe.state_harvest import state_rule
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.outputs import Figure, Table
from crablib.show.words import paragraph, percent


def show_rebuilding(fit: Fit) -> None:
    shown([paragraph("<plan> <status>", plan=_plan(fit), status=_status(fit))])
    if fit.gives_advice:
        shown(written(fit, _chances))


def show_projections(fit: Fit) -> None:
    if isinstance(fit, SummedFit):
        shown([paragraph("## The whole stock"), *written(fit, _projections)])
    shown(each_substock(fit, _projections))


def rebuilding_in_words(fit: Fit) -> str:
    can_say = _is_projected(fit) and not is_quick() and not (table := fit.projections()).empty
    return f"{_plan(fit)} {_chances_in_words(fit, table) if can_say else ''}"


def _is_projected(fit: Fit) -> bool:
    if isinstance(fit, SummedFit):
        return all(map(_is_projected, fit.parts.values()))
    return fit.is_estimated and can_project(fit)


def _why_not(fit: Fit) -> str:
    if can_project(fit):
        return "Projections need the uncertainty of a fit, and nothing is estimated in this scenario."
    if {"mmb", "recruitment"} <= set(fit.graph.series):
        return "Projections need reference points of biomass, and this assessment sets none."
    return "Projections need estimates of both recruitment and mature biomass, and this assessment " + (
        "makes only one of them." if {"mmb", "recruitment"} & set(fit.graph.series) else "makes neither."
    )


def _plan(fit: Fit) -> str:
    if fit.settings.report.rebuilding_plan:
        return "A rebuilding plan is in force for this stock."
    is_overfished = bool(fit.gives_advice and fit.reference_points.overfished)
    is_stated = "rebuilding_plan" in fit.settings.report.model_fields_set
    return (
        ("No rebuilding plan is in force" if is_stated else "No rebuilding plan is recorded for this stock")
        + ", although this assessment finds the stock overfished" * is_overfished
        + "."
    )


def _status(fit: Fit) -> str:
    if not fit.gives_advice:
        return "Without a reference point of biomass, progress toward rebuilding cannot be measured."
    advice, year = fit.reference_points, fit.last_settled_year("mmb")
    if year in fit.confidential_years("mmb"):
        return ""
    return (
        "A stock needs a plan once its mature male biomass (MMB) falls below half of the proxy for BMSY, and "
        f"is rebuilt when it regains that proxy. MMB in {year_name(fit, year)} was "
        f"{percent(advice.current_mmb / advice.bmsy)} of the proxy."
        + " Both are sums over the substocks, since status is judged for the whole stock."
        * isinstance(fit, SummedFit)
    )


def _chances_in_words(fit: Fit, table: pd.DataFrame) -> str:
    closed, limit = (
        table[table.policy == policy].set_index("year").above_bmsy for policy in (NO_FISHING, FOFL)
    )
    even, last = closed.index[closed >= 0.5], closed.index[-1]
    later, relapse = closed[(closed >= 0.5).cummax()], ""
    if later.min() < 0.5:
        when = year_name(fit, later.idxmin())
        relapse = f", but falls back to {outlook.share_of_paths(later.min())} in {when}"
    if even.empty:
        reached = "does not reach 50% by then"
    else:
        already = f"is already {outlook.share_of_paths(closed.iloc[0])}"
        reached = already if even[0] == closed.index[0] else "first reaches 50%"
        reached += f" in {year_name(fit, even[0])}"
    return (
        f"The chance that MMB is at or above the BMSY proxy in {year_name(fit, last)} is "
        f"{outlook.share_of_paths(closed[last])} with no directed fishing, and "
        f"{outlook.share_of_paths(limit[last])} with catch at the OFL. Without directed fishing, that "
        f"chance {reached}{relapse}."
    )


def _chances(fit: Fit) -> Outputs:
    if not _is_projected(fit):
        yield paragraph("The chance of reaching BMSY comes from projections. <why>", why=_why_not(fit))
    elif is_quick():
        yield left_out("the chance of reaching BMSY in each year")
    elif not (table := fit.projections()).empty:
        yield paragraph(
            "{numref}`rebuilding-chances` and {numref}`rebuilding-paths` give the share of <count> simulated "
            "paths in which the stock is at or above the BMSY proxy in each year. <words> The paths are "
            "those of the projections, and rest on the same assumptions. They come from a bootstrap that is "
            "corrected for bias, so they are centred on this assessment's estimates, and each has its own "
            "estimate of the proxy.",
            count=f"{table.paths.iloc[0]:,}",
            words=_chances_in_words(fit, table),
        )
        if (strategy := fit.settings.state_strategy) and (table.policy == STATE).any():
            yield paragraph(
                "<rule> While the stock is too small for that, the fishery stays closed, and the strategy is "
                "the same as no directed fishing.",
                rule=state_rule(strategy, Units.of(fit)),
            )
        wide = table.pivot(index="year", columns="policy", values="above_bmsy")[table.policy.unique()]
        wide = wide.rename(columns=outlook.POLICIES)
        frame = (
            wide.map(outlook.share_of_paths)
            .rename(index=lambda year: year_name(fit, year))
            .rename_axis(year_heading(fit))
            .reset_index()
        )
        yield Table(frame, "The chance that MMB is at or above the BMSY proxy.", "rebuilding-chances")
        chart = charts.lines(
            charts.long(100 * wide), "Paths at or above BMSY (%)", legend="Policy", height=200
        )
        yield Figure(
            chart, "The chance that MMB is at or above the BMSY proxy, under each policy.", "rebuilding-paths"
        )


def _projections(fit: Fit) -> Outputs:
    if not _is_projected(fit):
        yield paragraph("<why>", why=_why_not(fit))
    elif is_quick():
        yield left_out("the projections")
    else:
        yield from outlook.projected(fit, fit.projections())
