"""How a finding names series, surveys and changes, on the command line as in a report."""

import re
from collections.abc import Iterable

from crablib.management.fitted_stock import FittedStock
from crablib.names import capitalised, label, listing

_STOCKS = {"legal": "legal male abundance", "mature_biomass": "survey-time MMB"}


def spoken(name: str) -> str:
    return label(name, capital=False)


def quantity_name(quantity: str) -> str:
    return _STOCKS.get(quantity, spoken(quantity))


def mmb_name(fit: FittedStock) -> str:
    """Of the MMB that the control rule acts on."""
    return "projected MMB" if fit.gives_advice and fit.graph.series["mmb"].projected else "MMB"


def parameter_names(names: Iterable[str]) -> list[str]:
    """A set of yearly parameters is named once, with its years."""
    years: dict[str, list[str]] = {}
    for name in names:
        yearly = re.fullmatch(r"(.+)_(\d{4})", name)
        years.setdefault(yearly[1] if yearly else name, []).extend([yearly[2]] if yearly else [])
    return [_parameter_name(name) + f" in {listing(each)}" * bool(each) for name, each in years.items()]


def _parameter_name(name: str) -> str:
    # In a stage model, "recruits" would be taken for the stage of that name.
    return "recruitment to the model" if name == "recruits" else spoken(name)


def survey_name(source: str) -> str:
    """Or that of one index, where a source has several or is a fishery."""
    return (
        f"the {spoken(source)}"
        if source.endswith("_index")
        else f"the {spoken(source.removesuffix('_survey'))} survey"
    )


def kind_of_series(sources: Iterable[str]) -> str:
    """What to call any one of these, which `survey_name` names."""
    kinds = {"index" if source.endswith("_index") else "survey" for source in sources}
    return " or ".join(sorted(kinds, reverse=True))


def series_name(component: str) -> str:
    """``the pot index``, or ``the trawl recruit series`` where the name does not say what it is."""
    is_named = component.endswith(("index", "composition", "catch", "deviations", "increments"))
    noun = " data" if component == "tagging" else "" if is_named else " series"
    return f"the {spoken(component.replace('_index_', '_'))}{noun}"


def shift(share: float, up: str = "higher", down: str = "lower", none: str = "unchanged") -> str:
    """``17% higher``. What rounds to nothing has no direction."""
    size = f"{abs(share):.0%}"
    return none if size == "0%" else f"{size} {up if share > 0 else down}"


def sentence(text: str) -> str:
    return f"{capitalised(text)}."
