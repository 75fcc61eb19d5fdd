"""The level difference between the channels of each output, over a whole recording."""

import numpy as np

from binsep.audio.channels import muted_samples
from binsep.engine.cues import MAX_ILD
from binsep.results import Block

EMPTY = 1e-9  # of the mixture's energy
ENOUGH = 0.01  # of a source's energy, that must fall where both channels sound


class OutputLevels:
    """Sums the energy in a `pair` of channels of so many sources, as their blocks pass."""

    def __init__(self, sources: int, pair: tuple[int, int]) -> None:
        self._pair = pair
        self._energies = np.zeros((2, sources, 2))  # in all, and while both channels sound
        self._mixture = 0.0
        self._scale = 0.0  # energies are kept relative to the first sound, so that no level underflows

    def add(self, block: Block) -> None:
        """Take in a block."""
        self._scale = self._scale or float(np.abs(block.mixture).max())
        pair, scale = list(self._pair), self._scale or 1
        mixture = block.mixture[:, pair] / scale
        self._mixture += float(np.vdot(mixture, mixture))
        lacking = muted_samples(mixture).any(axis=1)
        for index, source in enumerate(block.sources):
            for side, channel in enumerate(pair):
                samples = source[:, channel] / scale
                energy, alone = np.vdot(samples, samples), samples[lacking]
                self._energies[:, index, side] += energy, max(0, energy - np.vdot(alone, alone))

    def decibels(self) -> np.ndarray:
        """Return `(sources,)` dB of the first over the second, and 0 for an empty source.

        Time in which a recorder was off does not count, unless a source has no other, as in a split call.
        """
        whole, shared = self._energies
        energies = np.where((shared.sum(axis=1) > ENOUGH * whole.sum(axis=1))[:, None], shared, whole)
        left, right = 10 * np.log10(energies.T + 1e-300)
        heard = whole.sum(axis=1) > EMPTY * self._mixture
        return np.where(heard, np.clip(left - right, -MAX_ILD, MAX_ILD), 0.0)
