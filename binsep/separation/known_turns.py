"""Turns that the user knows: checked once, then fitted to one recording or its excerpt."""

import hashlib
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from numbers import Real
from pathlib import Path
from statistics import median
from typing import NamedTuple, Self, cast

import numpy as np

from binsep.audio.spans import bridged
from binsep.errors import InputError
from binsep.results import Turn
from binsep.separation.label_files import read_labels
from binsep.separation.label_files.label import NOBODY, Label
from binsep.support.limits import MAX_SOURCES, MAX_TURNS
from binsep.support.tables import folded, usual_spellings

GivenTurns = str | os.PathLike[str] | Iterable[tuple[int | str, float, float]]

ROUGH_EDGE = 0.5  # seconds by which a turn may pass an end of the recording with no remark
_LONG_TURN = 100  # seconds that few turns last, and milliseconds that most do
_LONG_INPUT = 10_000  # seconds that stand for the length of an input of which only an excerpt is known
_EXCERPT = re.compile(r"(.*)_(\d+)-\d+ms")  # as binsep calls an excerpt in the RTTM that it writes
_SOUND_ENDING = re.compile(r"\.(aiff?|flac|m4a|mkv|mov|mp[34]|ogg|opus|wav|webm)$")
_ANONYMOUS = ("", "<na>", "waveform")


class KnownTurns(NamedTuple):
    """The turns of the sound that is separated.

    Attributes:
        turns: In order of start, in its own seconds. Each of the talkers 0 to K - 1 has some.
        names: Of those talkers. Empty if they were given by number.
        warnings: What was left out or changed.
    """

    turns: tuple[Turn, ...] = ()
    names: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def with_names(self, warning: str) -> str:
        """Return a warning in which the turns of a numbered talker have that talker's label too.

        >>> KnownTurns(names=("Ann", "Bob")).with_names("nobody is in the turns of talker 2")
        'nobody is in the turns of talker 2 (Bob)'
        """
        return (
            re.sub(
                r"turns of talker (\d+)", lambda said: f"{said[0]} ({self.names[int(said[1]) - 1]})", warning
            )
            if self.names
            else warning
        )

    def track_names(self, count: int) -> list[str]:
        """Return the names of so many tracks. Those that no label names are numbered.

        >>> KnownTurns(names=("Ann", "source_3")).track_names(4)
        ['Ann', 'source_3', 'source_4', 'source_5']
        """
        taken = set(map(_key, self.names))
        numbered = (f"source_{number}" for number in range(len(self.names) + 1, 2 * MAX_SOURCES + 1))
        return [*self.names, *(name for name in numbered if name not in taken)][:count]


@dataclass(frozen=True)
class Labels:
    """Checked turns of one recording or many.

    Attributes:
        path: The file that held them, if any.
        recordings: The labels of each recording and its excerpts, under "" if they name none.
        warnings: What is doubtful about the choice of recording.
    """

    path: Path | None
    recordings: dict[str, list[Label]] = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def are_named(self) -> bool:
        """Whether the talkers have names, and not numbers."""
        return any(isinstance(labels[0].talker, str) for labels in self.recordings.values())

    @property
    def digest(self) -> str:
        """What tells these turns from others, whatever their order and their file."""
        turns = {label[1:4] for labels in self.recordings.values() for label in labels}
        return hashlib.sha256(ascii(sorted(turns)).encode()).hexdigest()

    def only(self, recording: str) -> Self:
        """Return the labels that name a recording, which may be none."""
        key = _recording_key(recording)
        return replace(self, recordings={key: self.recordings[key]} if key in self.recordings else {})

    def of(self, recording: str, *, among_many: bool) -> Self:
        """Return a recording's labels, on its timeline. By itself, it takes any one recording's."""
        own, doubts = self.only(recording).recordings, self.warnings
        if not own and not among_many and len(self.recordings) == 1:
            own = self.recordings
            if (key := next(iter(own))) not in _ANONYMOUS:
                doubts += (f"{self._name} is of {own[key][0].recording}, and is taken to be of {recording}",)
        if not own:
            raise InputError(
                f"{self._name} has no turns of a recording called {recording}; with many recordings, "
                "give RTTM that calls each after its file"
            )
        labels = [_on_timeline_of(recording, label) for labels in own.values() for label in labels]
        return replace(self, recordings={_recording_key(recording): labels}, warnings=doubts)

    def within(self, seconds: float, start: float = 0.0, *, is_excerpt: bool = False) -> KnownTurns:
        """Return the turns of the only recording that fall in so many seconds from its second `start`."""
        if len(self.recordings) > 1:
            raise InputError(
                f"{self._name} has turns of {len(self.recordings)} recordings, and an array has no name "
                "to choose by; use separate_file, or give this recording's turns alone"
            )
        [given] = self.recordings.values()
        lasting = [label for label in given if label.end > label.start and label.talker != NOBODY]
        if _seem_milliseconds(lasting, start + seconds, is_excerpt):
            raise InputError(
                f"the times of {self._name} seem to be milliseconds, since its turns last minutes and lie "
                "past the recording's end; give seconds, or columns called start_ms and end_ms"
            )
        labels, respelt = _spelt_alike(lasting)
        inside = [label for label in labels if label.start < start + seconds and label.end > start]
        span = f"the excerpt, from {start:g} to {start + seconds:g} s of the input"
        span = span if is_excerpt else f"the recording's {seconds:g} s"
        if not inside:
            raise InputError(f"no turn of {self._name} lasts any time within {span}")
        talkers = sorted({label.talker for label in inside}, key=_natural_order)
        absent = sorted({label.talker for label in labels}.difference(talkers), key=_natural_order)
        self._check_talkers(talkers, absent, span)

        doubts = [*self.warnings, *respelt]
        if points := [label for label in given if label.end == label.start]:
            doubts.append(f"left out {len(points)} label(s) of no duration, the first at {points[0].where}")
        if blank := [label for label in given if label.end > label.start and label.talker == NOBODY]:
            doubts.append(
                f"{len(blank)} label(s) name no talker and are left out, the first at {blank[0].where}"
            )
        if not is_excerpt and (late := [label for label in labels if label.end > seconds + ROUGH_EDGE]):
            doubts.append(f"{len(late)} turn(s) end after {span}, the first at {late[0].where}")
        if absent:
            doubts.append(f"no track is called {' or '.join(map(str, absent))}, who has no turn in {span}")
        turns: list[Turn] = []
        for source, talker in enumerate(talkers):
            own = np.array([(label.start, label.end) for label in inside if label.talker == talker])
            turns += [Turn(source, *span) for span in bridged((own - start).clip(0, seconds), 0).tolist()]
        turns.sort(key=lambda turn: turn.start)
        return KnownTurns(tuple(turns), tuple(map(str, talkers)) * self.are_named, tuple(doubts))

    def _check_talkers(self, talkers: Sequence[int | str], absent: Sequence[int | str], span: str) -> None:
        if len(talkers) > MAX_SOURCES:
            raise InputError(
                f"{self._name} has {len(talkers)} talkers, such as {talkers[-1]!r:.40}, and the most is "
                f"{MAX_SOURCES}; a label must be the talker's name, and not what they say"
            )
        if not self.are_named and (gaps := set(range(len(talkers) + len(absent))).difference(talkers)):
            raise InputError(
                f"talker {min(gaps)} has no turn in {span}; number the talkers from 0, or give their names"
            )

    @property
    def _name(self) -> str:
        return "the list of turns" if self.path is None else str(self.path)


def checked_labels(turns: GivenTurns) -> Labels:
    """Return what a user gave as `turns`, or say what is wrong and where."""
    if isinstance(turns, str | bytes | os.PathLike):
        path = Path(os.fsdecode(turns))
        given = read_labels(path)
    elif isinstance(turns, Iterable):
        path, given = None, (_as_label(f"turns[{index}]", turn) for index, turn in enumerate(turns))
    else:
        raise InputError(f"turns must be a path or a list of (talker, start, end), not {turns!r:.60}")
    labels, name = list(islice(given, MAX_TURNS + 1)), path or "the list of turns"
    if not labels:
        raise InputError(f"{name} holds no turns")
    if len(labels) > MAX_TURNS:
        raise InputError(f"{name} holds more than {MAX_TURNS:,} turns, which is the most")
    if all(label.talker == NOBODY for label in labels):
        raise InputError(f"{name} names no talker: each turn needs the name of the one who speaks")
    recordings: dict[str, list[Label]] = {}
    for label in labels:
        where, talker, start, end, recording = label
        if type(talker) is not type(labels[0].talker):
            raise InputError(f"{where}: give every talker a number, or every talker a name")
        if not (math.isfinite(start) and math.isfinite(end)) or start < -ROUGH_EDGE:
            raise InputError(f"{where}: times must be finite and from 0, not {start:g} and {end:g}")
        if end < start:
            raise InputError(f"{where}: the turn ends at {end:g} s, before its start at {start:g} s")
        recordings.setdefault(_recording_key(recording or ""), []).append(label)
    return Labels(path, recordings)


def _as_label(where: str, turn: object) -> Label:
    match tuple(turn) if isinstance(turn, Iterable) else turn:
        case (talker, Real() as start, Real() as end):
            if isinstance(talker, str) and talker.strip():
                return Label(where, str(talker), float(start), float(end))
            if not isinstance(talker, bool) and talker in range(MAX_SOURCES):
                return Label(where, int(cast(int, talker)), float(start), float(end))
            raise InputError(
                f"{where}: the talker must be a name, or 0 to {MAX_SOURCES - 1}, not {talker!r:.40}"
            )
    raise InputError(f"{where} must be (talker, start, end) with times in seconds, not {turn!r:.60}")


def _seem_milliseconds(labels: Sequence[Label], end: float, is_excerpt: bool) -> bool:
    """Whether turns are very long and some begin after the input, whose sound is taken up to `end`."""
    if len(labels) < 2 or median(label.end - label.start for label in labels) < _LONG_TURN:
        return False
    last = max(label.start for label in labels)
    if is_excerpt:
        return last >= max(end, _LONG_INPUT) and all(label.start.is_integer() for label in labels)
    return last > end + ROUGH_EDGE


def _key(name: str) -> str:
    return folded(name).replace(" ", "_")


def _recording_key(name: str) -> str:
    """Return what a recording's id has in common with its file's name and with its excerpts' ids."""
    key = _SOUND_ENDING.sub("", _key(name))
    return excerpt[1] if (excerpt := _EXCERPT.fullmatch(key)) else key


def _on_timeline_of(recording: str, label: Label) -> Label:
    """Return a label in a recording's seconds, if either is of an excerpt."""
    own, labelled = (_EXCERPT.fullmatch(name or "") for name in (recording, label.recording))
    shift = (int(labelled[2]) - (int(own[2]) if own else 0)) / 1000 if labelled else 0.0
    return Label(label.where, label.talker, label.start + shift, label.end + shift, recording)


def _spelt_alike(labels: list[Label]) -> tuple[list[Label], list[str]]:
    """Return the labels with one capitalisation of each name, and a warning if that changed any."""
    usual: dict[int | str, str] = {}
    usual |= usual_spellings(label.talker for label in labels if isinstance(label.talker, str)).items()
    changes = ", ".join(f"{name} as {spelling}" for name, spelling in usual.items() if name != spelling)
    return (
        [label._replace(talker=usual.get(label.talker, label.talker)) for label in labels],
        [f"took names that differ only in case as one talker: {changes}"] * bool(changes),
    )


def _natural_order(talker: int | str) -> tuple[str, str]:
    """Put `source_2` before `source_10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), folded(str(talker))), str(talker)
