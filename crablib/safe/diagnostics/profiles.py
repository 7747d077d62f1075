"""Likelihood profiles of natural mortality, or of the smoother's process error, and of the stock."""

import math
from collections.abc import Iterator

import altair as alt
import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.profiles import HALF_CHI_SQUARED_95, supported_range
from crablib.diagnostics.wording import series_name
from crablib.management.outcome import outcome
from crablib.safe.diagnostics.phrases import effect, in_stock_unit, sentences, settled_stock, stock_unit
from crablib.safe.stock import series_title
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, counted, digits, label, listing, paragraph

_PARAMETERS = {
    "natural_mortality": ("natural mortality (M)", "M", "Natural mortality (per year)"),
    "process_error": (
        "the process error, the standard deviation of yearly changes in log biomass",
        "the process error",
        "Process error",
    ),
}
_CLEARLY_LOWER, _HIGHEST_DRAWN = 0.05, 20  # likelihood units


def profiles(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    (parameter, first), (quantity, second) = battery.profiles.items()
    second = second.assign(value=in_stock_unit(fit, second.value))
    defined, name, axis = _PARAMETERS[parameter]
    # The parts of a marginal likelihood are steps of one calculation, and not rival data.
    has_parts = len(fit.components) > 1 and not fit.graph.is_marginal
    # By their place in the model, so that a component looks the same in substocks that are modelled alike.
    styles = {series: at for at, series in enumerate(["Total", *map(label, fit.components.keys())])}

    def figure(profiled: pd.DataFrame, subject: str, x_title: str, figure_label: str) -> Figure:
        frame, rows = profile_frame(profiled, has_parts), profiled[profiled.converged]
        # With its lowest point at an end, a profile has no minimum from which to measure a limit.
        is_open = len(rows) < 3 or rows.objective.argmin() in (0, len(rows) - 1)
        levels = {} if is_open else {"95% limit": 1.92}
        chart = charts.lines(frame, "Rise in objective", x="x", x_title=x_title, levels=levels, styles=styles)
        own_rise = fit.solution.objective - min([fit.solution.objective, *rows.objective])
        top = max(_HIGHEST_DRAWN, 10 * math.ceil(1.2 * own_rise / 10))
        line = chart.layer[0]
        if has_parts:
            line.encoding.size = alt.when(series="Total").then(alt.value(4.5)).otherwise(alt.value(1.6))
        if is_cut := bool(frame.value.max() > top):
            line.mark.clip, line.encoding.y["scale"] = True, {"domain": [0, top]}
        caption = sentences(
            f"Likelihood profile of {subject}.",
            "The thick line is the total, and the others are the components that move most. Each is measured "
            "from its own lowest point." * has_parts,
            f"Rises of more than {top} units are not drawn." * is_cut,
        )
        return Figure(chart, caption, figure_label)

    yield paragraph(
        "A likelihood profile holds one quantity at a series of values and re-estimates everything else. "
        "Values at which the objective function rises by less than 1.92 likelihood units form an approximate "
        "95% confidence interval."
        + (
            " Where components of the objective are lowest at different values, they are in conflict, and "
            "the result depends on how they are weighted {cite:p}`francis2011`."
        )
        * has_parts
    )
    yield paragraph(
        "{numref}`profile-parameter` is the profile of <defined>. <verdict>",
        defined=defined,
        verdict=parameter_verdict(fit, parameter, first),
    )
    yield figure(first, "natural mortality" if name == "M" else name, axis, "profile-parameter")
    yield paragraph(
        "{numref}`profile-stock` is the profile of <stock>. <verdict>",
        stock=settled_stock(fit),
        verdict=stock_verdict(fit, second),
    )
    yield figure(second, settled_stock(fit), series_title(fit, quantity), "profile-stock")


def parameter_verdict(fit: Fit, parameter: str, profile: pd.DataFrame) -> str:
    rows, (_, name, _) = profile[profile.converged], _PARAMETERS[parameter]
    if len(rows) < 2:
        return "Too few of its refits converged to draw a conclusion."
    best, used = rows.loc[rows.objective.idxmin()], fit.parameters.loc[parameter]
    gain, is_fixed = fit.solution.objective - best.objective, used.status == "fixed"
    opening = f"The model {'fixes' if is_fixed else 'estimates'} {name} at {used.estimate:.3g}"
    edge = {rows.value.min(): "the lowest, ", rows.value.max(): "the highest, "}
    found = f"Of the values tried, the fit is best at {edge.get(best.value, '')}{best.value:.3g}"
    if gain < _CLEARLY_LOWER:
        verdict = f"{opening}, and no value tried fits appreciably better. {_interval(profile, '')}"
    elif not is_fixed:
        verdict = (
            f"{opening}. {found}, where it improves by {gain:.2f} likelihood units, so the reported fit is "
            f"not the lowest minimum. At that value {effect(fit, best)}."
        )
    elif gain <= HALF_CHI_SQUARED_95:
        verdict = (
            f"{opening}. {found}, but by only {gain:.2f} likelihood units, so the data do not reject the "
            f"fixed value. At the better value {effect(fit, best)}."
        )
    else:
        verdict = sentences(
            f"{opening}. {found}, where it improves by {gain:.1f} likelihood units.",
            "Taken at face value, the data therefore reject the fixed value.",
            _largest_gain(fit, best),
            f"At the better value {effect(fit, best)}"
            + (", partly because M also sets the FMSY proxy." if _raises_f(fit, parameter, best) else "."),
            f"A profile cannot tell a wrong value of {name} from another fault in the model that it makes up "
            "for, so this is a reason to examine the assumption rather than a new estimate.",
        )
    has_prior = not is_fixed and any(
        each.name == parameter and each.has_prior for each in fit.graph.parameters
    )
    prior = f"The objective includes the prior on {name}, so the profile does not show the data alone."
    conflict = _conflict_with_prior(fit, parameter) if has_prior else ""
    return sentences(verdict, prior * has_prior, conflict, _failures(profile))


def _conflict_with_prior(fit: Fit, parameter: str) -> str:
    control = fit.settings.parameters.get(parameter)
    if not (control and (prior := control.prior)) or prior.distribution not in ("normal", "lognormal"):
        return ""
    is_log = prior.of_log or prior.distribution == "lognormal"
    value = (fit.parameters.estimate[parameter] - prior.origin) / prior.unit
    distance = ((math.log(value) if is_log else value) - prior.first) / prior.second
    median = prior.origin + prior.unit * (math.exp(prior.first) if is_log else prior.first)
    return (
        f"The estimate lies {abs(distance):.1f} of the prior's standard deviations from its median of "
        f"{median:.3g}, so the data and the prior disagree."
    ) * bool(abs(distance) > 2)


def _raises_f(fit: Fit, parameter: str, best: pd.Series) -> bool:
    """Whether the OFL moves the same way as M, with a directed fishery open under Tier 4."""
    if fit.gives_advice and fit.reference_points.settings.tier != 4:
        return False
    if parameter != "natural_mortality" or not fit.gives_advice or not fit.reference_points.fofl:
        return False
    return (best.ofl - fit.reference_points.ofl) * (best.value - fit.parameters.estimate[parameter]) > 0


def _largest_gain(fit: Fit, best: pd.Series) -> str:
    gains = pd.Series({name: own - best[f"component:{name}"] for name, own in fit.components.items()})
    top, is_data = gains.idxmax(), gains.idxmax() in {term.name for term in fit.solution.terms}
    part = series_name(top) if is_data else f"the penalty on {label(top, False)}"
    return f"The largest gain, {gains[top]:.1f} units, is in {part}." if len(gains) > 1 else ""


def stock_verdict(fit: Fit, profile: pd.DataFrame) -> str:
    rows, own = profile[profile.converged], in_stock_unit(fit, outcome(fit)["stock"])
    if len(rows) < 2:
        return "Too few of its refits converged to draw a conclusion."
    parts = rows.set_index("value").filter(like="component:")
    data = {term.name for term in fit.solution.terms}
    if fit.graph.is_marginal:  # its penalties are the smoother itself, and no opinion of the stock
        parts = parts[[f"component:{term.name}" for term in fit.solution.terms]]

    def named(name: str) -> str:
        if name in data:
            return series_name(name)
        return "the set of priors" if name == "priors" else f"the penalty on {label(name, False)}"

    # A series pulls if, alone, it would clearly prefer another stock to the estimate.
    at_estimate = parts.iloc[abs(parts.index - own).argmin()]
    gains = at_estimate - parts.min()
    pulls = parts.idxmin()[gains > HALF_CHI_SQUARED_95].rename(lambda name: name.removeprefix("component:"))
    clauses = [
        f"{listing(map(named, names))} {'favours' if len(names) == 1 else 'favour'} a {size} stock"
        for size, names in (("smaller", pulls.index[pulls < own]), ("larger", pulls.index[pulls > own]))
        if len(names)
    ]
    if len(clauses) == 2:
        conflict = f"{capitalised(', whereas '.join(clauses))}, so the estimate is a compromise between them."
    elif clauses:
        others = (parts.loc[pulls.iloc[0]] - at_estimate).rename(lambda name: name.removeprefix("component:"))
        conflict = f"Taken alone, {clauses[0]}."
        if others.max() > _CLEARLY_LOWER:
            conflict += f" What pulls hardest the other way is {named(others.idxmax())}."
    else:
        conflict = "No one series, taken alone, clearly prefers another value tried." * (len(data) > 1)
    unit = f" {stock_unit(fit)}"
    return sentences(
        f"The estimate is {digits(own)}{unit}.", _interval(profile, unit), conflict, _failures(profile)
    )


def _interval(profile: pd.DataFrame, unit: str) -> str:
    lower, upper = supported_range(profile)
    if math.isnan(lower) and math.isnan(upper):
        return "The data rule out none of the values tried."
    if math.isnan(lower) or math.isnan(upper):
        side, limit, other = ("upper", upper, "lower") if math.isnan(lower) else ("lower", lower, "upper")
        return f"The {side} 95% limit is about {digits(limit)}{unit}; the {other} was not reached."
    return f"The profile's 95% interval runs from about {digits(lower)} to {digits(upper)}{unit}."


def _failures(profile: pd.DataFrame) -> str:
    failed = int((~profile.converged).sum())
    words = counted(failed, "refit did not converge and is", "refits did not converge and are")
    return f"{capitalised(words)} not drawn." if failed else ""


def profile_frame(profile: pd.DataFrame, components: bool = True) -> pd.DataFrame:
    """A profile's rise above its lowest point, in total and for each component that moves by half a unit."""
    rows = profile[profile.converged].set_index("value")
    parts = rows.filter(like="component:").rename(columns=lambda name: label(name.removeprefix("component:")))
    ranges = (parts.max() - parts.min()).round(3).nlargest(7 * components)
    wide = pd.concat([rows.objective.rename("Total"), parts[ranges.index[ranges > 0.5]]], axis=1)
    return charts.long((wide - wide.min()).round(6), "x")


def profile_chart(
    profiled: pd.DataFrame, x_title: str, components: bool = True, height: int = charts.HEIGHT
) -> Chart:
    frame = profile_frame(profiled, components)
    return charts.lines(
        frame, "Rise in objective", x="x", x_title=x_title, levels={"95% limit": 1.92}, height=height
    )
