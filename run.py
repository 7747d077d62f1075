"""Build or test the book with nothing but Python 3.11 or later. The first run creates .venv."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
INSTALL = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
# Not in requirements.txt: with one of its dependencies installed, importing Altair takes two seconds more.
JUPYTERLAB = "jupyterlab==4.7.0"
PYTEST = (PYTHON, "-m", "pytest", "-rfEs", "--numprocesses=auto", "--maxprocesses=4")
# A file's tests share fits, builds or a kernel, and so a worker. tests/conftest.py orders the files.
BY_FILE = ("--dist=loadfile", "--no-loadscope-reorder")


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    """Run a command as if .venv were active, and stop if it fails."""
    environment = os.environ | {
        "PATH": f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}",
        "PYTHONUTF8": "1",
    }
    if status := subprocess.run(command, cwd=cwd, env=environment).returncode:
        sys.exit(status)


def set_up() -> None:
    """Create .venv, and install into it again whenever requirements.txt has changed or the book has moved."""
    requirements, stamp = ROOT / "requirements.txt", VENV / "installed-requirements"
    if PYTHON.exists() and not requirements.exists():
        return
    wanted = hashlib.sha256(requirements.read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="utf-8") == wanted:
        return
    print(f"Installing the pinned packages into {VENV}", flush=True)
    if not (PYTHON.exists() and any(SCRIPTS.glob("pip*"))):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    run(*INSTALL, "--no-compile", "--requirement", requirements)
    # pip would compile on one core, and the packages' own tests too.
    compiling = ("compileall", "-qq", "-j0", "-x", r"site-packages.*[\\/]tests[\\/]", VENV)
    subprocess.run([PYTHON, "-W", "ignore", "-m", *compiling])
    run(*INSTALL, "--no-deps", "--editable", ROOT)
    stamp.write_text(wanted, encoding="utf-8")


def parser() -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=__doc__)
    commands = result.add_subparsers(dest="command", required=True)
    book = commands.add_parser("book", help="build the site and the PDFs into _build/html")
    book.add_argument("--public-data", action="store_true", help="first download the public data files")
    report = commands.add_parser("report", help="build one report, to see it quickly")
    report.add_argument("name", help="a folder or loose page under chapters/")
    report.add_argument("--out", type=Path, help="default: _build/reports/NAME")
    commands.add_parser("test", help="run pytest and nbval; further arguments go to pytest")
    commands.add_parser("quick", help="run the tests that need no build, in under two minutes")
    snapshots = commands.add_parser("snapshots", help="refresh the outputs that nbval compares with")
    snapshots.add_argument("names", nargs="*", metavar="REPORT", help="default: the whole book")
    commands.add_parser("lab", help="install JupyterLab if need be, and open it; further arguments go to it")
    commands.add_parser("setup", help="only create or update .venv")
    return result


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"This needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    arguments, rest = parser().parse_known_args()
    if rest and arguments.command not in ("test", "quick", "lab"):
        parser().error(f"unrecognized arguments: {' '.join(rest)}")
    if os.environ.get("CRABLIB_DATA"):
        # Pages run in their own folders.
        os.environ["CRABLIB_DATA"] = os.path.abspath(os.environ["CRABLIB_DATA"])
    set_up()
    site = (PYTHON, "-m", "crablib.publish")
    if arguments.command == "book":
        if arguments.public_data:
            run(*site, "fetch")
        run(*site, "book")
    elif arguments.command == "report":
        output = arguments.out or ROOT / "_build" / "reports" / arguments.name
        run(*site, "report", arguments.name, "--out", output.resolve())
    elif arguments.command == "snapshots":
        run(*site, "snapshots", *arguments.names)
    elif arguments.command == "lab":
        if not any(SCRIPTS.glob("jupyter-lab*")):
            run(*INSTALL, "--constraint", ROOT / "requirements.txt", JUPYTERLAB)
        run(PYTHON, "-m", "jupyterlab", *rest)
    elif arguments.command == "test":
        run(*PYTEST, "--nbval", "--nbval-current-env", *BY_FILE, *rest)
    elif arguments.command == "quick":
        unbuilt = ("--ignore=tests/publishing", "--ignore=tests/snapshots")
        run(*PYTEST, *BY_FILE, "-m", "not slow", *unbuilt, *rest)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
