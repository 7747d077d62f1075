"""What a size-structured model's settings say: its classes, its year, its equations and its gears."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd
from IPython.display import Markdown

from crablib.assessment import Fit
from crablib.inputs.settings import Period
from crablib.models.size_structured.settings import Structure
from crablib.safe.approach import value_range
from crablib.safe.gears import block_starts, gear_table
from crablib.safe.given import biology_table
from crablib.safe.sections import Outputs
from crablib.show.outputs import Table
from crablib.show.words import capitalised, counted, label, listing, paragraph, spans

_DEATHS = r"""$$
Z_l = \tau M_l + \sum_f F_f \, S_{f,l} \left( R_{f,l} + h_f (1 - R_{f,l}) \right)
$$"""
_MOLT = r"""$$
A_l = (1 - P_l) N_l + \sum_k G_{k,l} P_k N_k
$$"""
_STARTS = {
    "free": "The numbers in each class in the first year are parameters.",
    "shares": "The total number in the first year is a parameter, and so are the logarithms of its shares by "
    "class, which are rescaled so that the shares sum to 1.",
    "unfished": "The stock starts at its unfished equilibrium.",
    "empty": "The stock starts empty, and is built up by recruitment.",
}
_SURVIVAL = {
    "continuous": "a share $\\exp(-Z_l)$ survives",
    "instant": "a crab that is put back cannot be caught again, so slightly more than $\\exp(-Z_l)$ survive",
    "pulse": "fishing is a pulse, in which selectivity scales the harvest rate $1 - \\exp(-F)$ and not $F$",
}
# What the parameters of the commonest shapes mean.
_SHAPES = {
    "logistic": "A logistic curve with a midpoint and a spread is 1 / (1 + exp((midpoint − size) / spread)).",
    "falling logistic": "A falling logistic curve is 1 / (1 + exp(slope × (size − midpoint))).",
    "logistic to last": "A logistic curve with only a slope reaches 0.999 in the largest class.",
    "molting logistic": "The probability of molting is 1 / (1 + exp((size − midpoint) / (CV × midpoint))).",
    "linear": "The mean growth increment is its intercept less its decline times the size before the molt.",
}
_TERMINAL_MOLT = (
    "Of the crab that molt, a share that depends on their size then matures. These leave the immature crab "
    "and join the mature ones, which never molt again."
)
_TIGHT_WEIGHT = 100  # on the mean of F deviations, which then has an SD of 0.1


def structure(fit: Fit, settings: Structure) -> Outputs:
    yield paragraph("The assessment uses a size-structured population model. <text>", text=_stock(settings))
    yield paragraph(
        "The model's year has <count> ({numref}`model-seasons`). In each, crab in size class $l$ die at the "
        "rate",
        count=counted(len(settings.seasons), "season"),
    )
    yield Markdown(_DEATHS)
    yield paragraph(
        r"where $\tau$ is the season's share of the yearly natural mortality $M$, and the sum is over the "
        "fleets that fish in it. Each has a fishing mortality $F$, a selectivity $S$, a retention $R$ and a "
        f"discard mortality $h$ ({{numref}}`gears`). {_survival(settings)} <text> At the molt, the numbers "
        f"$N${' of immature crab' * settings.terminal_molt} become",
        text=_mortality(fit, settings),
    )
    yield Markdown(_MOLT)
    yield paragraph(
        "where $A$ is the number after it, $P$ is the probability of molting, and $G_{k,l}$ is the share of "
        "those molting from class $k$ that reach class $l$. <text> {numref}`given-biology` gives the weights "
        "and other values by size that are taken as known.",
        text=_growth(settings),
    )
    if shapes := _shapes(settings):
        yield paragraph("<text>", text=shapes)
    yield from (_season_table(fit, settings), gear_table(fit, settings), biology_table(fit, settings))


def _shapes(settings: Structure) -> str:
    forms = {curve.form for _, curve in settings.curves()}
    sizes = dict(zip(settings.classes, settings.size_breaks, strict=False))
    scaled = {place: sizes[curve.scaled_to] for place, curve in settings.curves() if curve.scaled_to}
    where = " or ".join(f"{size:g}" for size in sorted({*scaled.values()}))
    names = {place.rpartition(".")[2].removeprefix("female_") for place in scaled}
    kinds = " or ".join(label(name, capital=False) for name in sorted(names))
    rescaling = [f"A curve of {kinds} may be rescaled to 1 in the class from {where} mm."] * bool(scaled)
    return " ".join([words for form, words in _SHAPES.items() if form in forms] + rescaling)


def parameter_notes(settings: Structure) -> list[str]:
    loose = [
        label(name, capital=False)
        for name, fleet in settings.fleets.items()
        if not fleet.zero_sum and fleet.mean_deviation_weight < _TIGHT_WEIGHT
    ]
    level = (
        "The recruitment deviations need not sum to zero, so the mean log recruitment is the level from "
        "which they are measured, and not the mean of the estimated series."
    )
    trading = (
        f"The F deviations of {counted(len(loose), 'fleet')} ({listing(loose)}) are not tightly held to a "
        "sum of zero, so they trade off against the mean log F. That can inflate the standard errors of "
        "both, but not those of F itself."
    )
    return [level] * (not settings.recruitment.zero_sum) + [trading] * bool(loose)


def fuller_labels(fit: Fit, settings: Structure) -> dict[str, str]:
    """By a parameter's label, one with what its name cannot say: a period's end, or who shares it."""
    found = {}
    for group, each in settings.mortalities.items():
        prefix = f"{group}_" * (group != "male")
        for years in filter(None, (_years(fit, [event]) for event in each.events)):
            for kind in ("natural_mortality", "mortality_log_ratio"):
                short = label(f"{prefix}{kind}_{years[0]}")
                found[short] = re.sub(r"(the period from )?\d{4}$", spans(years), short)
    for what in ("catchability", "extra_cv"):
        for owner, count in Counter(settings.index_curve(name, what)[0] for name in settings.indices).items():
            if count > 1:
                short = label(f"{owner}_{what}")
                found[short] = f"{short}, shared by {counted(count, 'index', 'indices')}"
    return found


def conditions_in_words(fit: Fit, settings: Structure) -> str:
    """What the OFL assumes of the coming year."""
    ahead, directed = settings.projection, settings.directed_fleets

    def period(years: Period | None, otherwise: str) -> str:
        if not (chosen := years and _years(fit, [years])):
            return otherwise
        return f"{'the mean' if len(chosen) > 1 else 'the value'} of {spans(chosen)}"

    usual_f = period(ahead.bycatch_years, "the geometric mean of all years")
    selectivity = period(ahead.selectivity_years, "the value of the last fishery")
    words = [f"For selectivity and retention, the OFL takes {selectivity}."]
    if len(directed) < len(settings.fleets):
        words.append(f"For the fishing mortality of each other fishery, it takes {usual_f}.")
    year = fit.terminal_year - 1 if ahead.biology_year == "last" else ahead.biology_year
    words.append(
        f"Growth{' and the chance of maturing are' if settings.terminal_molt else ' is'} as in {year}."
    )
    if settings.conventions.equilibrium_fleets_of_biology_year:
        words.append(
            f"The proxies allow for a fleet's fishing only in the seasons in which it fished in {year}."
        )
    if len(directed) > 1:
        names = listing(label(name, capital=False) for name in directed)
        words.append(
            f"Each of the directed fleets ({names}) has the whole FOFL."
            if settings.conventions.full_f_for_each_directed_fleet
            else f"The directed fleets ({names}) share FOFL in proportion to their past fishing mortality, "
            f"taken as {usual_f}."
        )
    return " ".join(words)


def _years(fit: Fit, periods: Iterable[Period]) -> list[int]:
    return fit.inputs.period(periods, "", fit.terminal_year - 1)


def _stock(settings: Structure) -> str:
    states = ["maturity"] * settings.terminal_molt + ["shell condition"] * settings.shell_condition
    breaks, most = settings.size_breaks, len(settings.classes)
    shorter = [
        f"For {sex}s the last class starts at {breaks[count - 1]:g} mm. "
        for sex in settings.sexes
        if (count := settings.class_count(sex)) < most
    ]
    return (
        "It follows "
        f"{'both sexes' if settings.female else 'males'}{f', by {listing(states)},' * bool(states)} in "
        f"{counted(most, 'size class', 'size classes')} from {breaks[0]:g} mm, the last of which holds all "
        f"crab of {breaks[-2]:g} mm or more. {''.join(shorter)}{_STARTS[settings.initial.start]} Recruitment "
        "varies about its mean from year to year, with no relation to the spawning stock."
    )


def _fished_seasons(settings: Structure) -> dict[str, list[int]]:
    """Counted from 1, by the way in which they are fished."""
    found: dict[str, list[int]] = {}
    for at in sorted({settings.season_of(catch) for catch in settings.catches.values()}):
        found.setdefault(settings.seasons[at].fishing, []).append(at + 1)
    return found


def _survival(settings: Structure) -> str:
    others = {kind: seasons for kind, seasons in _fished_seasons(settings).items() if kind != "continuous"}
    exceptions = [
        f" In season{'s' * (len(seasons) > 1)} {listing(seasons)}, however, {_SURVIVAL[kind]}."
        for kind, seasons in others.items()
    ]
    return f"{capitalised(_SURVIVAL['continuous'])} the season.{''.join(exceptions)}"


def _mortality(fit: Fit, settings: Structure) -> str:
    groups = settings.mortalities.values()
    changes = ["sex or maturity" if settings.terminal_molt else "sex"] * any(
        not each.same_as for each in list(groups)[1:]
    )
    changes += ["size"] * any(each.from_classes for each in groups)
    changes += ["year"] * any(each.deviation_weight for each in groups)
    # An event's parameter is named for its first year.
    free = " ".join(each.name for each in fit.graph.parameters if not each.fixed)
    periods = [_years(fit, [period]) for each in groups for period in each.events]
    events = {
        year for each in periods for year in each if re.search(rf"mortality(_log_ratio)?_{each[0]}\b", free)
    }
    return (
        f"Natural mortality {f'differs by {listing(changes)}' if changes else 'is the same for all crab'}"
        f"{f', and is estimated separately for {spans(events)}' if events else ''}."
    )


def _growth(settings: Structure) -> str:
    words = []
    for sex, biology in settings.sexes.items():
        growth = settings.male.growth if biology.growth.same_as else biology.growth
        what = "size after a molt" if growth.distribution == "gamma size" else "increment at a molt"
        given = growth.matrix or growth.table
        how = (
            "the growth matrix is given"
            if given
            else f"the {what} has a {growth.distribution.split()[0]} distribution"
        )
        if growth.blocks:
            how += f", with changes in {block_starts(growth)}"
        how += f", and all{' immature crab' * settings.terminal_molt} molt each year" * (
            biology.molting is None
        )
        words.append(capitalised(f"for {sex}s, {how}." if settings.female else f"{how}."))
    if settings.male.recruit_sizes.mean is not None:
        ends = [
            f"{settings.size_breaks[classes]:g} mm{f' for {sex}s' * bool(settings.female)}"
            for sex, biology in settings.sexes.items()
            if (classes := biology.recruit_sizes.classes)
        ]
        reach = f", cut off at {listing(ends)}" * bool(ends)
        words.append(f"The sizes of recruits have a gamma distribution{reach}.")
    words += ["Crab that molt become new shell, and the rest old shell."] * settings.shell_condition
    words += [_TERMINAL_MOLT] * settings.terminal_molt
    return " ".join(words)


def _season_table(fit: Fit, settings: Structure) -> Table:
    sampled = [
        *settings.indices.values(),
        *(s for each in settings.compositions.values() for s in each.samples),
    ]
    rows = []
    for at, season in enumerate(settings.seasons):
        surveys = {
            s.source: 0 for s in sampled if s.source in settings.surveys and settings.season_of(s) == at
        }
        fleets = {each.fleet: 0 for each in settings.catches.values() if settings.season_of(each) == at}
        events = ["MMB is measured at the start"] * season.mating
        for kind, names in (("surveys", surveys), ("fishing", fleets)):
            events += [f"{kind} ({listing(label(name, capital=False) for name in names)})"] * bool(names)
        ending = ["crab molt"] * season.growth + ["recruits enter"] * season.recruitment
        events += [f"{' and then '.join(ending)} at the end"] * bool(ending)
        share = (
            value_range(pd.Series(fit.inputs.tables["timing"].carried(season.length, fit.graph.years)))
            if isinstance(season.length, str)
            else f"{season.length:.3g}"
        )
        rows.append((str(at + 1), share, capitalised("; ".join(events)) or None))
    return Table(
        pd.DataFrame(rows, columns=["Season", "Share of M", "Events"]),
        "The seasons of the model's year. A range is that of the yearly shares of natural mortality (M).",
        "model-seasons",
    )
