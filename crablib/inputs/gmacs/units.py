"""The units of a GMACS model, which its files do not state, from its weights at size and its catches."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from crablib.errors import InputError
from crablib.inputs.gmacs.control_file import UNFISHED, Control
from crablib.inputs.gmacs.data_file import Data
from crablib.inputs.units import EXAMPLES, KG_PER_LB, TONNES_PER_MILLION_LB, Dimension, unit_factor
from crablib.names import listing

_CRAB_UNITS = ("crab", "thousand crab", "million crab")
_BIOMASS_UNITS = ("kg", "t", "thousand t", "lb", "thousand lb", "million lb")
# Each pair is for king crabs, then for snow and Tanner crabs, which have a terminal molt. A male's weight
# over the cube of its size, in kg at 100 mm, spans less than the 2.2 that parts a kilogram from a pound.
_KG_AT_100_MM = ((0.49, 1.07), (0.24, 0.52))
_HEAVIEST_CATCH_T = ((20, 1e5), (1e3, 4e5))
_HEAVIEST_CRAB_LB = (0.2, 30.0)
_FEWEST_RECRUITS = 1e4


@dataclass(frozen=True)
class Units:
    crab: str
    biomass: str

    @property
    def million_crab(self) -> float:
        return _factor("--crab-unit", self.crab, "crab")

    @property
    def million_lb(self) -> float:
        return _factor("--biomass-unit", self.biomass, "biomass")

    @property
    def lb_a_crab(self) -> float:
        return self.million_lb / self.million_crab

    @property
    def is_metric(self) -> bool:
        return not re.search("lb|pound", self.biomass, re.IGNORECASE)

    def of(self, is_biomass: bool) -> str:
        return self.biomass if is_biomass else self.crab


def find_units(
    data: Data, control: Control, crab: str | None, biomass: str | None, weight_label: str, output: str
) -> tuple[Units, str]:
    """The units, and the evidence for any that were not given. gmacs.dat's label only raises doubt."""
    weights = control.weights[0, 0]
    kind = data.maturities - 1
    catches: dict[tuple[int, int], float] = defaultdict(float)
    for at, rows in enumerate(data.catches):
        for row in rows:
            catches[at, row.year] += row.value * (
                1 if row.is_biomass else np.median(weights[-data.classes // 2 :])
            )

    def kg_at_100_mm(units: Units) -> float:
        return float(np.median(weights * (100 / data.midpoints) ** 3)) * units.lb_a_crab * KG_PER_LB

    def heaviest_catch(units: Units) -> float:
        return max(catches.values()) * units.million_lb * TONNES_PER_MILLION_LB

    def is_within(value: float, limits: tuple[float, float]) -> bool:
        return limits[0] <= value <= limits[1]

    choices = [crab] if crab else _CRAB_UNITS, [biomass] if biomass else _BIOMASS_UNITS
    found = [Units(*pair) for pair in product(*choices)]
    found = [each for each in found if is_within(kg_at_100_mm(each), _KG_AT_100_MM[kind])]
    if not (crab or biomass):
        found = [each for each in found if is_within(heaviest_catch(each), _HEAVIEST_CATCH_T[kind])]
        # A label in pounds is taken seriously, since a slender crab in pounds looks like a stout one in kg.
        found = [each for each in found if not (each.is_metric and "lb" in weight_label.lower())]
    usual = Units(crab or "crab", biomass or "t")
    heaviest = control.weights.max() * usual.lb_a_crab
    recruits = control.leading["unfished" if control.start == UNFISHED else "mean"].start
    is_usual = is_within(heaviest, _HEAVIEST_CRAB_LB) and bool(crab or recruits > math.log(_FEWEST_RECRUITS))
    if is_usual and (not found or usual in found):
        found = [usual]
    if len(found) != 1:
        cause = (
            f"with numbers in {crab} and biomass in {biomass}, a large crab would weigh {heaviest:.3g} lb"
            if crab and biomass
            else f"the units could be {', or '.join(f'{each.crab} and {each.biomass}' for each in found)}"
            if found
            else "the weights at size and the catches fit none of the usual units"
        )
        raise InputError(
            f"{control.weights_place}: {cause}; give the model's units with --crab-unit and --biomass-unit"
        )
    labels = re.findall(r"(?m)^((?:Weight|Numbers) unit:)[ \t]*(\S{1,40})", output)
    printed = listing(f"“{key} {value}”" for key, value in labels[:2])
    evidence = (
        "In the GMACS files, units are only labels, which enter no calculation and may be wrong. "
        + f"The run's output prints {printed}. " * bool(labels)
        + "The units taken here are inferred from the weights at size and the catches, and make a male of "
        f"100 mm weigh {kg_at_100_mm(found[0]):.2f} kg. "
        "If they are wrong, so is every quantity of crab."
    )
    return found[0], "" if crab and biomass else evidence


def _factor(option: str, unit: str, dimension: Dimension) -> float:
    factor = unit_factor(unit, dimension) if unit.strip() else None
    if factor is None:
        raise InputError(f"{option} {unit}: expected {EXAMPLES[dimension]}")
    return factor
