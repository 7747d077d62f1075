"""Names and lists as they read, in messages as in reports."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_NAMES = {
    "mmb": "MMB",
    "ofl": "OFL",
    "abc": "ABC",
    "bmsy": "BMSY",
    "msst": "MSST",
    "tac": "TAC",
    "cv": "CV",
    "sd": "SD",
    "cdq": "CDQ",
    "nmfs": "NMFS",
    "adfg": "ADF&G",
    "bsfrf": "BSFRF",
    "nbs": "northern Bering Sea",
    "gf": "groundfish",
    "com": "commercial",
    "bairdi": "Tanner crab",
    "f": "F",
    "cpue": "CPUE",
}
# What a name leaves out, or has in another order than a sentence would.
_PHRASES: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"\b([Pp]rerecruit) (\d)\b": r"\1-\2",
    r"^non retained": "non-retained",
    r"(?<=^groundfish )fixed\b(?! gear)|^fixed(?= bycatch)": "fixed-gear",
    r"^(groundfish (?:trawl|fixed-gear)) catch$": r"\1 bycatch",
    r"bycatch discarded catch$": "bycatch",
    r"(?:bycatch )?discarded (male|female) catch$": lambda m: (
        f"bycatch of {m[1]}s" if m[0].startswith("bycatch") else f"discards of {m[1]}s"
    ),
    r"(?:bycatch )?discarded (male|female) effort$": r"effort for \1s",
    r"discards catch$": "discards",
    r"retained (crab|biomass) catch$": lambda m: (
        f"retained catch in {'numbers' if m[1] == 'crab' else 'weight'}"
    ),
    r"^(male|female)s (?=index|composition|catchability)": r"\1 ",
    r"\bsize (\d+)(?: (\d{1,2}))?\b": lambda m: f"at {'.'.join(filter(None, m.groups()))} mm",
    r"(?<=mortality )at(?= [\d.]+ mm)|(?<=mortality log ratio )at": "from",
    r"^(.+) mortality log ratio": r"log multiplier of \1 M",
    r"^mortality log ratio": "log multiplier of M",
    r"(?<=\bM )(?=\d{4}$)": "in the period from ",
    r"size at (50|95)\b": r"size at \1%",
    r"female log F ratio$": "log ratio of female to male F",
    r"^(.+) (recruit size \w+) log ratio$": r"log ratio of \1 to male \2",
    r"^log initial (share )?((?:im)?mature )?(male|female)\b": lambda m: (
        f"log initial {m[1] or 'abundance '}of {m[2] or ''}{m[3]}s"
    ),
    r"\b(males|females) (new|old)(?: shell)?\b": r"\2-shell \1",
    r"^log initial (share )?(new|old) shell": lambda m: (
        f"log initial {m[1] or 'abundance '}of {m[2]}-shell crab"
    ),
    r"^log initial total$": "log initial abundance",
    r"^male recruit logit": "logit of the male share of recruits",
    r"(male(?: \d{4})?) growth$": r"\1 growth increment",
    r"\bgrowth (?=at [\d.]+ mm)": "growth increment ",
    r" (\d{4}) (index|catchability|extra CV|growth .*)$": r" \2 from \1",
    r"(catchability|(?:selectivity|retention|molting) (?:midpoint|spread|CV)) (\d{4})$": r"\1 from \2",
    r"^log initial (?=stage)": "log initial abundance of ",
    r" (\d{4}) ((?:selectivity|retention) .*)": r" \2 from \1",
    r"(selectivity|probability) (?=(?:stage|class|prerecruit)[ -]\d)": r"\1 of ",
    r"^molting (log (?:slope|midpoint))$": r"\1 of the molting curve",
    r"^(.+) (log (?:slope|midpoint))$": r"\2 of \1 selectivity",
    r"^recruits(?= \d{4}$)": "recruitment",
    r"(mortality|deviation|recruitment|log biomass) (\d{4})$": r"\1 in \2",
}
_titles: ContextVar[Mapping[str, str]] = ContextVar("titles")


@contextmanager
def titled(titles: Mapping[str, str]) -> Iterator[None]:
    """Within this, `label` gives a name that starts with one of these fleets or surveys its title."""
    token = _titles.set(titles)
    try:
        yield
    finally:
        _titles.reset(token)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def listing(items: Iterable[object]) -> str:
    """``a, b and c``, or ``none``."""
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]])) if words else "none"


def spans(years: Iterable[int]) -> str:
    """``1980–1984 and 1990–1997``."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return listing(first if first == last else f"{first}–{last}" for first, last in runs)


def label(name: str, capital: bool = True) -> str:
    """A setting's or a column's name as a heading: ``pot_selectivity_stage_1`` is ``Pot selectivity of
    stage 1``.
    """
    titles = _titles.get({})
    gear = max((each for each in titles if f"{name}_".startswith(f"{each}_")), key=len, default="")
    # The title is the author's own text, so it stays out of the rewording.
    words = ("\0" * bool(gear) + name.removeprefix(gear)).replace("_", " ").split(" ")
    text = " ".join(_NAMES.get(word, word) for word in words)
    for pattern, phrase in _PHRASES.items():
        text = re.sub(pattern, phrase, text)
    text = text.replace("\0", titles[gear]) if gear else text
    return capitalised(text) if capital else text
