"""The slow refits of a report, made before its pages run.

A page has only its share of the cores and no terminal, and two pages at once would repeat each other's work.
"""

import re
from contextlib import suppress
from pathlib import Path

from crablib.assessment import Assessment
from crablib.authoring.folder import CHAPTERS
from crablib.cache import cache_folder
from crablib.errors import InputError

_NEEDS_BATTERY = re.compile(rb"\bshow_(summary|diagnostics|cautions)\(")


def refit_ahead(assessment: Assessment) -> None:
    """Leaves the review battery in the cache, if a chapter will ask for it."""
    pages = filter(Path.is_file, (assessment.folder / CHAPTERS).rglob("*.md"))
    if not cache_folder() or not any(_NEEDS_BATTERY.search(page.read_bytes()) for page in pages):
        return
    for each in assessment.substocks.values() or [assessment]:
        with suppress(InputError):  # the page says why there are no diagnostics
            _ = each.fit().diagnose().checklist
