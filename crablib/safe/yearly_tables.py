"""Section D's tables of yearly inputs, captioned and headed by the part that each has in the model."""

import re
from itertools import pairwise

from crablib.assessment import Fit
from crablib.models.size_structured.settings import Structure
from crablib.safe.effort import counted_crab
from crablib.safe.input_tables import data_table
from crablib.show.outputs import Table
from crablib.show.words import capitalised, label, listing

MOST_CLASSES = 7  # a table with more is drawn with the results instead
_MOST_COLUMNS = 14


def yearly_table(fit: Fit, name: str, kind: str) -> list[Table]:
    """None for a table without years, or for one by size that is drawn with the results."""
    table, settings = fit.assessment.tables[name], fit.settings
    read = [column.name for column in table.spec.columns]
    columns = list(table.units) if len(table.units) <= _MOST_COLUMNS or not read else read
    if len(table.spec.stages) > MOST_CLASSES:
        columns = [each for each in columns if each not in (*table.spec.stages, "sample_size")]
    is_curve = not table.spec.sets_years and len(read) > MOST_CLASSES
    if name == "history" or not columns or not table.spec.by_year or is_curve:
        return []
    lengths = [getattr(season, "length", None) for season in getattr(settings, "seasons", ())]
    if varying := {each: f"Model season {at}" for at, each in enumerate(lengths, 1) if each in read}:
        caption = "The share of each year's natural mortality in those of the model's seasons that vary."
        return [data_table(fit.assessment, name, caption, columns, prefix="data-", titles=varying)]
    indices = [each for each in getattr(settings, "indices", {}).values() if each.table == name]
    catches = [each for each in getattr(settings, "catches", {}).values() if each.table == name]
    # A CV that never changes takes a note, and no column.
    constant = {
        each.cv: f"{cvs[0]:g} ({label(each.column, capital=False)})"
        for each in catches
        if each.cv and len(cvs := table.shown()[each.cv].dropna().unique()) == 1
    }
    columns = [each for each in columns if each not in constant]
    roles = fit.inputs.roles
    others = [*roles.gross_catches, *(each for each in roles.other_catches if each.mortality < 1)]
    is_cpue = any(each.source in getattr(settings, "fleets", ()) for each in indices)
    is_survey = (
        name.endswith("survey") or name in getattr(settings, "surveys", ()) or (bool(indices) and not is_cpue)
    )
    is_season = table.spec.timing == "fishery" and not is_survey
    # The unit already says whether a catch is in numbers or in weight.
    titles = {each.column: label(re.sub("_(crab|biomass)$", "", each.column)) for each in catches}
    titles = {column: title for column, title in titles.items() if table.units.get(column)}
    titles["handling_mortality"] = "Discard mortality"
    for index in indices:
        measure = {"crab": "Abundance", "biomass": "Biomass"}[index.measure]
        titles["total"] = "CPUE" if is_cpue else measure if table.units.get("total") else "Index"
    subject = (
        _subject(name, kind, bool(table.spec.stages)) + ", as catch per unit of effort (CPUE)," * is_cpue
    )
    has_sizes = bool(set(table.spec.stages).intersection(columns))
    caption = subject + " and size samples" * (has_sizes and bool(indices))
    caption += f" by {'season' if is_season else 'year'}."
    found = data_table(
        fit.assessment, name, caption, columns, seasons=is_season, prefix="data-", titles=titles
    )
    of_table = [key for key, each in getattr(settings, "indices", {}).items() if each in indices]
    counted = [crab for key in of_table if (crab := counted_crab(fit, key))]
    notes = {
        f"The coefficient of variation is the same each year: {listing(constant.values())}.": constant,
        "Catches other than the retained catch include crab that are put back and survive.": any(
            each.table == name for each in others
        ),
        "The data give no unit for effort.": any(
            getattr(each, "effort", None) and not table.units.get(each.effort) for each in catches
        ),
        "The index is relative, and its catchability scales it to the stock.": any(
            not table.units.get(each.column) for each in indices
        ),
        f"The data are of {listing(counted)}.": counted,
        _size_ranges(fit): has_sizes and isinstance(settings, Structure) and settings.class_names,
        "Timing is the time since the start of the model's season, as a multiple of its length.": any(
            each.timing == "timing" for each in indices
        ),
    }
    found.notes = [*found.notes, *(note for note, holds in notes.items() if holds)]
    return [found]


def _size_ranges(fit: Fit) -> str:
    """Of classes whose names need not give their sizes."""
    if not isinstance(fit.settings, Structure):
        return ""
    starts = fit.settings.size_breaks[:-1]
    ranges = [
        *(f"{low:g} to under {high:g} mm" for low, high in pairwise(starts)),
        f"{starts[-1]:g} mm or more",
    ]
    named = zip(fit.settings.classes, ranges, strict=True)
    return capitalised(listing(f"{label(name, capital=False)} is {sizes}" for name, sizes in named)) + "."


def _subject(name: str, kind: str, has_stages: bool) -> str:
    if name.endswith("weights"):
        return f"{label(name)} of crab in each size class,"
    if name == "timing":
        return "Timing of the fishery"
    if has_stages and not kind:
        return f"{label(name.removesuffix('_sizes'))} size samples"
    if name.endswith("survey"):
        return f"{label(name)} results"
    return label(name) + f" {kind}" * bool(kind and not re.search("catch|index|survey|landings", name))
