"""The length-based model of the 2009 Norton Sound SAFE (Zheng, Hamazaki and Soong 2009, equations 1-17)."""

import casadi as ca
import numpy as np

from crablib.estimation.forecast import Forecast, Step
from crablib.estimation.graph import Graph
from crablib.inputs.checked import Inputs
from crablib.models._series import report_steps
from crablib.models.length_based.observations import observe
from crablib.models.length_based.population import Population
from crablib.models.length_based.settings import Settings

__all__ = ["Settings", "build"]


def build(inputs: Inputs[Settings]) -> Graph:
    graph = Graph(inputs)
    stock = Population(graph, inputs)
    years, last, biology = inputs.years, inputs.years[-1], stock.biology
    if inputs.settings.data == "full":
        observe(stock)

    report_steps(graph, stock.steps, mmb_follows_fishery=False)
    graph.report("total", years, [ca.sum1(stock.summer[year]) for year in years], "crab")
    graph.report("old_shell", years[1:], [ca.sum1(crab) for crab in stock.old_shell.values()], "crab")
    graph.report("recruitment", years[1:], stock.recruits.values(), "crab")
    rates = [step.retained_crab / step.legal for step in stock.steps[:-1]]
    graph.report("harvest_rate", years[:-1], rates, None, reveals_catch=True)
    graph.sizes, graph.size_name = np.array(inputs.settings.lengths), "Mid-length (mm)"
    surveys = {name: stock.curves[f"{name}_selectivity"] for name in ("trawl", "pot", "winter")}
    males = [{"year": year, "sex": "male"} for year in years]
    graph.by_size = {
        "numbers": lambda: zip(males, stock.summer.values(), strict=True),
        "molting": lambda: ((keys, biology.molt_probability) for keys in males),
        "selectivity": lambda: (
            (keys | {"gear": gear}, curve)
            for keys, fishery in zip(males, stock.selectivity.values(), strict=True)
            for gear, curve in (surveys | {"fishery": fishery}).items()
        ),
    }

    def step(crab: ca.SX, f: ca.SX, recruits: ca.SX) -> Step:
        # The report's limit is a share of the legal stock on 1 July, and covers the winter fisheries too.
        caught = -ca.expm1(-f) * stock.counted * crab
        survivors = ca.fmax(biology.summer_survivors(crab, caught, stock.timing[last]), 0)
        winter = sum(biology.molt(survivors, recruits))
        following = winter * ca.exp((inputs.settings.winter_time - 1) * biology.natural_mortality)
        return stock.summary(crab, following, ca.sum1(caught), {"retained": ca.dot(caught, stock.weights)})

    def indices(crab: ca.SX) -> dict[str, ca.SX]:
        # A coming survey's date is not known, so it is predicted for 1 July.
        return {"trawl": ca.dot(crab, stock.trawl_selectivity), "pot": ca.dot(crab, stock.pot_selectivity)}

    graph.forecast = Forecast(stock.summer[last], step, biology.natural_mortality, indices)
    return graph
