"""The values and verdicts that a report's sentences use."""

from crablib.assessment import Fit, SummedFit
from crablib.management.mean_catch import MeanCatch
from crablib.management.reference_points import ReferencePoints
from crablib.models.size_structured.settings import Structure
from crablib.safe.units import Units
from crablib.show.words import above_or_below, crab_year, digits, percent, spans


def facts(fit: Fit) -> dict[str, str]:
    """What a report's sentences may say of any fit, for ``prose(**facts(fit))``."""
    report, last = fit.assessment.settings.report, fit.terminal_year
    values = {
        "stock": report.stock,
        "title": report.title,
        "scenario": fit.title,
        "first_year": str(fit.graph.years[0]),
        "year": str(last),
        "season": crab_year(last),
        "last_season": crab_year(last - 1),
        "natural_mortality": f"{fit.parameters.estimate['natural_mortality']:.3g}"
        if "natural_mortality" in fit.graph.reported
        else "–",
        "parameter_count": str(len(fit.solution.free)),
    }
    if not (fit.gives_advice or fit.is_tier_5):
        return values
    advice, units = fit.reference_points, Units.of(fit)
    values |= {
        "status": advice.status,
        "overfishing": _overfishing(advice, units),
        "buffer": percent(advice.settings.buffer or 0.0),
        "ofl_retained": units.both(advice.components["retained"]),
    }
    values |= {
        name: units.both(getattr(advice, name))
        for name in ("bmsy", "msst", "mmb", "current_mmb", "ofl", "max_abc", "abc")
    }
    if isinstance(advice, MeanCatch):
        return values | {"catch_years": spans(advice.catch_years)}
    if fit.last_settled_year("mmb") in fit.confidential_years("mmb"):
        values["current_mmb"] = "confidential"
    return values | {
        "bmsy_years": spans(advice.bmsy_years),
        "gamma": f"{advice.settings.gamma:g}",
        "fmsy": f"{advice.fmsy:.3g}",
        "fofl": f"{advice.fofl:.3g}",
        "ratio": f"{advice.ratio:.2f}",
        "against_bmsy": above_or_below(advice.mmb, advice.bmsy),
        "against_msst": above_or_below(advice.current_mmb, advice.msst),
        "overfished": "overfished" if advice.overfished else "not overfished",
        "approaching": "below" if advice.mmb < advice.msst else "at or above",
        "ofl_crab": digits(advice.ofl_crab),
        "ofl_log_sd": digits(advice.ofl_log_sd),
        "p_star": f"{advice.settings.p_star:g}" if advice.settings.p_star else "not set",
    }


def _overfishing(advice: ReferencePoints, units: Units) -> str:
    year = advice.fit.terminal_year - 1
    if year in advice.fit.inputs.history_conflicts:
        return (
            f"Overfishing in {crab_year(year)} is not judged, because the history table's figures for that "
            "season disagree with each other or with the catch data."
        )
    if advice.overfishing is None and year in advice.fit.inputs.confidential_years:
        return f"Overfishing in {crab_year(year)}, whose catch is confidential, cannot be judged here."
    if advice.overfishing is None:
        history = advice.fit.inputs.tables.get("history")
        has_ofl = history is not None and history.values.ofl.notna().get(year, False)
        return (
            f"Overfishing in {crab_year(year)} cannot be judged, because the record of past advice lacks "
            f"that season's {'total catch' if has_ofl else 'OFL'}."
        )
    verdict = "overfishing occurred" if advice.overfishing else "overfishing did not occur"
    if year in advice.fit.inputs.confidential_years:
        return f"In {crab_year(year)}, whose catch is confidential, {verdict}."
    row = advice.fit.inputs.tables["history"].values.loc[year]
    relation = above_or_below(row.total_catch, row.ofl)
    return (
        f"The total catch of {crab_year(year)}, {units.both(row.total_catch)}, was {relation} that year's "
        f"OFL of {units.both(row.ofl)}, so {verdict}."
    )


def mmb_follows_fishery(fit: Fit) -> bool:
    """Whether the coming season's catch lowers that season's MMB. In some stocks, mating comes first."""
    if isinstance(fit, SummedFit):
        return any(map(mmb_follows_fishery, fit.parts.values()))
    settings = fit.settings
    if not isinstance(settings, Structure):
        return fit.graph.series["mmb"].projected
    mating = next(at for at, season in enumerate(settings.seasons) if season.mating)
    return any(settings.season_of(catch) < mating for catch in settings.catches.values())
