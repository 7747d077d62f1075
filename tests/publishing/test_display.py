import csv
import io
import re

import altair as alt
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pybtex.database import parse_string

import crablib
from crablib.publish import citations
from crablib.publish.citation_style import BibliographyStyle
from crablib.publish.nbval_plugin import agrees
from crablib.publish.pdf import markup, maths, tables
from crablib.publish.word import pictures
from crablib.safe.data import closures_joined, data_table
from crablib.safe.data_fits import index_fits
from crablib.safe.history import recent_history
from crablib.safe.ofl import reference_periods
from crablib.safe.stock import scenario_styles, series_chart, series_frame
from crablib.show import charts, svg, vega
from crablib.show.outputs import Callout, Figure, Table, prose
from crablib.show.theme import PALETTE
from crablib.show.words import both_units, curled, digits, label, percent


def column(values, **options):
    return Table(pd.DataFrame({"Name": "x", "Value": values}), "", "t", **options).payload()["columns"][1]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12345.678, "12,345.68"),
        (1234567.891, "1,234,568"),
        (3570, "3,570"),
        ("-0.15 to 0.2", "−0.15 to 0.2"),
        ("-1.2 (-544)", "−1.2 (−544)"),
        ("1983-1998", "1983-1998"),
        ("Run -1", "Run -1"),
        (-0.001, "0.00"),
        (-1.5, "−1.50"),
        (np.int64(2012), "2012"),
        (float("nan"), "–"),
        (None, "–"),
        (pd.NA, "–"),
        (True, "yes"),
        ("007", "007"),
    ],
)
def test_cell_text(value, text):
    assert column([value])["cells"] == [text]


def test_a_tie_rounds_the_same_way_whatever_its_last_bit():
    assert len(set(column([np.nextafter(0.125, 0), 0.125, np.nextafter(0.125, 1)])["cells"])) == 1


def test_digits_that_mean_nothing_are_left_out():
    assert column([129148.0, 128.8])["cells"] == ["129,148", "129"]
    assert column([129148.0, 0.25])["cells"] == ["129,148.00", "0.25"]
    assert column([1950, 3570])["cells"] == ["1,950", "3,570"]
    assert [both_units(each) for each in (0.0000209, 0.00397, 1e-6)] == [
        "0.00002 (0.01)",
        "0.00397 (1.80)",
        "<0.00001 (<0.01)",
    ]


def test_a_minus_sign_is_shown_but_not_downloaded(capsys):
    frame = pd.DataFrame({"a": [digits(-1.5)], "b": [percent(-0.25)], "c": ["1 to −2"], "d": ["M −1"]})
    assert Table(frame, "", "t").summary().endswith("−1.50 | −25% | 1 to −2 | M −1")
    assert Table(frame, "", "t").payload()["csv"] == "a,b,c,d\n-1.50,-25%,1 to -2,M −1\n"
    prose(rho="-0.12", years="1983-1998")
    assert "{'rho': '−0.12', 'years': '1983-1998'}" in capsys.readouterr().out
    assert agrees("rho = −0.12", "rho = −0.13") and not agrees("rho = −0.12", "rho = 0.12")


def test_closed_seasons_are_one_row_and_the_download_has_each():
    table = data_table(crablib.load("smbkc-2012"), "catch", "", seasons=True)
    closed = table.frame[table.frame["Retained (crab)"] == "closed"]
    assert closed.Season.tolist() == ["1999/00–2008/09"]
    assert sum("closed" in line for line in table.payload()["csv"].splitlines()) == 10
    gaps = pd.DataFrame({"Year": [1, 2, 4, 5], "a": "closed", "b": [None, None, None, 0.5]})
    assert closures_joined(gaps).Year.tolist() == ["1–2", 4, 5]


def test_decimals_by_column():
    assert column([0.12345], decimals={"Value": 4})["cells"] == ["0.1235"]
    assert column([0.12345], decimals={"Name": 4})["cells"] == ["0.12"]


def test_numbers_among_words_and_numbers_as_text_line_up():
    mixed = column(["1.5", "12.125", "300", "confidential", None])
    assert mixed["numeric"]
    assert mixed["pads"] == ["00", "", ".000", "", ""]
    assert column(["1.17 (529)", "12.5 (5,670)"])["pads"] == [",", ""]
    assert not column(["1998/99", "1999/00"])["numeric"]


def test_csv_is_unrounded_and_runs_no_formula():
    frame = pd.DataFrame({"=head": ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "-0.5"], "n": [-1.23456789] * 6})
    rows = list(csv.reader(io.StringIO(Table(frame, "", "t").payload()["csv"])))
    assert [row[0] for row in rows] == ["'=head", "'=1+1", "'+A1", "'-2+3", "'@SUM(1)", "' =1", "-0.5"]
    assert rows[1][1] == "-1.23456789"


def test_the_download_may_be_another_frame():
    table = Table(pd.DataFrame({"OFL": ["1.2 (540)"]}), "", "t", download=pd.DataFrame({"OFL (t)": [540.25]}))
    assert table.payload()["csv"] == "OFL (t)\n540.25\n"
    assert "1.2 (540)" in table.summary()


def test_a_snapshot_sees_every_row():
    frame = pd.DataFrame({"Value": np.arange(500.0)})
    before = Table(frame, "", "t").summary()
    frame.loc[250, "Value"] += 0.01
    assert Table(frame, "", "t").summary() != before


def test_misuse_is_refused():
    with pytest.raises(TypeError, match=r"format 2\.2 as it should read"):
        prose(ofl=2.2)
    with pytest.raises(ValueError, match="label"):
        Table(pd.DataFrame({"a": [1]}), "", "two words")
    with pytest.raises(ValueError, match="'note' or 'warning'"):
        Callout("text", kind="error")


def figure(values):
    frame = pd.DataFrame({"year": range(2001, 2001 + len(values)), "mmb": values, "model": "base"})
    chart = alt.Chart(frame).mark_line().encode(alt.X("year", title="Year"), alt.Y("mmb", title="MMB (t)"))
    return Figure(chart.encode(color="model"), "Biomass.", "mmb")


def test_alternative_text_comes_from_the_data():
    assert figure([5.5, 1200.0, 0.25]).payload()["alt"] == (
        "Line chart of MMB (t) by year, 2001 to 2003. "
        "Values run from 0.25 in 2003 to 1,200 in 2002. Series: base."
    )


def yearly(*values):
    return pd.DataFrame({"year": range(2001, 2001 + len(values)), "value": values})


def test_alternative_text_has_every_panel_and_reference_line():
    upper = charts.lines(yearly(4.0, 8.0), "MMB", observed=yearly(3.0, 9.0), levels={"BMSY": 6, "MSST": 3})
    lower = charts.track(yearly(-0.1, 0.3).assign(x=[4.0, 8.0]), "MMB", "Rate", {}, {"BMSY": 6})
    assert Figure(charts.stack([upper, lower]), "", "f").payload()["alt"] == (
        "Two panels. Panel 1: Line chart of MMB by year, 2001 to 2002. "
        "Values run from 4 in 2001 to 8 in 2002. The points run from 3 in 2001 to 9 in 2002. "
        "Reference lines: BMSY at 6 and MSST at 3. Panel 2: Line chart of Rate against MMB, 4 to 8. "
        "Values run from −0.1 at 4 to 0.3 at 8. Reference line: BMSY at 6."
    )


def test_alternative_text_gives_a_level_that_is_drawn_as_a_series():
    frame = pd.concat([yearly(4.0, 8.0).assign(series="MMB"), yearly(6.0, 6.0).assign(series="Mean")])
    assert "Reference line: Mean at 6." in Figure(charts.lines(frame, "MMB"), "", "f").payload()["alt"]


def looks(chart):
    """Each series' colour and dash."""
    line = next(layer for layer in vega.layers_of(vega.specification(chart)) if layer.mark == "line")
    colours, dashes = (line.encoding[channel]["scale"] for channel in ("color", "strokeDash"))
    return dict(zip(colours["domain"], zip(colours["range"], dashes["range"], strict=True), strict=True))


def test_a_scenario_looks_the_same_whichever_others_are_shown(fitted):
    fits = {name: fitted("smbkc-1997", name) for name in ("fixed-q", "fixed-m", "two-phase")}
    every = looks(series_chart(fits, "legal"))
    assert [colour for colour, _ in every.values()] == PALETTE[:3]
    some = {name: fits[name] for name in ("two-phase", "fixed-m")}
    by_hand = pd.concat(yearly(1.0, 2.0).assign(series=name) for name in some)
    for chart in (
        series_chart(some, "legal"),
        index_fits(some),
        charts.lines(series_frame(some, "legal"), "Legal"),
        charts.lines(by_hand, "Legal", styles=scenario_styles(some)),
    ):
        assert looks(chart) == {name: every[name] for name in some}
    assert scenario_styles({"a": fits["fixed-m"], "b": fits["fixed-m"]}) == {"a": 1, "b": 3}


def test_a_wide_interval_does_not_squash_the_fit():
    observed = yearly(4.0, 10.0).assign(lower=[3.0, 2.0], upper=[5.0, 50.0])
    picture = svg.draw(vega.specification(charts.lines(yearly(5.0, 8.0), "Index", observed=observed)))
    assert "for a linear scale with values from 0 to 12" in picture
    assert picture.count('aria-roledescription="point" transform') == 3, "two on the line, and one arrowhead"


def test_a_band_breaks_where_an_interval_is_missing():
    frame = yearly(4.0, 5.0, 0.0, 5.0, 6.0).assign(lower=[3, 4, np.nan, 4, 5], upper=[5, 6, np.nan, 6, 7])
    picture = svg.draw(vega.specification(charts.lines(frame, "Legal")))
    (outline,) = re.findall(r'"area mark" d="([^"]*)"', picture)
    assert outline.count("M") == 2


def test_predictions_are_not_joined_across_years_without_a_survey(fitted):
    spec = vega.specification(index_fits(fitted("smbkc-2012", "base"), ["pot_index"]))
    rows = {layer.mark: layer.rows for layer in vega.layers_of(spec)}
    assert [row["year"] for row in rows["point"] if "series" in row] == list(range(1995, 2011, 3))
    assert [row["value"] for row in rows["line"] if row["year"] == 1996] == [None]


def test_panels_put_a_year_in_the_same_place():
    chart = charts.panels({"Long": yearly(1.0, 2.0, 3.0, 4.0), "Short": yearly(1.0, 2.0)})
    axes = re.findall(r"X-axis titled[^\"]*", svg.draw(vega.specification(chart)))
    assert len(axes) == 2 and axes[0] == axes[1]


def test_a_reference_period_looks_the_same_in_every_scenario(fitted):
    first, second = (
        looks(reference_periods({"MMB": fitted("smbkc-2008", name)}, [(1978, 2008)])) for name in "12"
    )
    assert first["Mean of 1978–2008"] == second["Mean of 1978–2008"] not in (first["MMB"], second["MMB"])


def test_history_gains_no_digits(fitted):
    frame = recent_history(fitted("smbkc-2012", "base"), ["msst", "ofl", "ofl_fixed_gear"])
    assert list(map(str, frame.loc[2011])) == ["3.4 (1,500)", "3.74 (1,700)", "0.009 (4)"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("groundfish_fixed_catch", "Groundfish fixed-gear bycatch"),
        ("log_initial_stage_1", "Log initial abundance of stage 1"),
        ("natural_mortality_1998", "Natural mortality in 1998"),
        ("pot_fishery_2009_selectivity_stage_2", "Pot fishery selectivity of stage 2 from 2009"),
        ("winter_log_slope", "Log slope of winter selectivity"),
        ("non_retained", "Non-retained"),
    ],
)
def test_a_name_reads_as_words(name, text):
    assert label(name) == text


def test_apostrophes_are_curled_but_not_quotation_marks_or_downloads():
    assert curled("The year's and the authors' 58°39'") == "The year’s and the authors’ 58°39'"
    assert curled("The column 'pots'") == "The column 'pots'"
    assert Table(pd.DataFrame({"Name": ["O'Hara"]}), "", "t").payload()["csv"] == "Name\nO'Hara\n"


def test_a_band_keeps_its_colour_in_word(tmp_path):
    band = '<rect width="4" height="4" fill="#0072b2" opacity="0.2"/>'
    picture = f'<svg xmlns="http://www.w3.org/2000/svg" width="4" height="4">{band}</svg>'
    (tmp_path / "band.svg").write_text(picture, encoding="utf-8")
    with Image.open(tmp_path / pictures.stored(tmp_path / "band.svg", tmp_path)[0]) as drawn:
        # A fifth of the blue on four fifths of white.
        assert drawn.convert("RGBA").getpixel((5, 5)) == pytest.approx((204, 227, 240, 255), abs=1)


def test_a_picture_has_subscripts():
    picture = svg.draw(vega.specification(charts.lines(yearly(4.0, 8.0), "MMB", levels={"BMSY proxy": 6})))
    assert re.search(r">B<tspan [^>]*>MSY</tspan> proxy<", picture)


def test_a_log_axis_has_a_line_a_decade():
    spec = vega.specification(charts.lines(yearly(0.002, 70.0), "Catch", log=True))
    assert vega.layers_of(spec)[0].encoding["y"]["axis"]["values"] == [0.001, 0.01, 0.1, 1, 10, 100]


@pytest.mark.parametrize("scale", [0.1, 1, 1e4, 1e7])
def test_chart_summaries_forgive_rounding_but_not_change(scale):
    values = np.linspace(1, 2, 36) * scale
    stored = figure(values).summary()
    nudged, changed, swapped = values * (1 + 3e-4), values.copy(), values.copy()
    changed[17] *= 1.01
    swapped[[3, 4]] = swapped[[4, 3]]
    assert figure(nudged).summary() != stored
    assert agrees(figure(nudged).summary(), stored)
    for other in (changed, swapped):
        assert not agrees(figure(other).summary(), stored)


@pytest.mark.parametrize(
    ("count", "rows", "landscape", "parts"),
    [(6, 20, False, 1), (17, 20, True, 1), (30, 20, True, 2), (17, 3, False, 2), (2, 60, False, 3)],
)
def test_a_wide_table_turns_or_splits_and_a_narrow_one_folds(count, rows, landscape, parts):
    table = Table(pd.DataFrame({f"c{n}": [1234.56] * rows for n in range(count)}), "", "t")
    call, turned = tables.data_table(table.payload(), "1", "none")
    assert (turned, call.count("ruled(")) == (landscape, parts)


def test_a_word_that_fills_neighbouring_cells_is_printed_once():
    frame = pd.DataFrame([[1991, 0.5, *["closed"] * 3], [1992, "closed", 1.5, 2.5, "closed"]])
    call, _ = tables.data_table(Table(frame, "", "t").payload(), "1", "none")
    assert '(3, [#"closed"])' in call and call.count("closed") == 3


def test_a_listed_caption_does_not_end_at_an_abbreviation():
    expected = '[#"Catch at St. Matthew."#detail[#" In tonnes."]]'
    assert markup.caption("Catch at St. Matthew. In tonnes.") == expected
    for first in ("Profile of M.", "Ours and the refit's."):
        assert markup.caption(f"{first} Each line.").endswith('#detail[#" Each line."]]')


def test_a_formula_keeps_its_spaces():
    assert "a thin thin b" in maths.to_typst([(r"a \; b", True, "page")])[0]


def listed(bibtex, cited):
    entries = dict(parse_string(bibtex, "bibtex").entries)
    prefixed = parse_string("".join(citations._bibtex("report/", entries, set(cited))), "bibtex")
    return [str(entry.text) for entry in BibliographyStyle().format_bibliography(prefixed)]


def test_a_report_in_a_series_is_formatted():
    entry = "author={van Dam, Jo and Li, X. and others}, title={Crab \\& {Co}}, type={Report}, number={7}"
    assert listed(f"@techreport{{a, {entry}, institution={{Agency}}, year=2001}}", "a") == [
        "van Dam, J., X. Li, et al. 2001. Crab & Co. Report 7, Agency."
    ]


def test_works_that_would_be_cited_alike_get_letters():
    works = "".join(f"@misc{{{key}, author={{Li, X.}}, title={{{key}}}, year=2009}}" for key in "BAC")
    assert listed(works + "@misc{D, title={100% crab}}", "ABD") == [
        "Anonymous. n.d. 100% crab.",
        "Li, X. 2009. C.",
        "Li, X. 2009a. A.",
        "Li, X. 2009b. B.",
    ]
