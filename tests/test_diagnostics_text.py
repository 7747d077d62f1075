"""The diagnostics' sentences are true of their model, and read well for none, one or many."""

import math
import re
from dataclasses import replace

import pandas as pd
import pytest
from IPython.display import Markdown

import crablib
from crablib.diagnostics.jitter import Jitter
from crablib.diagnostics.retrospective import Retrospective
from crablib.publish import citations
from crablib.safe.approach import component_table
from crablib.safe.diagnostics import (
    SECTIONS,
    acceptance,
    outlook,
    peels,
    profiles,
    residuals,
    simulations,
    surveys,
)
from crablib.safe.diagnostics.phrases import movement
from crablib.show.outputs import Table
from crablib.show.svg import draw


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "present", "absent"),
    [
        (
            "smbkc-2012",
            [
                "Bycatch in other fisheries continues",
                "reject the fixed value",
                "below it in 2004",
                "changed in 2009",
                "The full fit in this comparison leaves that out too",
            ],
            ["single survey, so"],
        ),
        (
            "smbkc-2008",
            ["has no bycatch", "0.707", "That is 1.6", "wider than"],
            ["Bycatch in", "winter", "composition"],
        ),
        (
            "smbkc-1997",
            [
                "The model estimates M",
                "legal male abundance in 1996",
                "says little",
                "`minima`",
                "`hindcast`",
                "`self-test`",
            ],
            ["MMB in", "penalised", "in conflict"],
        ),
        ("pibkc-2009-four-stage", ["single survey", "projected MMB in 2008/09"], ["the OFL rises"]),
        (
            "pibkc-survey",
            ["process error", "takes its latest estimate"],
            ["mean recruitment", "fixes M", "in conflict"],
        ),
        ("smbkc-2024", ["Without the ADF&G pot survey", "from 129 to 458 t"], ["adfg", "nmfs"]),
        (
            "nsrkc-2009",
            ["MMB in its last year", "MMB in 2009", "a closure stops them too"],
            ["projected MMB in", "Bycatch in"],
        ),
    ],
)
def test_the_chapter_is_true_of_each_model(request, name, present, absent, plain):
    if name in ("pibkc-survey", "smbkc-2024", "nsrkc-2009"):
        request.getfixturevalue("public_data")
    fit = crablib.load(name).fit("refit" if name == "nsrkc-2009" else None)
    battery = fit.diagnose(starts=2, peels=4, replicates=3)
    outputs = [each for _, section in SECTIONS.values() for each in section(fit, battery)]
    text = plain(outputs)
    assert [each for each in present if each not in text] == []
    assert [each for each in absent if each in text] == []
    assert not re.search(r"\bnan\b|\bNone\b|: none|\w_\w|crablib| -\d|\b(one|1) \w+[^s]s (is|are)\b", text)
    labels = {each.label for each in outputs if not isinstance(each, Markdown)}
    assert set(re.findall(r"\{numref\}`(.*?)`", text)) == labels
    cited = {key for keys in re.findall(r"\{cite:\w\}`(.*?)`", text) for key in keys.split(",")}
    assert cited and cited <= set(re.findall(r"@\w+\{(\w+),", citations._METHODS.read_text(encoding="utf-8")))


@pytest.mark.slow
def test_the_checklist_the_text_and_the_table_give_one_effect_of_a_survey(fitted, plain):
    fit = fitted("smbkc-2008")
    battery = fit.diagnose(starts=1, peels=1, replicates=2)
    outputs = list(SECTIONS["leave_one_out"][1](fit, battery))
    shown = next(each for each in outputs if isinstance(each, Table)).frame.filter(like="MMB").iloc[:, 0]
    with_pot, without = (float(str(shown.iloc[at])) for at in (0, -1))
    assert without / with_pot == pytest.approx(1.11, abs=0.005)
    assert (
        "projected MMB is 11% higher" in battery.checklist.set_index("check").finding["Leaving out a survey"]
    )
    assert "projected MMB in 2008/09 rises by 11%" in plain(outputs)


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        ("pass pass pass", "It passes all three checks."),
        (
            "pass pass warning",
            "It passes 2 of the 3 checks. It has a warning on forecast skill.",
        ),
        ("pass failure pass", "It passes 2 of the 3 checks. It fails on the retrospective pattern."),
        (
            "warning failure warning",
            "It passes none of the 3 checks. It fails on the retrospective pattern. It has warnings on "
            "estimates on a bound and forecast skill.",
        ),
    ],
)
def test_the_checklists_tally(results, expected):
    table = pd.DataFrame({"check": ["Bounds", "Retrospective", "Hindcast skill"], "result": results.split()})
    assert acceptance.checklist_verdict(table, "It") == expected


@pytest.mark.parametrize(
    ("rises", "factor", "phrases"),
    [
        ([0, 0], 1, ["Every search returned"]),
        ([math.nan], 1, ["No search converged"]),
        ([0, math.nan], 1, ["one search returned to the reported fit and one did not converge."]),
        (
            [0, 0, 5],
            1,
            ["two searches returned", "one ended at one other minimum", "fits worse by 5.00 likelihood"],
        ),
        ([0, 1], 1.05, ["That minimum fits within 2", "matters little"]),
        ([0, 1, 5], 1.05, ["two other minima. One of those minima fits within 2"]),
        ([0, 1, 1.5], 1.5, ["Both minima fit within 2", "depends on which minimum"]),
        ([-3], 1.5, ["no searches returned", "better than the reported one"]),
    ],
)
def test_the_jitter(fitted, rises, factor, phrases):
    fit = fitted("smbkc-2008")
    runs = pd.DataFrame({"objective": rises, "ofl": factor * fit.reference_points.ofl})
    text = acceptance.jitter_verdict(fit, Jitter(runs.assign(converged=runs.objective.notna()), 0.0))
    assert [each for each in phrases if each not in text] == []


@pytest.mark.parametrize(
    ("errors", "present", "absent"),
    [
        ([0.1, -0.098], "rho is 0.00, within those limits. On average the peels lie level", "revised"),
        ([0.3], "The peel lies 30% above the full fit. If the pattern continues", "On average"),
        ([-0.3, -0.5], "rho is −0.40, outside", "too high"),
        ([0.9, -0.1], "1 of the 2 is at least 1% above it. The largest difference is for 2006/07", "upward"),
        ([0.004, -0.1, 0.6, 1.3], "2 of the 4 are at least 1% above it", "too high"),
        (
            [0.004, -0.104, 0.6, 1.3],
            "the latest two lie on average 5% below the full fit",
            "pattern continues",
        ),
        ([0.1, math.nan], "The peel for 2006 did not converge and is left out.", "peels"),
        ([0.1, math.nan, math.nan], "The peels for 2005–2006 did not converge and are", "nan"),
        ([math.nan], "No peel converged", "within"),
    ],
)
def test_rho_in_words(fitted, errors, present, absent):
    rows = pd.DataFrame({"terminal_year": range(2007, 2007 - len(errors), -1), "error": errors})
    rows = rows.assign(converged=rows.error.notna(), year=rows.terminal_year - 1)
    text = peels.rho_verdict(fitted("smbkc-2008"), Retrospective("mmb", rows, rows, rows))
    assert present in text
    assert absent not in text


@pytest.mark.parametrize(
    ("gain", "phrase"),
    [
        (0.0, "fixes M at 0.18, and no value tried fits appreciably better"),
        (1.9, "by only 1.90 likelihood units, so the data do not reject"),
        (18, "Of the values tried, the fit is best at the highest, 0.36, where it improves by 18.0"),
    ],
)
def test_a_profile_rejects_a_fixed_value_only_beyond_its_limit(fitted, gain, phrase):
    fit = fitted("smbkc-2008")
    rows = pd.DataFrame(
        {"value": [0.09, 0.18, 0.36], "objective": [5, 0, -gain], "converged": True, "ofl": 9}
    )
    rows = rows.assign(objective=rows.objective + fit.objective, **fit.components.add_prefix("component:"))
    assert phrase in profiles.parameter_verdict(fit, "natural_mortality", rows)


@pytest.mark.parametrize(
    ("bias", "phrase"),
    [
        (0.17, "17% too high for the OFL. So if the fitted stock were the true one"),
        (0.17, "set the OFL too high"),
        (-0.17, "set the OFL too low"),
        (0.001, "unbiased for the OFL. A bias of under 10% is accepted"),
    ],
)
def test_self_test_bias(bias, phrase):
    table = pd.DataFrame({"quantity": ["mmb", "ofl"], "bias": [0.07, bias], "coverage": 0.93})
    assert phrase in simulations.self_test_verdict(table)


@pytest.mark.parametrize(
    ("p", "phrase"),
    [
        ([1, 1], "finds no series"),
        ([0, 1], "The pot index fails"),
        ([0, 0], "and the effort series fail the"),
    ],
)
def test_the_runs_test(p, phrase):
    assert phrase in residuals.runs_verdict(pd.DataFrame({"component": ["pot_index", "effort"], "runs_p": p}))


@pytest.mark.parametrize(
    ("above", "phrase"),
    [
        ([0, 0.2, 0.4], "40% of the paths are above the BMSY proxy. In no year are half"),
        ([0, 0.5, 1], "proxy. At least half of the paths are first above it in 2009/10."),
        ([0.8, 0.3, 0.7], "At least half of the paths start above it. That share falls to 30% in 2009/10."),
        ([1, 1, 0.995], "99.5% of the paths are above the BMSY proxy. With catch"),
    ],
)
def test_rebuilding(fitted, above, phrase):
    rows = pd.DataFrame({"year": [2008, 2009, 2010], "mmb": 1.0, "above_bmsy": above, "above_msst": 1.0})
    table = pd.concat([rows.assign(policy=policy) for policy in ("No fishing", "FOFL")], ignore_index=True)
    assert phrase in outlook.projection_verdict(fitted("smbkc-2008"), table)


def test_a_forecast_that_is_worse_is_called_worse():
    mase = pd.DataFrame({"source": ["trawl", "pot"], "mase": [2.69, 0.9], "forecasts": [10, 3]})
    assert peels.hindcast_verdict(mase).startswith(
        "For the pot survey the model shows skill, with a MASE of 0.90 from only three forecasts, too few "
        "for a firm conclusion. For the trawl survey the model does worse than repeating the last survey"
    )


def test_an_ofl_that_moves_without_the_stock_is_remarked_on(fitted):
    fit = fitted("smbkc-2008")
    table = pd.DataFrame({"survey": ["trawl", "pot"], "converged": True, "mmb": [0.7, 0.98], "ofl": 0.5})
    table = table.assign(mmb=table.mmb * fit.reference_points.mmb, ofl=table.ofl * fit.reference_points.ofl)
    assert "Without the pot survey the stock hardly moves" in surveys.survey_verdict(fit, table)


def test_surveys_of_like_skill_share_a_sentence():
    mase = pd.DataFrame({"source": ["male_index", "female_index"], "mase": [1.25, 1.06], "forecasts": 9})
    assert peels.hindcast_verdict(mase).startswith(
        "For the female index and the male index the model does worse than repeating the last value, with a "
        "MASE of 1.06 and 1.25 from nine forecasts each."
    )


def test_the_projections_set_recent_recruitment_beside_that_which_they_draw(fitted, monkeypatch):
    fit = fitted("smbkc-2008")
    monkeypatch.setattr(outlook, "past_recruits", lambda _: 2 * fit.trajectory("recruitment").iloc[-10:])
    assert re.search("is 50% lower than .* too optimistic", outlook.recent_recruitment(fit))


def test_the_projections_say_how_far_they_start_from_the_estimate(fitted):
    fit = fitted("smbkc-2008")
    table = pd.DataFrame({"policy": ["FOFL"], "catch": 1.17 * fit.reference_points.ofl})
    table = table.assign(mmb=fit.reference_points.mmb, paths=200)
    assert (
        "200 paths is about the same as the estimate, and the median catch 17% higher"
        in outlook.projection_start(fit, table)
    )


@pytest.mark.parametrize(("median", "phrase"), [(0.8, "lies too low"), (1.2, "lies too high"), (1.05, None)])
def test_a_biased_bootstrap_is_turned_about_the_estimate(fitted, median, phrase):
    """Refits at half to 1.25 times the truth put the truth at 0.8 to 2 times the estimate of 1.626."""
    fit = fitted("smbkc-2008")
    table = pd.DataFrame({"lower": [0.5] * 2, "median": median, "upper": 1.25, "p_star_catch": 0.9})
    table = (table * fit.reference_points.ofl).assign(method=["Delta method", "Parametric bootstrap"])
    text = simulations.distribution_verdict(fit, table)
    assert phrase in text and "interval of 1.30 to 3.25 million lb" in text if phrase else "bias" not in text


def test_data_that_a_scenario_leaves_out_have_no_part_in_its_objective(fitted):
    fit = fitted("smbkc-2008")
    terms = [replace(term, weight=term.weight * (term.source != "pot")) for term in fit.solution.terms]
    frame = component_table({"All": fit, "Fewer": fit.at(fit.solution.with_terms(terms))}, "").frame
    assert frame.Fewer.isna().tolist() == frame.Component.str.startswith("Pot").tolist()
    assert frame.Fewer.isna().any() and frame.All.notna().all()


def test_a_bootstrap_catch_above_the_ofl_is_remarked_on(fitted):
    fit = fitted("smbkc-2008")
    table = pd.DataFrame(
        {"method": ["Delta method", "Parametric bootstrap"], "lower": 1, "median": 2, "upper": 3}
    )
    for share in (0.99, 1.01):
        text = simulations.distribution_verdict(
            fit, table.assign(p_star_catch=share * fit.reference_points.ofl)
        )
        assert ("It exceeds the OFL" in text) == (share > 1)


def test_the_total_is_the_thick_line_of_a_profile(fitted):
    fit = fitted("smbkc-2008")
    figure = next(each for each in profiles.profiles(fit, fit.diagnose()) if not isinstance(each, Markdown))
    total, *others = map(float, re.findall(r'"line mark"[^>]*stroke-width="([\d.]+)"', draw(figure.spec)))
    assert total > 2 * max(others)


def test_a_component_has_one_colour_in_both_profiles(fitted):
    fit = fitted("smbkc-2008")
    outputs = SECTIONS["profiles"][1](fit, fit.diagnose())
    scales = [
        each.spec["layer"][0]["encoding"]["color"]["scale"]
        for each in outputs
        if not isinstance(each, Markdown)
    ]
    first, second = (dict(zip(each["domain"], each["range"], strict=True)) for each in scales)
    shared = first.keys() & second.keys()
    assert len(shared) > 2
    assert all(first[name] == second[name] for name in shared)


def test_movement():
    pairs = [(1.009, 0.285), (1, 2), (2.001, 2), (0, 0), (0.5, 0)]
    assert [movement(*pair, "t") for pair in pairs] == [
        "rises by 254%, from 0.285 to 1.01 t",
        "falls by 50%, from 2.00 to 1.00 t",
        "stays at about 2.00 t",
        "stays at 0 t",
        "rises from 0 to 0.500 t",
    ]


def test_tables_that_a_chapter_may_refer_to_are_there_even_if_no_refit_converged(fitted, plain):
    fit = fitted("smbkc-2008")
    battery = fit.diagnose(starts=1, replicates=2)
    jitter, simulation = battery.jitter, battery.simulation
    vars(battery)["jitter"] = replace(jitter, runs=jitter.runs.assign(converged=False))
    vars(battery)["simulation"] = replace(
        simulation, replicates=simulation.replicates.assign(converged=False)
    )
    outputs = [each for name in ("jitter", "self_test") for each in SECTIONS[name][1](fit, battery)]
    assert [each.label for each in outputs if isinstance(each, Table)] == ["minima", "self-test"]
    assert "two refits did not converge" in plain(outputs)
    assert "No simulated data set gave a fit." in plain(outputs)
