"""`auto`'s first pass: mend faults, and find which channels share sound, are absent, or only follow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from binsep.audio.checks import ChannelCheck
from binsep.audio.spans import NEVER
from binsep.recorders.faults.inspection import Evidence, diagnose
from binsep.recorders.faults.mending import MendedRecording
from binsep.results import Progress
from binsep.separation.auto import Auto
from binsep.separation.enhancer import Enhancement
from binsep.separation.followers import Follower
from binsep.separation.group_outputs import GroupOutputs
from binsep.separation.groups import GroupedAuto
from binsep.separation.presence import Presence
from binsep.separation.screening import Screened, options_of_a_pair
from binsep.separation.separator import Separator, Surveyor
from binsep.separation.subarrays import SubarrayAuto, SubarrayOutputs
from binsep.separation.surveying import Surveyed, as_recorded, survey


def survey_for_auto(usable: Screened, auto: Auto, progress: Progress | None = None) -> Surveyed:
    """Survey a recording, and return it with what separates it."""
    findings, mended = survey_and_mend(usable, auto, progress)
    separator = _arranged(auto, usable, mended).conclude(findings)
    following = [track for track in usable.choice.left_out if track.reason in ("feed", "processed")]
    followers = [Follower.of(track, _spans(separator)) for track in following]
    # Whoever is too faint in the room to be found there, as through headphones, is a remote guest.
    unheard = [follower.channel for follower in followers if follower.owners == []]
    if unheard and not options_of_a_pair(auto.method):
        return survey_for_auto(replace(usable, choice=usable.choice.with_channels(unheard)), auto, progress)
    speechless = separator.diarisation.speechless if isinstance(separator, Enhancement) else NEVER
    presences = [*_presences(usable, mended).items()]
    return Surveyed(usable, mended, separator, followers, presences, speechless, diarised=True)


def survey_and_mend(
    usable: Screened, auto: Auto, progress: Progress | None = None
) -> tuple[list[Any], MendedRecording]:
    """Return `auto`'s findings, and the recording that they are of. A mended one is surveyed again."""
    mended, groups, evidence = as_recorded(usable), usable.choice.groups, list[Evidence]()
    channels = ChannelCheck(mended.rate) if usable.channels == 2 else None  # more have been screened
    findings = survey(mended, _arranged(auto, usable, mended), progress, channels, evidence, groups)
    if channels:
        channels.finish(may_be_mono=True)
    evidence.sort(key=lambda chunk: chunk.span)
    faults = diagnose(evidence, usable.read, mended.rate, mended.length, groups)
    mended = replace(mended, faults=auto.wanted(faults))
    del evidence
    if mended.faults.need_mending:
        findings.clear()
        findings = survey(mended, _arranged(auto, usable, mended), progress)
    return findings, mended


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


def _arranged(auto: Auto, usable: Screened, mended: MendedRecording) -> Surveyor:
    auto, presences = (
        replace(auto, one_signal=mended.faults.one_signal is not None),
        _presences(usable, mended),
    )
    rooms = [
        SubarrayAuto(auto, presences[group]) if group in presences else auto for group in usable.choice.groups
    ]
    return GroupedAuto(rooms, usable.choice.groups, usable.numbers) if len(rooms) > 1 else rooms[0]
