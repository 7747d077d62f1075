"""The sentences of the summary, changes, OFL, ABC and rebuilding sections are true of their model."""

import re

import pandas as pd
import pytest

import crablib
from crablib.safe.abc import show_abc
from crablib.safe.changes import show_changes
from crablib.safe.ofl import show_ofl, state_rule
from crablib.safe.rebuilding import rebuilding_in_words, show_rebuilding
from crablib.safe.summary import show_summary
from crablib.show import words


@pytest.fixture
def said(monkeypatch, plain):
    """The text of a whole SAFE section."""
    shown = []
    monkeypatch.setattr(words, "display", shown.append)
    monkeypatch.setattr("crablib.safe.sections.display", lambda output, **_: shown.append(output))
    monkeypatch.setattr("crablib.safe.summary.show_cautions", lambda fit: None)
    monkeypatch.setattr("crablib.safe.summary.checks_in_words", lambda fit: [])

    def text(show, fit):
        shown.clear()
        show(fit)
        return plain(shown)

    return text


def test_a_state_strategy_is_named_and_described(fitted):
    strategy = fitted("smbkc-2012").settings.state_strategy
    assert re.match("The state strategy is the rule of 2000, .* It takes 10% of mature", state_rule(strategy))
    assert state_rule(strategy.model_copy(update={"title": "", "minimum_tac": 0})) == (
        "The state strategy takes 10% of mature males at a summer MMB of 2.9 million lb, rising to 20% at "
        "11.6 million lb, and at most 40% of legal males."
    )


@pytest.mark.parametrize(
    ("name", "show", "present", "absent"),
    [
        ("smbkc-2012", show_summary, "With the OFL taken, MMB in 2012/13", "sets none"),
        ("nsrkc-2009", show_summary, "Before the fishery, MMB in 2009/10", "not available"),
        ("smbkc-1997", show_summary, "In 1996, legal male abundance is", "MMB"),
        ("smbkc-2012", show_ofl, "is retained", "closed"),
        ("smbkc-2008", show_ofl, "the whole FMSY proxy", "is retained"),
        ("pibkc-2009", show_ofl, "the directed fishery is closed", "is retained"),
        ("smbkc-2012", show_abc, "A buffer of 10%", "sets no"),
    ],
)
def test_the_advice_follows_the_model(fitted, said, name, show, present, absent):
    text = said(show, fitted(name))
    assert present in text
    assert absent not in text


@pytest.mark.parametrize(
    ("management", "phrase"),
    [
        ({"buffer": 0.25}, "sets no P*, so the ABC starts from the OFL"),
        ({"p_star": 0.4}, "no further buffer"),
    ],
)
def test_an_abc_from_either_setting_alone(said, management, phrase):
    fit = crablib.load("smbkc-2008").fit(set={f"management.{key}": each for key, each in management.items()})
    assert phrase in said(show_abc, fit)


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        ({}, ["Neither the data nor the settings have changed", "the OFL stays at"]),
        (
            {"management.gamma": 0.5},
            ["no changes to the data and one change to the settings", "OFL falls by"],
        ),
    ],
)
def test_changes_are_counted_and_weighed(said, changes, phrases):
    text = said(
        show_changes, crablib.load("smbkc-2008").fit(set={"report.previous": "smbkc-2008", **changes})
    )
    assert [each for each in phrases if each not in text] == []


def test_a_sum_has_one_chance_of_rebuilding(said, command, tmp_path, monkeypatch):
    command("new", tmp_path / "both", "--model", "substocks")
    fit = crablib.load(tmp_path / "both").fit(set={"report.rebuilding_plan": True})
    rows = pd.DataFrame({"year": [2023, 2024, 2025], "above_bmsy": [0.7, 0.2, 0.6], "paths": 200})
    table = pd.concat([rows.assign(policy="No fishing"), rows.assign(policy="FOFL", above_bmsy=0.1)])
    monkeypatch.setattr(type(fit), "projections", lambda fit: table)
    chance = "in 2025/26 is 60% with no directed fishing, and 10% with catch at the OFL"
    assert said(show_rebuilding, fit).count(chance) == 1
    assert chance in rebuilding_in_words(fit)
    assert "already 70% in 2023/24, but falls back to 20% in 2024/25." in rebuilding_in_words(fit)
