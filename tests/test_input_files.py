"""Files as people save them give the clean file's result, and wrong ones name their place and cause."""

import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import crablib

NAME = "smbkc-2012"


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def text_of(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def cells(rows, change):
    return [rows[0], *([row[0], *map(change, row[1:])] for row in rows[1:])]


def years(rows, form):
    return [rows[0], *([form(int(row[0][:4])), *row[1:]] for row in rows[1:])]


def grouped(cell):
    return f"{int(cell):,}" if cell.isdigit() else cell


def framed(rows):
    return [
        ["Table 1. Crab – as landed, by year"],
        [],
        *rows[:3],
        [],
        [""] * 3,
        *rows[3:],
        [],
        ["a Includes deadloss, 2011"],
        ["Source: ADF&G"],
    ]


FORMS = {
    "utf-8 with a mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text_of(rows).encode("utf-16-le"),
    "windows-1252 with a title and notes": lambda rows: text_of(framed(rows)).encode("cp1252"),
    "semicolons and decimal commas": lambda rows: text_of(
        cells(rows, lambda cell: cell.replace(".", ",")), ";"
    ).encode(),
    "thousands separators": lambda rows: text_of(cells(rows, grouped)).encode(),
    "shouted headers": lambda rows: text_of(
        [[f" {cell.upper().replace('_', ' ')} " for cell in rows[0]], *rows[1:]]
    ).encode(),
    "columns reversed": lambda rows: text_of([row[::-1] for row in rows]).encode(),
    "rows reversed": lambda rows: text_of([rows[0], *rows[:0:-1]]).encode(),
    "plain years": lambda rows: text_of(years(rows, str)).encode(),
    "long seasons": lambda rows: text_of(years(rows, lambda year: f"{year}/{year + 1}")).encode(),
    "words in lower case": lambda rows: text_of(cells(rows, str.lower)).encode(),
}


def assert_same_inputs(folder):
    clean, saved = crablib.load(NAME).tables, crablib.load(folder).tables
    for name, table in clean.items():
        read = [column.name for column in table.spec.columns]
        pd.testing.assert_frame_equal(saved[name].values[read], table.values[read], rtol=1e-12)
        pd.testing.assert_frame_equal(saved[name].words[read], table.words[read])


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_csv(copy_of, form):
    folder = copy_of(NAME)
    for path in folder.glob("*.csv"):
        path.write_bytes(FORMS[form](rows_of(path)))
    assert_same_inputs(folder)


def to_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(
            [float(cell) if isinstance(cell, str) and re.fullmatch(r"[\d.]+", cell) else cell for cell in row]
        )
    book.save(path.with_suffix(".xlsx"))
    path.unlink()


def test_workbooks(copy_of):
    folder = copy_of(NAME)
    for path in list(folder.glob("*.csv")):
        to_workbook(path, framed(rows_of(path)))
    assert_same_inputs(folder)


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([("crab", 1), ("thousands", 1e3), ("millions of crab", 1e6)]),
    st.sampled_from([("lb", 1), ("t", 2204.6226218488), ("kg", 2.2046226218488), ("million lb", 1e6)]),
)
@pytest.mark.slow
def test_the_ofl_does_not_depend_on_the_units(tmp_path_factory, copy_of, fitted, count, mass):
    folder = copy_of(NAME, tmp_path_factory.mktemp("units") / "copy")
    conversions = {
        "crab": (count, 1),
        "million crab": (count, 1e6),
        "lb": (mass, 1),
        "thousand lb": (mass, 1e3),
    }
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        for heading in list(table):
            name, _, unit = heading.removesuffix(")").partition(" (")
            if unit in conversions:
                (new_unit, size), old_size = conversions[unit]
                numbers = pd.to_numeric(table[heading], errors="coerce") * old_size / size
                table[heading] = table[heading].mask(numbers.notna(), numbers.map(repr))
                table = table.rename(columns={heading: f"{name} ({new_unit})"})
        table.to_csv(path, index=False)
    assert crablib.load(folder).fit().reference_points.ofl == pytest.approx(
        fitted(NAME).reference_points.ofl, rel=1e-7
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "trawl_survey.csv",
            "1981,0.477",
            '1981,"1,234"',
            "trawl_survey.csv, row 5, column 'stage_1': '1,234' is ambiguous",
        ),
        (
            "trawl_survey.csv",
            "1981,0.477",
            "1981,1,234",
            "trawl_survey.csv, row 5: 8 cells under a header of 7",
        ),
        (
            "trawl_survey.csv",
            "1981,0.477",
            '1981,"0,477"',
            "row 5, column 'stage_1': '0,477' does not use this file's decimal mark",
        ),
        (
            "trawl_survey.csv",
            "1981,",
            "1980,",
            "trawl_survey.csv, row 5, column 'year': duplicate year 1980, also in row 4",
        ),
        ("trawl_survey.csv", "2012,", "2O12,", "row 36, column 'year': '2O12' is not a year"),
        (
            "trawl_survey.csv",
            "6.416,0.46",
            "6.416,0",
            "trawl_survey.csv, row 2, column 'cv': a CV must be above zero",
        ),
        (
            "trawl_survey.csv",
            "6.416,0.46",
            "6.416,46",
            "row 2, column 'cv': a CV of 46 looks like a percentage",
        ),
        ("trawl_survey.csv", "6.416,0.46", "6.416,NA", "row 2, column 'cv': missing"),
        ("trawl_survey.csv", "total (million crab)", "total", "row 1, column 'total': no unit"),
        ("trawl_survey.csv", "total (million crab)", "total (t)", "'t' is not a unit of crab"),
        ("trawl_survey.csv", ",cv,", ",c,", "row 1, column 'cv': missing; the header's other columns are c"),
        ("catch.csv", "2009/10", "2009-10-01", "catch.csv, row 33, column 'year': '2009-10-01' is a date"),
        ("catch.csv", "2009/10", "Oct-09", "catch.csv, row 33, column 'year': 'Oct-09' is a date"),
        ("catch.csv", "2009/10", "2009/11", "is not one crab year"),
        ("catch.csv", "436126", "-436126", "catch.csv, row 2, column 'retained': -436126 is negative"),
        ("catch.csv", "436126", "436126²", "row 2, column 'retained': '436126²' is not a number"),
        ("catch.csv", "436126", "NA", "catch.csv, row 2, column 'retained': the 1978 catch is not available"),
        ("catch.csv", "436126", "CONFIDENTIAL", "row 2, column 'retained': the 1978 catch is CONFIDENTIAL"),
        ("catch.csv", "1881322", "1881.322", "row 35, column 'retained_weight': 0.0043 lb a crab"),
        ("catch.csv", "1984/85", "# 1984/85", "catch.csv, column 'retained': no row for 1984"),
        (
            "observer.csv",
            "0.113",
            "0.313",
            "observer.csv, row 2, columns 'stage_1' to 'stage_3': the proportions sum to 1.199",
        ),
        (
            "timing.csv",
            "0.44",
            "0.74",
            "timing.csv, row 23, column 'fishery_midpoint': in 2009, season 3 would end before",
        ),
        (
            "assessment.toml",
            "gamma",
            "gama",
            "setting 'management.gama': no such setting; did you mean 'gamma'?",
        ),
        (
            "assessment.toml",
            '[[1978, "last"]]',
            "[[1970, 2011]]",
            "'management.bmsy_years': 1970 to 2011 is not a period within the data",
        ),
        ("assessment.toml", "format_version = 1", "format_version = 2", "reads version 1, not 2"),
        ("assessment.toml", "gamma = 1.0", "gamma = ", "not valid TOML"),
        ("assessment.toml", '"catch.csv"', '"landings.csv"', "landings.csv: cannot be read"),
    ],
)
def test_wrong_input(copy_of, edit, command, file, old, new, words):
    folder = copy_of(NAME, first_scenario_only=True)
    edit(folder / file, old, new)
    for action in ("check", "fit"):
        status, out, err = command(action, folder)
        assert (status, out) == (2, "")
        assert words in err


def test_a_file_with_no_telling_number_must_declare_its_mark(copy_of, edit):
    folder = copy_of("smbkc-1997")
    (folder / "trawl_survey.csv").write_text(
        "year;recruit (million crab);postrecruit (million crab)\n"
        + "".join(f"{year};1,234;2,345\n" for year in range(1980, 1997))
    )
    with pytest.raises(
        crablib.InputError, match=r"row 2, column 'recruit': '1,234' is ambiguous: it could be 1\.234 or 1234"
    ):
        _ = crablib.load(folder).tables
    edit(folder / "assessment.toml", '"trawl_survey.csv"', '"trawl_survey.csv", decimal_mark = ","')
    assert crablib.load(folder).tables["trawl_survey"].values.recruit[1980] == 1.234


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [(0, datetime.datetime(2001, 2, 1), "is a date"), (1, "=1+1", "'=1\\+1' is not a number")],
)
def test_wrong_workbook_cells(copy_of, column, cell, words):
    path = copy_of(NAME) / "groundfish.csv"
    rows = rows_of(path)
    rows[11][column] = cell
    to_workbook(path, rows)
    with pytest.raises(crablib.InputError, match=rf"groundfish\.xlsx, row 12, column .*{words}"):
        _ = crablib.load(path.parent).tables


def test_a_csv_and_a_workbook_of_one_name_are_refused(copy_of, command):
    folder = copy_of(NAME)
    (folder / "catch.xlsx").write_bytes(b"PK\x03\x04 cut off")
    assert "both exist" in command("check", folder)[2]
    (folder / "catch.csv").unlink()
    assert "catch.xlsx: not a readable xlsx workbook" in command("check", folder)[2]


def test_check_reports_every_problem_at_once(copy_of, edit, command):
    folder = copy_of(NAME)
    edit(folder / "assessment.toml", "natural_mortality =", "natural_mortalty =")
    edit(folder / "assessment.toml", '[[1978, "last"]]', "[[1970, 2011]]")
    edit(folder / "assessment.toml", "surveys.trawl.weight", "surveys.trawl.wait")
    edit(folder / "catch.csv", "436126", "-436126")
    edit(folder / "pot_survey.csv", "0.06", "0")
    edit(folder / "pot_survey.csv", "2004", "2001")
    status, _, err = command("check", folder)
    assert status == 2
    for words in (
        "natural_mortalty",
        "1970 to 2011",
        "(scenario A3)",
        "is negative",
        "CV must be",
        "duplicate year",
    ):
        assert err.count(words) == 1, err


def test_a_slip_of_units_warns(copy_of, edit, command):
    folder = copy_of(NAME, first_scenario_only=True)
    edit(folder / "trawl_survey.csv", "4.483", "4483")
    status, _, err = command("check", folder)
    assert status == 0
    assert "trawl_survey.csv, row 36, column 'total': the value is 506 times its neighbours" in err


@pytest.mark.parametrize("name", ["smbkc-2012", "smbkc-2008", "smbkc-1997", "pibkc-1997", "pibkc-2009"])
@pytest.mark.slow
def test_bundled_inputs_are_clean(command, name):
    assert command("check", name)[::2] == (0, "")


@pytest.mark.parametrize(
    ("row", "warning"),
    [("", None), ("2005,NA,NA,NA,NA,NA,NA\n", None), ("2005,0,0,0,0,0,0\n", "zero of 2005")],
)
def test_a_missing_or_empty_survey_is_left_out(copy_of, edit, row, warning):
    folder = copy_of(NAME)
    edit(folder / "trawl_survey.csv", "2005,0.319,0.310,0.501,1.130,0.41,42\n", row)
    fit = crablib.load(folder).fit()
    assert fit.converged
    assert 2005 not in fit.residuals.year[fit.residuals.source == "trawl"].to_numpy()
    assert fit.trajectory("legal")[2005] > 0
    assert [warning in each for each in fit.warnings] == [True] * bool(warning)


def test_a_last_year_without_a_survey_warns(copy_of, edit):
    folder = copy_of(NAME)
    edit(folder / "trawl_survey.csv", "2012,", "# 2012,")
    fit = crablib.load(folder).fit()
    assert (fit.terminal_year, fit.converged) == (2012, True)
    assert "no survey for 2012" in fit.warnings[0]


def test_an_incomplete_composition_warns(copy_of, edit):
    folder = copy_of(NAME)
    edit(folder / "pot_survey.csv", "1.919", "NA")
    assert "1995" in crablib.load(folder).fit().warnings[0]


def test_an_assumption_gives_way_to_a_real_value(copy_of, edit):
    folder = copy_of("smbkc-1997")
    edit(folder / "catch.csv", "CONFIDENTIAL", "40000")
    table = crablib.load(folder).tables["catch"]
    assert table.values.retained[1980] == pytest.approx(0.04)
    assert "assumption is not applied" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"1,1\n" * 2_000_000, "limit of 5 MB"),
        (b"1,1\n" * 60_000, "limit of 50,000 rows"),
        (b"1," * 300, "limit of 200 columns"),
    ],
    ids=["bytes", "rows", "columns"],
)
@pytest.mark.slow
def test_size_limits(copy_of, command, content, words):
    folder = copy_of(NAME, first_scenario_only=True)
    (folder / "catch.csv").write_bytes(content)
    status, _, err = command("check", folder)
    assert status == 2
    assert words in err


def test_a_file_name_in_another_case_is_found(copy_of):
    folder = copy_of(NAME)
    (folder / "catch.csv").rename(folder / "catch.CSV")
    assert crablib.load(folder).key == crablib.load(NAME).key


@pytest.mark.parametrize("delimiter", [",", " "])
def test_headers_as_r_writes_them(copy_of, delimiter):
    folder = copy_of(NAME)
    for file in ("trawl_survey.csv", "pot_survey.csv", "groundfish.csv"):
        header, *rows = rows_of(folder / file)
        names = ['"' + re.sub(r"\W", ".", heading) + '"' for heading in header]
        (folder / file).write_text("\n".join(map(delimiter.join, [names, *rows])), encoding="utf-8")
    assert "stage_1..million.crab." in (folder / "trawl_survey.csv").read_text(encoding="utf-8")
    assert crablib.load(folder).key == crablib.load(NAME).key


def test_columns_lined_up_with_spaces(copy_of, edit):
    path = copy_of(NAME) / "trawl_survey.csv"
    path.write_text(
        "\n".join("".join(f"{cell:<24}" for cell in row) for row in rows_of(path)), encoding="utf-8"
    )
    assert crablib.load(path.parent).key == crablib.load(NAME).key
    edit(path, "2.384", "     ")
    with pytest.raises(crablib.InputError, match="row 2: 6 cells under a header of 7"):
        _ = crablib.load(path.parent).inputs


@pytest.mark.parametrize("title", ["Crabe", "Crabe – 2012"])
def test_a_stray_byte_in_the_settings_is_named_and_garbles_nothing(copy_of, command, title):
    path = copy_of("smbkc-1997") / "assessment.toml"
    lines = path.read_bytes().splitlines()
    at = next(at for at, line in enumerate(lines) if line.startswith(b"title"))
    lines[at] = f'title = "{title} r'.encode() + b'\xe9vis\xe9"'
    path.write_bytes(b"\n".join(lines))
    assert crablib.load(path.parent).settings.report.title == f"{title} révisé"
    assert f"assessment.toml, line {at + 1}: byte 0xE9 is not UTF-8" in command("check", path.parent)[2]
    path.write_bytes(path.read_bytes().replace(b"\xe9", b"\x81"))
    status, _, err = command("check", path.parent)
    assert (status, f"assessment.toml, line {at + 1}: not text" in err) == (2, True)


def test_two_scenarios_cannot_share_a_title(invented, command):
    with (invented / "assessment.toml").open("a", encoding="utf-8") as file:
        file.write('\n[scenarios.base]\ntitle = "Base"\n[scenarios.other]\ntitle = "Base"\n')
    status, _, err = command("check", invented)
    assert status == 2
    assert "'scenarios.other.title': scenario base is also called 'Base'" in err


def test_a_table_that_was_read_before_follows_its_file_and_not_a_caller_s_edits(invented):
    first = crablib.load(invented).tables["catch"].values
    kept = first.copy()
    first.iloc[0, 0] = -1.0
    assert crablib.load(invented).tables["catch"].values.equals(kept)
    lines = (invented / "catch.csv").read_bytes().splitlines()
    (invented / "catch.csv").write_bytes(b"\n".join(lines[:-1]))
    assert crablib.load(invented).tables["catch"].values.equals(kept.iloc[:-1])
