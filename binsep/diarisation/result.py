"""`Diarisation`: the value between `auto`'s two halves. Whatever can make one can drive the separation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Self

import numpy as np

from binsep.audio.spans import ALWAYS, NEVER, bridged
from binsep.diarisation.guidance import Turns
from binsep.diarisation.local_sources import LocalSource, weighted_medians
from binsep.diarisation.pairs import pairs_of
from binsep.engine.cues import MAX_ILD
from binsep.engine.multichannel.matrices import channels_of
from binsep.enhancement.echo import Echo
from binsep.results import Talkers

HALF_HOP = 0.011  # seconds by which a frame of the survey reaches beyond its centre


@dataclass(frozen=True, eq=False)
class Track:
    """One talker, or one noise, through the recording.

    Attributes:
        sources: Its share of each local source, since two people may pass through one.
        heard: `(spans, 2)` seconds in which it is heard.
        spoken: The part of those that is speech.
    """

    sources: Mapping[LocalSource, float]
    heard: np.ndarray = field(default_factory=lambda: NEVER)
    spoken: np.ndarray = field(default_factory=lambda: NEVER)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sources", MappingProxyType(dict(self.sources)))

    @classmethod
    def of(cls, *sources: LocalSource) -> Self:
        """Return the track that has all of those local sources, which may be heard at any time."""
        return cls(dict.fromkeys(sources, 1.0), ALWAYS if sources else NEVER)

    def __or__(self, other: Self) -> Self:
        added = {source: own + self.sources.get(source, 0) for source, own in other.sources.items()}
        heard, spoken = (
            bridged(np.vstack(own)) for own in [(self.heard, other.heard), (self.spoken, other.spoken)]
        )
        return type(self)({**self.sources, **added}, heard, spoken)

    def at(self, view: int) -> Self:
        """Return the track as one of the `pairs_of` its channels sees it."""
        return replace(
            self, sources={(s.views[view] if s.views else s): own for s, own in self.sources.items()}
        )

    @property
    def masses(self) -> np.ndarray:
        """How much of its sound each source holds."""
        return np.array([source.mass * own for source, own in self.sources.items()])

    @property
    def seconds(self) -> float:
        """For how long it speaks."""
        return float(np.ptp(self.spoken, axis=1).sum())

    @property
    def main_source(self) -> LocalSource:
        """Where most of its sound came from."""
        return list(self.sources)[self.masses.argmax()]

    @property
    def delay(self) -> float:
        """Its median delay in seconds, or 0 if it is in one channel alone."""
        return self._median([source.delay * (not source.one_sided) for source in self.sources])

    @property
    def level(self) -> float:
        """Its median dB of channel 0 over channel 1."""
        return self._median([source.level for source in self.sources])

    @property
    def balance(self) -> float:
        """The dB of its energy in channel 0 over that in channel 1, as its output will have them."""
        left, right = np.sum([own * source.energies for source, own in self.sources.items()], axis=0) + 1e-20
        return float(np.clip(10 * np.log10(left / right), -MAX_ILD, MAX_ILD))

    @property
    def one_sided(self) -> bool:
        """Whether it is in one channel alone."""
        return bool(self._median([source.one_sided for source in self.sources]))

    def _median(self, values: list[float]) -> float:
        return values[weighted_medians(np.array(values), self.masses[None])[0]]


@dataclass(frozen=True)
class Room:
    """What the recording shows of the room and the microphones.

    Attributes:
        diffuse: `(len(COARSE_BINS), channels²)` spatial covariance of sound from everywhere.
        diffuseness: From 0 to 1: how much reverberation and noise there is.
        reverberance: From 0 to 1: how much of that is reverberation, which WPE can predict.
        echoes: The channels that repeat the other one much later.
        dry_spans: The first and the last second of each part that lacks the room, as a jingle does.
    """

    diffuse: np.ndarray
    diffuseness: float
    reverberance: float
    echoes: tuple[Echo, ...]
    dry_spans: tuple[tuple[float, float], ...] = ()

    def heard_at(self, times: np.ndarray) -> np.ndarray:
        """Return which of `(frames,)` seconds lie outside `dry_spans`."""
        firsts, lasts = np.sort(np.reshape(self.dry_spans, (-1, 2)), axis=0).T
        return np.searchsorted(firsts, times + HALF_HOP) == np.searchsorted(lasts, times - HALF_HOP)


@dataclass(frozen=True)
class Diarisation:
    """Who is there, where and when.

    Attributes:
        talkers: In the order of the outputs. One who has known turns, and was not found, has no sources.
        noises: Sources that go to the residual.
        outputs: How many there are to be. Any beyond the talkers stay empty.
        room: The room.
        confidence: The probability that the count is right, or None if it was given.
        warnings: What is doubtful.
        same_person: `(outputs, outputs)` probabilities that two are one person, if they were counted.
        unclear: How many of the outputs have no clear talker.
        turns: When the first of the talkers are known to speak.
        view: Which of the `pairs_of` the channels gives the delays and level differences.
        spoken: Whether any speech was found. If not, the talkers are whatever sounds could be told apart.
        speechless: `(spans, 2)` seconds that hold only sound that is no talker's speech.
    """

    talkers: tuple[Track, ...]
    noises: tuple[Track, ...]
    outputs: int
    room: Room
    confidence: float | None
    warnings: tuple[str, ...]
    same_person: np.ndarray | None = None
    unclear: int = 0
    turns: Turns = field(default_factory=Turns)
    view: int = 0
    spoken: bool = True
    speechless: np.ndarray = field(default_factory=lambda: NEVER)

    @property
    def channels(self) -> int:
        """How many the recording has."""
        return channels_of(self.room.diffuse)

    def summary(self) -> Talkers:
        """Return each output's typical delay and level difference."""
        delays, levels = np.zeros((2, self.outputs))
        for index, talker in enumerate(self.talkers):
            if talker.sources:
                delays[index], levels[index] = (seen := talker.at(self.view)).delay, seen.level
        pair = pairs_of(self.channels)[self.view]
        return Talkers(delays, levels, self.confidence, self.same_person, unclear=self.unclear, pair=pair)

    def own_channels(self) -> np.ndarray:
        """Return `(outputs, channels)`: true where one of two channels holds that talker and nobody else."""
        if self.channels > 2:
            return np.zeros((self.outputs, self.channels), bool)
        sides = self.summary().levels[:, None] * [1, -1] > 0
        sides &= all(not talker.sources or talker.one_sided for talker in self.talkers)
        return sides & (np.count_nonzero(sides, axis=0) == 1)
