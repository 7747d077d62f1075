"""The settings of assessment.toml that every model shares. Each model adds its own."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from crablib.inputs.roles import Roles, Tables
from crablib.inputs.tables import Column, TableSpec

FORMAT_VERSION = 1

Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
# First and last year; "last" follows the data.
Period = Annotated[list[int | Literal["last"]], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    """A table of assessment.toml. An unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Report(Section):
    stock: str
    title: str
    authors: list[str] = []
    affiliation: str = ""
    date: str = ""  # as the cover gives it, such as "September 2025"
    status: Literal["draft", "final"] = "draft"
    credit: str = ""
    reproduction: bool = False
    previous: str | None = None  # the last assessment, as a bundled name or a folder relative to this one
    substocks: list[str] = []  # likewise, those that a report of the model "substocks" sums
    units: Literal["lb", "t"] = "lb"  # of biomass: million lb, or tonnes
    rebuilding_plan: bool = False
    closed_means_no_record: bool = False  # CLOSED stands where the source only lacks a catch
    names: dict[str, str] = {}  # how fleets and surveys read within a sentence, by their names
    recruitment_lag: Annotated[int, Field(ge=1)] = 5  # years from mating, for a chart against MMB


class Management(Section):
    """The control rule and the ABC. Without ``p_star`` and ``buffer`` there is no ABC."""

    tier: Literal[3, 4, 5] = 4
    bmsy_years: list[Period] = []  # Tier 4's BMSY is their mean MMB
    recruitment_years: list[Period] = []  # Tier 3's BMSY follows from their mean recruitment; by default all
    future_recruitment_years: list[Period] = []  # those that projections draw from
    spawning_share: Annotated[float, Field(gt=0, lt=1)] = 0.35  # Tier 3's share of unfished MMB per recruit
    catch_years: list[Period] = []  # Tier 5's OFL is their mean catch
    gamma: Positive = 1.0
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.1
    beta: Annotated[float, Field(ge=0, lt=1)] = 0.25
    beta_before_fishing: bool = False  # the fishery stays open though it would take MMB below beta
    p_star: Annotated[float, Field(gt=0, le=0.5)] | None = None
    buffer: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "Management":
        if self.alpha > self.beta:
            raise ValueError("alpha must not exceed beta")
        if self.tier == 4 and not self.bmsy_years:
            raise ValueError("Tier 4 needs bmsy_years")
        if self.tier == 5 and (not self.catch_years or self.p_star):
            raise ValueError("Tier 5 needs catch_years, and its OFL has no distribution for p_star")
        return self


class _Strategy(Section):
    """A state rule. Biomass is in million lb."""

    title: str = ""  # which rule this is, as a report names it
    threshold: Positive
    full_rate_biomass: Positive
    lowest_rate: Fraction
    highest_rate: Fraction

    @model_validator(mode="after")
    def _ordered(self) -> "_Strategy":
        if self.threshold >= self.full_rate_biomass:
            raise ValueError("threshold must be below full_rate_biomass")
        return self


class SlopingStrategy(_Strategy):
    """The rate on mature males rises with their biomass."""

    kind: Literal["sloping"]
    legal_cap: Fraction
    minimum_tac: NotNegative = 0.0


class SteppedStrategy(_Strategy):
    """The rate on legal males steps up with their biomass."""

    kind: Literal["stepped"]


class TableSource(Section):
    """Where a table is, and how to read what its header does not say."""

    file: str
    source: str = ""
    kind: Literal["printed", "assumed", "inferred"] = "printed"
    dataset: str | None = None  # the public data set that holds the file
    sheet: str | None = None
    decimal_mark: Literal[".", ","] | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    where: dict[str, str] = {}
    confidential: list[int] = []  # years whose numbers the model uses and no output shows
    unusual: list[int] = []  # years whose values are known to be out of line, and so draw no warning
    years: list[int] = []  # redates the rows in order, and drops any beyond these


class AssumedCell(Section):
    """A value that the model takes for as long as the table's cell holds what it ``replaces``."""

    table: str
    year: int
    column: str
    replaces: float | Literal["NA", "CONFIDENTIAL"]
    value: NotNegative
    unit: str | None = None


class ReproductionOnly(Section):
    """Confines an assumption to the published fit, whose data end in ``terminal_year``.

    It lapses in a peel, in any other terminal year and in a folder that is not a reproduction.
    """

    terminal_year: int
    settings: dict[str, Any] = {}  # added while it holds, unless they are set elsewhere


class Assumption(Section):
    """An input that the source does not print. With ``applied = false`` the printed version is used."""

    kind: Literal["assumed", "inferred"]
    title: str
    reason: str
    cells: list[AssumedCell] = []
    printed: dict[str, Any] = {}
    printed_title: str = ""  # what the source prints or implies, which names the run without the assumption
    applied: bool = True
    reproduction_only: ReproductionOnly | None = None

    @property
    def withdrawn_title(self) -> str:
        return self.printed_title or f"Without this assumption: {self.title}"

    @property
    def has_printed_version(self) -> bool:
        changes_settings = bool(self.printed or self.reproduction_only)
        return changes_settings or any(not isinstance(cell.replaces, str) for cell in self.cells)


class Prior(Section):
    """Mean and SD (normal), mean and SD of the log (lognormal), two shapes (beta), shape and rate (gamma)."""

    distribution: Literal["normal", "lognormal", "beta", "gamma"]
    first: float
    second: Positive
    # The prior is that of (value - origin) / unit, or with `of_log` that of its logarithm.
    origin: float = 0.0
    unit: Positive = 1.0
    of_log: bool = False


class ParameterControl(Section):
    """What the author says of one parameter or yearly set, on its natural scale, in place of the defaults."""

    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    fixed: bool | None = None
    prior: Prior | None = None
    phase: Annotated[int, Field(ge=1)] | None = None  # it is held until the search reaches this phase


class Search(Section):
    """Every fit looks for rival minima from a few random starts, and from ``jitter`` more."""

    keep: Literal["lowest", "first"] = "lowest"  # "first" is the search from the stated starts
    jitter: Annotated[int, Field(ge=0)] = 0
    thorough: bool = False  # a global search, whose lowest minimum is taken whatever ``keep`` says
    seed: Annotated[int, Field(ge=0)] = 0
    estimate: bool = True  # if false, the model is evaluated at its starts

    @property
    def takes_lowest(self) -> bool:
        return self.keep == "lowest" or self.thorough


class PublicSource(Section):
    """Public files in another tool's format, converted each time that they are read."""

    dataset: str
    format: Literal["norton-sound", "gmacs"]
    files: list[str]  # for GMACS: the data, control and projection files, and perhaps gmacs.dat
    crab_unit: str | None = None
    biomass_unit: str | None = None
    estimates: str | None = None  # a GMACS run's output, for its version and the scenario gmacs-estimates


class Settings(Section):
    format_version: int
    model: str
    report: Report
    natural_mortality: Annotated[float, Field(gt=0, le=5)]
    management: Management | None = None
    state_strategy: Annotated[SlopingStrategy | SteppedStrategy, Field(discriminator="kind")] | None = None
    first_year: int | None = None
    last_year: int | None = None
    public: PublicSource | None = None
    search: Search = Search()
    tables: dict[str, TableSource] = {}
    parameters: dict[str, ParameterControl] = {}
    starts: dict[str, float] = {}  # of estimated parameters, such as an earlier fit's estimates
    assumptions: dict[str, Assumption] = {}

    @property
    def reproduction_assumptions(self) -> list[str]:
        """The assumptions in force that hold only for the published fit."""
        return [name for name, each in self.assumptions.items() if each.applied and each.reproduction_only]

    def table_specs(self) -> dict[str, TableSpec]:
        """The tables that the model needs under these settings."""
        raise NotImplementedError

    def is_estimated(self, parameter: str, by_default: bool) -> bool:
        """Whether a parameter is estimated, once ``[parameters]`` has had its say."""
        control = self.parameters.get(parameter)
        return by_default if control is None or control.fixed is None else not control.fixed

    def roles(self, tables: Tables) -> Roles:
        """Which columns are catches, surveys and totals."""
        return Roles()


HISTORY = TableSpec(
    tuple(
        Column(name, "biomass", optional=True)
        for name in ("msst", "mmb", "tac", "retained", "total_catch", "ofl", "abc", "bmsy", "projected_mmb")
    ),
    timing="fishery",
    sets_years=False,
)
