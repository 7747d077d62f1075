"""Each year's recruits by sex, and the stock of the first year."""

import math
from collections.abc import Callable

import casadi as ca

from crablib.errors import InputError
from crablib.inputs.units import LOG_MILLION_CRAB
from crablib.models.size_structured.curve_settings import ESTIMATE, Entry
from crablib.models.size_structured.curves import Declarations
from crablib.models.size_structured.dynamics import Conditions, Stock, run_year, unfished_equilibrium
from crablib.models.size_structured.shapes import logistic

_AS_GOOD_AS_ABSENT = -80.0  # a logarithm of abundance

BySex = dict[str, ca.SX]


def recruits(model: Declarations, start: float) -> tuple[dict[int, BySex], BySex]:
    """By the year that starts with them, and in a year without a deviation."""
    settings, graph, years = model.settings.recruitment, model.graph, list(model.years[1:])
    mean = graph.parameter("mean_log_recruitment", start, unit=LOG_MILLION_CRAB)
    asked = model.inputs.period([settings.years], "recruitment.years", years[-1]) if settings.years else years
    varied = [year for year in asked if year in years]

    def in_all_years(values: ca.SX) -> ca.SX:
        found = dict(zip(varied, ca.vertsplit(values), strict=False))
        return ca.SX(ca.vertcat(*(found.get(year, 0) for year in years)))

    deviations = in_all_years(
        graph.deviations("recruitment_deviation", varied, zero_sum=settings.zero_sum, phase=2)
    )
    sd = model.entry("recruitment_sd", settings.sd, 0.6, log=True, phase=4)
    carried = model.entry("recruitment_autocorrelation", settings.autocorrelation, 0.0, -0.99, 0.99, phase=4)
    shifted, bias = deviations + settings.deviation_shift, sd**2 / 2
    innovations = ca.vertcat(
        shifted[0] + bias * settings.first_year_bias_correction,
        shifted[1:] - carried * shifted[:-1] + bias * settings.bias_correction,
    )
    model.normal("recruitment_deviations", innovations, 1.0, sd)
    model.normal("recruitment_smoothness", ca.diff(deviations), settings.smoothness)
    total = ca.exp(mean + deviations)
    by_sex = {"male": total}
    if model.settings.female:
        logits = ca.SX.ones(len(varied)) * math.log(settings.male_share / (1 - settings.male_share))
        if settings.sex_ratio_sd:
            logits = graph.deviations("male_recruit_logit", varied, phase=2)
            model.normal("recruit_sex_ratios", logits, 1.0, settings.sex_ratio_sd)
        by_sex = {
            "male": total * logistic(in_all_years(logits)),
            "female": total * logistic(-in_all_years(logits)),
        }
        balance = ca.log(ca.sum1(by_sex["female"]) / ca.sum1(by_sex["male"]))
        model.squares("recruit_sex_balance", balance, settings.sex_balance_weight)
    by_year = {year: {sex: each[at] for sex, each in by_sex.items()} for at, year in enumerate(years)}
    if model.settings.conventions.unfished_start_halves_recruits:
        return by_year, {sex: each[0] / ca.exp(deviations[0]) / 2 for sex, each in by_sex.items()}
    return by_year, dict.fromkeys(by_sex, ca.exp(mean) / len(by_sex))


def initial_stock(model: Declarations, typical_crab: float) -> Callable[[Conditions, BySex], Stock]:
    """The first year's stock, given that year's conditions without fishing and the usual recruits."""
    settings, groups = model.settings.initial, model.settings.groups
    empty = dict.fromkeys(groups, model.by_class([]))
    if settings.start == "unfished":
        return lambda conditions, usual: _unfished(empty, conditions, usual, settings.years)
    if settings.start == "empty":
        return lambda *_: empty
    cells = sum(model.settings.class_count(group.sex) for group in groups)
    are_shares = settings.start == "shares"
    start, unit = (0.0, "") if are_shares else (math.log(typical_crab / cells), LOG_MILLION_CRAB)
    stock: Stock = {}
    for group, label in groups.items():
        entries: list[Entry] = [ESTIMATE] * model.settings.class_count(group.sex)
        if are_shares and not stock:
            entries[0] = 0.0
        entries = settings.values.get(label or "male", entries)
        if len(entries) > len(model.classes):
            raise InputError(
                f"assessment.toml, setting 'initial.values': {label} has more values than classes"
            )
        prefix = "_".join(filter(None, ["log_initial_share" if are_shares else "log_initial", label]))
        logs = [
            model.entry(f"{prefix}_{name}", entry, start, unit=unit, phase=2 if are_shares else 1)
            for name, entry in zip(model.classes, entries, strict=False)
        ]
        model.normal("initial_smoothness", ca.diff(ca.vertcat(*logs)), settings.smoothness)
        estimated = [each for each in logs if not each.is_constant()]
        model.squares("initial_deviations", ca.vertcat(ca.SX(0, 1), *estimated), settings.deviation_weight)
        stock[group] = model.by_class(
            [0 if each.is_constant() and float(each) < _AS_GOOD_AS_ABSENT else ca.exp(each) for each in logs]
        )
    if are_shares:
        total = model.graph.parameter("log_initial_total", math.log(typical_crab), unit=LOG_MILLION_CRAB)
        factor = ca.exp(total) / sum(map(ca.sum1, stock.values()))
        stock = {group: factor * shares for group, shares in stock.items()}
    return lambda *_: stock


def _unfished(crab: Stock, conditions: Conditions, usual: BySex, years: int | None) -> Stock:
    if years is None:
        return unfished_equilibrium(list(crab), conditions, usual)
    for _ in range(years):
        crab = run_year(crab, conditions, usual).following
    return crab
