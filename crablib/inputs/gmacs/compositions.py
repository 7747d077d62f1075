"""A GMACS model's size compositions as settings and tables."""

import re
from typing import Any

import numpy as np

from crablib.errors import InputError
from crablib.inputs.gmacs.control_file import CompositionControl
from crablib.inputs.gmacs.data_rows import CompositionRow
from crablib.inputs.gmacs.draft import Draft, file_name, one_row_a_year, telling_apart, unless_default
from crablib.inputs.gmacs.indices import MATURITY_WORDS, check_terminal_year

_LIKELIHOODS = {2: "robust", 5: "dirichlet", 6: "dirichlet-multinomial"}
# How the samples of a joined composition are weighted, from each version on.
_POOLING = {14: "amounts", 16: "sample sizes", 20: "amounts times sample sizes"}
_POOLING_WORDS = {
    "amounts": "their amounts as typed",
    "sample sizes": "their sample sizes",
    "amounts times sample sizes": "their amounts times their sample sizes",
}

Joined = list[tuple[CompositionRow, ...]]  # for each year, a row of each frame


def add_compositions(draft: Draft, indices: dict[int, str], output: str) -> None:
    """``output`` is the text of the run's Gmacsall.out, if there is one."""
    parts = [(group, part) for group, rows in _groups(draft).items() for part in _parts(draft, rows)]
    settings = draft.settings["compositions"] = {}
    precisions: dict[int, str] = {}
    for fleet, gear in enumerate(draft.names):
        own = [(group, part) for group, part in parts if part[0][0].fleet == fleet]
        is_survey = gear in draft.settings["surveys"]
        labels = [_labels(draft, part[0]) for _, part in own]
        for (group, part), words in zip(own, telling_apart(labels), strict=True):
            kind = [part[0][0].part] * (not is_survey and part[0][0].part not in words)
            name = draft.unique("_".join([gear, *kind, *words]), "compositions")
            settings[name] = _composition(draft, name, group, part, indices, precisions)
            draft.components[f"composition_{group}"].append(f"{name}_composition")
            _note_idle_season(draft, name, part[0][0])
    if joined := [name for name, each in settings.items() if "joined_with" in each]:
        _set_pooling(draft, joined, [each for each in parts if len(each[1][0]) > 1], output)
    _note_conventions(draft)


def _note_idle_season(draft: Draft, name: str, row: CompositionRow) -> None:
    """A fleet's sample from a season in which it never fishes may be another fleet's, misnumbered."""
    fishing = {at: {season for _, season in each.deviations} for at, each in enumerate(draft.model.fishing)}
    if not fishing[row.fleet] or row.season in fishing[row.fleet]:
        return
    names, sampled = draft.data.fleet_names, {each.fleet for rows in draft.data.compositions for each in rows}
    headed = f"are headed “{row.heading}”, and " * bool(row.heading)
    reason = (
        f"Its rows (from {file_name(row.place)}) {headed}give fleet {row.fleet + 1} and season "
        f"{row.season + 1}. That fleet is the {draft.words(draft.names[row.fleet])}, which has no catch "
        "then, but they are predicted with its curves, as in GMACS."
    )
    if others := [at for at in fishing if row.season in fishing[at] and at not in sampled]:
        owners = " or the ".join(draft.words(draft.names[at]) for at in others)
        reason += f" They may belong to the {owners}, which has a catch then and no composition."
        draft.model.findings.warnings.append(
            f"{row.place}: this composition is fitted as {names[row.fleet]}'s, but may be "
            f"{' or '.join(names[at] for at in others)}'s; check its fleet's number"
        )
    title = f"The {draft.words(name)} composition is from a season in which its fleet does not fish"
    draft.assume(f"{name}_idle_season", title, reason, kind="assumed")


def _groups(draft: Draft) -> dict[int, Joined]:
    frames: dict[int, list[list[CompositionRow]]] = {}
    for rows, control in zip(draft.data.compositions, draft.control.compositions, strict=True):
        frames.setdefault(control.group, []).append([row for row in rows if draft.data.is_fitted(row)])
    for group, each in frames.items():
        if len({tuple(row.year for row in rows) for rows in each}) > 1:
            place = next(rows for rows in reversed(each) if rows)[0].place
            raise InputError(f"{place}: the compositions joined as group {group} do not have the same years")
    return {group: list(zip(*each, strict=True)) for group, each in frames.items()}


def _crab(draft: Draft, row: CompositionRow) -> dict[str, Any]:
    """With two maturity states, GMACS ignores the shell of one sex, and the maturity of both."""
    data = draft.data
    has_shell = data.shells == 2 and not (data.maturities == 2 and row.sex)
    # GMACS's zero retention is a tiny constant, so the sizes "retained" are then those of the whole catch.
    retains = {"retention", "female_retention"} & set(draft.gear(row.fleet))
    return {
        "source": draft.names[row.fleet],
        "part": "total" if row.part == "retained" and not retains else row.part,
        "maturity": MATURITY_WORDS[row.maturity if data.maturities == 2 and row.sex else 0],
        "shell": ("both", "new", "old")[row.shell * has_shell],
        "sex": draft.sex(row.sex),
        "season": row.season + 1,
    }


def _parts(draft: Draft, rows: Joined) -> list[Joined]:
    return one_row_a_year(
        rows, lambda each: str([_crab(draft, row) for row in each]), lambda each: each[0].year
    )


def _labels(draft: Draft, rows: tuple[CompositionRow, ...]) -> list[str]:
    """What the rows have in common."""
    forms = {"part": "{}", "season": "season_{}", "maturity": "{}", "shell": "{}_shell", "sex": "{}"}
    found = {key: {_crab(draft, row)[key] for row in rows} for key in forms}
    usual = {"both", draft.gear(rows[0].fleet)["season"]}
    return [
        form.format(*found[key] - usual) if len(found[key] - usual) == len(found[key]) == 1 else ""
        for key, form in forms.items()
    ]


def _amounts(draft: Draft, row: CompositionRow) -> list[float]:
    """From 2.20.24, a named frame's columns beyond its sex's classes are dropped."""
    data = draft.data
    is_cut = data.has_named_compositions and row.sex and draft.versions[-1] >= 24
    return row.amounts[: data.classes_by_sex[row.sex - 1] if is_cut else data.classes]


def _composition(
    draft: Draft, name: str, group: int, part: Joined, indices: dict[int, str], precisions: dict[int, str]
) -> dict[str, Any]:
    controls = [each for each in draft.control.compositions if each.group == group]
    frames, last, row = [list(rows) for rows in zip(*part, strict=True)], controls[-1], part[0][0]
    labels = telling_apart([[*_labels(draft, (rows[0],)), draft.names[rows[0].fleet]] for rows in frames])
    samples = [
        _sample(draft, "_".join([name, *words]), rows, control)
        for rows, control, words in zip(frames, controls, labels, strict=True)
    ]
    if len({each.index and draft.control.indices[each.index - 1].catchability for each in controls}) > 1:
        for sample, control in zip(samples, controls, strict=True):
            if control.index - 1 in indices:
                sample["catchability_of"] = indices[control.index - 1]
            elif control.index:
                draft.refuse(
                    control.place, "a composition weighted by the catchability of an index without data"
                )
    scale, multiplier = draft.control.sample_sizes[group - 1], last.multiplier
    if scale.start <= 0:
        raise InputError(f"{scale.place}: the multiplier of the sample size must be above zero")
    precision = precisions.get(group) or draft.entry(f"{name}_composition_precision", scale)
    if scale.is_estimated:
        precisions.setdefault(group, name)
    elif last.likelihood != 6:  # there it multiplies the concentration alone
        multiplier, precision = multiplier * scale.start, 1.0
    fished = {year for year, _ in draft.model.fishing[row.fleet].deviations}
    settings = {
        "likelihood": _LIKELIHOODS.get(last.likelihood),
        "weight": last.emphasis if last.likelihood else 0.0,
        "sample_size_multiplier": multiplier,
        "precision": precision,
        "needs_catch": not fished or all(each.year in fished for each in frames[0]),
        "joined_with": samples[1:] or None,
    }
    return samples[0] | unless_default(
        settings, weight=1, sample_size_multiplier=1, precision=1, needs_catch=True
    )


def _sample(
    draft: Draft, name: str, rows: list[CompositionRow], control: CompositionControl
) -> dict[str, Any]:
    data, row, crab = draft.data, rows[0], _crab(draft, rows[0])
    check_terminal_year(draft, rows)
    is_survey, season = crab["source"] in draft.settings["surveys"], draft.gear(row.fleet)["season"]
    index = draft.settings["indices"].get(name, {})
    # A survey's only composition lies beside its only index.
    is_beside = is_survey and name == crab["source"] and index.get("season", season) == crab["season"]
    cells = {
        each.year: dict(zip(draft.classes, _amounts(draft, each), strict=False)) | {"sample_size": each.size}
        for each in rows
    }
    table = draft.table(name if is_beside else draft.unique(f"{name}_sizes", "tables"), data.name, cells)
    settings = {"source": crab["source"], "table": table} | crab
    settings |= {"classes": len(_amounts(draft, row)), "before_fishing": abs(control.prediction) == 2}
    settings["tail_share"] = control.pmin if control.compression == 1 else None
    classes = data.classes_by_sex[row.sex - 1] if row.sex else data.classes
    defaults = dict.fromkeys(["sex", "maturity", "shell"], "both") | {"part": "total"}
    return unless_default(settings, season=season, classes=classes, before_fishing=is_survey, **defaults)


def _pooled(draft: Draft, rows: tuple[CompositionRow, ...], pooling: str) -> np.ndarray:
    found = []
    for row in rows:
        amounts = np.array(_amounts(draft, row))
        found.append(amounts * (1 if pooling == "amounts" else row.size))
        found[-1] /= (amounts.sum() or 1) if pooling == "sample sizes" else 1
    return np.concatenate(found) / (np.concatenate(found).sum() or 1)


def _set_pooling(draft: Draft, names: list[str], parts: list[tuple[int, Joined]], output: str) -> None:
    """The version decides, unless the shares that the run printed as observed follow another's rule."""
    rows = [(group, each) for group, part in parts for each in part]
    shares = {rule: [_pooled(draft, each, rule) for _, each in rows] for rule in _POOLING.values()}
    rules = [_POOLING[max(since for since in _POOLING if since <= version)] for version in draft.versions]
    rule, evidence = rules[-1], draft.doubt_about(20) or draft.doubt_about(16)
    table = re.search(r"^-*Size_fit_summary: dataframe(.*?)^>EOD<", output, re.MULTILINE | re.DOTALL)
    printed = {tuple(words[1:3]): words for words in map(str.split, table[1].split("\n") if table else ())}

    def is_printed(rule: str) -> bool:
        for (group, each), own in zip(rows, shares[rule], strict=True):
            words = printed.get((str(group), str(each[0].year)), [])[-2 * len(own) : -len(own)]
            found = [float(word) for word in words if re.fullmatch(r"\d\.\d+", word)]
            if len(found) != len(own) or np.abs(found - own).max() > 1e-4:
                return False
        return True

    if matching := [each for each in (rule, *reversed(shares)) if is_printed(each)]:
        rule, evidence = (
            matching[0],
            f" The shares in the run's output are weighted by {_POOLING_WORDS[matching[0]]}.",
        )
        if rule not in rules:
            evidence += " That is not its version's rule, and we follow the output."
    for name in names:
        draft.settings["compositions"][name] |= {} if rule == "amounts" else {"pooling": rule}
    others = [each for each in (*reversed(rules), "amounts", "sample sizes") if each != rule]
    for other in others:
        if not np.allclose(np.concatenate(shares[rule]), np.concatenate(shares[other]), rtol=0, atol=1e-9):
            return draft.assume(
                "joined_compositions",
                f"Joined samples are weighted by {_POOLING_WORDS[rule]}",
                "A sample's amounts are its counts or shares by size. GMACS joins them as typed up to "
                "2.20.15, scales each sample to its sample size up to "
                "2.20.19, and after that multiplies the amounts by the sample size." + evidence,
                {f"compositions.{name}.pooling": other for name in names},
                f"Joined samples weighted by {_POOLING_WORDS[other]}",
            )
    return None


def _note_conventions(draft: Draft) -> None:
    data, fleets, of_catch, mixes_sexes = draft.data, draft.settings["fleets"], False, False
    for each in draft.settings["compositions"].values():
        samples = [each, *each.get("joined_with", ())]
        of_catch |= any(not s.get("before_fishing", s["source"] not in fleets) for s in samples)
        kinds = {(sample["source"], sample.get("sex")) for sample in samples}
        has_females = any(source in fleets and sex != "male" for source, sex in kinds)
        mixes_sexes |= has_females and (len(kinds) > 1 or "sex" not in each)
    if mixes_sexes and data.sexes == 2:
        draft.convention(
            "compositions_ignore_female_f",
            "A fleet's composition of both sexes ignores that females have their own F",
            "GMACS predicts it from selectivity alone, though the females' catch follows their F.",
            "Females in compositions in proportion to their F",
        )
    if data.maturities == 2 and (
        of_catch or any("timing" in each for each in draft.settings["indices"].values())
    ):
        draft.convention(
            "samples_use_mature_mortality",
            "Samples taken during a season give immature crab the mortality of mature crab",
            "GMACS predicts compositions of the catch, and timed indices, from the mature crab's rate.",
            "Immature crab in samples with their own mortality",
        )
