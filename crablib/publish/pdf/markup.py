"""Text as Typst source. Every word travels inside a string, where nothing is markup."""

import re
from collections.abc import Iterable

from crablib.show.table_text import subscript_runs
from crablib.show.words import curled

# Not after an abbreviation. A lone letter is far more often a symbol or a scenario than an initial.
SENTENCE_END = re.compile(r"(?<!\bSt)(?<!\bal)(?<!\bvs)(?<!\.[A-Za-z])\.(?= [A-Z])")


def string(text: str) -> str:
    escaped = re.sub(r"[\x00-\x1f\x7f]", " ", text).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def words(text: str) -> str:
    """For use between square brackets."""
    runs = subscript_runs(curled(text))
    return "".join(f"#sub({string(run)})" if low else f"#{string(run)}" for run, low in runs if run)


def array(items: Iterable[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def literal(value: object) -> str:
    if isinstance(value, dict):
        return array(f"{string(key)}: {literal(item)}" for key, item in value.items()) if value else "(:)"
    if isinstance(value, list):
        return array(map(literal, value))
    return string(value) if isinstance(value, str) else str(value).lower()


def caption(text: str) -> str:
    """Only the first sentence goes in the lists of tables and figures."""
    end = SENTENCE_END.search(text)
    return f"[{words(text[: end.end()])}#detail[{words(text[end.end() :])}]]" if end else f"[{words(text)}]"
