"""The three-stage model's settings as this model's.

A ``[public]`` GMACS folder was once a three-stage model, so its scenarios and --set may use them too.
"""

import copy
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import casadi as ca
from pydantic import ConfigDict, Field

from crablib.errors import suggestion
from crablib.inputs.document import Document
from crablib.inputs.settings import Fraction, NotNegative, Period, Positive, Section
from crablib.models.size_structured.shapes import SHAPES

# By stage: a number, "estimate", or the name of an earlier stage whose value it shares.
Selectivity = list[NotNegative | str]


class Season(Section):
    """``ends`` is the share of the year gone, or a column of the timing table; without it, an instant."""

    ends: Fraction | str | None = None
    fleets: list[str] = []
    mating: bool = False  # MMB is taken at the start of this season
    single_capture: bool = False  # under the Baranov equation, a crab that is put back is not caught again


class Block(Section):
    years: Period
    selectivity: Selectivity


def season_problems(seasons: Sequence[Season], fleets: Collection[str], catch_equation: str) -> Iterator[str]:
    fishing = [name for season in seasons for name in season.fleets]
    for name in dict.fromkeys([*fleets, *fishing]):
        if name not in fleets:
            yield f"setting 'seasons': '{name}' is not declared; {suggestion(name, fleets)}"
        elif fishing.count(name) != 1:
            yield f"setting 'seasons': fleet '{name}' must fish in exactly one season"
    if sum(season.mating for season in seasons) != 1 or seasons[-1].ends != 1:
        yield "setting 'seasons': exactly one must have mating = true, and the last must end at 1"
    if catch_equation == "pulse" and any(each.fleets and each.ends is not None for each in seasons):
        yield "setting 'seasons': under the pulse equation, a season with fleets has no 'ends'"
    if any(each.single_capture and each.ends is not None for each in seasons):
        yield "setting 'seasons': a season with single_capture has no 'ends'"


def translated(found: Document) -> Document:
    """``found`` is changed in place. Whatever has only this model's names stays as it is."""
    recruitment, male, fleets = found["recruitment"], found["male"], found["fleets"]
    for key in ("bias_correction", "first_year_bias_correction"):
        if isinstance(recruitment.get(key), bool):
            recruitment[key] = float(recruitment[key])
    if "weight" in recruitment:
        recruitment["sd"] = recruitment.pop("weight") ** -0.5
    if "shares" in recruitment:
        male["recruit_sizes"] = {"shares": recruitment.pop("shares")}
    male |= _taken(found, "mature", "legal")
    found["conventions"] |= _taken(found, "index_divisor")
    if "stages" in found:
        found["class_names"] = found.pop("stages")
    if "transition" in found:  # it includes the crab that do not molt
        male |= {"growth": {"matrix": found.pop("transition")}, "molting": None}
    if "catch_equation" in found:
        is_pulse = found.pop("catch_equation") == "pulse"
        for number, season in enumerate(found["seasons"], 1):
            fishing, is_single = season.pop("fleets", []), season.pop("single_capture", False)
            season["fishing"] = "pulse" if is_pulse and fishing else "instant" if is_single else "continuous"
            season["growth"] = season["recruitment"] = number == len(found["seasons"])
            for name in fishing:
                fleets[name]["season"] = number
    for gear in (gear for gear in (*fleets.values(), *found["surveys"].values()) if "blocks" in gear):
        blocks = [{"years": each["years"], "values": each["selectivity"]} for each in gear.pop("blocks")]
        values = gear.get("selectivity") or [1.0] * len(found["class_names"])
        gear["selectivity"] = {"values": values, "blocks": blocks}
    for name, survey in found["surveys"].items():
        if index := _taken(survey, "table", "column", "measure"):
            found["indices"][name] = {"source": name} | found["indices"].get(name, {}) | index
    for catch in found["catches"].values():
        if catch.get("offset") and fleets.get(catch.get("fleet"), {}).get("without_data") == "mean":
            catch["zero_is_fished"] = True
    for each in found["compositions"].values():
        _taken(each, "given_as", *["part", "before_fishing"] * (each.get("source") in found["surveys"]))
        if each.get("likelihood") == "robust" and "offset" in each:
            each["offset"] = 0.0
    return found


def _taken(section: Document, *keys: str) -> Document:
    return {key: section.pop(key) for key in keys if key in section}


class _Part(Section):
    """What the translation relies on. The rest is checked under its new name."""

    model_config = ConfigDict(extra="ignore")

    blocks: list[Block] = []
    timing: dict[str, Fraction] = {}
    fleet: str = ""
    source: str = ""
    given_as: Literal["proportions", "amounts"] = "amounts"


class _Recruitment(_Part):
    weight: Positive = 1.0


class _Whole(_Part):
    catch_equation: Literal["pulse", "baranov"] = "baranov"
    stage_weights: list[Positive | Literal["table"]] = []
    class_names: list[str]
    seasons: Annotated[list[dict[str, Any]], Field(min_length=1)]
    recruitment: _Recruitment
    projection: _Part
    male: _Part
    conventions: _Part
    fleets: dict[str, _Part]
    surveys: dict[str, _Part]
    catches: dict[str, _Part]
    indices: dict[str, dict[str, Any]]
    compositions: dict[str, _Part]


class _Seasons(Section):
    seasons: list[Season]


def with_three_stage_names(given: Document, imported: Document) -> Document:
    """``given`` is the ``imported`` settings with a user's changes.

    What the three-stage model's keys change also holds in the coming year, as it did in that model, in place
    of the projection file's mean.
    """
    if "class_names" not in imported or "female" in imported:
        return given
    whole, found = _Whole.model_validate(given), copy.deepcopy(given)
    projection = found["projection"]

    def stop_averaging(key: str) -> None:
        if projection.get(key) == imported["projection"][key]:
            del projection[key]

    is_by_fleet = any("fleets" in season for season in whole.seasons)
    if is_by_fleet or "catch_equation" in found or whole.projection.timing:
        stated = whole.seasons if is_by_fleet else _by_their_ends(found)
        seasons = _Seasons.model_validate({"seasons": stated}).seasons
        if problems := list(season_problems(seasons, whole.fleets, whole.catch_equation)):
            raise ValueError("\nassessment.toml: ".join(problems))
        found |= {"seasons": [each.model_dump() for each in seasons], "catch_equation": whole.catch_equation}
        # The first season that has a length ends at that length.
        for season in (each for each in found["seasons"] if isinstance(each["ends"], str)):
            season["ends"] = season["ends"].removeprefix("end_of_")
        projection["timing"] = {
            key.removeprefix("end_of_"): at for key, at in whole.projection.timing.items()
        }
        stop_averaging("season_years")
    for section in ("fleets", "surveys"):
        for name, gear in found[section].items():
            curve = imported[section].get(name, {}).get("selectivity")
            if isinstance(curve, dict) and isinstance(gear.get("selectivity"), list):
                blocks = [{"years": b["years"], "selectivity": b["values"]} for b in curve.get("blocks", ())]
                gear.setdefault("blocks", blocks)
            elif isinstance(curve, dict) and "blocks" in gear and gear["selectivity"] == curve:
                gear["selectivity"] = curve.get("values") or _by_stage(curve, imported["size_breaks"])
            if section == "fleets" and gear.get("blocks"):
                stop_averaging("selectivity_years")
    if found.get("mortality") != imported["mortality"]:
        stop_averaging("mortality_years")
    if found.pop("stage_weights", None) is not None:
        table = imported["male"]["weight"] if "table" in whole.stage_weights else {}
        found["male"]["weight"] = table | {"values": whole.stage_weights, "unit": "lb"}
    if isinstance(found.get("assumptions"), dict):  # the import now has the bounds that it once lacked
        found["assumptions"].pop("deviation_bounds", None)
    return translated(found)


def _by_their_ends(found: Document) -> list[Document]:
    seasons = []
    for at, season in enumerate(found["seasons"], 1):
        later = [each.get("length", 0) for each in found["seasons"][at:]]
        is_known = all(isinstance(each, int | float) for each in later)
        ends = (1.0 - sum(later) if is_known else season["length"]) if season.get("length") else None
        fleets = [name for name, fleet in found["fleets"].items() if fleet.get("season", 1) == at]
        seasons.append({"ends": ends, "fleets": fleets, "mating": season.get("mating", False)})
    return seasons


def _by_stage(curve: Document, breaks: list[float]) -> list[float]:
    """A fixed curve, as shares of its last stage's value."""
    shape, sizes = SHAPES[curve["shape"]], ca.DM([(low + high) / 2 for low, high in pairwise(breaks)])
    values = shape.at(sizes, *(curve[name] for name in shape.parameters))
    return list((values / values[-1]).nonzeros())
