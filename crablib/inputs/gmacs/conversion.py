"""From a run's files to an assessment, with a scenario at the run's own estimates."""

import math
import re
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from crablib.errors import InputError
from crablib.inputs.document import Document, flattened, merged
from crablib.inputs.gmacs.advice import add_advice
from crablib.inputs.gmacs.biology import add_biology
from crablib.inputs.gmacs.compositions import add_compositions
from crablib.inputs.gmacs.draft import Draft, file_name, tidy
from crablib.inputs.gmacs.fleets import add_gears
from crablib.inputs.gmacs.growth_data import add_growth_data
from crablib.inputs.gmacs.indices import add_indices
from crablib.inputs.gmacs.model import Model, read_model, version_number
from crablib.inputs.gmacs.recruitment import add_recruitment
from crablib.inputs.gmacs.run_file import read_run
from crablib.inputs.gmacs.source import File, Parameter
from crablib.inputs.gmacs.units import Units, find_units
from crablib.inputs.grid import decode

ESTIMATES_SCENARIO = "gmacs-estimates"
_HEADER = re.compile(rb"GMACS Version (\d[\w.]*)")
_MOST_LISTED = 8


@dataclass(frozen=True)
class Conversion:
    """``components`` names our objective's terms in each of GMACS's catches, indices and compositions."""

    document: Document
    files: dict[str, bytes]
    units: Units
    components: dict[str, list[str]]
    estimates: File | None
    warnings: list[str]


def convert(
    data: File,
    control: File,
    projection: File | None = None,
    *,
    crab_unit: str | None = None,
    biomass_unit: str | None = None,
    run: File | None = None,
    pin: File | None = None,
    estimates: File | None = None,
    output: File | None = None,
    version: str | None = None,
    stock: str | None = None,
) -> Conversion:
    """Each file is a (name, content) pair. One error lists every feature that cannot be honoured.

    ``run`` is gmacs.dat. ``estimates`` is a Gmacsall.out or gmacs.par, which adds a scenario. ``output`` is a
    Gmacsall.out that is read only for the version and the stock. Units that are not given are inferred.
    """
    model = read_model(data, control, projection, read_run(*run) if run else None)
    output = next((each for each in (estimates, output) if each and _HEADER.search(each[1][:500])), None)
    notes, warnings = model.findings.notes, model.findings.warnings
    _start_from_pin(model, pin)
    versions = _versions(model, version, output)
    text = decode(output[1], output[0]) if output else ""
    stock = _stock(model, text) if stock is None else stock
    label = model.run.weight_label if model.run else ""
    units, evidence = find_units(model.data, model.control, crab_unit, biomass_unit, label, text)
    if evidence:
        notes = {
            "units": (
                f"The input files have numbers in {units.crab} and biomass in {units.biomass}",
                evidence,
            )
        } | notes
        warnings.append(f"the units are inferred: numbers in {units.crab} and biomass in {units.biomass}")

    def drafted() -> tuple[Draft, Document, dict[str, bytes]]:
        draft = Draft(model, units, versions)
        for name, (title, reason) in notes.items():
            draft.assume(name, title, reason)
        _add_all(draft, text)
        document, files = draft.finished(stock)
        if model.findings.problems:
            raise InputError(*model.findings.problems)
        return draft, document, files

    draft, document, files = drafted()
    if estimates:
        values, scenario = model.values_in(estimates), dict[str, Any]()
        if changed := _other_fixed_values(model, values):
            listed = _some(
                [f"{row.what} is {values[row]:g}, not {row.start:g} ({row.place})" for row in changed]
            )
            warnings.append(
                f"{estimates[0]}: fixed values differ from the input files', as if a gmacs.pin were missing; "
                f"scenario {ESTIMATES_SCENARIO} has the run's, and the others have the files': {listed}"
            )
            for row in changed:
                row.start = values[row]
            (draft, theirs, _), ours = drafted(), dict(flattened(document))
            scenario = {path: value for path, value in flattened(theirs) if value != ours.get(path)}
        document["scenarios"] = {
            "base": {},
            ESTIMATES_SCENARIO: merged(_scenario(draft, values, estimates), scenario),
        }
    return Conversion(
        document, files, units, dict(draft.components), estimates, list(dict.fromkeys(warnings))
    )


def _stock(model: Model, output: str) -> str:
    stated = re.search(r"^Stock being assessed: *(\S+)", output, re.MULTILINE)
    if name := model.run.stock if model.run else stated and stated[1]:
        return name.replace("_", " ")
    name = PureWindowsPath(model.data.name).stem
    model.findings.warnings.append(
        f"no gmacs.dat or Gmacsall.out names the stock, so the report calls it '{name}'; give --stock, or "
        "change report.stock and report.title in assessment.toml"
    )
    return name


def _add_all(draft: Draft, output: str) -> None:
    add_biology(draft)
    add_recruitment(draft)
    add_gears(draft)
    add_compositions(draft, add_indices(draft), output)
    add_growth_data(draft)
    add_advice(draft)
    data = draft.data
    if not any(each["kind"] == "retained" for each in draft.settings["catches"].values()):
        # Otherwise the landings, with their closed years, set the model's years.
        fished = any(year == data.years[-1] for each in draft.model.fishing for year, _ in each.deviations)
        draft.settings |= {"first_year": data.years[0]} | ({} if fished else {"last_year": data.years.stop})
    named: dict[str, Any] = {
        "catch series": data.catches,
        "index": data.indices,
        "composition": data.compositions,
    }
    left_out = [
        f"{kind} {at} in {row.year}"
        for kind, series in named.items()
        for at, rows in enumerate(series, 1)
        for row in rows
        if not data.is_fitted(row)
    ]
    if left_out:
        title = "Rows outside the model's years are left out"
        draft.assume("rows_left_out", title, f"GMACS does not fit them either: {_some(left_out)}.")


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - _MOST_LISTED} more" if items[_MOST_LISTED:] else ""
    return "; ".join(items[:_MOST_LISTED]) + more


def _start_from_pin(model: Model, pin: File | None) -> None:
    """Apply gmacs.pin unless gmacs.dat turns it off."""
    run, notes = model.run, model.findings.notes
    if run and run.peel:
        title = f"The model ends in {model.data.years[-1]}"
        notes["peel"] = title, f"{file_name(run.name)} takes {run.peel} of its years off the end."
    if pin and (run is None or run.uses_pin):
        for row, value in model.values_in(pin).items():
            row.start = min(max(value, row.lower), row.upper) if row.is_estimated else value
        title = f"Starts and fixed values are those of {file_name(pin[0])}"
        notes["pin"] = title, "GMACS takes them from that file in place of the control file."
    elif run and run.uses_pin:
        reason = f"{file_name(run.name)} asks for a gmacs.pin, but none was given, so its starts may differ."
        notes["pin"] = "Starts and fixed values are those of the control file", reason


def _versions(model: Model, given: str | None, output: File | None) -> range:
    """The layout has the last word, since files are often updated after the run that lies beside them."""
    allowed, header = model.findings.versions, _HEADER.search(output[1][:500]) if output else None
    if not (given or header):
        return allowed
    source = "--gmacs-version" if given or not output else file_name(output[0])
    stated = given or (header[1].decode() if header else "")
    if (number := version_number(stated, source)) in allowed:
        if not given:
            model.findings.notes["version"] = (
                f"The files follow the rules of GMACS {stated}",
                f"{source} is from that version.",
            )
        return range(number, number + 1)
    span = f"2.20.{allowed[0]}" + f" to 2.20.{allowed[-1]}" * (len(allowed) > 1)
    reason = f"That is what their layout allows, though {source} says {stated}."
    model.findings.notes["version"] = f"The files follow the rules of GMACS {span}", reason
    return allowed


def _other_fixed_values(model: Model, values: dict[Parameter, float]) -> list[Parameter]:
    """Beyond the eight decimals of the output. What belongs to no fishing fleet or sex has no effect."""
    idle = {row for each in model.fishing if not each.deviations for row in (each.mean, each.offset)}
    if model.data.sexes == 1:
        idle |= {each.offset for each in model.fishing} | set(model.sex_ratio.values())
    fixed = (row for row in values if not row.is_estimated and row not in idle)
    return [row for row in fixed if not math.isclose(values[row], row.start, rel_tol=1e-6, abs_tol=1e-8)]


def _scenario(draft: Draft, values: dict[Parameter, float], estimates: File) -> Document:
    for level, rows in draft.centred.items():
        mean = sum(values[row] for row in rows) / len(rows)
        values = values | {level: values[level] + mean} | {row: values[row] - mean for row in rows}
    widened = {
        name: {"lower" if values[row] < row.lower else "upper": scale(values[row])}
        for name, (row, scale) in draft.estimated.items()
        if not row.lower <= values[row] <= row.upper
        and not any(
            math.isclose(values[row], bound, rel_tol=1e-6, abs_tol=1e-8) for bound in (row.lower, row.upper)
        )
    }
    if widened:
        draft.model.findings.warnings.append(
            f"{estimates[0]}: estimates lie beyond the control file's bounds, which scenario "
            f"{ESTIMATES_SCENARIO} widens: {_some(list(widened))}"
        )
    return {
        "title": "At GMACS's estimates",
        "description": f"The model evaluated at the values in {file_name(estimates[0])}, without fitting",
        "search": {"estimate": False},
        "starts": tidy({name: scale(values[row]) for name, (row, scale) in draft.estimated.items()}),
    } | ({"parameters": tidy(widened)} if widened else {})
