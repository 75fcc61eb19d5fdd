"""Each listener's own order of trials and items, and their ratings on disk."""

import hashlib
import re
import secrets
import threading
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from binsep.errors import InputError
from binsep.listening import stored
from binsep.listening.design import Design, Trial

RESULTS = "results"
MAX_NAME = 80
MAX_COMMENT = 2_000


class AlreadySavedError(InputError):
    """Other ratings of this trial were saved before, perhaps from another window."""


class Step(NamedTuple):
    """One page of ratings. `items` are in the order shown."""

    question: str
    trial: Trial
    items: list[str]


@dataclass(frozen=True)
class Answer:
    """One listener's scores, 0 to 100 by item, for one question about one trial."""

    question: str
    trial: str
    scores: dict[str, int]
    comment: str
    saved: str


@dataclass(frozen=True)
class Session:
    """One listener's way through the test. `seed` decides every order, and never leaves the server."""

    listener: str
    started: str
    seed: str
    answers: list[Answer]

    def shuffled(self, names: Iterable[str], *context: str) -> list[str]:
        """Return `names` in an order that depends only on the seed and `context`, in any Python version."""

        def rank(name: str) -> bytes:
            return hashlib.sha256(ascii((self.seed, *context, name)).encode()).digest()

        return sorted(names, key=rank)

    def trials(self, design: Design, *context: str) -> list[Trial]:
        """Return the trials, shuffled."""
        by_name = {trial.name: trial for trial in design.trials}
        return [by_name[name] for name in self.shuffled(by_name, *context)]

    def steps(self, design: Design) -> list[Step]:
        """Return every page, question by question."""
        return [
            Step(question, trial, self.shuffled(trial.items, question, trial.name))
            for question in design.questions
            for trial in self.trials(design, question)
        ]

    def answer_to(self, step: Step) -> Answer | None:
        """Return what was saved for `step`, if anything."""
        key = (step.question, step.trial.name)
        return next((answer for answer in self.answers if (answer.question, answer.trial) == key), None)


def read_session(path: Path) -> Session:
    """Read one listener's file."""
    return stored.load(path, _build)


def _build(answers: list[dict[str, Any]], **content: Any) -> Session:
    session = Session(answers=[Answer(**answer) for answer in answers], **content)
    for answer in session.answers:
        _check_scores(list(answer.scores.values()), len(answer.scores))
    return session


class Sessions:
    """The listeners of one test, a file each. Nothing is kept in memory, so a restart loses nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / RESULTS
        self._folder.mkdir(exist_ok=True)
        self._saving = threading.Lock()

    def begin(self, listener: object) -> str:
        """Add a listener, and return the token that is their key to the test."""
        name = _text(listener, "name", MAX_NAME, allowed="").strip()
        if not name:
            raise InputError("Please give a name or a code.")
        token = secrets.token_hex(16)
        stored.save(self._path(token), asdict(Session(name, _now(), secrets.token_hex(16), [])))
        return token

    def find(self, token: str) -> Session | None:
        """Return the session of `token`, if there is one."""
        if re.fullmatch("[0-9a-f]{32}", token) and self._path(token).is_file():
            return read_session(self._path(token))
        return None

    def record(self, token: str, step: Step, scores: Any, comment: object) -> Session:
        """Save a page's scores, given in the order shown. Sending the same again changes nothing."""
        _check_scores(scores, len(step.items))
        by_item = dict(zip(step.items, scores, strict=True))
        text = _text(comment, "comment", MAX_COMMENT, allowed="\n\r\t")
        with self._saving:
            session = read_session(self._path(token))
            if earlier := session.answer_to(step):
                if (earlier.scores, earlier.comment) != (by_item, text):
                    raise AlreadySavedError("That trial was rated before, and its first ratings stand.")
                return session
            session.answers.append(Answer(step.question, step.trial.name, by_item, text, _now()))
            stored.save(self._path(token), asdict(session))
        return session

    def _path(self, token: str) -> Path:
        return self._folder / f"{token}.json"


def _check_scores(scores: object, count: int) -> None:
    if not isinstance(scores, list) or len(scores) != count:
        raise InputError(f"Each of the {count} sounds needs a score.")
    if not all(type(score) is int and 0 <= score <= 100 for score in scores):
        raise InputError("Scores are whole numbers from 0 to 100.")


def _text(value: object, what: str, limit: int, allowed: str) -> str:
    if not isinstance(value, str) or len(value) > limit:
        raise InputError(f"The {what} must be text of at most {limit} characters.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") and letter not in allowed for letter in value):
        raise InputError(f"The {what} holds a control character.")
    return value


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
