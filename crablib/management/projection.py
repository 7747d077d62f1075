"""Stochastic projections of the stock under each harvest policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
_BYCATCH_TOLERANCE, _MOST_CORRECTIONS = 0.01, 5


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


class _Start(NamedTuple):
    advice: ReferencePoints
    state: np.ndarray
    recruits: np.ndarray


def _start(fit: FittedStock, x: np.ndarray) -> _Start | None:
    assert fit.year_ahead
    moved = fit.at(replace(fit.solution, x=x))
    advice = advice_if_any(moved)
    return _Start(advice, fit.year_ahead.terminal(x)[0], past_recruits(moved)) if advice else None


def _shifted(fit: FittedStock, draws: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Less each parameter's median bias, on its scale of estimation and within its bounds."""
    solution = fit.solution
    free = np.array(draws)[:, solution.free]
    free += solution.x[solution.free] - np.median(free, axis=0)
    return [solution.expanded(solution.box.clip(each)) for each in free]


def _with_usual_bycatch(fit: FittedStock, draws: list[np.ndarray]) -> list[np.ndarray]:
    """With the fit's median bycatch rates. A mean F over years is raised by the noise in each year's log F.

    No one parameter holds that mean, so the draws move along their regression on the log of the rates.
    """
    solution, year_ahead = fit.solution, fit.year_ahead
    assert year_ahead

    def rates(x: np.ndarray) -> np.ndarray:
        closed = year_ahead.step(x, year_ahead.terminal(x)[0], 0.0)
        return closed.catch / closed.mmb

    own = rates(solution.x)
    for _ in range(_MOST_CORRECTIONS):
        found = np.array([rates(x) for x in draws])
        is_caught = (own > 0) & (found > 0).all(axis=0)
        logs = np.log(found[:, is_caught] / own[is_caught])
        bias = np.median(logs, axis=0)
        if not (is_off := np.abs(bias) > _BYCATCH_TOLERANCE).any():
            break
        free, logs = np.array(draws)[:, solution.free], logs[:, is_off]
        slopes = np.linalg.lstsq(logs - logs.mean(axis=0), free - free.mean(axis=0), rcond=1e-3)[0]
        draws = [solution.expanded(solution.box.clip(each)) for each in free - bias[is_off] @ slopes]
    return draws


def _rescaled(fit: FittedStock, starts: dict[bytes, _Start]) -> dict[bytes, _Start]:
    """With the fit's median unfished MMB, mean recruitment and BMSY, which `_shifted` only comes near."""

    def levels(start: _Start) -> list[float]:
        assert fit.year_ahead
        mmb = fit.year_ahead.step(start.advice.fit.solution.x, start.state, 0.0).mmb
        return [mmb, start.recruits.mean(), start.advice.bmsy]

    own = _start(fit, fit.solution.x)
    assert own
    medians = np.median([levels(each) for each in starts.values()], axis=0)
    stock, entering, bmsy = np.divide(levels(own), medians, out=np.ones(3), where=medians > 0)
    return {
        key: _Start(
            replace(advice, rule=replace(advice.rule, bmsy=bmsy * advice.bmsy)),
            stock * state,
            entering * recruits,
        )
        for key, (advice, state, recruits) in starts.items()
    }


def project(
    fit: FittedStock, draws: Sequence[np.ndarray], years: int = 10, seed: int = 0, centred: bool = False
) -> pd.DataFrame:
    """A path for each parameter vector in ``draws``, with recruits resampled from its own `past_recruits`.

    Every policy meets the same recruits. Managers know the stock exactly, BMSY stays at the draw's proxy,
    bycatch goes on under "No fishing", and the state's TAC is held to the ABC, or to the OFL without one.
    If ``centred``, the draws keep their spread but lose their bias against the fit, as a bootstrap's must.
    """
    advice, rng = fit.reference_points, np.random.default_rng(seed)
    has_abc = advice.abc is not None and advice.ofl > 0
    abc_share = (advice.abc or 0.0) / advice.ofl if has_abc else 1.0
    policies = [NO_FISHING, FOFL] + [ABC] * has_abc + [STATE] * bool(fit.settings.state_strategy)
    draws = _with_usual_bycatch(fit, _shifted(fit, draws)) if centred else draws
    distinct, rows = {x.tobytes(): x for x in draws}, []
    starts = {key: start for key, x in distinct.items() if (start := _start(fit, x))}
    starts = _rescaled(fit, starts) if centred and starts else starts
    for path, x in enumerate(draws):
        if x.tobytes() not in starts:
            continue
        assert fit.year_ahead
        drawn, first, history = starts[x.tobytes()]
        recruits = rng.choice(history, years).tolist()
        for policy in policies:
            state = first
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
    """By policy and year: median MMB with its 5% and 95% points, median catch, the chances, and the count."""
    if paths.empty:
        return pd.DataFrame()
    groups = paths.groupby(["policy", "year"], sort=False)
    summary = groups.agg(
        mmb=("mmb", "median"),
        catch=("catch", "median"),
        above_msst=("above_msst", "mean"),
        above_bmsy=("above_bmsy", "mean"),
        paths=("mmb", "size"),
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
