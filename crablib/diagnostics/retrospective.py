"""Refits on ever fewer years: Mohn's rho, and the skill of each peel's forecast of the next survey."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crablib.diagnostics import hindcast
from crablib.diagnostics.parallel import is_large, require_estimates, run
from crablib.errors import InputError, suggestion
from crablib.estimation.compiled import Compiled
from crablib.estimation.solution import Solution
from crablib.inputs.checked import FEWEST_YEARS, Inputs
from crablib.inputs.settings import Settings
from crablib.management.fitted_stock import FittedStock
from crablib.models import build_graph


@dataclass(frozen=True)
class Retrospective:
    quantity: str
    peels: pd.DataFrame  # terminal_year, converged, problem, and the year, estimate and error that rho uses
    series: pd.DataFrame  # terminal_year, quantity, year, estimate; the full fit and the converged peels
    forecasts: pd.DataFrame  # source, year, observed, predicted, naive

    @property
    def failed(self) -> int:
        return int((~self.peels.converged).sum())

    @property
    def mohns_rho(self) -> float:
        """The mean relative error of each converged peel's last settled year against the full fit (Mohn
        1999).
        """
        return float(self.peels.error.mean())

    def rho(self, quantity: str) -> float:
        """Mohn's rho for any quantity of ``series``, such as "recruitment"."""
        rows = self.series[self.series.quantity == quantity]
        if rows.empty:
            hint = suggestion(quantity, self.series.quantity.unique())
            raise InputError(f"the peels have no series '{quantity}'; {hint}")
        is_full = rows.terminal_year == rows.terminal_year.max()
        ends = rows[~is_full].groupby("terminal_year").tail(1)
        return float((ends.estimate / ends.year.map(rows[is_full].set_index("year").estimate) - 1).mean())

    @property
    def mase(self) -> pd.DataFrame:
        """By survey, the forecasts' mean absolute log error over that of repeating the last survey (Kell et
        al. 2021).
        """
        errors = np.log(
            self.forecasts[["predicted", "naive"]].div(self.forecasts.observed, axis=0).astype(float)
        ).abs()
        groups = errors.groupby(self.forecasts.source, sort=False)
        return pd.DataFrame(
            {"forecasts": groups.size(), "mase": groups.predicted.mean() / groups.naive.mean()}
        ).reset_index()


def retrospective(fit: FittedStock, peels: int = 10) -> Retrospective:
    """Each peel is a new assessment whose tables end earlier, fitted from the model's default start.

    A large model's peel starts from the full fit, and from the default only if that does not converge.

    A peel lacks any assumption that holds only for a reproduction, so it is measured against the full fit
    without them too. Otherwise their effect would pass for a retrospective pattern.
    """
    if not fit.settings.search.estimate:
        require_estimates(fit)
    most = len(fit.graph.years) - FEWEST_YEARS
    if not 1 <= peels <= most:
        raise InputError(f"peels: {peels} is not possible; these data allow 1 to {most}")
    if fit.inputs.ordinary:
        fit = _refitted(fit, fit.inputs.ordinary)
        fit.require_convergence()
    results = run(_peel, fit, [fit.terminal_year - back for back in range(1, peels + 1)], "Retrospective")
    rows, series, forecasts = zip(*results, strict=True)
    return Retrospective(
        fit.headline,
        pd.DataFrame(rows).reindex(
            columns=["terminal_year", "converged", "problem", "year", "estimate", "error"]
        ),
        pd.concat(
            [_series(fit, fit.headline), *(each for each in series if each is not None)], ignore_index=True
        ),
        pd.DataFrame(
            [row for each in forecasts for row in each],
            columns=hindcast.COLUMNS,
        ).drop_duplicates(["source", "year"], ignore_index=True),  # the later peel's is one step ahead
    )


def peeled(full: FittedStock, terminal: int) -> FittedStock:
    """The fit to the data through a year."""
    return _refitted(full, full.inputs.through(terminal))


def _refitted(full: FittedStock, inputs: Inputs[Settings]) -> FittedStock:
    """Held parameters stay held, as far as the model of these inputs has them."""
    origin = Solution.at_start(Compiled(build_graph(inputs)))
    held = {name: value for name, value in full.solution.held_values.items() if name in origin.compiled.names}
    cold = FittedStock.from_solution(origin.moved(held, hold=True), name=full.name, scenario=full.scenario)
    if is_large(full):
        start = _carried_over(full, cold.solution)
        if (warm := cold.at(start.minimised(near=start).polished())).converged:
            return warm
    return cold.searched()


def _carried_over(full: FittedStock, origin: Solution) -> Solution:
    """``origin`` with the full fit's estimates and curvature, matched by name."""
    graph, known = origin.compiled.graph, full.solution
    names = [origin.compiled.names[at] for at in origin.free]
    values = dict(zip(full.graph.reported, known.derived, strict=False))
    values |= dict(zip(known.compiled.names, known.x, strict=True))
    # Deviations that sum to zero are centred anew, or the last would have to make up for the years removed.
    for each in {graph.yearly[name] for name in graph.yearly.keys() - origin.compiled.names}:
        members = [name for name in graph.yearly if graph.yearly[name] == each and name in values]
        centre = np.mean([values[name] for name in members] or 0.0)
        values |= {name: values[name] - centre for name in members}
    start = [values.get(name, x) for name, x in zip(names, origin.x[origin.free], strict=True)]
    rows = pd.Index(known.compiled.names)[known.free].get_indexer(names)
    hessian = np.pad(known.hessian, (0, 1))[np.ix_(rows, rows)]  # zero for a parameter that is new
    return origin.restored(origin.expanded(origin.box.clip(np.array(start))), hessian)


def _peel(
    full: FittedStock, terminal: int
) -> tuple[dict[str, Any], pd.DataFrame | None, list[tuple[Any, ...]]]:
    try:
        peel = peeled(full, terminal)
        problems = peel.convergence.problems
    except InputError as error:
        problems = error.problems
    row = {"terminal_year": terminal, "converged": not problems, "problem": "; ".join(problems)}
    if problems:
        return row, None, []
    year = peel.last_settled_year(full.headline)
    estimate = peel.trajectory(full.headline)[year]
    row |= {"year": year, "estimate": estimate, "error": estimate / full.trajectory(full.headline)[year] - 1}
    return row, _series(peel, full.headline), hindcast.forecasts(full, peel)


def _series(fit: FittedStock, headline: str) -> pd.DataFrame:
    names = [name for name in dict.fromkeys([headline, "legal", "recruitment"]) if name in fit.graph.series]
    frames = [
        fit.trajectory(name)
        .loc[: fit.last_settled_year(name)]
        .rename("estimate")
        .reset_index()
        .assign(quantity=name)
        for name in names
    ]
    return pd.concat(frames).assign(terminal_year=fit.terminal_year)
