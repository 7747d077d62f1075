"""The assessments that a sum of substocks adds up."""

from collections.abc import Mapping
from typing import Any, Protocol, Self, TypeVar

from crablib.errors import InputError
from crablib.inputs.checked import Inputs
from crablib.inputs.document import Document
from crablib.inputs.settings import Settings

SUM = "substocks"  # the model that sums others


class _Folder(Protocol):
    @property
    def document(self) -> Document: ...

    @property
    def inputs(self) -> Inputs[Settings]: ...

    def variant(self, scenario: str | None, through: int | None, set: Mapping[str, Any]) -> Self: ...


Part = TypeVar("Part", bound=_Folder)


def substock_variants(
    folders: Mapping[str, Part], scenario: str | None, through: int | None, overrides: Mapping[str, Any]
) -> dict[str, Part]:
    """Each folder under the sum's scenario, year and overrides, by its stock's name."""
    changes = {key: value for key, value in overrides.items() if not key.startswith("report.")}
    parts: dict[tuple[str, str], Part] = {}
    for name, folder in folders.items():
        try:
            if folder.document.get("model") == SUM:
                raise InputError("it is a sum itself")
            part = folder.variant(scenario, through, changes)
            if (own := (part.inputs.settings.report.stock, part.inputs.key)) in parts:
                raise InputError("it is the same assessment as another, so it would count twice")
        except InputError as error:
            raise type(error)(*(f"substock {name}: {each}" for each in error.problems)) from None
        parts[own] = part
    # The areas' GMACS files may give one name, that of the whole stock.
    stocks = [stock for stock, _ in parts]
    return {
        stock if stocks.count(stock) == 1 else f"{stock} ({name.lstrip('./')})": part
        for stock, name, part in zip(stocks, folders, parts.values(), strict=True)
    }
