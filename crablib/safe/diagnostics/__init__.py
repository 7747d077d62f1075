"""The diagnostics chapter, the same for every model. Each section is a function that yields its outputs."""

from collections.abc import Callable, Collection, Iterator
from functools import partialmethod
from typing import Any

from crablib.assessment import Fit
from crablib.diagnostics.battery import Diagnostics
from crablib.errors import InputError, suggestion
from crablib.management.projection import can_project
from crablib.safe.diagnostics import acceptance, outlook, peels, profiles, residuals, simulations, surveys
from crablib.safe.diagnostics.peels import retrospective_chart as retrospective_chart
from crablib.safe.diagnostics.profiles import profile_chart as profile_chart
from crablib.safe.diagnostics.profiles import profile_frame as profile_frame
from crablib.safe.sections import Outputs, Unsteady, each_substock, is_quick, left_out, shown
from crablib.show.words import paragraph, say

SECTIONS: dict[str, tuple[str, Callable[[Fit, Diagnostics], Iterator[object]]]] = {
    "checklist": ("Acceptance checklist", acceptance.checklist),
    "jitter": ("Jitter", acceptance.jitter),
    "retrospective": ("Retrospective pattern", peels.retrospective),
    "hindcast": ("Hindcast skill", peels.hindcast),
    "profiles": ("Likelihood profiles", profiles.profiles),
    "leave_one_out": ("Leaving out each survey or index", surveys.leave_one_out),
    "residuals": ("Residuals", residuals.residuals),
    "self_test": ("Simulation self-test", simulations.self_test),
    "ofl_distribution": ("The distribution of the OFL", simulations.ofl_distribution),
    "projections": ("Projections", outlook.projections),
    "tier3": ("Tier 3", outlook.tier3),
}


def show_diagnostics(
    fit: Fit, omit: Collection[str] = (), chaotic: Collection[str] = (), **options: Any
) -> None:
    """The whole chapter, less the sections that do not apply and those that ``omit`` names, such as "tier3".

    ``chaotic`` names the sections to keep out of snapshots, since their refits end at different minima on
    different processors. ``options`` are those of `Diagnostics`.
    """
    for name in {*omit, *chaotic} - set(SECTIONS):
        raise InputError(f"the diagnostics have no section '{name}'; {suggestion(name, SECTIONS)}")
    shown(each_substock(fit, lambda each: _chapter(each, omit, chaotic, options)))


def _chapter(fit: Fit, omit: Collection[str], chaotic: Collection[str], options: dict[str, Any]) -> Outputs:
    if not fit.is_estimated:
        yield paragraph("Nothing is estimated in this scenario, so there is no fit to diagnose.")
        return
    if is_quick():
        yield left_out("the diagnostics")
        return
    battery, projects = Diagnostics(fit, **options), can_project(fit)
    applies = {
        "hindcast": "hindcast" not in omit and not battery.retrospective.mase.empty,
        "ofl_distribution": not battery.ofl_distribution.empty,
        "projections": projects,
        "tier3": projects and fit.reference_points.settings.tier != 3,
    }
    for name, (heading, outputs) in SECTIONS.items():
        if applies.get(name, True) and name not in omit:
            yield paragraph(f"## {heading}")
            yield from map(Unsteady, outputs(fit, battery)) if name in chaotic else outputs(fit, battery)


class Review:
    """The chapter a section at a time, for an author who writes between them."""

    def __init__(self, fit: Fit, **options: Any) -> None:
        self.fit, self.battery = fit, Diagnostics(fit, **options)

    def show(self, section: str) -> None:
        heading, outputs = SECTIONS[section]
        shown([left_out(f"the section “{heading}”")] if is_quick() else outputs(self.fit, self.battery))

    def retrospective(self) -> None:
        self.show("retrospective")
        self.show("hindcast")

    checklist = partialmethod(show, "checklist")
    jitter = partialmethod(show, "jitter")
    profiles = partialmethod(show, "profiles")
    leave_one_out = partialmethod(show, "leave_one_out")
    residuals = partialmethod(show, "residuals")
    self_test = partialmethod(show, "self_test")
    ofl_distribution = partialmethod(show, "ofl_distribution")
    projections = partialmethod(show, "projections")
    tier3 = partialmethod(show, "tier3")


def review(fit: Fit) -> "Review | _NoReview":
    return Review(fit) if fit.is_estimated else _NoReview()


class _NoReview:
    def __getattr__(self, _section: str) -> object:
        return lambda: say("This does not apply, as nothing is estimated.")
