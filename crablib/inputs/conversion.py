"""Other tools' files as an assessment's settings and CSV tables, which then pass the usual checks."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from crablib.errors import InputError
from crablib.inputs import public
from crablib.inputs.document import FILE, Document, validated
from crablib.inputs.settings import PublicSource

Converted = tuple[Document, dict[str, bytes]]


def convert_public(declared: Any) -> Converted:
    """The settings and files that a ``[public]`` section stands for."""
    if not isinstance(declared, dict):
        raise InputError(f"{FILE}, setting 'public': must be a table with a dataset, a format and files")
    source = validated(PublicSource, declared, {})
    files = [(file, public.read(source.dataset, file)) for file in source.files]
    if len(files) != (3 if source.format == "gmacs" else 1):
        raise InputError(f"{FILE}, setting 'public.files': the wrong number of files for {source.format}")
    if source.format == "gmacs":
        from crablib.inputs.gmacs import convert_gmacs

        return convert_gmacs(*files)
    from crablib.inputs.norton_sound import convert_norton_sound

    return convert_norton_sound(*files[0])


def csv_bytes(rows: Mapping[int, Mapping[str, object]], headings: Iterable[str]) -> bytes:
    """A table by year. A cell that ``rows`` lacks is NA."""
    headings = list(headings)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["year", *headings])
    for year, row in sorted(rows.items()):
        found = [row.get(heading, "NA") for heading in headings]
        writer.writerow([year, *(f"{cell:.12g}" if isinstance(cell, float) else cell for cell in found)])
    return text.getvalue().encode()
