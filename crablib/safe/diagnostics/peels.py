"""The retrospective analysis, and the forecasts that its peels make."""

import math
from collections.abc import Iterator

import altair as alt
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import FEW_FORECASTS, RHO_RANGE, by_skill
from crablib.diagnostics.retrospective import Retrospective
from crablib.diagnostics.wording import kind_of_series, quantity_name, shift, survey_name
from crablib.safe.diagnostics.phrases import sentences, true_minus, year_name
from crablib.safe.stock import in_report_unit, series_title
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.outputs import Figure, Table
from crablib.show.words import capitalised, counted, label, listing, paragraph, spans

_SLIGHT, _MARKED = 0.01, 0.05  # a peel's relative error
_ABSURD_RHO = 100
# Over a wider range than this the peels merge into one line, so only the last years are drawn.
_WIDEST_RANGE, _LAST_YEARS = 30, 20


def retrospective(fit: Fit, battery: Diagnostics, figure: str = "peels") -> Iterator[object]:
    result, name = battery.retrospective, quantity_name(battery.retrospective.quantity)
    lags = fit.last_settled_year(result.quantity) < fit.terminal_year
    yield paragraph(
        "A retrospective analysis asks whether the model's latest estimate tends to be revised in one "
        "direction as data accumulate. Each refit, or peel, uses only the data that an earlier assessment "
        f"would have had. We fitted <count>, for <years> ({{numref}}`{figure}`)<short>. "
        "Mohn's rho {cite:p}`mohn1999` is the mean relative difference between a peel's estimate of <name> "
        "in <when> and the full fit's estimate for that same <period>. For long-lived species, "
        "{cite:t}`hurtadoferro2015` regard a value outside <low> to <high> as cause for concern.",
        count=counted(len(result.peels), "peel"),
        years=spans(result.peels.terminal_year),
        short="; the series is too short for more" * (len(result.peels) < battery.peels),
        name=name,
        when="its last completed season" if lags else "its last year",
        period="season" if lags else "year",
        low=true_minus(f"{RHO_RANGE[0]:.2f}"),
        high=f"{RHO_RANGE[1]:.2f}",
    )
    others = ["recruitment"] * bool(
        "recruitment" in set(result.series.quantity) and result.peels.converged.any()
    )
    rhos = [recruitment_verdict(result.rho(each)) for each in others]
    yield paragraph("<verdict>", verdict=sentences(_baseline(fit), rho_verdict(fit, result), *rhos))
    caption = (
        f"Retrospective estimates of {listing([name, *others])}. The thick line is the full fit. Each other "
        "line is a peel, and ends in a dot at the estimate that enters Mohn's rho."
    )
    yield Figure(retrospective_chart(fit, result, result.quantity, *others), caption, figure)


def recruitment_verdict(rho: float) -> str:
    if rho > _ABSURD_RHO:
        return (
            "For recruitment, rho has no useful value. It divides by the full fit's recruitment, which is "
            "close to zero in at least one of those years."
        )
    return (
        true_minus(f"For recruitment, rho is {rho:z.2f}. ")
        + "That compares each peel's last recruits, which have been observed once at most. Where no data "
        "reach them, the peel gives little more than its mean recruitment, and this rho says only how the "
        "recruitment of those years differed from that mean."
    )


def hindcast(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    result = battery.retrospective
    if result.mase.empty:
        return
    kind = kind_of_series(result.mase.source)
    yield paragraph(
        "The retrospective analysis's refits to fewer years, or peels, also test the model's skill at "
        "prediction, in a hindcast {cite:p}`kell2021`. <how> The "
        "mean absolute scaled error (MASE) divides the error of these forecasts by that of simply repeating "
        "the last observation, so a value below 1 shows skill ({numref}`hindcast`). <verdict>",
        how=f"Each forecasts the next year's {kind} from its own estimate of the stock, its mean "
        "recruitment and the catch that was actually taken."
        if "recruitment" in fit.graph.series
        else f"Each takes its latest estimate of the stock as its forecast of the next year's {kind}.",
        verdict=hindcast_verdict(result.mase),
    )
    frame = result.mase.assign(source=result.mase.source.map(label))
    headings = [capitalised(kind), "Forecasts", "MASE"]
    yield Table(frame.set_axis(headings, axis=1), "Skill of the one-year forecasts.", "hindcast")


def _baseline(fit: Fit) -> str:
    if not fit.inputs.ordinary:
        return ""
    names = fit.settings.reproduction_assumptions
    titles = listing(f"“{fit.settings.assumptions[name].title}”" for name in names)
    return (
        f"No peel includes what we adopted only in order to reproduce the published fit ({titles}). The full "
        "fit in this comparison leaves that out too, so that its effect is not mistaken for a retrospective "
        "pattern, and it differs from the fit reported elsewhere."
    )


def rho_verdict(fit: Fit, result: Retrospective) -> str:
    rho, peels = result.mohns_rho, result.peels[result.peels.converged]
    if math.isnan(rho):
        return "No peel converged, so rho cannot be calculated and the model's stability is untested."
    failed = result.peels.terminal_year[~result.peels.converged]
    is_within, size = RHO_RANGE[0] <= rho <= RHO_RANGE[1], shift(rho, "above", "below", "")
    worst = peels.loc[peels.error.abs().idxmax()]
    opening = true_minus(f"Here rho is {rho:z.2f}, {'within' if is_within else 'outside'} those limits")
    if len(peels) == 1:
        average = f"The peel lies {size or 'level with'} the full fit."
    elif size:
        alike = int((peels.error * math.copysign(1, rho) >= _SLIGHT).sum())
        side = f"{alike or 'none'} of the {len(peels)} {'is' if alike < 2 else 'are'} at least 1%"
        side = "every one is" if (peels.error * rho > 0).all() else side
        average = f"On average the peels lie {size} the full fit, and {side} {size.split()[-1]} it."
    else:
        average = "On average the peels lie level with the full fit."
    return sentences(
        f"{opening}.",
        average,
        f"The largest difference is for {year_name(fit, int(worst.year))}, where the peel is {largest} it."
        if len(peels) > 1 and (largest := shift(worst.error, "above", "below", ""))
        else "",
        "" if is_within else _outlook(fit, peels, rho),
        f"The {'peel' if len(failed) == 1 else 'peels'} for {spans(failed)} did not converge and "
        f"{'is' if len(failed) == 1 else 'are'} left out."
        if len(failed)
        else "",
    )


def _outlook(fit: Fit, peels: pd.DataFrame, rho: float) -> str:
    """What a large rho implies for this year, which is little if the later peels do not share it."""
    latest = peels.nlargest(math.ceil(len(peels) / 2), "terminal_year").error
    if latest.mean() * math.copysign(1, rho) < _MARKED:
        which = (
            "the latest lies"
            if len(latest) == 1
            else f"the latest {counted(len(latest), '', 'lie on average')}"
        )
        return (
            f"The pattern comes from the earlier peels, since {which} "
            f"{shift(latest.mean(), 'above', 'below', 'level with')} the full fit. So rho says little of how "
            "the present estimate will be revised."
        )
    has_fishery = fit.gives_advice and fit.reference_points.fofl > 0
    way, level = ("downward", "high") if rho > 0 else ("upward", "low")
    ofl = f", and the OFL will prove to have been too {level}" * has_fishery
    return f"If the pattern continues, the present estimate will also be revised {way}{ofl}."


def hindcast_verdict(mase: pd.DataFrame) -> str:
    naive = f"than repeating the last {'survey' if kind_of_series(mase.source) == 'survey' else 'value'}"

    def verdict(skill: str, forecasts: int, rows: pd.DataFrame) -> str:
        count = counted(forecasts, "forecast") + " each" * (len(rows) > 1)
        return (
            f"For {listing(map(survey_name, rows.source))} the model "
            f"{'shows skill' if skill == 'better' else f'does {skill} {naive}'}, with a MASE of "
            f"{listing(f'{score:.2f}' for score in rows.mase)} from "
            + (f"only {count}, too few for a firm conclusion." if forecasts < FEW_FORECASTS else f"{count}.")
        )

    caution = "This lack of skill argues for caution with anything that the model projects."
    verdicts = (verdict(*each) for each in by_skill(mase.sort_values("mase")))
    return sentences(*verdicts, caution * bool((mase.mase >= 1).any()))


def retrospective_chart(fit: Fit, peels: Retrospective, *quantities: str) -> Chart:
    rows = peels.series.sort_values(["terminal_year", "year"]).rename(columns={"estimate": "value"})
    rows, panels = rows.assign(series=rows.terminal_year.astype(str)), []
    headline = rows.value[rows.quantity == peels.quantity]
    is_wide = headline.max() > _WIDEST_RANGE * headline.min()
    height = charts.PANEL_HEIGHT if len(quantities) > 1 else charts.HEIGHT
    for at, quantity in enumerate(quantities or [peels.quantity]):
        own, title = rows[rows.quantity == quantity], series_title(fit, quantity)
        own = own.assign(value=in_report_unit(fit, quantity, own.value))
        if is_wide:
            own = own[own.year >= min(fit.terminal_year - _LAST_YEARS, peels.peels.year.min())]
        chart = charts.lines(
            own, title, legend="Year of assessment", graded=True, height=height, toggle=not at
        )
        drawn, is_full = own[["year", "value", "series"]], own.terminal_year == fit.terminal_year
        channels = charts.year_axis(), alt.Y("value:Q"), alt.Color("series:N")
        full = alt.Chart(drawn[is_full]).mark_line(strokeWidth=4.5, tooltip=None)
        ends = alt.Chart(drawn[~is_full].groupby("series").tail(1)).mark_circle(size=70, opacity=1)
        panels.append(chart + full.encode(*channels) + ends.encode(*channels))
    return charts.stack(panels).resolve_scale(x="shared")
