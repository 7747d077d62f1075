"""From the bytes of a CSV or xlsx file to rows of cells."""

import codecs
import csv
import io
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from crablib.errors import InputError, suggestion

MOST_BYTES = 5_000_000
MOST_ROWS = 50_000
MOST_COLUMNS = 200
_MOST_UNPACKED_BYTES = 50_000_000

Row = list[object]


def read_bytes(path: Path) -> bytes:
    """A file's bytes, refused at once if it is far larger than any assessment's input."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read from {path.parent} ({error.strerror})") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path.name}: larger than the limit of {MOST_BYTES // 1_000_000} MB")
    return content


def decode(content: bytes, name: str) -> str:
    """Text from UTF-8, UTF-16 or Windows-1252, with Unix line ends."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content[:200].count(0) > len(content[:200]) / 4:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252; save it again as CSV or xlsx")


def candidate_grids(content: bytes, name: str, sheet: str | None = None) -> dict[str, list[Row]]:
    """Every way to read the file as rows: one a sheet for a workbook, one a delimiter for text."""
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, name, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old .xls or a password-protected workbook; save it as xlsx or CSV")
    text = decode(content, name)
    grids, failure = {}, None
    for delimiter in [mark for mark in ",;\t|" if mark in text] or [","]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            grids[delimiter] = _limited(reader, name)
        except csv.Error as error:
            failure = InputError(f"{name}, row {reader.line_num}: not valid CSV ({error})")
        except InputError as error:
            failure = error
    if failure and not any(len(row) > 1 for rows in grids.values() for row in rows):
        raise failure
    return grids


def _sheets(content: bytes, name: str, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"{name}: unpacks to more than {_MOST_UNPACKED_BYTES // 1_000_000} MB")
        # A formula that was never calculated has no value; its text then gives an error, not a blank.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        if sheet is not None and sheet not in values.sheetnames:
            raise InputError(f"{name}: no sheet '{sheet}'; {suggestion(sheet, values.sheetnames)}")
        grids = {}
        for title in [sheet] if sheet else [each.title for each in values.worksheets]:
            both = []
            for book in (values, formulas):
                book[title].reset_dimensions()  # some writers record a wrong size
                both.append(_limited(book[title].iter_rows(values_only=True), name))
            grids[f"sheet '{title}'"] = [
                [formula if value is None else value for value, formula in zip(*rows, strict=True)]
                for rows in zip(*both, strict=True)
            ]
        return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{name}: not a readable xlsx workbook ({error})") from None


def _limited(rows: Iterable[Sequence[object]], name: str) -> list[Row]:
    grid: list[Row] = []
    for row in rows:
        if len(grid) >= MOST_ROWS:
            raise InputError(f"{name}: more than the limit of {MOST_ROWS:,} rows")
        if any(cell not in (None, "") for cell in row[MOST_COLUMNS:]):
            raise InputError(f"{name}, row {len(grid) + 1}: more than the limit of {MOST_COLUMNS} columns")
        grid.append(list(row[:MOST_COLUMNS]))
    return grid
