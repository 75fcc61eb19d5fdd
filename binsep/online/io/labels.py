"""Who spoke when in a live run, kept up to date in label files."""

import math
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from binsep.files.labels import Conversation, labels_as_bytes
from binsep.online.separator import SPEAKING, OnlineTalker
from binsep.results import Turn
from binsep.support.durable import write_atomically

SAVING_SECONDS = 10  # between saves: the most that a kill can lose
_NOTICED = 0.1  # seconds of speech before a talker counts as speaking


class TurnLog:
    """Turns from a separator's `talkers`. One thread may add to it while another reads."""

    def __init__(self) -> None:
        self._turns: list[Turn] = []
        self._open: dict[int, int] = {}  # the place in that list of each turn that goes on

    def note(self, talkers: Iterable[OnlineTalker], start: float, end: float) -> None:
        """Take who speaks at the end of a block that lasts from `start` to `end` seconds."""
        speaking = [talker.source for talker in talkers if talker.speaking]
        going_on, self._open = self._open, {}
        for source in speaking:
            if source not in going_on:
                going_on[source] = len(self._turns)
                self._turns.append(Turn(source, max(0.0, start - _NOTICED), end))
            at = self._open[source] = going_on[source]
            self._turns[at] = self._turns[at]._replace(end=end)

    def turns(self, seconds: float) -> list[Turn]:
        """Return the turns within the first so many seconds, in order of start."""
        turns = []
        for source, start, end in self._turns.copy():
            # A talker counts as speaking for a while after their last sound.
            end = seconds if end >= seconds else end - SPEAKING + _NOTICED
            if round(end, 3) > round(start, 3):
                turns.append(Turn(source, round(start, 3), round(end, 3)))
        return turns


class LabelFiles:
    """Writes a log to `files`, which are each of a kind of `LABELS`."""

    def __init__(self, files: dict[Path, str], log: TurnLog, recording: str, talkers: Sequence[str]) -> None:
        self._files, self._log, self._recording, self._talkers = files, log, recording, talkers
        self._seconds, self._due = 0.0, -math.inf

    def reach(self, seconds: float) -> None:
        """Note how much sound is written, and save if that is due."""
        self._seconds = seconds
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Replace each file in one step, unless no sound has come."""
        if self._seconds and self._files:
            turns = self._log.turns(self._seconds)
            conversation = Conversation(self._recording, self._seconds, self._talkers, turns)
            for path, kind in self._files.items():
                write_atomically(path, labels_as_bytes(kind, conversation))
        self._due = time.monotonic() + SAVING_SECONDS
