"""A graph compiled to numerical functions of the parameter vector, each on first use."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from crablib.estimation.graph import Graph
from crablib.estimation.terms import Term

_SHORTFALL_WEIGHT = 1e4


class Evaluator:
    """A CasADi function evaluated in place, which avoids converting arguments on every call."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("f", list(inputs), [ca.densify(ca.SX(output)) for output in outputs])
        self._buffer, self._evaluate = self.function.buffer()
        self._inputs = [np.zeros(each.numel()) for each in inputs]
        self._outputs = [np.zeros(self.function.nnz_out(at)) for at in range(len(outputs))]
        for at, array in enumerate(self._inputs):
            if array.size:
                self._buffer.set_arg(at, array.data)
        for at, array in enumerate(self._outputs):
            if array.size:
                self._buffer.set_res(at, array.data)

    def __call__(self, *arguments: np.ndarray | float) -> list[np.ndarray]:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._evaluate()
        return [array.copy() for array in self._outputs]

    def columns(self, indices: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        """Columns of a Jacobian, from a function whose last input is the direction of differentiation."""
        for array, argument in zip(self._inputs, [*arguments, 0.0], strict=True):
            array[:] = argument
        direction, result = self._inputs[-1], np.empty((len(indices), self._outputs[0].size))
        for row, index in zip(result, indices, strict=True):
            direction[index] = 1.0
            self._evaluate()
            row[:] = self._outputs[0]
            direction[index] = 0.0
        return result.T


class Compiled:
    """The objective and the reported quantities as functions of x, which holds fixed parameters too."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names = [parameter.name for parameter in graph.parameters]
        self.x = ca.vertcat(ca.SX(0, 1), *(parameter.symbol for parameter in graph.parameters))
        self.start, self.lower, self.upper = (
            np.array([getattr(parameter, field) for parameter in graph.parameters], float)
            for field in ("start", "lower", "upper")
        )
        blocks = [ca.SX.sym(term.name, term.data().size) for term in graph.terms]
        weights = ca.SX.sym("weight", len(graph.terms))
        self._data = ca.vertcat(weights, *blocks)
        losses = [weights[at] * term.loss(blocks[at]) for at, term in enumerate(graph.terms)]
        self._components = ca.vertcat(ca.SX(0, 1), *losses, *graph.penalties.values())
        self._objective = ca.sum1(self._components) + _SHORTFALL_WEIGHT * graph.shortfall
        self._derived = ca.vertcat(*graph.reported.values(), *(each.values for each in graph.series.values()))
        self.component_names = [term.name for term in graph.terms] + list(graph.penalties)
        ends = np.cumsum([len(graph.reported), *(len(each.years) for each in graph.series.values())])
        self.series_rows = {name: slice(*ends[at : at + 2]) for at, name in enumerate(graph.series)}

    @staticmethod
    def data(terms: Sequence[Term]) -> np.ndarray:
        return np.concatenate([[term.weight for term in terms], *(term.data() for term in terms)])

    @cached_property
    def _gradient(self) -> ca.SX:
        return ca.gradient(self._objective, self.x)

    @cached_property
    def objective(self) -> Evaluator:
        """(x, data) to the objective and its gradient."""
        return Evaluator([self.x, self._data], [self._objective, self._gradient])

    @cached_property
    def hessian(self) -> Evaluator:
        # Forward over reverse, a column at a time: far quicker to build than the symbolic Hessian.
        return self._directional(self._gradient, self._data)

    @cached_property
    def components(self) -> Evaluator:
        """(x, data) to each weighted term and penalty, and to the shortfall of crab."""
        return Evaluator([self.x, self._data], [self._components, self.graph.shortfall])

    @cached_property
    def predictions(self) -> Evaluator:
        return Evaluator([self.x], [term.predicted for term in self.graph.terms])

    @cached_property
    def derived(self) -> Evaluator:
        """x to the reported parameters followed by every series."""
        return Evaluator([self.x], [self._derived])

    @cached_property
    def derived_jacobian(self) -> Evaluator:
        return self._directional(self._derived)

    def with_gradient(self, row: int) -> Evaluator:
        """x to one derived quantity and its gradient."""
        return Evaluator([self.x], [self._derived[row], ca.gradient(self._derived[row], self.x)])

    def _directional(self, expression: ca.SX, *others: ca.SX) -> Evaluator:
        direction = ca.SX.sym("direction", self.x.numel())
        return Evaluator([self.x, *others, direction], [ca.jtimes(expression, self.x, direction)])
