"""Every SAFE's two tables: status and catch specifications, and the basis for the OFL."""

import re
from dataclasses import replace

import pandas as pd

from crablib.assessment import Fit
from crablib.inputs.units import BIOMASS_UNITS, BiomassUnit
from crablib.management.mean_catch import MeanCatch, catch_mortality
from crablib.management.summed import natural_mortalities
from crablib.safe.catches import landings
from crablib.safe.facts import mmb_follows_fishery
from crablib.safe.history import RECENT_YEARS, by_season, recent_history
from crablib.safe.units import Units
from crablib.show.numbers import Number, formatted
from crablib.show.outputs import Table
from crablib.show.words import crab_year, listing, spans


def status_table(fit: Fit, caption: str, with_catches: bool = False) -> Table:
    """The season on which status is judged has this assessment's MSST and MMB, whatever the history says.

    ``with_catches`` takes the recent catches that the history lacks from the assessment itself.
    """
    advice, last, units = fit.reference_points, fit.terminal_year, Units.of(fit)
    of_biomass = [] if fit.is_tier_5 else ["msst", "mmb"]
    frame = recent_history(fit, [*of_biomass, "tac", "retained", "total_catch", "ofl", "abc"])
    notes = [units.note, *(_add_catches(fit, frame) if with_catches else ())]
    if of_biomass and (judged := fit.last_settled_year("mmb")) != last:
        is_secret = judged in fit.confidential_years("mmb")
        frame.loc[judged, of_biomass] = [
            units.cell(advice.msst),
            "confidential" if is_secret else units.cell(advice.current_mmb),
        ]
        notes.append(
            f"MSST and MMB in {crab_year(judged)} are this assessment's estimates; MMB in {crab_year(last)} "
            "is projected "
            f"{'with the OFL taken' if mmb_follows_fishery(fit) else 'to mating, before the fishery'}."
        )
    current = [*of_biomass, "ofl", "abc"]
    frame.loc[last, current] = [units.cell(getattr(advice, name)) for name in current]
    return Table(by_season(frame, {}), caption, "status", notes=notes)


def _add_catches(fit: Fit, frame: pd.DataFrame) -> list[str]:
    """Fills the frame, and gives its notes. Beside a past OFL, only the history's own total may stand."""
    years = [year for year in fit.graph.years[:-1] if year >= fit.terminal_year - RECENT_YEARS]
    given, deaths = frame.reindex(years), catch_mortality(fit).reindex(years)
    landed, modelled = landings(fit).biomass.reindex(years), deaths.get("retained", pd.Series())
    retained = landed.fillna(modelled)
    others = deaths.drop(columns="retained", errors="ignore")
    total = (retained + others.sum(axis=1, skipna=False)).where(given.ofl.isna() & bool(len(others.columns)))
    filled = {}
    for name, values in (("retained", retained), ("total_catch", total)):
        filled[name] = values.index[values.notna() & given[name].isna()]
        for year in filled[name]:
            is_secret = year in fit.inputs.confidential_years
            frame.loc[year, name] = "confidential" if is_secret else Units.of(fit).cell(values[year])
    weighed = [year for year in filled["retained"] if pd.isna(landed[year])]
    weighed = [year for year in weighed if year not in fit.inputs.confidential_years]
    sources = {
        "The retained catch of {} is from the catch data.": filled["retained"].difference(weighed),
        "The retained catch of {} is the model's estimate, as the data give no weight.": weighed,
        "The total catch of {} is of dead crab, and adds the model's estimate of those not retained.": filled[
            "total_catch"
        ],
    }
    return [note.format(_seasons(sorted(each))) for note, each in sources.items() if len(each)]


def _seasons(years: list[int]) -> str:
    if len(years) > 2 and len(years) == years[-1] - years[0] + 1:
        return f"{crab_year(years[0])} to {crab_year(years[-1])}"
    return listing(map(crab_year, years))


def basis_table(fit: Fit, caption: str) -> Table:
    advice, settings, units = fit.reference_points, fit.reference_points.settings, Units.of(fit)
    current: dict[str, object] = {"tier": advice.status}
    headings = {"projected_mmb": "MMB", "ratio": "MMB / BMSY", "fofl": "FOFL", "p_star": "P*"}
    if isinstance(advice, MeanCatch):
        current |= {"catch_years": spans(advice.catch_years), "ofl": units.cell(advice.ofl)}
        frame = recent_history(fit, ["ofl"]).dropna(how="all")
    else:
        current |= {
            "bmsy": units.cell(advice.bmsy),
            "projected_mmb": units.cell(advice.mmb),
            "ratio": advice.ratio,
            "fofl": formatted(advice.fofl, f"{advice.fofl:.3g}"),
            **({"gamma": _as_given(settings.gamma)} if settings.tier == 4 else {}),
            "bmsy_years": spans(advice.bmsy_years),
            "m": _mortality(fit),
            "p_star": _as_given(settings.p_star),
        }
        headings |= {"bmsy_years": "Recruitment years"} if settings.tier == 3 else {}
        frame = recent_history(fit, ["bmsy", "projected_mmb"]).dropna(how="all")
    if len(frame):
        earlier = fit.assessment.tables["history"].shown().reindex(frame.index, columns=list(current))
        ratio = {"ratio": earlier.projected_mmb / earlier.bmsy} if "ratio" in current else {}
        frame = earlier.map(_as_given).assign(**frame, **ratio)
    frame = pd.concat([frame, pd.DataFrame(current, [fit.terminal_year])])[list(current)]
    if not fit.year_ahead:  # a sum of substocks has no one F
        frame = frame.drop(columns=["fofl", "gamma"], errors="ignore")
    return Table(by_season(frame, headings), caption, "basis", notes=[units.note])


def _mortality(fit: Fit) -> object:
    found = natural_mortalities(fit)
    return _as_given(listing(f"{each:g}" for each in found) if len(found) > 1 else next(iter(found), None))


def _as_given(cell: str | float | None) -> object:
    if isinstance(cell, str):
        return re.sub(r"(?<=\d{4}) to (?=\d{4})", "–", cell)
    return None if cell is None else formatted(cell, f"{cell:g}")


def in_each_unit(table: Table, first: BiomassUnit) -> list[Table]:
    """A table whose cells have both units, as one table in each. The second's label ends in its unit's."""

    def only(cell: object, at: int, unit: str) -> object:
        if not isinstance(cell, Number) or unit not in cell.values:
            return cell
        return Number(cell.text.removesuffix(")").split(" (")[at], {unit: cell.values[unit]})

    tables = []
    for at, (key, unit) in enumerate(sorted(BIOMASS_UNITS.items(), key=lambda item: item[1] != first)):
        tables.append(
            replace(
                table,
                frame=table.frame.map(only, at=at, unit=unit.name),
                caption=f"{table.caption.removesuffix('.')}, in {'tonnes' if key == 't' else unit.name}.",
                label=f"{table.label}-{key}" if at else table.label,
                notes=table.notes[1:],
            )
        )
    return tables
