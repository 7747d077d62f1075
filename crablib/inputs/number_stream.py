"""AD Model Builder's input format: a stream of words and # comments, in which line breaks mean nothing."""

import math

import numpy as np

from crablib.errors import InputError
from crablib.inputs.grid import decode

_MOST_ITEMS = 100_000


def number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


class NumberStream:
    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        lines = enumerate(decode(content, name).split("\n"), 1)
        self._words = [(number, word) for number, line in lines for word in line.partition("#")[0].split()]
        self._at = 0

    @property
    def place(self) -> str:
        """The file and line of the word last read."""
        line = self._words[max(self._at - 1, 0)][0] if self._words else 1
        return f"{self.name}, line {line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    @property
    def remaining(self) -> int:
        return len(self._words) - self._at

    def peek(self, ahead: int = 0) -> str:
        return self._words[self._at + ahead][1] if ahead < self.remaining else ""

    def peek_number(self, ahead: int = 0) -> float:
        """NaN if that word is no number, so that every comparison with it is false."""
        return number_or_nan(self.peek(ahead))

    def line_length(self) -> int:
        """How many words remain on the line of the next one. This tells layouts apart."""
        line, count = self._words[self._at][0] if self.remaining else 0, 0
        while count < self.remaining and self._words[self._at + count][0] == line:
            count += 1
        return count

    def word(self, what: str) -> str:
        if self._at >= len(self._words):
            raise self.error(f"the file ends before {what}")
        self._at += 1
        return self._words[self._at - 1][1]

    def number(self, what: str, lowest: float = -math.inf, highest: float = math.inf) -> float:
        word = self.word(what)
        value = number_or_nan(word)
        if not math.isfinite(value):
            raise self.error(f"expected a number for {what}, found '{word[:40]}'")
        if not lowest <= value <= highest:
            raise self.error(f"expected a number from {lowest:g} to {highest:g} for {what}, found {word}")
        return value

    def positive(self, what: str, highest: float = math.inf) -> float:
        value = self.number(what, 0, highest)
        if value == 0:
            raise self.error(f"{what} must be above zero")
        return value

    def integer(self, what: str, lowest: int = -_MOST_ITEMS, highest: int = _MOST_ITEMS) -> int:
        value = self.number(what)
        if not value.is_integer() or not lowest <= value <= highest:
            raise self.error(
                f"expected a whole number from {lowest} to {highest} for {what}, found {value:g}"
            )
        return int(value)

    def integers(
        self, what: str, count: int, lowest: int = -_MOST_ITEMS, highest: int = _MOST_ITEMS
    ) -> list[int]:
        return [self.integer(what, lowest, highest) for _ in range(count)]

    def numbers(self, what: str, *shape: int) -> np.ndarray:
        return np.array([self.number(what) for _ in range(math.prod(shape))]).reshape(shape)
