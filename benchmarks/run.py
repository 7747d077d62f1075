"""Time crablib against its targets, GMACS and TMB, and print Markdown tables for docs/performance.md.

It needs Linux, the public data, and for `peer` Debian's r-cran-tmb and r-cran-rcppeigen. It exits 1 if a
target is missed.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import stocks
from long_series import write_simulated
from timing import CRABLIB, RELEASED, ROOT, Bench, library_path, process, seconds, typical

import crablib
from crablib.diagnostics.jitter import jitter

FIT = (*CRABLIB, "fit", "--json")
BUILD = (Path(sys.executable).parent / "jupyter-book", "build", ".", "--quiet")


def peer(bench: Bench) -> None:
    shutil.copy(ROOT / "benchmarks/smbkc2012.cpp", bench.scratch)
    assessment = crablib.load("smbkc-2012")
    tmb = partial(process, "Rscript", ROOT / "benchmarks/peer.R", assessment.folder, cwd=bench.scratch)
    first_tmb, first = tmb("first").seconds, typical(lambda: process(*FIT, "smbkc-2012")).seconds
    lines = tmb("jitter").output.splitlines()
    pairs = [line.split("=") for line in lines if line.count("=") == 1 and " " not in line]
    theirs, fit = {name: float(value) for name, value in pairs}, assessment.fit()
    objective, advice = fit.solution.objective, fit.reference_points
    found = (
        f"{objective:.5f} and {advice.ofl:.5f} ({advice.standard_errors['ofl']:.5f}) against "
        f"{theirs['objective']:.5f} and {theirs['ofl']:.5f} ({theirs['ofl_se']:.5f})"
    )
    if not (abs(objective - theirs["objective"]) <= 0.001 and abs(advice.ofl / theirs["ofl"] - 1) <= 0.001):
        raise RuntimeError(f"crablib and TMB do not reach one optimum, so their times say nothing: {found}")
    bench.row("The 2012 model's objective and OFL (SE), against TMB's", "The same", found, True)

    def against_tmb(work: str, ours: float, peers: float, least: float) -> None:
        measured = f"{ours:.2f} s against {peers:.2f} s: {peers / ours:.1f} times"
        bench.row(work, f"{least:g} times faster than TMB", measured, peers / ours >= least)

    against_tmb("From nothing to its first fit with standard errors", first, first_tmb, 10)
    chosen = os.environ.get("CRABLIB_JOBS", "")
    for cores, words in ((2, "2 cores"), (1, "1 core")):
        os.environ["CRABLIB_JOBS"] = str(cores)
        ours = seconds(lambda: jitter(fit), 3)
        against_tmb(f"Its 100 jitters, {words} for both", ours, theirs[f"seconds_{cores}"], 8)
    os.environ["CRABLIB_JOBS"] = chosen
    returned, peers = jitter(fit).returned, theirs["at_minimum"]
    measured = f"{returned} against {peers:.0f}"
    bench.row("Those starts that reach the minimum", "As many as TMB's", measured, returned >= peers)


def refit(bench: Bench) -> None:
    fit, rng = crablib.load("smbkc-2012").fit(), np.random.default_rng(0)

    def on_new_data(with_errors: bool) -> None:
        terms = [
            term.simulated(each, rng) for term, each in zip(fit.solution.terms, fit.predictions, strict=True)
        ]
        found = fit.solution.with_terms(terms).minimised(near=fit.solution)
        assert fit.at(found).reference_points.abc if with_errors else found.is_stationary

    plain, full = (1000 * seconds(partial(on_new_data, errors), 31) for errors in (False, True))
    measured = f"{plain:.0f} ms; {full:.0f} ms with its Hessian, OFL and ABC"
    bench.row("One warm refit of the 2012 model", "50 ms", measured, plain <= 50)


def long(bench: Bench) -> None:
    def timed(length: int) -> np.ndarray:
        folder = bench.scratch / f"years-{length}"
        write_simulated(folder, length)
        whole = process(*FIT, folder)
        assert json.loads(whole.output)["converged"]
        return np.array(
            [seconds(lambda: crablib.load(folder).fit().to_json(), 3), whole.seconds, whole.megabytes]
        )

    shorter, longer = timed(35), timed(350)
    alone, whole, memory = longer / shorter
    measured = f"{longer[0]:.3g} s against {shorter[0]:.2g} s: {alone:.1f} times"
    bench.row("A series ten times as long, the fit alone", "20 times the time", measured, alone <= 20)
    target, measured = "30 times the time, 10 times the memory", f"{whole:.1f} and {memory:.1f} times"
    bench.row("The same, whole process", target, measured, whole <= 30 and memory <= 10)


def book(bench: Bench) -> None:
    copy = bench.scratch / "book"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "tests", "crablib", "data"))
    build = partial(process, *BUILD, cwd=copy, CRABLIB_CACHE=bench.scratch / "book-cache")
    cold = build()
    bench.row(
        "Whole book with diagnostics and PDFs, nothing cached",
        "3 minutes and 2 GB",
        f"{cold.seconds:.0f} s and {cold.megabytes / 1000:.1f} GB",
        cold.seconds <= 180 and cold.megabytes <= 2000,
    )
    with (copy / "chapters/smbkc-2012/05-approach.md").open("a", encoding="utf-8") as page:
        page.write("\nOne more sentence.\n")
    again = build().seconds
    bench.row("Rebuild after editing one chapter's prose", "15 s", f"{again:.1f} s", again <= 15)


def released(bench: Bench) -> None:
    """The released commit's own chapters and contents, built by its library and then by today's."""
    old, new = bench.released, bench.scratch / "same-pages"
    shutil.copytree(old / "chapters", new / "chapters")
    shutil.copy(old / "_toc.yml", new)
    shutil.copy(ROOT / "_config.yml", new)  # it names the extension, which has moved

    def cold(folder: Path, library: Path) -> tuple[float, set[Path]]:
        process(sys.executable, "-m", "compileall", "-q", library / "crablib")
        run = process(*BUILD, cwd=folder, PYTHONPATH=library_path(library), CRABLIB_CACHE=f"{folder}-cache")
        site = folder / "_build/html"
        made = [*site.glob("chapters/**/*.html"), *site.glob("pdf/*.pdf")]
        return run.seconds, {path.relative_to(site) for path in made}

    (then, theirs), (now, ours) = cold(old, old), cold(new, ROOT)
    if unshared := sorted(map(str, ours ^ theirs)):
        raise RuntimeError(f"Only one of the two builds made {', '.join(unshared)}")
    bench.row(
        f"The {len(ours)} pages and PDFs of commit {RELEASED}, nothing cached",
        "1.5 times as long as with its own library",
        f"{now:.0f} s against {then:.0f} s: {now / then:.2f} times",
        now <= 1.5 * then,
    )


PARTS: dict[str, Callable[[Bench], None]] = {name: partial(stocks.refit, name=name) for name in stocks.STOCKS}
PARTS |= {each.__name__: each for each in (stocks.cached, stocks.diagnose, stocks.thorough, stocks.rival)}
PARTS |= {each.__name__: each for each in (peer, refit, long, book, released)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"no part {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
    os.environ["CRABLIB_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(Path(temporary))
        print(f"U is {bench.unit:.2f} s.", file=sys.stderr)
        for name in names:
            try:
                PARTS[name](bench)
            except (RuntimeError, OSError, crablib.InputError) as error:  # the other parts' times are kept
                print(error, file=sys.stderr)
                bench.row(f"`{name}`", "", "Failed to run", False)
        print(bench.report())
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
