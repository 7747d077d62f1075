"""A GMACS model as the size-structured model's settings and tables."""

from typing import Any

from crablib.inputs.converted import Converted
from crablib.inputs.gmacs.conversion import ESTIMATES_SCENARIO, Conversion, convert
from crablib.inputs.gmacs.source import File

__all__ = ["ESTIMATES_SCENARIO", "Conversion", "convert", "convert_gmacs"]


def convert_gmacs(data: File, control: File, projection: File | None = None, **options: Any) -> Converted:
    """The settings and tables alone. The arguments are those of `convert`."""
    found = convert(data, control, projection, **options)
    return found.document, found.files
