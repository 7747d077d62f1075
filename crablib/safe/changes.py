"""Section A: what has changed since the previous assessment, and what each change did."""

import pandas as pd

from crablib.assessment import Fit
from crablib.authoring.compare import compare_assessments
from crablib.diagnostics.wording import quantity_name
from crablib.inputs.units import Dimension
from crablib.safe.data import new_information
from crablib.safe.diagnostics.phrases import movement
from crablib.safe.sections import Outputs, each_substock, shown
from crablib.safe.units import Units
from crablib.show.outputs import Table
from crablib.show.words import capitalised, counted, label, listing, paragraph

_MOST_NAMED, _MOST_SETTINGS = 6, 3


def show_changes(fit: Fit) -> None:
    shown(each_substock(fit, _changes, level=3))


def _changes(fit: Fit) -> Outputs:
    assessment, units = fit.assessment, Units.of(fit)
    if (old := assessment.previous()) is None:
        yield paragraph(
            "The preceding assessment is not at hand in a form that can be refitted, so the changes of data "
            "and methods, and their effects, are not calculated here. <new>",
            new=new_information(fit),
        )
        return
    found = compare_assessments(
        old.variant(fit.scenario if fit.scenario in old.scenarios else None), assessment
    )
    dimension: Dimension = "crab" if "legal" in found.bridge else "biomass"
    amounts = found.bridge.columns.difference(["step", "year", "problem"])
    bridge = found.bridge.assign(**units.scaled(found.bridge[amounts], dimension)).dropna(axis=1, how="all")
    yield paragraph(
        "The previous assessment is “<name>”. <count> <effect> ({numref}`bridge`).",
        name=old.settings.report.title,
        count=_count(len(found.data), len(found.settings)),
        effect=_effect(bridge, units.name(dimension)),
    )
    if len(found.data):
        yield from _data(found.data)
    if len(found.settings):
        yield from _methods(found.settings)
    bridge["step"] = bridge.step.map(_step)
    headings = {"step": "Step", "year": "Season", "problem": "Problem"}
    largest = bridge[bridge.columns.intersection(amounts)].abs().max(axis=None)
    yield Table(
        bridge.rename(columns=lambda name: headings.get(name, f"{label(name)} ({units.name(dimension)})")),
        "The effect of each change. Each step keeps the ones before it.",
        "bridge",
        3 if largest < 100 else 1,
    )


def _data(changes: pd.DataFrame) -> Outputs:
    kinds = {
        r"added \d{4}": "New years are added to {}.",
        r"revised|(?:added|removed) \d+ row|rows": "Earlier values are revised in {}.",
        r"removed \d{4}": "Years are dropped from {}.",
        "table added": "The assessment now also reads {}.",
        "table removed": "It no longer reads {}.",
    }
    words = []
    for pattern, sentence in kinds.items():
        if names := [
            label(name, False) for name in changes.table[changes.change.str.match(pattern)].unique()
        ]:
            few = len(names) <= _MOST_NAMED
            words.append(sentence.format(f"the {listing(names)} data" if few else f"{len(names)} tables"))
    yield paragraph("**Input data.** <text> {numref}`changed-data` lists each change.", text=" ".join(words))
    frame = pd.DataFrame({"Data": changes.table.map(label), "Change": changes.change.str.replace("_", " ")})
    yield Table(frame, "Changes to the data.", "changed-data")


def _methods(changes: pd.DataFrame) -> Outputs:
    """Starting values only steer the search, so they are counted and not listed."""
    is_start = changes.setting.str.startswith("starts.")
    rows = changes[~is_start].assign(setting=changes.setting.map(_setting))
    rows = rows.replace({"None": "not set", "True": "yes", "False": "no"})
    words = [f"{row.setting} from {row.old} to {row.new}" for row in rows.itertuples()]
    what = listing(words) if len(words) <= _MOST_SETTINGS else counted(len(words), "setting")
    starts = f"The search has {counted(int(is_start.sum()), 'new starting value')}." * bool(is_start.any())
    yield paragraph(
        "**Methods.** "
        + "This assessment changes <what> ({numref}`changed-settings`). " * bool(words)
        + "<starts>",
        what=what,
        starts=starts,
    )
    if words:
        frame = rows.assign(setting=rows.setting.map(capitalised))
        yield Table(frame.rename(columns=label), "Changes to the settings.", "changed-settings")


def _setting(path: str) -> str:
    """``fleets.pot.handling_mortality`` is ``pot handling mortality``."""
    parts = path.split(".")
    if len(parts) > 1 and parts[0] in ("management", "fleets", "surveys", "parameters"):
        parts = parts[1:]
    return label("_".join(parts), capital=False)


def _step(step: str) -> str:
    return f"Change of {_setting(step.removeprefix('Setting '))}" if step.startswith("Setting ") else step


def _count(data: int, settings: int) -> str:
    if not data and not settings:
        return "Neither the data nor the settings have changed since."
    changes = [counted(count, "change") for count in (data, settings)]
    return f"This one makes {changes[0]} to the data and {changes[1]} to the settings."


def _effect(bridge: pd.DataFrame, unit: str) -> str:
    """Of all the changes, and of the largest step, without a full stop."""
    name = "ofl" if "ofl" in bridge else bridge.columns[2]
    subject = "the OFL" if name == "ofl" else quantity_name(name)
    old, new, steps = (
        bridge[name].iloc[0],
        bridge[name].iloc[-1],
        bridge.get(f"{name}_change", pd.Series()).abs().dropna(),
    )
    if pd.isna(old) or pd.isna(new):
        return f"Only one of the two gives {subject}"
    total = f"From that assessment to this, {subject} {movement(new, old, unit)}"
    if len(steps) < 2 or not steps.any():
        return total
    return f"{total}. The step that moves it most is “{_step(bridge.step[steps.idxmax()])}”"
