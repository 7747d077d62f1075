"""What each command does and prints. Each imports only what it needs, so that a fit starts quickly."""

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from crablib.assessment import Assessment, Fit, SummedFit, bundled_folders, load
from crablib.authoring.check import check_assessment, check_fit, check_previous
from crablib.cache import cached
from crablib.errors import InputError, NotConverged
from crablib.estimation.search import RIVAL_OBJECTIVE
from crablib.inputs.document import FILE, parse_override
from crablib.inputs.units import BIOMASS_UNITS, BiomassUnit, crab_year
from crablib.management.json_result import parameters_in, plain

_ADVICE = {"bmsy": "BMSY proxy", "msst": "MSST", "mmb": "MMB", "ofl": "OFL", "abc": "ABC"}


def fit(options: Namespace) -> int:
    assessment = _variant(options).variant(set={"search.thorough": True} if options.thorough else None)
    fitted = cache(assessment.fit)
    options.units = _units(options, assessment)
    if options.save_starts:
        from crablib.authoring.starts import check_can_save, save_starts

        check_can_save(assessment)

    def outputs() -> tuple[dict[str, Any], str, NotConverged | None]:
        report = fitted().to_json(options.units)
        try:
            fitted().require_convergence()
        except NotConverged as failure:
            return report, "", failure
        with redirect_stdout(io.StringIO()) as text:
            _print_fit(fitted(), report, BIOMASS_UNITS[options.units])
        return report, text.getvalue(), None

    # What is printed is kept too, since a large model takes seconds merely to write down. The cache's own
    # checksum leaves this file out.
    asked = (assessment.name, assessment.scenario, assessment.overrides, options.units)
    report, text, failure = cached(
        (Path(__file__).read_bytes(), asked, assessment.key, assessment.checksums), outputs
    )
    _warn(report["warnings"])
    if options.json:
        _print_json(report)
    else:
        print(text, end="")
    if failure:
        raise failure
    if options.save_starts:
        print(f"Saved the estimates as [{save_starts(fitted())}] in {FILE}.", file=sys.stderr)
    return 0


def _print_fit(result: Fit, report: dict[str, Any], unit: BiomassUnit) -> None:
    checks, points = result.convergence, report["reference_points"]
    print(f"{result.assessment.settings.report.title}: scenario {result.scenario}")
    if result.is_estimated:
        print(f"Converged: objective {result.objective:.3f}, largest gradient {checks.largest_gradient:.1e}")
        print(
            f"On a bound: {', '.join(checks.on_bounds) or 'none'}. Unidentified: "
            f"{', '.join(checks.unidentified) or 'none'}."
        )
        shown = parameters_in(result, unit).drop([*result.graph.yearly, *result.graph.curves])
        _print_table("Parameters (--json has the yearly ones)", shown.reset_index())
    elif isinstance(result, SummedFit):
        points_of = {name: part["reference_points"] for name, part in report["substocks"].items()}
        shown = pd.DataFrame(points_of).T[["status", "fofl", *_ADVICE]].infer_objects()
        _print_table(f"Substocks ({unit.name})", shown.rename_axis("substock").reset_index())
    else:
        print("Nothing is estimated: this is a calculation, not a fit.")
    if result.gives_advice or result.is_tier_5:
        fofl = "" if points["fofl"] is None else f", FOFL {points['fofl']:.3f} per year"
        print(f"\nAdvice for {crab_year(result.terminal_year)}: Tier {points['status']}{fofl}")
        for key, name in _ADVICE.items():
            if points[key] is not None:
                print(f"  {name:<11}{points[key]:>10.5g} {unit.name}")
    else:
        latest = result.series[result.series.quantity == result.headline].tail(5)
        if result.graph.series[result.headline].dimension == "biomass":
            latest[["estimate", "se"]] *= unit.factor
            _print_table(f"Latest years ({unit.name})", latest)
        else:
            _print_table("Latest years (million crab)", latest)
    _print_minima(result, report, unit)


def _print_minima(result: Fit, report: dict[str, Any], unit: BiomassUnit) -> None:
    minima, error = pd.DataFrame(report["minima"]), report["reference_points"]["ofl_se"]
    if len(minima) > 1:
        is_biomass = result.gives_advice or result.graph.series[result.headline].dimension == "biomass"
        columns = ["objective", "above_fit", *(["bmsy", "mmb", "ofl"] if result.gives_advice else ["stock"])]
        _print_table(
            f"Minima that are lower than the fit (*), or within {RIVAL_OBJECTIVE:g} likelihood units "
            f"({unit.name if is_biomass else 'million crab'})",
            minima[columns]
            .assign(**{name: minima[name].map("{:.3f}".format) for name in columns[:2]})
            .assign(fit=minima.is_fit.map({True: "*", False: ""})),
        )
        if error is not None:
            print(
                f"Their OFLs run from {minima.ofl.min():.5g} to {minima.ofl.max():.5g}. "
                f"The standard error of the fit's OFL is {error:.3g}."
            )
    if result.settings.search.thorough and len(minima):
        alone = f" No other lies within {RIVAL_OBJECTIVE:g} likelihood units." * (len(minima) == 1)
        print(f"\nThis fit is the lowest minimum that the thorough search found.{alone}")


def diagnose(options: Namespace) -> int:
    if options.jobs is not None:
        os.environ["CRABLIB_JOBS"] = str(options.jobs)
    result = _variant(options).fit()
    options.units = _units(options, result.assessment)
    unit = BIOMASS_UNITS[options.units]
    _warn(result.warnings_in(unit))
    battery = result.diagnose(
        starts=options.starts,
        peels=options.peels,
        replicates=options.replicates,
        mcmc_draws=options.mcmc,
        seed=options.seed,
        profiled=options.profile,
    )
    if options.json:
        _print_json(battery.to_json(options.units))
        return 0
    tables = battery.tables(unit)
    print(f"{result.settings.report.title}: scenario {result.scenario}\n")
    if better := battery.better_minimum(unit):
        print(f"First of all, {better}.\n")
    for row in tables.pop("checklist").itertuples():
        print(f"{row.result:<8} {row.check:<21} {row.finding}")
    for name, table in tables.items():
        shown = table[table.year == table.year.max()] if name == "projections" else table
        units = {column: f"{column} ({each})" for column, each in battery.column_units(name, unit).items()}
        shown = shown.loc[:, ~shown.columns.str.match("component:|multipliers")].rename(columns=units)
        _print_table(name.replace("_", " ").capitalize(), shown)
    return 0


def check(options: Namespace) -> int:
    assessment = load(options.assessment)
    problems, warnings = check_assessment(assessment)
    problems += check_previous(assessment)
    if not (problems or options.no_fit):
        warnings = list(dict.fromkeys([*check_fit(assessment), *warnings]))
    _warn(warnings)
    if problems:
        raise InputError(*problems)
    count = f"{len(warnings)} warning{'s' * (len(warnings) > 1)}"
    print(
        f"{options.assessment}: " + (f"no errors, but {count} to read" if warnings else "no problems found")
    )
    return 0


def new(options: Namespace) -> int:
    from crablib.authoring.new import new_folder
    from crablib.authoring.past_advice import what_remains
    from crablib.authoring.starter import model_folder, summing_folder

    if options.source is None and (options.next_year or options.scenario):
        raise InputError(f"{'--next-year' if options.next_year else '--scenario'}: it goes only with --from")
    if options.model is not None:
        model_folder(options.folder, options.model, options.stock)
        task = "Put your own settings and tables in place of the invented ones"
    elif options.substocks:
        summing_folder(options.folder, [load(name) for name in options.substocks], options.stock)
        task = "The settings and tables stay in the substocks' own folders. Write its chapters"
    else:
        source = load(options.source)
        _warn(new_folder(options.folder, source, options.scenario, options.stock, options.next_year))
        task = "Append the new year's rows to its tables"
    print(f"Wrote {options.folder}. {task}, then run 'crablib build' on it.")
    if options.next_year:
        print(*what_remains(load(options.folder), source.variant(options.scenario)), sep="\n")
    return 0


def build(options: Namespace) -> int:
    from crablib.authoring.folder import add_chapters
    from crablib.authoring.refits import refit_ahead
    from crablib.publish import build_report

    if not options.folder.is_dir():
        raise InputError(f"{options.folder}: no such folder; 'crablib new' starts one")
    assessment = load(options.folder)
    problems, warnings = check_assessment(assessment)
    if not problems and add_chapters(assessment.folder):
        print(f"{options.folder} had no chapters, so it now has those of the SAFE outline.", file=sys.stderr)
    if options.final and not problems:
        from crablib.publish import cover, results, unfilled

        cover.refuse_final(unfilled.in_folder(assessment.folder))
        cover.refuse_final([], results.convergence_problems(assessment))
    _warn(warnings if problems else dict.fromkeys([*assessment.fit().warnings, *warnings]))
    if problems:
        raise InputError(*problems)
    assessment.fit().require_convergence()
    if not options.quick:
        refit_ahead(assessment)
    site = build_report(options.folder, options.quick, options.final)
    for pattern in ("html/index.html", "html/pdf/*.pdf", "html/pdf/*.docx", "*-archive*.zip"):
        for path in sorted(site.parent.glob(pattern)):
            print(path)
    for path in site.parent.glob("*-archive-CONFIDENTIAL.zip"):
        _warn([f"{path.name} holds the confidential values that the report hides; do not publish it"])
    return 0


def compare(options: Namespace) -> int:
    from crablib.authoring.compare import compare_assessments

    old, new = (load(name).variant(options.scenario) for name in (options.old, options.new))
    changes = compare_assessments(old, new)
    unit, factor = BIOMASS_UNITS[_units(options, new)]
    bridge = changes.bridge.copy()
    if "legal" in bridge:
        shown_unit = "million crab"
    else:
        shown_unit = unit
        bridge[bridge.columns.difference(["step", "year", "problem"])] *= factor
    tables = {"data": changes.data, "settings": changes.settings, "bridge": bridge}
    if options.json:
        _print_json(
            plain(
                {"units": {"biomass": unit, "abundance": "million crab"}}
                | {name: each.to_dict("records") for name, each in tables.items()}
            )
        )
        return 0
    print(f"Summary of major changes, from {old.name} to {new.name}")
    _print_table("Changes to the data", changes.data)
    _print_table("Changes to the settings", changes.settings)
    _print_table(f"Bridge: each step keeps the ones before ({shown_unit})", bridge.dropna(axis=1, how="all"))
    return 0


def import_gmacs(options: Namespace) -> int:
    from crablib.authoring.gmacs_comparison import compare_with_gmacs
    from crablib.authoring.new import imported_folder
    from crablib.inputs.gmacs import convert
    from crablib.inputs.gmacs.run_file import run_files

    files = run_files(options.data, options.control, options.projection, options.estimates)
    units = {"crab_unit": options.crab_unit, "biomass_unit": options.biomass_unit}
    conversion = convert(**files, **units, version=options.gmacs_version, stock=options.stock)
    imported_folder(options.out, conversion.document, conversion.files)
    print(f"Wrote {options.out}.")
    for each in conversion.document.get("assumptions", {}).values():
        print(f"{each['kind'].capitalize()}: {each['title']}. {each['reason']}")
    _warn(conversion.warnings)
    if options.estimates:
        table = compare_with_gmacs(load(options.out), conversion)
        shown = table.assign(agrees=table.agrees.map({True: "yes", False: "NO"}).fillna("-")).reset_index()
        shown[["gmacs", "crablib"]] = shown[["gmacs", "crablib"]].map("{:.4f}".format, na_action="ignore")
        shown["difference"] = shown.difference.map("{:.2g}".format, na_action="ignore")
        _print_table(
            "GMACS beside crablib, both at GMACS's estimates", shown.rename(columns={"gmacs": "GMACS"})
        )
        _warn(table.attrs["warnings"])
        if not table.agrees.all():
            _warn(
                ["the import does not reproduce this run; see the rows marked NO, and the assumptions above"]
            )
    return 0


def fetch_data(_options: Namespace) -> int:
    from crablib.inputs.public import fetch_missing

    for path in fetch_missing():
        print(path)
    return 0


def area_swept(options: Namespace) -> int:
    from crablib.inputs import area_swept as estimator

    estimates = estimator.area_swept(estimator.read_hauls(options.hauls))
    if estimates.se.isna().any():
        _warn(["a stratum with one haul has no variance, so its survey has no CV"])
    if options.json:
        _print_json(plain({"units": {"abundance": "crab"}, "estimates": estimates.to_dict("records")}))
    else:
        print(
            estimates.round({"abundance": 0, "se": 0, "cv": 4})
            .dropna(axis=1, how="all")
            .to_string(index=False, na_rep="-")
        )
    return 0


def list_bundled(_options: Namespace) -> int:
    for name, folder in bundled_folders().items():
        print(f"{name:<23}{', '.join(load(folder).scenarios)}")
    return 0


def _variant(options: Namespace) -> Assessment:
    overrides = dict(map(parse_override, options.set))
    return load(options.assessment).variant(options.scenario, options.through, overrides)


def _units(options: Namespace, assessment: Assessment) -> str:
    """What a person reads follows the report. A program gets million lb unless it asks."""
    return str(options.units or ("lb" if options.json else assessment.settings.report.units))


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False))


def _print_table(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}")
    print(
        table.to_string(index=False, na_rep="-", float_format=lambda value: f"{value:.6g}")
        if len(table)
        else "none"
    )
