"""An invented stock, simple enough that its fit, advice and diagnostics can be worked by hand.

The biomass of 1 July is ``level * shape`` in each of 2001 to 2009. A survey sees ``10 * shape * exp(error)``
with a log SD of 0.3, so the estimate of ``level`` is ``10 * exp(mean error)``. By default that is 10, with a
log SE of 0.3 / sqrt(9) = 0.1; BMSY is 10; and the stock of 2009 is 20, whose OFL is 20 (1 - exp(-0.2)).

In a year the directed fishery takes 1 - exp(-F), then bycatch takes its share, and the rest is MMB. That
suffers M, and the recruits join it. Mature crab weigh 2 lb; half the biomass is legal, in crab of 4 lb.
"""

import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from crablib import models
from crablib.estimation.compiled import Compiled
from crablib.estimation.forecast import Forecast, Step
from crablib.estimation.graph import Graph
from crablib.estimation.solution import Solution
from crablib.estimation.terms import Composition, Lognormal
from crablib.inputs.checked import Inputs
from crablib.inputs.settings import Settings
from crablib.management import fitted_stock


class Invented(Settings):
    shape: list[float] = [1] * 8 + [2]
    errors: dict[str, list[float | None]] = {"trawl": [0.3, -0.3] * 4 + [0]}  # by survey
    catch: list[float] = []  # by past year; none by default
    bycatch: float = 0.0
    recruits: list[float] | None = [0.2] * 8  # as shares of the level, from 2002
    small_shares: dict[str, list[float]] = {}  # by survey, in samples of 100 that estimate `small_share`
    robust: bool = False  # the likelihood of those samples
    last_is_apart: bool = False  # whether the terminal year has a level of its own
    has_mmb: bool = True  # without it, the stock is followed in legal crab


def build(inputs):
    graph, settings, years = Graph(inputs), inputs.settings, inputs.years
    mortality = graph.parameter("natural_mortality", settings.natural_mortality, fixed=True, log=True)
    level = graph.parameter("level", 8.0, log=True)
    shape, catch = np.array(settings.shape[: len(years)]), settings.catch or [0.0] * len(years)
    stock = [level * each for each in shape]
    if settings.last_is_apart:
        stock[-1] = graph.parameter("last_level", 8.0, log=True) * shape[-1]
    for name, errors in settings.errors.items():
        seen, sd = 10 * shape * np.exp(np.array(errors[: len(years)], float)), np.full(len(years), 0.3)
        graph.observe(Lognormal(name, name, "index", np.array(years), seen, ca.vertcat(*stock), sd))
    share = graph.parameter("small_share", 0.5, 0.01, 0.99) if settings.small_shares else None
    for name, small in settings.small_shares.items():
        sampled, seen = np.array(years[: len(small)]), np.array([[p, 1 - p] for p in small[: len(years)]])
        expected, sizes = ca.vertcat(*[share, 1 - share] * len(seen)), np.full(len(seen), 100.0)
        term = Composition(f"{name}_sizes", name, sampled, seen, expected, sizes, ("small", "large"))
        graph.observe(replace(term, robust=settings.robust))

    if settings.has_mmb:
        left = [each - caught for each, caught in zip(stock[:-1], catch, strict=False)]
        graph.report("mmb", years, [*left, stock[-1]], "biomass", projected=True)
    graph.report("legal", years, [each / 8 for each in stock], "crab")
    graph.report("retained_crab", years[:-1], [each / 4 for each in catch[: len(years) - 1]], "crab")
    if settings.recruits:
        recruits = [level * each for each in settings.recruits[: len(years) - 1]]
        graph.report("recruitment", years[1:], recruits, "crab")

    def step(state, f, entering, bycatch=settings.bycatch):
        caught = -ca.expm1(-f) * state
        killed = {"retained": caught, "bycatch": bycatch * (state - caught)}
        mmb = state - sum(killed.values())
        following = mmb * ca.exp(-mortality) + entering
        return Step(following, mmb, killed, caught / 4, state / 8, state / 2, state / 2, state)

    graph.forecast = Forecast(
        stock[-1],
        step,
        mortality,
        lambda state: dict.fromkeys(settings.errors, state),
        lambda state, entering: step(state, ca.SX(0), entering, 0.0),
    )
    return graph


@cache
def _solved(document: str) -> Solution:
    settings = Invented.model_validate_json(document)
    inputs = Inputs(settings, {}, range(2001, 2001 + len(settings.shape)))
    return Solution.at_start(Compiled(build(inputs))).minimised().polished()


@pytest.fixture
def stock(monkeypatch):
    """Fits the invented stock under any settings. A ``management`` adds to the usual one, or is None."""
    monkeypatch.setattr(models, "model_module", lambda _: SimpleNamespace(build=build))

    def fit(management=(), **settings):
        document = {"format_version": 1, "model": "invented", "report": {"stock": "", "title": ""}}
        if management is not None:
            document["management"] = {"bmsy_years": [[2001, "last"]], **dict(management)}
        solution = _solved(json.dumps(document | {"natural_mortality": 0.2} | settings))
        return fitted_stock.FittedStock.from_solution(solution, name="invented", scenario="base")

    return fit


@pytest.fixture(autouse=True)
def _computed_here_and_now(monkeypatch):
    monkeypatch.setenv("CRABLIB_CACHE", "off")
    monkeypatch.setenv("CRABLIB_JOBS", "1")
