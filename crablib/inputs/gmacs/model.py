"""A GMACS run as its files state it: data, controls, the rule for advice, and every parameter."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeVar

from crablib.errors import InputError
from crablib.inputs.gmacs.control_file import Control
from crablib.inputs.gmacs.control_rows import Deviations
from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.gmacs.estimates import read_estimates
from crablib.inputs.gmacs.projection_file import Rule, read_projection
from crablib.inputs.gmacs.run_file import Run
from crablib.inputs.gmacs.source import FEMALE, NEWEST, OLD_LAYOUT, OLDEST, File, Findings, Parameter, Source

Parsed = TypeVar("Parsed")
When = tuple[int, int]  # a year and a season

_LOGARITHMS = ("selectivity", "log_vn", "log_add_cv")  # of what the control file states


@dataclass(frozen=True)
class Fishing:
    """A fleet's log F: a mean and deviations, and the same for the females' offset from it."""

    mean: Parameter
    deviations: dict[When, Parameter]
    offset: Parameter
    offset_deviations: dict[When, Parameter]


@dataclass
class Model:
    """The parameters that have no row in the control file are given one here, with GMACS's own starts."""

    data: Data
    control: Control
    rule: Rule | None
    findings: Findings
    run: Run | None
    fishing: list[Fishing] = field(init=False)
    recruitment: dict[int, Parameter] = field(init=False)
    sex_ratio: dict[int, Parameter] = field(init=False)  # the logit of the males' share
    deviations: dict[Deviations, dict[int, Parameter]] = field(init=False)

    def __post_init__(self) -> None:
        control, place = self.control, self.control.settings_place
        self.fishing = [self._fishing(fleet) for fleet in range(self.data.fleet_count)]
        # GMACS enforces these bounds, though Gmacsall.out prints -8 and 8.
        self.recruitment = {
            year: Parameter(f"recruitment in {year}", place, 0.0, -12, 12, control.recruitment_phase)
            for year in control.recruitment_years
        }
        has_females = self.data.sexes == 2
        start = math.log(control.male_share / (1 - control.male_share)) if has_females else 0.0
        phase = control.sex_ratio_phase if has_females else -1
        self.sex_ratio = {
            year: Parameter(f"the sex ratio in {year}", place, start, -math.inf, math.inf, phase)
            for year in control.recruitment_years
        }
        self.deviations = {
            each: {
                year: Parameter(f"a deviation in {year}", each.place, 0.0, -12, 12, control.deviation_phase)
                for year in each.years
            }
            for each in control.rows.deviations
        }
        for row in self.parameters() if self.run else ():
            row.phase = row.phase if self.run and row.phase <= self.run.last_phase else -1

    def _fishing(self, fleet: int) -> Fishing:
        data, control = self.data, self.control.fishing[fleet]
        rows = [row for rows in data.catches for row in rows if row.fleet == fleet and data.is_fitted(row)]
        times = sorted({(row.year, row.season) for row in rows})
        female_times = sorted({(row.year, row.season) for row in rows if row.sex == FEMALE})
        male, female = control.targets
        phase, female_phase = control.phases[0], control.phases[1] if data.sexes == 2 else -1

        def row(what: str, start: float, bounds: list[float], phase: int) -> Parameter:
            lower, upper = bounds
            start = min(max(start, lower), upper) if phase > 0 else start
            return Parameter(
                f"{what} of {data.fleet_names[fleet]}", control.place, start, lower, upper, phase
            )

        return Fishing(
            row("the mean log F", math.log(male + 1e-14), control.mean_bounds, phase),
            {when: row(f"the F in {when[0]}", 0.0, control.deviation_bounds, phase) for when in times},
            row("the female offset", math.log(female or 1), control.offset_bounds, female_phase),
            {when: row(f"the female F in {when[0]}", 0.0, [-10, 10], female_phase) for when in female_times},
        )

    def _by_kind(self) -> dict[str, list[Collection[Parameter]]]:
        """In the order of GMACS's estimates and by their names. Deviations in F have a vector a fleet."""
        listed = self.control.rows.listed
        return {
            "theta": [listed["leading"]],
            **{kind: [listed[kind]] for kind in ("growth", "mortality", "selectivity")},
            "log_fbar": [[each.mean for each in self.fishing]],
            "log_fdev": [each.deviations.values() for each in self.fishing],
            "log_foff": [[each.offset for each in self.fishing]],
            "log_fdov": [each.offset_deviations.values() for each in self.fishing],
            "rec_dev": [self.recruitment.values()],
            "logit_rec_prop": [self.sex_ratio.values()],
            "log_vn": [listed["sample_size"]],
            "survey_q": [listed["catchability"]],
            "log_add_cv": [listed["extra_cv"]],
            "par_devs": [[row for each in self.deviations.values() for row in each.values()]],
        }

    def parameters(self) -> dict[Parameter, str]:
        """Each with its kind."""
        return {row: kind for kind, vectors in self._by_kind().items() for row in chain(*vectors)}

    def values_in(self, file: File) -> dict[Parameter, float]:
        """Those of a gmacs.par, gmacs.pin or Gmacsall.out, on the scales of the control file."""
        counts = {kind: list(map(len, vectors)) for kind, vectors in self._by_kind().items()}
        found = zip(self.parameters().items(), read_estimates(*file, counts), strict=True)
        return {row: math.exp(min(x, 700)) if kind in _LOGARITHMS else x for (row, kind), x in found}


def read_model(data: File, control: File, projection: File | None, run: Run | None) -> Model:
    """One error lists what is wrong with all of the files."""
    findings = Findings()

    def parsed(file: File, read: Callable[[Source], Parsed]) -> Parsed | None:
        try:
            return read(Source(*file, findings))
        except InputError as error:
            findings.problems += error.problems
            return None

    observed = parsed(data, lambda file: Data(file, run.peel if run else 0))
    if observed is None:
        raise InputError(*findings.problems)
    controls = parsed(control, lambda file: Control(file, observed))
    rule = parsed(projection, lambda file: read_projection(file, observed)) if projection else None
    if controls is None or (projection and rule is None):
        raise InputError(*findings.problems)
    return Model(observed, controls, rule, findings, run)


def version_number(text: str, place: str) -> int:
    """The last number of a version such as 2.20.34a."""
    match = re.fullmatch(r"v?(\d+)\.(\d+)\.?(\d*)[\w.]*", text.strip())
    if not match:
        raise InputError(f"{place}: expected a version such as 2.20.22, found '{text[:40]}'")
    major, minor, number = (int(each or 0) for each in match.groups())
    if (major, minor) < (2, 20):
        raise InputError(f"{place}: not supported: version {text}, which has {OLD_LAYOUT}")
    if (major, minor) > (2, 20) or not OLDEST <= number <= NEWEST:
        raise InputError(f"{place}: not supported: version {text}; 2.20.{OLDEST} to 2.20.{NEWEST} are read")
    return number
