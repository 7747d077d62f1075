"""The front door: an assessment folder, its variants, and their fits."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crablib.diagnostics.doubts import fit_warnings
from crablib.errors import InputError, suggestion
from crablib.estimation.compiled import Compiled
from crablib.estimation.graph import Graph
from crablib.estimation.solution import Solution
from crablib.inputs import public
from crablib.inputs.checked import Inputs, read_inputs
from crablib.inputs.document import FILE, Document, parse_document
from crablib.inputs.grid import encoding_warnings, find_file, read_bytes
from crablib.inputs.scenarios import scenario_document, under_assumptions
from crablib.inputs.settings import Settings, TableSource
from crablib.inputs.substocks import SUM, substock_variants
from crablib.inputs.tables import DataTable
from crablib.inputs.units import MILLION_LB, BiomassUnit, biomass_unit
from crablib.management.fitted_stock import FittedStock
from crablib.management.json_result import as_json
from crablib.management.summed import SummedStock, summed_graph
from crablib.models import build_graph, model_module

if TYPE_CHECKING:  # a plain fit does not wait for the diagnostics, which need SciPy
    from pandas import DataFrame

    from crablib.diagnostics.battery import Diagnostics
    from crablib.diagnostics.retrospective import Retrospective


def bundled_folders() -> dict[str, Path]:
    """The assessments that come with crablib: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent / "data"
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{FILE}"))}


def load(assessment: str | Path) -> "Assessment":
    """Open a folder that holds an assessment.toml, or a bundled assessment by its name."""
    folder = Path(assessment)
    if folder.name == FILE:
        folder = folder.parent
    if not (folder / FILE).is_file():
        bundled = bundled_folders()
        if str(assessment) in bundled:
            folder = bundled[str(assessment)]
        elif folder.is_dir():
            raise InputError(f"{folder}: the folder holds no {FILE}; 'crablib new' starts one")
        else:
            hint = suggestion(str(assessment), bundled)
            raise InputError(f"{assessment}: neither a folder nor a bundled assessment; {hint}")
    content = read_bytes(folder / FILE)
    document = parse_document(content)
    folder = folder.resolve()
    return Assessment(folder.name, folder, document, next(iter(document["scenarios"])), files={FILE: content})


@dataclass(frozen=True, repr=False, eq=False)
class Assessment:
    """One scenario of an assessment. Its variants share ``files``, so that each file is read once."""

    name: str
    folder: Path
    document: Document
    scenario: str
    overrides: dict[str, Any] = field(default_factory=dict)
    through: int | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    given: Inputs[Settings] | None = None

    def __repr__(self) -> str:
        return f"<Assessment {self.name}, scenario {self.scenario}>"

    @property
    def scenarios(self) -> dict[str, str]:
        """Each scenario's description by its name, the default first."""
        return {name: str(each.get("description", "")) for name, each in self.document["scenarios"].items()}

    @property
    def scenario_title(self) -> str:
        """What tables, legends and sentences call this scenario."""
        return str(self.document["scenarios"][self.scenario].get("title", self.scenario))

    def fits(self, *scenarios: str) -> dict[str, "Fit"]:
        """The named scenarios' fits, or all of them, by their titles."""
        return {fit.title: fit for fit in map(self.fit, scenarios or self.scenarios)}

    def variant(
        self, scenario: str | None = None, through: int | None = None, set: Mapping[str, Any] | None = None
    ) -> "Assessment":
        """Another scenario, the data through an earlier year, or settings overridden by dotted path."""
        scenario = self.scenario if scenario is None else str(scenario)
        if scenario not in self.scenarios:
            raise InputError(f"{FILE}: no scenario '{scenario}'; {suggestion(scenario, self.scenarios)}")
        if scenario == self.scenario and through is None and not set:
            return self
        through = self.through if through is None else through
        return replace(self, scenario=scenario, through=through, overrides={**self.overrides, **(set or {})})

    def as_printed(self, *assumptions: str) -> "Assessment":
        """The variant without the named assumptions, or without all that have a printed version."""
        names = assumptions or [
            name for name, each in self.settings.assumptions.items() if each.has_printed_version
        ]
        return self.variant(set={f"assumptions.{name}.applied": False for name in names})

    def ordinary(self) -> "Assessment":
        """The variant without the assumptions that hold only for the published fit."""
        names = self.settings.reproduction_assumptions
        return self.as_printed(*names) if names else self

    def fit(
        self, scenario: str | None = None, through: int | None = None, set: Mapping[str, Any] | None = None
    ) -> "Fit":
        """Fit the model; the arguments are those of `variant`."""
        return fit_assessment(self.variant(scenario, through, set))

    @cached_property
    def settings(self) -> Settings:
        if self.given:
            return self.given.settings
        ordinary = self._ordinary_settings
        has_own = any(each.reproduction_only for each in ordinary.assumptions.values())
        if not (has_own and ordinary.report.reproduction):
            return ordinary
        try:
            last = self._ordinary_inputs.years[-1]
        except InputError:
            return ordinary  # `inputs` reports it
        return self._resolved(reproduced_year=last) if self.through in (None, last) else ordinary

    @cached_property
    def _ordinary_settings(self) -> Settings:
        return self._resolved(reproduced_year=None)

    @cached_property
    def _ordinary_inputs(self) -> Inputs[Settings]:
        parts = tuple(each.inputs for each in self.substocks.values())
        return read_inputs(self._ordinary_settings, self.fetch, parts)

    @cached_property
    def substocks(self) -> dict[str, "Assessment"]:
        """Those that this one sums, by their stocks' names, under its scenario, year and overrides."""
        names, place = self._ordinary_settings.report.substocks, f"{FILE}, setting 'report.substocks'"
        if names and self._ordinary_settings.model != SUM:
            raise InputError(f'{place}: only model = "{SUM}" has them')
        scenario = None if self.scenario == next(iter(self.scenarios)) else self.scenario
        folders = {name: self._linked(name, place) for name in names}
        return substock_variants(folders, scenario, self.through, self.overrides)

    def _resolved(self, reproduced_year: int | None) -> Settings:
        document, files = scenario_document(self.document, self.scenario, self.overrides)
        self.files.update(files)
        kind = model_module(document.get("model")).Settings
        return under_assumptions(kind, document, self.overrides, reproduced_year)

    @cached_property
    def inputs(self) -> Inputs[Settings]:
        if not self.given and self.settings.reproduction_assumptions:
            inputs = replace(read_inputs(self.settings, self.fetch), ordinary=self._ordinary_inputs)
        else:
            inputs = self.given or self._ordinary_inputs
        return inputs if self.through is None or inputs.parts else inputs.through(self.through)

    @property
    def tables(self) -> dict[str, DataTable]:
        return self.inputs.tables

    @cached_property
    def graph(self) -> Graph:
        """The model's equations. Building them makes the checks that need settings and tables together."""
        if self.substocks:
            return self.fit().graph
        graph = build_graph(self.inputs)
        if graph.unused_controls and self.through is not None and not self.settings.search.estimate:
            raise InputError(
                f"--through {self.through}: scenario {self.scenario} is not fitted, but evaluated at values "
                "that rest on all the years; choose a scenario that is fitted"
            )
        if graph.unused_controls:
            graph.refuse_unused_controls(tolerated=self._base_parameters())
        return graph

    def _base_parameters(self) -> Collection[str]:
        """Those that the base settings control, since a peel or a scenario may drop one."""
        if self.given:
            return [*self.settings.parameters, *self.settings.starts]
        first = next(iter(self.scenarios))
        if self.overrides or self.through is not None:
            return replace(self, overrides={}, through=None).graph.named_by_author
        return () if self.scenario == first else replace(self, scenario=first).graph.named_by_author

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that this scenario reads."""
        read = dict(map(self.fetch, self.settings.tables.values()))
        if source := self.settings.public:
            read = {
                name: content for name, content in read.items() if find_file(self.folder / name).is_file()
            }
            read |= {
                file: public.read(source.dataset, file)
                for file in filter(None, [*source.files, source.estimates])
            }
        parts = list(self.substocks.values())
        folders = [part.name for part in parts]
        if len(set(folders)) < len(folders):  # as east/2024 and west/2024
            folders = self.settings.report.substocks
        return {
            f"{folder}/{name}": checksum
            for folder, part in zip(folders, parts, strict=True)
            for name, checksum in part.checksums.items()
        } | {
            name: hashlib.sha256(content).hexdigest()
            for name, content in {FILE: self.files[FILE], **read}.items()
        }

    @property
    def key(self) -> str:
        return self.inputs.key

    @property
    def warnings(self) -> list[str]:
        """What is doubtful in the files, as far as can be seen without fitting."""
        own = [*encoding_warnings(self.files[FILE], FILE), *self.inputs.warnings]
        if self.substocks:
            return own + [
                f"{name}: {each}" for name, part in self.substocks.items() for each in part.warnings
            ]
        return own + self.graph.warnings

    def previous(self) -> "Assessment | None":
        """The assessment that ``report.previous`` names."""
        name = self.settings.report.previous
        return None if name is None else self._linked(name, f"{FILE}, setting 'report.previous'")

    def _linked(self, name: str, place: str) -> "Assessment":
        folder = bundled_folders().get(name) or self.folder / name
        if not folder.exists():
            raise InputError(
                f"{place}: '{name}' is neither a bundled assessment nor a folder, seen from this one"
            )
        try:
            return load(folder)
        except InputError as error:
            raise InputError(f"{place}: '{name}' cannot be opened: {error.problems[0]}") from None

    def with_inputs(self, inputs: Inputs[Settings]) -> "Assessment":
        """A variant made of inputs that no one folder holds, such as a step between two assessments."""
        return replace(self, given=inputs, through=None)

    def __getstate__(self) -> dict[str, Any]:
        # Equations cannot be pickled, and are quickly built again.
        return {name: value for name, value in self.__dict__.items() if name != "graph"}

    def fetch(self, source: TableSource) -> tuple[str, bytes]:
        """A table's file name and bytes. A workbook stands in for an absent CSV file of the same name."""
        if source.dataset:
            return source.file, public.read(source.dataset, source.file)
        name = source.file
        workbook = f"{name[:-4]}.xlsx" if name.lower().endswith(".csv") else f"{name}.xlsx"
        if name not in self.files:
            has_workbook = workbook in self.files or find_file(self.folder / workbook).is_file()
            if has_workbook and find_file(self.folder / name).is_file():
                raise InputError(
                    f"{name} and {workbook} both exist, so one may be out of date; "
                    f"remove one, or name the workbook in {FILE}"
                )
            name = workbook if has_workbook else name
        if name not in self.files:
            self.files[name] = read_bytes(find_file(self.folder / name))
        return name, self.files[name]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedStock):
    """A fitted assessment: its estimates, advice and diagnostics, in million crab and million lb."""

    assessment: Assessment

    @classmethod
    def of(cls, assessment: Assessment, solution: Solution, **fields: Any) -> "Fit":
        names = {"name": assessment.name, "scenario": assessment.scenario}
        return cls.from_solution(solution, assessment=assessment, **names, **fields)

    @property
    def title(self) -> str:
        return self.assessment.scenario_title

    @property
    def warnings(self) -> list[str]:
        """What is doubtful in the fit and its inputs, though it does not stop the advice."""
        return self.warnings_in(MILLION_LB)

    def warnings_in(self, unit: BiomassUnit) -> list[str]:
        found = fit_warnings(self, unit) + self.assessment.warnings
        estimated = [self.solution.compiled.names[at] for at in self.solution.free]
        if "natural_mortality" in self.assessment.overrides and "natural_mortality" in estimated:
            found.append(f"scenario {self.scenario} estimates M, so natural_mortality only starts the search")
        return found

    def retrospective(self, peels: int = 10) -> "Retrospective":
        from crablib.diagnostics.retrospective import retrospective

        return retrospective(self, peels)

    def diagnose(self, **options: Any) -> "Diagnostics":
        """The review battery; see `crablib.diagnostics.battery.Diagnostics` for the options."""
        from crablib.diagnostics.battery import Diagnostics

        return Diagnostics(self, **options)

    def projections(self, **options: Any) -> "DataFrame":
        """MMB, catch and the chances of being above MSST and BMSY, by policy and year.

        The options are those of `diagnose`. A sum of substocks is projected as a whole.
        """
        return self.diagnose(**options).projections

    def to_json(self, units: str = "lb") -> dict[str, Any]:
        return as_json(self, units) | {"warnings": self.warnings_in(biomass_unit(units))}


@dataclass(frozen=True, eq=False, repr=False)
class SummedFit(Fit, SummedStock):
    parts: Mapping[str, Fit]

    def warnings_in(self, unit: BiomassUnit) -> list[str]:
        found = [f"{name}: {each}" for name, part in self.parts.items() for each in part.warnings_in(unit)]
        return [*dict.fromkeys(found + self.assessment.warnings)]

    def diagnose(self, **options: Any) -> "Diagnostics":
        raise InputError(f"{self.name} only sums its substocks; diagnose each of their folders")

    def projections(self, **options: Any) -> "DataFrame":
        from crablib.diagnostics.battery import summed_projections

        return summed_projections([part.diagnose(**options) for part in self.parts.values()])

    def to_json(self, units: str = "lb") -> dict[str, Any]:
        return super().to_json(units) | {
            "substocks": {n: part.to_json(units) for n, part in self.parts.items()}
        }


def fit_assessment(assessment: Assessment) -> Fit:
    if parts := {name: each.fit() for name, each in assessment.substocks.items()}:
        solution = Solution.at_start(Compiled(summed_graph(assessment.inputs, list(parts.values()))))
        return SummedFit.of(assessment, solution, parts=parts)
    return Fit.of(assessment, Solution.at_start(Compiled(assessment.graph))).searched()
