"""gmacs.dat, which names a run's other files and says how much of the model is estimated."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from crablib.errors import InputError
from crablib.inputs.gmacs.source import END_OF_FILE, OLD_LAYOUT, Findings, Source
from crablib.inputs.grid import find_file, read_bytes

_AFTER_NAME = 13  # values between the stock's name and the closing 9999


@dataclass(frozen=True)
class Run:
    """The unit labels do nothing in GMACS, and are often wrong."""

    name: str
    data: str
    control: str
    projection: str
    weight_label: str
    stock: str
    peel: int
    last_phase: int
    uses_pin: bool


def read_run(name: str, content: bytes) -> Run:
    file = Source(name, content, Findings())
    data, control, projection = (file.word(f"the {what} file") for what in ("data", "control", "projection"))
    if file.peek_number() == file.peek_number():  # a number, where 2.20 has the unit of weight
        raise file.error(f"not supported: {OLD_LAYOUT}")
    weight, _, stock = (file.word(what) for what in ("the units", "the units", "the stock's name"))
    if not any(file.peek_number(_AFTER_NAME + extra) == END_OF_FILE for extra in range(4)):
        raise file.error(
            f"expected {_AFTER_NAME} values between the stock's name and the closing {END_OF_FILE}; "
            f"the file is incomplete, or has {OLD_LAYOUT}"
        )
    file.numbers("the switches for jitter and variances", 7)
    peel, last_phase = file.integer("the retrospective peel", 0, 500), file.integer("the last phase")
    file.numbers("the switches for function calls and reference points", 2)
    uses_pin = file.number("the switch for gmacs.pin") == 1
    return Run(name, data, control, projection, weight, stock, peel, last_phase, uses_pin)


def run_files(
    data: Path, control: Path | None, projection: Path | None, estimates: Path | None
) -> dict[str, Any]:
    """The arguments of `convert`: the files named, and those of the same run that lie beside the data file.

    ``data`` may be gmacs.dat itself. One that names another data or control file is another run's.
    """

    def beside(name: str) -> Path:
        return find_file(data.parent / PureWindowsPath(name).name)

    paths = {"control": control, "projection": projection, "estimates": estimates}
    is_same_run = True
    if (listed := beside("gmacs.dat")).is_file():
        try:
            run = read_run(listed.name, read_bytes(listed))
        except InputError:
            if control is None or data.name.lower().encode() in read_bytes(listed).lower():
                raise
            is_same_run = False
        else:
            data = beside(run.data) if data.name.lower() == "gmacs.dat" else data
            pairs = (data, run.data), (control or beside(run.control), run.control)
            is_same_run = all(path.name.lower() == beside(name).name.lower() for path, name in pairs)
            if is_same_run:
                paths |= {"control": control or beside(run.control), "run": listed}
                is_wanted = control is None or beside(run.projection).is_file()
                paths["projection"] = projection or (beside(run.projection) if is_wanted else None)
    if paths["control"] is None:
        raise InputError(f"{data}: give --control, since no gmacs.dat beside this file names it")
    for key, name in (("pin", "gmacs.pin"), ("output", "Gmacsall.out")):
        paths[key] = beside(name) if is_same_run and beside(name).is_file() else None
    return {key: (path.name, read_bytes(path)) for key, path in ({"data": data} | paths).items() if path}
