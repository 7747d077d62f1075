"""Options and combinations of them that the public runs leave untried, as changes to the invented run."""

import numpy as np

from .fleet_options import FLEET_OPTIONS, WINTER_FISHERY
from .invented_run import (
    MALE,
    ONE,
    POT,
    SURVEY,
    TRAWL,
    Curve,
    Level,
    Mortality,
    P,
    Probability,
)
from .stock_options import INCREMENTS, STOCK_OPTIONS, TWO_SEXES, by_shell

OPTIONS = {
    **STOCK_OPTIONS,
    **FLEET_OPTIONS,
    "each prior": {
        "theta": {
            "mean": P(6.8, prior=(1, 7, 0.5)),
            "size": P(76, prior=(3, 2, 3)),
            "scale": P(1.1, prior=(4, 3, 0.5)),
        },
        "mortality": {1: Mortality(P(0.2, prior=(2, 0.18, 0.1)))},
        "catchability": {1: Level(P(0.8, prior=(3, 4, 5)))},
        "selectivity": {
            (POT, MALE): Curve(P(112, prior=(1, 105, 9)), P(9, prior=(2, 8, 0.3))),
            (TRAWL, MALE): Curve(95, P(14, prior=(4, 5, 3))),
        },
    },
    # Advice and versions
    "level b, though the catch takes MMB below beta": {"last_recruitments": -1, "rule": (0.35, 0.1, 0.64, 1)},
    **{
        f"tier {tier}, two directed fleets, level {level}": TWO_SEXES
        | WINTER_FISHERY
        | {
            "tier": tier,
            "last_recruitments": change,
            "rule": (0.4, 0.05, beta, 0.8),
            "periods": {"recruitment": (2001, 2005)},
        }
        for tier in (3, 4)
        for level, change, beta in (("a", 1.5, 0.25), ("b", -1, 0.25), ("c", -3, 0.7))
    },
    **{
        f"version {version}": TWO_SEXES
        | WINTER_FISHERY
        | {
            "version": version,
            "shells": 2,
            "frames": by_shell(),
            "selectivity": {(TRAWL, MALE): ONE},
            "theta": {"rho": P(0.2, -1)},
        }
        for version in (14, 16, 17, 19, 20, 26, 29, 30, 31, 33, 34)
    },
}

# What GMACS does with these is not what their authors would expect, or is not worth having.
REFUSED = {
    "molt increments of females": TWO_SEXES
    | {"version": 33, "shared_growth": 1, "growth_data": (4, INCREMENTS)},
    "a gear within a later one": {"within": {POT: TRAWL, TRAWL: SURVEY}},
    "two maturity states without a terminal molt": {"maturities": 2},
    "a terminal molt with two shell conditions and one maturity state": {"shells": 2, "terminal_molt": 1},
    "a negative lambda": TWO_SEXES | {"male_share_of_mmb": -1},
    "recaptures under another growth matrix": OPTIONS["growth and molting in blocks"]
    | {"growth_data": (3, [(2, 1, 3, 1, 3, POT, 2009, 4)])},
    "a block relative to the selectivity of Pot": {
        "selectivity": {(POT, MALE): Curve(P(112, group=1, blocks=[P(1.02, is_relative=True)]), 9)}
    },
    "a parameter for each size class for the probability of molting": {
        "molting": {1: Probability(*np.linspace(0.9, 0.4, 6), type=3)}
    },
}
