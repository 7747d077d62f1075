"""Natural mortality by group, size and year."""

import casadi as ca

from crablib.inputs.units import PER_YEAR
from crablib.models.size_structured.curves import Declarations, once_each


class NaturalMortality:
    """Each M is one number, or a column where it changes with size. Groups are named as in the settings."""

    def __init__(self, model: Declarations) -> None:
        self._model, self._groups = model, model.settings.mortalities
        self.base = {
            "male": model.graph.parameter(
                "natural_mortality",
                model.settings.natural_mortality,
                fixed=True,
                log=True,
                unit=PER_YEAR,
                phase=4,
            )
        }
        self.usual: dict[str, ca.SX] = {}
        self.by_year: dict[str, dict[int, ca.SX]] = {}
        for name in self._groups:
            self._add(name)

    def _rate(self, name: str, given: float | str, relative_to: ca.SX | None, suffix: str = "") -> ca.SX:
        model, prefix = self._model, "" if name == "male" else f"{name}_"
        if relative_to is not None:
            return relative_to * ca.exp(
                model.entry(f"{prefix}mortality_log_ratio{suffix}", given, 0.0, phase=4)
            )
        start = 0.5 if suffix[1:].isdigit() else model.settings.natural_mortality
        return model.entry(f"{prefix}natural_mortality{suffix}", given, start, 0.0, unit=PER_YEAR, phase=4)

    def _add(self, name: str) -> None:
        if name in self.by_year:
            return
        model, group = self._model, self._groups[name]
        for needed in filter(None, (group.same_as, group.relative_to, group.follows)):
            self._add(needed)
        if other := group.same_as:
            self.base[name], self.usual[name] = self.base[other], self.usual[other]
            self.by_year[name] = self.by_year[other]
            return
        if name != "male":
            self.base[name] = self._rate(name, group.value, self.base.get(group.relative_to or ""))
        usual = self.base[name]
        if group.from_classes:
            rates = [usual]
            for size in model.classes:
                is_break, last = size in group.from_classes, rates[-1]
                within = last if group.relative_to else None
                rates.append(
                    self._rate(name, group.from_classes[size], within, f"_{size}") if is_break else last
                )
            usual = ca.vertcat(*rates[1:])
        if (other := group.relative_to) and self.usual[other].numel() > 1:
            usual = usual * (self.usual[other] / self.base[other])  # it changes with size as the other does
        self.usual[name] = usual
        by_year, past = dict.fromkeys(model.years, usual), model.years[:-1]
        prefix, place = ("", "mortality") if name == "male" else (f"{name}_", f"mortality.{name}")
        if other := group.follows:
            by_year = once_each(lambda theirs: theirs * (usual / self.usual[other]), self.by_year[other])
        if group.deviation_weight:
            deviations = model.graph.deviations(f"{prefix}mortality_deviation", past, phase=4)
            model.squares(f"{prefix}mortality_deviations", deviations, group.deviation_weight)
            by_year |= {year: by_year[year] * ca.exp(deviations[at]) for at, year in enumerate(past)}
        for event in group.events:
            if years := model.inputs.past_period([event], f"{place}.events"):
                rate = self._rate(name, "estimate", usual if group.relative_events else None, f"_{years[0]}")
                by_year |= dict.fromkeys(years, rate)
        self.by_year[name] = by_year
