"""Any fit's BMSY proxy, status, OFL and ABC."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from crablib.errors import InputError
from crablib.estimation.fitted_model import FittedModel
from crablib.estimation.year_ahead import Outcome
from crablib.inputs.document import validated
from crablib.inputs.settings import Management
from crablib.management.control_rule import MSST_SHARE, ControlRule, Level, p_star_multiplier
from crablib.management.spawning_ratio import f_at_share

# F is a rate of capture, which is far above 1 where most mature males are too small to be kept.
LARGEST_CAPTURE_RATE = 1000.0


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints:
    """Advice for the terminal year's fishery, in million lb. ``mmb`` is what the OFL would leave.

    ``bmsy_years`` are those whose mean MMB (Tier 4) or mean recruitment (Tier 3) gives BMSY.
    """

    fit: FittedModel
    settings: Management
    bmsy_years: list[int]
    rule: ControlRule
    fofl: float
    level: Level | Literal[""]  # Tier 5 has none
    outcome: Outcome

    def __repr__(self) -> str:
        return (
            f"<Tier {self.status}: BMSY {self.bmsy:.4g}, MMB {self.mmb:.4g}, OFL {self.ofl:.4g} million lb>"
        )

    @property
    def bmsy(self) -> float:
        return self.rule.bmsy

    @property
    def fmsy(self) -> float:
        return self.rule.fmsy

    @property
    def msst(self) -> float:
        return MSST_SHARE * self.bmsy

    @property
    def mmb(self) -> float:
        return self.outcome.mmb

    @property
    def ratio(self) -> float:
        return self.mmb / self.bmsy

    @property
    def status(self) -> str:
        return f"{self.settings.tier}{self.level}"

    @property
    def ofl(self) -> float:
        return self.outcome.total_catch

    @property
    def ofl_as_fitted(self) -> float | None:
        """The OFL by the equation of the fitted catches, if a convention gives it another."""
        return self.outcome.catch_as_fitted

    @property
    def ofl_crab(self) -> float | None:
        """The retained part of the OFL, in million crab."""
        return None if math.isnan(self.outcome.retained_crab) else self.outcome.retained_crab

    @property
    def components(self) -> dict[str, float]:
        assert self.fit.year_ahead
        return dict(zip(self.fit.year_ahead.components, self.outcome.catch.tolist(), strict=True))

    @property
    def current_mmb(self) -> float:
        """MMB in the latest year that needs no assumption about the coming fishery."""
        return float(self.fit.unmasked("mmb")[self.fit.last_settled_year("mmb")])

    @property
    def overfished(self) -> bool | None:
        return None if math.isnan(self.msst) else self.current_mmb < self.msst

    @property
    def overfishing(self) -> bool | None:
        """Whether last year's total catch exceeded its OFL.

        None if the history table lacks either, or if its row for that year is in doubt.
        """
        history, year = self.fit.inputs.tables.get("history"), self.fit.terminal_year - 1
        if history is None or year in self.fit.inputs.history_conflicts:
            return None
        last = history.values.reindex([year]).iloc[0]
        return None if math.isnan(last.total_catch + last.ofl) else bool(last.total_catch > last.ofl)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """Of ``mmb``, ``ofl`` and ``bmsy``, by the delta method. They are NaN if nothing is estimated."""
        names, solution = ("mmb", "ofl", "bmsy"), self.fit.solution
        if not self.fit.is_estimated:
            return dict.fromkeys(names, math.nan)
        assert self.fit.year_ahead
        year_ahead, x, series = self.fit.year_ahead, solution.x, _reference_series(self.fit, self.settings)
        weights = np.isin(self.fit.graph.series[series].years, self.bmsy_years) / len(self.bmsy_years)
        by_x, by_f = year_ahead.sensitivities(x, self.fofl, weights, series)
        fmsy = self.settings.gamma * by_x[3]
        if (
            self.settings.tier == 3
        ):  # FMSY is where the fished MMB per recruit meets its share of the unfished
            unfished, share = year_ahead.unfished_per_recruit, self.settings.spawning_share
            target, recruits = share * unfished.gradient(x)[0], self.bmsy / (share * unfished(x))
            fished, by_fmsy = year_ahead.per_recruit.gradient(x, self.fmsy)
            fmsy, by_x[2] = (target - fished) / by_fmsy, target * recruits + self.bmsy / recruits * by_x[2]
        mmb, _, bmsy, _ = by_x
        f_by_x = (self.fofl and self.fofl / self.fmsy) * fmsy
        if self.level == "b":  # F appears on both sides of the rule: the implicit function theorem
            slope = self.fmsy / ((1 - self.rule.alpha) * self.bmsy)
            f_by_x = (f_by_x + slope * (mmb - self.ratio * bmsy)) / (1 - slope * by_f[0])
        total = (by_x + np.outer(by_f, f_by_x))[:3, solution.covariance.indices]
        return dict(zip(names, solution.covariance.standard_errors(total).tolist(), strict=True))

    @property
    def ofl_log_sd(self) -> float | None:
        """The standard error of ln OFL, which is the sigma of the OFL's lognormal distribution."""
        error = self.standard_errors["ofl"]
        return error / self.ofl if self.ofl > 0 and not math.isnan(error) else None

    @property
    def max_abc(self) -> float | None:
        """The catch that exceeds the true OFL with probability P*. With a buffer alone it is the OFL."""
        p_star = self.settings.p_star
        if p_star is None and self.settings.buffer is None:
            return None
        if p_star is None or self.ofl == 0:
            return self.ofl
        return None if self.ofl_log_sd is None else self.ofl * p_star_multiplier(self.ofl_log_sd, p_star)

    @property
    def abc(self) -> float | None:
        return None if self.max_abc is None else self.max_abc * (1 - (self.settings.buffer or 0.0))


def reference_points(fit: FittedModel, changes: Mapping[str, Any] | None = None) -> ReferencePoints:
    """Apply the control rule, whether or not ``fit`` converged; `Fit.advice` checks that first."""
    settings = fit.settings.management
    if settings is None or "mmb" not in fit.graph.series or fit.year_ahead is None:
        raise InputError(f"{fit.name}: no OFL, as it has no [management] section or no mature biomass")
    if changes:
        settings = validated(Management, settings.model_dump() | dict(changes), {})
    years = bmsy_years(fit, settings)
    x, year_ahead = fit.solution.x, fit.year_ahead
    state, natural_mortality = year_ahead.terminal(x)
    series = _reference_series(fit, settings)
    values = fit.solution.derived[fit.solution.compiled.series_rows[series]]
    fmsy, bmsy = (
        settings.gamma * natural_mortality,
        float(values[np.isin(fit.graph.series[series].years, years)].mean()),
    )
    if settings.tier == 3:
        unfished, share = year_ahead.unfished_per_recruit(x), settings.spawning_share
        found = f_at_share(lambda f: year_ahead.per_recruit(x, f), share, LARGEST_CAPTURE_RATE, unfished)
        if found is None:
            raise InputError(
                f"assessment.toml, setting 'management.tier': no directed F brings MMB per recruit down to "
                f"{share:.0%} of the unfished, so Tier 3 has no FMSY"
            )
        fmsy, bmsy = found, share * unfished * bmsy
    if bmsy <= 0:
        raise InputError(
            "assessment.toml, setting 'management.bmsy_years': these years have no mature biomass, or their "
            "catches exceed it"
        )
    rule = ControlRule(fmsy, bmsy, settings.alpha, settings.beta, settings.beta_before_fishing)
    fofl, level = rule.solve(lambda f: year_ahead.step(x, state, f).mmb)
    return ReferencePoints(fit, settings, years, rule, fofl, level, year_ahead.step(x, state, fofl))


def _reference_series(fit: FittedModel, settings: Management) -> str:
    assert fit.year_ahead
    if settings.tier == 3 and fit.year_ahead.recruitment not in fit.graph.series:
        raise InputError("assessment.toml, setting 'management.tier': Tier 3 needs a model with recruitment")
    return fit.year_ahead.recruitment if settings.tier == 3 else "mmb"


def bmsy_years(fit: FittedModel, settings: Management) -> list[int]:
    """The years of the reference period for which there is a biomass, or under Tier 3 a recruitment."""
    series = _reference_series(fit, settings)
    setting, what = ("recruitment_years", "recruitment") if settings.tier == 3 else ("bmsy_years", "biomass")
    known = fit.graph.series[series].years.tolist()
    periods = getattr(settings, setting) or [[known[0], "last"]]
    asked = fit.inputs.period(periods, f"management.{setting}", fit.last_settled_year(series))
    years = sorted(set(asked) & set(known))
    if not years:
        raise InputError(
            f"assessment.toml, setting 'management.{setting}': the data through {fit.terminal_year} "
            f"give no {what} in these years"
        )
    return years
