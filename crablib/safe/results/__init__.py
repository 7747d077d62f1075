"""Section E: the choice among scenarios, and every result that reviewers look for that the model has."""

from collections.abc import Callable, Collection

from crablib.assessment import Fit, SummedFit
from crablib.errors import InputError, suggestion
from crablib.safe.description import description
from crablib.safe.results import (
    compositions,
    fishing,
    growth,
    mortality,
    observations,
    population,
    revisions,
    selection,
    selectivity,
    yearly_sizes,
)
from crablib.safe.sections import Outputs, copied, each_substock, scenario_fits, shown
from crablib.safe.stock import Fits
from crablib.show.words import paragraph

_SAME_FIT = 0.01  # in the objective
_WITH_INPUTS = ("catches", "indices", "compositions", "growth")
PARTS: dict[str, tuple[str, Callable[[Fit, Fits], Outputs]]] = {
    "catches": ("Fits to the catches", observations.catches),
    "indices": ("Fits to the indices", observations.indices),
    "compositions": ("Fits to the size compositions", compositions.overview),
    "selectivity": ("Selectivity and retention", selectivity.selectivity),
    "growth": ("Growth, molting and maturity", growth.growth),
    "mortality": ("Natural mortality", mortality.natural_mortality),
    "stock": ("Abundance and biomass", population.stock),
    "recruitment": ("Recruitment", population.recruitment),
    "fishing": ("Fishing mortality", fishing.fishing),
    "retrospective": ("Retrospective patterns", revisions.retrospective),
    "history": ("Comparison with earlier assessments", revisions.earlier_assessments),
}


_OWN_MSST = (
    "Whether the stock is overfished is judged only on this sum. In the text and figures on each substock, "
    "the MSST is half of that substock's own BMSY proxy, and is shown as a guide."
)


def show_selection(fit: Fit) -> None:
    """The scenarios side by side, and whether the fit converged."""
    shown(each_substock(fit, selection.selection, level=3))


def show_results(fit: Fit, only: Collection[str] = tuple(PARTS), level: int = 3) -> None:
    """The named ``PARTS``, each under a heading of this level, with all scenarios that converged overlaid."""
    for name in set(only) - set(PARTS):
        raise InputError(f"the results have no part '{name}'; {suggestion(name, PARTS)}")
    if isinstance(fit, SummedFit) and "stock" in only and fit.headline != "total_catch":
        shown(
            [paragraph(f"{'#' * level} The whole stock"), *population.whole_stock(fit), paragraph(_OWN_MSST)]
        )
    shown(each_substock(fit, lambda each: _results(each, only, level), level))


def show_compositions(fit: Fit) -> None:
    """Each composition and its residuals, year by year."""
    shown(each_substock(fit, lambda each: copied(each, yearly_sizes.by_year(each, _overlaid(each)))))


def show_approach(fit: Fit) -> None:
    """The description, the selection and the results, for a chapter with no headings of its own.

    Such a report has its retrospective analysis among the diagnostics.
    """
    shown(each_substock(fit, lambda each: copied(each, description(each))))
    shown(each_substock(fit, selection.selection))
    show_results(fit, [name for name in PARTS if name != "retrospective"], level=2)


def _overlaid(fit: Fit) -> Fits:
    """The scenarios that converged, but for one that only restates the fit and would hide it."""

    def restates(other: Fit) -> bool:
        is_evaluated = fit.is_estimated != other.is_estimated and None not in (fit.objective, other.objective)
        return is_evaluated and abs(other.solution.objective - fit.solution.objective) < _SAME_FIT

    fits = scenario_fits(fit)[0].items()
    return {
        name: each for name, each in fits if each is fit or not (each.converged is False or restates(each))
    }


def _results(fit: Fit, only: Collection[str], level: int) -> Outputs:
    fits, is_empty = _overlaid(fit), True
    if len(fits) > 1 and next(iter(PARTS)) in only:
        yield paragraph(
            "A figure with a legend of scenarios overlays those that have its quantity, except any that "
            "failed to converge or that only repeats this fit at given estimates. The other figures, and the "
            "numbers in the text and tables, are for “<name>”.",
            name=fit.title,
        )
    for name, (heading, part) in PARTS.items():
        if name in only and (outputs := list(part(fit, fits))):
            is_empty = False
            yield paragraph(f"{'#' * level} {heading}")
            yield from copied(fit, outputs) if name in _WITH_INPUTS else outputs
    if is_empty:
        yield paragraph("This assessment has no such results.")
