"""A model's forecast, compiled: what a year at a given directed F does to a given stock."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import casadi as ca
import numpy as np

from crablib.estimation.compiled import Compiled, Evaluator
from crablib.estimation.forecast import Step
from crablib.estimation.optimiser import one_thread
from crablib.estimation.roots import root_between

LARGEST_F = 10.0
_MOST_NEWTON_STEPS = 50


@dataclass(frozen=True)
class Outcome:
    """A `crablib.estimation.forecast.Step` in numbers."""

    next_state: np.ndarray
    catch: np.ndarray
    mmb: float
    retained_crab: float
    legal: float
    legal_biomass: float
    mature: float
    mature_biomass: float
    catch_as_fitted: float | None = None

    @property
    def total_catch(self) -> float:
        return float(self.catch.sum())


class _Staged:
    """A function of the parameters and more. What depends on them alone, such as growth, is done once."""

    def __init__(self, x: ca.SX, others: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        flat = [ca.vec(ca.densify(ca.SX(each))) for each in outputs]
        whole, symbols, parts = ca.extract_parametric(ca.vertcat(*flat), x)
        self._first = Evaluator([x], [ca.vertcat(ca.SX(0, 1), *parts)])
        ends = np.cumsum([0, *(each.numel() for each in flat)]).tolist()
        self._then = Evaluator([x, ca.vertcat(ca.SX(0, 1), *symbols), *others], ca.vertsplit(whole, ends))
        self._known: tuple[bytes, np.ndarray] | None = None

    def __call__(self, x: np.ndarray, *others: np.ndarray | float) -> list[np.ndarray]:
        if self._known is None or self._known[0] != x.tobytes():
            self._known = x.tobytes(), self._first(x)[0]
        return self._then(x, self._known[1], *others)


class PerRecruit:
    """The MMB to which one recruit a year settles, at any directed F."""

    def __init__(self, x: ca.SX, state: ca.SX, f: ca.SX, step: Step) -> None:
        self._symbols, self._step = (x, state, f), step
        self._year = _Staged(x, [state, f], [step.next_state, step.mmb])
        self._slopes = _Staged(
            x, [state, f], [ca.jacobian(step.next_state, state), ca.gradient(step.mmb, state)]
        )

    def _settled(self, x: np.ndarray, f: float) -> tuple[np.ndarray, float, np.ndarray]:
        """The stock, its MMB, and what one more crab a year in each state would add to that MMB."""
        state = np.ones(self._symbols[1].numel())
        following, mmb = self._year(x, state, f)
        for _ in range(_MOST_NEWTON_STEPS):  # one, where a year is linear in the stock
            kept, mature = self._slopes(x, state, f)
            lost = np.eye(len(state)) - kept.reshape(len(state), -1).T
            with one_thread():
                state = state + np.linalg.solve(lost, following - state)
                following, mmb = self._year(x, state, f)
                if not np.abs(following - state).max() > 1e-10:
                    return state, float(mmb[0]), np.linalg.solve(lost.T, mature)
        raise ArithmeticError("the stock has no equilibrium")

    def __call__(self, x: np.ndarray, f: float = 0.0) -> float:
        return self._settled(x, f)[1]

    def gradient(self, x: np.ndarray, f: float = 0.0) -> tuple[np.ndarray, float]:
        """With respect to x, and to F."""
        state, _, worth = self._settled(x, f)
        by_x, by_f = self._gradient(x, state, f, worth)
        return by_x, float(by_f[0])

    @cached_property
    def _gradient(self) -> Evaluator:
        x, state, f = self._symbols
        worth = ca.SX.sym("worth", state.numel())
        value = self._step.mmb + ca.dot(worth, self._step.next_state)
        return Evaluator([x, state, f, worth], [ca.gradient(value, x), ca.gradient(value, f)])


class YearAhead:
    def __init__(self, compiled: Compiled) -> None:
        assert compiled.graph.forecast
        self._compiled, self._forecast = compiled, compiled.graph.forecast
        self._state = ca.SX.sym("state", self._forecast.state.numel())
        self._f, self._recruits = ca.SX.sym("f"), ca.SX.sym("recruits")
        self._gradients: dict[str, Evaluator] = {}
        self.recruitment = self._forecast.recruitment
        self._known: tuple[bytes, list[np.ndarray]] | None = None

    @cached_property
    def _year(self) -> Step:
        return self._forecast.step(self._state, self._f, self._recruits)

    @property
    def components(self) -> list[str]:
        return list(self._year.catch)

    @cached_property
    def _step(self) -> _Staged:
        step = self._year
        totals = [getattr(step, each.name) for each in fields(Outcome) if each.type is float]
        totals += [] if step.catch_as_fitted is None else [step.catch_as_fitted]
        outputs = [step.next_state, ca.vertcat(*step.catch.values()), ca.vertcat(*totals)]
        return _Staged(self._compiled.x, [self._state, self._f, self._recruits], outputs)

    @cached_property
    def _terminal(self) -> Evaluator:
        forecast = self._forecast
        return Evaluator(
            [self._compiled.x], [forecast.state, forecast.natural_mortality, forecast.usual_recruits]
        )

    def _at(self, x: np.ndarray) -> list[np.ndarray]:
        if self._known is None or self._known[0] != x.tobytes():
            self._known = x.tobytes(), self._terminal(x)
        return self._known[1]

    def terminal(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The stock on 1 July of the terminal year, and the M that sets the FMSY proxy."""
        state, natural_mortality, _ = self._at(x)
        return state.copy(), float(natural_mortality[0])

    def step(self, x: np.ndarray, state: np.ndarray, f: float, recruits: float | None = None) -> Outcome:
        """Without ``recruits``, the year has those of the OFL's year."""
        next_state, catch, totals = self._step(x, state, f, self._at(x)[2] if recruits is None else recruits)
        return Outcome(next_state, catch, *totals.tolist())

    def by_directed_fleet(self, x: np.ndarray, f: float) -> dict[str, float]:
        """The biomass that each kills in the OFL's year. It is empty for a model that names no fleets."""
        if not (killed := self._year.by_directed_fleet):
            return {}
        symbols = [self._compiled.x, self._state, self._f, self._recruits]
        state, _, recruits = self._at(x)
        values = Evaluator(symbols, [ca.vertcat(*killed.values())])(x, state, f, recruits)[0]
        return dict(zip(killed, values.tolist(), strict=True))

    def unfished_step(self, x: np.ndarray, state: np.ndarray, recruits: float) -> tuple[np.ndarray, float]:
        """The next state and the MMB, with neither directed fishing nor bycatch."""
        next_state, mmb = self._unfished(x, state, recruits)
        return next_state, float(mmb[0])

    def _unfished_year(self, recruits: ca.SX) -> Step:
        if self._forecast.unfished_step:
            return self._forecast.unfished_step(self._state, recruits)
        return self._forecast.step(self._state, ca.SX(0), recruits)

    @cached_property
    def _unfished(self) -> _Staged:
        step = self._unfished_year(self._recruits)
        return _Staged(self._compiled.x, [self._state, self._recruits], [step.next_state, step.mmb])

    @cached_property
    def per_recruit(self) -> PerRecruit:
        """With the bycatch fleets at their mean F."""
        step = (self._forecast.equilibrium_step or self._forecast.step)(self._state, self._f, ca.SX(1))
        return PerRecruit(self._compiled.x, self._state, self._f, step)

    @cached_property
    def unfished_per_recruit(self) -> PerRecruit:
        return PerRecruit(self._compiled.x, self._state, self._f, self._unfished_year(ca.SX(1)))

    def f_for(
        self, x: np.ndarray, state: np.ndarray, measure: str, target: float, largest: float = LARGEST_F
    ) -> float:
        """The directed F whose ``retained_crab`` or ``total_catch`` is ``target``, as nearly as can be."""

        def excess(f: float) -> float:
            return getattr(self.step(x, state, f), measure) - target

        if excess(0.0) >= 0:
            return 0.0
        return largest if excess(largest) <= 0 else root_between(excess, 0.0, largest, 1e-10)

    def indices(self, x: np.ndarray, state: np.ndarray) -> dict[str, float]:
        """The total that each survey is expected to find in this stock."""
        assert self._forecast.indices
        expected = self._forecast.indices(self._state)
        values = Evaluator([self._compiled.x, self._state], [ca.vertcat(*expected.values())])(x, state)[0]
        return dict(zip(expected, values.tolist(), strict=True))

    def sensitivities(
        self, x: np.ndarray, f: float, bmsy_weights: np.ndarray, series: str = "mmb"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of (MMB, total catch, a weighted sum of ``series``, M) by x, and by F."""
        if series not in self._gradients:
            forecast, values = self._forecast, self._compiled.graph.series[series].values
            weights, seed = ca.SX.sym("weights", values.numel()), ca.SX.sym("seed", 4)
            step = forecast.step(forecast.state, self._f, ca.SX(forecast.usual_recruits))
            results = [
                step.mmb,
                sum(step.catch.values()),
                ca.dot(weights, values),
                forecast.natural_mortality,
            ]
            gradient = ca.gradient(ca.dot(seed, ca.vertcat(*results)), ca.vertcat(self._compiled.x, self._f))
            self._gradients[series] = Evaluator([self._compiled.x, self._f, weights, seed], [gradient])
        jacobian = np.array([self._gradients[series](x, f, bmsy_weights, seed)[0] for seed in np.eye(4)])
        return jacobian[:, :-1], jacobian[:, -1]
