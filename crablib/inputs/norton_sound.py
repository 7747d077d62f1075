"""The 2010 input file of the Norton Sound assessment, as the length-based model's tables."""

import numpy as np
import pandas as pd

from crablib.inputs.converted import Converted, csv_bytes
from crablib.inputs.number_stream import NumberStream

_YEAR_BEFORE_FIRST = 1975  # the file counts years from 1, and does not say which that is
_THOUSANDS = " (thousand crab)"

Columns = dict[str, np.ndarray]


def convert_norton_sound(name: str, content: bytes) -> Converted:
    """Only the time series are taken: the file's constants are 2010's, and assessment.toml gives its own."""
    stream = NumberStream(name, content)
    span, classes, trawls, pots, winters, preseasons, observed = stream.integers("the counts", 7, 1, 500)
    stream.numbers("the header's constants", 8)
    stream.numbers("the legal proportions and the growth matrix", classes + classes**2)

    def years(what: str, count: int) -> list[int]:
        found = stream.integers(f"the {what} years", count, 1, span)
        if len(set(found)) < count:
            raise stream.error(f"the {what} years hold a duplicate")
        return [_YEAR_BEFORE_FIRST + index for index in found]

    def columns(what: str, count: int, *headings: str) -> Columns:
        return {heading: stream.numbers(f"the {what}'s {heading}", count) for heading in headings}

    def composition(what: str, count: int) -> Columns:
        shares = (f"{shell}_class_{number}" for shell in ("new", "old") for number in range(1, classes + 1))
        return columns(what, count, *shares)

    def survey(what: str, count: int, *headings: str) -> tuple[list[int], Columns]:
        return years(what, count), columns(what, count, *headings)

    every_year = [_YEAR_BEFORE_FIRST + index for index in range(1, span + 1)]
    total, cvs = "total" + _THOUSANDS, ("sublegal_cv", "legal_cv", "total_cv")
    tables: dict[str, tuple[list[int], Columns]] = {}
    tables["trawl_survey"] = survey(
        "trawl survey", trawls, total, "catch_before", "midpoint", "sample_size", *cvs
    )
    tables["pot_survey"] = survey("pot survey", pots, total, "midpoint", "sample_size")
    tables["winter_survey"] = survey("winter survey", winters, "sample_size")
    stream.numbers("the pre-season survey", 2 * preseasons)
    tables["summer_fishery"] = (
        every_year,
        columns("summer fishery", span, "sample_size", "retained" + _THOUSANDS, "effort", "fishery_midpoint"),
    )
    tables["observer"] = years("observer", observed), columns("observer data", observed, "sample_size")
    tables["winter_catch"] = (
        every_year[:-1],
        columns("winter catch", span - 1, "winter_commercial" + _THOUSANDS, "subsistence" + _THOUSANDS),
    )
    for table in ("trawl_survey", "pot_survey", "winter_survey", "pre-season", "summer_fishery", "observer"):
        dated, values = tables.get(table, ([0] * preseasons, {}))
        values |= composition(table.replace("_", " "), len(dated))
    stream.numbers("the mean weights and the handling mortality", classes + 1)
    if stream.remaining:
        raise stream.error(f"{stream.remaining} more values follow the last one that the layout has")

    files = {
        f"{table}.csv": csv_bytes(pd.DataFrame(values, dated).to_dict("index"), values)
        for table, (dated, values) in tables.items()
    }
    return {"tables": {table: {"file": f"{table}.csv", "source": name} for table in tables}}, files
