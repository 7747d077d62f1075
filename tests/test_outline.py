"""Every generated section of a quick draft, against the input files and hand arithmetic."""

import json
import re

import pytest
from IPython.display import Markdown

import crablib
from crablib.names import label, titled
from crablib.safe import abc, changes, data, description, diagnostics, ofl, rebuilding, results, summary
from crablib.safe.catches import landings_in_words
from crablib.safe.facts import mmb_follows_fishery
from crablib.show.outputs import Figure, Table

SECTIONS = (
    summary.show_summary,
    changes.show_changes,
    data.show_data,
    description.show_description,
    results.show_selection,
    results.show_results,
    ofl.show_ofl,
    abc.show_abc,
    rebuilding.show_rebuilding,
    rebuilding.show_projections,
    diagnostics.show_diagnostics,
    results.show_compositions,
)
TIER_5 = """format_version = 1
model = "catch-only"
handling_mortality = {{ discards = 0.2, gf = 0.8 }}
report = {{ stock = "{stock}", title = "Invented", units = "t", names = {{ gf = "GF_1 *trawl*" }} }}
management = {{ tier = 5, catch_years = [[2001, 2004]], buffer = 0.25 }}
tables.catch.file = "catch.csv"
"""
CATCH = """year,retained (t),discards (t),gf (t),pot_lifts
2001,100,50,1,2000
2002,80,40,2,2500
2003,CLOSED,0,3,NA
2004,60,20,4,1000
2005,90,30,1,1500
2006,20,10,5,400
"""


class Report:
    def __init__(self, outputs):
        self.outputs = outputs
        self.text = " ".join(each.data.replace("\\", "") for each in outputs if isinstance(each, Markdown))
        self.numbered = [each for each in outputs if isinstance(each, Table | Figure)]

    def rows(self, name):
        return next(each for each in self.numbered if each.label == name).summary().splitlines()[1:]

    def check(self, *sentences):
        labels = [each.label for each in self.numbered]
        assert len(set(labels)) == len(labels)
        referred = set(re.findall(r"numref}`(.*?)`", self.text))
        for first, last in re.findall(r"numref}`([^`]*)` to {numref}`([^`]*)`", self.text):
            referred.update(labels[labels.index(first) : labels.index(last)])
        assert referred == set(labels)
        assert not re.search(r"\bnan\b|\bNone\b|[a-z]_[a-z]", re.sub(r"\$+[^$]*\$+", "", self.text))
        assert not re.search(r"(?<![(\d,.])[\d,.]+ million lb", self.text), "million lb only beside tonnes"
        assert [each for each in sentences if each not in self.text] == []


@pytest.fixture
def report(monkeypatch):
    def write(fit, sections=SECTIONS):
        outputs = []
        monkeypatch.setenv("CRABLIB_QUICK", "1")
        for module in ("sections", "cautions"):
            monkeypatch.setattr(f"crablib.safe.{module}.display", lambda output, **_: outputs.append(output))
        for show in sections:
            show(fit)
        return Report(outputs)

    return write


def tier_5(folder, stock="Invented", catch=CATCH):
    folder.mkdir(exist_ok=True)
    (folder / "assessment.toml").write_text(TIER_5.format(stock=stock), encoding="utf-8")
    (folder / "catch.csv").write_text(catch, encoding="utf-8")
    return folder


def test_tier_5(report, tmp_path):
    written = report(crablib.load(tier_5(tmp_path)).fit())
    written.check(
        "The OFL for 2007/08 is **67.5 t (0.149 million lb)**",  # (240 + 0.2 * 110 + 0.8 * 10) / 4
        "The ABC is **50.6 t",
        "A label such as 2007/08 means the fishing year that starts in 2007.",
        "That share is 20% for discards and 80% for GF_1 *trawl* bycatch.",
        "4.00 t from discards and 2.40 t from GF_1 *trawl* bycatch",
        "The newest information is the catch of 2006/07.",
        "The mean includes one season without a retained catch.",
        "Effort was greatest in 2002/03, at 2,500 pot lifts, and was 400 in 2006/07",
    )
    assert written.rows("status")[1:6] == [
        "2003/04 | – | 0 | 2.40 | – | –",
        "2004/05 | – | 60.0 | 67.2 | – | –",
        "2005/06 | – | 90.0 | 96.8 | – | –",
        "2006/07 | – | 20.0 | 26.0 | – | –",
        "2007/08 | – | – | – | 67.5 | 50.6",
    ]
    assert written.rows("status-lb")[5] == "2007/08 | – | – | – | 0.149 | 0.112"


def test_overfishing_names_what_the_record_lacks(report, tmp_path):
    (tier_5(tmp_path) / "history.csv").write_text(
        "year,ofl (t),total_catch (t)\n2006,70,NA\n", encoding="utf-8"
    )
    for settings, lacking in (({}, "OFL"), ({"tables.history.file": "history.csv"}, "total catch")):
        written = report(crablib.load(tmp_path).fit(set=settings), [summary.show_summary])
        written.check(f"the record of past advice lacks that season's {lacking}.")


def test_constants_are_among_the_fixed_parameters(report, fitted):
    rows = report(fitted("smbkc-2008"), [description.show_description]).rows("fixed-parameters")
    assert {
        "Shares that grow from stage 2 to each stage | 0, 0.11, 0.83, 0.06",
        "Discard mortality | 0.2",
    } < set(rows)


@pytest.mark.slow
def test_bristol_bay_is_described_as_its_control_file_has_it(report, fitted, public_data):
    written = report(fitted("bbrkc-2025", "gmacs-estimates"), [description.show_description])
    written.check("For females the last class starts at 140 mm", "estimated separately for 1980–1984")
    assert {
        "Male growth increment (20 size classes) | 15.5 to 16.5",
        "Female growth increment from 1983 (16 size classes) | 2.70 to 15.4",
        "Male recruit size mean | 72.5",
        "Recruitment SD | 0.9",
    } < set(written.rows("fixed-parameters"))
    assert written.rows("model-seasons")[3] == "3 | 0 | Fishing (pot fishery)"


@pytest.mark.slow
def test_imported_data_read_as_what_they_are(report, fitted, public_data):
    written = report(fitted("aigkc-east-2025", "gmacs-estimates"), [data.show_data])
    assert "multiplied by 0.199 for the directed fishery retained" in written.text
    assert written.rows("data-directed-fishery")[1] == "1960/61–1980/81 | no record | no record | – | –"
    assert "Tagging | Not fitted by year | – | 1" in written.rows("inventory")
    assert written.rows("data-directed-fishery-1985-index")[0] == "Season | CPUE | CV"
    bars = next(each for each in written.numbered if each.label == "landings-by-year").spec["datasets"]
    (rows,) = bars.values()
    assert [row["year"] for row in rows if row["series"] == "Converted"] == [1981, 1982, 1983, 1984]
    assert rows[0]["year"] == 1981
    assert written.rows("sample-sizes")[1] == "1985 | 72.9 | –"  # 366 times 0.1993


def test_changes_are_put_in_words(report, tmp_path, edit):
    tier_5(tmp_path / "old", catch=CATCH.rpartition("2006")[0].replace("2001,100", "2001,104"))
    new = tier_5(tmp_path / "new")
    edit(new / "assessment.toml", "discards = 0.2", "discards = 0.6")
    fit = crablib.load(new).fit(set={"report.previous": "../old"})
    report(fit, [changes.show_changes]).check(
        "New years are added to the catch data. Earlier values are revised in the catch data.",
        "changes handling mortality discards from 0.2 to 0.6",
        "the OFL rises by 15%, from 68.5 to 78.5 t",
    )


@pytest.mark.slow
def test_two_sexes_in_tonnes(report):
    written = report(crablib.load("invented-two-sex").fit(set={"report.units": "t"}))
    written.check("In 2023/24 it was 3,776 t (8.33 million lb)", "In 2024, the male index was 34,664 t")
    assert not re.search("Tier 4|gamma =", written.text)
    for name, landed in (("status", "2,271"), ("status-lb", "5.01")):
        assert written.rows(name)[1].startswith(f"2020/21 | – | – | – | {landed} |")
    assert written.rows("basis")[1] != written.rows("basis-lb")[1]


@pytest.mark.slow
def test_a_sum_hides_a_catch_that_is_confidential_in_one_substock(report, command, edit, tmp_path):
    folder = tmp_path / "both"
    assert command("new", folder, "--model", "substocks")[0] == 0
    edit(folder / "west" / "assessment.toml", '"catch.csv",', '"catch.csv", confidential = [2023],')
    edit(folder / "west" / "catch.csv", "2023,125,237,", "2023,125.137,237.591,")
    fit = crablib.load(folder).fit()
    written = report(fit)
    written.check("That of 2023/24 is confidential", "the sum of two substocks, East and West")
    retained = {row[:7]: row.split(" | ")[4:6] for row in written.rows("status")[1:6]}
    assert retained["2022/23"][0] == "607"  # 315 t and 292 t
    assert retained["2023/24"] == ["confidential"] * 2
    # The west's catch in crab and tonnes, and the sum from which the east's could be taken.
    published = written.text + json.dumps([each.payload() for each in written.numbered])
    assert not re.search(r"125\.137|0\.125137|237\.59|704\.59", published)
    for each in written.numbered:
        if re.fullmatch(r"(substock-2-)?(landings-by-year|catch-fits|fishing-by-fleet|kobe)", each.label):
            rows = [row for table in each.spec["datasets"].values() for row in table]
            drawn = {row.get("year", row.get("x")) for row in rows if row.get("value") is not None}
            assert 2022 in drawn and 2023 not in drawn, each.label


@pytest.mark.slow
def test_mating_before_the_fishery_is_told_apart(fitted, public_data):
    assert mmb_follows_fishery(fitted("smbkc-2008"))
    assert not mmb_follows_fishery(fitted("nsrkc-2025", "gmacs-estimates"))


@pytest.mark.slow
def test_a_catch_in_numbers_is_also_given_in_weight(fitted, public_data):
    words = landings_in_words(fitted("nsrkc-2025", "gmacs-estimates"))
    assert "The retained catch, by number, was greatest in 1979/80" in words
    assert re.search(
        r"In 2024/25 it was 0.150 million crab, which the model puts at .*0\.461 million lb", words
    )


def test_names_read_as_words():
    assert label("natural_mortality_size_123_5") == "Natural mortality from 123.5 mm"
    assert label("summer_com_1977_index") == "Summer commercial index from 1977"
    assert label("female_mortality_log_ratio_1980") == "Log multiplier of female M in the period from 1980"
    with titled({"tcf": r"Tanner \1 fishery"}):
        assert label("tcf_mean_log_f") == r"Tanner \1 fishery mean log F"
        assert label("tcfx") == "Tcfx"
    assert label("tcf") == "Tcf"


def test_the_ofl_of_each_directed_fleet_is_that_of_gmacs(public_data, fitted):
    fit = fitted("nsrkc-2025", "gmacs-estimates")
    killed = fit.year_ahead.by_directed_fleet(fit.solution.x, fit.reference_points.fofl)
    assert [1000 * each for each in killed.values()] == pytest.approx([23.2, 14.3, 539.2], abs=0.05)
    assert sum(killed.values()) == pytest.approx(fit.reference_points.ofl)
