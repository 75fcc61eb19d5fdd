"""Write CSV that a spreadsheet shows as it was meant."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers pass unchanged."""
    if isinstance(cell, str) and (cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith("=")):
        return f"'{cell}"
    return cell


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table to a text file opened with `newline=""`."""
    writer = csv.writer(file)
    writer.writerow(map(as_text, header))
    writer.writerows(map(as_text, row) for row in rows)
