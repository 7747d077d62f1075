"""Charts as SVG files, each drawn once, by other processes while Sphinx reads on.

The renderer is a JavaScript engine, which ends its process without a word of use when it lacks memory.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

import vl_convert

from crablib.cache import cached
from crablib.publish.files import BuildError, digest, versions, write_whole
from crablib.publish.kernel import PROCESSES
from crablib.show import svg

# The script that makes charts live on the site, which the same engine bundles.
SCRIPT = f"vega-{versions()['vl-convert-python']}.js"


def _silence() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _draw(path: Path, spec: dict[str, Any]) -> None:
    write_whole(path, svg.draw(spec))


def _bundle(path: Path) -> None:
    bundle = cached(SCRIPT, vl_convert.javascript_bundle)  # type: ignore[arg-type]
    # Inside a function, since the bundle's top-level names clash with those of Sphinx's scripts.
    write_whole(path, f"(function () {{\n{bundle}\n}})();\n")


class Drawings:
    def __init__(self, folder: Path, workers: int) -> None:
        self.folder = folder
        self._pool = ProcessPoolExecutor(workers, PROCESSES, _silence)
        self._pending: dict[str, tuple[Future[None], str]] = {}

    def request(self, spec: dict[str, Any], place: str) -> str:
        """The name that the picture has in `folder` once `finish` has returned."""
        name = digest(spec, SCRIPT) + ".svg"
        self._make(name, place, _draw, spec)
        self._make(SCRIPT, place, _bundle)
        return name

    def _make(self, name: str, place: str, maker: Callable[..., None], *arguments: object) -> None:
        if name not in self._pending and not (self.folder / name).is_file():
            with suppress(BrokenProcessPool):  # `finish` reports the chart that broke it.
                self._pending[name] = self._pool.submit(maker, self.folder / name, *arguments), place

    def finish(self) -> None:
        self._pool.shutdown()
        for future, place in self._pending.values():
            if isinstance(error := future.exception(), ValueError):
                reason = " ".join(str(error).splitlines()[:2])
                raise BuildError(f"{place}: the chart cannot be drawn: {reason}")
            if error:
                raise BuildError(
                    f"{place}: the chart renderer died; it needs more memory or address space (ulimit -v)"
                )
