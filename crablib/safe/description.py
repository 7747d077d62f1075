"""Section E's description: the model's dynamics, its likelihood and what it takes as given."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crablib.assessment import Fit, SummedFit
from crablib.diagnostics.wording import parameter_names
from crablib.estimation.terms import Composition, Gamma, Term
from crablib.inputs.settings import Prior
from crablib.inputs.units import LOG_MILLION_CRAB, PER_MILLION_CRAB, PER_MILLION_LB
from crablib.models.size_structured.settings import Structure
from crablib.safe.approach import parameter_table
from crablib.safe.catches import death_source
from crablib.safe.given import fixed_table
from crablib.safe.sections import Outputs, copied, each_substock, named_parts, shown
from crablib.safe.structure import fuller_labels, parameter_notes, structure
from crablib.show.numbers import formatted
from crablib.show.outputs import Table
from crablib.show.words import capitalised, counted, digits, label, listing, paragraph

# What each model is, and for one whose settings do not say it, how its year goes.
_MODELS = {
    "size-structured": ("a size-structured population model", ""),
    "three-stage": (
        "a stage-structured model of males",
        "Each year, crab die of natural causes and of fishing, season by season. The survivors then move "
        "between stages in given proportions, and recruits join them.",
    ),
    "four-stage": (
        "a four-stage catch-survey analysis of males",
        "It follows two stages of prerecruits, recruits and postrecruits. Each year the catch is removed as "
        "given, natural mortality acts, and crab that molt move to a later stage.",
    ),
    "two-stage": (
        "a two-stage catch-survey analysis of legal males",
        "Each year's postrecruits are the recruits and postrecruits of the year before that survived natural "
        "mortality and the catch, which is removed as given.",
    ),
    "length-based": (
        "a length-based model of males",
        "It follows new-shell and old-shell crab by length class through the summer and winter fisheries, "
        "whose catches are removed as given, and through a yearly molt.",
    ),
    "survey-based": (
        "a calculation from the survey",
        "Each year's surveyed biomass is carried forward to mating, through natural mortality and the catch.",
    ),
    "random-walk": (
        "a smoother of the survey's biomass",
        "The logarithm of biomass follows a random walk, which the survey observes with error. The smoothed "
        "biomass is carried forward to mating, through natural mortality and the catch.",
    ),
    "catch-only": (
        "its record of catches alone",
        "Total catch mortality is the retained catch, plus each discard or bycatch times the share of it "
        "that dies.",
    ),
}
_LOSSES = {
    "Lognormal": r"Constants apart, a lognormal observation $O$ with the expected value $E$ and the "
    r"log-scale standard deviation $\sigma$ adds $\ln \sigma + \left(\ln O - \ln E\right)^2 / (2 \sigma^2)$.",
    "Multinomial": r"A multinomial sample of size $n$ adds $-n \sum p \ln \hat{p}$ for observed and expected "
    r"shares $p$ and $\hat{p}$.",
    "Robust normal": "The robust normal likelihood approximates the multinomial, but limits the influence of "
    "any one outlying share.",
}
_FROM_GMACS = (
    "The model was converted from the input files of a GMACS model and follows that program's equations, but "
    "the results here are those of this fit, and are not taken from GMACS's output. "
)
_MOST_NAMED = 6
_TAGGED = "A sample of tagged crab is those of one size at release that one gear took after the same time."
_PENALISED = {
    "recruit": "recruitment",
    "f_deviation|target_f": "fishing mortality",
    "mortality": "natural mortality",
    "selectivity": "selectivity",
    "retention": "retention",
    "molt": "molting",
    "^process|^integration": "the steps of the random walk",
    "initial": "the initial stock",
}


def show_description(fit: Fit) -> None:
    shown(each_substock(fit, lambda each: copied(each, description(each)), level=3))


def model_in_words(fit: Fit) -> str:
    years = f"{fit.graph.years[0]} to {fit.graph.years[-1 - (fit.headline == 'total_catch')]}"
    if isinstance(fit, SummedFit):
        return (
            f"It is assessed as the sum of {counted(len(named_parts(fit)), 'substock')}, "
            f"{listing(named_parts(fit))}, which are modelled apart."
        )
    return f"It is assessed with {_MODELS[fit.settings.model][0]}, over the years {years}."


def description(fit: Fit) -> Outputs:
    settings, (name, dynamics) = fit.settings, _MODELS[fit.settings.model]
    if settings.model == "catch-only" and (rates := getattr(settings, "handling_mortality", {})):
        dynamics += (
            " That share is "
            f"{listing(f'{100 * rate:g}% for {death_source(key)}' for key, rate in rates.items())}."
        )
    if isinstance(settings, Structure):
        yield from structure(fit, settings)
    else:
        yield paragraph("The assessment uses <name>. <text>", name=name, text=dynamics)
    terms = [term for term in fit.solution.terms if term.weight > 0]
    if fit.is_estimated and terms:
        penalties = [name for name, loss in fit.graph.penalties.items() if not loss.is_constant()]
        yield paragraph(
            "The fitting is done with the program crablib. "
            + _FROM_GMACS * (isinstance(settings, Structure) and settings.conventions.constants == "gmacs")
            + "The estimates minimise the negative log-likelihood of <count> "
            "({numref}`likelihoods`)<penalties>. "
            + " ".join(words for name, words in _LOSSES.items() if name in map(_likelihood, terms))
            + " What a series adds is multiplied by its weight." * any(term.weight != 1 for term in terms)
            + " Standard errors come from the curvature of that objective function, by the delta method.",
            count=counted(len(terms), "series of data", "series of data"),
            penalties=f", plus {_penalties(penalties)}" * bool(penalties),
        )
        rows = [
            (label(t.name), _likelihood(t), t.observed.shape[0], formatted(t.weight, f"{t.weight:,g}"))
            for t in terms
        ]
        yield Table(
            pd.DataFrame(rows, columns=["Data", "Likelihood", "Samples", "Weight"]),
            "The likelihood of each series.",
            "likelihoods",
            notes=[_TAGGED] * any(term.name == "tagging" for term in terms),
        )
    yield from _parameters(fit)


def _parameters(fit: Fit) -> Outputs:
    fixed = fixed_table(fit)
    if fit.is_estimated:
        free = [fit.solution.compiled.names[at] for at in fit.solution.free]
        priors = _prior_table(fit, free)
        yearly = sum(name in fit.graph.yearly for name in free)
        yield paragraph(
            "The model estimates <count><yearly> ({numref}`parameters`). <bounded>"
            + " {numref}`priors` gives the priors." * bool(priors)
            + " {numref}`fixed-parameters` gives the values that are fixed, which the standard errors take "
            "as known." * bool(fixed),
            count=counted(len(free), "parameter"),
            yearly=f", of which {yearly} are yearly values, such as those of recruitment"
            * (yearly > 1 and "recruitment" in fit.graph.series),
            bounded=_bounded(fit.convergence.on_bounds),
        )
        caption = "Estimated parameters. A set of values by year or by size is given by its range."
        table = parameter_table(fit, caption, details=True)
        table.notes = parameter_notes(fit.settings) if isinstance(fit.settings, Structure) else []
        table.notes += _raised_bounds(fit)
        if LOG_MILLION_CRAB in fit.graph.units.values():
            table.notes.append("Logarithms of abundance and of recruitment are of million crab.")
        if "Phase" in table.frame:
            table.notes.append("The search frees the parameters in the order of their phases.")
        yield from (_in_full(fit, each) for each in (table, priors) if each)
    elif fixed:
        yield paragraph("Nothing is estimated. {numref}`fixed-parameters` gives the values that are used.")
    if fixed:
        yield _in_full(fit, fixed)


def _in_full(fit: Fit, table: Table) -> Table:
    labels = fuller_labels(fit, fit.settings) if isinstance(fit.settings, Structure) else {}
    for name, unit in fit.graph.units.items():
        if unit in (PER_MILLION_CRAB, PER_MILLION_LB):
            labels[label(name)] = f"{labels.get(label(name), label(name))} ({unit})"
    table.frame["Parameter"] = [labels.get(each, each) for each in table.frame.Parameter]
    return table


def _raised_bounds(fit: Fit) -> list[str]:
    notes = []
    for each in fit.graph.parameters:
        control, lower = fit.graph.controls.get(each.name), math.exp(each.lower) if each.log else each.lower
        if not each.fixed and control and control.lower is not None and max(control.lower, 0) < 0.999 * lower:
            notes.append(
                f"The lower bound of the {label(each.name, capital=False)} is raised from "
                f"{np.format_float_positional(control.lower, trim='-')} to {digits(lower)}, below which the "
                "model cannot be computed accurately."
            )
    return notes


def _bounded(names: Sequence[str]) -> str:
    if not names:
        return "No estimate lies on a bound."
    count = counted(
        len(names), "estimate lies on a bound, and so has", "estimates lie on a bound, and so have"
    )
    named = parameter_names(names)
    return capitalised(f"{count} no standard error{f': {listing(named)}' * (len(named) <= _MOST_NAMED)}.")


def _prior_table(fit: Fit, free: Sequence[str]) -> Table | None:
    estimated = {*free, *(fit.graph.yearly.get(name) for name in free)}
    rows = [
        (label(name), capitalised(_prior(each.prior)))
        for name, each in fit.graph.controls.items()
        if each.prior and name in estimated
    ]
    return Table(pd.DataFrame(rows, columns=["Parameter", "Prior"]), "Priors.", "priors") if rows else None


def _prior(prior: Prior) -> str:
    first, second = digits(prior.first), digits(prior.second)
    terms = {
        "normal": f"mean {first} and SD {second}",
        "lognormal": f"median {digits(math.exp(min(prior.first, 700)))} and log-scale SD {second}",
        "beta": f"shapes {first} and {second}",
        "gamma": f"shape {first} and rate {second}",
    }
    steps = [f"less {prior.origin:g}"] * bool(prior.origin) + [f"over {prior.unit:g}"] * (prior.unit != 1)
    scale = " ".join(["the logarithm of"] * prior.of_log + ["its value", *steps])
    return f"{prior.distribution}, with {terms[prior.distribution]}" + f", for {scale}" * (
        scale != "its value"
    )


def _penalties(names: Sequence[str]) -> str:
    kinds = dict.fromkeys(
        next((kind for key, kind in _PENALISED.items() if re.search(key, name)), label(name, capital=False))
        for name in names
        if name != "priors"
    )
    parts = [f"penalties on {listing(kinds)}"] * bool(kinds) + ["the priors"] * ("priors" in names)
    return ", and ".join(parts)


def _likelihood(term: Term) -> str:
    if isinstance(term, Composition):
        name = capitalised(term.dirichlet or ("robust normal" if term.robust else "multinomial"))
        return name + ", sample size estimated" * (term.dispersion is not None)
    if isinstance(term, Gamma):
        return "Gamma"
    return "Lognormal" + (
        ", variance estimated" if term.sd is None else ", extra CV estimated" * (term.dispersion is not None)
    )
