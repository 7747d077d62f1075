"""The few kinds of chart that the book draws, from tidy frames. Axis titles carry the units."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from crablib.show.placing import label_places
from crablib.show.theme import HEIGHT, INK, MUTED, PALETTE, WIDTH

Chart = Any  # Altair's layered, stacked and single charts share no useful type
PANEL_HEIGHT = 180
_LEVEL_NAME_WIDTH = 70
GRADED = alt.SchemeParams(name="viridis", extent=[0.9, 0.1])
# So that lines also differ in a grey print.
_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [14, 3], [4, 4], [8, 2, 2, 2, 2, 2], [2, 5]]
# How far above the highest point or line an observation's interval is drawn.
_HEADROOM = 1.15


def year_axis(field: str = "year", title: str = "Year") -> alt.X:
    return alt.X(
        f"{field}:Q",
        title=title,
        axis=alt.Axis(format="d", tickMinStep=1, tickCount=9),
        scale=alt.Scale(zero=False, nice=False, padding=10),
    )


def _x(field: str, title: str) -> alt.X:
    x = year_axis(field, title)
    return x if field == "year" else x.axis(tickCount=8)


def _y(field: str, title: str, **options: Any) -> alt.Y:
    return alt.Y(f"{field}:Q", title=_wrapped(title), **options)


def _log_axis(values: pd.Series) -> dict[str, Any]:
    """A few round ticks. Left to itself, Vega rules nine lines a decade."""
    logs = np.log10(values[(values > 0) & np.isfinite(values)])
    low, high = (logs.min(), logs.max()) if len(logs) else (0, 1)
    steps = (1,) if high - low > 3 else (1, 3) if high - low > 2 else (1, 2, 5)
    powers = range(math.floor(low), math.ceil(high) + 1)
    ticks = [float(f"{step}e{power}") for power in powers for step in steps]
    return {
        "scale": alt.Scale(type="log", nice=False, padding=10),
        "axis": alt.Axis(format=",~r", **({"values": ticks} if high - low > 1 else {"tickCount": 5})),
    }


def _styles_in(frame: pd.DataFrame) -> dict[str, int]:
    if "style" not in frame or "series" not in frame:
        return {}
    rows = frame.dropna(subset="style")
    return dict(zip(rows["series"], map(int, rows["style"]), strict=True))


def _styled(names: Sequence[str], styles: Mapping[str, int], choices: Sequence[Any]) -> alt.Scale:
    """Each name's choice by its style. Names without one take the styles that are left."""
    free = (at for at in itertools.count() if at not in styles.values())
    places = [styles[name] if name in styles else next(free) for name in names]
    return alt.Scale(domain=list(names), range=[choices[at % len(choices)] for at in places])


def series_channels(
    names: Sequence[str], styles: Mapping[str, int], legend: str, graded: bool = False
) -> list[Any]:
    """The colour of each ``series``, and unless they are graded its dashes, under one legend."""
    guide = alt.Legend(
        title=legend or None,
        columns=max(1, min(6, WIDTH // (7 * max(map(len, names)) + 50))),
        symbolType="stroke",
        symbolSize=500,
        symbolStrokeWidth=2.5,
        symbolOpacity=1,
    )
    shown = guide if len(names) > 1 else None
    if graded:
        return [alt.Color("series:N", scale=alt.Scale(domain=list(names), scheme=GRADED), legend=shown)]
    return [
        alt.Color("series:N", scale=_styled(names, styles, PALETTE), legend=shown),
        alt.StrokeDash("series:N", scale=_styled(names, styles, _DASHES), legend=shown),
    ]


def _wrapped(title: str) -> str | list[str]:
    """A long title goes on two lines, broken before its unit."""
    name, bracket, unit = title.rpartition(" (")
    return [name, f"({unit}"] if bracket and len(title) > 22 else title


def _tooltip(**titles: str) -> list[alt.Tooltip]:
    return [
        alt.Tooltip(f"{field}:N", title=title)
        if field in ("series", "year", "group")
        else alt.Tooltip(f"{field}:Q", title=title, format=",.4~r")
        for field, title in titles.items()
    ]


def lines(
    frame: pd.DataFrame,
    title: str,
    *,
    x: str = "year",
    x_title: str = "Year",
    legend: str = "",
    order: Sequence[str] | None = None,
    observed: pd.DataFrame | None = None,
    levels: Mapping[str, float] | None = None,
    log: bool = False,
    graded: bool = False,
    height: int = HEIGHT,
    toggle: bool = True,
    styles: Mapping[str, int] | None = None,
) -> Chart:
    """Lines of ``value``, one for each ``series``, with a band where there are ``lower`` and ``upper``.

    A missing value breaks its line or band, and a value between two gaps is a diamond.
    ``observed`` adds points, with intervals if it has them, and ``levels`` adds named horizontal rules.
    Clicking the legend picks out a series. In a stack, only the first panel declares that ``toggle``.
    ``styles``, or else a column ``style``, numbers each series' colour and dash, to keep them between charts.
    """
    styles = _styles_in(frame) | dict(styles or {})
    points = pd.DataFrame() if observed is None else observed
    drawn = [
        frame.filter(["value", "lower", "upper"]),
        points.filter(["value"]),
        pd.DataFrame([levels or {}]),
    ]
    values = pd.Series(np.concatenate([each.to_numpy(float, na_value=np.nan).ravel() for each in drawn]))
    top = math.inf if log or not values.max() > 0 else _HEADROOM * values.max()
    axis = (
        _log_axis(pd.concat([values, *(points[end] for end in ("lower", "upper") if end in points)]))
        if log
        else {}
    )
    if "upper" in points and (points.upper > top).any():
        axis = {"scale": alt.Scale(nice=False)}
    names = list(order or frame.series.unique()) if "series" in frame else []
    tips = {x: x_title, "value": title} | ({"series": legend or "Series"} if names else {})
    base = alt.Chart(
        frame[[name for name in (x, "value", "series", "lower", "upper") if name in frame]]
    ).encode(_x(x, x_title))
    line = base.mark_line(point=alt.OverlayMarkDef(size=45, opacity=0)).encode(
        _y("value", title, **axis), tooltip=_tooltip(**tips)
    )
    if names:
        colour, *dashes = series_channels(names, styles, legend, graded)
        base, line = base.encode(colour), line.encode(colour, *dashes)
        if len(names) > 1:
            picked = alt.selection_point(name="picked", fields=["series"], bind="legend")
            line = line.encode(strokeOpacity=alt.condition(picked, alt.value(1), alt.value(0.12)))
            line = line.add_params(picked) if toggle else line
    layers = []
    if "lower" in frame and frame.lower.notna().any():
        band = base.mark_area(opacity=0.16, tooltip=None)
        layers.append(band.encode(_y("lower", title, **axis), y2="upper:Q"))
    if observed is not None:
        layers += _points(observed, title, x, x_title, axis, top)
    layers.append(line)
    if len(lone := _lone(base.data, x)):
        marks = base.properties(data=lone).mark_point(shape="diamond", size=70, strokeWidth=1.6, opacity=1)
        layers.append(marks.encode(_y("value", title, **axis), tooltip=_tooltip(**tips)))
    layers += rules(levels or {})
    return alt.layer(*layers).properties(width=WIDTH - _LEVEL_NAME_WIDTH * bool(levels), height=height)


def _lone(frame: pd.DataFrame, x: str) -> pd.DataFrame:
    """The values with a gap on both sides, which a line cannot show."""
    rows = frame.sort_values(x, kind="stable").reset_index(drop=True)
    values = rows.groupby("series").value if "series" in rows else rows.value
    return rows[rows.value.notna() & values.shift(1).isna() & values.shift(-1).isna()]


def _points(
    observed: pd.DataFrame, title: str, x: str, x_title: str, axis: Mapping[str, Any], top: float
) -> list[Chart]:
    """An interval that passes ``top`` ends there in an arrowhead, lest it squash the rest of the panel."""
    base = alt.Chart(observed[[name for name in (x, "value", "lower", "upper") if name in observed]]).encode(
        _x(x, x_title)
    )
    points = base.mark_circle(color=INK, opacity=1, size=26).encode(
        _y("value", title, **axis), tooltip=_tooltip(**{x: x_title, "value": "Observed"})
    )
    if "lower" not in observed:
        return [points]
    bars = base.mark_rule(color=MUTED, opacity=0.6, tooltip=None).encode(
        _y("lower", title, **axis), y2="upper:Q"
    )
    if not (observed.upper > top).any():
        return [bars, points]
    arrows = base.transform_filter(f"datum.upper > {top:.6g}").mark_point(
        shape="triangle-up", filled=True, color=MUTED, opacity=0.8, size=36
    )
    arrows = arrows.encode(_y("end", title, **axis), tooltip=_tooltip(upper="Upper end of the interval"))
    cut = [bars.encode(y2="end:Q"), arrows]
    return [*(each.transform_calculate(end=f"min(datum.upper, {top:.6g})") for each in cut), points]


def rules(levels: Mapping[str, float]) -> list[Chart]:
    """Dashed horizontal lines, each named beyond its right end, clear of the data."""
    if not levels:
        return []
    base = alt.Chart(pd.DataFrame({"level": list(levels), "value": list(levels.values())})).encode(
        y="value:Q"
    )
    return [
        base.mark_rule(strokeDash=[4, 4], color=MUTED),
        base.mark_text(align="left", x="width", dx=5, color=MUTED).encode(text="level:N"),
    ]


def stack(panels: Sequence[Chart], shared_legend: bool = True) -> Chart:
    if len(panels) == 1:
        return panels[0]
    stacked = alt.vconcat(*panels, spacing=14)
    return stacked if shared_legend else stacked.resolve_scale(color="independent", strokeDash="independent")


def panels(
    frames: Mapping[str, pd.DataFrame],
    observed: Mapping[str, pd.DataFrame] | None = None,
    levels: Mapping[str, float] | None = None,
    **options: Any,
) -> Chart:
    """`lines` for each frame, by its axis title, under one legend and on one horizontal scale.

    ``levels`` go in the first panel.
    """
    names = [name for frame in frames.values() if "series" in frame for name in frame.series.unique()]
    options = {"height": HEIGHT if len(frames) == 1 else PANEL_HEIGHT if len(frames) < 4 else 125} | options
    options["styles"] = _styles_in(pd.concat(frames.values())) | dict(options.get("styles") or {})
    stacked = stack(
        [
            lines(
                frame,
                title,
                order=list(dict.fromkeys(names)),
                observed=(observed or {}).get(title),
                levels=None if at else levels,
                toggle=not at,
                **options,
            ).properties(width=WIDTH - _LEVEL_NAME_WIDTH * bool(levels))
            for at, (title, frame) in enumerate(frames.items())
        ]
    )
    return stacked.resolve_scale(x="shared")


def bars(
    frame: pd.DataFrame, title: str, x_title: str = "Year", legend: str = "", height: int = HEIGHT
) -> Chart:
    """Bars of ``value`` by year, stacked by ``series`` if there is one."""
    width = max(min(0.75 * WIDTH / (frame.year.max() - frame.year.min() + 2), 18), 1)
    tips = {"year": x_title, "value": title} | ({"series": legend or "Series"} if "series" in frame else {})
    chart = alt.Chart(frame[list(tips)].dropna()).mark_bar(size=width)
    years = year_axis(title=x_title).scale(zero=False, nice=False, padding=max(width, 10))
    chart = chart.encode(years, _y("value", title), tooltip=_tooltip(**tips))
    if "series" in frame:
        colour = alt.Color("series:N", title=legend or None, sort=list(frame.series.unique()))
        # Vega-Lite's own field for the legend's order. Without it the bars stack by the alphabet.
        chart = chart.encode(colour, order="color_series_sort_index:Q")
    return chart.properties(width=WIDTH, height=height)


def bubbles(frames: Mapping[str, pd.DataFrame], y_title: str) -> Chart:
    """A panel of standardised residuals by ``year`` and ``group`` for each frame: filled above the fit, open
    below.
    """
    everything = pd.concat(frames.values())
    years = alt.Scale(domain=[int(everything.year.min()) - 1, int(everything.year.max()) + 1], nice=False)
    largest = max(3.0, float(everything.standardised.abs().max().round() + 1))
    signs = ["Observed above fit", "Observed below fit"]
    charts = []
    for name, frame in frames.items():
        rows = frame[["year", "group", "standardised"]].dropna()
        rows = rows.assign(
            size=rows.standardised.abs(),
            sign=(rows.standardised < -1e-6).map(dict(enumerate(signs)).__getitem__),
        )
        groups = list(rows.group.unique())
        chart = alt.Chart(rows, title=name).mark_point(strokeWidth=1.2, opacity=0.85)
        charts.append(
            chart.encode(
                year_axis(title="Year" if name == list(frames)[-1] else "").scale(years),
                alt.Y("group:N", title=y_title, sort=groups[::-1]),
                alt.Size(
                    "size:Q",
                    title="Size of residual",
                    scale=alt.Scale(domain=[0, largest], range=[0, 420]),
                    legend=alt.Legend(values=[1, 2, 3], format="d", symbolStrokeColor=MUTED),
                ),
                alt.Fill(
                    "sign:N", title=None, scale=alt.Scale(domain=signs, range=[PALETTE[0], "transparent"])
                ),
                alt.Stroke("sign:N", title=None, scale=alt.Scale(domain=signs, range=PALETTE[:2])),
                tooltip=_tooltip(year="Year", group=y_title, standardised="Standardised residual"),
            ).properties(width=WIDTH - 30, height=23 * len(groups))
        )
    return stack(charts)


def track(
    frame: pd.DataFrame,
    x_title: str,
    y_title: str,
    levels: Mapping[str, float],
    upright: Mapping[str, float],
    curve: pd.DataFrame | None = None,
    height: int = HEIGHT,
) -> Chart:
    """A path through ``x`` and ``value`` year by year, coloured by year, with its first and last years named.

    ``levels`` and ``upright`` are named rules, and ``curve`` is a heavy line.
    """
    rows = frame[["year", "x", "value"]].dropna().sort_values("year")
    path, size = rows[["x", "value"]].to_numpy(float), np.array([WIDTH - _LEVEL_NAME_WIDTH, height])
    drawn = [path, *([] if curve is None else [curve[["x", "value"]].to_numpy(float)])]
    corners = np.vstack([*drawn, (max(upright.values(), default=0), max(levels.values(), default=0))])
    # The scales are set here, since the years are placed by pixels.
    low, high = np.minimum(corners.min(axis=0), 0), 1.05 * corners.max(axis=0)
    high = np.where(high > low, high, low + 1)
    drawn += [np.array([(x, low[1]), (x, high[1])]) for x in upright.values()]
    drawn += [np.array([(low[0], y), (high[0], y)]) for y in levels.values()]
    pixel = (high - low) / size
    places = label_places([(each - low) / pixel for each in drawn], size) * pixel + low
    names = pd.DataFrame(places.reshape(2, -1), columns=["x", "value", "x2", "y2", "near", "up"])
    scales = [alt.Scale(domain=[a, b], nice=False) for a, b in zip(low, high, strict=True)]
    base = alt.Chart(rows).encode(
        alt.X("x:Q", title=x_title, scale=scales[0], axis=alt.Axis(tickCount=7)),
        _y("value", y_title, scale=scales[1]),
    )
    ends = [int(rows.year.min()), int(rows.year.max())]
    named = base.properties(data=names.assign(year=ends))
    colour = alt.Color("year:Q", title="Year", legend=alt.Legend(format="d"), scale=alt.Scale(scheme=GRADED))
    marks = alt.Chart(pd.DataFrame({"level": list(upright), "x": list(upright.values())})).encode(x="x:Q")
    return alt.layer(
        base.mark_line(color=MUTED, strokeWidth=0.7, tooltip=None).encode(order="year:Q"),
        *([] if curve is None else [base.properties(data=curve).mark_line(color=PALETTE[1], tooltip=None)]),
        base.mark_circle(size=60, opacity=1).encode(
            colour, tooltip=_tooltip(year="Year", x=x_title, value=y_title)
        ),
        named.mark_rule(tooltip=None).encode(x2="x2:Q", y2="y2:Q"),
        base.transform_filter(alt.FieldOneOfPredicate(field="year", oneOf=ends)).mark_point(
            size=110, color=INK, strokeWidth=1, opacity=1, tooltip=None
        ),
        named.mark_text(tooltip=None).encode(x="near:Q", y="up:Q", text="year:N"),
        *[
            marks.mark_rule(strokeDash=[4, 4], color=MUTED),
            marks.mark_text(y=-12, color=MUTED).encode(text="level:N"),
        ]
        * bool(upright),
        *rules(levels),
    ).properties(width=int(size[0]), height=height)


def long(wide: pd.DataFrame, x: str = "year") -> pd.DataFrame:
    """A frame with a column a series, indexed by ``x``, as the tidy frame that these charts take."""
    return wide.rename(columns=str).rename_axis(x).reset_index().melt(x, var_name="series")
