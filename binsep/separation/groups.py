"""`auto` for channels that fall into groups which share no sound, as a room and a remote guest's track do.

Each group is diarised and separated as a recording of its own. A group of one channel is one talker, and
that channel is their track, unchanged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binsep.audio.bleed import Groups
from binsep.diarisation.diariser import Finding
from binsep.diarisation.local_sources import SEGMENT_SECONDS
from binsep.diarisation.result import Diarisation, Track
from binsep.results import Turn
from binsep.separation.auto import Auto
from binsep.separation.group_outputs import Group, GroupOutputs, own_spectra
from binsep.separation.methods import Method
from binsep.separation.surveying import survey_chunk

TURN_STEP = 0.1  # seconds


@dataclass(frozen=True)
class GroupedAuto:
    """`auto` on each of the `groups`, as a `Surveyor`. `numbers` are what messages call the channels."""

    auto: Auto
    groups: Groups
    numbers: tuple[int, ...]

    @property
    def method(self) -> Method:
        """The options that were given."""
        return self.auto.method

    @property
    def survey_window(self) -> float:
        """See `Surveyor`."""
        return self.auto.survey_window

    def survey(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, scale: float
    ) -> list[list[Finding]]:
        """Return each group's finding in a chunk, unless it is silent there."""
        return [
            survey_chunk(self._given(None, ()), chunk, own, frequencies, times, scale * level)
            if level
            else []
            for own, level in (own_spectra(spectra, group) for group in self.groups)
        ]

    def conclude(self, findings: list[list[list[Finding]]]) -> GroupOutputs:
        """Share out the known turns and any count among the groups, and diarise each."""
        by_group = [[one for chunk in own for one in chunk] for own in zip(*findings, strict=True)]
        blind = [self._given(None, ()).conclude(own).diarisation for own in by_group]
        named = self._named(blind)
        counts, groups = self._counts(blind, named), []
        for channels, own, found, talkers, count in zip(
            self.groups, by_group, blind, named, counts, strict=True
        ):
            turns = tuple(
                turn._replace(source=talkers.index(turn.source))
                for turn in self.method.turns
                if turn.source in talkers
            )
            room = None
            if count and len(channels) > 1:
                room = self._given(self.method.n_sources and count, turns).conclude(own)
            numbers = tuple(self.numbers[channel] for channel in channels)
            groups.append(Group(channels, numbers, found, bool(count), room, talkers))
        return GroupOutputs.of(self.method, groups)

    def _given(self, count: int | None, turns: tuple[Turn, ...]) -> Auto:
        return replace(self.auto, method=replace(self.method, n_sources=count, turns=turns))

    def _named(self, blind: Sequence[Diarisation]) -> list[list[int]]:
        """Return the talkers of the known turns whom each group holds. A lone channel has room for one."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        talkers = len({turn.source for turn in self.method.turns})
        seats = [
            index for index, group in enumerate(self.groups) for _ in range(1 if len(group) == 1 else talkers)
        ]
        matches = np.zeros((talkers, len(blind)))
        for talker, index in np.ndindex(matches.shape):
            turns = [turn for turn in self.method.turns if turn.source == talker]
            matches[talker, index] = max((_match(turns, track) for track in blind[index].talkers), default=0)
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
        speech = [sum(track.segments for track in found.talkers) for found in blind]
        while sum(counts) > wanted:
            spare = [i for i in indices if counts[i] > len(named[i])]
            counts[max(spare, key=lambda i: (counts[i] > 1 and doubt[i] + 1, -speech[i]))] -= 1
        while sum(counts) < wanted and (roomy := [i for i in indices if not (lone[i] and counts[i])]):
            counts[max(roomy, key=lambda i: (blind[i].spoken, doubt[i]))] += 1
        return counts


def _match(turns: Sequence[Turn], track: Track) -> float:
    """Return the share of the turns' time in which a track is heard, and a little for the reverse."""
    if not track.sources:
        return 0.0
    labelled = np.concatenate([np.arange(turn.start, turn.end, TURN_STEP) for turn in turns])
    heard = np.sort(track.times)
    return _covered(labelled, heard) + 0.25 * _covered(heard, np.sort(labelled))


def _covered(times: np.ndarray, by: np.ndarray) -> float:
    before, after = (np.searchsorted(by, times + side * SEGMENT_SECONDS) for side in (-1, 1))
    return float(np.mean(after > before))
