"""Today's methods against the agencies' own results. These need the public files."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crablib.assessment import Assessment, Fit, load
from crablib.diagnostics.residuals import fitted_compositions, residual_statistics
from crablib.diagnostics.weighting import multiplier
from crablib.estimation.terms import Composition
from crablib.inputs import public
from crablib.inputs.cells import CLOSED
from crablib.inputs.gmacs.output import Output, read_output
from crablib.inputs.units import TONNES_PER_MILLION_LB as TONNES
from crablib.reproduction.comparison import (
    Comparison,
    compare_error,
    compare_logarithm,
    compare_objective,
    compare_series,
    judged,
    published,
)
from crablib.show.words import capitalised, label

Compare = Callable[..., Comparison]

_MILLION = 1e6
_STAGES = (1, 2, 3)
# Our name for each fleet, with GMACS's and the report's.
_FLEETS = {
    "pot_fishery": ("Pot_Fishery", "directed fishery"),
    "trawl_bycatch": ("Trawl_Bycatch", "trawl bycatch"),
    "fixed_bycatch": ("Fixed_bycatch", "fixed-gear bycatch"),
}
# GMACS's name for each selectivity at a stage.
_SELECTIVITIES = {
    "pot_fishery": "Sel_Pot_Fishery_male_base_class_{}",
    "pot_fishery_2009": "Sel_Pot_Fishery_male_class_{}_block_group_2_block_1",
    "nmfs_trawl": "Sel_NMFS_Trawl_male_base_class_{}",
    "adfg_pot": "Sel_ADFG_Pot_male_base_class_{}",
}
_CAUGHT_ONCE = (
    "GMACS's summary counts deaths as if no discarded crab could be caught again in the same season, "
    "although its population model lets them be."
)
_SMALLER_VARIANCE = (
    "GMACS's weights are ours times the square of n/(n − 1), for n years of samples, as if its variance of "
    "the residuals were corrected for sample size in the wrong direction. The fit does not use them."
)
_CLOSED_SEASONS = "pot_fishery_closed_seasons"
_UNTRACED = "We have not traced the published value to a file or a page of the agency's."


def gmacs_output() -> Output:
    return read_output(public.read("smbkc-2024", "Gmacsall.out"))


def closed_seasons(fit: Fit) -> list[int]:
    return list(fit.assessment.tables["pot_fishery"].years_marked(CLOSED, "retained"))


def fishing_deaths(fit: Fit) -> pd.DataFrame:
    """Million lb by year and source."""
    return pd.DataFrame(
        {
            "Retained catch": fit.trajectory("catch_retained"),
            "Discard mortality": fit.trajectory("catch_discard"),
            "Trawl bycatch": fit.trajectory("catch_trawl_bycatch"),
            "Fixed-gear bycatch": fit.trajectory("catch_fixed_bycatch"),
        }
    )


def gmacs_comparisons() -> list[Comparison]:
    """Every result in GMACS's output that we also compute, to four digits, except those that are withheld."""
    theirs = gmacs_output()

    def compare(assessment: Assessment) -> list[Comparison]:
        parts = (_advice, _stock, _fishing, _parameters, _predictions, _goodness_of_fit)
        fit = assessment.fit()
        return [row for part in parts for row in part(fit, theirs)]

    return judged(compare, load("smbkc-2024"))


def _rounded(value: float | str) -> str:
    """To four digits, but with no more decimals than GMACS printed, which is eight at most."""
    places = len(value.partition(".")[2]) if isinstance(value, str) else 8
    decimals = 3 - math.floor(math.log10(abs(float(value)) or 1))
    return f"{float(value):z.{max(0, min(decimals, places))}f}"


def _yearly(name: str, theirs: pd.Series, ours: pd.Series, compare: Compare = Comparison) -> list[Comparison]:
    return compare_series(name, theirs.map(_rounded), ours, compare)


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index(table.Year.astype(int))


def _advice(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    advice, derived = fit.reference_points, theirs.derived
    parts = advice.components | {"pot_fishery": advice.components["retained"] + advice.components["discard"]}
    yield Comparison("BMSY proxy", _rounded(theirs.bmsy), advice.bmsy * TONNES)
    yield Comparison("Projected MMB", _rounded(theirs.projected_mmb), advice.mmb * TONNES)
    yield Comparison("Projected MMB over BMSY", _rounded(derived.estimate["Bcurr/BMSY"]), advice.ratio)
    yield Comparison("FOFL", _rounded(theirs.fofl), advice.fofl)
    yield Comparison("OFL", _rounded(theirs.ofl), advice.ofl * TONNES)
    yield Comparison(
        "Retained part of the OFL", _rounded(*theirs.numbers("spr_cofl_ret")), parts["retained"] * TONNES
    )
    for fleet, (name, words) in _FLEETS.items():
        yield Comparison(f"OFL of the {words}", _rounded(theirs.ofl_by_fleet[name]), parts[fleet] * TONNES)
    for key, name, words in (("bmsy", "BMSY", "BMSY proxy"), ("ofl", "OFL(tot)", "OFL")):
        error = advice.standard_errors[key] * TONNES
        yield compare_error(f"SE of the {words}", _rounded(derived.se[name]), error)


def _stock(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    series, numbers = fit.series.set_index(["quantity", "year"]), _by_year(theirs.table("N(total)"))
    log_sd = series.se / series.estimate
    recruits_sd = theirs.table("Summary")["SD(log(Recruits))"].set_axis(theirs.recruitment.index)
    yield from _yearly("MMB", theirs.mmb, fit.trajectory("mmb") * TONNES)
    yield from _yearly("SE of log MMB", theirs.mmb_log_sd, log_sd["mmb"], compare_error)
    yield from _yearly("Recruitment", theirs.recruitment / _MILLION, fit.trajectory("recruitment"))
    yield from _yearly("SE of log recruitment", recruits_sd, log_sd["recruitment"], compare_error)
    for stage in _STAGES:
        crab = numbers[str(stage)].astype(float) / _MILLION
        yield from _yearly(f"Abundance of stage {stage}", crab, fit.trajectory(f"stage_{stage}"))


def _fishing(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    """Only the years in which a fleet fished, since two zeros would test nothing."""
    summary, deaths = _by_year(theirs.table("Summary")).astype(float), fishing_deaths(fit) * TONNES
    rates = theirs.table("Fully-selected_FM_by_fleet").drop(columns="Sex").astype(float).groupby("Year").sum()
    withheld = list(fit.confidential_years("catch_retained"))
    landed = summary.Retained_mortality.drop([*withheld, *closed_seasons(fit)])
    yield from _yearly("Retained catch", landed, deaths["Retained catch"])
    killed = (deaths.iloc[:, :2].sum(axis=1), deaths["Trawl bycatch"], deaths["Fixed-gear bycatch"])
    caught_once = _caught_once(fit)
    for (fleet, (name, words)), ours in zip(_FLEETS.items(), killed, strict=True):
        years = summary.index[summary[name] > 0].difference(withheld)
        f = fit.trajectory(f"{fleet}_fishing_mortality".removeprefix("pot_fishery_"))
        yield from _yearly(f"F of the {words}", rates[name].rename(index=int)[years], f)
        for row in _yearly(f"Biomass removed by the {words}", summary[name][years], ours):
            if fleet == "pot_fishery" and row.year:
                row = replace(row, reason=_CAUGHT_ONCE, their_way=row.ours * caught_once[row.year])
                if row.year in closed_seasons(fit):  # the model has no version without this convention
                    row = replace(row, conventions=(fit.settings.assumptions[_CLOSED_SEASONS].title,))
            yield row


def _caught_once(fit: Fit) -> pd.Series:
    """By year, what the directed fishery's dead biomass is multiplied by if no crab can be caught twice."""
    settings: Any = fit.settings
    handling = settings.fleets["pot_fishery"].handling_mortality
    rates = fit.trajectory("fishing_mortality").loc[lambda f: f > 0]
    selectivity, retention = (
        fit.by_size(curve).query("gear == 'pot_fishery'").pivot(index="year", columns="size", values="value")
        for curve in ("selectivity", "retention")
    )
    captures = selectivity.loc[rates.index].mul(rates, axis=0)
    killed = handling + (1 - handling) * retention.loc[rates.index]
    # Survival from July to the fishery is the same for every stage, and cancels.
    crab = np.column_stack([fit.trajectory(f"stage_{n}")[rates.index] for n in _STAGES])
    biomass = fit.assessment.tables["weights"].values.loc[rates.index].to_numpy() * crab
    once, again = killed * -np.expm1(-captures), -np.expm1(-killed * captures)
    return (once * biomass).sum(axis=1) / (again * biomass).sum(axis=1)


def _parameters(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    """On our scales. GMACS counts single crab, and estimates selectivity as a logarithm before scaling it."""
    ours, table = fit.parameters, theirs.parameters
    logs = {"mean_log_recruitment": "Log(Rbar)"} | {
        f"log_initial_stage_{n}": f"Initial_logN_for_sex_male_mature_mature_newshell_class_{n}"
        for n in _STAGES
    }
    values = {name: table.loc[key] - [math.log(_MILLION), 0] for name, key in logs.items()}
    values |= {f"{fleet}_mean_log_f": table.loc[f"Log_fbar_{name}"] for fleet, (name, _) in _FLEETS.items()}
    values["natural_mortality_1998"] = table.loc["M_male_mature_block_group_3_block_1"]
    values["adfg_pot_catchability"] = table.loc["Survey_q_survey_2"] * _MILLION
    for gear, key in _SELECTIVITIES.items():
        for stage in _STAGES[:-1]:
            share = math.exp(table.estimate[key.format(stage)] - table.estimate[key.format(_STAGES[-1])])
            values[f"{gear}_selectivity_stage_{stage}"] = (share, share * table.se[key.format(stage)])
    for name, (estimate, se) in values.items():
        compare = compare_logarithm if "log" in name else Comparison
        yield compare(label(name), _rounded(estimate), ours.estimate[name])
        if name not in fit.convergence.on_bounds:
            quantity = f"SE of a parameter, {label(name, capital=False)}"
            yield compare_error(quantity, _rounded(se), ours.se[name], series="SE of a parameter")

    # GMACS dates recruits by the year before they are first counted.
    deviations = [("recruitment deviation", "recruitment_deviation_", "Rec_dev_est_", 1)] + [
        (f"F deviation of the {words}", f"{fleet}_f_deviation_", f"Log_fdev_{name}_", 0)
        for fleet, (name, words) in _FLEETS.items()
    ]
    for words, our_name, their_name, lag in deviations:
        given, found = (
            each.set_axis(each.index.str.extract(r"_(\d{4})")[0].astype(int))
            for each in (table.filter(like=their_name, axis=0), ours.filter(like=our_name, axis=0))
        )
        withheld = [] if lag else list(fit.confidential_years("catch_retained"))
        given = given.set_axis(given.index + lag).drop(withheld, errors="ignore")
        yield from _yearly(capitalised(words), given.estimate, found.estimate, compare_logarithm)
        yield from _yearly(f"SE of the {words}", given.se, found.se, compare_error)


def _predictions(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    """GMACS numbers the series of each kind in the order of its data file, which the import keeps."""
    titles = {"catch": "Catch_fit_summary", "index": "Index_fit_summary", "composition": "Size_fit_summary"}
    for kind, title in titles.items():
        table = _by_year(theirs.table(title))
        terms = [
            pair for pair in zip(fit.solution.terms, fit.predictions, strict=True) if pair[0].kind == kind
        ]
        for (term, predicted), (_, rows) in zip(terms, table.groupby(table.columns[0]), strict=True):
            name = f"Fitted {label(term.name, capital=False)}"
            ours = pd.DataFrame(np.reshape(predicted, (len(term.years), -1)), term.years)
            if isinstance(term, Composition):
                for at, stage in enumerate(_STAGES):
                    given = rows.iloc[:, at - len(_STAGES)]
                    yield from (
                        replace(row, series=name, year=None)
                        for row in _yearly(f"{name}, stage {stage}", given, ours[at])
                    )
            else:
                scale = {"crab": _MILLION, "biomass": TONNES, None: 1.0}[term.dimension]
                withheld = fit.confidential_years("catch_retained") if kind == "catch" else []
                yield from _yearly(name, rows.Predicted.drop(withheld, errors="ignore"), ours[0] * scale)


def _goodness_of_fit(fit: Fit, theirs: Output) -> Iterator[Comparison]:
    yield compare_objective("Objective function", f"{theirs.objective:.2f}", fit.solution.objective)
    kinds = [term.kind for term in fit.solution.terms]
    names = {
        term.name: f"{term.kind}_{kinds[:at].count(term.kind)}"
        for at, term in enumerate(fit.solution.terms, 1)
    }
    for component, key in (names | {"recruitment_deviations": "recruitment"}).items():
        yield compare_objective(
            f"Likelihood component, {label(component, capital=False)}",
            f"{theirs.likelihoods[key]:.2f}",
            fit.components[component],
            series="Likelihood component",
        )

    sdnr = residual_statistics(fit).set_index("component").sdnr
    statistics = zip(theirs.numbers("sdnr_MAR_lf")[::2], theirs.numbers("Francis_weights"), strict=True)
    for (term, predicted), (spread, weight) in zip(fitted_compositions(fit), statistics, strict=True):
        name = label(term.name, capital=False)
        yield Comparison(f"SDNR, {name}", _rounded(spread), sdnr[term.name], series="SDNR")
        ours, years = multiplier("Francis", term, predicted), len(term.years)
        yield compare_error(
            f"Francis weight, {name}",
            _rounded(weight),
            ours,
            series="Francis weight",
            reason=_SMALLER_VARIANCE,
            their_way=ours * (years / (years - 1)) ** 2,
        )


def smoother_comparisons() -> list[Comparison]:
    fit, printed = load("pibkc-survey").fit(), published("pibkc-survey", "values").value
    last = fit.trajectory("mature_biomass").iloc[-1] * TONNES
    compare = partial(Comparison, relative=0.001, no_test=_UNTRACED)
    return [
        compare("Process error", printed.process_error, fit.parameters.estimate["process_error"]),
        compare("Smoothed survey MMB in the last year (t)", printed.last_biomass_tonnes, last),
    ]
