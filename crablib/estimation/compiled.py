"""A graph compiled to numerical functions of the parameter vector, each on first use."""

import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from crablib.cores import cores
from crablib.estimation.graph import Graph
from crablib.estimation.terms import Term

Result = TypeVar("Result")

_SHORTFALL_WEIGHT = 1e4
_FEW_PARAMETERS, _FEW_OPERATIONS = 120, 6000
_WORTH_A_THREAD = 4e4  # operations
_ROWS_A_TASK = 8


class _Buffers(threading.local):
    """The arrays that a function reads and writes. Each thread has its own."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self.evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(at)) for at in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(at)) for at in range(function.n_out())]
        for arrays, attach in ((self.inputs, self._buffer.set_arg), (self.outputs, self._buffer.set_res)):
            for at, array in enumerate(arrays):
                if array.size:
                    attach(at, array.data)


class Evaluator:
    """A CasADi function evaluated in place, which avoids converting arguments on every call."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self.function = ca.Function("f", list(inputs), [ca.densify(ca.SX(output)) for output in outputs])
        self.operations: int = self.function.n_instructions()
        self._buffers = _Buffers(self.function)

    def __call__(self, *arguments: np.ndarray | float) -> list[np.ndarray]:
        buffers = self._buffers
        for array, argument in zip(buffers.inputs, arguments, strict=True):
            array[:] = argument
        buffers.evaluate()
        return [array.copy() for array in buffers.outputs]

    def changed(self, at: Any, values: np.ndarray | float, *arguments: np.ndarray) -> np.ndarray:
        """The first output, with ``values`` ``at`` places in the first input. The next call overwrites it."""
        buffers = self._buffers
        for number, array in enumerate(buffers.inputs):
            array[:] = arguments[number]
        buffers.inputs[0][at] = values
        buffers.evaluate()
        return buffers.outputs[0]

    def columns(self, indices: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        """Columns of a Jacobian, from a function whose last input is the direction of differentiation."""
        positions = np.arange(self.function.nnz_in(len(arguments)))
        columns = in_threads(lambda at: self(*arguments, positions == at)[0], indices, self.operations)
        return np.reshape(columns, (len(indices), self.function.nnz_out(0))).T

    def differences(
        self, changes: Sequence[tuple[Any, Any]], lengths: np.ndarray, *arguments: np.ndarray
    ) -> np.ndarray:
        """Forward differences of the first output, a row for each change that `changed` would take."""
        centre = self(*arguments)[0]
        rows = np.empty((len(changes), len(centre)))

        def fill(first: int) -> None:
            with np.errstate(invalid="ignore"):
                for at in range(first, min(first + _ROWS_A_TASK, len(rows))):
                    np.divide(self.changed(*changes[at], *arguments) - centre, lengths[at], out=rows[at])

        in_threads(fill, range(0, len(rows), _ROWS_A_TASK), self.operations)
        return rows


def in_threads(task: Callable[[Any], Result], items: Collection[Any], operations: float) -> list[Result]:
    """``task`` of each item, on every core if each takes enough ``operations``. CasADi frees the GIL."""
    is_worthwhile = operations >= _WORTH_A_THREAD and len(items) > 1
    if not (is_worthwhile and threading.current_thread() is threading.main_thread() and cores() > 1):
        return [task(item) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(task, items))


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
        self._derived = ca.vertcat(*graph.reported.values(), *(each.values for each in graph.series.values()))
        self.component_names = [term.name for term in graph.terms] + list(graph.penalties)
        ends = np.cumsum([len(graph.reported), *(len(each.years) for each in graph.series.values())])
        self.series_rows = {name: slice(*ends[at : at + 2]) for at, name in enumerate(graph.series)}

    @staticmethod
    def data(terms: Sequence[Term]) -> np.ndarray:
        return np.concatenate([[term.weight for term in terms], *(term.data() for term in terms)])

    @cached_property
    def _objective(self) -> ca.SX:
        """Merging repeated operations takes as long as 500 gradients. Only a small model's fit repays it."""
        objective = ca.sum1(self._components) + _SHORTFALL_WEIGHT * self.graph.shortfall
        is_small = len(self.names) <= _FEW_PARAMETERS and ca.n_nodes(objective) <= _FEW_OPERATIONS
        return ca.cse(objective) if is_small else objective

    @cached_property
    def _split(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The objective with symbols for all that no search changes, those symbols, and their values."""
        fixed = [parameter.symbol for parameter in self.graph.parameters if parameter.fixed]
        objective, symbols, values = ca.extract_parametric(
            self._objective, ca.vertcat(self._data, *fixed), {"extract_trivial": True}
        )
        return objective, ca.vertcat(ca.SX(0, 1), *symbols), ca.vertcat(ca.SX(0, 1), *values)

    @cached_property
    def constants(self) -> Evaluator:
        """(x, data) to what follows from the data and the fixed parameters alone."""
        return Evaluator([self.x, self._data], [self._split[2]])

    @cached_property
    def value(self) -> Evaluator:
        """(x, constants) to the objective."""
        return Evaluator([self.x, self._split[1]], [self._split[0]])

    @cached_property
    def descent(self) -> Evaluator:
        """(x, constants) to the gradient, which is zero for a fixed parameter, followed by the objective."""
        objective, constants, _ = self._split
        return Evaluator([self.x, constants], [ca.vertcat(ca.gradient(objective, self.x), objective)])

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
    def dispersions(self) -> Evaluator:
        return Evaluator(
            [self.x], [1 if term.dispersion is None else term.dispersion for term in self.graph.terms]
        )

    @cached_property
    def requirements(self) -> Evaluator:
        return Evaluator([self.x], [ca.vertcat(ca.SX(0, 1), *self.graph.requirements.values())])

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
