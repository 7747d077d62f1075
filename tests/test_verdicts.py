"""How a published value and ours are judged."""

import math

import pandas as pd
import pytest

import crablib
from crablib.reproduction.comparison import (
    AGREES,
    EXPLAINED,
    INFERRED,
    NO_TEST,
    UNEXPLAINED,
    Comparison,
    compare_logarithm,
    compare_parameter,
    compare_series,
    judged,
    tally,
)
from crablib.reproduction.verdicts import comparison_table, tally_sentence


@pytest.mark.parametrize(
    ("comparison", "verdict"),
    [
        (Comparison("a", "10.00", 10.19), AGREES),
        (Comparison("a", "0.004", 0.0044), AGREES),
        (Comparison("a", "0.016", 0.0155), AGREES),
        (Comparison("a", "1.2e-4", 1.24e-4), AGREES),
        (Comparison("a", "1.2e-4", 1.3e-4), UNEXPLAINED),
        (Comparison("a", "10.00", 10.3), UNEXPLAINED),
        (compare_parameter("a", "0.300", 0.262), UNEXPLAINED),
        (compare_logarithm("a", "-10.92", -10.91), AGREES),
        (compare_logarithm("a", "-10.92", -10.76), UNEXPLAINED),
        (Comparison("a", "10.00", 10.1, conventions=("A date",)), INFERRED),
        (Comparison("a", "10.00", 10.1, no_test="Replayed"), NO_TEST),
        (Comparison("a", "10.00", 11, no_test="A stand-in"), NO_TEST),
        (Comparison("a", "10.00", 11, reason="a guess"), UNEXPLAINED),
        (Comparison("a", "10.00", 11, reason="a part", effect=0.5), UNEXPLAINED),
        (Comparison("a", "10.00", 11, reason="the whole", effect=0.9), EXPLAINED),
        (Comparison("a", "10.00", math.nan), UNEXPLAINED),
        (Comparison("a", "10.00", math.nan, reason="a slip", their_way=10.1), EXPLAINED),
    ],
)
def test_verdicts(comparison, verdict):
    assert comparison.verdict == verdict


def test_two_conventions_that_cancel_are_not_agreement_as_printed(invented):
    with (invented / "assessment.toml").open("a", encoding="utf-8") as file:
        for title, printed in (("Gamma", '"management.gamma" = 2.0'), ("M", "natural_mortality = 0.1")):
            file.write(f'\n[assumptions.{title}]\nkind = "inferred"\ntitle = "{title}"\nreason = ""\n')
            file.write(f"printed = {{ {printed} }}\n")

    def compare(assessment):
        settings = assessment.settings
        return [
            Comparison("FMSY", "0.200", settings.management.gamma * settings.natural_mortality),
            Comparison("M", "0.200", settings.natural_mortality),
            Comparison("Beta", "0.25", settings.management.beta),
        ]

    rows = judged(compare, crablib.load(invented))
    assert [row.verdict for row in rows] == [INFERRED, INFERRED, AGREES]
    assert [row.conventions for row in rows] == [("Gamma", "M"), ("M",), ()]


def test_a_series_is_one_line_and_counts_every_value():
    printed = pd.Series({"2001": "1.00", "2002": "2.00", "2003": "4.00"})
    rows = compare_series("Legal males", printed, pd.Series({2001: 1.0, 2002: 2.5, 2003: 4.05}))
    assert (tally(rows)["agree"], tally(rows)["unexplained"]) == (2, 1)
    table = comparison_table(rows, "A caption.")
    assert [str(cell) for cell in table.frame.iloc[0]] == [
        "Legal males (worst: 2002)",
        "2.00",
        "2.500",
        "0.040",
        "2 agree as printed; 1 is unexplained",
    ]
    assert list(table.download.Ours) == [1.0, 2.5, 4.05]
    assert "within the tolerance" in table.notes[1]
    assert comparison_table(rows[1:2], "").notes == []
    assert tally_sentence(rows) == (
        "Of the three published values that we compare, 2 agree with ours as printed and 1 differs for "
        "no reason that we can show"
    )


def test_a_line_says_how_many_untested_values_differ_and_what_a_reason_gives():
    replayed = [Comparison(f"MMB, {n}", "10.0", 10 + n, series="MMB", no_test="Replayed.") for n in (0, 1, 2)]
    slip = Comparison("Mean log F", "-10.92", -10.2, absolute=0.02, reason="A slip.", effect=0.72)
    assert list(comparison_table([*replayed, slip], "").frame.Verdict) == [
        "3 are no test, of which 2 differ (note 1)",
        "Shown reason (note 2). Allowing for the reason gives −10.92",
    ]
    assert (
        tally_sentence(replayed)
        == "The three published values that we compare are no test of the reproduction"
    )
