"""`auto` for channels that fall into groups which share no sound, as a room and a remote guest's track do.

Each group is diarised and separated as a recording of its own. A group of one channel is one talker, and
that channel is their track, unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from binsep.diarisation.result import Diarisation
from binsep.recorders.screening.bleed import Groups
from binsep.separation import heard
from binsep.separation.auto import Auto
from binsep.separation.group_outputs import Group, GroupOutputs
from binsep.separation.methods import Method
from binsep.separation.separator import own_spectra, survey_chunk
from binsep.separation.subarrays import SubarrayAuto


@dataclass(frozen=True)
class GroupedAuto:
    """One of the `rooms` on each of the `groups`, as a `Surveyor`. Messages call the channels `numbers`."""

    rooms: Sequence[Auto | SubarrayAuto]
    groups: Groups
    numbers: tuple[int, ...]
    survey_window: ClassVar[float] = Auto.survey_window

    @property
    def method(self) -> Method:
        """The options that were given."""
        return self.rooms[0].method

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> list[list[Any]]:
        """Return each group's finding in a chunk, unless it is silent there."""
        parts = (own_spectra(spectra, group) for group in self.groups)
        return [
            survey_chunk(room.given(None, ()), chunk, own, frequencies, times, scale * level)
            for room, (own, level) in zip(self.rooms, parts, strict=True)
        ]

    def conclude(self, findings: list[list[list[Any]]]) -> GroupOutputs:
        """Share out the known turns and any count among the groups, and diarise each."""
        by_group = [[one for chunk in own for one in chunk] for own in zip(*findings, strict=True)]
        blind = [
            auto.given(None, ()).conclude(own).diarisation
            for auto, own in zip(self.rooms, by_group, strict=True)
        ]
        named = self._named(blind)
        counts, groups = self._counts(blind, named), []
        for auto, channels, own, found, talkers, count in zip(
            self.rooms, self.groups, by_group, blind, named, counts, strict=True
        ):
            turns = tuple(
                turn._replace(source=talkers.index(turn.source))
                for turn in self.method.turns
                if turn.source in talkers
            )
            room = None
            if count and len(channels) > 1:
                room = auto.given(self.method.n_sources and count, turns).conclude(own)
            numbers = tuple(self.numbers[channel] for channel in channels)
            groups.append(Group(channels, numbers, found, bool(count), room, talkers))
        return GroupOutputs.of(self.method, groups)

    def _named(self, blind: Sequence[Diarisation]) -> list[list[int]]:
        """Return the talkers of the known turns whom each group holds. A lone channel has room for one."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        talkers = len({turn.source for turn in self.method.turns})
        seats = [
            index for index, group in enumerate(self.groups) for _ in range(1 if len(group) == 1 else talkers)
        ]
        matches = np.zeros((talkers, len(blind)))
        for talker, index in np.ndindex(matches.shape):
            labelled, tracks = heard.spans_in(self.method.turns, talker), blind[index].talkers
            matches[talker, index] = max((heard.likeness(labelled, t.spoken) for t in tracks), default=0)
        named: list[list[int]] = [[] for _ in blind]
        for talker, seat in zip(*linear_sum_assignment(matches[:, seats], maximize=True), strict=True):
            named[seats[seat]].append(int(talker))
        return named

    def _counts(self, blind: Sequence[Diarisation], named: list[list[int]]) -> list[int]:
        """Return each group's talkers. A count that is given corrects the least sure group first."""
        lone, anyone = [len(group) == 1 for group in self.groups], any(found.spoken for found in blind)
        counts = [
            max(len(talkers), (1 if alone else found.outputs) if found.spoken or not anyone else 0)
            for found, talkers, alone in zip(blind, named, lone, strict=True)
        ]
        wanted, indices = self.method.n_sources or sum(counts), range(len(counts))
        doubt = [1 - (found.confidence or 0) for found in blind]
        speech = [sum(track.seconds for track in found.talkers) for found in blind]
        while sum(counts) > wanted:
            spare = [i for i in indices if counts[i] > len(named[i])]
            counts[max(spare, key=lambda i: (counts[i] > 1 and doubt[i] + 1, -speech[i]))] -= 1
        while sum(counts) < wanted and (roomy := [i for i in indices if not (lone[i] and counts[i])]):
            counts[max(roomy, key=lambda i: (blind[i].spoken, doubt[i]))] += 1
        return counts
