"""What GMACS's input files share: codes, a closing 9999, parameter rows, and features that are refused."""

import re
from dataclasses import dataclass, field

from crablib.inputs.grid import decode
from crablib.inputs.number_stream import NumberStream

File = tuple[str, bytes]  # a name and its content

END_OF_FILE = 9999
# Layouts are told apart by whether a value is a year or a count.
EARLIEST_YEAR, LATEST_YEAR = 1000, 3000
OLD_LAYOUT = "a layout from before GMACS 2.20; update the files to a current version first"
OLDEST, NEWEST = 14, 45  # versions are known by their last number, so 20 is 2.20.20
FEMALE = 2


@dataclass
class Findings:
    """What reading has shown: the versions that the layout allows, and all that stops the import."""

    versions: range = range(OLDEST, NEWEST + 1)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, tuple[str, str]] = field(default_factory=dict)  # assumptions' titles and reasons
    _features: set[str] = field(default_factory=set)

    def refuse(self, place: str, feature: str) -> None:
        """A feature is named once, where it first appears."""
        if feature not in self._features:
            self._features.add(feature)
            self.problems.append(f"{place}: not supported: {feature}")

    def changed_in(self, version: int, is_changed: bool) -> None:
        """Note whether the files have a change of layout. Of two signs that conflict, the later holds."""
        allowed = range(version, NEWEST + 1) if is_changed else range(OLDEST, version)
        both = range(max(self.versions.start, allowed.start), min(self.versions.stop, allowed.stop))
        self.versions = both or allowed


@dataclass(eq=False)
class Parameter:
    """A row of the control file. A ``prior`` of 0 is flat; ``first`` and ``second`` are its constants."""

    what: str
    place: str
    start: float
    lower: float
    upper: float
    phase: int
    prior: int = -1
    first: float = 0.0
    second: float = 0.0

    @property
    def is_estimated(self) -> bool:
        return self.phase > 0


class Source(NumberStream):
    def __init__(self, name: str, content: bytes, findings: Findings) -> None:
        super().__init__(name, content)
        self.findings, self._lines = findings, decode(content, name).split("\n")

    @property
    def heading(self) -> str:
        """The comment just above the line last read, other than the columns' names or a row left out."""
        for at in reversed(range(self._words[self._at - 1][0] - 1)):
            values, _, comment = self._lines[at].partition("#")
            if values.strip():
                break
            if re.match(r"(?i)[#\s]*(?!year)[a-z]", comment):
                return " ".join(comment.partition("(")[0].strip("#").split())[:80]
        return ""

    def refuse(self, feature: str) -> None:
        self.findings.refuse(self.place, feature)

    def expect(self, what: str, supported: float, feature: str) -> None:
        """Read a switch, and refuse ``feature`` unless it has the supported value."""
        if self.number(what) != supported:
            self.refuse(feature)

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
        if phase > 0 and not lower < upper:
            raise self.error(f"the lower bound of {what}, {lower:g}, is not below the upper, {upper:g}")
        if phase > 0 and not lower <= start <= upper:
            self.findings.warnings.append(
                f"{place}: {what} starts at {start:g}, which is not within {lower:g} to {upper:g}, "
                "so it starts at the nearer bound"
            )
            start = min(max(start, lower), upper)
        return Parameter(what, place, start, lower, upper, phase, prior, first, second)

    def skip_to_end(self) -> None:
        while self.peek_number() != END_OF_FILE:
            self.word(f"the closing {END_OF_FILE}")
