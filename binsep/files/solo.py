"""The time in which only the first of two recorders was running.

One channel cannot be separated, and a method would take it for one more talker at the far left. So the method
hears silence there, and the sound goes to the talker whose microphone it is.
"""

from dataclasses import replace

import numpy as np

from binsep.audio.stereo import StereoRecording
from binsep.results import Block

_OWN_MICROPHONE = 6.0  # dB by which its wearer's level in the first channel exceeds everyone else's
_WORTH_TELLING = 0.5  # seconds


class WithoutSolo:
    """A recording that is silent wherever it has only one channel."""

    def __init__(self, recording: StereoRecording) -> None:
        self._recording, self.rate, self.length = recording, recording.rate, recording.length
        self._start, self._stop = (int(edge) for edge in np.clip(recording.paired, 0, self.length))

    @property
    def channels(self) -> int:
        """How many `read` returns."""
        return 2

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, 2)` float64."""
        samples = self._recording.read(start, stop)
        for solo in self._solos(start, len(samples)):
            samples[solo] = 0
        return samples

    def restore(self, levels: np.ndarray, block: Block) -> Block:
        """Return a separated block with what `read` withheld, given the talkers' `(sources,)` levels."""
        solos = self._solos(block.start, len(block.mixture))
        if not solos:
            return block
        mixture, sources, wearer = block.mixture.copy(), block.sources.copy(), _wearer(levels)
        alone = self._recording.read_first_file(block.start, block.start + len(mixture))
        for solo in solos:
            mixture[solo, :1], sources[:, solo] = alone[solo], 0
            if wearer is not None:
                sources[wearer, solo] = mixture[solo]
        return replace(block, mixture=mixture, sources=sources)

    def warnings(self, levels: np.ndarray, talkers: list[str]) -> list[str]:
        """Return where the withheld sound went, if there is much of it."""
        seconds = (self.length - (self._stop - self._start)) / self.rate
        wearer = _wearer(levels)
        place = "the residual" if wearer is None else talkers[wearer]
        told = (
            f"{seconds:.1f} s that only the first file holds went to {place}, unseparated and with no turns"
        )
        return [told] * (seconds >= _WORTH_TELLING)

    def _solos(self, start: int, size: int) -> list[slice]:
        before, after = np.clip([self._start - start, self._stop - start], 0, size)
        return [solo for solo in (slice(0, before), slice(after, size)) if solo.stop > solo.start]


def _wearer(levels: np.ndarray) -> int | None:
    nearest = int(np.argmax(levels))
    return nearest if np.all(levels[nearest] - np.delete(levels, nearest) >= _OWN_MICROPHONE) else None
