"""The few numbers by which one refit is compared with another."""

import math
from typing import Any

from crablib.errors import InputError
from crablib.management.fitted_stock import FittedStock
from crablib.management.reference_points import ReferencePoints


def advice_if_any(fit: FittedStock) -> ReferencePoints | None:
    """A refit may have none where the fit has, as when no F reaches F35% at a high M."""
    try:
        return fit.unchecked_advice() if fit.gives_advice or fit.is_tier_5 else None
    except InputError:
        return None


def outcome(fit: FittedStock, converged: bool | None = None) -> dict[str, Any]:
    """``stock`` is the headline series in its last settled year. A failed refit has no advice.

    ``converged`` stands in for the full check where a Hessian for each of many refits would be wasted.
    """
    converged = fit.converged is not False if converged is None else converged
    row = {
        "converged": converged,
        "objective": fit.objective,
        **dict.fromkeys(("stock", "bmsy", "mmb", "ofl"), math.nan),
    }
    if converged:
        name, solution = fit.headline, fit.solution
        at = fit.graph.series[name].years.searchsorted(fit.last_settled_year(name))
        row["stock"] = float(solution.derived[solution.compiled.series_rows[name]][at])
        if advice := advice_if_any(fit):
            row |= {"bmsy": advice.bmsy, "mmb": advice.mmb, "ofl": advice.ofl}
    return row
