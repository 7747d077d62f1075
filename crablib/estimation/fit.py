"""A fitted assessment: its estimates as tidy tables, and the way to its catch advice and diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crablib.cache import cached
from crablib.errors import InputError, NotConverged, suggestion
from crablib.estimation.compiled import Compiled
from crablib.estimation.graph import Graph
from crablib.estimation.solution import Convergence, Solution, lowest
from crablib.management.reference_points import ReferencePoints, reference_points
from crablib.management.year_ahead import YearAhead

if TYPE_CHECKING:
    from crablib.assessment import Assessment
    from crablib.diagnostics.battery import Diagnostics
    from crablib.diagnostics.retrospective import Retrospective

_RESIDUAL_COLUMNS = [
    "component",
    "source",
    "kind",
    "year",
    "group",
    "observed",
    "predicted",
    "sd",
    "standardised",
]


def fit_assessment(assessment: "Assessment") -> "Fit":
    """Search from each of the model's starts, and keep the lowest minimum."""
    origin = Solution.at_start(Compiled(assessment.graph))
    x = cached(("fit", assessment.key), lambda: lowest(origin.from_each_start()).polished().x)
    return Fit.of(assessment, replace(origin, x=x))


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Abundance is in million crab and biomass in million lb."""

    assessment: "Assessment"
    solution: Solution
    year_ahead: YearAhead | None

    @classmethod
    def of(cls, assessment: "Assessment", solution: Solution) -> "Fit":
        return cls(assessment, solution, YearAhead(solution.compiled) if assessment.graph.forecast else None)

    def __repr__(self) -> str:
        state = {True: "converged", False: "NOT CONVERGED", None: "nothing estimated"}[self.converged]
        return f"<Fit of {self.assessment.name}, scenario {self.scenario}: {state}>"

    @property
    def scenario(self) -> str:
        return self.assessment.scenario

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
        if checks.problems or not checks.unidentified:
            return checks
        if np.isnan(self._series_errors[self.headline]).any():
            unknown = "the stock's size"
        elif self.gives_advice and np.isnan(reference_points(self).standard_errors["ofl"]):
            unknown = "the OFL"
        else:
            return checks
        along = ", ".join(checks.unidentified[:6])
        return replace(checks, problems=(f"the data do not determine {unknown}: it moves with {along}",))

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
    def warnings(self) -> list[str]:
        """What is doubtful in the inputs, though it does not stop the fit."""
        found = self.assessment.inputs.warnings + self.graph.warnings
        estimated = [self.solution.compiled.names[at] for at in self.solution.free]
        if "natural_mortality" in self.assessment.overrides and "natural_mortality" in estimated:
            found.append(f"scenario {self.scenario} estimates M, so natural_mortality only starts the search")
        return found

    @property
    def headline(self) -> str:
        """The series by which the stock is followed: MMB, wherever the model has it."""
        return next(name for name in ("mmb", "legal", "mature_biomass") if name in self.graph.series)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By name, on the natural scale. One that is fixed, on a bound or unidentified has no ``se``."""
        solution, names = self.solution, list(self.graph.reported)
        status = dict.fromkeys(solution.compiled.names, "fixed")
        status |= {solution.compiled.names[at]: "estimated" for at in solution.free}
        status |= dict.fromkeys(solution.convergence.on_bounds, "on bound")
        status |= dict.fromkeys(solution.convergence.unidentified, "unidentified")
        frame = pd.DataFrame(
            {
                "estimate": solution.derived[: len(names)],
                "se": np.linalg.norm(self._factor[: len(names)], axis=1),
                "status": [status.get(name, "derived") for name in names],
            },
            pd.Index(names, name="name"),
        )
        return frame.assign(se=frame.se.where(frame.status.isin(["estimated", "derived"]) & (frame.se > 0)))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        """Between the parameters that have standard errors."""
        has_error = self.parameters.se.notna().to_numpy()
        rows = self._factor[: len(has_error)][has_error] / self.parameters.se.to_numpy()[has_error, None]
        names = self.parameters.index[has_error]
        return pd.DataFrame(rows @ rows.T, names, names)

    def trajectory(self, quantity: str) -> pd.Series:
        """One series by year. A value that would reveal a confidential catch is NaN."""
        if quantity not in self.graph.series:
            raise InputError(
                f"the model has no series '{quantity}'; {suggestion(quantity, self.graph.series)}"
            )
        series = self.graph.series[quantity]
        values = self.solution.derived[self.solution.compiled.series_rows[quantity]]
        if series.reveals_catch:
            values = np.where(
                np.isin(series.years, list(self.assessment.inputs.confidential_years)), np.nan, values
            )
        return pd.Series(values, pd.Index(series.years, name="year"), name=quantity)

    def last_settled_year(self, quantity: str) -> int:
        """The last year whose value does not hang on a fishery that is still to come."""
        series = self.graph.series[quantity]
        return int(series.years[-1]) - series.projected

    @cached_property
    def series(self) -> pd.DataFrame:
        """Every time series, a row a quantity and year, with delta-method standard errors."""
        frames = []
        for name in self.graph.series:
            estimate = self.trajectory(name)
            se = np.where(estimate.notna() & self.is_estimated, self._series_errors[name], np.nan)
            frames.append(
                pd.DataFrame({"quantity": name, "year": estimate.index, "estimate": estimate.array, "se": se})
            )
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def predictions(self) -> list[np.ndarray]:
        """What the model expects of each of ``solution.terms``."""
        return self.solution.compiled.predictions(self.solution.x) if self.solution.terms else []

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Every fitted observation, except a confidential catch. ``sd`` allows for the term's weight."""
        frames = [
            term.residuals(predicted).assign(component=term.name, source=term.source, kind=term.kind)
            for term, predicted in zip(self.solution.terms, self.predictions, strict=True)
            if term.weight > 0
        ]
        if not frames:
            return pd.DataFrame(columns=_RESIDUAL_COLUMNS)
        frame = pd.concat(frames, ignore_index=True)[_RESIDUAL_COLUMNS]
        is_secret = frame.kind.isin(["catch", "effort"]) & frame.year.isin(
            self.assessment.inputs.confidential_years
        )
        return frame[~is_secret].reset_index(drop=True)

    @property
    def gives_advice(self) -> bool:
        return self.assessment.settings.management is not None and "mmb" in self.graph.series

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """The Tier 4 advice. A fit that did not converge gives none."""
        return self.advice()

    def advice(self, **management: Any) -> ReferencePoints:
        """The advice under other ``[management]`` settings, such as ``gamma=1.5``. Nothing is refitted."""
        self.require_convergence()
        return reference_points(self, management)

    def require_convergence(self) -> None:
        if problems := "; ".join(self.convergence.problems):
            raise NotConverged(
                f"{self.assessment.name}, scenario {self.scenario}, did not converge: {problems}"
            )

    def at(self, solution: Solution) -> "Fit":
        return replace(self, solution=solution)

    def holding(self, values: Mapping[str, float]) -> "Fit":
        """Refit with the named parameters fixed at these values."""
        return self.at(self.solution.moved(values, hold=True).minimised(near=self.solution))

    def retrospective(self, peels: int = 10) -> "Retrospective":
        from crablib.diagnostics.retrospective import retrospective

        return retrospective(self, peels)

    def diagnose(self, **options: Any) -> "Diagnostics":
        """The review battery; see `crablib.diagnostics.battery.Diagnostics` for the options."""
        from crablib.diagnostics.battery import Diagnostics

        return Diagnostics(self, **options)

    def to_json(self, units: str = "lb") -> dict[str, Any]:
        from crablib.results import as_json

        return as_json(self, units)

    @cached_property
    def _factor(self) -> np.ndarray:
        covariance = self.solution.covariance
        if not len(covariance.indices):
            return np.zeros((len(self.solution.derived), 0))
        return covariance.factor(
            self.solution.compiled.derived_jacobian.columns(covariance.indices, self.solution.x)
        )

    @cached_property
    def _series_errors(self) -> dict[str, np.ndarray]:
        errors = np.linalg.norm(self._factor, axis=1)
        return {name: errors[rows] for name, rows in self.solution.compiled.series_rows.items()}
