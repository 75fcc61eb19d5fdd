"""Read a table as a spreadsheet saves it: any common encoding and separator, with a title above it."""

import csv
import io
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from binsep.errors import BinsepWarning, InputError
from binsep.support.spreadsheet import as_text
from binsep.support.text import read_text

_SEPARATORS = ",;\t|"
_HEADER_SEARCH = 30  # rows
_END = "\0"  # put on a last line of its own, which an unclosed quote swallows
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060"))

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """A table's header in lower case, its `headings` as typed, and its filled rows by line number."""

    path: Path
    header: list[str]
    headings: list[str]
    rows: list[Row]

    def column(self, names: Iterable[str]) -> int | None:
        """Return the column of the first of `names` that the header has."""
        name = next((name for name in names if name in self.header), None)
        if name is not None and self.header.count(name) > 1:
            raise InputError(f"{self.path} has two columns called {name}: rename one")
        return None if name is None else self.header.index(name)

    def checked_rows(self) -> Iterator[Row]:
        """Yield the rows, which may be shorter than the header, and refuse one that is longer."""
        for line, cells in self.rows:
            if len(cells) > len(self.header):
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} cells under {len(self.header)} headings; "
                    "put quotes round a cell that holds the separator"
                )
            yield line, cells


def read_table(
    path: Path,
    missing: Callable[[list[str]], list[str]],
    encoding: str | None = None,
    *,
    remedy: str = "save it as UTF-8",
) -> Table:
    """Read the table in a file.

    `missing(header)` names the columns that a row lacks to be the header. `remedy` tells the user what to
    do if the encoding cannot be told.
    """
    return parse_table(path, read_text(path, encoding, remedy), missing)


def parse_table(path: Path, text: str, missing: Callable[[list[str]], list[str]]) -> Table:
    """Do as `read_table` does, with the file's text in hand."""
    fewest = missing([])
    for separator in _SEPARATORS:
        rows = _rows(path, text, separator)
        for _, cells in islice(rows, _HEADER_SEARCH):
            header = _as_header(cells)
            if not missing(header):
                return Table(path, header, [tidy(cell) for cell in cells], _body(path, header, rows))
            fewest = min(fewest, missing(header), key=len)
    raise InputError(f"{path} has no column for: {', '.join(fewest)}")


def tidy(name: str) -> str:
    """Make names that look the same equal: compose their accents, and drop odd spaces and invisible marks."""
    return " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())


def folded(name: str) -> str:
    """Return what a name has in common with its other capitalisations and its full-width form."""
    return tidy(unicodedata.normalize("NFKC", name).casefold())


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """Return each name's most frequent capitalisation.

    >>> usual_spellings(["anna", "Anna", "Anna", "Bob"])
    {'Anna': 'Anna', 'anna': 'Anna', 'Bob': 'Bob'}
    """
    usual: dict[str, str] = {}
    return {name: usual.setdefault(folded(name), name) for name, _ in Counter(names).most_common()}


def warn_of_merging(kind: str, spellings: dict[str, str]) -> None:
    """Say which names of a `kind`, such as listeners, are taken as others."""
    if changes := [f"{name} as {usual}" for name, usual in spellings.items() if name != usual]:
        message = f"took spellings that differ only in case as one {kind}: {', '.join(changes)}"
        warnings.warn(message, BinsepWarning, stacklevel=2)


def _body(path: Path, header: list[str], rows: Iterator[Row]) -> list[Row]:
    *body, (line, last) = list(rows) or [(1, [])]
    if last != [_END]:
        raise InputError(f"{path}, line {line}: a quote is never closed")
    # Tables that were joined end to end repeat their header.
    return [row for row in body if _as_header(row[1]) != header]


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
    return [folded(cell).replace(" ", "_") for cell in cells]
