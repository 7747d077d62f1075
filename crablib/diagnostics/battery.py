"""The whole review battery for one fit. Each part runs when it is first asked for."""

from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from crablib.cache import cached
from crablib.diagnostics import mcmc, weighting
from crablib.diagnostics.checklist import checklist
from crablib.diagnostics.jitter import Jitter, jitter
from crablib.diagnostics.parallel import fit_key
from crablib.diagnostics.profiles import profile, series_profile
from crablib.diagnostics.residuals import residual_statistics
from crablib.diagnostics.retrospective import Retrospective, retrospective
from crablib.diagnostics.simulation import Simulation, simulate
from crablib.diagnostics.summary import outcome
from crablib.errors import InputError
from crablib.estimation.fit import Fit
from crablib.inputs.checked import FEWEST_YEARS
from crablib.management import projection
from crablib.management.per_recruit import Tier3, tier3
from crablib.results import plain

DEFAULT_P_STAR = 0.49
PATHS_A_REPLICATE = 2


@dataclass(frozen=True)
class Diagnostics:
    fit: Fit
    starts: int = 100
    peels: int = 10
    replicates: int = 100
    mcmc_draws: int = 0  # a chain; 0 leaves MCMC out
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.fit.is_estimated:
            raise InputError(
                f"{self.fit.assessment.name}, scenario {self.fit.scenario}: nothing is estimated, so there "
                "is no fit to diagnose"
            )
        for name, least in (("starts", 1), ("peels", 1), ("replicates", 2), ("mcmc_draws", 0), ("seed", 0)):
            if getattr(self, name) < least:
                raise InputError(f"{name}: must be at least {least}")
        self.fit.require_convergence()

    @cached_property
    def outcome(self) -> dict[str, Any]:
        return outcome(self.fit)

    @cached_property
    def jitter(self) -> Jitter:
        return jitter(self.fit, self.starts, seed=self.seed)

    @cached_property
    def retrospective(self) -> Retrospective:
        return retrospective(self.fit, max(1, min(self.peels, len(self.fit.graph.years) - 2 * FEWEST_YEARS)))

    @cached_property
    def profiles(self) -> dict[str, pd.DataFrame]:
        """Of M (or of the smoother's process error), and of the headline series in its last settled year."""
        fit = self.fit
        name = "process_error" if fit.graph.is_marginal else "natural_mortality"
        centre = max(fit.parameters.estimate[name], 0.02)
        return {
            name: profile(fit, name, centre * np.linspace(0.5, 2.0, 13)),
            fit.headline: series_profile(fit, fit.headline, fit.last_settled_year(fit.headline)),
        }

    @cached_property
    def leave_one_out(self) -> pd.DataFrame:
        return weighting.leave_one_out(self.fit)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return residual_statistics(self.fit)

    @cached_property
    def reweighting(self) -> pd.DataFrame:
        return weighting.reweighting(self.fit)

    @cached_property
    def simulation(self) -> Simulation:
        return simulate(self.fit, self.replicates, self.seed)

    @cached_property
    def posterior(self) -> mcmc.Posterior | None:
        return mcmc.sample(self.fit, self.mcmc_draws, seed=self.seed) if self.mcmc_draws else None

    @cached_property
    def ofl_distribution(self) -> pd.DataFrame:
        """By method: quantiles of the OFL, and the ABC from its P* point, which may not exceed the OFL
        itself.
        """
        if not self.fit.gives_advice or not (advice := self.fit.reference_points).ofl_log_sd:
            return pd.DataFrame()
        points = [0.025, 0.5, 0.975, advice.settings.p_star or DEFAULT_P_STAR]
        normal = np.array([NormalDist().inv_cdf(point) for point in points])
        rows = [("Delta method", advice.ofl_log_sd, *(advice.ofl * np.exp(advice.ofl_log_sd * normal)))]
        samples = {"Parametric bootstrap": self.simulation.converged.ofl.to_numpy(float)}
        if self.posterior:
            samples["MCMC" if self.posterior.converged else "MCMC (not converged)"] = (
                self.posterior.ofl.ravel()
            )
        rows += [
            (name, draws.std(ddof=1) / draws.mean(), *np.quantile(draws, points))
            for name, draws in samples.items()
            if len(draws) > 1
        ]
        table = pd.DataFrame(rows, columns=["method", "cv", "lower", "median", "upper", "p_star_catch"])
        return table.assign(
            abc=np.minimum(table.p_star_catch, advice.ofl) * (1 - (advice.settings.buffer or 0.0))
        )

    @cached_property
    def projections(self) -> pd.DataFrame:
        """Ten years under each policy, from the bootstrap's parameters."""
        if not projection.can_project(self.fit) or self.simulation.converged.empty:
            return pd.DataFrame()
        draws = self.simulation.converged.x.tolist() * PATHS_A_REPLICATE
        key = ("projections", fit_key(self.fit), self.replicates, self.seed)
        return cached(key, lambda: projection.summarise(projection.project(self.fit, draws, seed=self.seed)))

    @cached_property
    def tier3(self) -> Tier3 | None:
        return tier3(self.fit) if projection.can_project(self.fit) else None

    @cached_property
    def refits(self) -> pd.DataFrame:
        """How many refits each analysis made, and how many failed."""
        runs = {
            "jitter": self.jitter.runs,
            "retrospective": self.retrospective.peels,
            "profiles": pd.concat(each[["converged"]] for each in self.profiles.values()),
            "leaving out a survey": self.leave_one_out,
            "reweighting": self.reweighting,
            "simulation": self.simulation.replicates,
        }
        rows = [(name, len(each), int((~each.converged).sum())) for name, each in runs.items() if len(each)]
        return pd.DataFrame(rows, columns=["analysis", "runs", "failed"])

    @cached_property
    def checklist(self) -> pd.DataFrame:
        return checklist(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every result that applies to this model, by name."""
        tables = {
            "checklist": self.checklist,
            "refits": self.refits,
            "jitter_minima": self.jitter.minima,
            "retrospective": self.retrospective.peels,
            "hindcast": self.retrospective.mase,
            **{f"profile_{name}": each for name, each in self.profiles.items()},
            "leave_one_out": self.leave_one_out.drop(columns="series", errors="ignore"),
            "residuals": self.residuals,
            "reweighting": self.reweighting,
            "self_test": self.simulation.self_test,
            "ofl_distribution": self.ofl_distribution,
            "projections": self.projections,
            "tier3": pd.DataFrame([asdict(self.tier3)] if self.tier3 else []),
        }
        return {name: table for name, table in tables.items() if len(table)}

    def to_json(self) -> dict[str, Any]:
        about = {"assessment": self.fit.assessment.name, "scenario": self.fit.scenario, "seed": self.seed}
        about |= {
            "units": {"biomass": "million lb", "abundance": "million crab"},
            "mohns_rho": self.retrospective.mohns_rho,
        }
        return plain(about | {name: table.to_dict("records") for name, table in self.tables().items()})
