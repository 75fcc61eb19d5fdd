"""The outcome of a sweep: one row for each mixture and method."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsep.support.spreadsheet import write_csv


@dataclass(frozen=True)
class Results:
    """Rows of a mixture's labels, `method`, and its scores or its `error`.

    Rows keep the order of the mixtures, failed ones included, so two methods' columns pair up.
    """

    rows: list[dict[str, Any]]

    def where(self, **wanted: Any) -> "Results":
        """Keep the rows that have these labels. A list or tuple stands for any of its items."""
        allowed = {
            name: value if isinstance(value, list | tuple) else [value] for name, value in wanted.items()
        }
        return Results([row for row in self.rows if all(row[name] in allowed[name] for name in allowed)])

    def levels(self, label: str) -> list[Any]:
        """Return the values that a label takes, in order of appearance."""
        return list(dict.fromkeys(row[label] for row in self.rows))

    def column(self, score: str, **wanted: Any) -> np.ndarray:
        """Return a score of each row that has the `wanted` labels, NaN where the row failed."""
        return np.array([row.get(score, np.nan) for row in self.where(**wanted).rows], dtype=float)

    def curves(self, score: str, points: int, **wanted: Any) -> np.ndarray:
        """Return a list-valued score as `(rows, points)`, NaN where a row failed."""
        return np.array([row.get(score, [np.nan] * points) for row in self.where(**wanted).rows], dtype=float)

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The rows that have an error in place of scores."""
        return [row for row in self.rows if row["error"]]

    def csv(self) -> bytes:
        """Return every label and single-valued score."""
        names = dict.fromkeys(name for row in self.rows for name in row if not isinstance(row[name], list))
        header = sorted(names, key=lambda name: name == "error")
        return csv_bytes(header, ([row.get(name, "") for name in header] for row in self.rows))


def csv_bytes(header: list[str], rows: Iterable[list[Any]]) -> bytes:
    """Return a table as UTF-8 CSV."""
    text = io.StringIO(newline="")
    write_csv(text, header, rows)
    return text.getvalue().encode(errors="backslashreplace")
