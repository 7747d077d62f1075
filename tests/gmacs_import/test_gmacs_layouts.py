"""Each version's layout of the toy's files, and what the version decides."""

import re

import pytest

from crablib.errors import InputError

from .toy import TOY, at, changed, convert, rows


def as_2_20_14():
    files = changed("dat", {"check": "", r"index \d+": lambda row: row[:-1]})
    return changed(
        "ctl", {"size option": "", "pmin": "", "survey of q": "", "retention types": "2 6 6"}, files
    )


def as_2_20_32(switches="0"):
    wide = {"theta .*": lambda row: [*row[:3], *row[4:], row[3], "0 0 0 0 0 0 0.3"]}
    return changed("ctl", {"new net years": "2006 2011\n1\n1\n1 1 2001 2010", "size option": switches} | wide)


def as_2_20_45():
    files = changed("dat", {"catch format": "0 0", "growth data": "0 0 0"}, as_2_20_32("0 0"))
    return changed("prj", {"MSY": "0 0"}, changed("ctl", {"predictions": "-2 -2"}, files))


def with_named_frames(files=TOY, averaging=()):
    def frame(label, first_year, heading, pick):
        head = f"{heading} male undetermined undetermined {len(rows(label))}"
        head += " 4" * (label in ("observer", "survey"))
        return {rf"{label} \d+": pick, f"{label} {first_year}": lambda row: [head, "\n", *row]}

    def catch(row):
        return [*row[:2], *row[4:6], *row[8:10], *averaging, row[10]]

    changes = {
        "catch format": lambda row: ["1", *row[1:]],
        "format of indices": "1",
        "composition format": "1",
    }
    changes |= dict.fromkeys(["catch rows", "(types|rows) of indices", "check"], "")
    changes |= dict.fromkeys(["composition rows", "composition widths"], "")
    changes |= frame("retained", 2001, "abundance retained Pot", catch)
    changes |= frame("total", 2003, "BIOMASS total Pot", catch)
    changes |= frame("bycatch", 2001, "biomass discard Trawl.Bycatch", catch)
    changes |= frame("index", 2001, "biomass sel Summer-Survey", lambda row: [*row[:3], *row[6:10]])
    changes |= frame("observer", 2003, "total Pot", lambda row: [*row[:2], *row[7:]])
    changes |= frame("survey", 2001, "total Summer-Survey", lambda row: [*row[:2], *row[7:]])
    return changed("dat", changes, files)


@pytest.mark.parametrize(
    "files",
    [
        pytest.param(as_2_20_14(), id="2.20.14"),
        pytest.param(changed("ctl", {"pmin": ""}), id="no pmin"),
        pytest.param(changed("ctl", {"survey of q": ""}), id="no survey row"),
        pytest.param(changed("dat", {"check": ""}), id="2.20.27"),
        pytest.param(as_2_20_32(), id="2.20.32"),
        pytest.param(as_2_20_32("0\n0"), id="2.20.33"),
        pytest.param(as_2_20_45(), id="2.20.45"),
        pytest.param(with_named_frames(), id="named frames"),
        pytest.param(with_named_frames(as_2_20_45(), ["0"]), id="named frames of 2.20.45"),
        pytest.param(changed("ctl", {"recruitment years": "0 2010"}, as_2_20_32()), id="default first year"),
        pytest.param(
            {kind: "\ufeff" + text.replace("\n", "\r\n") for kind, text in TOY.items()}, id="Windows"
        ),
        pytest.param({kind: re.sub("#.*|\n", " ", text) for kind, text in TOY.items()}, id="one line"),
    ],
)
def test_every_layout_gives_the_same_assessment(files):
    assert convert(files) == convert()


def test_flat_types_swapped_in_2_20_29():
    flat = {"selectivity types": "0 6 0", r"trawl \d+": ""}
    assert "selectivity" not in convert(changed("ctl", flat))[0]["fleets"]["trawl_bycatch"]
    assert convert(changed("ctl", flat, as_2_20_14()))[0]["fleets"]["trawl_bycatch"]["selectivity"] == 0


JOINED = changed(
    "dat",
    {
        "composition rows": "6 6",
        "survey 20(01|02|07|11)": "",
        "survey 2005": at(0, 2004),
        "survey 2006": at(0, 2005),
    }
    | {"observer 2003": at(8, 1.04)},
    changed("ctl", {"splicing": "1 1", "likelihoods": "2 2", "survey multiplier": ""}, as_2_20_14()),
)


def test_the_version_decides_how_samples_are_joined():
    files = changed("ctl", {"pmin": "0 0", "survey of q": "0 0"}, JOINED)

    def pooling(files, **options):
        document, _ = convert(files, **options)
        other = document["assumptions"]["joined_compositions"]
        return document["compositions"]["pot_total"].get("pooling", "amounts"), other

    assert pooling(JOINED)[0] == "amounts"
    assert pooling(files, version="2.20.17")[0] == "sample sizes"
    rule, other = pooling(files)
    assert rule == "amounts times sample sizes" and "2.20.15 to 2.20.26" in other["reason"]
    assert other["printed"] == {"compositions.pot_total.pooling": "sample sizes"}


def test_the_layout_wins_over_a_stated_version():
    assumption = convert(version="2.20.17")[0]["assumptions"]["version"]
    assert assumption["title"].endswith("2.20.29 to 2.20.31") and "says 2.20.17" in assumption["reason"]
    with pytest.raises(InputError, match=r"--gmacs-version: not supported: .* before GMACS 2\.20"):
        convert(version="2.01.M")
