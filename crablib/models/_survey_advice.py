"""Tier 4 from survey biomass, with no population model (2009 Pribilof SAFE, equations 8-12)."""

import casadi as ca
import numpy as np
import pandas as pd

from crablib.errors import InputError
from crablib.estimation.forecast import Forecast, Step
from crablib.estimation.graph import Graph
from crablib.inputs.checked import Inputs
from crablib.inputs.roles import Quantity, Roles, SurveyedStock, Tables, landings_in
from crablib.inputs.settings import Fraction, Period, Section, Settings
from crablib.inputs.tables import Column, TableSpec
from crablib.inputs.units import PER_YEAR


class Bycatch(Section):
    """A column of the bycatch table. A year without a value counts as none."""

    handling_mortality: Fraction
    mature_males: bool = False  # whether its deaths are taken from MMB


class SurveyAdviceSettings(Settings):
    fishery_time: Fraction = 4 / 12  # years from the survey
    mating_time: Fraction = 8 / 12
    bycatch: dict[str, Bycatch] = {}
    bycatch_years: Period | None = None  # their mean mortality is the OFL when the directed fishery is closed

    def table_specs(self) -> dict[str, TableSpec]:
        specs = {"catch": TableSpec((Column("retained_weight", "biomass"),), "fishery", sets_years=False)}
        if self.bycatch:
            columns = tuple(Column(name, "biomass", is_bycatch=True) for name in self.bycatch)
            specs["bycatch"] = TableSpec(columns, "fishery", sets_years=False)
        return specs

    def survey_roles(self, tables: Tables, stock: str) -> Roles:
        """``stock`` is the survey's column that the catch comes out of."""
        return Roles(
            landings=landings_in("catch", "biomass"),
            other_catches=[
                Quantity("bycatch", name, "biomass", each.handling_mortality)
                for name, each in self.bycatch.items()
            ],
            surveys=[SurveyedStock("trawl_survey", tables["trawl_survey"].values[stock], "biomass")],
            mmb_reveals_catch=True,
        )


def bycatch_mortality(inputs: Inputs[SurveyAdviceSettings]) -> pd.DataFrame:
    """Biomass killed, by past year and column of the bycatch table."""
    rates = pd.Series(
        {name: each.handling_mortality for name, each in inputs.settings.bycatch.items()}, dtype=float
    )
    caught = inputs.tables["bycatch"].values if len(rates) else pd.DataFrame()
    return caught.reindex(index=inputs.years[:-1], columns=rates.index).fillna(0.0) * rates


def add_advice(
    graph: Graph, inputs: Inputs[SurveyAdviceSettings], mature: dict[int, ca.SX], legal: ca.SX, total: ca.SX
) -> None:
    """``mature`` is survey MMB by year; ``legal`` and ``total`` are biomass in the terminal survey."""
    settings, past, last = inputs.settings, inputs.years[:-1], inputs.years[-1]
    mortality = graph.parameter("natural_mortality", settings.natural_mortality, fixed=True, unit=PER_YEAR)
    killed = bycatch_mortality(inputs)
    retained = pd.Series(inputs.tables["catch"].every_year("retained_weight", past), past)
    removed = retained + killed[[name for name, each in settings.bycatch.items() if each.mature_males]].sum(
        axis=1
    )
    usual_bycatch = 0.0
    if settings.bycatch_years:
        if not (years := inputs.past_period([settings.bycatch_years], "bycatch_years")):
            raise InputError(
                f"assessment.toml, setting 'bycatch_years': no bycatch is known for them by {last}"
            )
        usual_bycatch = float(killed.sum(axis=1)[years].mean())
        for name in settings.bycatch:
            graph.warnings += inputs.tables["bycatch"].uncounted(name, years, "bycatch_years")
    for name in settings.bycatch:
        graph.warnings += inputs.tables["bycatch"].withheld(name, past)
    reference = (
        inputs.period(settings.management.bmsy_years, "management.bmsy_years", past[-1])
        if settings.management
        else []
    )
    if unsurveyed := [str(year) for year in reference if year not in mature]:
        graph.warnings.append(
            f"{inputs.tables['trawl_survey'].file}: no mature biomass for {', '.join(unsurveyed)}, so the "
            "BMSY proxy is the mean of the period's other years"
        )
    precedes_mating = float(settings.fishery_time <= settings.mating_time)
    to_mating = ca.exp(-settings.mating_time * mortality)
    to_fishery = ca.exp(-settings.fishery_time * mortality)

    def step(state: ca.SX, f: ca.SX, _recruits: ca.SX) -> Step:
        rate, unknown = -ca.expm1(-f) * to_fishery, ca.SX(np.nan)
        # Equation 10 takes the rate from all crab. What is not legal is the allowance for bycatch.
        catch = {"retained": rate * state[1], "bycatch": ca.fmax(rate * (state[2] - state[1]), usual_bycatch)}
        mmb = state[0] * to_mating - precedes_mating * (catch["retained"] + usual_bycatch)
        return Step(state, mmb, catch, unknown, unknown, state[1], unknown, state[0])

    state = ca.SX(ca.vertcat(mature[last], legal, total))
    removals = {**removed.to_dict(), last: usual_bycatch}
    mmb = [biomass * to_mating - precedes_mating * removals[year] for year, biomass in mature.items()]
    # The survey is public, so its difference from MMB is the catch.
    graph.report("mmb", mature, mmb, "biomass", projected=True, reveals_catch=True)
    graph.report("mature_biomass", mature, mature.values(), "biomass")
    graph.report("catch_retained", past, retained.tolist(), "biomass", reveals_catch=True)
    graph.report("catch_bycatch", past, killed.sum(axis=1).tolist(), "biomass", reveals_catch=True)
    fished = [year for year in mature if year in past]
    rates = [removed[year] / (mature[year] * to_fishery) for year in fished]
    graph.report("mature_exploitation_rate", fished, rates, None, reveals_catch=True)
    predicts = (lambda stock: {"trawl": stock[0]}) if graph.terms else None
    graph.forecast = Forecast(state, step, mortality, predicts)
