"""Settings that are each well formed, but would do nothing or give no number where they stand."""

import math
from collections.abc import Iterable, Iterator

from crablib.inputs.settings import Section
from crablib.models.size_structured.curve_settings import ESTIMATE, Block, Curve, Growth
from crablib.models.size_structured.sections import Catch, Crab
from crablib.models.size_structured.settings import Structure
from crablib.models.size_structured.shapes import SHAPES

Problems = Iterator[tuple[str, str]]  # a setting, and what is wrong with it

_INCREMENT_SHAPES = ("linear", "power", "two points")
_SPREADS = ("scale", "spread", "cv", "rise", "fall")
# A class's name is also that of a column, of a series and of a curve's parameter.
_NOT_CLASS_NAMES = {"year", "sample_size", "mmb", "mature", "legal", "recruitment", "maximum", "scale"} | {
    name for shape in SHAPES.values() for name in shape.parameters
}


def misuses(settings: Structure) -> list[str]:
    found = [*_biology(settings), *_fishing(settings), *_samples(settings), *_one_sex(settings)]
    if settings.projection.season_years:
        found += idle("projection", settings.projection, ["timing"], "beside season_years")
    found += [each for place, curve in settings.curves() for each in _curve(place, curve)]
    found += [
        ("class_names", f"'{name}' already means something else")
        for name in settings.class_names
        if name in _NOT_CLASS_NAMES
    ]
    return [f"setting '{place}': {cause}" for place, cause in found]


def idle(place: str, section: Section, keys: Iterable[str], when: str) -> Problems:
    """Those of ``keys`` that differ from their defaults."""
    fields = type(section).model_fields
    for key in keys:
        if key not in fields or getattr(section, key) != fields[key].default:
            yield f"{place}.{key}".lstrip("."), f"it has no effect {when}"


def _curve(place: str, curve: Curve) -> Problems:
    is_growth = isinstance(curve, Growth)
    if curve.shape not in (None, "constant") and (curve.shape in _INCREMENT_SHAPES) != is_growth:
        shapes = [name for name in SHAPES if (name in _INCREMENT_SHAPES) == is_growth]
        yield f"{place}.shape", f"'{curve.shape}' does not suit it; choose from {', '.join(shapes)}"
    if is_given := bool(curve.matrix or curve.table or curve.same_as):
        keys = [*curve.named, "smoothness", *["distribution", "deviations"] * is_growth]
        yield from idle(place, curve, keys, "on a curve that is given whole or copied")
    elif not curve.values:
        yield from idle(place, curve, ["smoothness"], "without values by class")
    if is_growth or place.endswith(("catchability", "extra_cv")):
        yield from idle(place, curve, ["scaled_to"], "here")
    if {"scale", "log_scale"} <= set(curve.named):
        yield place, "it has both scale and log_scale"
    for block in curve.blocks:
        of_block = f"the block of {block.years[0]}"
        if not (block.named or block.values or block.matrix or block.table):
            yield f"{place}.blocks", f'{of_block} changes nothing; give a parameter a number or "estimate"'
        elif bool(block.matrix or block.table) != is_given or (is_given and (block.named or block.relative)):
            needed = "a matrix or table, and no more" if is_given else "parameters, not a matrix or table"
            yield f"{place}.blocks", f"{of_block} needs {needed}"
        for name in () if is_given else sorted(block.named.keys() - curve.entries.keys()):
            yield f"{place}.blocks", f"{of_block} has {name}, which the curve itself lacks"
    yield from _out_of_range(place, curve)
    for block in (block for block in curve.blocks if not block.relative):
        yield from _out_of_range(place, block)


def _out_of_range(place: str, curve: Curve | Block) -> Problems:
    most = 1.0 if place.endswith(("retention", "molting", "maturing")) else math.inf
    for key, value in [*curve.named.items(), *(("values", each) for each in curve.values)]:
        if isinstance(value, str):
            continue
        if value <= 0 and (key in _SPREADS or place.endswith("catchability")):
            yield f"{place}.{key}".removesuffix(".value"), f"{value:g} is not above zero"
        elif key in ("value", "values", "maximum") and not 0 <= value <= most:
            yield (
                f"{place}.{key}".removesuffix(".value"),
                f"{value:g} is {'below 0' if value < 0 else 'above 1'}",
            )
    if isinstance(half := curve.named.get("size_at_50"), float) and half == curve.named.get("size_at_95"):
        yield place, "size_at_50 and size_at_95 must differ"


def _biology(settings: Structure) -> Problems:
    for sex, biology in settings.sexes.items():
        place, sizes = f"{sex}.recruit_sizes", biology.recruit_sizes
        if sizes.mean is None:
            keys = ("scale", "classes", "from_first_break", "relative_to_male")
            yield from idle(place, sizes, keys, "without a mean")
        else:
            yield from idle(place, sizes, ["shares"], "beside a mean")
            if sizes.relative_to_male and (sex == "male" or settings.male.recruit_sizes.mean is None):
                yield f"{place}.relative_to_male", "it is for females, and needs the males' mean"
            for key in () if sizes.relative_to_male else ("mean", "scale"):
                yield from _not_positive(f"{place}.{key}", getattr(sizes, key))
        if not settings.terminal_molt:
            yield from idle(sex, biology, ["immature_weight"], "without terminal_molt = true")
        for key in ("weight", "immature_weight"):
            if (weight := getattr(biology, key)) and not weight.coefficient:
                yield from idle(f"{sex}.{key}", weight, ["exponent"], "without a coefficient")
        if biology.growth.same_as and settings.class_count(sex) < settings.class_count("male"):
            yield f"{sex}.growth", "the males' growth would take females beyond their last class"
    for name, group in settings.mortalities.items():
        place = "mortality" if name == "male" else f"mortality.{name}"
        if group.same_as:
            own = ("value", "relative_to", "follows", "from_classes", "events", "deviation_weight")
            yield from idle(place, group, own, "beside same_as")
        for value in () if group.relative_to else (group.value, *group.from_classes.values()):
            yield from _not_positive(place, value)
    recruitment = settings.recruitment
    yield from _not_positive("recruitment.sd", recruitment.sd)
    if isinstance(recruitment.autocorrelation, float) and abs(recruitment.autocorrelation) > 1:
        yield "recruitment.autocorrelation", "it must lie between -1 and 1"
    for crab, label in settings.groups.items():
        values, count = settings.initial.values.get(label or "male"), settings.class_count(crab.sex)
        if values is not None and len(values) < count:
            yield f"initial.values.{label or 'male'}", f"it has {len(values)} values for {count} classes"


def _not_positive(place: str, value: float | str) -> Problems:
    if isinstance(value, float) and value <= 0:
        yield place, f"{value:g} is not above zero"
    if isinstance(value, str) and value != ESTIMATE and not place.endswith("precision"):
        yield place, f"it must be a number or \"estimate\", not '{value}'"


def _fishing(settings: Structure) -> Problems:
    for name, fleet in settings.fleets.items():
        if name in ("retained", "discard") and not fleet.directed:
            yield f"fleets.{name}", "a part of the OFL has this name; choose another"
        if fleet.target_f and not (fleet.target_f.male or fleet.target_f.female):
            yield f"fleets.{name}.target_f", "it needs the F of males or of females"
    for name, catch in settings.catches.items():
        place = f"catches.{name}"
        if catch.column in (catch.cv, catch.effort):
            yield place, f"the column '{catch.column}' cannot also be its CV or effort"
        if catch.kind != "discarded":
            yield from idle(place, catch, ["fitted_as_mortality"], "except on discards")
        if not catch.effort:
            yield from idle(place, catch, ["effort_with"], "without an effort column")
        elif catch.effort_with and not (other := settings.catches[catch.effort_with]).effort:
            yield f"{place}.effort_with", f"catch {catch.effort_with} has no effort"
        elif catch.effort_with and other.effort_with:
            yield f"{place}.effort_with", "it must name another catch, which has no effort_with itself"
        if catch.terminal and (catch.cv or settings.fleets[catch.fleet].directed):
            yield f"{place}.terminal", "it is for a bycatch that is fitted by weight, without a cv"
        yield from _empty_part(settings, f"{place}.kind", catch, catch.fleet, catch.kind)


def _samples(settings: Structure) -> Problems:
    for name, index in settings.indices.items():
        yield from _empty_part(settings, f"indices.{name}.part", index, index.source, index.part)
    for name, composition in settings.compositions.items():
        yield from _not_positive(f"compositions.{name}.precision", composition.precision)
        if any((sample.tail_share or 0) >= 0.5 for sample in composition.samples):
            yield f"compositions.{name}.tail_share", "it must be below 0.5, or one class would hold all"
        for sample in composition.samples if len(composition.samples) == 1 else ():
            yield from _empty_part(settings, f"compositions.{name}.part", sample, sample.source, sample.part)


def _empty_part(settings: Structure, place: str, data: Catch | Crab, name: str, part: str) -> Problems:
    """The model would expect none of these crab, and zero has no logarithm."""
    gear, shares = settings.gears[name], set[float | str]()
    for sex in settings.sexes if data.sex == "both" else [data.sex]:
        curve = (gear.female_retention if sex == "female" else None) or gear.retention
        if curve and (curve.blocks or curve.shape or curve.table or curve.same_as):
            return
        shares.update([*curve.values, *curve.named.values()] if curve else [0.0])
    if part == "retained" and shares == {0.0}:
        yield place, f"{name} retains none of these crab; give it a retention"
    if part == "discarded" and shares == {1.0} and isinstance(data, Catch):
        yield place, f"{name} retains all of these crab, so it has no discards"


def _one_sex(settings: Structure) -> Problems:
    recruitment, when = settings.recruitment, "in a model without [female]"
    if settings.female:
        if recruitment.sex_ratio_sd:
            yield from idle("recruitment", recruitment, ["male_share"], "beside sex_ratio_sd")
        return
    yield from idle("", settings, ["male_share_of_mmb"], when)
    yield from idle("recruitment", recruitment, ["male_share", "sex_ratio_sd", "sex_balance_weight"], when)
    for name, gear in settings.gears.items():
        place = f"{'fleets' if name in settings.fleets else 'surveys'}.{name}"
        yield from idle(place, gear, [key for key in type(gear).model_fields if "female" in key], when)
    for name, fleet in settings.fleets.items():
        if fleet.target_f:
            yield from idle(f"fleets.{name}.target_f", fleet.target_f, ["female"], when)
        if "female" in fleet.releases:
            yield f"fleets.{name}.releases", "the model has no females"
    for name, index in settings.indices.items():
        yield from idle(f"indices.{name}", index, ["selectivity_of"], when)
