"""The time in which not all of several recorders were running.

A method would take a missing channel for a change of everyone's place, and count more talkers. So the method
hears silence there, and each channel's sound goes to the talker whose microphone it is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binsep.audio.recording import FileRecording
from binsep.results import Block, Talkers

_OWN_MICROPHONE = 6.0  # dB by which its wearer's level in a channel exceeds everyone else's
_WORTH_TELLING = 0.5  # seconds


class WithoutSolo:
    """A recording that is silent wherever it lacks a channel."""

    def __init__(self, recording: FileRecording) -> None:
        self._recording, self.rate, self.length = recording, recording.rate, recording.length
        self.channels = recording.channels
        self._start, self._stop = (int(edge) for edge in np.clip(recording.shared, 0, self.length))

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, channels)` float64."""
        samples = self._recording.read(start, stop)
        for solo in self._solos(start, len(samples)):
            samples[solo] = 0
        return samples

    def restore(self, wearers: dict[int, int], block: Block) -> Block:
        """Return a separated block with what `read` withheld, given who wears each channel's microphone."""
        solos = self._solos(block.start, len(block.mixture))
        if not solos:
            return block
        mixture, sources = block.mixture.copy(), block.sources.copy()
        withheld = self._recording.read_aside(block.start, block.start + len(mixture))
        for solo in solos:
            mixture[solo], sources[:, solo] = withheld[solo], 0
            for channel, wearer in wearers.items():
                sources[wearer, solo, channel] = mixture[solo, channel]
        return replace(block, mixture=mixture, sources=sources)

    def warnings(self, wearers: dict[int, int], talkers: list[str]) -> list[str]:
        """Return where the withheld sound went, if there is much of it."""
        seconds = (self.length - (self._stop - self._start)) / self.rate
        if self._recording.is_left_and_right:
            holder, place = "only the first file holds", talkers[wearers[0]] if wearers else "the residual"
        else:
            holder, place = "some files lack", "each microphone's own talker" if wearers else "the residual"
        told = f"{seconds:.1f} s that {holder} went to {place}, unseparated and with no turns"
        return [told] * (seconds >= _WORTH_TELLING)

    def find_wearers(self, talkers: Talkers, usable: Sequence[int], *, in_order: bool) -> dict[int, int]:
        """Return the talker of each channel that is clearly someone's own.

        Of more than two channels, levels are known for one pair alone. But if that pair's wearers are
        `in_order` of the microphones, as `auto` gives them without known turns, then so are the others.
        """
        first, second = _nearest(talkers.levels), _nearest(-talkers.levels)
        if self._recording.is_left_and_right:
            return {} if first is None else {0: first}
        wearers = {channel: talker for talker, channel in enumerate(usable)}
        fits = len(usable) == len(talkers.levels) and [first, second] == [wearers[c] for c in talkers.pair]
        return wearers if in_order and fits else {}

    def _solos(self, start: int, size: int) -> list[slice]:
        before, after = np.clip([self._start - start, self._stop - start], 0, size)
        return [solo for solo in (slice(0, before), slice(after, size)) if solo.stop > solo.start]


def _nearest(levels: np.ndarray) -> int | None:
    nearest = int(np.argmax(levels))
    return nearest if np.all(levels[nearest] - np.delete(levels, nearest) >= _OWN_MICROPHONE) else None
