"""The size-structured model's sections of assessment.toml. docs/size-structured.md explains each."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from crablib.inputs.settings import Fraction, NotNegative, Period, Positive, Section
from crablib.inputs.units import EXAMPLES, unit_factor
from crablib.models.size_structured.curve_settings import AnyCurve, AnyGrowth, Entry

LANDINGS_WEIGHT = 1000.0  # an error of about 3%, for a retained catch that states none

Sex = Literal["male", "female"]
Measure = Literal["crab", "biomass"]
Part = Literal["total", "retained", "discarded"]
Count = Annotated[int, Field(ge=1)]


class Season(Section):
    """Crab die, then grow, then recruit. ``length`` is the share of the year's M, or a column of `timing`."""

    length: NotNegative | str = 0.0
    ends: Fraction | str | None = None  # in place of a length: the share of the year's M gone by then
    # Instant: a crab that is put back is not caught again. Pulse: selectivity scales the harvest rate, not F.
    fishing: Literal["continuous", "instant", "pulse"] = "continuous"
    mating: bool = False  # MMB is taken at the start of this season
    growth: bool = False
    recruitment: bool = False


class Weight(Section):
    """A crab's weight: ``values`` by class, a ``table`` by year and class, or coefficient * size^exponent."""

    values: list[NotNegative | Literal["table"]] = []  # with a table, those that take its place
    table: str | None = None
    coefficient: Positive | None = None
    exponent: Positive = 3.0
    unit: str = ""

    @model_validator(mode="after")
    def _one_form(self) -> "Weight":
        if "table" in self.values and not self.table:
            raise ValueError('a value of "table" needs a table')
        if sum(map(bool, (self.values and "table" not in self.values, self.table, self.coefficient))) != 1:
            raise ValueError("needs exactly one of values, table and coefficient")
        if (self.values or self.coefficient) and unit_factor(self.unit, "mean weight") is None:
            raise ValueError(f"needs a unit: {EXAMPLES['mean weight']}")
        return self


class RecruitSizes(Section):
    """Given ``shares``, or a gamma distribution over the first ``classes``. By default, the first only."""

    shares: list[Fraction] = []
    mean: Entry | None = None
    scale: Entry = 1.0
    classes: Count | None = None
    from_first_break: bool = (
        False  # the density at each midpoint's distance from it, with shape mean / scale^2
    )
    relative_to_male: bool = False  # mean and scale are logarithms of multiples of the males'


class Biology(Section):
    """One sex."""

    classes: Count | None = None  # if it does not reach the largest
    weight: Weight
    immature_weight: Weight | None = None
    mature: list[
        Fraction
    ] = []  # under a terminal molt, the share of mature crab that count; otherwise of all
    legal: list[Fraction] = []
    growth: AnyGrowth
    molting: AnyCurve | None = None  # all molt
    maturing: AnyCurve | None = None  # under a terminal molt, by the size after it
    recruit_sizes: RecruitSizes = RecruitSizes()


class GroupMortality(Section):
    """A group's own M is the parameter ``GROUP_natural_mortality``, or a log ratio to another group's."""

    value: Entry = "estimate"
    relative_to: str | None = None
    same_as: str | None = None
    follows: str | None = None  # a group whose changes between years it shares, in proportion
    from_classes: dict[str, Entry] = {}  # another value from each of these classes upward
    events: list[Period] = []  # each has its own estimated M
    relative_events: bool = False  # they are estimated as log ratios to the usual M
    deviation_weight: Positive | None = None  # if set, ln M has zero-sum yearly deviations


class Mortality(GroupMortality):
    """That of (mature) males, whose value is `natural_mortality`. A group without its own has the same."""

    female: GroupMortality | None = None
    immature_male: GroupMortality | None = None
    immature_female: GroupMortality | None = None


class Recruitment(Section):
    """Recruits are dated by the first year that starts with them in the stock."""

    sd: Entry = 0.6
    autocorrelation: Entry = 0.0
    years: Period | None = None  # those with a deviation; by default all
    zero_sum: bool = True
    bias_correction: Fraction = 0.0  # the share of half the variance that is added to each later deviation
    first_year_bias_correction: Fraction = 0.0
    deviation_shift: float = 0.0  # added to every deviation in its likelihood
    smoothness: NotNegative = 0.0
    male_share: Annotated[float, Field(gt=0, lt=1)] = 0.5  # in the years with a deviation
    sex_ratio_sd: Positive | None = None  # if set, the logit of the males' share is estimated each year
    sex_balance_weight: NotNegative = 0.0  # on the log ratio of all female to all male recruits


class Initial(Section):
    """The first year's stock. ``values`` are logarithms of ``free`` numbers, or of ``shares`` of a total."""

    start: Literal["free", "shares", "unfished", "empty"] = "free"
    values: dict[str, list[Entry]] = {}  # by group; by default estimated, but for the first of the shares
    smoothness: NotNegative = 0.0
    deviation_weight: NotNegative = 0.0  # on the estimated values themselves
    years: Count | None = None  # of unfished recruitment to an empty stock; by default, to equilibrium


class Gear(Section):
    """Without a selectivity it takes all sizes alike, and without a retention it keeps none."""

    season: Count = 1
    selectivity: AnyCurve | None = None
    female_selectivity: AnyCurve | None = None  # the males'
    retention: AnyCurve | None = None
    female_retention: AnyCurve | None = None  # the males'
    within: str | None = None  # a gear whose selectivity multiplies this one's


class TargetF(Section):
    """A penalty on the logarithm of each season's mean F over all years."""

    male: Positive | None = None
    female: Positive | None = None
    sd: Positive
    weight: NotNegative = 1.0


class Fleet(Gear):
    directed: bool = False
    handling_mortality: Fraction | str  # or a column in the table of the fleet's first catch
    projected_handling_mortality: Fraction | None = None
    idle_years_spare_discards: bool = (
        False  # in the projection's mean, a year without fishing has a rate of 0
    )
    releases: list[Sex] = []  # whose retention only sorts the data: these crab are all put back
    without_data: Literal["no fishing", "mean"] = "no fishing"
    zero_sum: bool = True
    deviation_weight: NotNegative = 0.0
    mean_deviation_weight: NotNegative = 0.0
    female_deviation_weight: NotNegative = 0.0
    female_mean_deviation_weight: NotNegative = 0.0
    target_f: TargetF | None = None


class Survey(Gear):
    """Its indices share this catchability and extra CV unless they have their own."""

    catchability: AnyCurve | None = None  # 1
    extra_cv: AnyCurve | None = None
    weight: NotNegative = 1.0  # multiplies those of its indices


class TerminalCatch(Section):
    """A bycatch in million crab or million lb, fitted at the mean F while ``year`` is the terminal year."""

    year: int
    value: NotNegative


class CatchSeries(Section):
    """Its SD on the log scale is 1 / sqrt(weight), times that of the ``cv`` column if one is named."""

    fleet: str
    table: str
    column: str
    kind: Literal["retained", "discarded", "total"]
    measure: Measure
    fitted_as_mortality: bool = False
    cv: str | None = None
    weight: NotNegative | None = None
    offset: NotNegative = 0.0
    terminal: TerminalCatch | None = None

    @property
    def has_default_error(self) -> bool:
        return self.cv is None and self.weight is None

    @property
    def fitted_weight(self) -> float:
        if self.weight is not None:
            return self.weight
        return LANDINGS_WEIGHT if self.has_default_error and self.kind == "retained" else 1.0


class Catch(CatchSeries):
    sex: Sex | Literal["both"] = "both"
    season: Count | None = None  # the fleet's
    effort: str | None = None  # a column from which F follows in years without a catch
    effort_with: str | None = None  # an earlier catch whose ratio of F to effort it shares
    zero_is_fished: bool = False  # a year with a catch of zero has an F
    large_cvs: bool = False  # a CV above 5 is meant, and is no percentage


class Crab(Section):
    """The crab that a fleet or survey samples."""

    source: str
    table: str
    season: Count | None = None  # the source's
    sex: Sex | Literal["both"] = "both"
    maturity: Literal["mature", "immature", "both"] = "both"
    shell: Literal["new", "old", "both"] = "both"
    part: Part = "total"


class Index(Crab):
    column: str = "total"
    cv: str = "cv"
    measure: Measure = "crab"
    timing: NotNegative | str = 0.0  # the share of its season that has passed, or a column
    catchability: AnyCurve | None = None  # its survey's; for a fleet, estimated
    extra_cv: AnyCurve | None = None  # its variance on the log scale adds to each year's
    cv_weight: Positive = 1.0  # divides the variance that the CV gives
    weight: NotNegative = 1.0
    selectivity_of: Sex | None = None  # the sex whose curves, and losses before the survey, apply to both
    large_cvs: bool = False


class Sample(Crab):
    classes: Count | None = None  # its columns, the last of which holds all larger crab
    before_fishing: bool | None = None  # it shows the start of its season, as a survey's does by default
    catchability_of: str | None = None  # an index, whose catchability weights it within a joined composition
    tail_share: Fraction | None = None  # at each end, classes are pooled until they hold more than this


class SizeComposition(Sample):
    joined_with: list[Sample] = []  # fitted as one set of shares, so that their ratio counts
    pooling: Literal["amounts", "sample sizes", "amounts times sample sizes"] = "amounts"
    needs_catch: bool = True  # a fleet's sample is left out in a year in which it has no F
    likelihood: Literal["multinomial", "robust", "dirichlet", "dirichlet-multinomial"] = "multinomial"
    sample_size_multiplier: Positive = 1.0
    max_sample_size: Positive | None = None
    precision: Entry = 1.0  # a further multiplier that may be estimated, or an earlier composition's
    offset: NotNegative = 1e-8
    weight: NotNegative = 1.0

    @property
    def samples(self) -> list[Sample]:
        return [self, *self.joined_with]


class Tagging(Section):
    table: str
    offset: NotNegative = 1e-5
    weight: NotNegative = 1.0


class Increments(Section):
    table: str
    likelihood: Literal["lognormal", "gamma"] = "lognormal"
    weight: NotNegative = 1.0


class Projection(Section):
    """The conditions of the coming year and of reference points. A period stands for its mean."""

    bycatch_years: Period | None = None  # for F; by default, the geometric mean of all years
    mortality_years: Period | None = None  # the usual M
    season_years: Period | None = None  # the terminal year
    timing: dict[str, Fraction] = {}  # the terminal year's values of the timing table's columns
    selectivity_years: Period | None = None  # the last fishery
    biology_year: int | Literal["last"] = "last"  # for growth, molting and maturing
    weights_year: int | Literal["last"] | None = None  # the terminal year


class Conventions(Section):
    """Ways in which other programs depart from the model's own, for reproducing them."""

    constants: Literal["none", "gmacs"] = "none"  # those of the likelihood, which change no estimate
    constant_terms: dict[str, float] = {}  # added to the objective under these names
    index_divisor: Literal["sd", "variance"] = "sd"
    # The OFL's catch with the capture rate where past catches have the death rate, and the reverse.
    ofl_swaps_rates: bool = False
    # An unfished start has half the usual recruits of two sexes, in the ratio of the first year's.
    unfished_start_halves_recruits: bool = False
    samples_use_mature_mortality: bool = False
    compositions_ignore_female_f: bool = False
    effort_ratio_uses_captures: bool = False  # for a series of both sexes
    full_f_in_every_season: bool = (
        False  # a projected fleet has its whole F in each season that it ever fished
    )
    equilibrium_fleets_of_biology_year: bool = False
    full_f_for_each_directed_fleet: bool = False
