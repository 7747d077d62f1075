"""GMACS's control file: biology, selectivity, catchability and the weights of the objective."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammainc

from crablib.inputs.gmacs.control_rows import Rows, Varying
from crablib.inputs.gmacs.curves import read_curves
from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.gmacs.source import END_OF_FILE, Parameter, Source

_STARTS = {0: "an unfished start", 1: "a start in fished equilibrium", 3: "a start from scaled numbers"}
_FREE_START = 2
_LEADING = (
    "log(R0)",
    "log(Rini)",
    "log(Rbar)",
    "the recruits' mean size",
    "the spread of the recruits' size",
    "log(sigma R)",
    "steepness",
    "recruitment autocorrelation",
)
_LIKELIHOODS = {3: "logistic-normal", 4: "multivariate-t", 5: "Dirichlet", 6: "Dirichlet-multinomial"}
_PENALTIES = {
    2: "a penalty on mean F",
    6: "a smoothness penalty on recruitment",
    9: "a smoothness penalty on selectivity",
    10: "a smoothness penalty on initial numbers",
}
_PENALTY_COUNT, _F_DEVIATION_PENALTY = 13, 11


@dataclass(frozen=True)
class IndexControl:
    precision: float  # GMACS's lambda, which divides the sampling variance
    emphasis: float
    catchability: Parameter
    extra_cv: float


@dataclass(frozen=True)
class CompositionControl:
    place: str
    likelihood: int  # 0 is not fitted, 1 multinomial, 2 robust
    follows_catch: bool
    sample_size_multiplier: float
    emphasis: float


class Control:
    def __init__(self, file: Source, data: Data) -> None:
        self._file, self._data, self.name = file, data, file.name
        self._rows = Rows(file, data.years[-1])
        self._read_recruitment()
        self._read_weights()
        self._read_growth()
        self._read_mortality()
        self.selectivity, self.retention = read_curves(file, self._rows, data, self._has_size_option)
        self.indices = self._read_indices()
        self.fixed_f_places = self._read_fishing()
        self.compositions = self._read_compositions()
        self._read_emphasis()

    def _fixed(self, parameter: Parameter) -> float:
        if parameter.is_estimated:
            self._file.refusals.add(parameter.place, f"estimating {parameter.what}")
        return parameter.start

    def _read_recruitment(self) -> None:
        file, data, years = self._file, self._data, self._data.years
        partial = "recruitment deviations for only some of the years"
        if file.integer("the first year of recruitment") not in (0, years[0]):
            file.refuse(partial)
        file.expect("the last year of recruitment", years[-1], partial)
        file.expect("terminal molt", 0, "a terminal molt")
        if file.integer("the phase of recruitment") <= 0:
            file.refuse("recruitment without estimated deviations")
        file.numbers("the sex ratio's phase and start", 2)
        start = file.integer("the initial conditions", 0, 5)
        if start != _FREE_START:
            file.refuse(_STARTS.get(start, "a start from no crab"))
        file.number("the reference size class")
        file.expect("lambda", 1, "a share of mature biomass (lambda) other than 1")
        file.expect("the stock-recruit relationship", 0, "a stock-recruit relationship")
        file.numbers("the settings for equilibria and deviations", 3)
        self._read_bias_ramp()
        switches: list[int] = []  # one from 2.20.29, and a second, for two sexes, from 2.20.33
        while len(switches) < 2 and file.peek() in ("0", "1") and file.line_length() not in (7, 14):
            switches.append(file.integer("a switch"))
        self._has_size_option, self._has_tanner_sizes = bool(switches), switches[:1] == [1]
        cells = data.stage_count * data.shell_count
        initial = {1: data.fleet_count, _FREE_START: cells, 3: cells - 1}.get(start, 0)
        names = [*_LEADING, *(f"initial number {at + 1}" for at in range(initial))]
        if self._rows.has_treatments:
            rows = self._rows.constant(names)
        else:
            rows = [file.parameter(name, phase_first=True) for name in names]
        self.mean_recruitment, self._recruit_size, self.initial = rows[2], rows[3:5], rows[8:]
        for row, limit in ((rows[5], 10), (rows[7], 1)):
            if not abs(self._fixed(row)) < limit:
                file.refusals.add(row.place, f"{row.what} of {row.start:g}")
        self.log_sigma_r, self.autocorrelation = float(np.clip(rows[5].start, -10, 10)), rows[7].start

    def _read_bias_ramp(self) -> None:
        after, full_from, full_to, end = self._file.integers("a year of the bias correction", 4)
        years = self._data.years
        is_full = [after < year and full_from <= year <= max(full_from, full_to) for year in years]
        is_none = [year <= after or (year > max(full_from, full_to) and year >= end) for year in years]
        self.corrects_first_year, self.corrects_later_years = is_full[0], is_full[1]
        if not ((is_full[0] or is_none[0]) and (all(is_full[1:]) or all(is_none[1:]))):
            self._file.refuse("a recruitment bias correction that ramps during the model's years")

    def _read_weights(self) -> None:
        file, data = self._file, self._data
        method, shape = file.integer("the form of the weights", 1, 3), (len(data.years) + 1, data.stage_count)
        if method == 1:
            scale, power = file.positive("the allometry's scale", 1e9), file.number("its power", 0, 10)
            weights = scale * data.midpoints[None] ** power
        else:
            count = data.stage_count * (shape[0] if method == 3 else 1)
            weights = np.reshape([file.positive("a mean weight", 1e9) for _ in range(count)], (-1, shape[1]))
        self.weights, self.weights_place = np.broadcast_to(weights, shape), file.place
        self.mature = file.shares("the share mature", data.stage_count)
        if not any(self.mature):
            raise file.error("no size class is mature")
        self.legal = file.shares("the share legal", data.stage_count)

    def _read_growth(self) -> None:
        file, rows, stages = self._file, self._rows, self._data.stage_count
        self._share_recruits(file.integer("the largest size class of recruits", 1, stages))
        file.integer("the functional maturity switch", 0, 1)
        growth = file.integer("the type of growth", 1, 12)
        if growth > 2:
            file.refuse("growth estimated or computed from increments; give a transition matrix")
        increments = file.integer("the type of growth increment")
        periods = 1 + len(rows.spans("growth"))
        molt = file.integer("the type of molt probability", 0, 3)
        molt_periods = 1 + len(rows.spans("molting"))
        if periods > 1 or molt_periods > 1:
            file.refuse("time blocks in growth or molting")
        if molt == 3:
            file.refuse("a molt probability parameter for each size class")
        if growth == 2 and molt != 1:
            raise file.error("with a size transition matrix, the molt probability must be of type 1")
        count = {5: 3, 6: 3, 7: 4}.get(growth) or {1: 3, 2: stages + 1, 3: stages + 1, 4: 3, 5: 5}.get(
            increments
        )
        rows.constant(["growth"] * (count or 0))
        curve = rows.constant(["molt probability"] * {2: 2, 3: stages}.get(molt, 0))
        matrix = np.eye(stages)
        for _ in range(periods if growth <= 2 else 0):
            # The file has a column for each stage that a crab leaves.
            matrix = np.reshape(file.shares("the growth matrix", stages**2), (stages, stages)).T
            if np.abs(matrix.sum(axis=1) - 1).max() > 1e-3:
                raise file.error("each column of the growth matrix must sum to 1")
        molting = np.ones(stages)
        for _ in range(molt_periods if molt == 0 else 0):
            molting = np.array(file.shares("the molt probability", stages))
        if molt == 2:
            middle, cv = map(self._fixed, curve)
            if not middle * cv:
                raise file.error("the molt probability's mean and CV must not be zero")
            molting = expit((middle - self._data.midpoints) / (middle * cv))
        self.transition = molting[:, None] * matrix + np.diag(1 - molting)

    def _share_recruits(self, stages: int) -> None:
        """Recruits' sizes follow a gamma distribution, cut off above ``stages``."""
        self.recruit_shares: list[float] | None = None
        if stages == 1:
            return
        if self._has_tanner_sizes:
            self._file.refuse("the Tanner crab distribution of recruits' sizes")
        mean, scale = map(self._fixed, self._recruit_size)
        breaks = self._data.size_breaks[: stages + 1]
        shares = np.diff(gammainc(mean / scale, breaks / scale)) if min(mean, scale) > 0 else np.zeros(1)
        if not shares.sum() > 0:
            raise self._file.error("the recruits' size distribution puts none in these size classes")
        self.recruit_shares = [*(shares / shares.sum()).tolist(), *[0.0] * (self._data.stage_count - stages)]

    def _read_mortality(self) -> None:
        file, what = self._file, "natural mortality"
        file.integer("whether M is relative", 0, 0)
        is_spline, knots, breaks = file.integers("the form of M", 3, 0, 100)
        if is_spline:
            file.refuse("a spline in natural mortality")
        if breaks:
            file.refuse("natural mortality that varies by size")
        file.integer("whether M is mirrored", 0, 0)
        spans = self._rows.spans(what)
        self.mortality_blocks_are_logs = bool(file.integer("the block function of M", 0, 1))
        link_rows = self._rows.links(what)
        file.numbers("the mirror and size breaks of M", 1 + breaks)
        base = file.parameter(what)
        if not 0 < base.start <= 5:
            raise file.error(f"expected a natural mortality above 0 and at most 5, found {base.start:g}")
        file.numbers("M by size or at knots", breaks + 2 * knots * bool(is_spline), 7)
        self.mortality = Varying(base, {span: file.parameter(f"{what} from {span[0]}") for span in spans})
        file.numbers("the environmental link of M", link_rows, 7)

    def _further_rows(self, what: str) -> int | None:
        """Read how a parameter is mirrored or varies. A mirrored one has no rows at all."""
        is_mirrored = self._file.expect(f"the mirror of {what}", 0, f"mirroring {what}")
        spans = self._rows.spans(what)
        if spans:
            self._file.refuse(f"time blocks in {what}")
        links = self._rows.links(what)
        return None if is_mirrored else len(spans) + links

    def _first_rows(self, what: str, further: list[int | None]) -> list[Parameter]:
        found: list[Parameter] = []
        for at, count in enumerate(further, 1):
            is_mirrored = count is None and found
            found.append(found[-1] if is_mirrored else self._file.parameter(f"the {what} of index {at}"))
            self._file.numbers(f"the {what} of index {at}", count or 0, 7)
        return found

    def _read_indices(self) -> list[IndexControl]:
        file, weights, further = self._file, [], []
        for series in self._data.indices:
            file.expect("whether catchability is analytic", 0, "analytic catchability")
            weights.append(
                [file.number(f"the {what} of {series.name}", 0, 1e9) for what in ("lambda", "emphasis")]
            )
            further.append(self._further_rows(f"the catchability of {series.name}"))
        catchabilities = self._first_rows("catchability", further)
        further = [self._further_rows(f"the additional CV of {series.name}") for series in self._data.indices]
        extra_cvs = self._first_rows("additional CV", further)
        return [
            IndexControl(precision, emphasis, catchability, self._fixed(extra_cv))
            for (precision, emphasis), catchability, extra_cv in zip(
                weights, catchabilities, extra_cvs, strict=True
            )
        ]

    def _read_fishing(self) -> dict[int, str]:
        """The fleets whose F is not estimated, and where the file says so."""
        fleets = range(self._data.fleet_count)
        return {at: self._file.place for at in fleets if self._file.numbers("the controls on F", 12)[4] <= 0}

    def _composition_rows(self) -> list[str]:
        """2.20.14 has neither pmin nor the survey's row. Only the distance to the closing 9999 tells."""
        file, data, count = self._file, self._data, len(self._data.compositions)
        tail = 1 + len(data.catches) + 4 * data.fleet_count + _PENALTY_COUNT
        every = ["likelihood", "compression", "pmin", "group", "prediction", "lambda", "emphasis", "survey"]
        for absent in ([], ["survey"], ["pmin"], ["pmin", "survey"]):
            names = [name for name in every if name not in absent]
            groups = [file.peek_number(names.index("group") * count + at) for at in range(count)]
            has_pmin = file.peek_number(2 * count) < 1 or not count  # a group would be 1 or more
            if has_pmin == ("pmin" in names) and all(group in range(1, count + 1) for group in groups):
                end = len(names) * count + 7 * int(max(groups, default=0)) + tail
                if file.peek_number(end) == END_OF_FILE:
                    return names
        raise file.error(
            f"the values from here to the closing {END_OF_FILE} do not fit {count} compositions, "
            f"{len(data.catches)} catch series and {data.fleet_count} fleets"
        )

    def _read_compositions(self) -> list[CompositionControl]:
        file, count = self._file, len(self._data.compositions)
        rows, places = {}, {}
        for name in self._composition_rows():
            lowest = -2 if name == "prediction" else 0
            rows[name] = [file.number(f"a composition's {name}", lowest, 1e9) for _ in range(count)]
            places[name] = file.place
        for code in set(rows["likelihood"]) - {0, 1, 2}:
            name = _LIKELIHOODS.get(int(code), f"type {code:g}")
            file.refusals.add(places["likelihood"], f"the {name} likelihood for compositions")
        for row, is_used, feature in (
            ("compression", any(rows["compression"]), "tail compression"),
            ("group", len(set(rows["group"])) < count, "compositions spliced together"),
            ("prediction", {abs(code) for code in rows["prediction"]} - {1, 2}, "this type of prediction"),
            ("lambda", not all(rows["lambda"]), "a sample size multiplier (lambda) of zero"),
        ):
            if is_used:
                file.refusals.add(places[row], feature)
        scales = []
        for _ in range(int(max(rows["group"], default=0))):
            scales.append(self._fixed(file.parameter("a composition's effective sample size")))
            if scales[-1] <= 0:
                raise file.error("the multiplier of the effective sample size must be above zero")
        return [
            CompositionControl(
                places["prediction"],
                int(rows["likelihood"][at]),
                abs(rows["prediction"][at]) == 1,
                rows["lambda"][at] * scales[int(rows["group"][at]) - 1],
                rows["emphasis"][at],
            )
            for at in range(count)
        ]

    def _read_emphasis(self) -> None:
        file = self._file
        file.number("the emphasis on tagging data")
        self.catch_emphasis = [file.number("the emphasis on a catch", 0, 1e9) for _ in self._data.catches]
        if not all(self.catch_emphasis):
            file.refuse("a catch series with no emphasis")
        by_fleet = [file.number("a penalty on F", 0, 1e9) for _ in range(4 * self._data.fleet_count)][2::4]
        for number in range(1, _PENALTY_COUNT + 1):
            emphasis = file.number(f"the emphasis on penalty {number}", 0)
            if emphasis and number in _PENALTIES:
                file.refuse(_PENALTIES[number])
            if number == _F_DEVIATION_PENALTY:  # GMACS's sum of squares is not halved
                self.f_deviation_weights = [2 * emphasis * weight for weight in by_fleet]
