"""What each kernel would import and set up for itself. Only the process that forks them loads this."""

import importlib
import pkgutil
from contextlib import suppress

from crablib.inputs.settings import Settings

_PACKAGES = ("diagnostics", "models", "reproduction", "safe", "show")
# What Altair and ipykernel import on first use.
_OTHERS = ("narwhals.stable.v1", "narwhals._pandas_like.namespace", "pdb", "IPython.core.debugger")


def _import_all(package: str) -> None:
    for each in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(each.name)


def _build_checks(kind: type[Settings]) -> None:
    """Pydantic builds a model's checks of its settings on first use, which takes as long as a small fit."""
    if not kind.__subclasses__():
        kind.model_rebuild()
    for each in kind.__subclasses__():
        _build_checks(each)


with suppress(Exception):  # A page that needs a broken module reports it, with its traceback.
    for _name in _OTHERS:
        importlib.import_module(_name)
    for _name in _PACKAGES:
        _import_all(f"crablib.{_name}")
    _build_checks(Settings)
