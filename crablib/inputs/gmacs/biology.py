"""A GMACS model's stages, seasons, mortality and recruitment as settings."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from crablib.inputs.gmacs.draft import Draft
from crablib.inputs.units import KG_PER_LB


def add_biology(draft: Draft) -> None:
    control = draft.control
    draft.settings |= {
        "natural_mortality": control.mortality.base.start,
        "stages": draft.stages,
        "mature": control.mature,
        "legal": control.legal,
        "transition": control.transition.tolist(),
        "stage_weights": _weights(draft),
        "catch_equation": "baranov",
        "seasons": _seasons(draft),
        "mortality": {"events": _mortality_events(draft)},
        "recruitment": {
            "weight": math.exp(-2 * control.log_sigma_r),
            "zero_sum": False,
            "autocorrelation": control.autocorrelation,
            "bias_correction": control.corrects_later_years,
            "first_year_bias_correction": control.corrects_first_year,
        },
    }
    if control.recruit_shares:
        draft.settings["recruitment"]["shares"] = control.recruit_shares
    shift = math.log(draft.million_crab)
    draft.parameter("mean_log_recruitment", control.mean_recruitment, shift=shift)
    for stage, row in zip(draft.stages, control.initial, strict=False):
        draft.parameter(f"log_initial_{stage}", row, shift=shift)


def season_ends(lengths: np.ndarray) -> np.ndarray:
    """The share of the year gone after each season, for each row of ``lengths``."""
    ends = lengths.cumsum(axis=-1)
    return (ends / ends[..., -1:]).round(9)


def _weights(draft: Draft) -> list[str]:
    """A table even where they are constant, so that they keep the digits that the author knows."""
    weights = draft.control.weights * draft.million_lb / draft.million_crab
    is_metric = "lb" not in draft.biomass_unit and "pound" not in draft.biomass_unit
    unit, shown = ("kg", weights * KG_PER_LB) if is_metric else ("lb", weights)
    rows = shown[:1] if (shown == shown[0]).all() else shown
    headings = [f"{stage} ({unit})" for stage in draft.stages]
    by_year = enumerate(rows.tolist(), draft.data.years[0])
    draft.table(
        "weights", draft.control.name, {y: dict(zip(headings, row, strict=True)) for y, row in by_year}
    )
    return ["table"] * len(draft.stages)


def _seasons(draft: Draft) -> list[dict[str, Any]]:
    """`add_observations` fills in their fleets."""
    data, ends = draft.data, season_ends(draft.data.season_lengths)
    seasons: list[dict[str, Any]] = [{"fleets": []} for _ in range(data.season_count)]
    for at, season in enumerate(seasons):
        has_length = data.season_lengths[:, at].any() or at == data.season_count - 1
        if has_length and (ends[:, at] == ends[0, at]).all():
            season["ends"] = float(ends[0, at])
        elif has_length:
            column = season["ends"] = f"end_of_season_{at + 1}"
            by_year = zip(data.years, ends[:, at].tolist(), strict=True)
            draft.table("timing", data.name, {year: {column: end} for year, end in by_year})
    seasons[data.mating_season]["mating"] = True
    return seasons


def _mortality_events(draft: Draft) -> list[list[int | str]]:
    control, years, events = draft.control, draft.data.years, []
    base, blocks = control.mortality.base, control.mortality.blocks
    if base.is_estimated:
        entry = draft.parameter("natural_mortality", base)
        del entry["start"]  # the natural_mortality setting starts the search
        entry["fixed"] = False
    if any(earlier[1] >= later[0] for earlier, later in pairwise(sorted(blocks))):
        draft.refusals.add(base.place, "overlapping blocks of natural mortality")
    for (first, last), row in blocks.items():
        first, last = max(first, years[0]), min(last, years[-1])
        if first > last:
            continue
        if control.mortality_blocks_are_logs:
            if base.is_estimated or (row.is_estimated and row.prior > 0):
                draft.refusals.add(row.place, "a block that multiplies M, with a prior or an estimated M")
            start, lower, upper = (
                base.start * math.exp(min(x, 20)) for x in (row.start, row.lower, row.upper)
            )
            row = replace(row, start=start, lower=lower, upper=upper)
        events.append(draft.period(first, last))
        draft.parameter(f"natural_mortality_{first}", row)
    return events
