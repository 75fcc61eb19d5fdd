"""The second pass over groups of channels that share no sound: their outputs, in the microphones' order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from binsep.diarisation.identity import SUSPECT_CONFIDENCE
from binsep.diarisation.result import Diarisation
from binsep.diarisation.turns import FILTERED
from binsep.enhancement.spatial_filter import shares_of
from binsep.results import Talkers
from binsep.separation.auto import suited
from binsep.separation.enhancer import EMPTY, Enhancement
from binsep.separation.methods import Method
from binsep.separation.separator import Separated, Sounding, own_spectra, renumbered
from binsep.separation.subarrays import SubarrayOutputs
from binsep.support.limits import MAX_SOURCES

_Estimates = tuple[np.ndarray, dict[int, tuple[Sounding, float]]]  # spectra, and each room's with its level


class Group(NamedTuple):
    """Channels that share sound.

    Attributes:
        channels, numbers: Their indices, and what messages call them.
        blind: Who was found there with no guidance.
        wanted: Whether it gives any output.
        room: What separates it, if it is wanted and has several channels.
        named: The talkers of the known turns that its first outputs are.
    """

    channels: tuple[int, ...]
    numbers: tuple[int, ...]
    blind: Diarisation
    wanted: bool
    room: Enhancement | SubarrayOutputs | None
    named: list[int]

    @property
    def outputs(self) -> int:
        """How many it gives."""
        return self.room.diarisation.outputs if self.room else int(self.wanted)

    @property
    def name(self) -> str:
        """Its channels, in words."""
        *most, last = map(str, self.numbers)
        return f"channels {', '.join(most)} and {last}" if most else f"channel {last}"


@dataclass(frozen=True)
class GroupOutputs:
    """The groups' separations as one `Separator`.

    Attributes:
        method: The options in force in the widest group.
        groups: All of them.
        places: For each group, the index of each of its outputs among all. Past `count`, one is left out.
        count: The outputs. Any that no group fills stay empty.
    """

    method: Method
    groups: Sequence[Group]
    places: list[np.ndarray]
    count: int
    leakage: ClassVar[float] = FILTERED

    @classmethod
    def of(cls, method: Method, groups: Sequence[Group]) -> Self:
        """Put the talkers of known turns first, and the others in the order of their microphones."""
        labelled = len({turn.source for turn in method.turns})
        places = [
            np.array([*group.named, *[0] * (group.outputs - len(group.named))], int) for group in groups
        ]
        unnamed = sorted(
            (group.channels[min(output, len(group.channels) - 1)], index, output)
            for index, group in enumerate(groups)
            for output in range(len(group.named), group.outputs)
        )
        for place, (_, index, output) in enumerate(unnamed, labelled):
            places[index][output] = place
        count = method.n_sources or min(labelled + len(unnamed), MAX_SOURCES)
        return cls(suited(method, _widest(groups).blind), groups, places, count)

    @property
    def talkers(self) -> Talkers:
        """Who was found. Delays are those at a pair in the widest group, and 0 for anyone outside it."""
        size, widest, pair = max(self.count, self._filled.max() + 1), _widest(self.groups), (0, 1)
        (delays, levels), same, confidence = np.zeros((2, size)), np.eye(size), 1.0
        unclear = len(self._empty)
        for group, places in zip(self.groups, self.places, strict=True):
            own = group.room.talkers if group.room else None
            if own is None:
                confidence *= (group.blind.confidence or 0) if group.wanted else 1
                continue
            confidence, unclear = confidence * (own.count_confidence or 0), unclear + own.unclear
            same[np.ix_(places, places)] = np.eye(len(places)) if own.same_person is None else own.same_person
            if group is widest:
                delays[places], levels[places] = own.delays, own.levels
                pair = group.channels[own.pair[0]], group.channels[own.pair[1]]
        kept = slice(self.count)
        talkers = Talkers(delays[kept], levels[kept], unclear=unclear, pair=pair)
        if self.method.n_sources:
            return talkers
        return replace(talkers, count_confidence=confidence, same_person=same[kept, kept])

    @property
    def own_channels(self) -> np.ndarray:
        """See `Separator`."""
        own = np.zeros((self.count, sum(len(group.channels) for group in self.groups)), bool)
        for group, places in zip(self.groups, self.places, strict=True):
            own[places[places < self.count], group.channels[0]] = group.room is None
        return own

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful, and what was left out."""
        told = [f"nobody was found for source {place + 1}, so it is empty" for place in self._empty]
        if all(len(group.channels) == 1 for group in self.groups):
            told.append("the channels share no sound, so there is no bleed to remove: each is kept as it is")
        for group, places in zip(self.groups, self.places, strict=True):
            if not group.wanted or places.max() >= self.count:
                what = "a voice" if group.blind.spoken else "sound with no speech"
                told.append(f"{what} in {group.name} was left out, and is in the residual")
            if group.room:
                told += [
                    f"in {group.name}, {renumbered(text, places.tolist())}" for text in group.room.warnings
                ]
            elif group.wanted and not group.blind.spoken:
                told.append(
                    f"talker {places[0] + 1} is all of {group.name}, which does not sound like a voice"
                )
            elif group.wanted and _may_be_two(group.blind):
                told.append(f"talker {places[0] + 1} is all of {group.name}, which may hold two people")
        return tuple(told)

    @property
    def _filled(self) -> np.ndarray:
        return np.concatenate(self.places)

    @property
    def _empty(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.count), self._filled)

    def estimate(
        self, chunk: int, spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray
    ) -> _Estimates:
        """Estimate the masks of each group that has a room."""
        rooms = {}
        for index, group in enumerate(self.groups):
            if group.room:
                own, level = own_spectra(spectra, group.channels)
                rooms[index] = Sounding.of(group.room, chunk, own, frequencies, times), level
        return spectra, rooms

    def filter(self, estimate: _Estimates) -> Separated:
        """Filter those groups, and pass the others through."""
        spectra, rooms = estimate
        images, log_likelihoods = np.zeros((self.count, *spectra.shape), np.complex64), [np.empty(0)]
        images[self._empty] = EMPTY * spectra
        for index, (group, places) in enumerate(zip(self.groups, self.places, strict=True)):
            own, level = spectra[None, list(group.channels)], 1.0
            if group.room:
                room, level = rooms.pop(index)
                own, _, log_likelihood = room.filtered()
                log_likelihoods.append(log_likelihood)
            for output in np.flatnonzero(places < self.count):
                images[places[output], list(group.channels)] = own[output] * level
        return Separated(images, shares_of(spectra, images), max(log_likelihoods, key=len))


def _widest(groups: Sequence[Group]) -> Group:
    return max(groups, key=lambda group: (group.wanted, len(group.channels)))


def _may_be_two(found: Diarisation) -> bool:
    return found.outputs > 1 or (found.confidence or 0) <= SUSPECT_CONFIDENCE
