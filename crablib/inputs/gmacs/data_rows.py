"""The observations of GMACS's data file. Fleets and seasons count from zero; other codes are GMACS's."""

from dataclasses import dataclass

PARTS = ("total", "retained", "discarded")


@dataclass(frozen=True)
class Row:
    place: str
    year: int
    season: int
    fleet: int
    sex: int


@dataclass(frozen=True)
class CatchRow(Row):
    part: str
    is_biomass: bool
    value: float  # times its multiplier
    cv: float
    effort: float
    discard_mortality: float


@dataclass(frozen=True)
class IndexRow(Row):
    maturity: int
    is_biomass: bool
    value: float
    cv: float
    timing: float
    number: int  # from zero, of the index whose additional CV it has, and before 2.20.27 whose catchability


@dataclass(frozen=True)
class CompositionRow(Row):
    part: str
    shell: int
    maturity: int
    size: float
    amounts: list[float]
    heading: str


@dataclass(frozen=True)
class Increment:
    place: str
    size: float
    sex: int
    increment: float
    cv: float


@dataclass(frozen=True)
class Recapture:
    """Size classes and growth matrices count from one."""

    place: str
    released: int
    sex: int
    recaptured: int
    years_at_liberty: int
    matrix: int
    fleet: int
    year: int
    count: int
