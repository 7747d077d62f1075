"""A stock known only by its catches, for Tier 5. Nothing is estimated."""

import casadi as ca
import pandas as pd
from pydantic import model_validator

from crablib.estimation.graph import Graph
from crablib.inputs import settings as common
from crablib.inputs.checked import Inputs
from crablib.inputs.roles import Quantity, Roles, Tables
from crablib.inputs.settings import Fraction, Positive
from crablib.inputs.tables import Column, TableSpec


class Settings(common.Settings):
    natural_mortality: Positive = 0.18  # every model has it, but a mean catch does not depend on it
    # The catch table's columns of crab that were put back, each with the share of them that dies.
    handling_mortality: dict[str, Fraction] = {}

    @model_validator(mode="after")
    def _is_tier_5(self) -> "Settings":
        if self.management is None or self.management.tier != 5:
            raise ValueError("setting 'management.tier': catches alone allow only tier = 5")
        if "retained" in self.handling_mortality:
            raise ValueError("setting 'handling_mortality.retained': every retained crab dies")
        return self

    def table_specs(self) -> dict[str, TableSpec]:
        others = (Column(name, "biomass", is_bycatch=True) for name in self.handling_mortality)
        return {"catch": TableSpec((Column("retained", "biomass"), *others), "fishery")}

    def roles(self, tables: Tables) -> Roles:
        others = [Quantity("catch", name, "biomass", rate) for name, rate in self.handling_mortality.items()]
        return Roles([Quantity("catch", "retained", "biomass")], others)


def build(inputs: Inputs[Settings]) -> Graph:
    graph, settings, table, past = Graph(inputs), inputs.settings, inputs.tables["catch"], inputs.years[:-1]
    assert settings.management
    averaged = inputs.past_period(settings.management.catch_years, "management.catch_years")
    table.every_year("retained", averaged)
    dead = {"retained": table.closed_as_zero("retained").reindex(past)}
    for name, rate in settings.handling_mortality.items():
        graph.warnings += table.uncounted(name, averaged, "management.catch_years")
        dead[name] = rate * table.closed_as_zero(name).reindex(past)
        dead[name].loc[averaged] = dead[name].loc[averaged].fillna(0.0)
    series = {f"catch_{name}": values for name, values in dead.items()}
    for name, values in (
        series | {"total_catch": pd.DataFrame(dead).sum(axis=1).where(dead["retained"].notna())}
    ).items():
        graph.report(name, past, map(ca.SX, values.tolist()), "biomass", reveals_catch=True)
    return graph
