"""What every generated section shares: how it is shown, for one stock or for each of its substocks."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from IPython.display import Markdown, display

from crablib.assessment import Fit, SummedFit
from crablib.errors import MissingPublicData
from crablib.names import capitalised, titled
from crablib.show.outputs import Callout, Figure, Table
from crablib.show.words import paragraph

Outputs = Iterator[object]
Section = Callable[[Fit], Iterable[object]]


class Unsteady:
    """An output that can differ between processors, and so stays out of snapshots."""

    snapshot: bool | str = False

    def __init__(self, output: object) -> None:
        self.output = output


class Copied(Unsteady):
    """An output that holds the values of other people's files, of which a snapshot keeps only a digest."""

    snapshot = "digest"


def copied(fit: Fit, outputs: Iterable[object], has_estimates: bool = True) -> Outputs:
    """Outputs that show the inputs, whose tables and figures no snapshot may hold if any is a public file.

    A digest is exact, so it is kept only of those without estimates, whose last digit can vary.
    """
    kind = Unsteady if has_estimates else Copied
    is_public = any(
        each.settings.public or any(table.dataset for table in each.settings.tables.values())
        for each in (fit.assessment, *fit.assessment.substocks.values())
    )
    for output in outputs:
        yield kind(output) if is_public and isinstance(output, Table | Figure) else output


def is_quick() -> bool:
    """Whether `crablib build --quick` has asked to leave out whatever needs many refits."""
    return bool(os.environ.get("CRABLIB_QUICK"))


def left_out(what: str) -> Markdown:
    return paragraph("This quick draft leaves out <what>, since that takes many refits.", what=what)


def shown(outputs: Iterable[object]) -> None:
    for output in outputs:
        if isinstance(output, Unsteady):
            display(output.output, metadata={"crablib": {"snapshot": output.snapshot}})
        else:
            display(output)


def part_fits(fit: Fit) -> list[Fit]:
    """The fits of a sum's substocks, or else the fit itself."""
    return list(fit.parts.values()) if isinstance(fit, SummedFit) else [fit]


def named_parts(fit: SummedFit) -> dict[str, Fit]:
    """The substocks, without the whole stock's name where each of theirs only adds an area to it."""
    found = [
        re.fullmatch(rf"{re.escape(fit.settings.report.stock)}(?:, (.+)| \((.+)\))", name)
        for name in fit.parts
    ]
    areas = [capitalised(each[1] or re.sub("[-_]", " ", each[2])) for each in found if each]
    return dict(zip(areas if len(set(areas)) == len(found) else fit.parts, fit.parts.values(), strict=True))


def written(fit: Fit, section: Section) -> list[object]:
    """A section's outputs, in which fleets and surveys read as ``report.names`` has them."""
    parts = fit.parts.values() if isinstance(fit, SummedFit) else ()
    with titled({key: title for each in (*parts, fit) for key, title in each.settings.report.names.items()}):
        return list(section(fit))


def each_substock(fit: Fit, section: Section, level: int = 2) -> Outputs:
    """The section of a stock, or else that of each substock under a heading of its own."""
    if not isinstance(fit, SummedFit):
        yield from written(fit, section)
        return
    for number, (name, part) in enumerate(named_parts(fit).items(), 1):
        yield paragraph(f"{'#' * level} <name>", name=name)
        units = fit.settings.report.units
        part = (
            part if units == part.settings.report.units else part.assessment.fit(set={"report.units": units})
        )
        yield from (_scoped(output, f"substock-{number}-", name) for output in written(part, section))


def _scoped(output: object, prefix: str, name: str) -> object:
    if isinstance(output, Unsteady):
        return type(output)(_scoped(output.output, prefix, name))
    if isinstance(output, Table | Figure):
        return replace(output, label=prefix + output.label, caption=f"{name}: {output.caption}")
    if isinstance(output, Callout):
        return replace(output, title=f"{name}: {output.title or output.kind}")
    if isinstance(output, Markdown):
        return Markdown(re.sub(r"^#", "##", output.data.replace("{numref}`", f"{{numref}}`{prefix}")))
    return output


def scenario_fits(fit: Fit) -> tuple[dict[str, Fit], list[str]]:
    """Each scenario's fit by its title, this one first; and the titles of those lacking public files."""
    fits, absent = {fit.title: fit}, []
    for name in fit.assessment.scenarios:
        try:
            fits |= fit.assessment.fits(name) if name != fit.scenario else {}
        except MissingPublicData:
            absent.append(fit.assessment.variant(name).scenario_title)
    return fits, absent


def numbered(label: str, at: int) -> str:
    """The label of one of a run of figures."""
    return f"{label}-{at + 1}" if at else label


def references(label: str, count: int) -> str:
    """To a run of figures."""
    first, last = (f"{{numref}}`{numbered(label, at)}`" for at in (0, count - 1))
    return first if count == 1 else f"{first} {'and' if count == 2 else 'to'} {last}"


def referred(outputs: Sequence[Table | Figure]) -> str:
    """To tables or figures that follow each other."""
    ends = dict.fromkeys(f"{{numref}}`{each.label}`" for each in (outputs[0], outputs[-1]))
    return (" and " if len(outputs) == 2 else " to ").join(ends)


def continued(caption: str, at: int) -> str:
    """The caption of one of a run. A later one has only its first sentence."""
    return f"{caption.partition('. ')[0].removesuffix('.')}, for further series." if at else caption
