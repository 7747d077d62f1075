"""GMACS's control file: biology, selectivity, catchability and the weights of the objective."""

from dataclasses import dataclass

import numpy as np

from crablib.errors import InputError
from crablib.inputs.gmacs.control_biology import read_growth, read_mortality
from crablib.inputs.gmacs.control_curves import read_curves
from crablib.inputs.gmacs.control_rows import Deviations, Rows, Span, Varying
from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.gmacs.source import END_OF_FILE, Parameter, Source

UNFISHED, FISHED, FREE, SCALED, EMPTY = 0, 1, 2, 3, 5  # the starts
_LEADING = {
    "unfished": "log(R0)",
    "initial": "log(Rini)",
    "mean": "log(Rbar)",
    "size": "the recruits' mean size",
    "scale": "the spread of the recruits' size",
    "female_size": "the female recruits' mean size",
    "female_scale": "the spread of the female recruits' size",
    "log_sd": "log(sigma R)",
    "steepness": "steepness",
    "autocorrelation": "recruitment autocorrelation",
}
_LIKELIHOODS = {3: "logistic-normal", 4: "multivariate-t"}
_PENALTY_COUNT = 13
_COMPOSITION_ROWS = "likelihood", "compression", "pmin", "group", "prediction", "lambda", "emphasis", "index"


@dataclass(frozen=True)
class IndexControl:
    """A mirrored catchability or additional CV is the same object as the one that it mirrors."""

    precision: float  # GMACS's lambda, which divides the sampling variance
    emphasis: float
    catchability: Varying
    extra_cv: Varying


@dataclass(frozen=True)
class FishingControl:
    """Each pair is for males, then females."""

    place: str
    targets: list[float]
    penalty_sd: float
    phases: list[int]
    mean_bounds: list[float]
    deviation_bounds: list[float]
    offset_bounds: list[float]


@dataclass(frozen=True)
class CompositionControl:
    place: str
    likelihood: int
    compression: int
    pmin: float
    group: int
    prediction: int
    multiplier: float  # GMACS's lambda
    emphasis: float
    index: int  # whose catchability multiplies the prediction, counted from one


class Control:
    def __init__(self, file: Source, data: Data) -> None:
        self._file, self._data, self.name = file, data, file.name
        self.rows = Rows(file, data.years[-1])
        self._read_settings()
        self._read_leading()
        self._read_weights()
        self.recruit_classes = file.integers(
            "the largest size class of recruits", data.sexes, 1, data.classes
        )
        self.has_functional_maturity = file.integer("the functional maturity switch", 0, 1) == 1
        self.growth, self.molting, self.maturing = read_growth(file, self.rows, data)
        self.mortality = read_mortality(file, self.rows, data)
        self.selectivity, self.retention = read_curves(file, self.rows, data)
        self.indices = self._read_indices()
        self.fishing = [self._read_fishing() for _ in data.fleet_names]
        self.compositions = self._read_compositions()
        groups = range(max((each.group for each in self.compositions), default=0))
        self.sample_sizes = [self.rows.parameter("sample_size", "a sample size's multiplier") for _ in groups]
        self.tagging_emphasis = file.number("the emphasis on tagging data", 0)
        self.catch_emphasis = [file.number("the emphasis on a catch", 0) for _ in data.catches]
        self.f_penalties = [[file.number("a penalty on F", 0) for _ in range(4)] for _ in data.fleet_names]
        numbers = range(1, _PENALTY_COUNT + 1)
        self.penalties = {at: file.number(f"the emphasis on penalty {at}", 0) for at in numbers}

    def _read_settings(self) -> None:
        file, data, years = self._file, self._data, self._data.file_years
        first = file.integer("the first year of recruitment deviations") or years[0]
        last = file.integer("the last year of recruitment deviations", max(first, years[0]), years[-1])
        if first < years[0]:
            raise file.error(f"recruitment deviations start in {first}, before the model's first year")
        self.recruitment_years = range(first, last + 1 - (years.stop - data.years.stop))
        has_terminal_molt = file.integer("the terminal molt switch", 0, 1) == 1
        if data.maturities == 2 and not has_terminal_molt:
            file.refuse("two maturity states without a terminal molt")
        if has_terminal_molt and data.shells > data.maturities:  # GMACS loses every crab
            file.refuse("a terminal molt with two shell conditions and one maturity state")
        self.recruitment_phase, self.sex_ratio_phase = file.integers("the phase of recruitment", 2)
        self.male_share = file.number("the starting sex ratio")
        self.settings_place = file.place
        if data.sexes == 2 and not 0 < self.male_share < 1:
            raise file.error("the starting sex ratio must be between 0 and 1")
        self.start = file.integer("the initial conditions", 0, 5)
        if self.start not in (UNFISHED, FREE, SCALED, EMPTY):
            file.refuse("a start in fished equilibrium" if self.start == FISHED else "a start of type 4")
        if file.peek_number(3) > 2:  # the years to equilibrium, where later layouts have a switch
            raise file.error(
                "not supported: a layout from before GMACS 2.20.14, without the reference size class; "
                "update the files to a current version first"
            )
        self.cells = data.classes * data.sexes * data.maturities * data.shells
        limits = (1, self.cells) if self.start == SCALED else ()
        self.reference_cell = file.integer("the reference size class", *limits) - 1
        self.male_weight = file.number("lambda", highest=1)
        if self.male_weight < 0:
            file.refuse("a negative lambda, with which GMACS subtracts males from the mature biomass")
        elif self.male_weight != 1 and data.sexes == 1:
            file.refuse("a share of males in the mature biomass (lambda) other than 1, without females")
        file.expect("the stock-recruit relationship", 0, "a stock-recruit relationship")
        file.number("the sex ratio switch for projections")
        self.equilibrium_years = file.integer("the years to compute equilibria", 3)
        self.deviation_phase = file.integer("the phase of deviations")
        self.bias_years = file.integers("a year of the bias correction", 4)
        switches: list[int] = []
        while len(switches) < 2 and file.peek() in ("0", "1") and file.line_length() not in (7, 14):
            switches.append(file.integer("a switch"))
        self.has_size_option, self.has_tanner_sizes = bool(switches), switches[:1] == [1]
        self.females_grow_as_males = switches[1:] == [1] and data.sexes == 2
        file.findings.changed_in(29, self.has_size_option)
        file.findings.changed_in(33, len(switches) == 2)

    def _read_leading(self) -> None:
        data = self._data
        keys = [key for key in _LEADING if data.sexes == 2 or not key.startswith("female")]
        count = {FISHED: data.fleet_count, FREE: self.cells, SCALED: self.cells - 1}.get(self.start, 0)
        names = [*map(_LEADING.__getitem__, keys), *(f"initial number {at + 1}" for at in range(count))]
        if self.rows.has_treatments:
            for each in self.rows.varying("leading", names):
                if each.blocks or each.deviations:
                    self._file.findings.refuse(each.base.place, f"variation in time in {each.base.what}")
        else:
            for name in names:
                self.rows.parameter("leading", name, phase_first=True)
        rows = self.rows.listed["leading"]
        self.leading: dict[str, Parameter] = dict(zip(keys, rows, strict=False))
        self.initial = rows[len(keys) : len(names)]

    def _read_weights(self) -> None:
        """``weights`` is by sex and maturity, then by year to last + 1, then by class."""
        file, data = self._file, self._data
        method, years = file.integer("the form of the weights", 1, 3), len(data.file_years) + 1
        weights = []
        for _ in range(data.sexes * data.maturities):
            if method == 1:
                scale, power = file.positive("the allometry's scale", 1e9), file.number("its power", 0, 10)
                values = scale * data.midpoints**power
            else:
                count = data.classes * (years if method == 3 else 1)
                values = np.array([file.number("a mean weight", 0, 1e9) for _ in range(count)])
            weights.append(np.broadcast_to(values.reshape(-1, data.classes), (years, data.classes)))
        self.weights, self.weights_place = np.array(weights)[:, : len(data.years) + 1], file.place
        self.mature = [file.shares("the share mature", data.classes) for _ in range(data.sexes)]
        if not any(self.mature[0]) and data.maturities == 1:
            raise file.error("no size class of males is mature")
        self.legal = [file.shares("the share legal", data.classes) for _ in range(data.sexes)]

    def _read_indices(self) -> list[IndexControl]:
        file, weights, heads = self._file, [], []
        numbers = range(1, len(self._data.indices) + 1)
        for at in numbers:
            file.expect("whether catchability is analytic", 0, "analytic catchability")
            weights.append([file.number(f"the {what} of index {at}", 0) for what in ("lambda", "emphasis")])
            heads.append(self._mirror_head(f"the catchability of index {at}"))
        catchabilities = self._mirrored("catchability", heads)
        heads = [self._mirror_head(f"the additional CV of index {at}") for at in numbers]
        found = zip(weights, catchabilities, self._mirrored("extra_cv", heads), strict=True)
        return [IndexControl(precision or 1.0, emphasis, *rest) for (precision, emphasis), *rest in found]

    def _mirror_head(self, what: str) -> tuple[str, str, int, list[Span], int, Deviations | None]:
        mirror = self._file.integer(f"the mirror of {what}", 0, len(self._data.indices))
        return what, self._file.place, mirror, self.rows.spans(what), *self.rows.links(what, not mirror)

    def _mirrored(
        self, kind: str, heads: list[tuple[str, str, int, list[Span], int, Deviations | None]]
    ) -> list[Varying]:
        own: dict[int, Varying] = {}
        for at, (what, _, mirror, spans, link_rows, deviations) in enumerate(heads, 1):
            if not mirror:
                base = self.rows.parameter(kind, what)
                own[at] = Varying(base, self.rows.blocks(kind, what, spans), deviations)
                self._file.numbers(f"the environmental link of {what}", link_rows, 7)
        for at, (what, place, mirror, *_) in enumerate(heads, 1):
            if mirror and mirror not in own:
                raise InputError(f"{place}: {what} mirrors one that has no parameter")
            own.setdefault(at, own[mirror or at])
        return [own[at] for at in sorted(own)]

    def _read_fishing(self) -> FishingControl:
        file = self._file
        targets = [file.number("a starting F", 0) for _ in range(2)]
        _, sd = file.numbers("the SDs of the penalty on mean F", 2).tolist()
        phases = file.integers("the phase of F", 2)
        return FishingControl(
            file.place, targets, sd, phases, *file.numbers("the bounds of F", 3, 2).tolist()
        )

    def _composition_rows(self) -> list[str]:
        """2.20.14 has neither pmin nor the index's row. Only the distance to the closing 9999 tells."""
        file, data, count = self._file, self._data, len(self._data.compositions)
        tail = 1 + len(data.catches) + 4 * data.fleet_count + _PENALTY_COUNT
        for absent in ([], ["index"], ["pmin"], ["pmin", "index"]):
            names = [name for name in _COMPOSITION_ROWS if name not in absent]
            groups = [file.peek_number(names.index("group") * count + at) for at in range(count)]
            has_pmin = file.peek_number(2 * count) < 1 or not count  # a group would be 1 or more
            if has_pmin == ("pmin" in names) and all(group in range(1, 201) for group in groups):
                end = len(names) * count + 7 * int(max(groups, default=0)) + tail
                if file.peek_number(end) == END_OF_FILE:
                    if count and file.findings.versions.start < 15:
                        file.findings.changed_in(15, not absent)
                    return names
        raise file.error(
            f"the values from here to the closing {END_OF_FILE} do not fit {count} compositions, "
            f"{len(data.catches)} catch series and {data.fleet_count} fleets"
        )

    def _read_compositions(self) -> list[CompositionControl]:
        file, count = self._file, len(self._data.compositions)
        names, place = self._composition_rows(), file.place
        rows: dict[str, list] = {"pmin": [0.0] * count, "index": [0] * count}
        limits = {"likelihood": (0, 6), "prediction": (-2, 2), "index": (0, len(self._data.indices))}
        for name in names:
            what = f"a composition's {name}"
            if name in ("pmin", "lambda", "emphasis"):
                rows[name] = [file.number(what, 0) for _ in range(count)]
            else:
                rows[name] = file.integers(what, count, *limits.get(name, (0, 1000)))
            if name == "likelihood":
                place = file.place
                for code in sorted(set(rows[name]) & set(_LIKELIHOODS)):
                    file.refuse(f"the {_LIKELIHOODS[code]} likelihood for compositions")
            elif name in ("prediction", "lambda") and not all(rows[name]):
                file.refuse(f"{what} of zero")
        return [
            CompositionControl(place, *(rows[name][at] for name in _COMPOSITION_ROWS)) for at in range(count)
        ]
