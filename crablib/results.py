"""A fit as the JSON object of ``crablib fit --json``. Keys may be added, but never renamed."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from crablib.errors import InputError
from crablib.inputs.units import TONNES_PER_MILLION_LB

if TYPE_CHECKING:
    from crablib.estimation.fit import Fit

BIOMASS_UNITS = {"lb": ("million lb", 1.0), "t": ("t", TONNES_PER_MILLION_LB)}
_BIOMASS_POINTS = ("bmsy", "msst", "mmb", "ofl", "max_abc", "abc")
_OTHER_POINTS = ("fmsy", "fofl", "status", "ratio", "overfished", "ofl_crab", "ofl_log_sd", "bmsy_years")


def as_json(fit: "Fit", units: str = "lb") -> dict[str, Any]:
    if units not in BIOMASS_UNITS:
        raise InputError(f"units: '{units}' is neither lb nor t")
    unit, factor = BIOMASS_UNITS[units]
    years = list(fit.graph.years)
    estimates: dict[str, Any] = {"year": years, "mmb": None, "legal": None}
    errors: dict[str, Any] = {"year": years}
    for name, rows in fit.series.groupby("quantity", sort=False):
        scale = factor if fit.graph.series[name].dimension == "biomass" else 1.0
        by_year = rows.set_index("year").reindex(years)
        estimates[name], errors[name] = (by_year.estimate * scale).tolist(), (by_year.se * scale).tolist()
    points: dict[str, Any] = dict.fromkeys((*_BIOMASS_POINTS, *_OTHER_POINTS, "ofl_components"))
    if fit.gives_advice and fit.converged is not False:
        advice = fit.reference_points
        points |= {
            name: value * factor for name in _BIOMASS_POINTS if (value := getattr(advice, name)) is not None
        }
        points |= {name: getattr(advice, name) for name in _OTHER_POINTS}
        points["ofl_components"] = {name: value * factor for name, value in advice.components.items()}
    return plain(
        {
            "assessment": fit.assessment.name,
            "scenario": fit.scenario,
            "converged": fit.converged,
            "objective": fit.objective,
            "units": {"biomass": unit, "abundance": "million crab"},
            "parameters": fit.parameters.to_dict("index"),
            "series": estimates,
            "series_se": errors,
            "reference_points": points,
            "components": fit.components.to_dict(),
            "convergence": asdict(fit.convergence),
            "warnings": fit.warnings,
        }
    )


def plain(value: Any) -> Any:
    """``value`` in JSON's own types, with null for what is not a number."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
