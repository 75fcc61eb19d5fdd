"""Read ratings from a test's folder, webMUSHRA's `mushra.csv` or a plain table."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from binsep.errors import BinsepWarning, InputError
from binsep.listening import webmushra
from binsep.listening.analysing.rating_tables import Aliases, missing_columns, plain_records, records
from binsep.listening.protocol import QUESTION_NAMES
from binsep.listening.sessions import RESULTS, read_session
from binsep.support.tables import Table, folded, read_table, tidy, usual_spellings, warn_of_merging

_NAMES = ("listener", "question", "trial", "item")
_WEBMUSHRA_COLUMNS: Aliases = {
    "listener": ("session_uuid",),
    "trial": ("trial_id",),
    "item": ("rating_stimulus",),
    "score": ("rating_score",),
    "comment": ("rating_comment",),
}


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

    A table may be wide, with a column for each item, listener, trial or question. `encoding` is for one that
    is neither UTF-8 nor Windows-1252, and has no byte-order mark.
    """
    path = Path(path)
    if path.is_dir():
        ratings = list(_from_sessions(path))
    else:
        table = read_table(path, _missing, encoding, remedy="give --encoding")
        ratings = list(_from_webmushra(table) if _is_webmushra(table.header) else _from_plain(table))
    if not ratings:
        raise InputError(f"{path} holds no ratings")
    return spelled_alike(ratings)


def spelled_alike(ratings: Iterable[Rating]) -> list[Rating]:
    """Give names that differ only in case their most frequent spelling, with a warning.

    Two items that a listener rated side by side are two, however alike their names.
    """
    given = list(ratings)
    listeners, questions, trials, items = (
        usual_spellings(getattr(r, field) for r in given) for field in _NAMES
    )
    pages = defaultdict(set)
    for r in given:
        pages[r.listener, r.question, r.trial, items[r.item]].add(r.item)
    if apart := {key[-1] for key, spellings in pages.items() if len(spellings) > 1}:
        kept = {name: name for name, usual in items.items() if usual in apart}
        items |= kept
        message = f"these differ only in case, but were rated side by side and stay apart: {', '.join(kept)}"
        warnings.warn(message, BinsepWarning, stacklevel=2)
    for kind, spellings in zip(_NAMES, (listeners, questions, trials, items), strict=True):
        warn_of_merging(kind, spellings)
    return [
        Rating(listeners[r.listener], questions[r.question], trials[r.trial], items[r.item], *r[4:])
        for r in given
    ]


class _Newcomers:
    """Names for listeners who are known to be new: `Ann`, then `Ann (2)`."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def name(self, wish: str) -> str:
        name = wish
        while self._uses[folded(name)]:
            self._uses[folded(wish)] += 1
            name = f"{wish} ({self._uses[folded(wish)]})"
        self._uses[folded(name)] = 1
        return name


def _from_sessions(folder: Path) -> Iterator[Rating]:
    results = folder if folder.name == RESULTS else folder / RESULTS
    sessions = [session for session in map(read_session, results.glob("[!.]*.json")) if session.answers]
    newcomers = _Newcomers()
    for session in sorted(sessions, key=lambda session: session.started):
        listener = newcomers.name(tidy(session.listener))
        for answer in session.answers:
            for item, score in sorted(answer.scores.items()):
                yield Rating(listener, answer.question, answer.trial, item, float(score), answer.comment)


def _is_webmushra(header: list[str]) -> bool:
    return "rating_stimulus" in header


def _missing(header: list[str]) -> list[str]:
    if _is_webmushra(header):
        return [name for name in ("trial_id", "rating_score") if name not in header]
    return missing_columns(header)


def _from_plain(table: Table) -> Iterator[Rating]:
    return (Rating(**fields, score=score) for fields, score, _ in plain_records(table))


def _from_webmushra(table: Table) -> Iterator[Rating]:
    newcomers = _Newcomers()
    questionnaire = slice(int(table.header[0] == "session_test_id"), table.header.index("trial_id"))
    rated: set[tuple[str, str]] = set()
    listener, previous = "", None
    for fields, score, cells in records(table, _WEBMUSHRA_COLUMNS):
        trial, item = webmushra.unescaped(fields["trial"]), webmushra.unescaped(fields["item"])
        if "listener" in fields:
            listener = fields["listener"]
        else:
            # Older versions name no session, but append each one whole, after its questionnaire's answers.
            answers = [folded(cell) for cell in cells[questionnaire]]
            if answers != previous or (trial, item) in rated:
                listener = newcomers.name(tidy(" ".join(cells[questionnaire])) or "listener")
                previous, rated = answers, set()
            rated.add((trial, item))
        question, _, name = trial.partition(webmushra.SEPARATOR)
        if question == webmushra.TRAINING:
            continue
        if question not in QUESTION_NAMES or not name:
            question, name = QUESTION_NAMES[0], trial
        yield Rating(listener, question, name, item, score, fields.get("comment", ""))
