"""An assessment's identity and every scenario's results, as the files that go beside the site."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import display

import crablib
from crablib.errors import MissingPublicData
from crablib.show.table_text import csv_text


def _scenario_files(fit: Any) -> dict[str, str]:
    result = fit.to_json()
    tables = {"parameters": fit.parameters, "series": fit.series, "residuals": fit.residuals}
    points = {
        key: value
        for key, value in (result.get("reference_points") or {}).items()
        if pd.api.types.is_scalar(value)
    }
    if points:
        tables["reference-points"] = pd.DataFrame([points])
    files = {"result.json": json.dumps(result, indent=1) + "\n"}
    for name, table in tables.items():
        if table is not None and not table.empty:
            files[f"{name}.csv"] = csv_text(table.reset_index() if any(table.index.names) else table)
    return files


def convergence_problems(assessment: Any) -> list[str]:
    """Of every fit that a report shows: each scenario's, or for a sum those of each substock."""
    if parts := assessment.substocks:
        return [f"{name}, {each}" for name, part in parts.items() for each in convergence_problems(part)]
    found = []
    for scenario in assessment.scenarios:
        with suppress(MissingPublicData):  # The report leaves that scenario out.
            problems = assessment.fit(scenario).convergence.problems
            found += [f"scenario {scenario}: the fit does not converge: {each}" for each in problems]
    return found


def export(name_or_folder: str) -> dict[str, Any] | None:
    """None if the assessment cannot be read without public data; a scenario that needs them has no files."""
    is_author_s = Path(name_or_folder).is_absolute()  # A bundled one is never made final.
    try:
        assessment = crablib.load(name_or_folder)
        report, checksums = assessment.settings.report, dict(assessment.checksums)
    except MissingPublicData:
        return None
    scenarios: dict[str, dict[str, str]] = {}
    for scenario in assessment.scenarios:
        try:
            scenarios[scenario] = _scenario_files(assessment.fit(scenario))
            checksums |= assessment.variant(scenario).checksums
        except MissingPublicData:
            scenarios[scenario] = {}
    return {
        "name": assessment.name,
        "folder": str(assessment.folder),
        **report.model_dump(),
        "problems": convergence_problems(assessment) if is_author_s else [],
        "checksums": checksums,
        "scenarios": scenarios,
    }


def display_export(name_or_folder: str) -> None:
    display({"text/plain": json.dumps(export(name_or_folder))}, raw=True)
