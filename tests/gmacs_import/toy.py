"""The small invented model of tests/gmacs_files, and ways to change and import it."""

import re
from pathlib import Path

import numpy as np

import crablib
from crablib.authoring.toml_text import toml_text
from crablib.inputs.gmacs import convert_gmacs

FOLDER = Path(__file__).parents[1] / "gmacs_files"
TOY = {kind: (FOLDER / f"toy.{kind}").read_text(encoding="utf-8") for kind in ("dat", "ctl", "prj")}


def changed(kind, changes, files=TOY):
    """The files, with new values on each line whose comment matches. A function is given the old values."""
    lines, unused = [], set(changes)
    for line in files[kind].splitlines():
        values, mark, comment = line.partition("  # ")
        for label in [label for label in changes if re.fullmatch(label, comment)]:
            new = changes[label]
            values = " ".join(new(values.split())) if callable(new) else new
            unused.discard(label)
        lines.append(values + mark + comment)
    assert not unused
    return files | {kind: "\n".join(lines)}


def at(position, value):
    return lambda row: [*row[:position], str(value), *row[position + 1 :]]


def convert(files=TOY, **options):
    return convert_gmacs(*((f"toy.{kind}", text.encode()) for kind, text in files.items()), **options)


def imported(folder, files=TOY, **options):
    document, tables = convert(files, **options)
    folder.mkdir(exist_ok=True)
    for name, content in {"assessment.toml": toml_text(document).encode(), **tables}.items():
        (folder / name).write_bytes(content)
    return crablib.load(folder)


def objective(folder, files=TOY, **options):
    """By component, at the control file's starts."""
    return imported(folder, files, **options).fit(set={"search.estimate": False}).components


def rows(label):
    found = re.findall(rf"^(.*)  # {label} \d{{4}}$", TOY["dat"], re.MULTILINE)
    return np.array([line.split() for line in found], float)


def place(kind, label):
    comments = [line.partition("  # ")[2] for line in TOY[kind].splitlines()]
    return f"toy.{kind}, line {comments.index(label) + 1}: "
