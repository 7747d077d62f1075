"""A GMACS run beside its import, evaluated at the run's own estimates."""

import math
import re

import numpy as np
import pandas as pd

from crablib.assessment import Assessment
from crablib.errors import InputError
from crablib.inputs.gmacs import ESTIMATES_SCENARIO, Conversion
from crablib.inputs.gmacs.estimates import stated_objective
from crablib.inputs.gmacs.output import Output, read_output
from crablib.inputs.grid import decode
from crablib.inputs.public_formats import public_gmacs
from crablib.management.reference_points import reference_points

OTHER_OFL = "OFL by the fitted catches' equation"
_OBJECTIVE_TOLERANCE, _RELATIVE_TOLERANCE = 0.002, 0.001
_PRINTED = 1e-8  # the output's last decimal
_OTHER_TERMS = {
    "recruitment": "recruitment_deviations|recruit_sex_ratios",
    "growth": "tagging|(fe)?male_increments",
    "priors": "priors|prior_constants",
    "initial_size_structure": "initial_deviations",
}


def compare_with_gmacs(assessment: Assessment, conversion: Conversion | None = None) -> pd.DataFrame:
    """By quantity: ``gmacs``, ``crablib``, their ``difference``, its ``unit`` and whether it ``agrees``.

    Biomass is in the run's own unit. Likelihoods agree within 0.002, and the rest within 0.1%. What GMACS did
    not print is NaN, and ``agrees`` is then NA. A folder with a ``[public]`` section needs no ``conversion``.
    """
    if conversion is None and (source := assessment.settings.public):
        conversion = public_gmacs(source, with_estimates=True)
    if conversion is None or conversion.estimates is None:
        raise InputError(f"{assessment.name}: there are no GMACS estimates to compare with")
    fit, (name, content) = assessment.fit(ESTIMATES_SCENARIO), conversion.estimates
    output = read_output(content, name) if b": dataframe" in content else None
    rows = _likelihoods(fit.components, conversion, output) if output else {}
    rows["Objective"] = stated_objective(decode(content, name), name), float(fit.components.sum())
    likelihoods, unit = len(rows), conversion.units.million_lb
    if output:
        ours = fit.unmasked("mmb").reindex(output.mmb.index) / unit
        worst, last = (
            ((ours - output.mmb).abs() / (output.mmb + _PRINTED / _RELATIVE_TOLERANCE)).idxmax(),
            output.mmb.index[-1],
        )
        rows[f"MMB where it differs most, {worst}"] = output.mmb[worst], ours[worst]
        rows[f"MMB in the last year, {last}"] = output.mmb[last], ours[last]
    warnings = list(output.warnings) if output else []
    try:
        points = reference_points(fit)
    except InputError as error:
        points, warnings = None, [*warnings, *error.problems]
    rows["BMSY"] = output.bmsy if output else math.nan, points.bmsy / unit if points else math.nan
    rows["OFL"] = output.ofl if output else math.nan, points.ofl / unit if points else math.nan
    if points and points.ofl_as_fitted is not None:
        rows[OTHER_OFL] = math.nan, points.ofl_as_fitted / unit
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), ["gmacs", "crablib"])
    is_biomass = np.arange(len(table)) >= likelihoods
    limit = np.where(is_biomass, _RELATIVE_TOLERANCE * table.gmacs.abs() + _PRINTED, _OBJECTIVE_TOLERANCE)
    difference = table.crablib - table.gmacs
    agrees = (difference.abs() <= limit).astype("boolean").mask(table.gmacs.isna())
    table = table.assign(difference=difference, unit=np.where(is_biomass, conversion.units.biomass, ""))
    table.attrs["warnings"] = warnings
    return table.assign(agrees=agrees)


def _likelihoods(ours: pd.Series, conversion: Conversion, output: Output) -> dict[str, tuple[float, float]]:
    """Whatever belongs to no other component is a penalty."""
    theirs, rows, left = output.likelihoods.drop("total"), {}, dict(ours)
    # Version 2.20.22 prints increments under tagging.
    theirs = theirs.rename({"tagging": "growth"}).groupby(level=0, sort=False).sum()
    for key in dict.fromkeys([*theirs.index.drop("penalties"), *_OTHER_TERMS]):
        names = [name for name in left if name in conversion.components.get(key, ())]
        names = names or [name for name in left if re.fullmatch(_OTHER_TERMS.get(key, ""), name)]
        series = [
            re.sub("_(catch|index|composition)$", "", name) for name in names if key in conversion.components
        ]
        series = [name for name in series if not name.endswith(("_effort", "_constants"))]
        label = {"growth": "tagging and growth"}.get(key, key).replace("_", " ").capitalize()
        pair = float(theirs.get(key, 0.0)), float(sum(left.pop(name) for name in names))
        if any(pair) or series:
            rows[label + (f": {', '.join(series)}" if series else "")] = pair
    return rows | {"Penalties": (float(theirs["penalties"]), float(sum(left.values())))}
