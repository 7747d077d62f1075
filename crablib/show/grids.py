"""Charts of many small panels, which stay legible with many fleets, size classes and years."""

import json
import math
from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from crablib.show.charts import GRADED, Chart, series_channels, year_axis
from crablib.show.theme import GRID, INK, MUTED, PALETTE, WIDTH

_AXIS_WIDTH, _GAP = 46, 12
_TALLEST = 740  # pixels of panels and their headings that fit a page with a caption
_HEADING = 30
_TICK = ".10~r"  # left to choose the digits, Vega labels a tick at 0.12 as 0.1
_SIGNS = ["Observed above fit", "Observed below fit"]


def pages(frame: pd.DataFrame, most: int) -> list[pd.DataFrame]:
    """The rows of at most so many panels at a time, evenly divided."""
    names = list(frame.panel.unique())
    size = math.ceil(len(names) / math.ceil(len(names) / most))
    return [frame[frame.panel.isin(names[at : at + size])] for at in range(0, len(names), size)]


def with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """``year`` as ``x``, with a gap in each year that has no row, lest a line suggest a value there."""
    lines = []
    for (panel, series), own in rows.groupby(["panel", "series"], sort=False):
        own = own.set_index("year").reindex(range(own.year.min(), own.year.max() + 1))
        alone = own.value.notna() & own.value.shift(1).isna() & own.value.shift(-1).isna()
        lines.append(own.assign(panel=panel, series=series, alone=alone).rename_axis("x").reset_index())
    return pd.concat(lines, ignore_index=True)


def fitted_marks(frame: pd.DataFrame) -> str:
    """What `grid` draws for the values of a frame `with_gaps`."""
    alone = frame.alone[frame.value.notna()]
    return "diamonds" if alone.all() else "lines and diamonds" if alone.any() else "lines"


def _observed_once(frame: pd.DataFrame) -> pd.DataFrame:
    """Only the first series of each panel keeps the observations."""
    given = frame.columns.intersection(["observed", "lower", "upper", "cut"])
    return frame.assign(
        **frame[given].where(frame.series == frame.series.groupby(frame.panel).transform("first"), axis=0)
    )


def _faceted(layers: list[Chart], frame: pd.DataFrame, columns: int, height: int, own: str) -> Chart:
    """``own`` names the axes that each panel has for itself."""
    names = list(frame.panel.unique())
    columns = min(columns, len(names))
    width = (WIDTH - (columns - 1) * (_GAP + _AXIS_WIDTH * ("y" in own))) // columns
    taken = _HEADING * 2 // 3 if columns > 3 else _HEADING + _HEADING // 2 * ("x" in own)
    height = min(height, _TALLEST // math.ceil(len(names) / columns) - taken)
    header = alt.Header(labelFontSize=11 + (columns < 4), labelLimit=width + _AXIS_WIDTH, labelPadding=0)
    chart = alt.layer(*layers, data=frame).properties(width=width, height=int(height))
    facet = alt.Facet("panel:N", title=None, sort=names, header=None if names == [""] else header)
    independent: dict[str, Any] = dict.fromkeys(own, "independent")
    spacing = {"column": _GAP, "row": 7 if columns > 3 else 10}
    # Unless aligned, a panel with wide labels slides off the axis that it shares with those below.
    faceted = chart.facet(facet, columns=columns, spacing=spacing, align="each").resolve_scale(**independent)
    return faceted.resolve_axis(x="independent")


def _across(
    title: str, ticks: int, frame: pd.DataFrame, columns: int, is_own: bool = False, field: str = "x"
) -> alt.X:
    """Labelled under the lowest panel of each column. Vega's shared axis would stand under an empty place."""
    names = list(frame.panel.unique())
    last_row = names[(len(names) - 1) // columns * columns :]

    def under(panels: list[str], size: int) -> alt.ExprRef:
        return alt.ExprRef(f"indexof({json.dumps(panels)}, parent.panel) < 0 ? 0 : {size}")

    return year_axis(field, title).axis(
        format="d" if title in ("Year", "Stage") else _TICK,
        tickCount=ticks,
        tickMinStep=1,
        tickSize=3,
        labelSeparation=10 if columns < 4 else 2,
        labelFontSize=under(names if is_own else names[-columns:], 12),
        titleFontSize=under(last_row, 13),
        titlePadding=under(last_row, 6),
    )


def _whole_end_classes(frame: pd.DataFrame) -> pd.DataFrame:
    """A stepped area ends at the middle of its outer classes, so each gains a point at its outer edge."""
    seen = frame.dropna(subset="observed")[["panel", "x", "observed"]].sort_values("x")
    by_panel = seen.x.groupby(seen.panel)
    edges = (
        seen.assign(x=seen.x + by_panel.diff(step) / 2)[by_panel.shift(-step).isna()] for step in (1, -1)
    )
    return pd.concat([frame, *edges], ignore_index=True)


def grid(
    frame: pd.DataFrame,
    x_title: str,
    y_title: str,
    *,
    columns: int = 2,
    height: int = 130,
    own: str = "y",
    legend: str = "Scenario",
    styles: Mapping[str, int] | None = None,
    shaded: bool = False,
    zero: bool = True,
    band: float = 0,
) -> Chart:
    """A small chart for each ``panel``, of whichever columns the frame has against ``x``.

    ``value`` is a line for each ``series``, or for each ``year`` in graded colours, with a diamond where it
    is ``alone``. ``observed`` is points, or if ``shaded`` a histogram, and ``lower`` to ``upper`` is a bar,
    with an arrowhead where it is ``cut``. ``band`` shades that far to either side of zero.
    """
    kept = ["panel", "x", "value", "series", "year", "alone", "observed", "lower", "upper", "cut"]
    frame = frame[[name for name in kept if name in frame]].reset_index(drop=True)
    frame = _observed_once(frame) if "series" in frame else frame
    frame = _whole_end_classes(frame) if shaded else frame
    base = alt.Chart().encode(_across(x_title, (9, 6, 4)[min(columns, 3) - 1], frame, columns, "x" in own))

    def up(field: str) -> alt.Y:
        axis = alt.Axis(tickCount=2 if columns > 3 else 4, format=f",{_TICK}", minExtent=32)
        title = y_title if "y" not in own or frame.panel.nunique() <= 4 else ""
        # A label at the very top would lift its panel's heading above the neighbour's.
        return alt.Y(f"{field}:Q", title=title or None, axis=axis, scale=alt.Scale(zero=zero, rangeMax=6))

    def having(field: str) -> Chart:
        return base.transform_filter(f"isValid(datum.{field})")

    layers = []
    if band:
        once = alt.Chart().transform_aggregate(rows="count()")
        ends = once.transform_calculate(low=f"-{band}", high=f"{band}")
        layers.append(ends.mark_rect(color=GRID, opacity=0.6, tooltip=None).encode(up("low"), y2="high:Q"))
    if "lower" in frame:
        layers.append(
            having("lower")
            .mark_rule(color=MUTED, opacity=0.6, tooltip=None)
            .encode(up("lower"), y2="upper:Q")
        )
    if "cut" in frame and frame.cut.notna().any():
        heads = having("cut").mark_point(shape="triangle-up", color=MUTED, filled=True, size=22, tooltip=None)
        layers.append(heads.encode(up("cut")))
    if "observed" in frame and shaded:
        outline = alt.OverlayMarkDef(color=MUTED, strokeWidth=0.6)
        layers.append(
            having("observed").mark_area(color=GRID, interpolate="step", line=outline).encode(up("observed"))
        )
    if "value" in frame:
        channels: list[Any] = []
        if "series" in frame:
            channels = series_channels(list(frame.series.dropna().unique()), styles or {}, legend)
        elif "year" in frame:
            channels = [
                alt.Color(
                    "year:Q", title=legend, legend=alt.Legend(format="d"), scale=alt.Scale(scheme=GRADED)
                )
            ]
            channels.append(alt.Detail("year:N"))
        lines = having("series") if "series" in frame else base
        layers.append(lines.mark_line(strokeWidth=1.5).encode(up("value"), *channels))
        if "alone" in frame and frame.alone.any():
            diamonds = base.transform_filter("datum.alone").mark_point(
                shape="diamond", size=36, strokeWidth=1.2, opacity=1
            )
            layers.append(diamonds.encode(up("value"), *channels[:1]))
    if "observed" in frame and not shaded:  # on top, lest the fits of several scenarios hide them
        layers.append(having("observed").mark_circle(color=INK, opacity=1, size=16).encode(up("observed")))
    if "series" in frame:  # the first series is drawn last, on top of the others
        order = frame.panel.factorize()[0], -frame.series.factorize()[0]
        frame = frame.iloc[np.lexsort(order[::-1])]
    return _faceted(layers, frame, columns, height, own)


def bubble_grid(frame: pd.DataFrame, y_title: str, columns: int = 1) -> Chart:
    """Each ``residual`` by year ``x`` and size ``y``: filled above the fit and open below."""
    rows = frame.assign(
        size=frame.residual.abs().clip(upper=4), sign=[_SIGNS[bool(r < 0)] for r in frame.residual]
    )
    classes = frame.y.nunique()
    height = min(max(9 * classes, 70), 260)
    room = min(WIDTH / columns / (frame.x.max() - frame.x.min() + 3), height / classes, 16)
    points = alt.Chart().mark_point(strokeWidth=0.7, opacity=0.9)
    points = points.encode(
        _across("Year", 10 // columns, frame, columns),
        alt.Y(
            "y:Q",
            title=y_title,
            scale=alt.Scale(zero=False, nice=False, padding=8),
            axis=alt.Axis(tickCount=5, tickMinStep=1, format=_TICK, grid=False),
        ),
        alt.Size(
            "size:Q",
            title="Size of residual",
            scale=alt.Scale(domain=[0, 4], range=[0, (1.5 * room) ** 2]),
            legend=alt.Legend(values=[1, 2, 4], format="d", symbolStrokeColor=MUTED),
        ),
        alt.Fill("sign:N", title=None, scale=alt.Scale(domain=_SIGNS, range=[PALETTE[0], "transparent"])),
        alt.Stroke("sign:N", title=None, scale=alt.Scale(domain=_SIGNS, range=PALETTE[:2])),
    )
    return _faceted([points], rows[["panel", "x", "y", "size", "sign"]], columns, height, "")


def heat_grid(frame: pd.DataFrame, y_title: str, title: str) -> Chart:
    """Each ``value`` as a shade, by year ``x`` and from size ``y`` to ``top``."""
    # Round values at about even steps of the square root. Vega's own would all lie at the high end.
    ticks = {float(f"{frame.value.max() * share**2:.1g}") for share in (0, 0.25, 0.5, 0.8)}
    cells = alt.Chart().transform_calculate(left="datum.x - 0.5", right="datum.x + 0.5").mark_rect()
    cells = cells.encode(
        _across("Year", 10, frame, 1, field="left").scale(zero=False, nice=False, padding=0),
        alt.X2("right:Q"),
        alt.Y(
            "y:Q",
            title=y_title,
            scale=alt.Scale(zero=False, nice=False),
            axis=alt.Axis(grid=False, tickMinStep=1, format=_TICK),
        ),
        alt.Y2("top:Q"),
        alt.Color(
            "value:Q",
            title=title,
            scale=alt.Scale(type="sqrt", scheme="viridis", domainMin=0),
            legend=alt.Legend(gradientLength=260, values=sorted(ticks), format=_TICK),
        ),
    )
    return _faceted([cells], frame[["panel", "x", "y", "top", "value"]], 1, 190, "")


def coverage(frame: pd.DataFrame) -> Chart:
    """A row of marks for each ``series``, in the years that it has, coloured by its ``kind``."""
    names = list(frame.series.unique())
    chart = alt.Chart(frame[["year", "series", "kind"]]).mark_square(size=34, opacity=1)
    return chart.encode(
        year_axis(),
        alt.Y("series:N", title=None, sort=names, axis=alt.Axis(labelLimit=250, labelFontSize=11, grid=True)),
        alt.Color("kind:N", title=None, sort=list(frame.kind.unique())),
    ).properties(width=WIDTH - min(5 * max(map(len, names)), 210), height=min(17 * len(names), _TALLEST))


def scatter(frame: pd.DataFrame, x_title: str, y_title: str, marked: tuple[float, float]) -> Chart:
    """Points ``x`` and ``value``, with a cross at the ``marked`` one."""
    axes = [
        channel(
            f"{field}:Q",
            title=title,
            scale=alt.Scale(zero=False, padding=12),
            axis=alt.Axis(tickCount=4, format=f",{_TICK}"),
        )
        for channel, field, title in ((alt.X, "x", x_title), (alt.Y, "value", y_title))
    ]
    points = alt.Chart(frame[["x", "value"]]).mark_circle(size=45, opacity=0.5).encode(*axes)
    cross = alt.Chart(pd.DataFrame([marked], columns=["x", "value"])).mark_point(
        shape="cross", size=150, color=PALETTE[1], opacity=1
    )
    return (points + cross.encode(*axes)).properties(width=WIDTH // 2 - _AXIS_WIDTH, height=170)
