"""The files, other than its own cells, that a page's outputs follow from."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from crablib.errors import InputError
from crablib.inputs import public
from crablib.inputs.document import FILE, Document, parse_document
from crablib.inputs.grid import find_file
from crablib.publish.files import PACKAGE, PUBLISHING, files_under
from crablib.publish.pages import CHAPTERS, Page, is_standalone

# The only publishing code that runs in a kernel.
_IN_KERNELS = ("kernel.py", "preloaded.py", "results.py")


def strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings(item)


def named_paths(document: Document, folder: Path) -> list[tuple[str, Path]]:
    """Each file or assessment that the settings name, such as last year's or a table kept elsewhere."""
    found = []
    for name in strings(document):
        with suppress(OSError, ValueError):  # Most strings are no file's name.
            path = folder / name
            if (path / FILE).is_file():
                found.append((name, path))
            elif not path.is_dir():
                workbook = (
                    path.with_suffix(".xlsx") if path.suffix.lower() == ".csv" else Path(f"{path}.xlsx")
                )
                found += [(name, file) for file in map(find_file, (path, workbook)) if file.is_file()]
    return found


def _add_folder(folder: Path, found: dict[Path, None]) -> None:
    """Its data, and whatever its settings name."""
    new = [path for path in files_under(folder) if path.suffix not in (".md", ".bib") and path not in found]
    found.update(dict.fromkeys(new))
    for settings in (path for path in new if path.name == FILE):
        with suppress(InputError):  # The pages report bad settings.
            for _, path in named_paths(parse_document(settings.read_bytes()), settings.parent):
                if path.is_dir():
                    _add_folder(path.resolve(), found)
                else:
                    found[path.resolve()] = None


def input_files(root: Path, pages: Sequence[Page]) -> list[Path]:
    """The library, the data and the public files. A change to any of them reruns every page."""
    found = dict.fromkeys(
        path for path in files_under(PACKAGE) if path.name in _IN_KERNELS or PUBLISHING not in path.parents
    )
    folders = [root] if is_standalone(root) else [root / CHAPTERS, root / "data"]
    if (PACKAGE.parent / "pyproject.toml").is_file():
        folders.append(PACKAGE.parent / "data")
    folders += [Path(name) for page in pages for name in page.assessments if Path(name).is_absolute()]
    for folder in folders:
        _add_folder(folder, found)
    for name, dataset in public.DATASETS.items():
        found.update(dict.fromkeys(public.data_folder() / name / file for file in dataset.checksums))
    return list(found)


def declared_files(page: Page) -> list[Path]:
    """What the page's front matter says that it `reads`."""
    found = dict.fromkeys(path for path in page.reads if path.is_file())
    for path in page.reads:
        _add_folder(path, found)
    return list(found)


def modification_times(paths: Sequence[Path]) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns if path.is_file() else 0 for path in paths}
