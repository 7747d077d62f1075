"""Section F: the ABC, from the OFL's distribution and the buffer."""

import math
from collections import Counter
from statistics import NormalDist

import numpy as np
import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.jitter import below_fit
from crablib.diagnostics.wording import series_name
from crablib.management.minima import close_minima
from crablib.safe.facts import facts
from crablib.safe.history import by_season, past_biomass
from crablib.safe.sections import Outputs, named_parts, shown
from crablib.safe.stock import Z_95
from crablib.safe.units import Units
from crablib.show import charts
from crablib.show.charts import Chart
from crablib.show.numbers import as_percent
from crablib.show.outputs import Figure, Table
from crablib.show.words import crab_year, digits, listing, paragraph, percent

_MOST_RUNS = 3


def distribution_in_words(fit: Fit) -> str:
    advice, units = fit.reference_points, Units.of(fit)
    if not advice.ofl_log_sd:
        if fit.converged is None:
            return "Nothing is estimated with a standard error, so the OFL has no distribution."
        return "The OFL does not depend on any estimate with a standard error, so it has no distribution."
    spread = math.exp(Z_95 * advice.ofl_log_sd)
    return (
        f"By the delta method, the OFL has a log-scale standard error of {digits(advice.ofl_log_sd, 2)}, "
        f"and so a 95% interval of {digits(units.scaled(advice.ofl / spread))} to "
        f"{units.amount(advice.ofl * spread)}. That takes the model's structure and its fixed parameters as "
        f"known{', and the errors of the substocks as independent' * isinstance(fit, SummedFit)}."
        + (_shared_data(fit) if isinstance(fit, SummedFit) else _better_minimum(fit))
    )


def _shared_data(fit: SummedFit) -> str:
    terms = [term for part in fit.parts.values() for term in part.solution.terms if term.weight]
    copies = Counter((term.name, term.observed.tobytes()) for term in terms)
    shared = [series_name(name) for (name, _), count in copies.items() if count > 1]
    return f" They are not wholly so, since the substocks' models share {listing(shared)}." * bool(shared)


def _better_minimum(fit: Fit) -> str:
    better = below_fit(close_minima(fit)).ofl.dropna()
    if better.empty:
        return ""
    return (
        " It also describes only the reported minimum of the objective. At a better one, the OFL is "
        f"{Units.of(fit).amount(better.iloc[0])}."
    )


def abc_in_words(fit: Fit) -> str:
    """How the ABC follows from the OFL."""
    advice = fit.reference_points
    p_star, buffer = advice.settings.p_star, advice.settings.buffer
    if advice.abc is None:
        return ""
    if isinstance(fit, SummedFit):
        rules = {name: abc_in_words(part) for name, part in named_parts(fit).items()}
        if len(set(rules.values())) == 1:
            rules = {"each": next(iter(rules.values()))}
        own = [f"For {name}, {rule[0].lower()}{rule[1:]}" for name, rule in rules.items()]
        return " ".join(["The substocks' own ABCs are summed.", *own])
    start = (
        f"the catch that exceeds the true OFL with a probability (P*) of {p_star:g}" if p_star else "the OFL"
    )
    return (
        f"A buffer of {percent(buffer)} is taken from {start}."
        if buffer
        else f"No buffer is taken from {start}."
    )


def show_abc(fit: Fit) -> None:
    shown(_abc(fit))


def _abc(fit: Fit) -> Outputs:
    points = fit.reference_points if fit.gives_advice or fit.is_tier_5 else None
    if points and points.ofl_log_sd:
        yield paragraph(
            "<text> {numref}`ofl-chances` shows the chance that a given catch exceeds the true OFL.",
            text=distribution_in_words(fit),
        )
        yield Figure(
            ofl_density(fit),
            "The probability that a catch exceeds the true OFL, by the delta method.",
            "ofl-chances",
        )
    if points is None or points.abc is None:
        yield paragraph(
            "This assessment sets no acceptable biological catch (ABC). That needs an OFL, and either a "
            "buffer or a probability of overfishing (P\\*) with the OFL's standard error."
        )
        return
    p_star, buffer = points.settings.p_star, points.settings.buffer
    rule = "Its maximum is the catch that exceeds the true OFL with a chosen probability, P\\*. "
    if fit.is_tier_5:
        rule = ""
        maximum = "The ABC starts from the OFL of <ofl>."
    elif not p_star:
        maximum = "This assessment sets no P\\*, so the ABC starts from the OFL of <ofl>."
    elif not points.ofl_log_sd:
        maximum = "The OFL does not vary with the estimates, so the maximum ABC is the OFL itself, <max_abc>."
    else:
        maximum = (
            "The OFL is taken as lognormal, with a log-scale standard error of <ofl_log_sd>. With P\\* = "
            "<p_star>, the maximum ABC is <max_abc>."
        )
    further = "A buffer of <buffer> gives" if buffer else ""
    ending = f"{maximum} {further or 'With no further buffer, this is'} an ABC of <abc>"
    if isinstance(fit, SummedFit):
        has_p_star = any(part.reference_points.settings.p_star for part in fit.parts.values())
        rule = "This assessment sets no probability of overfishing (P\\*). " * (not has_p_star)
        ending = "<basis> The ABC of the whole stock is <abc>"
    yield paragraph(
        "The acceptable biological catch (ABC) is set no higher than the OFL, to allow for scientific "
        "uncertainty {cite:p}`amendment38`. "
        f"{rule}{ending} "
        "({numref}`buffers`). <history>",
        history=_buffer_history(fit),
        basis=abc_in_words(fit),
        **facts(fit),
    )
    if fit.is_tier_5:
        yield paragraph(
            "*Author: confirm that this ABC is within any maximum that the fishery management plan sets for "
            "Tier 5.*"
        )
    earlier = ", with those of earlier assessments" * bool(_buffer_history(fit))
    yield buffer_table(fit, f"The OFL and the ABC{earlier}.")


def _buffer_history(fit: Fit) -> str:
    past = past_biomass(fit, ["ofl", "abc"]).dropna()
    shares = (1 - past.abc / past.ofl.where(past.ofl > 0)).dropna().map(percent)
    runs = [own for _, own in shares.groupby((shares != shares.shift()).cumsum())]
    if len(runs) > _MOST_RUNS:
        low, high = (end(shares, key=lambda text: float(text[:-1].replace("−", "-"))) for end in (min, max))
        return f"Since {crab_year(shares.index[0])}, the ABC has been set {low} to {high} below the OFL."
    words = [
        f"{own.iloc[0]} below the OFL "
        + (f"from {crab_year(own.index[0])} to " if len(own) > 1 else "in ")
        + crab_year(own.index[-1])
        for own in runs
    ]
    return f"Earlier assessments set the ABC {listing(words)}." * bool(words)


def buffer_table(fit: Fit, caption: str) -> Table:
    advice, frame = fit.reference_points, past_biomass(fit, ["ofl", "abc"]).dropna()
    frame.loc[fit.terminal_year] = [advice.ofl, np.nan if advice.abc is None else advice.abc]
    cells = frame.map(Units.of(fit).cell).assign(
        buffer=(1 - frame.abc / frame.ofl).map(lambda share: as_percent(share, 1))
    )
    return Table(
        by_season(cells, {"buffer": "ABC below OFL"}), caption, "buffers", notes=[Units.of(fit).note]
    )


def ofl_density(fit: Fit) -> Chart:
    """The lognormal distribution that the delta method gives the OFL."""
    advice = fit.reference_points
    assert advice.ofl_log_sd
    logs = NormalDist(np.log(advice.ofl), advice.ofl_log_sd)
    catch = advice.ofl * np.exp(np.linspace(-3.5, 3.5, 57) * advice.ofl_log_sd)
    frame = pd.DataFrame(
        {"x": Units.of(fit).scaled(catch), "value": [logs.cdf(np.log(each)) for each in catch]}
    )
    levels = {f"P* = {advice.settings.p_star:g}": advice.settings.p_star} if advice.settings.p_star else {}
    return charts.lines(
        frame, "Probability that it exceeds the OFL", x="x", x_title=f"Catch ({Units.of(fit)})", levels=levels
    )
