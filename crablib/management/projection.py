"""Stochastic projections of the stock under each harvest policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.management.control_rule import MSST_SHARE
from crablib.management.fitted_stock import FittedStock
from crablib.management.outcome import advice_if_any
from crablib.management.reference_points import ReferencePoints, bmsy_years
from crablib.management.state import state_harvest

NO_FISHING, FOFL, ABC, STATE = "No fishing", "FOFL", "ABC", "State strategy"
_KEYS, _AMOUNTS = ["policy", "path", "year"], ["mmb", "catch", "bmsy"]


def can_project(fit: FittedStock) -> bool:
    return fit.gives_advice and "recruitment" in fit.graph.series


def drawn_years(fit: FittedStock) -> list[int]:
    """Those whose recruits stand for the future. A peel ignores a choice that was made with later data."""
    assert fit.year_ahead
    known, settings = fit.graph.series[fit.year_ahead.recruitment].years.tolist(), fit.settings.management
    if settings and settings.future_recruitment_years and not fit.inputs.is_peeled:
        setting = "management.future_recruitment_years"
        asked = fit.inputs.period(settings.future_recruitment_years, setting, known[-1])
        if not (years := [year for year in known if year in asked]):
            raise InputError(f"assessment.toml, setting '{setting}': these years have no recruitment")
        return years
    return bmsy_years(fit, settings) if settings and settings.tier == 3 else known


def past_recruits(fit: FittedStock) -> np.ndarray:
    assert fit.year_ahead
    return fit.trajectory(fit.year_ahead.recruitment)[drawn_years(fit)].to_numpy()


def project(fit: FittedStock, draws: Sequence[np.ndarray], years: int = 10, seed: int = 0) -> pd.DataFrame:
    """A path for each parameter vector in ``draws``, with recruits resampled from its own `past_recruits`.

    Every policy meets the same recruits. Managers know the stock exactly, BMSY stays at the draw's proxy,
    bycatch goes on under "No fishing", and the state's TAC is held to the ABC, or to the OFL without one.
    """
    advice, rng = fit.reference_points, np.random.default_rng(seed)
    has_abc = advice.abc is not None and advice.ofl > 0
    abc_share = (advice.abc or 0.0) / advice.ofl if has_abc else 1.0
    policies = [NO_FISHING, FOFL] + [ABC] * has_abc + [STATE] * bool(fit.settings.state_strategy)
    rows, known = [], {}
    for path, x in enumerate(draws):
        if x.tobytes() not in known:
            moved = fit.at(replace(fit.solution, x=x))
            known[x.tobytes()] = advice_if_any(moved), past_recruits(moved)
        drawn, history = known[x.tobytes()]
        if drawn is None:
            continue
        assert fit.year_ahead
        recruits = rng.choice(history, years).tolist()
        for policy in policies:
            state, _ = fit.year_ahead.terminal(x)
            for year, entering in enumerate(recruits, fit.terminal_year):
                outcome = fit.year_ahead.step(
                    x, state, _directed_f(policy, drawn, state, abc_share), entering
                )
                rows.append((policy, path, year, outcome.mmb, outcome.total_catch, drawn.bmsy))
                state = outcome.next_state
    return _judged(pd.DataFrame(rows, columns=[*_KEYS, *_AMOUNTS]))


def summed(parts: Sequence[pd.DataFrame], seed: int = 0) -> pd.DataFrame:
    """The paths of a whole stock, from those of its substocks, under the policies that they all have.

    As for the OFL, each substock is fished under its own rule, and status is judged on the sums. Paths are
    paired at random, since those of one number share their random draws and the substocks are independent.
    """
    rng, paired = np.random.default_rng([seed, 3]), []
    for paths in parts:
        places = {path: at for at, path in enumerate(rng.permutation(paths.path.unique()))}
        paired.append(paths.assign(path=paths.path.map(places)))
    groups = pd.concat(paired).groupby(_KEYS, sort=False)[_AMOUNTS]
    return _judged(groups.sum(min_count=len(parts)).dropna().reset_index())


def _judged(paths: pd.DataFrame) -> pd.DataFrame:
    return paths.assign(above_msst=paths.mmb >= MSST_SHARE * paths.bmsy, above_bmsy=paths.mmb >= paths.bmsy)


def summarise(paths: pd.DataFrame) -> pd.DataFrame:
    """By policy and year: median MMB with its 5% and 95% points, median catch, and the two probabilities."""
    if paths.empty:
        return pd.DataFrame()
    groups = paths.groupby(["policy", "year"], sort=False)
    summary = groups.agg(
        mmb=("mmb", "median"),
        catch=("catch", "median"),
        above_msst=("above_msst", "mean"),
        above_bmsy=("above_bmsy", "mean"),
    )
    return summary.assign(lower=groups.mmb.quantile(0.05), upper=groups.mmb.quantile(0.95)).reset_index()


def _directed_f(policy: str, advice: ReferencePoints, state: np.ndarray, abc_share: float) -> float:
    year_ahead, x, strategy = (
        advice.fit.year_ahead,
        advice.fit.solution.x,
        advice.fit.settings.state_strategy,
    )
    assert year_ahead
    if policy == NO_FISHING:
        return 0.0
    f, _ = advice.rule.solve(lambda each: year_ahead.step(x, state, each).mmb)
    if policy == FOFL or f == 0:
        return f
    stock = year_ahead.step(x, state, f)
    if abc_share < 1:
        f = year_ahead.f_for(x, state, "total_catch", abc_share * stock.total_catch, f)
    if policy == ABC or strategy is None:
        return f
    harvest = state_harvest(
        strategy,
        mature=stock.mature,
        mature_biomass=stock.mature_biomass,
        legal=stock.legal,
        legal_biomass=stock.legal_biomass,
    )
    return year_ahead.f_for(x, state, "retained_crab", harvest.crab, f)
