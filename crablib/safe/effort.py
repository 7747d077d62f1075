"""The fishery's effort, and its catch per unit of effort (CPUE)."""

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.wording import series_name
from crablib.models.size_structured.settings import Structure
from crablib.safe.input_tables import shown_values
from crablib.safe.sections import Outputs
from crablib.show import charts
from crablib.show.outputs import Figure
from crablib.show.words import counted, crab_year, digits, label, listing, paragraph

_LIFTS, _CPUE = "Effort (pot lifts)", "CPUE (crab per pot lift)"


def counted_crab(fit: Fit, name: str) -> str:
    """``immature females``, for an index of a model in which it could count others."""
    settings = fit.settings
    if not isinstance(settings, Structure) or not (index := settings.indices.get(name)):
        return ""
    if not settings.female and index.maturity == "both":
        return ""
    sex = {"male": "males", "female": "females", "both": "crab of both sexes" if settings.female else "males"}
    return f"{index.maturity} " * (index.maturity != "both") + sex[index.sex]


def cpue_indices(fit: Fit) -> list[str]:
    """The names of the fitted indices that come from a fishery."""
    fleets, indices = (getattr(fit.settings, each, {}) for each in ("fleets", "indices"))
    return [f"{name}_index" for name, index in indices.items() if index.source in fleets]


def pot_lifts(fit: Fit) -> pd.DataFrame:
    """From the table of landings, in the open seasons that can be published. CPUE needs them in numbers."""
    tables = fit.inputs.tables
    for name in (each.table for each in fit.inputs.roles.landings):
        if "pot_lifts" in tables[name].values and not tables[name].units.get("pot_lifts"):
            frame = pd.DataFrame({_LIFTS: shown_values(fit.assessment, name, "pot_lifts").astype(float)})
            if (crab := fit.inputs.roles.landed(tables, "crab")) and crab.table == name:
                frame[_CPUE] = 1e6 * crab.values(tables) / frame[_LIFTS]
            return frame[(frame[_LIFTS] > 0) & ~frame.index.isin(fit.inputs.confidential_years)]
    return pd.DataFrame()


def effort(fit: Fit) -> Outputs:
    if len(frame := pot_lifts(fit)):
        lifts, rates = frame[_LIFTS], frame.get(_CPUE, pd.Series()).dropna()
        words = (
            f"Effort was greatest in {crab_year(lifts.idxmax())}, at {lifts.max():,.0f} pot lifts, and was "
            f"{lifts.iloc[-1]:,.0f} in {crab_year(lifts.index[-1])}, the latest season that can be given"
        )
        cpue = (
            f"The catch per unit of effort (CPUE) has run from {digits(rates.min(), 2)} to "
            f"{digits(rates.max(), 2)} retained crab per pot lift, and was {digits(rates.iloc[-1], 2)} in "
            f"{crab_year(rates.index[-1])}."
            if len(rates)
            else ""
        )
        yield paragraph("<words> ({numref}`effort-by-year`). <cpue>", words=words, cpue=cpue)
        panels = [
            charts.bars(values.rename("value").rename_axis("year").reset_index(), str(title), height=150)
            for title, values in frame.dropna(axis=1, how="all").items()
        ]
        caption = f"Effort{' and CPUE' * bool(cpue)} by the year in which each season starts."
        yield Figure(charts.stack(panels), caption, "effort-by-year")
    fitted = [term.name for term in fit.solution.terms if term.weight > 0]
    if names := [name for name in cpue_indices(fit) if name in fitted]:
        yield paragraph(
            "The fishery's catch per unit of effort (CPUE) enters the model as <count> of relative "
            "abundance: <names>.",
            count=counted(len(names), "index", "indices"),
            names=listing(map(series_name, sorted(names))),
        )
    catches = getattr(fit.settings, "catches", {}).values()
    if fleets := dict.fromkeys(each.fleet for each in catches if getattr(each, "effort", None)):
        yield paragraph(
            "For <fleets>, fishing mortality in a year with effort but no observed catch is inferred from "
            "that effort, which is tabled with the catches.",
            fleets=listing(f"the {label(name, capital=False)}" for name in fleets),
        )
