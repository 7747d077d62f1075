"""What refits to simulated data show: the estimator's bias, and the distribution of the OFL."""

from collections.abc import Iterator

import pandas as pd

from crablib.assessment import Fit
from crablib.diagnostics.battery import DEFAULT_P_STAR, Diagnostics
from crablib.diagnostics.checks import LARGEST_BIAS, LEAST_COVERAGE, PASS, self_test_checks
from crablib.diagnostics.simulation import without_noise
from crablib.diagnostics.weighting import with_fitted_variances
from crablib.diagnostics.wording import mmb_name, quantity_name
from crablib.management.outcome import outcome
from crablib.safe.diagnostics.phrases import (
    advised_mmb,
    effect,
    in_stock_unit,
    main_result,
    sentences,
    stock_unit,
    year_name,
)
from crablib.safe.units import Units
from crablib.show.numbers import as_percent, significant
from crablib.show.outputs import Table
from crablib.show.words import capitalised, compared, counted, crab_year, digits, paragraph, percent


def self_test(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    result = battery.simulation
    table = result.self_test
    yield paragraph(
        "A self-test asks whether the model can recover a stock that behaves exactly as it assumes "
        "{cite:p}`deroba2015`. Taking the fitted stock as the truth, we drew <count> with the assumed "
        "observation errors and refitted the model to each<failed>. Passing does not show that the model is "
        "right, since real data need not follow its assumptions.",
        count=counted(len(result.replicates), "new data set"),
        failed=f"; {counted(result.failed, 'refit')} did not converge" * bool(result.failed),
    )
    names = (
        {"mmb": advised_mmb(fit), "ofl": f"OFL for {crab_year(fit.terminal_year)}"}
        if fit.gives_advice
        else {}
    )
    latest = f"{quantity_name(fit.headline)} in {year_name(fit, fit.terminal_year)}"
    subjects, verdict = (
        [names.get(name, latest) for name in table.quantity],
        self_test_verdict(table, mmb_name(fit)),
    )
    yield paragraph("{numref}`self-test` gives the outcome. <verdict>", verdict=verdict)
    frame = pd.DataFrame(
        {
            "Quantity": map(capitalised, subjects),
            f"True value ({stock_unit(fit)})": map(significant, in_stock_unit(fit, table.truth)),
            "Median bias": map(as_percent, table.bias),
            "Coverage of 95% interval": map(as_percent, table.coverage),
        }
    )
    yield Table(frame, "Bias and interval coverage in the simulation self-test.", "self-test")
    if table.bias.abs().max() >= LARGEST_BIAS and (refit := without_noise(fit)) and refit["converged"]:
        column, biases = main_result(fit)[0], table.set_index("quantity").bias
        bias = biases.get(column, biases.iloc[0])
        yield paragraph(
            "Some bias can come from the model's priors and penalties, which have already pulled the fitted "
            "stock toward their means, and pull each refit again. When the model is refitted to its own "
            "fitted values, with no noise at all, <effect>. <meaning>",
            effect=effect(fit, refit),
            meaning="That pull acts on the real estimate too if the true stock departs from those means as "
            "the fitted one does, for example in a run of weak or strong recruitment."
            if (refit[column] - outcome(fit)[column]) * bias > 0
            else "That is the opposite way to the bias, and so does not explain it.",
        )
    if (refit := with_fitted_variances(fit)) and refit["converged"]:
        yield paragraph(
            "The robust likelihood of the size compositions can also cause bias. "
            "It takes each size class's variance from the observed proportion, so a "
            "class that by chance holds too few crab gets more weight than one that holds too many. This "
            "matters most in small samples, and acts on real data as on simulated ones. When the real data "
            "are refitted with the variances taken from the fitted proportions instead, <effect>. That "
            "measures the pull of this weighting, and is not alternative advice.",
            effect=effect(fit, refit),
        )


def self_test_verdict(table: pd.DataFrame, mmb: str = "MMB") -> str:
    bias, coverage = self_test_checks(table, mmb)
    if table.bias.isna().any():
        return bias.finding
    worst = table.loc[table.bias.abs().idxmax()]
    way, level = ("over", "high") if worst.bias > 0 else ("under", "low")
    result = f"set the OFL too {level}" if worst.quantity == "ofl" else f"{way}estimate the stock"
    meaning = (
        "A bias of under 10% is accepted here."
        if bias.result == PASS
        else f"So if the fitted stock were the true one, the model would tend to {result}."
    )
    missed = table.quantity[table.coverage < LEAST_COVERAGE].map({"ofl": "the OFL", "mmb": mmb})
    whose = f" for {missed.iloc[0]}" if 0 < len(missed) < len(table) else ""
    too_seldom = f"That is too seldom{whose}, so the reported interval " + (
        "understates the uncertainty."
        if bias.result == PASS
        else "is off centre, and may also be too narrow."
    )
    return sentences(bias.finding, meaning, coverage.finding, too_seldom * (coverage.result != PASS))


def ofl_distribution(fit: Fit, battery: Diagnostics) -> Iterator[object]:
    table = battery.ofl_distribution
    if table.empty:
        why = (
            "The OFL does not vary with the estimates here" if fit.gives_advice else "This model sets no OFL"
        )
        yield paragraph(f"{why}, so there is no distribution to describe.")
        return
    p_star = fit.reference_points.settings.p_star
    yield paragraph(
        "The maximum acceptable biological catch (ABC) is the catch that exceeds the true OFL with a chosen "
        "probability, P\\* {cite:p}`prager2010,amendment38`, so it needs the OFL's distribution. The delta "
        "method takes that to be lognormal, with a spread derived from the curvature of the likelihood. The "
        "parametric bootstrap assumes no shape, and uses the OFLs of the self-test's refits. "
        + "Markov chain Monte Carlo (MCMC) samples the posterior distribution. "
        * bool(battery.posterior)
        + "Each method takes the model's structure and its fixed parameters as known, and so leaves out part "
        "of the uncertainty."
    )
    yield paragraph(
        "{numref}`ofl-distribution` gives the results. <verdict>", verdict=distribution_verdict(fit, table)
    )
    headings = {"lower": "2.5%", "median": "Median", "upper": "97.5%", "p_star_catch": "Catch at P*"}
    headings |= {"abc": "ABC"} if p_star else {}
    frame = pd.DataFrame(
        {"Method": table.method, "CV": table.cv}
        | {heading: table[name].map(Units.of(fit).cell) for name, heading in headings.items()}
    )
    notes = [
        Units.of(fit).note,
        "CV is the coefficient of variation; for the delta method, the standard error of log OFL.",
    ]
    notes += ["The ABC is the lower of the OFL and the catch at P*, less any buffer."] * bool(p_star)
    notes += [f"P* is {DEFAULT_P_STAR}, for illustration."] * (not p_star)
    yield Table(frame, "The OFL's distribution by each method.", "ofl-distribution", 3, notes)


def distribution_verdict(fit: Fit, table: pd.DataFrame) -> str:
    advice, delta, units = fit.reference_points, table.iloc[0], Units.of(fit)
    p_star, bootstrap = advice.settings.p_star, table[table.method == "Parametric bootstrap"]
    parts = [
        f"By the delta method, the OFL's 95% interval is {digits(units.scaled(delta.lower))} to "
        f"{units.amount(delta.upper)}."
    ]
    for row in bootstrap.itertuples():
        parts.append(
            f"The bootstrap gives {digits(units.scaled(row.lower))} to {digits(units.scaled(row.upper))}, "
            f"and its median is {compared(row.median, advice.ofl)} the estimate."
        )
        if abs(row.median / advice.ofl - 1) >= LARGEST_BIAS:
            parts.append(_biased_intervals(advice.ofl, row.lower, row.median, row.upper, units))
    chosen = (
        f"With P* = {p_star:g}"
        if p_star
        else f"This assessment sets no P*. At {DEFAULT_P_STAR}, for illustration"
    )
    cut = 1 - delta.p_star_catch / advice.ofl
    parts.append(f"{chosen}, the delta method puts the catch {percent(cut, 1)} below the OFL.")
    if (bootstrap.p_star_catch > advice.ofl).any():
        parts.append(
            "The bootstrap's catch is uncorrected for bias. It exceeds the OFL, so it cannot be an ABC."
        )
    if p_star and (buffer := advice.settings.buffer) and buffer > cut:
        parts.append(f"Most of the ABC's margin comes from the buffer of {percent(buffer)}.")
    return sentences(*parts)


def _biased_intervals(ofl: float, lower: float, median: float, upper: float, units: Units) -> str:
    """With the basic bootstrap interval of log OFL, which turns the refits' errors about the estimate."""
    level = "low" if median < ofl else "high"
    meaning = (
        "That gap is the bias found by the self-test. If the estimate has the same bias, the delta method's "
        f"interval lies too {level}, and the bootstrap's, which adds the bias a second time, {level}er still."
    )
    if lower <= 0:
        return meaning
    return (
        f"{meaning} Taking the refits' relative errors out of the estimate instead gives a 95% interval of "
        f"{digits(units.scaled(ofl**2 / upper))} to {units.amount(ofl**2 / lower)}."
    )
