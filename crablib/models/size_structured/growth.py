"""The sizes that crab reach at a molt, and those at which they recruit."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import casadi as ca
import numpy as np

from crablib.errors import InputError
from crablib.estimation.terms import log_gamma
from crablib.models.size_structured.curve_settings import Block, Growth
from crablib.models.size_structured.curves import Declarations, Values, once_each
from crablib.models.size_structured.sections import RecruitSizes

_SMALLEST_INCREMENT = 1e-6
_NODES, _SERIES_TERMS = 10, 40
# Ten Gauss-Legendre nodes integrate six standard deviations to about one part in a million.
_MOST_SDS_A_PANEL = 6.0
_PANEL = 5.0  # mm
_SUM_TOLERANCE = 0.011


@cache
def _quadrature(panels: int) -> tuple[np.ndarray, ca.DM]:
    """Nodes and weights between 0 and 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    return nodes, ca.DM(np.tile(weights, panels) / (2 * panels))


# Each class needs these two, and CasADi copies a function's steps far faster than Python repeats them.
@cache
def _log_gamma() -> ca.Function:
    shape = ca.SX.sym("shape")
    return ca.Function("log_gamma", [shape], [log_gamma(shape)])


@cache
def _series(terms: int) -> ca.Function:
    shape, z, total = ca.SX.sym("shape"), ca.SX.sym("z"), ca.SX(1)
    for term in range(terms, 0, -1):
        total = 1 + total * z / (shape + term)
    return ca.Function("series", [shape, z], [total])


def gamma_shares(model: Declarations, name: str, shape: ca.SX, scale: ca.SX, edges: Sequence[float]) -> ca.SX:
    """A gamma distribution's share between each pair of edges. CasADi has no incomplete gamma function."""
    sd, widest = ca.sqrt(shape) * scale, max(high - low for low, high in pairwise(edges))
    is_fixed = sd.is_constant()
    panels = math.ceil(widest / float(sd)) if is_fixed else math.ceil(widest / _PANEL)
    nodes, weights = _quadrature(panels)
    constant, rate = shape * ca.log(scale) + _log_gamma()(shape), 1 / scale
    is_sure, shares = sd * _MOST_SDS_A_PANEL * panels > widest, []
    if edges[0] <= 0:  # the density may be infinite at zero, so this bin has a series
        z = edges[1] * rate
        total = _series(_SERIES_TERMS + int(3 * float(z) if is_fixed else 0))(shape, z)
        shares.append(total * ca.exp(shape * math.log(edges[1]) - z - constant) / shape)
        is_sure *= z < 10 + 0.7 * shape
        edges = edges[1:]
    if len(edges) > 1:
        widths = np.diff(edges)
        points = np.array(edges[:-1]) + nodes[:, None] * widths
        density = ca.exp((shape - 1) * ca.DM(np.log(points)) - rate * ca.DM(points) - constant)
        shares.append(ca.mtimes(density.T, weights) * ca.DM(widths))
    if not is_fixed:
        model.graph.require(
            is_sure,
            f"the distribution of {name} is too narrow for its size classes; raise its scale's lower bound",
        )
    return ca.vertcat(*shares)


class SexGrowth:
    """``matrices`` take a column of molting crab to their new classes."""

    def __init__(self, model: Declarations, sex: str, growth: Growth) -> None:
        self._model, self._sex, self.settings = model, sex, growth
        self._count = model.settings.class_count(sex)
        if growth.matrix or growth.table:
            self.parameters: dict[int, Values] = {}
            self.matrices = dict.fromkeys(model.years, self._given(growth))
            for block in growth.blocks:
                years = model.inputs.period([block.years], f"{sex}.growth.blocks", model.years[-1])
                self.matrices |= dict.fromkeys(years, self._given(block))
        else:
            self.parameters = model.parameters(sex, "growth", growth, f"{sex}.growth", start=15.0, phase=4)
            self.matrices = once_each(self._computed, self.parameters)

    def scale(self, values: Values) -> ca.SX:
        return ca.exp(values["log_scale"]) if "log_scale" in values else values["scale"]

    def _given(self, given: Growth | Block) -> ca.SX:
        classes, place = self._model.classes, f"assessment.toml, setting '{self._sex}.growth'"
        if given.table:
            table = self._model.inputs.tables[given.table]
            rows, place = table.values[classes].fillna(0.0).to_numpy(float), table.file
        else:
            rows = np.array(given.matrix)
        if not self._count <= len(rows) <= len(classes):
            raise InputError(f"{place}: {len(rows)} rows, for crab that leave {self._count} classes")
        for name, total in zip(classes[: self._count], rows.sum(axis=1), strict=False):
            if abs(total - 1) > _SUM_TOLERANCE:
                self._model.graph.warnings.append(
                    f"{place}: the shares of crab that leave {name} sum to {total:.3f}, not 1"
                )
        return ca.SX(ca.DM(np.pad(rows, [(0, len(classes) - size) for size in rows.shape]).T))

    def _computed(self, values: Values) -> ca.SX:
        model, count, scale = self._model, self._count, self.scale(values)
        breaks, sizes = model.settings.size_breaks, model.settings.midpoints.tolist()
        increments, name = model.evaluated(self.settings, values), f"{self._sex} growth"
        columns = []
        for at, size in enumerate(sizes[:count]):
            mean, shares = increments[at], ca.SX(0, 1)
            if at < count - 1 and self.settings.distribution == "gamma size":
                shares = gamma_shares(model, name, (size + mean) / scale, scale, breaks[at : count + 1])
                shares = shares[:-1] / ca.sum1(shares)
            elif at < count - 1:
                reach = [edge - size for edge in breaks[at + 1 : count]]
                if self.settings.distribution == "normal increment":
                    below = 0.5 + 0.5 * ca.erf((ca.DM(reach) - mean) / (scale * math.sqrt(2)))
                    shares = ca.diff(ca.vertcat(0, below))
                else:
                    shape = ca.fmax(mean, _SMALLEST_INCREMENT) / scale
                    shares = gamma_shares(model, name, shape, scale, [0.0, *reach])
            # Rounding must not leave the last class a share below zero.
            last = ca.fmax(1 - ca.sum1(shares), 0)
            columns.append(ca.vertcat(ca.SX.zeros(at), shares, last, ca.SX.zeros(len(sizes) - count)))
        return ca.horzcat(*columns, ca.DM.zeros(len(sizes), len(sizes) - count))


def recruit_shares(model: Declarations) -> dict[str, ca.SX]:
    """By sex, the share of recruits in each class."""
    found, male = {}, (ca.SX(0), ca.SX(0))
    for sex, biology in model.settings.sexes.items():
        sizes = biology.recruit_sizes
        if sizes.mean is None:
            found[sex] = model.by_class(sizes.shares or [1.0])
            continue
        if sizes.relative_to_male:
            mean, scale = (
                of_males * ca.exp(model.entry(f"{sex}_recruit_size_{key}_log_ratio", given, 0.0, phase=4))
                for key, given, of_males in zip(
                    ("mean", "scale"), (sizes.mean, sizes.scale), male, strict=True
                )
            )
        else:
            first = model.settings.size_breaks[1] - model.settings.size_breaks[0] * sizes.from_first_break
            mean = model.entry(f"{sex}_recruit_size_mean", sizes.mean, first, 0.0, phase=4)
            scale = model.entry(
                f"{sex}_recruit_size_scale", sizes.scale, 1.0, 0.01, phase=4, least=_least_scale(model, sizes)
            )
        male = mean, scale
        shares = _recruit_amounts(model, sex, sizes, mean, scale)
        found[sex] = model.by_class(shares) / sum(shares)
    return found


def _least_scale(model: Declarations, sizes: RecruitSizes) -> float:
    """A narrower distribution would be misintegrated, and the search would chase the error."""
    first = model.settings.size_breaks[0]
    is_integrated = first > 0 and not sizes.from_first_break
    return (_PANEL / _MOST_SDS_A_PANEL) ** 2 / first if is_integrated else 0.0


def _recruit_amounts(
    model: Declarations, sex: str, sizes: RecruitSizes, mean: ca.SX, scale: ca.SX
) -> list[ca.SX]:
    breaks, count = model.settings.size_breaks, sizes.classes or model.settings.class_count(sex)
    if not sizes.from_first_break:
        return ca.vertsplit(
            gamma_shares(model, f"{sex} recruits' sizes", mean / scale, scale, breaks[: count + 1])
        )
    x = model.settings.midpoints
    distance = ca.DM(x - x[0] + (x[1] - x[0]) / 2)
    density = ca.vertsplit(ca.exp((mean / scale**2 - 1) * ca.log(distance) - distance / scale))
    return [*density[: count - 1], sum(density[count - 1 :])]
