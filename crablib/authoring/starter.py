"""A folder for a stock that has no earlier assessment: an invented one, or the sum of others."""

from collections.abc import Sequence
from pathlib import Path

from crablib.assessment import Assessment, bundled_folders
from crablib.authoring.choices import MODELS
from crablib.authoring.folder import Files, inside, settings_file, way_to, write_folder
from crablib.errors import InputError, nearest
from crablib.inputs.document import FILE
from crablib.inputs.substocks import SUM
from crablib.names import listing

_STARTERS = Path(__file__).parent / "starters"
_CREDIT = "The data are invented, and describe no real stock"
_NOTE = (
    "Every number here and in the tables is INVENTED. Put your own in their place, and then clear "
    "report.credit and each table's source. crablib's docs/settings.md lists every setting."
)
_LABEL = b"# INVENTED numbers: put your own in their place and delete this line.\n"


def model_folder(folder: Path, model: str, stock: str | None = None) -> None:
    """Commented settings and invented tables, which fit as they stand."""
    if model not in MODELS:
        meant = f" (did you mean '{near}'?)" if (near := nearest(model, MODELS)) else ""
        raise InputError(f"--model: no model '{model}'{meant}; the models are {', '.join(MODELS)}")
    stock = "Invented king crab" if stock is None else stock
    if model != SUM:
        return write_folder(folder, _invented(model, stock))
    report = {"stock": stock, "credit": _CREDIT, "substocks": ["east", "west"]}
    east, west = (_invented("three-stage", f"{stock}, {area}") for area in report["substocks"])
    files = inside("east", east) | inside("west", west | _tables(_STARTERS / SUM))
    write_folder(folder, files | {FILE: settings_file(_settings(_STARTERS / SUM), report)})


def _invented(model: str, stock: str) -> Files:
    source = bundled_folders()["invented-two-sex"] if model == "size-structured" else _STARTERS / model
    report = {"stock": stock, "credit": _CREDIT}
    return _tables(source) | {FILE: settings_file(_settings(source), report, [_NOTE])}


def _settings(source: Path) -> str:
    """Without the comments at the top, which speak of the source's own folder."""
    text = (source / FILE).read_text(encoding="utf-8")
    return text[text.index("format_version") :]


def _tables(source: Path) -> Files:
    return {path.name: _LABEL + path.read_text(encoding="utf-8").encode() for path in source.glob("*.csv")}


def summing_folder(folder: Path, parts: Sequence[Assessment], stock: str | None = None) -> None:
    """A report on the sum of assessments, which stay where they are."""
    if stock is None:
        stock = listing(dict.fromkeys(part.settings.report.stock for part in parts))
    report = {"stock": stock, "substocks": [way_to(part, folder) for part in parts]}
    write_folder(folder, {FILE: settings_file(_settings(_STARTERS / SUM), report)})
