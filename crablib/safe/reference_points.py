"""Reference points in tables and charts: the options, the reference periods and the control rule."""

from collections.abc import Iterable, Sequence

import altair as alt
import pandas as pd

from crablib.assessment import Fit
from crablib.management.control_rule import ControlRule
from crablib.management.reference_points import ReferencePoints
from crablib.safe.stock import Fits, scenario_styles, series_frame
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.numbers import UNITS_NOTE, formatted, in_both_units, significant
from crablib.show.outputs import Table
from crablib.show.words import spans


def options_table(options: Iterable[ReferencePoints], caption: str, name: str = "options") -> Table:
    """Advice under several scenarios, reference periods or values of gamma."""
    rows = [
        {
            "Scenario": each.fit.title if isinstance(each.fit, Fit) else each.fit.scenario,
            "BMSY years": spans(each.bmsy_years),
            "Gamma": formatted(each.settings.gamma, f"{each.settings.gamma:g}"),
            "BMSY": in_both_units(each.bmsy),
            "MMB": in_both_units(each.mmb),
            "Tier": each.status,
            "FOFL": formatted(each.fofl, f"{each.fofl:.3g}"),
            "OFL": in_both_units(each.ofl),
            "Retained OFL (million crab)": significant(each.ofl_crab),
        }
        for each in options
    ]
    frame = pd.DataFrame(rows)
    if len(frame) > 1 and frame.Scenario.nunique() == 1:
        frame = frame.drop(columns="Scenario")
    return Table(frame.loc[:, frame.notna().any()], caption, name, notes=[UNITS_NOTE])


def reference_periods(fits: Fits, periods: Iterable[Sequence[int]] = ()) -> Chart:
    """MMB with a level line over each reference period: each fit's own, or the given ones of a single fit."""
    frames, units = [series_frame(fits, "mmb", interval=False)], Units.of(next(iter(fits.values())))
    for name, fit in fits.items():
        for advice in [fit.advice(bmsy_years=[list(period)]) for period in periods]:
            ends = [advice.bmsy_years[0], advice.bmsy_years[-1]]
            frames.append(
                pd.DataFrame(
                    {
                        "year": ends,
                        "value": units.scaled(advice.bmsy),
                        "series": f"Mean of {spans(advice.bmsy_years)}",
                    }
                )
            )
        if not periods:
            ends = [fit.graph.years[0], fit.terminal_year]
            frames.append(
                pd.DataFrame({"year": ends, "value": units.scaled(fit.reference_points.bmsy), "series": name})
            )
    if periods:
        # The means take the styles after the last scenario's, so that they are the same for every scenario.
        first = max(len(fit.assessment.scenarios) for fit in fits.values())
        styles = {mean.series[0]: first + at for at, mean in enumerate(frames[1:])}
        return charts.lines(pd.concat(frames), f"MMB ({units})", styles=styles)
    levels = charts.lines(
        pd.concat(frames[1:]),
        f"MMB ({units})",
        legend="Scenario",
        toggle=False,
        styles=scenario_styles(fits),
    )
    return charts.lines(frames[0], f"MMB ({units})", legend="Scenario") + levels


def control_rule_chart(stocks: dict[str, ReferencePoints]) -> Chart:
    """The first stock's rule on relative scales, with each stock's place on it."""
    first = next(iter(stocks.values())).rule
    rule = ControlRule(1.0, 1.0, first.alpha, first.beta)
    ratios = [
        0.0,
        rule.beta,
        rule.beta + 1e-6,
        1.0,
        max(2.0, *(each.ratio + 0.1 for each in stocks.values())),
    ]
    x = alt.X("ratio:Q", title="MMB / BMSY proxy")
    y = alt.Y("f:Q", title="Directed FOFL / FMSY proxy", scale=alt.Scale(domain=[0, 1.15]))
    line = (
        alt.Chart(pd.DataFrame({"ratio": ratios, "f": map(rule.fishing_mortality, ratios)}))
        .mark_line(color=charts.MUTED)
        .encode(x, y)
    )
    places = pd.DataFrame(
        [(name, each.ratio, each.fofl / each.fmsy) for name, each in stocks.items()],
        columns=["stock", "ratio", "f"],
    )
    guide = alt.Legend(title=None, columns=2)
    points = alt.Chart(places).mark_point(filled=True, size=130, opacity=1)
    points = points.encode(
        x, y, alt.Color("stock:N", sort=None, legend=guide), alt.Shape("stock:N", sort=None, legend=guide)
    )
    return (line + points).properties(width=charts.WIDTH, height=170)


def recruitment_name(fit: Fit) -> str:
    """Of the recruits behind Tier 3 and the projections, which in a model of both sexes are the males."""
    assert fit.year_ahead
    return fit.year_ahead.recruitment.replace("_", " ")
