"""GMACS's parameter values, from gmacs.par, gmacs.pin or the parameter table of Gmacsall.out."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import compress

from crablib.errors import InputError
from crablib.inputs.gmacs.output import parameter_rows, total_likelihood
from crablib.inputs.grid import decode
from crablib.inputs.number_stream import number_or_nan

_TABLE = "GMACS Version|: dataframe"
# The kinds' names in the comments of gmacs.par, where they differ from ours.
_PAR_NAMES = {
    "T_pars_est": "theta",
    "G_pars_est": "growth",
    "M_pars_est": "mortality",
    "S_pars_est": "selectivity",
    "rec_dev_est": "rec_dev",
    "logit_rec_prop_est": "logit_rec_prop",
}
# The table's other labels come from a list that can be out of step with its values.
_TRUSTED_IN_TABLE = ("log_fbar", "log_fdev", "log_foff", "log_fdov", "rec_dev", "logit_rec_prop")
_BY_FLEET = ("log_fdev", "log_fdov")

Value = tuple[float, str]  # and the kind that the file says it is, or "" if it does not say


def read_estimates(name: str, content: bytes, counts: Mapping[str, Sequence[int]]) -> list[float]:
    """Every value, fixed or not, in GMACS's order and on its scales. Placeholders are left out.

    ``counts`` has the model's number of each kind, in that order: one count, or one for each fleet. Values
    are taken by position. Where the file names their kinds reliably, those must agree.
    """
    text = decode(content, name)
    is_table = bool(re.search(_TABLE, text))
    values = _table(text, name) if is_table else _par(text, name, counts)
    stated_objective(text, name)  # a table without its total is cut short
    expected, is_real = list[str](), list[bool]()
    for kind, by_fleet in counts.items():
        is_numbered = kind in _BY_FLEET and not is_table
        for fleet, count in enumerate(by_fleet, 1):
            width = max(count, kind == "par_devs" or is_numbered)  # an empty vector has a placeholder
            expected += [f"{kind}[{fleet}]" if is_numbered else kind] * width
            is_real += [count > 0] * width
    _check_kinds(name, [kind for _, kind in values], expected, is_table)
    return list(compress((value for value, _ in values), is_real))


def stated_objective(text: str, name: str) -> float:
    """NaN for a file of values alone."""
    if re.search(_TABLE, text):
        return total_likelihood(text, name)
    stated = re.search(r"Objective\sfunction\svalue\s*=\s*(\S+)", text)
    return _number(stated[1], f"{name}, the objective") if stated else math.nan


def _check_kinds(name: str, stated: list[str], expected: list[str], is_table: bool) -> None:
    advice = "it must come from a run of the same data and control files"
    for kind in dict.fromkeys([*expected, *stated]):
        is_named = kind in _TRUSTED_IN_TABLE if is_table else all(stated)
        if stated and is_named and stated.count(kind) != expected.count(kind):
            raise InputError(
                f"{name}: the count of {kind} is {stated.count(kind)}, "
                f"but the model has {expected.count(kind)}; {advice}"
            )
    if len(stated) != len(expected):
        raise InputError(
            f"{name}: the count of values is {len(stated)}, but the model has {len(expected)}; {advice}"
        )
    for at, (said, kind) in enumerate(zip(stated, expected, strict=True), 1):
        if said and said != kind:
            raise InputError(f"{name}: value {at} is of {said}, but the model has {kind} there; {advice}")


def _number(word: str, place: str) -> float:
    if math.isfinite(value := number_or_nan(word)):
        return value
    raise InputError(f"{place}: expected a parameter's value, found '{word[:40]}'")


def _table(text: str, name: str) -> list[Value]:
    values = []
    for label, words in parameter_rows(text, name):
        kind = next((kind for kind in _TRUSTED_IN_TABLE if label.lower().startswith(kind)), "")
        values.append((_number("".join(words[:1]), f"{name}, parameter {label}"), kind))
    return values


def _par(text: str, name: str, kinds: Collection[str]) -> list[Value]:
    values, kind = [], ""
    for number, line in enumerate(text.split("\n"), 1):
        words, _, comment = line.partition("#")
        values += [(_number(word, f"{name}, line {number}"), kind) for word in words.split()]
        if comment.strip():
            heading = None if words.strip() else re.fullmatch(r"(\w+)(\[\d+\])?:", comment.strip())
            kind = _PAR_NAMES.get(heading[1], heading[1]) if heading else ""
            kind = kind if kind in kinds else ""
            kind += (heading[2] or "") if heading and kind in _BY_FLEET else ""
    return values
