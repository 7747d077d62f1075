"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. Each of ``problems`` names its place and its cause.

    ``partial`` is what could be read in spite of them. It serves only to look for further problems.
    """

    def __init__(self, *problems: str, partial: Any = None) -> None:
        self.problems, self.partial = tuple(dict.fromkeys(problems)), partial
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class MissingPublicData(InputError):
    """A public file that the project does not ship has not been fetched."""


class NotConverged(RuntimeError):
    """Catch advice was asked of a fit that did not converge."""


def nearest(word: str, choices: Iterable[str]) -> str | None:
    lowered = {choice.lower(): choice for choice in choices}
    return next((lowered[match] for match in get_close_matches(word.lower(), lowered, n=1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or all of them."""
    choices = list(choices)
    if meant := nearest(word, choices):
        return f"did you mean '{meant}'?"
    return f"the choices are {', '.join(choices)}" if choices else "there are none to choose from"
