"""Fit a method to a recording's channels: which share sound, which are there when, and which only follow."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from binsep.audio.faults.mending import MendedRecording
from binsep.diarisation.spans import NEVER
from binsep.results import Progress
from binsep.separation.auto import Auto
from binsep.separation.enhancement import Enhancement
from binsep.separation.followers import Follower
from binsep.separation.group_outputs import GroupOutputs
from binsep.separation.groups import GroupedAuto
from binsep.separation.presence import Presence
from binsep.separation.screening import Screened, options_of_a_pair
from binsep.separation.separator import Separator, Surveyor
from binsep.separation.subarrays import SubarrayAuto, SubarrayOutputs
from binsep.separation.surveying import survey_and_mend


class Surveyed(NamedTuple):
    """What the first pass leaves for the second."""

    usable: Screened
    mended: MendedRecording
    separator: Separator
    followers: list[Follower]

    @property
    def presences(self) -> dict[tuple[int, ...], Presence]:
        """The groups of channels of which any is absent at times."""
        return _presences(self.usable, self.mended)

    @property
    def warnings(self) -> list[str]:
        """Which channels were left out, and what is wrong with the others."""
        usable, faults = self.usable, self.mended.faults
        if len(set(usable.choice.kept)) == 1:  # that its twin is like it is no news
            faults = replace(faults, one_signal=None)
        told = usable.choice.warnings + faults.warnings(usable.rate, usable.names, usable.choice.groups)
        return list(dict.fromkeys(told))

    @property
    def speechless(self) -> np.ndarray:
        """The `(spans, 2)` seconds in which nobody speaks, as far as that is known."""
        return self.separator.diarisation.speechless if isinstance(self.separator, Enhancement) else NEVER


def surveyed(usable: Screened, surveyor: Surveyor, progress: Progress | None) -> Surveyed:
    """Survey a recording, and return it with what separates it."""
    arranged = partial(_arranged, surveyor, usable)
    findings, mended = survey_and_mend(usable, surveyor, progress, usable.choice.groups, arranged)
    separator = arranged(mended).conclude(findings)
    following = [track for track in usable.choice.left_out if track.reason in ("feed", "processed")]
    followers = [Follower.of(track, _spans(separator)) for track in following]
    # Whoever is too faint in the room to be found there, as through headphones, is a remote guest.
    unheard = [follower.channel for follower in followers if follower.owners == []]
    if unheard and not options_of_a_pair(surveyor.method):
        return surveyed(replace(usable, choice=usable.choice.with_channels(unheard)), surveyor, progress)
    return Surveyed(usable, mended, separator, followers)


def _spans(separator: Separator) -> list[np.ndarray]:
    """Return the `(spans, 2)` seconds in which each output is heard at the microphones."""
    spans = [NEVER] * len(separator.talkers.delays)
    rooms: list[tuple[object, Sequence[int]]] = [(separator, range(len(spans)))]
    if isinstance(separator, GroupOutputs):
        rooms = [
            (group.room, own.tolist()) for group, own in zip(separator.groups, separator.places, strict=True)
        ]
    for room, places in rooms:
        if isinstance(room, Enhancement | SubarrayOutputs):
            for place, track in zip(places, room.diarisation.talkers, strict=False):
                spans[place : place + 1] = [track.spoken] * (place < len(spans))
    return spans


def _presences(usable: Screened, mended: MendedRecording) -> dict[tuple[int, ...], Presence]:
    absences, seconds = mended.absences(), mended.length / mended.rate
    plans = {
        group: Presence.of([absences[channel] for channel in group], seconds)
        for group in usable.choice.groups
    }
    return {group: presence for group, presence in plans.items() if presence}


def _arranged(surveyor: Surveyor, usable: Screened, mended: MendedRecording) -> Surveyor:
    if not isinstance(surveyor, Auto):
        return surveyor
    auto, presences = (
        replace(surveyor, one_signal=mended.faults.one_signal is not None),
        _presences(usable, mended),
    )
    rooms = [
        SubarrayAuto(auto, presences[group]) if group in presences else auto for group in usable.choice.groups
    ]
    return GroupedAuto(rooms, usable.choice.groups, usable.numbers) if len(rooms) > 1 else rooms[0]
