"""What the importer refuses, and where it says that the cause lies."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crablib.errors import InputError

from .toy import TOY, at, changed, convert, imported, place

REFUSED = [
    ("dat", "seasons", "2030 4", {}, "a layout from before GMACS 2.20"),
    ("dat", "catch format", "3", {}, "a layout from before GMACS 2.20"),
    ("dat", "season types", "1 1 2 1", {}, "seasons with exploitation rates"),
    ("dat", "index 2003", at(5, 2), {}, "an index of immature crab"),
    ("dat", "growth data", "3 1 1 1 2 1 2 1 2004 5", {}, "another growth matrix than the first"),
    ("ctl", "block groups", "12", {"blocks": "0.2 0 1 -1 0 0 1\n14"}, "a layout from before GMACS 2.20"),
    ("ctl", "initial conditions", "1 1", {"theta fourth": ""}, "a start in fished equilibrium"),
    ("ctl", "stock-recruit", "1", {}, "a stock-recruit relationship"),
    ("ctl", "M form", at(1, 1), {}, "a spline in natural mortality"),
    ("ctl", "M form", lambda row: at(10, 2)(at(9, 1)(row)), {}, "a random walk in natural mortality"),
    (
        "ctl",
        "M form",
        at(7, 1),
        {"M die-off": lambda row: row * 2},
        "environmental link on natural mortality",
    ),
    ("ctl", "selectivity types", "0 7 0", {r"trawl \d+": lambda row: row * 2}, "flat-topped double normal"),
    ("ctl", "selectivity types", "0 -3 0", {r"trawl \d+": ""}, "a later fleet's"),
    ("ctl", "new net 1", at(7, 1), {}, "a block relative to"),
    ("ctl", "q form", at(0, 1), {}, "analytic catchability"),
    ("ctl", "extra CV", "0.1 0.001 1 1 0.1 1 4", {}, "a prior of type 1 on the additional CV"),
    ("ctl", "likelihoods", "3 2", {}, "the logistic-normal likelihood"),
    ("prj", "tier", "5", {}, "Tier 5"),
]


def problems(files):
    with pytest.raises(InputError) as caught:
        convert(files)
    return caught.value.problems


@pytest.mark.parametrize(("kind", "label", "values", "others", "feature"), REFUSED)
def test_a_feature_is_refused_once_by_name_and_line(kind, label, values, others, feature):
    (problem,) = problems(changed(kind, {label: values} | others))
    assert problem.startswith(place(kind, label) + "not supported: ") and feature in problem


def test_refusals_from_all_three_files_come_together():
    files = changed("dat", {"season types": "1 1 2 1"}, changed("prj", {"tier": "5"}))
    found = problems(changed("ctl", {"likelihoods": "4 2", "q form": at(0, 1), "stock-recruit": "1"}, files))
    assert sorted(each[:7] for each in found) == ["toy.ctl"] * 3 + ["toy.dat", "toy.prj"]


@pytest.mark.parametrize(
    ("kind", "label", "values", "cause"),
    [
        ("dat", "retained 2003", at(4, "1,234"), "expected a number for the catch, found '1,234'"),
        ("dat", "retained 2003", at(4, -5), "for the catch, found -5"),
        ("dat", "retained 2003", at(5, 0), "the catch's CV must be above zero"),
        ("dat", "total 2004", at(10, 0.5), "Pot has two discard mortalities in 2004"),
        ("dat", "shares of M", "0 0.3 0 0.6", "sum to 0.9, not 1"),
        ("ctl", "growth to 4", "0 0.2 0.7 1", "each column of the growth matrix must sum to 1"),
        ("ctl", "pot 1", at(1, 3), "Pot, 3, is not below the upper, 1"),
        ("ctl", "weights", "3e-8 3", "give the model's units"),
        ("prj", "BMSY years", "2002 2015", "is 2015, outside the model's years"),
    ],
)
def test_a_mistake_is_placed(kind, label, values, cause):
    (problem,) = problems(changed(kind, {label: values}))
    assert problem.startswith(place(kind, label)) and cause in problem


@settings(max_examples=60)
@given(
    st.sampled_from(list(TOY)),
    st.integers(0, 10_000),
    st.sampled_from(["", "0", "1", "2", "-1", "x", "1e99"]),
)
@pytest.mark.slow
def test_any_slip_gives_an_assessment_or_a_placed_error(tmp_path_factory, kind, position, word):
    words = re.sub("#.*", "", TOY[kind]).split()
    words[position % len(words)] = word
    try:
        assessment = imported(tmp_path_factory.mktemp("slip"), TOY | {kind: "\n".join(words)})
    except InputError as error:
        assert all(problem.startswith("toy.") for problem in error.problems)
    else:
        assert assessment.graph.years[-1] > 2001
