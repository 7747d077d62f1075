"""What the three GMACS input files share: a closing 9999, parameter rows, and features that are refused."""

from dataclasses import dataclass

from crablib.errors import InputError
from crablib.inputs.number_stream import NumberStream

END_OF_FILE = 9999
# Layouts are told apart by whether a value is a year or a count.
EARLIEST_YEAR, LATEST_YEAR = 1000, 3000
OLD_LAYOUT = "a layout from before GMACS 2.20; update the files to a current version first"


class Refusals:
    """Everything that stops the import. A feature is named once, where it first appears."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self._features: set[str] = set()

    def add(self, place: str, feature: str) -> None:
        if feature not in self._features:
            self._features.add(feature)
            self.problems.append(f"{place}: not supported: {feature}")

    def error(self) -> InputError:
        return InputError(*self.problems)


@dataclass(frozen=True)
class Parameter:
    """A row of the control file. A ``prior`` below 1 is flat; ``first`` and ``second`` are its constants."""

    what: str
    place: str
    start: float
    lower: float
    upper: float
    prior: int
    first: float
    second: float
    is_estimated: bool


class Source(NumberStream):
    def __init__(self, name: str, content: bytes, refusals: Refusals) -> None:
        super().__init__(name, content)
        self.refusals = refusals

    def refuse(self, feature: str) -> None:
        self.refusals.add(self.place, feature)

    def expect(self, what: str, supported: float, feature: str) -> float:
        """Read a switch, and refuse ``feature`` unless it has the supported value."""
        value = self.number(what)
        if value != supported:
            self.refuse(feature)
        return value

    def year(self, what: str) -> int:
        return self.integer(what, EARLIEST_YEAR, LATEST_YEAR)

    def shares(self, what: str, count: int) -> list[float]:
        return [self.number(what, 0, 1) for _ in range(count)]

    def choice(self, what: str, codes: dict[str, int]) -> int:
        word = self.word(what)
        if word.lower() not in codes:
            raise self.error(f"expected {' or '.join(codes)} for {what}, found '{word[:40]}'")
        return codes[word.lower()]

    def parameter(self, what: str, phase_first: bool = False) -> Parameter:
        start = self.number(f"the start of {what}", -1e9, 1e9)
        place = self.place
        lower, upper = (self.number(f"the {side} bound of {what}") for side in ("lower", "upper"))
        phase = self.integer(f"the phase of {what}") if phase_first else 0
        prior = self.integer(f"the prior type of {what}", -1, 4)
        first, second = (self.number(f"the prior of {what}") for _ in range(2))
        phase = phase if phase_first else self.integer(f"the phase of {what}")
        if phase > 0 and not (lower <= start <= upper and lower < upper):
            raise self.error(f"{what} starts at {start:g}, which is not within {lower:g} to {upper:g}")
        return Parameter(what, place, start, lower, upper, prior, first, second, phase > 0)

    def skip_to_end(self) -> None:
        while self.peek_number() != END_OF_FILE:
            self.word(f"the closing {END_OF_FILE}")
