"""The time series that every model with mature biomass reports, under the same names."""

from collections.abc import Sequence

from crablib.estimation.forecast import Step
from crablib.estimation.graph import Graph


def report_steps(graph: Graph, steps: Sequence[Step], mmb_follows_fishery: bool = True) -> None:
    """``steps`` has one a year; the terminal year's has no directed fishery."""
    years, past = graph.years, steps[:-1]
    graph.report("mmb", years, [step.mmb for step in steps], "biomass", projected=mmb_follows_fishery)
    for name in ("legal", "mature"):
        graph.report(name, years, [getattr(step, name) for step in steps], "crab")
        graph.report(
            f"{name}_biomass", years, [getattr(step, f"{name}_biomass") for step in steps], "biomass"
        )
    graph.report(
        "retained_crab", years[:-1], [step.retained_crab for step in past], "crab", reveals_catch=True
    )
    for name in steps[-1].catch:
        graph.report(
            f"catch_{name}", years[:-1], [step.catch[name] for step in past], "biomass", reveals_catch=True
        )
