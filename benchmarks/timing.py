"""Whole processes timed with their memory, the unit U, and the Markdown tables that report them."""

import io
import os
import re
import subprocess
import sys
import tarfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median

import psutil

ROOT = Path(__file__).resolve().parents[1]
CRABLIB = (sys.executable, "-m", "crablib")
RELEASED = "3a7b355"


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak of the process and its children together
    output: str


def process(*command: object, cwd: Path = ROOT, allowed: Sequence[int] = (0,), **environment: object) -> Run:
    """Unless ``environment`` says otherwise, it runs this checkout's library without the cache."""
    settings = os.environ | {"PYTHONPATH": ROOT, "CRABLIB_CACHE": "off"} | environment
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed crablib is not recompiled at each start
    sizes, ended, started = [0], threading.Event(), time.perf_counter()
    child = psutil.Popen(
        list(map(str, command)),
        cwd=cwd,
        env={name: str(value) for name, value in settings.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )

    def watch() -> None:
        while not ended.wait(0.05):
            with suppress(psutil.Error):  # a process ended while it was being measured
                sizes.append(sum(each.memory_info().rss for each in [child, *child.children(recursive=True)]))

    threading.Thread(target=watch, daemon=True).start()
    output, errors = child.communicate()
    elapsed = time.perf_counter() - started
    ended.set()
    if child.returncode not in allowed or (child.returncode and not output):
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{errors}")
    return Run(elapsed, max(sizes) / 1e6, output)


def typical(run: Callable[[], Run], budget: float = 15.0) -> Run:
    """The median of as many runs as fit in ``budget`` seconds, from one to nine."""
    runs = [run()]
    runs += [run() for _ in range(min(int(budget / runs[0].seconds), 9) - 1)]
    return sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def _pins(checkout: Path) -> dict[str, str]:
    lines = (checkout / "requirements.txt").read_text(encoding="utf-8").splitlines()
    return {line.partition("==")[0]: line for line in lines if re.match(r"[\w.-]+==", line)}


def library_path(checkout: Path) -> str:
    return os.pathsep.join(map(str, (checkout, checkout / "packages")))


class Bench:
    """A scratch folder, and the rows of the report by the header of their table."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.tables: dict[tuple[str, ...], list[list[str]]] = {}
        self.missed = 0

    @cached_property
    def released(self) -> Path:
        """That commit's files, and beside them the packages that it pins and today's library has dropped."""
        folder = self.scratch / "released"
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        today = _pins(ROOT)
        if dropped := [pin for name, pin in _pins(folder).items() if name not in today]:
            process(
                sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "packages", *dropped
            )
        return folder

    @cached_property
    def unit(self) -> float:
        """U in seconds: an uncached `crablib fit smbkc-2024` by the released library."""

        def fit() -> Run:
            return process(
                *CRABLIB, "fit", "smbkc-2024", cwd=self.released, PYTHONPATH=library_path(self.released)
            )

        fit()  # this and the next leave both libraries compiled
        process(sys.executable, "-m", "compileall", "-q", ROOT / "crablib")
        return typical(fit, budget=20).seconds

    def add(self, cells: dict[str, str], is_met: bool | None) -> None:
        cells = cells | {"Met": "" if is_met is None else "Yes" if is_met else "**No**"}
        self.missed += is_met is not None and not is_met
        self.tables.setdefault(tuple(cells), []).append(list(cells.values()))
        print(_line(list(cells.values())), file=sys.stderr)

    def row(self, work: str, target: str, measured: str, is_met: bool | None = None) -> None:
        self.add({"Work": work, "Target": target, "Measured": measured}, is_met)

    def in_units(self, work: str, run: Run, most: float | None, gigabytes: float | None = None) -> None:
        """A whole process against its target in U, and in memory if it has one."""
        units = run.seconds / self.unit
        self.row(
            work,
            "" if most is None else f"{most:g} U" + (f" and {gigabytes:g} GB" if gigabytes else ""),
            f"{units:.3g} U ({run.seconds:.3g} s) and {run.megabytes:,.0f} MB",
            most and units <= most and (gigabytes is None or run.megabytes <= 1000 * gigabytes),
        )

    def report(self) -> str:
        tables = [
            "\n".join([_line(header), "|---" * len(header) + "|", *map(_line, rows)])
            for header, rows in self.tables.items()
        ]
        return "\n\n".join([f"U was {self.unit:.2f} s.", *tables])


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
