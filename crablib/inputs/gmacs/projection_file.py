"""GMACS's projection file, as far as it sets the reference points, the OFL and future recruitment."""

from dataclasses import dataclass

from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.gmacs.source import OLD_LAYOUT, Source

_YEAR_VALUES = 13  # between the fleets' switches and the target SPR
_LONGEST_LAG = 30


@dataclass(frozen=True)
class Future:
    """Of the long-term projections. Years are GMACS's."""

    lag: int
    recruitment: range | None  # the years drawn from, unless recruits follow a curve or a constant


@dataclass(frozen=True)
class Rule:
    directed: list[int]  # the fleets whose F the control rule sets
    place: str
    recruitment: range  # in Tier 4, the years of BMSY
    fishing: range
    mortality: range
    timing: range
    growth_year: int
    selectivity: range
    spr: float
    tier: int
    alpha: float
    beta: float
    gamma: float
    abc_share: float
    future: Future | None


def read_projection(file: Source, data: Data) -> Rule:
    first, last, peel = data.years[0], data.file_years[-1], data.file_years.stop - data.years.stop

    def year(what: str, defaults: dict[int, int]) -> int:
        given = file.integer(what)
        if defaults.get(given, given) not in data.file_years:
            raise file.error(f"{what} is {given}, outside the model's years, {first} to {last}")
        return defaults.get(given, given)

    def years(what: str, defaults: dict[int, int]) -> range:
        start = year(f"the first year for {what}", defaults)
        end = year(f"the last year for {what}", {0: last})
        if start > end:
            raise file.error(f"the years for {what}, {start} to {end}, are in the wrong order")
        end = max(end - peel, first)
        return range(min(start, end), end + 1)

    # From 2.20.40 a switch for economic yield follows that for MSY. The target SPR is the first fraction.
    switches = [
        count for count in (1, 2) if 0 < file.peek_number(count + data.fleet_count + _YEAR_VALUES) < 1
    ]
    if not switches:
        raise file.error(
            f"expected a switch for each of {data.fleet_count} fleets, {_YEAR_VALUES} years and an SPR; "
            f"the file is another model's, or has {OLD_LAYOUT}"
        )
    file.integers("the switch for MSY or MEY", switches[0], 0, 1)
    is_fixed = file.integers("whether a fleet's F is fixed", data.fleet_count, 0, 1)
    directed, place = [at for at, fixed in enumerate(is_fixed) if not fixed], file.place
    recruitment = years("recruitment or BMSY", {0: first, -1: first + 1})
    file.numbers("the years for the sex ratio", 2)
    fishing, mortality = years("mean F", {0: first}), years("M", {0: last})
    timing = years("the seasons' lengths", {0: last})
    growth_year = max(year("the year for growth", {0: last}) - peel, first)
    selectivity, spr = years("selectivity", {0: last}), file.number("the target SPR")
    if (tier := file.integer("the tier", 1, 5)) not in (3, 4):
        file.refuse(f"Tier {tier} reference points")
    alpha = file.number("alpha", 0, 0.99)
    beta, gamma = file.number("beta", alpha, 0.99), file.positive("gamma", 100)
    abc_share = file.number("the ABC's share of the OFL", 0.01, 1)
    rule = spr, tier, alpha, beta, gamma, abc_share, _future(file, data)
    file.skip_to_end()
    return Rule(directed, place, recruitment, fishing, mortality, timing, growth_year, selectivity, *rule)


def _future(file: Source, data: Data) -> Future | None:
    """None if this part cannot be read, which is no reason to refuse a run whose OFL does not use it."""
    rates = file.peek_number(3)  # after the switch for a yield curve, the last year and the type
    if rates not in range(file.remaining):
        return None
    # The rates of fishing, then the switch for bycatch, the replicates, BMSY and the years.
    option, lag, start, end = (file.peek_number(4 + int(rates) + 3 + _YEAR_VALUES + at) for at in range(4))
    if option not in range(1, 5) or lag not in range(_LONGEST_LAG + 1):
        return None
    if option != 1:
        return Future(int(lag), None)
    if not (start in data.file_years and end in data.file_years and start <= end):
        return None
    last = min(int(end), data.years[-1])
    return Future(int(lag), range(min(int(start), last), last + 1))
