"""The tables that the size-structured model reads, and what their columns stand for."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import model_validator

from crablib.inputs.roles import Quantity, Roles, SurveyedStock, Tables
from crablib.inputs.tables import Column, TableSpec
from crablib.models.size_structured.curve_settings import Growth
from crablib.models.size_structured.misuses import misuses
from crablib.models.size_structured.sections import Crab
from crablib.models.size_structured.settings import Structure

TAGGING_COLUMNS = (
    Column("sex", rule="text", optional=True),
    Column("release_size"),
    Column("recapture_size"),
    Column("years_at_liberty", rule="positive"),
    Column("gear", rule="text"),
    Column("recapture_year"),
    Column("count"),
)


class Settings(Structure):
    @model_validator(mode="after")
    def _meaningful(self) -> "Settings":
        timings = {(name, spec.timing) for name, spec in self._observed_tables()}
        problems = misuses(self) + [
            f"setting 'tables.{name}': it holds both a fishery's data and a survey's, which end in different "
            "years; declare its file under a second name for one of them"
            for name, timing in sorted(timings)
            if timing == "survey" and (name, "fishery") in timings
        ]
        if problems:
            raise ValueError("\nassessment.toml: ".join(problems))
        return self

    def table_specs(self) -> dict[str, TableSpec]:
        specs: dict[str, TableSpec] = {}
        for name, spec in (*self._observed_tables(), *self._given_tables()):
            specs[name] = specs[name].joined(spec) if name in specs else spec
        return specs

    def _sampled(self, data: Crab, *columns: Column) -> TableSpec:
        """The terminal year has only the surveys that come before its fishing."""
        first_fished = min(map(self.season_of, self.catches.values()), default=0)
        is_early = self.season_of(data) < max(first_fished, data.source in self.surveys)
        return TableSpec(columns, "survey" if is_early else "fishery")

    def _observed_tables(self) -> Iterator[tuple[str, TableSpec]]:
        for catch in self.catches.values():
            fleet = self.fleets[catch.fleet]
            columns = [Column(catch.column, catch.measure, is_bycatch=not fleet.directed)]
            if catch.cv:
                columns.append(_cv(catch.cv, catch.column, catch.large_cvs))
            if catch.effort:
                columns.append(Column(catch.effort, varies_widely=True))
            if isinstance(fleet.handling_mortality, str) and catch is self.catches_of(catch.fleet)[0]:
                columns.append(Column(fleet.handling_mortality, rule="fraction"))
            yield catch.table, TableSpec(tuple(columns), "fishery")
        for name, index in self.indices.items():
            columns = [Column(index.column, index.measure, relative=self.fixed_catchability(name) is None)]
            columns.append(_cv(index.cv, index.column, index.large_cvs))
            if isinstance(index.timing, str):
                columns.append(Column(index.timing, needed_with=index.column, varies_widely=True))
            yield index.table, self._sampled(index, *columns)
        for sample in (sample for each in self.compositions.values() for sample in each.samples):
            names = self.columns_of(sample)
            amounts = (Column(name, "crab", relative=True, varies_widely=True) for name in names)
            spec = self._sampled(sample, *amounts, Column("sample_size", needed_with=names[-1]))
            yield sample.table, replace(spec, stages=tuple(names))
        if self.tagging:
            yield self.tagging.table, TableSpec(TAGGING_COLUMNS, sets_years=False, by_year=False)
        if self.increments:
            columns = [
                TAGGING_COLUMNS[0],
                Column("size", rule="positive"),
                Column("increment", rule="positive"),
            ]
            columns += [Column("cv", rule="positive")] * (self.increments.likelihood == "lognormal")
            yield self.increments.table, TableSpec(tuple(columns), sets_years=False, by_year=False)

    def _given_tables(self) -> Iterator[tuple[str, TableSpec]]:
        for sex, biology in self.sexes.items():
            names = self.classes[: self.class_count(sex)]
            for weight in filter(None, (biology.weight, biology.immature_weight)):
                if weight.table:
                    columns = tuple(Column(name, "mean weight") for name in names)
                    yield weight.table, TableSpec(columns, sets_years=False)
        for place, curve in self.curves():
            is_female = "female" in place.rpartition(".")[2] or place.startswith("female.")
            count = self.class_count("female" if is_female else "male")
            columns = tuple(
                Column(
                    name,
                    rule="not negative" if place.endswith("selectivity") else "fraction",
                    optional=at >= count,
                    varies_widely=True,
                )
                for at, name in enumerate(self.classes)
            )
            for table in filter(None, (each.table for each in (curve, *curve.blocks))):
                yield table, TableSpec(columns, sets_years=False, by_year=not isinstance(curve, Growth))
        if self.timing_columns:
            columns = tuple(Column(name, rule="fraction", varies_widely=True) for name in self.timing_columns)
            yield "timing", TableSpec(columns, "fishery", sets_years=False)

    def roles(self, tables: Tables) -> Roles:
        landings, gross, others = [], [], []
        for catch in self.catches.values():
            quantity, fleet = Quantity(catch.table, catch.column, catch.measure), self.fleets[catch.fleet]
            handling = fleet.handling_mortality
            if isinstance(handling, str):
                handling = float(tables[self.catches_of(catch.fleet)[0].table].values[handling].mean())
            kept = [each for each in self.catches_of(catch.fleet) if each.kind == "retained"]
            if catch.kind == "retained" and fleet.directed and catch.fleet == self._main_fleet(tables):
                landings.append(quantity)
            elif catch.kind == "total" and kept and catch.sex != "female":
                gross.append(quantity)
            else:
                others.append(replace(quantity, mortality=1.0 if catch.kind == "retained" else handling))
        nested = [
            (
                Quantity(part.table, part.column, part.measure),
                Quantity(whole.table, whole.column, whole.measure),
            )
            for part in self.catches.values()
            for whole in self.catches_of(part.fleet)
            if (part.kind, whole.kind) == ("retained", "total")
            and (part.measure, part.season) == (whole.measure, whole.season)
            and whole.sex in (part.sex, "both")
        ]
        surveys, of_others = list[SurveyedStock](), list[SurveyedStock]()
        for name, index in self.indices.items():
            if index.source in self.surveys:
                has_legal = index.sex != "female" and index.maturity != "immature"
                catchability = self.fixed_catchability(name) if has_legal else None
                stock = tables[index.table].values[index.column] / (catchability or 1.0)
                found = SurveyedStock(index.table, stock, index.measure, bool(catchability))
                (surveys if has_legal else of_others).append(found)
        # Indices without legal males come last, so they are checked for slips but measure no catch.
        surveys += of_others if surveys else []
        weights = self.weights_in_lb(self.male.weight, tables, [0])[0]
        legal = [float(weight) for weight, share in zip(weights, self.male.legal, strict=False) if share]
        return Roles(landings, others, gross, surveys, legal, (), nested)

    def _main_fleet(self, tables: Tables) -> str:
        """The directed fleet with the longest record of landings."""

        def years(fleet: str) -> int:
            kept = [each for each in self.catches_of(fleet) if each.kind == "retained"]
            return sum(int((tables[each.table].values[each.column] > 0).sum()) for each in kept)

        return max(self.directed_fleets, key=years)


def _cv(name: str, of: str, is_large: bool) -> Column:
    return Column(name, rule="positive" if is_large else "cv", needed_with=of, varies_widely=is_large)
