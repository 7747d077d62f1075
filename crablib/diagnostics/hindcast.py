"""A peel's forecast of each index, from its stock, mean recruitment and the real catch."""

from typing import Any

import casadi as ca
import pandas as pd

from crablib.estimation.compiled import Evaluator
from crablib.estimation.roots import root_between
from crablib.management.fitted_stock import FittedStock
from crablib.management.projection import past_recruits
from crablib.management.reference_points import LARGEST_CAPTURE_RATE

COLUMNS = ["source", "year", "observed", "predicted", "naive"]
Expected = dict[int, dict[str, float]]  # by year and index


def forecasts(full: FittedStock, peel: FittedStock) -> list[tuple[Any, ...]]:
    """An index that is taken during or after the fishery is next seen in the peel's own last year."""
    forecast = peel.graph.forecast
    if peel.year_ahead is None or forecast is None or forecast.indices is None:
        return []
    expected, rows = (_as_fished if forecast.fished_year else _next_survey)(full, peel), []
    names = list(expected[peel.terminal_year + 1])
    seen = totals(peel, names)
    for name, observed in totals(full, names).items():
        unseen = [year for year in expected if name in seen and year not in seen[name] and year in observed]
        for year in unseen[:1]:
            naive = observed.loc[: year - 1].iloc[-1]
            rows.append((_title(full, name), year, observed[year], expected[year][name], naive))
    return rows


def _next_survey(full: FittedStock, peel: FittedStock) -> Expected:
    year_ahead, x, year = peel.year_ahead, peel.solution.x, peel.terminal_year
    assert year_ahead
    state, _ = year_ahead.terminal(x)
    if "recruitment" in peel.graph.series:
        f = year_ahead.f_for(x, state, "retained_crab", full.unmasked("retained_crab")[year])
        state = year_ahead.step(x, state, f, float(past_recruits(peel).mean())).next_state
    return {year + 1: year_ahead.indices(x, state)}


def _as_fished(full: FittedStock, peel: FittedStock) -> Expected:
    """Two years, in each of which the directed fleets land what they really did."""
    forecast, x = peel.graph.forecast, peel.solution.x
    assert forecast and forecast.fished_year and peel.year_ahead
    crab, f = ca.SX.sym("crab", forecast.state.numel()), ca.SX.sym("f")
    step, indices = forecast.fished_year(crab, f, ca.SX(float(past_recruits(peel).mean())))
    outputs = [step.retained_crab, step.next_state, ca.vertcat(ca.SX(0, 1), *indices.values())]
    one_year = Evaluator([peel.solution.compiled.x, crab, f], outputs)
    state, expected = peel.year_ahead.terminal(x)[0], {}
    for year in (peel.terminal_year, peel.terminal_year + 1):
        landed = full.unmasked("retained_crab").get(year, 0.0)

        def excess(rate: float, state: Any = state, landed: float = landed) -> float:
            return one_year(x, state, rate)[0][0] - landed

        rate = 0.0 if landed <= 0 else LARGEST_CAPTURE_RATE
        if landed > 0 and excess(rate) > 0:
            rate = root_between(excess, 0.0, rate, 1e-10)
        _, state, values = one_year(x, state, rate)
        expected[year] = dict(zip(indices, values.tolist(), strict=True))
    return expected


def totals(fit: FittedStock, names: list[str]) -> dict[str, pd.Series]:
    """By year, each named index or a survey's sum of stages, where it is above zero and none is missing."""
    indices, found = fit.residuals[fit.residuals.kind == "index"], {}
    is_named = indices.component.isin([f"{name}_index" for name in names])
    owners = indices.component.str.removesuffix("_index").where(is_named, indices.source)
    for name, rows in indices.groupby(owners, sort=False):
        total = rows.groupby("year")["observed"].sum(min_count=rows.group.nunique())
        if name in names and (total > 0).any():
            found[name] = total[total > 0]
    return found


def _title(fit: FittedStock, name: str) -> str:
    """A survey's only index goes by the survey's name, and any other by its term's."""
    terms = fit.solution.terms
    source = next((term.source for term in terms if term.name == f"{name}_index"), None)
    kinds = [term.kind for term in terms if term.source == source]
    if source is None:
        return name
    return source if kinds.count("index") == 1 and "catch" not in kinds else f"{name}_index"
