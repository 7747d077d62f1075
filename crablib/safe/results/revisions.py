"""How the estimates have been revised: by refits to fewer years, and from one assessment to the next."""

import pandas as pd

from crablib.assessment import Assessment, Fit
from crablib.diagnostics.wording import quantity_name
from crablib.errors import InputError
from crablib.safe.diagnostics import peels
from crablib.safe.diagnostics.phrases import year_name
from crablib.safe.history import past_biomass
from crablib.safe.sections import Outputs, Unsteady, is_quick, left_out
from crablib.safe.stock import Fits, in_report_unit, series_title
from crablib.show import charts
from crablib.show.outputs import Figure
from crablib.show.words import compared, counted, paragraph

_MOST_EARLIER = 5


def retrospective(fit: Fit, _fits: Fits) -> Outputs:
    """The diagnostics' own section, which a report with these results omits from its appendix."""
    if not fit.is_estimated:
        return
    if is_quick():
        yield left_out("the retrospective analysis")
        return
    yield from map(Unsteady, peels.retrospective(fit, fit.diagnose(), "retrospective-series"))


def _earlier(assessment: Assessment, quantity: str) -> dict[int, pd.Series]:
    """Each assessment that ``report.previous`` leads back to, as far as they can be fitted."""
    found: dict[int, pd.Series] = {}
    seen = {assessment.folder}
    try:
        while len(seen) <= _MOST_EARLIER and (older := assessment.previous()) and older.folder not in seen:
            assessment, fit = older, older.fit()
            seen.add(older.folder)
            if fit.converged is not False and quantity in fit.graph.series:
                found.setdefault(
                    fit.terminal_year, fit.trajectory(quantity).loc[: fit.last_settled_year(quantity)]
                )
    except InputError:
        pass  # an old folder may point to one that was not kept
    return found


def earlier_assessments(fit: Fit, _fits: Fits) -> Outputs:
    name = fit.headline
    if name == "total_catch":
        return
    own = fit.trajectory(name).loc[: fit.last_settled_year(name)]
    series = _earlier(fit.assessment, name)
    points = past_biomass(fit, ["mmb"]).mmb.dropna() if name == "mmb" else pd.Series()
    if not series and points.empty:
        yield paragraph(
            "No earlier assessment's estimates are recorded, so this one cannot be compared with them."
        )
        return
    latest = pd.Series(
        {each.index[-1]: each.iloc[-1] for each in series.values()}, dtype=float
    ).combine_first(points)
    ratios = (latest / own).dropna()
    yield paragraph(
        "Unlike a refit of today's model, the record of past assessments includes every change of data and "
        "method ({numref}`earlier-assessments`). <text>",
        text=f"For {year_name(fit, ratios.index[-1])}, the estimate of its day was "
        f"{compared(ratios.iloc[-1], 1)} this assessment's."
        + f" Over the {counted(len(ratios), 'year')} that can be compared, such estimates were on average "
        f"{compared(ratios.mean(), 1)} today's." * (len(ratios) > 1)
        if len(ratios)
        else "",
    )
    wide = pd.DataFrame({"This assessment": own} | {str(year): each for year, each in series.items()})
    observed = (
        in_report_unit(fit, name, points).rename("value").rename_axis("year").reset_index()
        if len(points)
        else None
    )
    chart = charts.lines(
        charts.long(in_report_unit(fit, name, wide)),
        series_title(fit, name),
        legend="Assessment",
        observed=observed,
    )
    caption = f"Estimates of {quantity_name(name)} by this assessment{' and earlier ones' * bool(series)}."
    yield Figure(
        chart,
        caption
        + " Points are each season's estimate in the management table of its day." * bool(len(points)),
        "earlier-assessments",
    )
