"""A fit as the JSON object of ``crablib fit --json``. Keys may be added, but never renamed."""

import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from crablib.inputs.units import LOG_MILLION_LB, PER_MILLION_LB, BiomassUnit, biomass_unit
from crablib.management.fitted_stock import FittedStock
from crablib.management.minima import close_minima

_BIOMASS_POINTS = ("bmsy", "msst", "mmb", "ofl", "max_abc", "abc", "ofl_as_fitted")
_OTHER_POINTS = ("fmsy", "fofl", "status", "ratio", "overfished", "ofl_crab", "ofl_log_sd", "bmsy_years")
_ERRORS = ("ofl_se", "bmsy_se")


def as_json(fit: FittedStock, units: str = "lb") -> dict[str, Any]:
    unit, factor = biomass_unit(units)
    years = list(fit.graph.years)
    estimates: dict[str, Any] = {"year": years, "mmb": None, "legal": None}
    errors: dict[str, Any] = {"year": years}
    rows = fit.series[["quantity", "year", "estimate", "se"]].to_numpy().tolist()
    found = {(name, year): (estimate, se) for name, year, estimate, se in rows}
    for name in dict.fromkeys(name for name, _ in found):
        scale = factor if fit.graph.series[name].dimension == "biomass" else 1.0
        pairs = [found.get((name, year), (math.nan, math.nan)) for year in years]
        estimates[name], errors[name] = ([each * scale for each in part] for part in zip(*pairs, strict=True))
    points: dict[str, Any] = dict.fromkeys((*_BIOMASS_POINTS, *_OTHER_POINTS, "ofl_components", *_ERRORS))
    if (fit.gives_advice or fit.is_tier_5) and fit.converged is not False:
        advice = fit.reference_points
        points |= {
            name: value * factor for name in _BIOMASS_POINTS if (value := getattr(advice, name)) is not None
        }
        points |= {name: getattr(advice, name) for name in _OTHER_POINTS}
        points["bmsy_years"] = advice.bmsy_years or None
        points["ofl_components"] = {name: value * factor for name, value in advice.components.items()}
        points |= {key: advice.standard_errors[key.removesuffix("_se")] * factor for key in _ERRORS}
    is_biomass = fit.graph.series[fit.headline].dimension == "biomass"
    minima = [
        row | {name: row[name] * factor for name in ("bmsy", "mmb", "ofl", *["stock"] * is_biomass)}
        for row in close_minima(fit).to_dict("records")
    ]
    return plain(
        {
            "assessment": fit.name,
            "scenario": fit.scenario,
            "converged": fit.converged,
            "objective": fit.objective,
            "units": {"biomass": unit, "abundance": "million crab"},
            "parameters": parameters_in(fit, biomass_unit(units)).to_dict("index"),
            "series": estimates,
            "series_se": errors,
            "reference_points": points,
            "minima": minima,
            "components": fit.components.to_dict(),
            "convergence": asdict(fit.convergence),
        }
    )


def parameters_in(fit: FittedStock, unit: BiomassUnit) -> pd.DataFrame:
    """The parameters with their units, of which any biomass is in ``unit``."""
    frame = fit.parameters.assign(unit=[fit.graph.units.get(name, "") for name in fit.parameters.index])
    frame.loc[frame.unit == LOG_MILLION_LB, "estimate"] += math.log(unit.factor)
    frame.loc[frame.unit == PER_MILLION_LB, ["estimate", "se"]] /= unit.factor
    return frame.assign(unit=[each.replace("million lb", unit.name) for each in frame.unit])


def plain(value: Any) -> Any:
    """``value`` in JSON's own types, with null for what is not a number."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
