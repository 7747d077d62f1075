"""One run's settings: a scenario laid over the base and any public files, then overrides and assumptions."""

from collections.abc import Mapping
from typing import Any

from crablib.inputs.document import Document, flattened, merged, scenario_changes, validated
from crablib.inputs.public_formats import convert_public
from crablib.inputs.settings import Settings
from crablib.inputs.substocks import SUM


def scenario_document(
    whole: Document, scenario: str, overrides: Mapping[str, Any]
) -> tuple[Document, Mapping[str, bytes]]:
    """The scenario's unchecked settings, and the tables that its ``[public]`` section stands for."""
    base = _without_scenarios(whole)
    # A sum passes its other overrides on to its substocks.
    own = {k: v for k, v in overrides.items() if base.get("model") != SUM or k.startswith("report.")}
    document = merged(merged(base, scenario_changes(whole, scenario)), own)
    if "public" not in document:
        return _with_starts_set(document, overrides), {}
    converted, files = convert_public(document["public"], scenario != next(iter(whole["scenarios"])))
    theirs = converted.get("scenarios", {})
    scenarios = {name: merged(theirs.get(name, {}), each) for name, each in whole["scenarios"].items()}
    document = _without_scenarios(converted)
    for changes in (base, scenario_changes({"scenarios": scenarios}, scenario), overrides):
        document = merged(document, changes)
    if document["public"]["format"] == "gmacs":  # the model tells by this what its older names have changed
        document["imported"] = converted
    return _with_starts_set(document, overrides), files


def _without_scenarios(document: Document) -> Document:
    return {key: value for key, value in document.items() if key != "scenarios"}


def _with_starts_set(document: Document, overrides: Mapping[str, Any]) -> Document:
    """A value that is set for one run comes before the saved ``[starts]``, which would silently hide it."""
    starts, given = document.get("starts"), dict(flattened(overrides))
    changes = {
        f"starts.{name}": given[path]
        for name in (starts if isinstance(starts, dict) else ())
        for path in [*[name] * (name == "natural_mortality"), f"parameters.{name}.start"]
        if path in given and f"starts.{name}" not in given
    }
    return merged(document, changes) if changes else document


def under_assumptions(
    kind: type[Settings], document: Document, overrides: Mapping[str, Any], reproduced_year: int | None
) -> Settings:
    """The checked settings. An assumption made only for a reproduction holds in ``reproduced_year`` alone."""
    settings, changed = validated(kind, document, overrides), document
    lapsed = {}
    for name, each in settings.assumptions.items():
        only = each.reproduction_only
        if only and only.terminal_year != reproduced_year:
            lapsed[f"assumptions.{name}.applied"] = False
            changed = merged(changed, each.printed)
        elif not each.applied and each.printed:
            changed = merged(changed, each.printed)
        elif each.applied and only:
            stated = dict(flattened(document))
            added = {key: value for key, value in flattened(only.settings) if key not in stated}
            changed = merged(changed, added)
    if changed is document:
        return settings
    return validated(kind, merged(merged(changed, overrides), lapsed), overrides)
