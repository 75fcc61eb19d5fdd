"""Read a table as a spreadsheet saves it: any common encoding and separator, with a title above it."""

import codecs
import csv
import io
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from binsep.errors import BinsepWarning, InputError
from binsep.support.spreadsheet import as_text

_SEPARATORS = ",;\t|"
_HEADER_SEARCH = 30  # rows
_END = "\0"  # put on a last line of its own, which an unclosed quote swallows
_MARKS = {  # UTF-32's mark begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}

Row = tuple[int, list[str]]


def read_table(
    path: Path, missing: Callable[[list[str]], list[str]], encoding: str | None = None
) -> tuple[list[str], list[Row]]:
    """Return the header in lower case, and the filled rows below it with their line numbers.

    `missing(header)` names the columns that a row lacks to be the header.
    """
    text = _decode(path, encoding)
    fewest = missing([])
    for separator in _SEPARATORS:
        rows = _rows(path, text, separator)
        for _, (_, cells) in zip(range(_HEADER_SEARCH), rows, strict=False):
            header = _as_header(cells)
            if not missing(header):
                return header, _body(path, header, rows)
            fewest = min(fewest, missing(header), key=len)
    raise InputError(f"{path} has no column for: {', '.join(fewest)}")


def _body(path: Path, header: list[str], rows: Iterator[Row]) -> list[Row]:
    *body, (line, last) = list(rows) or [(1, [])]
    if last != [_END]:
        raise InputError(f"{path}, line {line}: a quote is never closed")
    # Tables that were joined end to end repeat their header.
    return [row for row in body if _as_header(row[1]) != header]


def _decode(path: Path, encoding: str | None) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook: save the sheet as CSV")
    known = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding)
    try:
        text = content.decode(known or "utf-8")
    except LookupError as error:
        raise InputError(f"{encoding!r} is not a text encoding") from error
    except UnicodeError as error:
        if known:
            raise InputError(f"{path} is not {known} text: {error}") from error
        # A guess is safe here, since only the spelling of labels is at stake.
        message = f"{path} is not UTF-8 and is read as Windows-1252: if names look wrong, give --encoding"
        warnings.warn(message, BinsepWarning, stacklevel=2)
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not text, or is UTF-16 with no byte-order mark: give --encoding")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END}", newline=""), delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            cells = [_unguarded(cell.strip()) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from error


def _unguarded(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if as_text(cell[1:]) == cell and cell else cell


def _as_header(cells: list[str]) -> list[str]:
    return ["_".join(cell.casefold().split()) for cell in cells]
