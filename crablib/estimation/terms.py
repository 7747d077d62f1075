"""Likelihood terms. Each knows its loss, its residuals and how to simulate its own data.

A term's numbers enter the objective as data, not as constants, so that one compiled objective
serves every reweighting and every simulated replicate.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import casadi as ca
import numpy as np
import pandas as pd

from crablib.inputs.units import Dimension

RESIDUAL_COLUMNS = ("year", "group", "observed", "predicted", "sd", "standardised")
HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_TINY = 1e-10


def log_gamma(x: ca.SX) -> ca.SX:
    """Stirling's series, eight steps up, where it is good to 1e-12. CasADi has no gamma function."""
    z, steps = x + 8, math.prod((x + step for step in range(1, 8)), start=x)
    series = sum(coefficient / z ** (2 * at + 1) for at, coefficient in enumerate(_STIRLING))
    return (z - 0.5) * ca.log(z) - z + HALF_LOG_TWO_PI + series - ca.log(steps)


def _log_gammas(values: np.ndarray) -> float:
    return math.fsum(map(math.lgamma, values[values > 0].tolist()))


def _residual_frame(*columns: object) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(RESIDUAL_COLUMNS, columns, strict=True)))


def log_sd(cv: np.ndarray) -> np.ndarray:
    """The standard deviation of the log of a lognormal variable: sqrt(ln(1 + cv^2))."""
    return np.sqrt(np.log1p(np.square(cv)))


@dataclass(frozen=True, eq=False)
class Lognormal:
    """weight * 0.5 * sum(((ln(observed + offset) - ln(predicted + offset)) / sd)^2).

    Without ``sd`` the variance is concentrated out, and the loss is 0.5 n ln(sum of squares).
    ``dispersion`` is an estimated variance that adds to each sd^2. With it, or with a ``constant`` for each
    observation, the loss includes ln(sd).
    """

    name: str
    source: str
    kind: Literal["index", "catch", "effort", "growth"]
    years: np.ndarray
    observed: np.ndarray
    predicted: ca.SX
    sd: np.ndarray | None
    weight: float = 1.0
    offset: float = 0.0
    groups: np.ndarray | None = None  # the stage of each observation, where there are several
    dimension: Dimension | None = None
    constant: float | None = None
    dispersion: ca.SX | None = None

    def given(self, dispersion: np.ndarray) -> Self:
        """The term with its estimated dispersion taken as known, for residuals and simulation."""
        assert self.sd is not None
        return replace(self, sd=np.sqrt(self.sd**2 + dispersion), dispersion=None)

    def data(self) -> np.ndarray:
        precision = np.ones(len(self.years)) if self.sd is None else self.sd**-2.0
        return np.concatenate([np.log(self.observed + self.offset), precision])

    def loss(self, data: ca.SX) -> ca.SX:
        count = len(self.years)
        precision = data[count:] if self.dispersion is None else 1 / (1 / data[count:] + self.dispersion)
        squares = ca.dot(precision, (data[:count] - ca.log(self.predicted + self.offset)) ** 2)
        if self.sd is None:
            return 0.5 * count * ca.log(squares)
        if self.constant is None and self.dispersion is None:
            return 0.5 * squares
        return 0.5 * (squares - ca.sum1(ca.log(precision))) + count * (self.constant or 0.0)

    def residuals(self, predicted: np.ndarray) -> pd.DataFrame:
        error, sd = self._errors(predicted)
        groups = "" if self.groups is None else self.groups
        return _residual_frame(self.years, groups, self.observed, predicted, sd, error / sd)

    def simulated(self, predicted: np.ndarray, rng: np.random.Generator) -> "Lognormal":
        noise = np.exp(rng.normal(0.0, self._errors(predicted)[1]))
        return replace(self, observed=(predicted + self.offset) * noise - self.offset)

    def _errors(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log residuals, and the standard deviations that the weighted likelihood implies for them."""
        error = np.log((self.observed + self.offset) / (predicted + self.offset))
        if self.sd is None:
            return error, np.full(len(error), np.sqrt(np.mean(error**2)))
        return error, self.sd / np.sqrt(self.weight or 1.0)


@dataclass(frozen=True, eq=False)
class Gamma(Lognormal):
    """Gamma observations with the predicted mean. The scale is ``dispersion``, or once known ``sd``."""

    def given(self, dispersion: np.ndarray) -> Self:
        return replace(self, sd=dispersion, dispersion=None)

    def data(self) -> np.ndarray:
        return self.observed

    def loss(self, data: ca.SX) -> ca.SX:
        shape, scaled = self.predicted / self.dispersion, data / self.dispersion
        return ca.sum1(log_gamma(shape) - shape * ca.log(scaled) + scaled + ca.log(data))

    def simulated(self, predicted: np.ndarray, rng: np.random.Generator) -> "Gamma":
        assert self.sd is not None
        return replace(self, observed=rng.gamma(predicted / self.sd, self.sd))

    def _errors(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.sd is not None
        return self.observed / predicted - 1, np.sqrt(self.sd / predicted / (self.weight or 1.0))


@dataclass(frozen=True, eq=False)
class Composition:
    """Proportions by year (rows) and stage or length class (columns).

    Multinomial: -sum(n o ln(p + offset)). Robust (Fournier et al. 1990), with v = o(1 - o) + 0.1/k
    for k classes: sum(0.5 ln(v / n) - ln(exp(-n (o - p)^2 / 2v) + 0.01)), once ``offset`` is added to o
    and p. Dirichlet: o has concentration n. Dirichlet-multinomial (Thorson et al. 2017): n o are counts.
    ``dispersion`` multiplies n, or in the last the concentration alone.
    """

    name: str
    source: str
    years: np.ndarray
    observed: np.ndarray
    predicted: ca.SX  # one year after another
    sample_size: np.ndarray
    classes: tuple[str, ...]
    weight: float = 1.0
    offset: float = 0.0
    robust: bool = False
    kind: Literal["composition", "growth"] = "composition"
    dirichlet: str | None = None  # "dirichlet" or "dirichlet-multinomial"
    dispersion: ca.SX | None = None
    has_constants: bool = False
    parts: tuple[str, ...] = ()  # the sample that each column is from, where several are joined
    sizes: np.ndarray | None = None  # each column's midpoint
    samples: tuple[str, ...] = ()  # what tells the rows apart, where their years do not
    variance_shares: np.ndarray | None = None  # by cell, to give the robust v in place of o

    def given(self, dispersion: np.ndarray) -> Self:
        """The term as a multinomial that varies as much, for residuals and simulation."""
        crab = self.sample_size
        size = crab * dispersion
        if self.dirichlet:
            size = size + 1 if self.dirichlet == "dirichlet" else crab * (1 + size) / (crab + size)
        return replace(self, sample_size=size, dispersion=None, dirichlet=None)

    def data(self) -> np.ndarray:
        """Two values for each cell, then a constant. Whatever needs no parameter is done here, once."""
        count, observed = len(self.classes), self.observed.ravel()
        size = self.sample_size.repeat(count)
        if self.robust:
            observed = (observed + self.offset) / (1 + count * self.offset)
            shares = observed if self.variance_shares is None else self.variance_shares
            variance = (shares * (1 - shares) + 0.1 / count) / size
            return np.concatenate([observed - self._lift, -0.5 / variance, [0.5 * np.log(variance).sum()]])
        constant = 0.0
        if self.dirichlet == "dirichlet-multinomial":
            constant = _log_gammas(size * observed + 1) - _log_gammas(self.sample_size + 1)
        elif self.has_constants and self.dispersion is None and not self.dirichlet:
            constant = _log_gammas(size * observed) - _log_gammas(self.sample_size)
        return np.concatenate([size * observed, size, [constant]])

    @property
    def _lift(self) -> float:
        return self.offset / (1 + len(self.classes) * self.offset)

    def loss(self, data: ca.SX) -> ca.SX:
        cells, count = self.observed.size, len(self.classes)
        first, second, constant = data[:cells], data[cells:-1], data[-1]
        factor = ca.SX(1) if self.dispersion is None else self.dispersion
        if self.robust:
            misses = first - self.predicted * (1 - count * self._lift)
            density = ca.exp(factor * second * misses**2)
            return constant - 0.5 * cells * ca.log(factor) - ca.sum1(ca.log(density + 0.01))
        crab, size = first, second[::count]
        if not self.dirichlet:
            loss = constant - factor * ca.dot(crab, ca.log(self.predicted + self.offset))
            if self.dispersion is None:
                return loss
            return loss + ca.sum1(log_gamma(factor * crab + (crab == 0))) - ca.sum1(log_gamma(factor * size))
        expected = factor * second * (self.predicted + _TINY**2)
        loss = constant + ca.sum1(log_gamma(expected)) - ca.sum1(log_gamma(factor * size))
        if self.dirichlet == "dirichlet":
            return loss - ca.dot(expected - 1, ca.log(crab / second + _TINY))
        return loss + ca.sum1(log_gamma(size + factor * size)) - ca.sum1(log_gamma(crab + expected))

    def residuals(self, predicted: np.ndarray) -> pd.DataFrame:
        """Pearson residuals. A class that the model never predicts has none."""
        size = self.sample_size.repeat(len(self.classes)) * (self.weight or 1.0)
        sd = np.sqrt(predicted * (1 - predicted) / size)
        years, groups = self.years.repeat(len(self.classes)), np.tile(self.classes, len(self.years))
        standardised = (self.observed.ravel() - predicted) / np.where(sd > 0, sd, np.nan)
        return _residual_frame(years, groups, self.observed.ravel(), predicted, sd, standardised)

    def simulated(self, predicted: np.ndarray, rng: np.random.Generator) -> "Composition":
        expected = predicted.reshape(self.observed.shape)
        crab = np.maximum(np.rint(self.sample_size * (self.weight or 1.0)), 1).astype(int)
        counts = rng.multinomial(crab, expected / expected.sum(axis=1, keepdims=True))
        return replace(self, observed=counts / crab[:, None])


Term = Lognormal | Composition
