"""Read a table of ratings: one rating a row, or wide, with a column for each item, listener or question."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from binsep.errors import BinsepWarning, InputError
from binsep.listening.protocol import QUESTION_NAMES
from binsep.support.tables import Table, folded, tidy

Aliases = dict[str, tuple[str, ...]]

COLUMNS: Aliases = {
    "listener": ("listener", "subject", "participant", "assessor", "rater"),
    "question": ("question", "criterion", "experiment"),
    "trial": ("trial", "page"),
    "item": ("item", "sound", "stimulus", "condition", "system"),
    "score": ("score", "rating"),
    "comment": ("comment",),
}
_LABELS = ("listener", "trial", "item")
_NEVER_SCORES = {
    *(name for names in COLUMNS.values() for name in names),
    *("", "#", "age", "comments", "date", "duration", "id", "index", "order", "session", "time", "timestamp"),
}
_SUMMARIES = {"mean", "average", "median", "sd", "std", "total"}
_SUMMARY_WORDS = {*_SUMMARIES, "avg", "count", "max", "means", "min", "stdev", "sum", "totals"}
_QUESTION_ALIASES = {
    **{name: name for name in QUESTION_NAMES},
    **{f"q{number}": name for number, name in enumerate(QUESTION_NAMES, 1)},
    "overall": "global",
    "artefacts": "artifacts",
}
_NO_SCORE = {"", "-", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = re.compile(r"\+?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


class Record(NamedTuple):
    """One score, with its labels by our names and the cells of its row."""

    fields: dict[str, str]
    score: float
    cells: list[str]


def missing_columns(header: list[str]) -> list[str]:
    """Return the columns that `header` lacks to head a table of either shape."""
    missing = _absent(header)
    return [] if _spread_field(header) else missing


def plain_records(table: Table) -> Iterator[Record]:
    """Yield the scores of a table of either shape, each with a listener, question, trial and item."""
    for record in records(table, COLUMNS, _spread_field(table.header)):
        question = record.fields.get("question", QUESTION_NAMES[0])
        record.fields["question"] = _known_question(question) or question
        yield record


def records(table: Table, aliases: Aliases, spread: str | None = None) -> Iterator[Record]:
    """Yield each score. With `spread`, that field is named by the heading of the score's column."""
    columns = {
        field: column for field, names in aliases.items() if (column := table.column(names)) is not None
    }
    table = _without_summary_rows(
        table, {columns[field] for field in ("listener", "trial") if field in columns}
    )
    scored = _score_columns(table, spread) if spread else {columns.pop("score")}
    unscored, first_unscored = 0, 0
    for line, cells in table.checked_rows():
        where = f"{table.path}, line {line}"
        fields = {field: cells[column] if column < len(cells) else "" for field, column in columns.items()}
        fields |= {field: tidy(cell) for field, cell in fields.items() if field != "comment"}
        filled = [
            (at, cell) for at, cell in enumerate(cells) if at in scored and cell.casefold() not in _NO_SCORE
        ]
        if len(filled) < len(scored):
            unscored, first_unscored = unscored + len(scored) - len(filled), first_unscored or line
        if filled and (empty := [field for field, cell in fields.items() if not cell and field != "comment"]):
            raise InputError(f"{where}: the {empty[0]} is empty; fill it in on every row")
        for column, cell in filled:
            heading = {spread: table.headings[column]} if spread else {}
            place = f"{where}, under {table.headings[column]!r:.40}" if spread else where
            yield Record(fields | heading, _score(cell, place), cells)
    if unscored:
        unit = "cell(s)" if spread else "row(s)"
        _warn(f"{table.path}: left out {unscored} {unit} with no score, the first on line {first_unscored}")


def _without_summary_rows(table: Table, label_columns: set[int]) -> Table:
    """Leave out the rows that a spreadsheet worked out, which would count as one more listener or trial."""
    found: dict[int, str] = {}
    for line, cells in table.rows:
        labels = [
            folded(cells[column]).rstrip(":") if column < len(cells) else "" for column in label_columns
        ]
        names = _SUMMARIES.intersection(labels)
        if not all(labels) and len(words := [cell for cell in cells if cell and not _is_number(cell)]) == 1:
            names |= _SUMMARY_WORDS.intersection(re.findall(r"\w+", folded(words[0])))  # as in `Grand total`
        if names:
            found[line] = min(names)
    if set(found.values()) <= {"sd"}:  # with no mean beside it, these are someone's initials
        return table
    kinds = ", ".join(dict.fromkeys(found.values()))
    _warn(f"{table.path}: left out {len(found)} row(s) of {kinds}, the first on line {min(found)}")
    return replace(table, rows=[row for row in table.rows if row[0] not in found])


def _absent(header: list[str]) -> list[str]:
    return [field for field in (*_LABELS, "score") if set(COLUMNS[field]).isdisjoint(header)]


def _spread_field(header: list[str]) -> str | None:
    """Return the field whose values head a wide table's columns, or None if the table is not wide."""
    *labels, last = _absent(header) or [""]
    if last != "score" or len(labels) > 1:
        return None
    if not labels:
        asks_by_column = any(map(_known_question, header)) and set(COLUMNS["question"]).isdisjoint(header)
        return "question" if asks_by_column else None
    return labels[0] if sum(name not in _NEVER_SCORES for name in header) > 1 else None


def _score_columns(table: Table, spread: str) -> set[int]:
    """Return a wide table's columns of scores: those that mostly hold numbers. Name the others."""
    kinds = Counter(
        (column, _is_number(cell))
        for _, cells in table.rows
        for column, cell in enumerate(cells)
        if cell.casefold() not in _NO_SCORE
    )
    scored, others = set(), []
    for column, name in enumerate(table.header):
        numeric = kinds[column, True] >= max(1, kinds[column, False])
        if numeric and name not in _NEVER_SCORES | _SUMMARIES:
            scored.add(column)
        elif not any(name in names for names in COLUMNS.values()) and (name or numeric):
            others.append(table.headings[column] or f"number {column + 1}")
    if table.rows and len(scored) < (1 if spread == "question" else 2):
        raise InputError(f"{table.path} has no column for: {', '.join(_absent(table.header))}")
    for name, count in Counter(table.header[column] for column in scored).items():
        if count > 1:
            raise InputError(f"{table.path} has two columns called {name}: rename one")
    if others:
        _warn(f"{table.path} is read with a column for each {spread}, leaving out: {', '.join(others)}")
    return scored


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.lstrip("-")))


def _known_question(name: str) -> str | None:
    return _QUESTION_ALIASES.get(folded(name).strip("."))


def _score(cell: str, where: str) -> float:
    # No score reaches a thousand, so a comma can only be a decimal mark.
    if _NUMBER.fullmatch(cell) and (score := float(cell.replace(",", "."))) <= 100:
        return score
    raise InputError(f"{where}: the score {cell!r:.40} is not a number from 0 to 100")


def _warn(message: str) -> None:
    warnings.warn(message, BinsepWarning, stacklevel=2)
