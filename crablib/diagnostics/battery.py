"""The whole review battery for one fit. Each part runs when it is first asked for."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from crablib.cache import cached
from crablib.diagnostics import checks, mcmc, weighting
from crablib.diagnostics.doubts import result_in_words
from crablib.diagnostics.jitter import Jitter, jitter
from crablib.diagnostics.parallel import fit_key, require_estimates
from crablib.diagnostics.profiles import profile, series_profile, usual_values
from crablib.diagnostics.residuals import is_self_scaled, residual_statistics
from crablib.diagnostics.retrospective import Retrospective, retrospective
from crablib.diagnostics.simulation import Simulation, simulate
from crablib.diagnostics.wording import mmb_name
from crablib.errors import InputError
from crablib.inputs.checked import FEWEST_YEARS
from crablib.inputs.units import MILLION_LB, BiomassUnit, biomass_unit
from crablib.management import projection
from crablib.management.fitted_stock import FittedStock
from crablib.management.json_result import plain
from crablib.management.outcome import outcome
from crablib.management.per_recruit import Tier3, tier3

DEFAULT_P_STAR = 0.49
PATHS_A_REPLICATE = 2
_PROFILE_ERRORS = 6  # standard errors each way
_BIOMASS_COLUMNS = ("bmsy", "b35", "mmb", "ofl", "abc", "catch", "lower", "median", "upper", "p_star_catch")


@dataclass(frozen=True)
class Diagnostics:
    fit: FittedStock
    starts: int = 100
    peels: int = 10
    replicates: int = 100
    mcmc_draws: int = 0  # a chain; 0 leaves MCMC out
    seed: int = 0
    profiled: Sequence[str] = ()  # further parameters to profile

    def __post_init__(self) -> None:
        require_estimates(self.fit)
        for name, least in (("starts", 1), ("peels", 1), ("replicates", 2), ("mcmc_draws", 0), ("seed", 0)):
            if getattr(self, name) < least:
                raise InputError(f"{name}: must be at least {least}")
        self.fit.require_convergence()
        for name in self.profiled:
            usual_values(self.fit, name)  # so that a wrong name is refused before the long runs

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
        """Of M (or of the smoother's process error), and of the headline series in its last settled year.

        Those of the ``profiled`` parameters follow.
        """
        fit = self.fit
        name = "process_error" if fit.graph.is_marginal else "natural_mortality"
        centre = max(fit.parameters.estimate[name], 0.02)
        reach = _PROFILE_ERRORS * fit.parameters.se[name] / centre
        # From half to twice a well determined estimate, only one point would lie in its interval.
        factors = np.exp(np.linspace(-reach, reach, 13)) if reach < 0.5 else np.linspace(0.5, 2.0, 13)
        values = {name: centre * factors}
        values |= {each: usual_values(fit, each) for each in self.profiled}
        return {
            name: profile(fit, name, values.pop(name)),
            fit.headline: series_profile(fit, fit.headline, fit.last_settled_year(fit.headline)),
            **{each: profile(fit, each, points) for each, points in values.items()},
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
        """By method: quantiles of the OFL, and the ABC from its P* point, which may not exceed the OFL.

        An assessment that sets no P* has its own ABC, or none, whatever the distribution.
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
        if not advice.settings.p_star:
            return table.assign(abc=np.nan if advice.abc is None else advice.abc)
        return table.assign(
            abc=np.minimum(table.p_star_catch, advice.ofl) * (1 - (advice.settings.buffer or 0.0))
        )

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Ten years under each policy, from the bootstrap's parameters with their bias taken out."""
        if not projection.can_project(self.fit) or self.simulation.converged.empty:
            return pd.DataFrame()
        draws = self.simulation.converged.x.tolist() * PATHS_A_REPLICATE
        key = ("centred paths", fit_key(self.fit), self.replicates, self.seed)
        return cached(key, lambda: projection.project(self.fit, draws, seed=self.seed, centred=True))

    @cached_property
    def projections(self) -> pd.DataFrame:
        return projection.summarise(self.paths)

    @cached_property
    def tier3(self) -> Tier3 | None:
        """What Tier 3 would give a stock that is in Tier 4."""
        is_compared = projection.can_project(self.fit) and self.fit.reference_points.settings.tier != 3
        return tier3(self.fit) if is_compared else None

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

    def better_minimum(self, unit: BiomassUnit = MILLION_LB) -> str | None:
        """If the jitter found a lower minimum than the fit's: what it implies, and how to adopt it."""
        if (better := self.jitter.better) is None:
            return None
        search, settings = self.fit.settings.search, [f"jitter = {self.starts}"]
        settings += [f"seed = {self.seed}"] * (self.seed != search.seed)
        settings += ['keep = "lowest"'] * (search.keep != "lowest")
        return (
            f"this fit, with {result_in_words(self.fit, self.outcome, unit)}, is not the best: the "
            f"jitter found a minimum {-better.above_fit:.3g} likelihood units lower, with "
            f"{result_in_words(self.fit, better.to_dict(), unit)}; to adopt it, set "
            f"{' and '.join(settings)} under [search] in assessment.toml"
        )

    def column_units(self, table: str, unit: BiomassUnit = MILLION_LB) -> dict[str, str]:
        """The unit of each column that has one, in the named one of `tables`."""
        is_biomass = self.fit.graph.series[self.fit.headline].dimension == "biomass"
        of_stock = ["stock", "estimate", "truth", *["value"] * (table == f"profile_{self.fit.headline}")]
        units = dict.fromkeys(of_stock, unit.name if is_biomass else "million crab")
        return units | dict.fromkeys(_BIOMASS_COLUMNS, unit.name)

    def tables(self, unit: BiomassUnit = MILLION_LB) -> dict[str, pd.DataFrame]:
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
        converted = {}
        for name, table in tables.items():
            columns = [each for each in table if self.column_units(name, unit).get(each) == unit.name]
            converted[name] = table.assign(
                **{each: table[each].astype(float) * unit.factor for each in columns}
            )
        return {name: table for name, table in converted.items() if len(table)}

    def to_json(self, units: str = "lb") -> dict[str, Any]:
        unit = biomass_unit(units)
        about = {"assessment": self.fit.name, "scenario": self.fit.scenario, "seed": self.seed}
        about |= {
            "units": {"biomass": unit.name, "abundance": "million crab"},
            "mohns_rho": self.retrospective.mohns_rho,
            "better_minimum": self.better_minimum(unit),
        }
        return plain(about | {name: table.to_dict("records") for name, table in self.tables(unit).items()})


def summed_projections(parts: Sequence[Diagnostics]) -> pd.DataFrame:
    """`Diagnostics.projections` of a whole stock. It is empty if any substock's are."""
    if any(part.paths.empty for part in parts):
        return pd.DataFrame()
    return projection.summarise(projection.summed([part.paths for part in parts], parts[0].seed))


def checklist(battery: Diagnostics) -> pd.DataFrame:
    mase, without = battery.retrospective.mase, battery.leave_one_out
    advice, mmb = battery.outcome if battery.fit.gives_advice else None, mmb_name(battery.fit)
    rows = [
        *checks.convergence_checks(battery.fit.convergence),
        checks.jitter_check(battery.jitter),
        checks.retrospective_check(battery.retrospective.mohns_rho, battery.retrospective.quantity),
        checks.hindcast_check(mase) if len(mase) else None,
        checks.survey_check(without, battery.outcome["stock"], advice, mmb) if len(without) else None,
        *checks.residual_checks(battery.residuals, is_self_scaled(battery.fit)),
        *checks.self_test_checks(battery.simulation.self_test, mmb),
        checks.refit_check(battery.refits),
        checks.mcmc_check(battery.posterior) if battery.posterior else None,
    ]
    return pd.DataFrame(filter(None, rows))
