"""The Word file's formulas and tables, without a build."""

import re

import pandas as pd
import pytest

from crablib.publish.pdf.writer import UNBROKEN
from crablib.publish.word import markup, tables
from crablib.show.outputs import Table


@pytest.mark.parametrize(
    ("typed", "given"),
    [
        (r"(\ln O - \ln E)^2", r"\left(\ln O - \ln E\right)^2"),
        (r"[f(a) + (b)^2]_i", r"\left[f(a) + \left(b\right)^2\right]_i"),
        (r"\big(|x|^2\big)^2", r"\left(\left|x\right|^2\right)^2"),
        (r"P(a|b)^2", r"P\left(a\text{|}b\right)^2"),
        (r"\left(x\right)^2 \text{(a)}^2", r"\left(x\right)^2 \text{(a)}^2"),
        (r"\frac{(a}{b)^2}", r"\frac{(a}{b)^2}"),
    ],
)
def test_brackets_that_carry_an_exponent_are_paired(typed, given):
    assert markup.formula(typed, display=False)["c"][1] == given


def rows_of(frame, notes=()):
    """Each row's cells, and whether it repeats, stays with the next, and is bold."""
    output = Table(frame, "", "t").payload() | {"notes": notes}
    blocks, _ = tables.data_table(output, [markup.raw_block(markup.runs("Caption"))], [])
    xml = "".join(block["c"][1] for block in blocks if block["t"] == "RawBlock")
    return [
        (re.findall(r">([^<]+)</w:t>", row), "tblHeader" in row, "keepNext" in row, "<w:b/>" in row)
        for row in re.findall(r"<w:tr>.*?</w:tr>", xml)
    ]


def wide(count):
    return pd.DataFrame({f"Column {n}": [1234.5] * count for n in range(8)})


def test_a_table_stays_whole_with_its_notes_or_repeats_its_caption():
    assert [kept for _, _, kept, _ in rows_of(wide(24), ["A note."])] == [True] * 25 + [False]
    caption, heads, *body = rows_of(wide(25))
    assert caption[:2] == (["Caption"], True) and heads[1]
    assert [kept for _, _, kept, _ in body] == [True] * 7 + [False] * 10 + [True] * 7 + [False]


def test_a_long_narrow_table_is_folded_and_its_total_is_bold():
    heads, *body = rows_of(pd.DataFrame({"Part": [*(f"p{n}" for n in range(31)), "Total"], "N": range(32)}))
    assert heads[0] == ["Part", "N"] * 3
    assert body[0][0] == ["p0", "0", "p11", "11", "p22", "22"]
    assert [cells for cells, *_, is_bold in body if is_bold] == [["p9", "9", "p20", "20", "Total", "31"]]
    assert body[-1][0] == ["p10", "10", "p21", "21"]


def test_an_amount_keeps_its_unit():
    assert UNBROKEN.sub("~", "5,852 t (12.9 million lb) in 2 tows") == "5,852~t (12.9~million~lb) in 2 tows"
