"""The control file's selectivity and retention, as a value or a parameter for each stage."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from crablib.errors import InputError
from crablib.inputs.gmacs.control_rows import Rows, Span, Varying
from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.gmacs.source import Parameter, Source

_BY_CLASS, _LOGISTIC, _LOGISTIC_95, _TABULATED = 0, 2, 3, 11
_FLAT = (5, 6)
# Each refused type's name, its parameters, and those that each "extra" adds.
_OTHER_TYPES = {
    1: ("coefficients", 0, 1),
    4: ("double normal", 3, 0),
    7: ("flat-topped double normal", 4, 0),
    8: ("declining logistic", 2, 1),
    9: ("cubic spline", 0, 2),
    10: ("one-parameter logistic", 1, 0),
    12: ("bounded spline", 0, 2),
    13: ("stacked logistic", 5, 0),
    14: ("ascending normal", 2, 0),
    15: ("five-parameter double normal", 5, 0),
}


@dataclass(frozen=True)
class Shape:
    """By stage. Each entry is multiplied by ``scale``, which makes the reference stage's 1."""

    entries: list[float | Parameter]
    scale: float = 1.0

    @property
    def is_estimated(self) -> bool:
        return any(isinstance(entry, Parameter) for entry in self.entries)

    @property
    def values(self) -> list[float]:
        """At the start of the search."""
        return [self.scale * (each.start if isinstance(each, Parameter) else each) for each in self.entries]


@dataclass(frozen=True)
class Curve:
    place: str
    base: Shape
    blocks: dict[Span, Shape] = field(default_factory=dict)

    def in_year(self, year: int) -> Shape:
        covering = [shape for (first, last), shape in self.blocks.items() if first <= year <= last]
        return covering[-1] if covering else self.base


@dataclass(frozen=True)
class _Form:
    what: str
    place: str
    code: int
    extra: int
    reference: int  # the stage, from 1, whose value is made 1; or 0
    has_maximum: bool = False


def read_curves(file: Source, rows: Rows, data: Data, five_is_zero: bool) -> tuple[list[Curve], list[Curve]]:
    """Each fleet's selectivity and retention. Version 2.20.29 swapped the flat types, 5 and 6."""
    fleets, stages = data.fleet_count, data.stage_count

    def row(what: str, lowest: int, highest: int) -> list[int]:
        return file.integers(what, fleets, lowest, highest)

    row("whether selectivity is by sex", 0, 0)
    codes, place = row("a selectivity type", -fleets, 15), file.place
    if any(row("the gear that holds another", 0, fleets)):
        file.refuse("one gear's selectivity within another's")
    extras, to_last = row("extra parameters", 0, 100), row("whether the last class is 1", 0, 1)
    references = row("the size class whose selectivity is 1", 0, 200)
    forms = [
        _Form(
            f"the selectivity of {name}",
            place,
            codes[at],
            extras[at],
            stages if to_last[at] else references[at],
        )
        for at, name in enumerate(data.fleet_names)
    ]
    if max(form.reference for form in forms) > stages:
        raise file.error(f"there are only {stages} size classes")
    row("whether retention is by sex", 0, 0)
    codes, place = row("a retention type", -fleets, 15), file.place
    retains, extras = row("the retention flag", 0, 1), row("extra parameters", 0, 100)
    maxima = row("whether maximum retention is a parameter", 0, 1)
    forms += [
        _Form(f"the retention of {name}", place, codes[at], extras[at], 0, bool(maxima[at]))
        for at, name in enumerate(data.fleet_names)
    ]
    parameters = [rows.varying([form.what] * _count(form, stages)) for form in forms]
    curves = [_curve(file, data, *each, five_is_zero) for each in zip(forms, parameters, strict=True)]
    for at, form in enumerate(forms):
        if form.code < 0:
            mirrored = at - at % fleets - form.code - 1
            curves[at] = curves[mirrored]
            shapes = [curves[at].base, *curves[at].blocks.values()]
            if mirrored >= at or any(shape.is_estimated for shape in shapes):
                file.refusals.add(form.place, f"{form.what} as a mirror of an estimated or later curve")
    fishing = {series.kind.fleet for series in data.catches}
    for at, form in enumerate(forms[fleets:]):
        if not retains[at]:
            # GMACS would apply the curve to the predicted catch, but not to the stock.
            if at in fishing and form.code not in _FLAT and max(curves[fleets + at].base.values) > 1e-9:
                file.refusals.add(form.place, f"a curve for {form.what}, whose retention flag is off")
            curves[fleets + at] = Curve(form.place, Shape([0.0] * stages))
    return curves[:fleets], curves[fleets:]


def _count(form: _Form, stages: int) -> int:
    _, own, per_extra = _OTHER_TYPES.get(form.code, ("", 0, 0))
    count = {_BY_CLASS: stages, _LOGISTIC: 2, _LOGISTIC_95: 2}.get(form.code, own + per_extra * form.extra)
    return count + form.has_maximum


def _curve(file: Source, data: Data, form: _Form, parameters: list[Varying], five_is_zero: bool) -> Curve:
    stages = data.stage_count
    if form.code == _TABULATED:
        years = range(data.years.start, data.years.stop + 1)
        table = [Shape([*file.shares(form.what, stages)]) for _ in years]
        starts = [year for at, year in enumerate(years) if at and table[at] != table[at - 1]]
        spans = zip(starts, [*(year - 1 for year in starts[1:]), years[-1]], strict=False)
        return Curve(file.place, table[0], {span: table[span[0] - years[0]] for span in spans})
    if form.code in _OTHER_TYPES:
        file.refusals.add(form.place, f"a {_OTHER_TYPES[form.code][0]} curve for {form.what}")
    elif form.has_maximum and form.code not in (_LOGISTIC, _LOGISTIC_95):
        file.refusals.add(form.place, f"a maximum for {form.what}, which is not logistic")
    elif form.code in (_BY_CLASS, _LOGISTIC, _LOGISTIC_95):
        return _parametric(file, data, form, parameters)
    is_zero = form.code == (5 if five_is_zero else 6)
    return Curve(form.place, Shape([0.0 if is_zero else 1.0] * stages))


def _parametric(file: Source, data: Data, form: _Form, parameters: list[Varying]) -> Curve:
    place = parameters[0].base.place
    spans = max((list(each.blocks) for each in parameters), key=len)
    if any(list(each.blocks) != spans and (each.blocks or each.base.is_estimated) for each in parameters):
        file.refusals.add(place, f"different time blocks among the parameters of {form.what}")
    base = _shape(file, data, form, [each.base for each in parameters])
    by_span = {span: [each.blocks.get(span, each.base) for each in parameters] for span in spans}
    return Curve(place, base, {span: _shape(file, data, form, rows) for span, rows in by_span.items()})


def _shape(file: Source, data: Data, form: _Form, rows: list[Parameter]) -> Shape:
    for row in rows:
        if row.start <= 0:
            raise InputError(f"{row.place}: {row.what} must be above zero, as GMACS takes its logarithm")
    entries: list[float | Parameter] = [row if row.is_estimated else row.start for row in rows]
    if form.code != _BY_CLASS:
        if Shape(entries).is_estimated:
            file.refusals.add(rows[0].place, f"estimating a logistic curve for {form.what}")
        middle, second, *maximum = (row.start for row in rows)
        width = second if form.code == _LOGISTIC else (second - middle) / math.log(19)
        if not width:
            raise InputError(f"{rows[1].place}: the sizes at 50% and 95% of {form.what} must differ")
        entries = np.maximum(math.prod(maximum) * expit((data.midpoints - middle) / width), 1e-100).tolist()
    reference = entries[form.reference - 1] if form.reference else 1.0
    if isinstance(reference, Parameter):
        file.refusals.add(reference.place, f"estimating the size class that scales {form.what}")
        return Shape(entries)
    return Shape(entries, 1 / reference)
