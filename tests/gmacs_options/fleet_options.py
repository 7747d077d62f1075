"""Options of the fleets and surveys: selectivity, fishing, indices and compositions."""

import numpy as np

from .invented_run import (
    BOTH,
    DISCARDED,
    FEMALE,
    MALE,
    ONE,
    POT,
    RETAINED,
    SURVEY,
    TOTAL,
    TRAWL,
    WINTER,
    YEARS,
    Curve,
    Level,
    P,
    catches,
    index,
    sizes,
)
from .stock_options import TERMINAL, TWO_SEXES

WINTER_FISHERY = {
    "catches": {5: catches(WINTER, MALE, RETAINED, YEARS[2:], season=1)},
    "retention": {(WINTER, MALE): Curve(110, 5, flag=1)},
    "directed": (POT, WINTER),
}
INSTANT = {"continuous": (1, 0, 1, 1), "shares": ((0.3, 0, 0.3, 0.4),)}


def efforts(sex):
    """A series with both catch and effort, effort alone, and neither."""
    series = catches(TRAWL, sex, DISCARDED, season=3)
    for at, row in enumerate(series):
        row.effort, row.value = (0 if at in (3, 7) else 20 + 3 * at), (0 if at < 4 else None)
    return series


FLEET_OPTIONS = {
    # Selectivity and retention
    "curves 3, 4, 8 and 10": {
        "selectivity": {
            (POT, MALE): Curve(105, 130, type=3, reference=5),
            (TRAWL, MALE): Curve(20, 99, 30, type=4, scaled=1),
            (WINTER, MALE): Curve(120, 0.1, 0.2, 0.6, type=8, extra=2),
            (SURVEY, MALE): Curve(0.09, type=10),
        },
        "indices": {2: index(fleet=WINTER)},
    },
    "curves 0, 11, 14 and flat": TWO_SEXES
    | {
        "penalties": {9: 2},
        "selectivity": {
            (POT, MALE): Curve(25, 125, type=14),
            (TRAWL, MALE): ONE,
            (POT, FEMALE): Curve(type=11, table=np.linspace(0, 1, 6) ** np.linspace(1, 2, 11)[:, None]),
            (SURVEY, MALE): Curve(
                P(0.3, group=2, blocks=[0.2, 0.4]), 0.6, 0.8, 1.2, 0.9, P(0.8, -1), type=0, scaled=1
            ),
        },
    },
    "copied and contained curves": TWO_SEXES
    | {
        "selectivity": {(WINTER, MALE): Curve(type=-POT), (SURVEY, MALE): Curve(type=-TRAWL)},
        "within": {TRAWL: POT, WINTER: SURVEY},
        "retention": {(WINTER, MALE): Curve(type=-POT)},
        "indices": {3: index(FEMALE, fleet=WINTER), 4: index(fleet=WINTER, kind=2)},
    },
    "a chain of contained curves": {"within": {TRAWL: POT, SURVEY: TRAWL, POT: WINTER}},
    "curves in blocks": {
        "selectivity": {
            (POT, MALE): Curve(P(112, group=2, blocks=[105, 118]), P(9, group=1, blocks=[12]), scaled=1),
            (SURVEY, MALE): Curve(P(72, group=2, blocks=[80, 66]), P(8, group=4, blocks=[6, 11])),
        },
        "retention": {(POT, MALE): Curve(P(118, group=3), P(4, group=4, blocks=[3, 6]), flag=1)},
        "indices": {1: index(years=range(2001, 2012))},
        "frames": [sizes(1, years=(2002, 2009, 2011))],
        "periods": {"selectivity": (2005, 2010)},
        "tier": 3,
    },
    "added deviations": {
        "penalties": {13: 1.5},
        "selectivity": {
            (POT, MALE): Curve(
                P(112, group=2, deviation_type=2, deviations=(0.05, -0.03, 0.02, 0.07, -0.06)),
                P(9, group=1, blocks=[12]),
                scaled=1,
            )
        },
    },
    "multiplied deviations": {
        "penalties": {13: 1},
        "selectivity": {
            (SURVEY, MALE): Curve(72, P(8, group=1, deviation_type=1, deviations=(0.1, -0.2, 0.15)))
        },
        "retention": {
            (POT, MALE): Curve(P(118, group=1, deviation_type=1, deviations=(0.01, -0.01, 0.005)), 4, flag=1)
        },
    },
    "maximum retention": {"retention": {(POT, MALE): Curve(118, 4, 0.8, flag=1, has_maximum=1)}},
    "retention without its flag": {
        "retention": {(POT, MALE): Curve(118, 4), (TRAWL, MALE): Curve(type="one", flag=1)}
    },
    "retained females": TWO_SEXES
    | {"retention": {(POT, FEMALE): Curve(105, 6, flag=1)}, "catches": {4: catches(POT, BOTH, RETAINED)}},
    # Fishing
    "an instantaneous fishery": TWO_SEXES
    | INSTANT
    | {"tier": 3, "indices": {3: index(fleet=POT, season=2, timing=0.5, kind=2)}},
    "two instantaneous fleets": INSTANT
    | {"catches": {3: catches(TRAWL, MALE, TOTAL)}, "mean_f": {TRAWL: 0.2}},
    "a fleet in two seasons": {
        "tier": 3,
        "penalties": {2: 1},
        "catches": {5: catches(POT, MALE, RETAINED, YEARS[4:8], season=3)},
    },
    "a series in two seasons": TWO_SEXES
    | {"catches": {1: [*catches(POT, MALE, RETAINED), *catches(POT, MALE, RETAINED, YEARS[6:], season=1)]}},
    "two directed fleets, one in two seasons": WINTER_FISHERY
    | {"catches": WINTER_FISHERY["catches"] | {6: catches(POT, MALE, RETAINED, YEARS[4:8], season=3)}},
    "bycatch in two seasons": {
        "tier": 3,
        "mean_f": {TRAWL: 0.05},
        "catches": {5: catches(TRAWL, MALE, TOTAL, YEARS[6:], season=1)},
    },
    "a fleet that has stopped": {
        "tier": 3,
        "catches": {3: catches(TRAWL, MALE, TOTAL, YEARS[:8], season=3)},
        "periods": {"selectivity": (2007, 2010)},
    },
    "effort": {"catches": {3: efforts(MALE)}},
    "effort for both sexes": TWO_SEXES | {"catches": {3: efforts(BOTH)}, "mean_f": {TRAWL: 0.3}},
    "effort for both sexes before version 30": TWO_SEXES
    | {"catches": {3: efforts(BOTH)}, "mean_f": {TRAWL: 0.3}, "version": 29},
    "effort without any catch": {"catches": {3: catches(TRAWL, MALE, TOTAL, value=0, effort=0.03)}},
    "odd catch rows": {
        "catch_emphasis": {1: 3, 3: 0},
        "catches": {
            1: [
                *catches(POT, MALE, RETAINED, range(1999, 2005), multiplier=0.45, cv=150),
                *catches(POT, BOTH, RETAINED, range(2005, 2012), unit=2),
            ]
        },
    },
    "discard mortality by year": {
        "periods": {"selectivity": (2006, 2010)},
        "catches": {
            3: [
                row
                for year in YEARS
                for row in catches(TRAWL, MALE, DISCARDED, [year], mortality=(year - 2000) / 10)
            ]
        },
    },
    "fixed female F": TWO_SEXES | {"female_phase": -1, "female_target": 0, "penalties": {2: 0.1}},
    "every penalty": TWO_SEXES
    | {"f_weights": (2, 3, 0.5, 0.7), "penalties": {at: at / 4 for at in range(1, 14)}},
    # Indices
    "indices of both sexes": TWO_SEXES
    | {
        "selectivity": {(SURVEY, FEMALE): Curve(85, 9)},
        "indices": {1: index(BOTH, season=2, timing=1.4), 2: index(BOTH, maturity=1, unit=2)},
    },
    "timed indices by maturity": TERMINAL
    | {"indices": {1: index(maturity=2, season=2, timing=0.6), 2: index(BOTH, timing=0.5)}},
    "an index of two rows a year": TWO_SEXES
    | {"indices": {1: [*index(years=range(1999, 2012)), *index(FEMALE, unit=2)]}},
    "catchability and extra CV": {
        "indices": {2: index(fleet=WINTER), 3: index(fleet=POT, kind=2, season=2)},
        "catchability": {
            1: Level(0.8, 0.6, 0.9, group=2, weight=2, emphasis=0.5),
            2: Level(mirror=1, weight=0.5),
            3: Level(0.002),
        },
        "extra_cv": {1: Level(0.1), 2: Level(mirror=1), 3: Level(0.2, P(0.3, -1), group=1)},
    },
    "an extra CV by the row's id": {
        "indices": {2: [*index(fleet=WINTER, years=YEARS[:5], id=1), *index(fleet=WINTER, years=YEARS[5:])]}
    },
    # Compositions
    "each likelihood": TWO_SEXES
    | {
        "frames": [
            sizes(group, sex, likelihood=kind, weight=0.7, emphasis=1.5)
            for group, kind in ((1, 1), (2, 2), (4, 5), (5, 6), (6, 0))
            for sex in (1, 2)
        ],
        "multipliers": {1: P(0.6), 2: P(1.4), 4: P(2), 5: P(0.8, prior=(1, 1.2, 2))},
    },
    "tail compression": TWO_SEXES
    | {
        "frames": [
            sizes(1, fleet=POT, kind=RETAINED, pmin=0.05),
            *(sizes(2, sex, pmin=0.12 * sex, likelihood=2, size=20 * sex) for sex in (1, 2)),
        ]
    },
    "discards and both sexes": TERMINAL
    | {
        "frames": [
            sizes(1, BOTH, POT, kind=DISCARDED),
            sizes(2, BOTH, TRAWL, season=3, maturity=1),
            sizes(3, FEMALE, POT, maturity=2, prediction=2),
        ]
    },
    "joined with catchability": TWO_SEXES
    | {
        "catchability": {2: Level(0.4, 0.9, group=1)},
        "frames": [sizes(1, index=1, weight=3), sizes(1, FEMALE, index=2, weight=0.5, emphasis=2)],
    },
    "joined across fleets": {
        "frames": [sizes(1, fleet=POT, kind=RETAINED), sizes(1, fleet=POT, kind=DISCARDED), sizes(1)]
    },
}
