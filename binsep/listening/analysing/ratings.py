"""Read ratings from a test's folder, webMUSHRA's `mushra.csv` or a plain table."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from binsep.errors import BinsepWarning, InputError
from binsep.listening import webmushra
from binsep.listening.protocol import QUESTION_NAMES
from binsep.listening.sessions import RESULTS, read_session
from binsep.support.tables import Row, read_table

_REQUIRED = ("listener", "trial", "item", "score")
_PLAIN_COLUMNS = {
    "listener": ("listener", "subject", "participant", "assessor", "rater"),
    "question": ("question", "criterion", "experiment"),
    "trial": ("trial", "page"),
    "item": ("item", "sound", "stimulus", "condition", "system"),
    "score": ("score", "rating"),
    "comment": ("comment",),
}
_WEBMUSHRA_COLUMNS: dict[str, tuple[str, ...]] = {
    "trial": ("trial_id",),
    "item": ("rating_stimulus",),
    "score": ("rating_score",),
    "comment": ("rating_comment",),
}
_QUESTION_ALIASES = {
    **{name: name for name in QUESTION_NAMES},
    **{f"q{number}": name for number, name in enumerate(QUESTION_NAMES, 1)},
    "overall": "global",
    "artefacts": "artifacts",
}
_NO_SCORE = {"", "-", "na", "n/a", "#n/a", "nan", "null"}


class Rating(NamedTuple):
    """One listener's score, 0 to 100, for one item of a trial under one question."""

    listener: str
    question: str
    trial: str
    item: str
    score: float
    comment: str = ""


def read_ratings(path: str | os.PathLike[str], *, encoding: str | None = None) -> list[Rating]:
    """Read a test's folder, webMUSHRA's `mushra.csv`, or a table of listener, trial, item and score.

    `encoding` is for a table that is not UTF-8 and has no byte-order mark.
    """
    path = Path(path)
    if path.is_dir():
        ratings = list(_from_sessions(path))
    else:
        header, rows = read_table(path, _missing, encoding)
        ratings = list((_from_webmushra if _is_webmushra(header) else _from_plain)(path, header, rows))
    if not ratings:
        raise InputError(f"{path} holds no ratings")
    return ratings


def _from_sessions(folder: Path) -> Iterator[Rating]:
    results = folder if folder.name == RESULTS else folder / RESULTS
    sessions = [session for session in map(read_session, results.glob("[!.]*.json")) if session.answers]
    names: set[str] = set()
    for session in sorted(sessions, key=lambda session: session.started):
        listener = _distinct(_label(session.listener), names)
        for answer in session.answers:
            for item, score in sorted(answer.scores.items()):
                yield Rating(listener, answer.question, answer.trial, item, float(score), answer.comment)


def _distinct(name: str, taken: set[str]) -> str:
    """Return `name`, numbered if it is in `taken`, and add it there."""
    candidates = (f"{name} ({number})" if number > 1 else name for number in range(1, len(taken) + 2))
    chosen = next(candidate for candidate in candidates if candidate not in taken)
    taken.add(chosen)
    return chosen


def _label(text: str) -> str:
    """Make names that look the same equal."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _is_webmushra(header: list[str]) -> bool:
    return "rating_stimulus" in header


def _missing(header: list[str]) -> list[str]:
    if _is_webmushra(header):
        return [name for name in ("trial_id", "rating_score") if name not in header]
    return [field for field in _REQUIRED if not set(_PLAIN_COLUMNS[field]) & set(header)]


def _from_plain(path: Path, header: list[str], rows: list[Row]) -> Iterator[Rating]:
    for _, fields, score in _records(path, header, rows, _PLAIN_COLUMNS):
        question = fields.get("question", QUESTION_NAMES[0])
        question = _QUESTION_ALIASES.get(
            unicodedata.normalize("NFKC", question).casefold().strip("."), question
        )
        yield Rating(
            fields["listener"], question, fields["trial"], fields["item"], score, fields.get("comment", "")
        )


def _from_webmushra(path: Path, header: list[str], rows: list[Row]) -> Iterator[Rating]:
    names: set[str] = set()
    rated: set[tuple[str, str]] = set()
    listener, previous = "", None
    for cells, fields, score in _records(path, header, rows, _WEBMUSHRA_COLUMNS):
        trial, item = fields["trial"], fields["item"]
        if "session_uuid" in header:
            listener = cells[header.index("session_uuid")]
        else:
            # Older versions name no session, but append each one whole, after its questionnaire's answers.
            answers = cells[header[0] == "session_test_id" : header.index("trial_id")]
            if answers != previous or (trial, item) in rated:
                listener = _distinct(" ".join(filter(None, answers)) or "listener", names)
                previous, rated = answers, set()
            rated.add((trial, item))
        question, _, name = trial.partition(webmushra.SEPARATOR)
        if question == webmushra.TRAINING:
            continue
        if question not in QUESTION_NAMES or not name:
            question, name = QUESTION_NAMES[0], trial
        yield Rating(listener, question, name, item, score, fields.get("comment", ""))


def _records(
    path: Path, header: list[str], rows: list[Row], aliases: dict[str, tuple[str, ...]]
) -> Iterator[tuple[list[str], dict[str, str], float]]:
    """Yield each scored row's cells, its fields by our names, and its score."""
    columns = _columns(path, header, aliases)
    unscored = []
    for line, cells in rows:
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headings; "
                "put quotes round a cell that holds the separator"
            )
        cells = cells + [""] * (len(header) - len(cells))
        fields = {field: cells[column] for field, column in columns.items()}
        fields |= {field: _label(cell) for field, cell in fields.items() if field != "comment"}
        if fields["score"].casefold() in _NO_SCORE:
            unscored.append(line)
            continue
        if empty := [field for field, cell in fields.items() if not cell and field != "comment"]:
            raise InputError(f"{path}, line {line}: the {empty[0]} is empty; fill it in on every row")
        yield cells, fields, _score(fields["score"], f"{path}, line {line}")
    if unscored:
        message = f"{path}: left out {len(unscored)} row(s) with no score, the first on line {unscored[0]}"
        warnings.warn(message, BinsepWarning, stacklevel=2)


def _columns(path: Path, header: list[str], aliases: dict[str, tuple[str, ...]]) -> dict[str, int]:
    columns = {}
    for field, names in aliases.items():
        if name := next((name for name in names if name in header), None):
            if header.count(name) > 1:
                raise InputError(f"{path} has two columns called {name}: rename one")
            columns[field] = header.index(name)
    return columns


def _score(cell: str, where: str) -> float:
    # No score reaches a thousand, so a comma can only be a decimal mark.
    if re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", cell):
        score = float(cell.replace(",", "."))
        if score <= 100:
            return score
    raise InputError(f"{where}: the score {cell!r} is not a number from 0 to 100")
