"""The three-stage model's part of assessment.toml. Stages, seasons, fleets and surveys are all settings."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field, model_validator

from crablib.errors import suggestion
from crablib.inputs import settings as common
from crablib.inputs.roles import Quantity, Roles, Sum, SurveyedStock, Tables, landings_in
from crablib.inputs.settings import Fraction, NotNegative, Period, Positive, Section
from crablib.inputs.tables import Column, TableSpec
from crablib.models.size_structured.curve_settings import ESTIMATE
from crablib.models.size_structured.old_names import Block, Season, Selectivity, season_problems, translated
from crablib.models.size_structured.sections import CatchSeries, Measure
from crablib.models.size_structured.settings import Structure


class Fleet(Section):
    directed: bool = False
    selectivity: Selectivity | None = None  # all stages alike
    blocks: list[Block] = []
    retention: list[Fraction] | None = None  # all discarded
    handling_mortality: Fraction
    projected_handling_mortality: Fraction | None = None
    deviation_weight: NotNegative = 0.0
    without_data: Literal["no fishing", "mean"] = "no fishing"


class Catch(CatchSeries):
    weight: Positive | None = None


class Survey(Section):
    table: str
    column: str = "total"
    measure: Measure = "crab"
    catchability: Positive | Literal["estimate"] = 1.0
    selectivity: Selectivity
    blocks: list[Block] = []
    extra_cv: NotNegative = 0.0  # its variance on the log scale adds to each year's
    season: Annotated[int, Field(ge=1)] = 1
    weight: NotNegative = 1.0


class StageComposition(Section):
    source: str  # a survey or a fleet
    table: str
    given_as: Literal["proportions", "amounts"] = "proportions"
    part: Literal["total", "retained", "discarded"] = "total"
    before_fishing: bool = False  # a fleet's sample shows the start of its season, not its catch
    sample_size_multiplier: Positive = 1.0
    max_sample_size: Positive | None = None
    likelihood: Literal["multinomial", "robust"] = "multinomial"
    offset: NotNegative = 0.0
    weight: NotNegative = 1.0


class Mortality(Section):
    events: list[Period] = []  # each has its own estimated M
    deviation_weight: Positive | None = None  # if set, ln M has zero-sum yearly deviations


class Recruitment(Section):
    weight: Positive
    shares: list[Fraction] | None = None  # all to the first stage
    zero_sum: bool = True
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    bias_correction: bool = False  # adds half the variance to each deviation after the first
    first_year_bias_correction: bool = False


class Projection(Section):
    timing: dict[str, Fraction] = {}  # in place of the last row of the timing table
    # An arithmetic mean of F, in place of the geometric mean of all years.
    bycatch_years: Period | None = None
    # The year whose weights the coming year takes, in place of its own; "last" is the last fishery's.
    weights_year: int | Literal["last"] | None = None


class Settings(common.Settings):
    stages: Annotated[list[str], Field(min_length=2, max_length=30)]
    mature: list[Fraction]
    legal: list[Fraction]
    transition: list[list[Fraction]]  # from a row's stage to a column's
    # In lb: a number, "retained" for the catch's mean weight, or "table" for the weights table.
    stage_weights: list[Positive | Literal["retained", "table"]]
    catch_equation: Literal["pulse", "baranov"] = "pulse"
    # What divides a log residual: sqrt(ln(1 + cv^2)), or ln(1 + cv^2) as the 2012 report prints it.
    index_divisor: Literal["sd", "variance"] = "sd"
    seasons: Annotated[list[Season], Field(min_length=1)]
    mortality: Mortality = Mortality()
    recruitment: Recruitment
    projection: Projection = Projection()
    fleets: dict[str, Fleet]
    catches: dict[str, Catch]
    surveys: Annotated[dict[str, Survey], Field(min_length=1)]
    compositions: dict[str, StageComposition] = {}

    @property
    def gears(self) -> dict[str, Fleet | Survey]:
        """By their places in assessment.toml."""
        return {
            f"{kind}.{name}": each
            for kind in ("surveys", "fleets")
            for name, each in getattr(self, kind).items()
        }

    @property
    def directed_fleet(self) -> str:
        return next(name for name, fleet in self.fleets.items() if fleet.directed)

    @property
    def retained_catch(self) -> Catch:
        """The directed fishery's landings, which every year must have."""
        return next(catch for catch in self.catches_of(self.directed_fleet) if catch.kind == "retained")

    def catches_of(self, fleet: str) -> list[Catch]:
        return [catch for catch in self.catches.values() if catch.fleet == fleet]

    @property
    def timing_columns(self) -> list[str]:
        return [season.ends for season in self.seasons if isinstance(season.ends, str)]

    def fixed_catchability(self, survey: str) -> float | None:
        given = self.surveys[survey].catchability
        return None if isinstance(given, str) or self.is_estimated(f"{survey}_catchability", False) else given

    def roles(self, tables: Tables) -> Roles:
        landings: list[Quantity] = []
        gross, others = [], []
        for catch in self.catches.values():
            quantity = Quantity(catch.table, catch.column, catch.measure)
            is_directed = catch.fleet == self.directed_fleet
            if is_directed and catch.kind == "retained":
                landings += [
                    quantity,
                    *landings_in(catch.table, catch.measure, catch.column.removesuffix("_weight")),
                ]
                landings += landings_in(catch.table, catch.measure)
            elif is_directed and catch.kind == "total":
                gross.append(quantity)
            else:
                dying = 1.0 if catch.kind == "retained" else self.fleets[catch.fleet].handling_mortality
                others.append(replace(quantity, mortality=dying))
        weights: list[float] = []
        for stage, weight, legal in zip(self.stages, self.stage_weights, self.legal, strict=True):
            if legal and weight == "table":
                weights += tables["weights"].values[stage].dropna().tolist()
            elif legal and weight == "retained":  # heavier than any stage with a known weight
                lighter = [each for each in self.stage_weights if isinstance(each, float)]
                weights += [max(lighter), 2 * max(lighter)] if lighter else []
            elif legal:
                weights.append(float(weight))
        totals = {
            name: Quantity(each.table, each.column, each.measure) for name, each in self.surveys.items()
        }
        sums = [
            Sum(total, each.table, self.stages)
            for each in self.compositions.values()
            for total in [totals.get(each.source, Quantity(each.table, "total", "crab"))]
            if each.given_as == "amounts" and total.dimension == "crab"
        ]
        nested = [(landings[0], each) for each in gross if each.dimension == landings[0].dimension]
        surveys = [self._surveyed_stock(tables, name) for name in self.surveys]
        return Roles(landings, others, gross, surveys, weights, sums, nested)

    def _surveyed_stock(self, tables: Tables, name: str) -> SurveyedStock:
        survey, catchability = self.surveys[name], self.fixed_catchability(name)
        seen = max(each if isinstance(each, float) else 1.0 for each in survey.selectivity) or 1.0
        stock = tables[survey.table].values[survey.column] / ((catchability or 1.0) * seen)
        for each in self.compositions.values():
            if each.source == name and survey.measure == "crab":
                amounts = tables[each.table].values[self.stages]
                share = (amounts @ self.legal / amounts.sum(axis=1)).reindex(stock.index).fillna(1.0)
                return SurveyedStock(survey.table, stock * share, "crab", bool(catchability))
        return SurveyedStock(survey.table, stock, survey.measure, bool(catchability))

    def table_specs(self) -> dict[str, TableSpec]:
        uses: list[tuple[str, TableSpec]] = []
        for catch in self.catches.values():
            cv = [Column(catch.cv, rule="cv", needed_with=catch.column)] if catch.cv else []
            column = Column(catch.column, catch.measure, is_bycatch=catch.fleet != self.directed_fleet)
            uses.append((catch.table, TableSpec((column, *cv), "fishery")))
        for name, survey in self.surveys.items():
            index = Column(survey.column, survey.measure, relative=self.fixed_catchability(name) is None)
            uses.append(
                (survey.table, TableSpec((index, Column("cv", rule="cv", needed_with=survey.column))))
            )
        for each in self.compositions.values():
            are_shares = each.given_as == "proportions"
            stages = [
                Column(stage, rule="fraction") if are_shares else Column(stage, "crab", relative=True)
                for stage in self.stages
            ]
            spec = TableSpec(
                (*stages, Column("sample_size", needed_with=self.stages[-1])),
                "survey" if each.source in self.surveys else "fishery",
                proportions=tuple(self.stages) if are_shares else (),
                stages=tuple(self.stages),
            )
            uses.append((each.table, spec))
        if "retained" in self.stage_weights:
            uses.append(
                (self.retained_catch.table, TableSpec((Column("retained_weight", "biomass"),), "fishery"))
            )
        if tabled := [
            s for s, weight in zip(self.stages, self.stage_weights, strict=True) if weight == "table"
        ]:
            columns = tuple(Column(stage, "mean weight", "positive") for stage in tabled)
            uses.append(("weights", TableSpec(columns, sets_years=False)))
        if self.timing_columns:
            columns = tuple(Column(name, rule="fraction") for name in self.timing_columns)
            uses.append(("timing", TableSpec(columns, "fishery", sets_years=False)))
        specs: dict[str, TableSpec] = {}
        for name, spec in uses:
            specs[name] = specs[name].joined(spec) if name in specs else spec
        return specs

    def structure(self) -> Structure:
        """As the size-structured model's. The table "stage weights" is for `build` to supply."""
        found = self.model_dump(exclude={"stage_weights"}, exclude_none=True)
        found |= {"size_breaks": list(range(len(self.stages) + 1)), "indices": {}, "conventions": {}}
        return Structure.model_validate(translated(found | {"male": {"weight": {"table": "stage weights"}}}))

    @model_validator(mode="after")
    def _consistent(self) -> "Settings":
        problems = [*self._stage_problems(), *season_problems(self.seasons, self.fleets, self.catch_equation)]
        if not problems:
            self.structure()  # it checks the names that one section gives of another
        if problems := problems or self._fleet_problems():
            raise ValueError("\nassessment.toml: ".join(problems))
        return self

    def _stage_problems(self) -> list[str]:
        selectivities: dict[str, Selectivity] = {}
        for place, gear in self.gears.items():
            if gear.selectivity or isinstance(gear, Survey):
                selectivities[f"{place}.selectivity"] = gear.selectivity or []
            selectivities |= {
                f"{place}.blocks[{at}]": each.selectivity for at, each in enumerate(gear.blocks)
            }
        shares = {f"transition, row {at}": row for at, row in enumerate(self.transition, 1)}
        shares |= {"recruitment.shares": self.recruitment.shares} if self.recruitment.shares else {}
        by_stage = {name: getattr(self, name) for name in ("mature", "legal", "transition", "stage_weights")}
        by_stage |= {
            f"fleets.{name}.retention": f.retention for name, f in self.fleets.items() if f.retention
        }
        problems = [
            f"setting '{name}' has {len(values)} values for {len(self.stages)} stages"
            for name, values in (by_stage | selectivities | shares).items()
            if len(values) != len(self.stages)
        ]
        problems += [
            f"setting '{name}': the proportions sum to {sum(row):g}, not 1"
            for name, row in shares.items()
            if abs(sum(row) - 1) > 1e-3
        ]
        return problems + [
            f"setting '{name}': '{value}' is unknown; {suggestion(value, [ESTIMATE, *self.stages[:at]])}"
            for name, values in selectivities.items()
            for at, value in enumerate(values)
            if isinstance(value, str) and value not in (ESTIMATE, *self.stages[:at])
        ]

    def _fleet_problems(self) -> list[str]:
        problems = [
            f"setting 'catches.{name}.terminal': only a bycatch without a cv column can have it"
            for name, each in self.catches.items()
            if each.terminal and (each.cv or self.fleets[each.fleet].directed)
        ]
        directed = [
            name for name, fleet in self.fleets.items() if fleet.directed and any(fleet.retention or [])
        ]
        landed = [c for c in self.catches.values() if c.kind == "retained" and c.fleet in directed]
        if sum(fleet.directed for fleet in self.fleets.values()) != 1 or not landed:
            problems.append(
                "setting 'fleets': exactly one must be directed, with a retention and a retained catch"
            )
        elif "retained" in self.stage_weights and landed[0].measure != "crab":
            problems.append("setting 'stage_weights': \"retained\" needs the retained catch measured in crab")
        return problems
