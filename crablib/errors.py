"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. Each of ``problems`` names its place and its cause."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class MissingPublicData(InputError):
    """A public file that the project does not ship has not been fetched."""


class NotConverged(RuntimeError):
    """Catch advice was asked of a fit that did not converge."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or all of them."""
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), lowered, n=1)
    if nearest:
        return f"did you mean '{lowered[nearest[0]]}'?"
    return f"the choices are {', '.join(choices)}" if choices else "there are none to choose from"
