"""How the OFL varies among the minima that the data can hardly tell apart, beside its standard error."""

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.wording import parameter_names
from crablib.management.minima import close_minima
from crablib.safe.sections import Outputs
from crablib.safe.units import Units
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import counted, digits, listing, paragraph, with_minus


def rival_minima(fit: Fit) -> Outputs:
    """Nothing, unless the fit's search found more than one such minimum."""
    minima = close_minima(fit)
    if len(minima) < 2:
        return
    advice, lower = fit.reference_points, int((minima.above_fit < 0).sum())
    error, furthest = advice.standard_errors["ofl"], (minima.ofl - advice.ofl).abs().max()
    low, high = Units.of(fit).both(minima.ofl.min()), Units.of(fit).both(minima.ofl.max())
    text = (
        "The objective has more than one minimum. Besides the fit, the <search> found <others> either lower "
        "or no more than two likelihood units higher ({numref}`close-minima`). "
        + ("The lowest is <gap> units below the fit. " if lower else "The fit is the lowest of these. ")
        + ("The OFL is <low> at each. " if low == high else "The minima give OFLs of <low> to <high>. ")
    )
    if error > 0:
        text += (
            "The OFL's standard error, <error>, describes only the uncertainty around the fit's own minimum, "
            "and the furthest of these OFLs lies <distance> standard errors from the fit's. "
        )
    moved = _most_moved(fit) if lower else []
    text += "Measured in standard errors, the lowest minimum differs from the fit most in <moved>." * bool(
        moved
    )
    yield paragraph(
        text.strip(),
        search="thorough search" if fit.settings.search.thorough else "short search that every fit makes",
        others=counted(len(minima) - 1, "other minimum that is", "other minima that are"),
        gap=digits(-minima.above_fit.min()),
        moved=listing(moved),
        low=low,
        high=high,
        error=Units.of(fit).both(error),
        distance=f"{furthest / error:.2f}" if error > 0 else "",
    )
    rows = [
        {
            "Minimum": f"{number} (the fit)" if row["is_fit"] else str(number),
            "Objective less the fit's": formatted(row["above_fit"], with_minus(f"{row['above_fit']:.3f}")),
            **{column.upper(): Units.of(fit).cell(row[column]) for column in ("bmsy", "mmb", "ofl")},
        }
        for number, row in enumerate(minima.to_dict("records"), 1)
    ]
    caption = (
        "The advice at each minimum from the fit's own search that fits the data about as well, or better."
    )
    yield Table(pd.DataFrame(rows), caption, "close-minima", notes=[Units.of(fit).note])


def _most_moved(fit: Fit) -> list[str]:
    lowest = min((each for each in fit.minima if each.is_stationary), key=lambda each: each.objective)
    own = fit.parameters
    theirs = pd.Series(lowest.derived[: len(own)], own.index)
    distance = ((theirs - own.estimate) / own.se).abs()[own.status == "estimated"]
    return [
        f"{words} (from {digits(own.estimate[name])} to {digits(theirs[name])})"
        for name in distance.dropna().nlargest(3).index
        for words in parameter_names([name])
    ]
