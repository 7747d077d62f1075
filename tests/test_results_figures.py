"""Section E's results: what the figures draw, and the sentences beside them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from IPython.display import Markdown
from PIL import Image

import crablib
from crablib.safe import results
from crablib.safe.gears import gear_table
from crablib.safe.results.compositions import _quantiles
from crablib.safe.results.curves import first_crossing, period_name
from crablib.safe.results.selectivity import shape_of
from crablib.show import charts, grids, svg, vega
from crablib.show.placing import label_places


def written(fit, *parts, fits=None):
    """The text of some parts, and their tables and figures by label."""
    outputs = [each for name in parts for each in results.PARTS[name][1](fit, fits or {fit.title: fit})]
    text = " ".join(each.data.replace("\\", "") for each in outputs if isinstance(each, Markdown))
    return text, {each.label: each for each in outputs if not isinstance(each, Markdown)}


def test_the_lowest_panel_of_each_column_has_the_years():
    frame = pd.DataFrame(
        [(name, year, 1.0) for name in ("A", 'B "or" \\', "C") for year in (2000, 2040)],
        columns=["panel", "x", "value"],
    )
    picture = svg.draw(vega.specification(grids.grid(frame, "Year", "")))
    assert re.findall(r'font-size="(\d+)px"[^>]*>2000<', picture) == ["0", "12", "12"]
    assert re.findall(r'font-size="(\d+)px"[^>]*>Year<', picture) == ["0", "0", "13"]


def test_the_end_classes_of_a_histogram_are_as_wide_as_the_others():
    frame = pd.DataFrame({"panel": "A", "x": [65.0, 75, 85], "observed": [0.2, 0.5, 0.3]})
    (area,) = vega.layers_of(vega.specification(grids.grid(frame, "Size", "", shaded=True)))
    drawn = sorted(zip(area.values("x"), area.values("y"), strict=True))
    assert (drawn[0], drawn[-1]) == ((60, 0.2), (90, 0.3))


@pytest.mark.parametrize("seed", range(5))
def test_a_year_in_a_crowd_is_named_clear_of_it(seed):
    path = np.random.default_rng(seed).uniform(0, 70, (50, 2))
    first, last = centres = label_places([path], np.array([490, 220]))[:, 2]
    half_label = (14, 6)
    assert (np.abs(centres[:, None] - path) > half_label).any(axis=2).all()
    assert (np.abs(first - last) > np.multiply(2, half_label)).any()
    assert (centres > half_label).all()


def test_a_track_of_one_year_at_zero_is_drawn():
    chart = charts.track(pd.DataFrame({"year": [2001], "x": 4.0, "value": 0.0}), "MMB", "F", {}, {})
    assert ">2001<" in svg.draw(vega.specification(chart))


def test_a_pale_band_stays_pale_as_a_png():
    band = '<rect width="4" height="4" fill="#c8c8c8" opacity="0.5"/>'
    png = svg.as_png(f'<svg xmlns="http://www.w3.org/2000/svg" width="4" height="4">{band}</svg>', 1)
    assert Image.open(io.BytesIO(png)).convert("RGB").getpixel((1, 1)) == pytest.approx((228,) * 3, abs=1)


@pytest.mark.parametrize(
    ("values", "shape", "half"),
    [
        ([0.999, 0.999, 1], "flat", None),
        ([0.2, 0.6, 1], "rising", 77.5),
        ([0.1, 0.9, 0.3], "domed", 75),
        ([0.7, 1.08, 1], "domed", None),
        ([1, 0.75, 0.25], "falling", 85),
        ([0.8, 0.2, 1], "irregular", 75),
    ],
)
def test_a_curve_is_described_by_its_values(values, shape, half):
    curve = pd.Series(values, [70.0, 80, 90])
    assert (shape_of(curve), first_crossing(curve, 0.5)) == (shape, pytest.approx(half))


def test_thinned_quantiles_keep_the_tails():
    residuals = np.sort(np.random.default_rng(0).normal(size=2000))
    drawn = _quantiles(pd.Series(residuals)).observed.tolist()
    assert len(drawn) < 100
    assert drawn[:3] + drawn[-3:] == [*residuals[:3], *residuals[-3:]]


@pytest.mark.parametrize(
    ("years", "marks"), [([1, 2], "lines"), ([1, 3], "diamonds"), ([1, 2, 4], "lines and diamonds")]
)
def test_a_caption_names_the_marks_that_are_drawn(years, marks):
    rows = pd.DataFrame({"panel": "A", "series": "B", "year": years, "value": 1.0})
    assert grids.fitted_marks(grids.with_gaps(rows)) == marks


@pytest.mark.slow
def test_a_model_of_three_classes_with_a_closure_and_a_confidential_season(fitted, public_data):
    fit = fitted("smbkc-2024", "trawl-only")
    text, outputs = written(fit, "selectivity", "stock", "fishing")
    assert "These values leave out 1980/81, whose catch is confidential." in text
    assert "ADF&G pot" not in set(outputs["gear-curves"].frame.Gear)
    assert "half of its height" not in text
    assert max(vega.layers_of(outputs["series-chart"].spec)[0].values("x")) == 2023
    fishery = next(
        each for each in results.yearly_sizes.by_year(fit, {fit.title: fit}) if hasattr(each, "spec")
    )
    rows = pd.DataFrame(vega.layers_of(fishery.spec)[0].rows)
    assert list(rows.panel.unique()) == ["90–105 mm", "105–120 mm", "120 mm and over"]
    assert rows.value[rows.x == 2003].isna().tolist() == [True] * 3


def test_a_period_is_broken_by_another_curve_but_not_by_idle_years():
    rows = pd.DataFrame({"year": [1990, 1995, 1996, 1997, 1998]})
    assert period_name([1990, 1995, 1998], rows) == "1990–1995 and 1998"


def test_the_length_based_model_has_numbers_by_size(fitted):
    fit = fitted("nsrkc-2009")
    numbers = fit.by_size("numbers").pivot(index="year", columns="size", values="value")
    assert numbers.sum(axis=1).tolist() == pytest.approx(fit.trajectory("total").tolist())
    text, outputs = written(fit, "selectivity", "stock")
    (tiles,) = vega.layers_of(outputs["numbers-at-size"].spec)
    assert (min(tiles.values("y")), max(tiles.values("y2")), len(tiles.rows)) == (73.5, 133.5, numbers.size)
    assert "It changes over time for “Fishery”." in text


@pytest.mark.slow
def test_a_scenario_without_data_is_left_out_of_the_fits(fitted, public_data):
    fits = {name: fitted("nsrkc-2009", name) for name in ("refit", None)}
    _, outputs = written(fits["refit"], "catches", "indices", fits={str(k): v for k, v in fits.items()})
    assert {"effort-fits", "index-fits"} <= set(outputs)


@pytest.mark.slow
def test_bristol_bay_against_gmacs_s_output(fitted, public_data):
    text, outputs = written(fitted("bbrkc-2025", "gmacs-estimates"), "selectivity", "stock")
    curves = outputs["gear-curves"].frame.query("Curve == 'Selectivity'").set_index("Gear")
    assert curves.index.nunique() == 8
    # Gmacsall.out has 0.452 at 117.5 mm and 0.580 at 122.5 mm, and an MMB of 19,738 t against 18,524 t.
    assert curves.at["Fixed gear", "Half height (mm)"] == pytest.approx(119.38, abs=0.02)
    assert not outputs["series"].frame.filter(like="Legal").size
    assert "MMB in 2024/25 is 1.07 times the BMSY proxy" in text
    assert "once the OFL is caught, or 0.91 times the proxy" in text  # 16,836 t
    assert re.search(r"Reference lines: BMSY proxy at .* MSST", outputs["series-chart"].payload()["alt"])


@pytest.mark.slow
def test_a_logistic_curve_that_is_flat_is_called_flat(fitted, public_data):
    fit = fitted("nsrkc-2025", "gmacs-estimates")
    words = gear_table(fit, fit.settings).frame.set_index("Name").Selectivity
    assert words[words.str.contains("flat")].to_dict() == {
        "NMFS trawl": "logistic, but flat over the model's sizes"
    }
    assert "all but impossible" in written(fit, "compositions")[0], "the model starts with no old shell crab"


@pytest.mark.slow
def test_years_before_the_data_are_not_history(public_data):
    fit = crablib.load("aigkc-east-2025").fit("gmacs-estimates")
    text, outputs = written(fit, "selectivity", "stock", "recruitment", "fishing")
    assert "is the same at all sizes for “Groundfish bycatch”" in text
    assert "confidential" not in text
    assert "Since the data begin in 1981, it was highest in 1981/82" in text
    assert "of the 44 years from 1981/82 on" in text
    assert min(row["year"] for row in vega.layers_of(outputs["stock-recruit"].spec)[0].rows) == 1981
