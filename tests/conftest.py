import gc
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
import tomlkit
from hypothesis import settings
from IPython.display import Markdown

import crablib
from crablib.assessment import bundled_folders
from crablib.cli import main
from crablib.cores import cores

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of the quick tests")
    gc.set_threshold(50_000)  # At the usual 700, collecting garbage takes a tenth of the time.
    if "CRABLIB_CACHE" not in os.environ:
        # Not the user's cache. Workers and kernels inherit it, so that each result is computed once. A test
        # that patches what computes a result must therefore turn the cache off.
        folder = tempfile.TemporaryDirectory(prefix="crablib-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["CRABLIB_CACHE"] = folder.name
    if workers := os.environ.get("PYTEST_XDIST_WORKER_COUNT"):
        os.environ["CRABLIB_JOBS"] = str(max(1, cores() // int(workers)))


def pytest_collection_modifyitems(items):
    """Builds go first and the short notebooks last, so that the workers end together."""
    order = {"publishing": -1, "snapshots": 1}
    items.sort(key=lambda item: sum(order.get(part, 0) for part in item.nodeid.split("/")[:2]))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public files. Where CRABLIB_DATA is set, a missing file fails and does not skip."""
    from crablib.inputs import public

    if not os.environ.get("CRABLIB_DATA") and not all(map(public.available, public.DATASETS)):
        pytest.skip("needs the public files: run 'crablib data fetch' or set CRABLIB_DATA")
    return public.data_folder()


@pytest.fixture(scope="session")
def fitted():
    return cache(lambda name, scenario=None: crablib.load(name).fit(scenario))


@pytest.fixture(scope="session")
def published():
    return lambda name, table: pd.read_csv(
        bundled_folders()[name] / "published" / f"{table}.csv", index_col=0
    )


@pytest.fixture(scope="session")
def plain():
    """The prose among a section's outputs."""
    return lambda outputs: " ".join(
        each.data.replace("\\", "") for each in outputs if isinstance(each, Markdown)
    )


@pytest.fixture
def copy_of(tmp_path):
    """A bundled assessment's inputs in a folder that a test may edit.

    `check` reads every scenario, so a test of one wrong cell is much quicker with `first_scenario_only`.
    """

    def copy(name, to="copy", first_scenario_only=False) -> Path:
        folder = shutil.copytree(
            bundled_folders()[name], tmp_path / to, ignore=shutil.ignore_patterns("published")
        )
        if first_scenario_only:
            path = folder / "assessment.toml"
            document = tomlkit.parse(path.read_text(encoding="utf-8"))
            for scenario in list(document.get("scenarios", ()))[1:]:
                del document["scenarios"][scenario]
            path.write_text(tomlkit.dumps(document), encoding="utf-8")
        return folder

    return copy


@pytest.fixture(scope="session")
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding="utf-8")

    return replace


@pytest.fixture
def command(capsys):
    """Run the command line; gives its exit status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def invented(tmp_path) -> Path:
    """A small three-stage stock, 2001 to 2014, in a folder that a test may edit."""
    return shutil.copytree(Path(__file__).parent / "invented_stock", tmp_path / "invented")


@pytest.fixture
def norton(public_data, command, tmp_path) -> Path:
    """The length-based model with its full data, as plain tables."""
    assert command("new", tmp_path / "norton", "--from", "nsrkc-2009", "--scenario", "refit")[0] == 0
    return tmp_path / "norton"


@pytest.fixture(scope="session")
def change():
    """Change a CSV file's cells, in one year or in all: to a text, or by a function of their numbers."""

    def cells(path, columns, new, year=None):
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)
        chosen = rows.year.str.startswith(str(year or ""))
        headings = [heading for heading in rows if re.fullmatch(rf"({columns})( \(.*\))?", heading)]
        assert headings
        assert chosen.any()
        for heading in headings:
            numbers = pd.to_numeric(rows[heading], errors="coerce")
            if callable(new):
                rows[heading] = rows[heading].mask(chosen & numbers.notna(), new(numbers).map(repr))
            else:
                rows[heading] = rows[heading].mask(chosen, new)
        rows.to_csv(path, index=False)

    return cells
