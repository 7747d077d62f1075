"""Options of the stock itself: its structure, start, recruitment, growth and natural mortality."""

import numpy as np

from .invented_run import (
    BOTH,
    CLASSES,
    FEMALE,
    MALE,
    POT,
    RETAINED,
    SURVEY,
    TOTAL,
    TRAWL,
    YEARS,
    Growth,
    Mortality,
    P,
    Probability,
    catches,
    index,
    sizes,
)

TWO_SEXES = {"sexes": 2}
TERMINAL = {"sexes": 2, "maturities": 2, "terminal_molt": 1}
TAGS = [(1, 1, 2, 1, 1, POT, 2003, 5), (2, 1, 4, 2, 1, POT, 2005, 3), (4, 1, 4, 3, 1, SURVEY, 2009, 2)]
INCREMENTS = [(70, 1, 15, 0.1), (96, 1, 12.5, 0.2), (81, 2, 11, 0.15), (118, 2, 9.5, 0.1)]


def matrix(stay, classes=CLASSES):
    steps = stay * np.eye(classes) + (0.9 - stay) * np.eye(classes, k=1) + 0.1 * np.eye(classes, k=2)
    steps[:, -1] += 1 - steps.sum(1)
    return steps


def by_shell(**options):
    return [
        sizes(1, sex, shell=shell, size=10 * sex + 7 * shell, typed=shell / sex, **options)
        for sex in (1, 2)
        for shell in (1, 2)
    ]


STOCK_OPTIONS = {
    "one sex": {},
    "named frames": TERMINAL | {"named": True, "indices": {2: index(FEMALE, maturity=2, unit=2)}},
    "two shells and two sexes": TWO_SEXES | {"shells": 2, "frames": by_shell(), "tier": 3},
    "two shells and a terminal molt": TERMINAL
    | {
        "shells": 2,
        "tier": 3,
        "molting": {1: Probability(type=1), 2: Probability(type=1)},
        "start": 0,
        "frames": [
            sizes(1, maturity=1, shell=2),
            sizes(1, FEMALE, maturity=2),
            sizes(2, BOTH, shell=2, maturity=2),
        ],
    },
    "two shells, a terminal molt and skipped molts": TERMINAL | {"shells": 2, "version": 22},
    "a terminal molt without maturity": {"terminal_molt": 1},
    "fewer female classes": TWO_SEXES
    | {
        "classes": (6, 4),
        "frames": [sizes(1, width=5), sizes(1, FEMALE, width=4)],
        "start": 2,
    },
    "females in the MMB": TWO_SEXES | {"male_share_of_mmb": 0.6, "tier": 3},
    "the order of seasons": TERMINAL
    | {"recruitment_season": 1, "growth_season": 2, "mating_season": 4, "tier": 3},
    "mating before the fishery": {
        "mating_season": 1,
        "growth_season": 1,
        "recruitment_season": 3,
        "last_recruitments": -1,
    },
    "functional maturity": {"maturities": 2, "terminal_molt": 1, "functional_maturity": 1, "tier": 3},
    # Starts and recruitment
    "few years to an unfished start": {"start": 0, "equilibrium_years": 12},
    "unfished": {
        "start": 0,
        "shells": 2,
        "deviation_years": range(2003, 2010),
        "bias_years": (1999, 2004, 2008, 2010),
    },
    "unfished with two sexes": TWO_SEXES | {"start": 0, "penalties": {10: 1}},
    "free numbers": TERMINAL | {"start": 2, "penalties": {10: 0.5}},
    "a female reference cell": TWO_SEXES | {"reference_cell": 9, "penalties": {10: 2}},
    "an empty start": {
        "start": 5,
        "penalties": {10: 1},
        "frames": [sizes(1, years=YEARS[5:])],
        "indices": {1: index(years=YEARS[3:])},
        "catches": {1: catches(POT, MALE, RETAINED, YEARS[3:]), 3: catches(TRAWL, MALE, TOTAL, YEARS[3:])},
    },
    "a fixed sex ratio": TWO_SEXES
    | {"sex_ratio": 0.4, "sex_ratio_phase": -1, "deviation_years": range(2002, 2009), "penalties": {7: 3}},
    "a fixed sex ratio, unfished": TWO_SEXES | {"sex_ratio": 0.6, "sex_ratio_phase": -1, "start": 0},
    "fixed recruitment": {"deviation_phase": -1, "penalties": {6: 1}},
    "autocorrelation and estimated SD": {
        "theta": {"rho": P(0.3), "sd": P(-0.5)},
        "bias_years": (1990, 1995, 2001, 2003),
    },
    "recruits' sizes by density": TWO_SEXES
    | {"recruit_option": 1, "theta": {"size": P(60), "scale": P(4.2)}},
    # Growth
    "given growth in blocks": TWO_SEXES
    | {
        "growth": {
            1: Growth(type=1, increment=0, group=2, tables=[matrix(0.2), matrix(0.4), matrix(0.1)]),
            2: Growth(type=1, increment=0, tables=[matrix(0.5, 5)]),
        },
        "classes": (6, 5),
        "frames": [sizes(1), sizes(2, FEMALE, width=5)],
        "growth_year": 2004,
        "tier": 3,
    },
    "given size transitions": {
        "growth": {1: Growth(type=2, increment=0, tables=[matrix(0.4)])},
        "molting": {1: Probability(type=1)},
    },
    "given molting": {
        "molting": {
            1: Probability(type=0, group=4, tables=[np.linspace(1, low, 6) for low in (0.3, 0.5, 0.2)])
        }
    },
    "maturing in blocks": TERMINAL
    | {"maturing": {1: Probability(type=0, group=1, tables=[np.linspace(low, 1, 6) for low in (0, 0.2)])}},
    "increments by class": TWO_SEXES
    | {
        "growth": {
            1: Growth(17, 16, 15, 14, 13, 12, 4, type=8, increment=2),
            2: Growth(12, 11, 9, 8, 7, 7, 0.9, type=4, increment=3),
        }
    },
    "power increments": TWO_SEXES
    | {
        "growth": {
            1: Growth(0.5, 0.92, 1.2, type=8, increment=4),
            2: Growth(P(70, -1), 83, P(130, -1), 139, 1.1, increment=5),
        },
    },
    "growth and molting in blocks": {
        "growth": {
            1: Growth(
                P(17, group=2, blocks=[19, P(-0.2, is_relative=True)]),
                0.03,
                P(1, group=2, blocks=[1.4, 0.7]),
                group=2,
            )
        },
        "molting": {1: Probability(P(130, group=1, blocks=[P(-0.1, is_relative=True)]), 0.12, group=1)},
        "growth_data": (3, TAGS),
        "tag_emphasis": 0.5,
        "tier": 3,
    },
    "males' growth for females": TWO_SEXES
    | {"version": 33, "shared_growth": 1, "growth_data": (3, [*TAGS, (1, 2, 3, 2, 1, POT, 2004, 6)])},
    "tags by size": {"growth_data": (2, [(66, 1, 83, 1, 1, POT, 2003, 5), (92, 1, 121, 2, 1, POT, 2006, 3)])},
    "lognormal increments": TWO_SEXES | {"growth_data": (1, INCREMENTS)},
    "gamma increments": TWO_SEXES
    | {
        "growth_data": (4, INCREMENTS),
        "tag_emphasis": 0.5,
        "growth": {sex: Growth(0.52 - 0.02 * sex, 0.92, 0.1, increment=4) for sex in (1, 2)},
    },
    "increments before version 22": TWO_SEXES | {"growth_data": (4, INCREMENTS), "version": 21},
    "weights from allometry": TERMINAL | {"weight_type": 1},
    "weights by year": TERMINAL
    | {"weight_type": 3, "growth_year": 2008, "indices": {1: index(years=range(2003, 2012))}},
    # Natural mortality
    "M by size, relative and mirrored": TERMINAL
    | {
        "mortality": {
            1: Mortality(0.2, 0.3, 0.45, breaks=(3, 6)),
            2: Mortality(0.2, -0.3, relative_to=1, breaks=(4,)),
            3: Mortality(mirror=2),
            4: Mortality(-0.1, relative_to=2),
        }
    },
    "M in blocks, followed": TERMINAL
    | {
        "tier": 3,
        "periods": {"m": (2003, 2009)},
        "mortality": {
            1: Mortality(0.2, 0.3, 0.6, 0.25, breaks=(5,), group=2),
            2: Mortality(0.26, follows=1),
            3: Mortality(0.1, 0.7, relative_to=1, group=1, function=1),
            4: Mortality(0.2, relative_to=1, follows=3),
        },
    },
    "M in a block of the first year": {
        "start": 0,
        "mortality": {1: Mortality(0.2, 0.4, -0.2, group=4, function=1)},
    },
    "M of groups with two shells": TERMINAL
    | {"shells": 2, "mortality": {2: Mortality(0.3), 4: Mortality(0.1, relative_to=3)}},
    "shares of M by year": {
        "shares": tuple((0.1 + 0.02 * at, 0.1, 0.4 - 0.02 * at, 0.4) for at in range(10)),
        "periods": {"shares": (2003, 2008)},
    },
}
