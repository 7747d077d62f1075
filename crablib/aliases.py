"""Names that have moved, which programs and chapters may still import from their old places."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

# An old module has the modules that now hold its names. One that was also renamed has an entry of its own.
ALIASES: dict[str, str | tuple[str, ...]] = {
    "biology": ("inputs.biology",),
    "commands": ("cli.commands",),
    "results": ("management.json_result", "inputs.units"),
    "diagnostics.checklist": ("diagnostics.checks", "diagnostics.battery"),
    "diagnostics.summary": ("management.outcome",),
    "estimation.fit": ("assessment",),
    "inputs.conversion": ("inputs.converted", "inputs.public_formats"),
    "management.tier4": ("management.control_rule",),
    "management.year_ahead": ("estimation.year_ahead",),
    "models.length_based.per_recruit": ("reproduction.norton_sound_per_recruit",),
    "report": (),
    "report.advice": ("safe.facts", "safe.summary", "safe.ofl", "safe.reference_points", "safe.abc"),
    "report.advice:control_rule": "safe.ofl:control_rule_chart",
    "report.charts": ("show.charts",),
    "report.display": ("show.outputs",),
    "report.display_chart": ("show.vega",),
    "report.display_chart:data_summary": "show.summaries:chart_summary",
    "report.display_chart:short_digest": "show.summaries:digest",
    "report.display_chart:svg": "show.svg:draw",
    "report.display_table": ("show.table_text",),
    "report.explorer": ("reproduction.explorer",),
    "report.figures": ("safe.stock", "safe.data_fits", "safe.data", "safe.ofl", "safe.diagnostics"),
    "report.figures:profile": "safe.diagnostics:profile_chart",
    "report.figures:retrospective": "safe.diagnostics:retrospective_chart",
    "report.figures:series": "safe.stock:series_chart",
    "report.figures:status": "safe.summary:status_chart",
    "report.figures:title": "safe.stock:series_title",
    "report.locator_map": ("reproduction.locator_map",),
    "report.outline": (),
    "report.outline:abc": "safe.abc:show_abc",
    "report.outline:changes": "safe.changes:show_changes",
    "report.outline:data": "safe.data:show_data",
    "report.outline:ofl": "safe.ofl:show_ofl",
    "report.outline:results": "safe.results:show_approach",
    "report.outline:review": "safe.diagnostics:review",
    "report.outline:summary": "safe.summary:show_summary",
    "report.pdf": ("publish.pdf",),
    "report.reproduction": ("reproduction",),
    "report.reproduction.comparison": ("reproduction.comparison", "reproduction.verdicts"),
    "report.review": ("safe.diagnostics",),
    "report.site": ("publish",),
    "report.tables": ("safe.data", "safe.approach", "safe.stock"),
    "report.theme": ("show.theme",),
    "report.words": ("show.words",),
}


def _homes(old: str) -> Sequence[str] | None:
    """Where an old module's names are now. A package's modules moved with it unless they have an entry."""
    if old in ALIASES:
        return ALIASES[old]
    package, _, module = old.rpartition(".")
    moved = [f"{home}.{module}" for home in (_homes(package) if package else None) or ()]
    return [home for home in moved if _exists(home)] or None


def _exists(module: str) -> bool:
    try:
        return importlib.util.find_spec(f"crablib.{module}") is not None
    except ModuleNotFoundError:
        return False


class _OldPlaces(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_old = name.startswith("crablib.") and _homes(name.removeprefix("crablib.")) is not None
        return ModuleSpec(name, self, is_package=not name.endswith("__main__")) if is_old else None

    def get_code(self, name: str) -> CodeType:
        """What ``python -m`` runs."""
        (home,) = _homes(name.removeprefix("crablib.")) or ()
        run = f"import runpy; runpy.run_module('crablib.{home}', run_name='__main__', alter_sys=True)"
        return compile(run, name, "exec")

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("crablib.")

        def moved(name: str) -> Any:
            if renamed := ALIASES.get(f"{old}:{name}"):
                home, _, name = str(renamed).partition(":")
                return getattr(importlib.import_module(f"crablib.{home}"), name)
            if not name.startswith("__") and _homes(f"{old}.{name}") is None:
                for home in _homes(old) or ():
                    if name in (names := vars(importlib.import_module(f"crablib.{home}"))):
                        return names[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = moved


def install() -> None:
    """Python asks this finder last, so a module that exists is never shadowed."""
    sys.meta_path.append(_OldPlaces())
