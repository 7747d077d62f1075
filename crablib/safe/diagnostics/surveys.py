"""What the results owe to each survey."""

from collections.abc import Iterator

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.diagnostics.checks import SURVEY_EFFECT, relative_changes, survey_findings
from crablib.diagnostics.wording import kind_of_series, quantity_name, survey_name
from crablib.management.outcome import outcome
from crablib.safe.diagnostics.phrases import (
    advised_mmb,
    after_fit,
    effect,
    in_stock_unit,
    movement,
    refit_table,
    sentences,
    stock_unit,
)
from crablib.safe.stock import scenario_styles, series_title
from crablib.show import charts
from crablib.show.outputs import Figure
from crablib.show.words import capitalised, label, listing, paragraph, percent

_SLIGHT = 0.05  # a relative change of MMB
OTHER_CAUSES = (
    "the change in the OFL comes from how the stock is fished: the sizes that are estimated to be caught and "
    "kept, the division of the fishing among fleets, or the rate that is allowed"
)


def leave_one_out(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    table = battery.leave_one_out
    if table.empty:
        yield paragraph(
            "The model is fitted to a single survey, so none can be left out. Any change in how that survey "
            "samples the stock passes into the estimates with no second survey to check it."
        )
        return
    is_index, kind = table.survey.str.endswith("_index"), kind_of_series(table.survey)
    heading = f"{capitalised(kind)} left out"
    yield paragraph(
        "Refitting the model without each <kind> in turn shows how far the results rest on it, and whether "
        "they all tell the same story ({numref}`without`, {numref}`without-series`). <how> <verdict>",
        kind=kind,
        how=sentences(
            "All of a survey's data are removed together." * (not is_index.all()),
            "A fishery's index is removed without its catches or size compositions." * bool(is_index.any()),
        ),
        verdict=survey_verdict(fit, table),
    )
    rows = after_fit(fit, table, survey="none")
    notes = ["A row without values gave no usable fit."] * (not table.converged.all())
    leading, caption = {"survey": heading}, f"Results without each {kind}."
    yield refit_table(fit, rows.assign(survey=rows.survey.map(label)), leading, caption, "without", notes)
    refits = {label(row.survey): pd.Series(row.series) for row in table.itertuples() if row.converged}
    wide = pd.DataFrame({"None": fit.trajectory(fit.headline)} | refits)
    # The refits are not scenarios, so they take no scenario's style.
    styles = scenario_styles({"None": fit}) | {
        name: at for at, name in enumerate(refits, len(fit.assessment.scenarios))
    }
    settled = charts.long(in_stock_unit(fit, wide.loc[: fit.last_settled_year(fit.headline)]))
    chart = charts.lines(settled, series_title(fit, fit.headline), legend=heading, styles=styles)
    caption = f"Estimates of {quantity_name(fit.headline)} with all the data, and with each {kind} left out."
    yield Figure(chart, caption, "without-series")


def survey_verdict(fit: Fit, table: pd.DataFrame) -> str:
    own = outcome(fit)
    columns = ["mmb", "ofl"] if fit.gives_advice else ["stock"]

    def result(row: pd.Series) -> str:
        if not row.converged:
            if row.problem.startswith("the data do not determine"):
                return f"the remaining {row.problem.removeprefix('the ').partition(':')[0]}"
            return "the model does not converge"
        if not fit.gives_advice:
            return effect(fit, row)
        mmb, ofl = (
            movement(in_stock_unit(fit, row[name]), in_stock_unit(fit, own[name]), stock_unit(fit))
            for name in columns
        )
        return f"{advised_mmb(fit)} {mmb}, and the OFL {ofl}"

    changes = relative_changes(table, {name: own[name] for name in columns})
    strong = [survey_name(name) for name in table.survey[(changes.abs() >= SURVEY_EFFECT).any(axis=1)]]
    if strong:
        meaning = (
            f"A change of {percent(SURVEY_EFFECT)} or more means that the other data either disagree or say "
            f"little, so the {'advice' if fit.gives_advice else 'estimate'} depends on "
            f"{listing(strong)}, through the weight given to the data or what is assumed of catchability."
        )
    else:
        meaning = f"No fit that could be made moves these results by as much as {percent(SURVEY_EFFECT)}."
    found = survey_findings(table.survey, [result(row) for _, row in table.iterrows()], changes)
    return sentences(found, meaning * bool(table.converged.any()), _ofl_alone(table.survey, changes))


def moves_ofl_alone(changes: pd.DataFrame) -> pd.Series:
    return (changes.ofl.abs() >= SURVEY_EFFECT) & (changes.mmb.abs() < _SLIGHT)


def _ofl_alone(surveys: pd.Series, changes: pd.DataFrame) -> str:
    if "ofl" not in changes:
        return ""
    names = " or ".join(map(survey_name, surveys[moves_ofl_alone(changes)]))
    return f"Without {names} the stock hardly moves, so {OTHER_CAUSES}." * bool(names)
