"""Fit a method to a recording's channels: which of them share sound, and which are there when."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from binsep.audio.faults.mending import MendedRecording
from binsep.results import Progress
from binsep.separation.auto import Auto
from binsep.separation.groups import GroupedAuto
from binsep.separation.presence import Presence
from binsep.separation.screening import Screened
from binsep.separation.separator import Separator, Surveyor
from binsep.separation.subarrays import SubarrayAuto
from binsep.separation.surveying import survey_and_mend


class Surveyed(NamedTuple):
    """What the first pass leaves for the second."""

    usable: Screened
    mended: MendedRecording
    separator: Separator

    @property
    def presences(self) -> dict[tuple[int, ...], Presence]:
        """The groups of channels of which any is absent at times."""
        return _presences(self.usable, self.mended)

    @property
    def warnings(self) -> list[str]:
        """Which channels were left out, and what is wrong with the others."""
        usable = self.usable
        return usable.choice.warnings + self.mended.faults.warnings(usable.rate, usable.names, usable.groups)


def surveyed(usable: Screened, surveyor: Surveyor, progress: Progress | None) -> Surveyed:
    """Survey a recording, and return it with what separates it."""
    arranged = partial(_arranged, surveyor, usable)
    findings, mended = survey_and_mend(usable, surveyor, progress, usable.groups, arranged)
    return Surveyed(usable, mended, arranged(mended).conclude(findings))


def _presences(usable: Screened, mended: MendedRecording) -> dict[tuple[int, ...], Presence]:
    absences, seconds = mended.absences(), mended.length / mended.rate
    plans = {group: Presence.of([absences[channel] for channel in group], seconds) for group in usable.groups}
    return {group: presence for group, presence in plans.items() if presence}


def _arranged(surveyor: Surveyor, usable: Screened, mended: MendedRecording) -> Surveyor:
    if not isinstance(surveyor, Auto):
        return surveyor
    auto, presences = (
        replace(surveyor, one_signal=mended.faults.one_signal is not None),
        _presences(usable, mended),
    )
    rooms = [SubarrayAuto(auto, presences[group]) if group in presences else auto for group in usable.groups]
    return GroupedAuto(rooms, usable.groups, usable.numbers) if len(rooms) > 1 else rooms[0]
