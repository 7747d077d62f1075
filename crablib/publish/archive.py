"""The zip from which an author's report can be made again. It lies outside the site, which may be public."""

import base64
import hashlib
import os
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import tomlkit
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from crablib.assessment import bundled_folders
from crablib.errors import InputError
from crablib.inputs import public
from crablib.inputs.document import FILE, flattened, parse_document
from crablib.inputs.grid import decode
from crablib.publish.dependencies import named_paths, strings
from crablib.publish.files import PACKAGE, BuildError, files_under, write_whole, zipped
from crablib.publish.pages import Page
from crablib.show.words import listing

CONFIDENTIAL = "-CONFIDENTIAL"
_ELSEWHERE = "elsewhere"


@dataclass
class Sources:
    """A folder's files and those that it refers to, by where they must lie for its references to hold."""

    root: Path
    files: dict[Path, bytes] = field(default_factory=dict)
    datasets: set[str] = field(default_factory=set)
    confidential: list[Path] = field(default_factory=list)
    """The settings that mark some values as confidential."""
    redirected: list[Path] = field(default_factory=list)
    """The settings that named something by its full path, and now name its copy."""
    _opened: set[Path] = field(default_factory=set)

    def add(self, path: Path, place: Path) -> None:
        """A file, or another assessment's settings and tables."""
        place = Path(os.path.normpath(place))
        if path.is_dir():
            path, place = path / FILE, place / FILE
        if place in self.files:
            return
        try:
            self.files[place] = path.read_bytes()
        except OSError as error:
            raise BuildError(f"{path}: cannot be read for the archive ({error.strerror})") from None
        if path.name == FILE and path.resolve() not in self._opened:
            self._opened.add(path.resolve())
            with suppress(InputError):  # The pages report bad settings.
                self._follow(path.parent.resolve(), place)
            self._opened.remove(path.resolve())

    def _follow(self, folder: Path, place: Path) -> None:
        document, copies = parse_document(self.files[place]), {}
        for key, value in flattened(document):
            if key.endswith(".dataset") and isinstance(value, str) and value in public.DATASETS:
                self.datasets.add(value)
            # An assumption may supply the number of a cell that says only that it is confidential.
            is_supplied = key.endswith(".cells") and "CONFIDENTIAL" in strings(value)
            if (is_supplied or (key.endswith(".confidential") and value)) and place not in self.confidential:
                self.confidential.append(place)
        for name in bundled_folders().keys() & set(strings(document)):  # The wheel has their files.
            inner = Sources(self.root, datasets=self.datasets, _opened=self._opened)
            inner.add(bundled_folders()[name], bundled_folders()[name])
        for name, path in named_paths(document, folder):
            where = Path(name)
            if where.anchor:
                where = Path(_ELSEWHERE, hashlib.sha256(name.encode()).hexdigest()[:8], where.name)
                copies[name] = where.as_posix()
            self.add(path, place.parent / (where if path.is_dir() else where.with_name(path.name)))
        if copies:
            edited = tomlkit.parse(decode(self.files[place], FILE))
            _replace_strings(edited, copies)
            self.files[place] = tomlkit.dumps(edited).encode()
            self.redirected.append(place)


def _replace_strings(table: Any, new: Mapping[str, str]) -> None:
    for key, value in list(table.items() if isinstance(table, dict) else enumerate(table)):
        if isinstance(value, dict | list):
            _replace_strings(value, new)
        elif isinstance(value, str) and value in new:
            table[key] = new[value]


def gather(root: Path, pages: Sequence[Page]) -> Sources:
    """Read before the pages run, since the author may go on writing during a build."""
    sources = Sources(root, datasets={name for page in pages for name in page.datasets})
    read = [path for page in pages for path in page.reads]
    others = [Path(name) for page in pages for name in page.assessments if Path(name).is_absolute()]
    for path in (*files_under(root, *read), *filter(Path.is_file, read), *others):
        sources.add(path, path if path.anchor == root.anchor else root / _ELSEWHERE / Path(*path.parts[1:]))
    return sources


def _requirements() -> list[str]:
    """Each installed package that crablib needs, at its version."""
    found: dict[str, str] = {}
    waiting = [Requirement("crablib[mcmc]")]
    while waiting:
        wanted = waiting.pop()
        if canonicalize_name(wanted.name) in found and not wanted.extras:
            continue
        with suppress(metadata.PackageNotFoundError):
            package = metadata.distribution(wanted.name)
            found[canonicalize_name(wanted.name)] = package.version
            waiting += [
                each
                for each in map(Requirement, package.requires or ())
                if canonicalize_name(each.name) not in found
                and any(not each.marker or each.marker.evaluate({"extra": x}) for x in ("", *wanted.extras))
            ]
    return [f"{name}=={version}" for name, version in sorted(found.items()) if name != "crablib"]


def _wheel() -> tuple[str, bytes]:
    """The library as it ran, which its version number alone does not identify."""
    package = metadata.distribution("crablib")
    data = next(iter(bundled_folders().values())).parent
    stem = f"crablib-{package.version}"
    files = {
        f"{top}/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for top, folder in (("crablib", PACKAGE), ("crablib/bundled", data))
        for path in files_under(folder)
    }
    about = {name: package.read_text(name) or "" for name in ("METADATA", "entry_points.txt")}
    about["WHEEL"] = "Wheel-Version: 1.0\nGenerator: crablib\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files |= {f"{stem}.dist-info/{name}": text.encode() for name, text in about.items()}
    record = "".join(
        f'"{name}",sha256={base64.urlsafe_b64encode(hashlib.sha256(each).digest()).decode().rstrip("=")},'
        f"{len(each)}\n"
        for name, each in files.items()
    )
    files[f"{stem}.dist-info/RECORD"] = f"{record}{stem}.dist-info/RECORD,,\n".encode()
    return f"{stem}-py3-none-any.whl", zipped(files)


def _readme(sources: Sources, names: Mapping[Path, str], title: str, option: str, wheel: str) -> str:
    def named(places: Iterable[Path]) -> str:
        return listing(names[place] for place in places)

    folder = names[sources.root / FILE].removesuffix(f"/{FILE}")
    paragraphs = [
        f"The archive of: {title}",
        f"CONFIDENTIAL. Some values are marked as confidential, in {named(sources.confidential)}. "
        "The report hides them, but here they are in full. Do not publish this archive, and "
        "give it only to those who may see them."
        if sources.confidential
        else "No value here is marked as confidential. The archive holds every file of the assessment's "
        "folder, so look through SHA256SUMS before passing it on.",
        f"{folder} has the inputs, settings and chapters, and results has what they gave. The wheel is the "
        f"library as it ran, with its bundled assessments, on Python {sys.version.split()[0]} "
        f"({sys.platform}). SHA256SUMS has each file's checksum.",
        "To build the report again, run these here, in a new environment of that Python:",
        [
            f"pip install --requirement requirements.txt {wheel}",
            *["crablib data fetch"] * bool(sources.datasets),
            f'crablib build "{folder}"{option}',
        ],
        f"Then compare {folder}/_build/html/results with results. On another kind of processor the last "
        "digits may differ.",
    ]
    if sources.redirected:
        paragraphs.append(
            f"In {named(sources.redirected)}, each full path has been replaced by that of a copy under "
            f"{_ELSEWHERE}, so the checksum is not the one that the report prints."
        )
    for name in sorted(sources.datasets):
        dataset = public.DATASETS[name]
        paragraphs.append(
            f"The public data set {name} is not copied here. Its files, with their SHA-256, are:"
        )
        paragraphs.append(
            [f"{checksum}  {dataset.url(file)}" for file, checksum in dataset.checksums.items()]
        )
    wrapped = (
        textwrap.fill(each, 100, break_long_words=False, break_on_hyphens=False)
        if isinstance(each, str)
        else textwrap.indent("\n".join(each), "    ")
        for each in paragraphs
    )
    return "\n\n".join(wrapped) + "\n"


def archives(folder: Path) -> list[Path]:
    return [path for end in ("", CONFIDENTIAL) for path in sorted(folder.glob(f"*-archive{end}.zip"))]


def write_archive(sources: Sources, results: Path, target: Path, title: str, option: str) -> None:
    """Beside `target`, which is the report's name in the archive's folder. `option` is the build's."""
    top = Path(os.path.commonpath([sources.root.parent, *(place.parent for place in sources.files)]))
    names = {place: f"inputs/{place.relative_to(top).as_posix()}" for place in sources.files}
    wheel, library = _wheel()
    files = {
        "README.txt": _readme(sources, names, title, option, wheel).encode(),
        "requirements.txt": "".join(f"{line}\n" for line in _requirements()).encode(),
        wheel: library,
        **{names[place]: content for place, content in sources.files.items()},
        **{
            f"results/{path.relative_to(results).as_posix()}": path.read_bytes()
            for path in files_under(results)
        },
    }
    sums = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    for earlier in archives(target.parent):
        earlier.unlink()
    name = f"{target.name}-archive{CONFIDENTIAL * bool(sources.confidential)}.zip"
    write_whole(target.with_name(name), zipped(files | {"SHA256SUMS": sums.encode()}))
