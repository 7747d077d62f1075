"""The size-structured model's assessment.toml, and the checks between its sections."""

from collections.abc import Iterator, Sequence, Sized
from itertools import pairwise, product
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from crablib.errors import suggestion
from crablib.inputs import settings as common
from crablib.inputs.roles import Tables
from crablib.inputs.settings import Fraction, NotNegative
from crablib.inputs.units import unit_factor
from crablib.models.size_structured import sections
from crablib.models.size_structured.curve_settings import ESTIMATE, SAME, Curve, Growth
from crablib.models.size_structured.old_names import with_three_stage_names
from crablib.models.size_structured.sections import Biology, Catch, Crab, Gear, GroupMortality, Sample

MOST_CLASSES = 100


class Group(NamedTuple):
    """With one maturity state every crab is "mature", and with one shell condition "new"."""

    sex: str
    maturity: str
    shell: str


class Structure(common.Settings):
    """Everything but the reading of tables, which a model that is translated onto this one does itself."""

    size_breaks: Annotated[list[NotNegative], Field(min_length=3, max_length=MOST_CLASSES + 1)]
    class_names: list[str] = []  # size_65 for the class that starts at 65 mm
    shell_condition: bool = False
    terminal_molt: bool = False
    male_share_of_mmb: Fraction = 1.0  # mature females count for the rest
    seasons: Annotated[list[sections.Season], Field(min_length=1)]
    male: Biology
    female: Biology | None = None
    mortality: sections.Mortality = sections.Mortality()
    recruitment: sections.Recruitment = sections.Recruitment()
    initial: sections.Initial = sections.Initial()
    fleets: dict[str, sections.Fleet]
    surveys: dict[str, sections.Survey] = {}
    catches: dict[str, Catch]
    indices: dict[str, sections.Index] = {}
    compositions: dict[str, sections.SizeComposition] = {}
    tagging: sections.Tagging | None = None
    increments: sections.Increments | None = None
    projection: sections.Projection = sections.Projection()
    conventions: sections.Conventions = sections.Conventions()

    @model_validator(mode="before")
    @classmethod
    def _three_stage_names(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("public") and "imported" in given):
            return given
        own = {key: value for key, value in given.items() if key != "imported"}
        return with_three_stage_names(own, given["imported"])

    @property
    def classes(self) -> list[str]:
        return self.class_names or [f"size_{size:g}".replace(".", "_") for size in self.size_breaks[:-1]]

    @property
    def midpoints(self) -> np.ndarray:
        return np.convolve(self.size_breaks, [0.5, 0.5], "valid")

    @property
    def sexes(self) -> dict[str, Biology]:
        return {"male": self.male} | ({"female": self.female} if self.female else {})

    @property
    def gears(self) -> dict[str, Gear]:
        return {**self.surveys, **self.fleets}

    @property
    def directed_fleets(self) -> list[str]:
        return [name for name, fleet in self.fleets.items() if fleet.directed]

    @property
    def timing_columns(self) -> list[str]:
        return [
            each for season in self.seasons for each in (season.length, season.ends) if isinstance(each, str)
        ]

    @property
    def groups(self) -> dict[Group, str]:
        """Each with its name, such as ``mature_male``, which has only what tells groups apart."""
        states = (
            self.sexes,
            ["mature", "immature"][: 1 + self.terminal_molt],
            ["new", "old"][: 1 + self.shell_condition],
        )
        return {
            Group(sex, maturity, shell): "_".join(
                [maturity] * self.terminal_molt
                + [f"{shell}_shell"] * self.shell_condition
                + [sex] * bool(self.female)
            )
            for sex, maturity, shell in product(*states)
        }

    @property
    def mortalities(self) -> dict[str, GroupMortality]:
        """By the names that its sections use; "male" and "female" are the mature crab."""
        found: dict[str, GroupMortality] = {"male": self.mortality}
        if self.female:
            found["female"] = self.mortality.female or GroupMortality(same_as="male")
        for sex in self.sexes if self.terminal_molt else ():
            found[f"immature_{sex}"] = getattr(self.mortality, f"immature_{sex}") or GroupMortality(
                same_as=sex
            )
        return found

    def class_count(self, sex: str) -> int:
        return (self.sexes[sex].classes if sex in self.sexes else None) or len(self.classes)

    def columns_of(self, sample: Sample) -> list[str]:
        return self.classes[: sample.classes or self.class_count(sample.sex)]

    def catches_of(self, fleet: str) -> list[Catch]:
        return [catch for catch in self.catches.values() if catch.fleet == fleet]

    def season_of(self, data: Catch | Crab) -> int:
        """Counted from zero."""
        return (data.season or self.gears[data.fleet if isinstance(data, Catch) else data.source].season) - 1

    def index_curve(self, index: str, what: str) -> tuple[str, Curve | None]:
        """An index's or survey's ``catchability`` or ``extra_cv``, and the name of the one that owns it."""
        own = self.indices.get(index)
        curve: Curve | None = getattr(own, what, None)
        if curve is None and (survey := own.source if own else index) in self.surveys:
            index, curve = survey, getattr(self.surveys[survey], what)
        if curve is None and what == "catchability":
            curve = Curve.model_validate({"value": 1.0 if index in self.surveys else ESTIMATE})
        return self.index_curve(curve.same_as, what) if curve and curve.same_as else (index, curve)

    def fixed_catchability(self, index: str) -> float | None:
        owner, curve = self.index_curve(index, "catchability")
        given = curve.named.get("value") if curve else None
        return (
            None
            if not isinstance(given, float) or self.is_estimated(f"{owner}_catchability", False)
            else given
        )

    def weights_in_lb(self, weight: sections.Weight, tables: Tables, years: Sequence[int]) -> np.ndarray:
        """Years by classes."""
        factor = unit_factor(weight.unit, "mean weight") or 0.0
        if weight.table:
            table = tables[weight.table]
            read = [column.name for column in table.spec.columns]
            found = np.column_stack([table.carried(name, years) for name in self.classes if name in read])
            for at, value in enumerate(weight.values):
                found[:, at] = found[:, at] if value == "table" else value * factor
        else:
            given = weight.values or (weight.coefficient or 0.0) * self.midpoints**weight.exponent
            found = np.tile(given, (len(years), 1)) * factor
        return np.pad(found, [(0, 0), (0, len(self.classes) - found.shape[1])])

    def curves(self) -> Iterator[tuple[str, Curve]]:
        """Each with its place in assessment.toml."""
        for owner, each in (*self.sexes.items(), *self._data().items()):
            yield from ((f"{owner}.{name}", value) for name, value in each if isinstance(value, Curve))

    @model_validator(mode="after")
    def _consistent(self) -> "Structure":
        problems = [*self._structure_problems(), *self._name_problems(), *self._class_problems()]
        if problems := problems or list(self._circles()):
            raise ValueError("\nassessment.toml: ".join(problems))
        return self

    def _structure_problems(self) -> Iterator[str]:
        if any(low >= high for low, high in pairwise(self.size_breaks)):
            yield "setting 'size_breaks': each must be above the one before"
        if len(set(self.classes)) != len(self.size_breaks) - 1:
            yield f"setting 'class_names': {len(self.size_breaks) - 1} different names are needed"
        for event in ("mating", "growth", "recruitment"):
            if sum(getattr(season, event) for season in self.seasons) != 1:
                yield f"setting 'seasons': exactly one must have {event} = true"
        if any(season.fishing == "pulse" and (season.length or season.ends) for season in self.seasons):
            yield "setting 'seasons': a pulse has no length"
        if any(season.length and season.ends is not None for season in self.seasons):
            yield "setting 'seasons': a season has a length or an end, but not both"
        if not self.directed_fleets:
            yield "setting 'fleets': at least one must be directed"
        yield from (
            f"'{name}' names both a fleet and a survey" for name in self.fleets if name in self.surveys
        )
        for sex, biology in self.sexes.items():
            if bool(biology.maturing) != self.terminal_molt:
                yield f"setting '{sex}.maturing': it is needed with terminal_molt = true, and only then"
            if not (biology.mature or self.terminal_molt):
                yield f"setting '{sex}.mature': missing"
        own = self.mortality
        if own.relative_to or own.same_as or own.value != ESTIMATE:
            yield "setting 'mortality': the males' value is natural_mortality, and not another group's"
        for group in ("female", "immature_male", "immature_female"):
            if getattr(own, group) and group not in self.mortalities:
                yield f"setting 'mortality.{group}': the model has no such crab"
        for place, each in self._data().items():
            if (each.season or 1) > len(self.seasons):
                yield f"setting '{place}.season': there are only {len(self.seasons)} seasons"
            if getattr(each, "sex", "") == "female" and not self.female:
                yield f"setting '{place}.sex': the model has no females"
            if getattr(each, "shell", "both") != "both" and not self.shell_condition:
                yield f"setting '{place}.shell': it needs shell_condition = true"

    def _data(self) -> dict[str, Gear | Catch | Crab]:
        named = {
            f"{section}.{name}": each
            for section in ("fleets", "surveys", "catches", "indices", "compositions")
            for name, each in getattr(self, section).items()
        }
        for name, composition in self.compositions.items():
            named |= {
                f"compositions.{name}.joined_with[{at}]": s for at, s in enumerate(composition.joined_with)
            }
        return named

    def _name_problems(self) -> Iterator[str]:
        gears, indices, mortalities = list(self.gears), [*self.indices, *self.surveys], list(self.mortalities)
        known = {"fleet": list(self.fleets), "source": gears, "within": gears, "catchability_of": indices}
        known["effort_with"] = list(self.catches)
        uses = [
            (f"{place}.{key}", getattr(each, key, None), names)
            for place, each in self._data().items()
            for key, names in known.items()
        ]
        for place, curve in self.curves():
            what = place.rpartition(".")[2]
            others = ["male"] if place.partition(".")[0] in self.sexes else gears
            uses.append((place, curve.same_as, indices if what in ("catchability", "extra_cv") else others))
            uses.append((f"{place}.scaled_to", curve.scaled_to, self.classes))
            parameters = [*curve.entries, *self.classes[: len(curve.values)]]
            uses += [(f"{place}.deviations", each.of, parameters) for each in curve.deviations]
            for each in (curve, *curve.blocks):
                earlier = [ESTIMATE, *[SAME] * (each is not curve)]
                for key, entry in (each.named | dict(zip(self.classes, each.values, strict=False))).items():
                    uses.append((place, entry, list(earlier)))
                    earlier.append(key)
        for name, group in self.mortalities.items():
            place = "mortality" if name == "male" else f"mortality.{name}"
            uses += [
                (place, other, mortalities) for other in (group.relative_to, group.same_as, group.follows)
            ]
            uses += [(f"{place}.from_classes", each, self.classes) for each in group.from_classes]
        uses += [
            ("initial.values", name, [each or "male" for each in self.groups.values()])
            for name in self.initial.values
        ]
        for at, (name, sized) in enumerate(self.compositions.items()):
            uses.append(
                (f"compositions.{name}.precision", sized.precision, [ESTIMATE, *list(self.compositions)[:at]])
            )
        uses += [("projection.timing", column, self.timing_columns) for column in self.projection.timing]
        for setting, used, names in uses:
            if isinstance(used, str) and used not in names:
                yield f"setting '{setting}': '{used}' is not declared; {suggestion(used, names)}"

    def _class_problems(self) -> Iterator[str]:
        most = len(self.classes)
        for sex, biology in self.sexes.items():
            least = self.class_count(sex)
            lists: dict[str, Sized] = {"mature": biology.mature, "legal": biology.legal}
            for key in ("weight", "immature_weight"):
                lists[f"{key}.values"] = getattr(getattr(biology, key), "values", [])
            for name, values in lists.items():
                if values and not least <= len(values) <= most:
                    yield f"setting '{sex}.{name}' has {len(values)} values for {least} classes"
            sizes = biology.recruit_sizes
            if least > most or max(sizes.classes or 0, len(sizes.shares)) > least:
                yield f"setting '{sex}': more classes than size_breaks gives, or recruits beyond its classes"
            if sizes.shares and abs(sum(sizes.shares) - 1) > 1e-3:
                yield f"setting '{sex}.recruit_sizes.shares': they sum to {sum(sizes.shares):g}, not 1"
        for place, curve in self.curves():
            is_female = "female" in place.rpartition(".")[2] or place.startswith("female.")
            least = self.class_count("female" if is_female else "male")
            if curve.values and not (0 if curve.form else least) <= len(curve.values) <= most:
                yield f"setting '{place}' has {len(curve.values)} values for {least} classes"
            if any(len(block.values) > len(curve.values) for block in curve.blocks):
                yield f"setting '{place}.blocks': a block has more values than the curve"
            for matrix in [each.matrix for each in (curve, *curve.blocks) if each.matrix]:
                if not least <= len(matrix) <= most or {len(row) for row in matrix} != {len(matrix)}:
                    yield f"setting '{place}.matrix': it needs {least} rows of {least} values"
            if place.endswith(("catchability", "extra_cv")) and not (
                curve.form == "constant" or curve.same_as
            ):
                yield f"setting '{place}': it needs a value, not a curve over size"
            if isinstance(curve, Growth) and curve.values and curve.form:
                yield f"setting '{place}': it has both a shape and values"
        for place, each in self._data().items():
            if (getattr(each, "classes", None) or 0) > most:
                yield f"setting '{place}.classes': the model has only {most}"

    def _circles(self) -> Iterator[str]:
        links: dict[str, set[str]] = {}
        for place, curve in self.curves():
            *owner, what = place.split(".")
            if curve.same_as:
                links[f"{owner[-1]}.{what}"] = {f"{curve.same_as}.{what}"}
        for name, gear in self.gears.items():
            for what in ("selectivity", "female_selectivity"):
                links.setdefault(f"{name}.{what}", set()).update(
                    [f"{gear.within}.{what}"] * bool(gear.within)
                )
        for name, group in self.mortalities.items():
            others = (group.same_as, group.relative_to, group.follows)
            links[f"mortality.{name}"] = {f"mortality.{other}" for other in others if other}
        for start, reached in links.items():
            for _ in links:
                reached = reached.union(*(links.get(each, ()) for each in reached))
            if start in reached:
                yield f"'{start}' is defined through itself"
