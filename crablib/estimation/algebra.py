"""Sums and products for the lines that a model repeats in every year, season and group.

They equal ``sum`` and ``*``, which spend four fifths of their time choosing among CasADi's types.
"""

from collections.abc import Iterable
from functools import partial, reduce

import casadi as ca

_add, _multiply = partial(ca.SX.binary, ca.OP_ADD), partial(ca.SX.binary, ca.OP_MUL)


def summed(terms: Iterable[ca.SX | float]) -> ca.SX:
    first, *others = list(terms) or [0.0]
    return reduce(_add, others, first if isinstance(first, ca.SX) else ca.SX(first))


def times(first: ca.SX | float, second: ca.SX | float) -> ca.SX:
    """Element by element."""
    return _multiply(first, second)
