"""A model at its best parameters: the estimates and residuals as tidy tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from crablib.cache import cached
from crablib.errors import InputError, NotConverged, suggestion
from crablib.estimation.compiled import Evaluator
from crablib.estimation.graph import Graph
from crablib.estimation.search import find_minima, is_better
from crablib.estimation.solution import Convergence, Solution
from crablib.estimation.terms import RESIDUAL_COLUMNS, Term
from crablib.estimation.year_ahead import YearAhead
from crablib.inputs.checked import Inputs
from crablib.inputs.settings import Settings

_RESIDUAL_COLUMNS = ["component", "source", "kind", *RESIDUAL_COLUMNS]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedModel:
    """Abundance is in million crab and biomass in million lb.

    ``minima`` are the ends of the searches that chose ``solution``, that from the stated starts first.
    """

    solution: Solution
    year_ahead: YearAhead | None
    name: str = ""
    scenario: str = ""
    minima: tuple[Solution, ...] = ()

    @classmethod
    def from_solution(cls, solution: Solution, **fields: Any) -> Self:
        year_ahead = YearAhead(solution.compiled) if solution.compiled.graph.forecast else None
        return cls(solution=solution, year_ahead=year_ahead, **fields)

    def searched(self) -> Self:
        """The fit that the search settings choose, starting from this one's parameters."""
        origin, settings = self.solution, self.settings.search
        if not settings.estimate:
            return self.at(replace(origin, held=frozenset(origin.compiled.names)))

        def search() -> tuple[list[tuple[np.ndarray, tuple[float, np.ndarray]]], int, np.ndarray]:
            minima = find_minima(origin, settings)
            kept = int(settings.takes_lowest and len(minima) > 1 and is_better(minima[1], minima[0]))
            hessian = minima[kept].hessian if len(origin.free) else np.empty((0, 0))
            return [(each.x, each.value_and_gradient) for each in minima], kept, hessian

        ends, kept, hessian = cached(("fit", origin.key), search)
        minima = [
            origin.restored(x, hessian if at == kept else None, end) for at, (x, end) in enumerate(ends)
        ]
        return replace(self, solution=minima[kept], minima=tuple(minima))

    def __repr__(self) -> str:
        state = {True: "converged", False: "NOT CONVERGED", None: "nothing estimated"}[self.converged]
        return f"<Fit of {self.name}, scenario {self.scenario}: {state}>"

    @property
    def inputs(self) -> Inputs[Settings]:
        return self.graph.inputs

    @property
    def settings(self) -> Settings:
        return self.inputs.settings

    @property
    def graph(self) -> Graph:
        return self.solution.compiled.graph

    @property
    def terminal_year(self) -> int:
        """The year of the last survey, and of the fishery for which the OFL is set."""
        return self.graph.years[-1]

    @property
    def is_estimated(self) -> bool:
        """False for a replay of given parameters, or for a calculation straight from the survey."""
        return bool(len(self.solution.free))

    @cached_property
    def convergence(self) -> Convergence:
        checks = self.solution.convergence
        if checks.problems or not checks.unidentified or not (unknown := self._undetermined()):
            return checks
        along = ", ".join(checks.unidentified[:6])
        return replace(checks, problems=(f"the data do not determine {unknown}: it moves with {along}",))

    def _undetermined(self) -> str | None:
        """The main result that has no standard error, if there is one."""
        return "the stock's size" if np.isnan(self._series_errors[self.headline]).any() else None

    @property
    def converged(self) -> bool | None:
        """None if nothing is estimated and nothing is wrong."""
        if self.convergence.problems:
            return False
        return True if self.is_estimated else None

    @property
    def objective(self) -> float | None:
        return self.solution.objective if self.solution.compiled.component_names else None

    @property
    def components(self) -> pd.Series:
        """Each weighted term and penalty of the objective."""
        compiled = self.solution.compiled
        values = compiled.components(self.solution.x, self.solution.data)[0]
        return pd.Series(values, pd.Index(compiled.component_names, name="component"), name="objective")

    @property
    def headline(self) -> str:
        """The series by which the stock is followed: MMB, wherever the model has it and may show it."""
        names = [name for name in ("mmb", "legal", "mature_biomass") if name in self.graph.series]
        return next((name for name in names if not self.confidential_years(name)), "total_catch")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By name, on the natural scale. One that is fixed, on a bound or unidentified has no ``se``.

        One that would reveal a confidential catch has no estimate either.
        """
        solution, names = self.solution, list(self.graph.reported)
        status = dict.fromkeys(solution.compiled.names, "fixed")
        status |= {solution.compiled.names[at]: "estimated" for at in solution.free}
        status |= dict.fromkeys(solution.convergence.on_bounds, "on bound")
        status |= dict.fromkeys(solution.convergence.unidentified, "unidentified")
        secret = self.inputs.confidential_years
        hidden = [name for name, year in self.graph.catch_parameters.items() if year in secret]
        status |= dict.fromkeys(hidden, "confidential")
        frame = pd.DataFrame(
            {
                "estimate": solution.derived[: len(names)],
                "se": np.linalg.norm(self._factor[: len(names)], axis=1),
                "status": [status.get(name, "derived") for name in names],
            },
            pd.Index(names, name="name"),
        )
        return frame.assign(
            estimate=frame.estimate.mask(frame.status == "confidential"),
            se=frame.se.where(frame.status.isin(["estimated", "derived"]) & (frame.se > 0)),
        )

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Between the parameters that have standard errors."""
        has_error = self.parameters.se.notna().to_numpy()
        rows = self._factor[: len(has_error)][has_error] / self.parameters.se.to_numpy()[has_error, None]
        names = self.parameters.index[has_error]
        return pd.DataFrame(rows @ rows.T, names, names)

    def unmasked(self, quantity: str) -> pd.Series:
        """One series by year, confidential years included. It is for calculation, never for output."""
        if quantity not in self.graph.series:
            raise InputError(
                f"the model has no series '{quantity}'; {suggestion(quantity, self.graph.series)}"
            )
        values = self.solution.derived[self.solution.compiled.series_rows[quantity]]
        return pd.Series(values, pd.Index(self.graph.series[quantity].years, name="year"), name=quantity)

    def trajectory(self, quantity: str) -> pd.Series:
        """One series by year. A value that would reveal a confidential catch is NaN."""
        values = self.unmasked(quantity)
        secret = self.confidential_years(quantity)
        return values.mask(values.index.isin(secret)) if secret else values

    def confidential_years(self, quantity: str) -> set[int]:
        """The years in which a series would reveal a confidential catch."""
        return self.inputs.confidential_years if self.graph.series[quantity].reveals_catch else set()

    def last_settled_year(self, quantity: str) -> int:
        """The last year whose value does not hang on a fishery that is still to come."""
        series = self.graph.series[quantity]
        return int(series.years[max(len(series.years) - 1 - series.projected, 0)])

    @cached_property
    def series(self) -> pd.DataFrame:
        """Every time series, a row a quantity and year, with delta-method standard errors."""
        parts = []
        for name, rows in self.solution.compiled.series_rows.items():
            years = self.graph.series[name].years
            is_secret = np.isin(years, list(self.confidential_years(name)))
            estimate = np.where(is_secret, np.nan, self.solution.derived[rows])
            se = np.where(~np.isnan(estimate) & self.is_estimated, self._series_errors[name], np.nan)
            parts.append(([name] * len(years), years, estimate, se))
        columns = map(np.concatenate, zip(*parts, strict=True))
        return pd.DataFrame(dict(zip(("quantity", "year", "estimate", "se"), columns, strict=True)))

    @cached_property
    def predictions(self) -> list[np.ndarray]:
        """What the model expects of each of ``solution.terms``."""
        return self.solution.compiled.predictions(self.solution.x) if self.solution.terms else []

    @cached_property
    def terms(self) -> list[Term]:
        """``solution.terms``, with any estimated variance or sample size taken as known."""
        terms = self.solution.terms
        are_known = [term.dispersion is None and not getattr(term, "dirichlet", None) for term in terms]
        if all(are_known):
            return list(terms)
        found = self.solution.compiled.dispersions(self.solution.x)
        return [t if known else t.given(each) for t, known, each in zip(terms, are_known, found, strict=True)]

    def by_size(self, quantity: str) -> pd.DataFrame:
        """Numbers or a curve by size class, as a tidy table. ``graph.by_size`` lists what the model has."""
        if quantity not in self.graph.by_size:
            raise InputError(
                f"the model has no '{quantity}' by size; {suggestion(quantity, self.graph.by_size)}"
            )
        labels, columns = zip(*self.graph.by_size[quantity](), strict=True)
        values, sizes = Evaluator([self.solution.compiled.x], columns)(self.solution.x), self.graph.sizes
        frame = pd.DataFrame(labels).loc[np.arange(len(labels)).repeat(len(sizes))].reset_index(drop=True)
        return frame.assign(size=np.tile(sizes, len(labels)), value=np.concatenate(values))

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Every fitted observation, except a confidential one. ``sd`` allows for the term's weight."""
        frames = [
            term.residuals(predicted).assign(component=term.name, source=term.source, kind=term.kind)
            for term, predicted in zip(self.terms, self.predictions, strict=True)
            if term.weight > 0
        ]
        if not frames:
            return pd.DataFrame(columns=_RESIDUAL_COLUMNS)
        frame = pd.concat(frames, ignore_index=True)[_RESIDUAL_COLUMNS]
        is_secret = frame.year.isin(self.inputs.confidential_years).where(
            frame.kind.isin(["catch", "effort"]), frame.year.isin(self.inputs.confidential_samples)
        )
        return frame[~is_secret].reset_index(drop=True)

    def require_convergence(self) -> None:
        if problems := "; ".join(self.convergence.problems):
            raise NotConverged(f"{self.name}, scenario {self.scenario}, did not converge: {problems}")

    def at(self, solution: Solution) -> Self:
        return replace(self, solution=solution, minima=())

    def holding(self, values: Mapping[str, float], search: bool = True) -> Self:
        """Refit with the named parameters fixed at these values. Every diagnostic keeps them so.

        Without ``search`` it only descends from this fit, which is quick but may stop at a rival minimum.
        """
        moved = self.solution.moved(values, hold=True)
        if not search:
            return self.at(moved.minimised(near=self.solution))
        return self.at(replace(moved, x=moved.compiled.start).moved(moved.held_values)).searched()

    @cached_property
    def _factor(self) -> np.ndarray:
        solution = self.solution
        if not len(solution.covariance.indices):
            return np.zeros((len(solution.derived), 0))
        # The thousands of refits within diagnostics are each used once.
        compute = solution.derived_factor
        return cached(("covariance factor", solution.key), compute) if self.minima else compute()

    @cached_property
    def _series_errors(self) -> dict[str, np.ndarray]:
        errors = np.sqrt(np.einsum("ij,ij->i", self._factor, self._factor))  # norm would copy it
        return {name: errors[rows] for name, rows in self.solution.compiled.series_rows.items()}
