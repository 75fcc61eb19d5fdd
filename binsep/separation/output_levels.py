"""The level difference between the channels of each output, over a whole recording."""

import numpy as np

from binsep.engine.cues import MAX_ILD
from binsep.results import Block

EMPTY = 1e-9  # of all the outputs' energy


class OutputLevels:
    """Sums the energy in each channel of so many sources, as their blocks pass."""

    def __init__(self, sources: int) -> None:
        self._energies = np.zeros((sources, 2))
        self._scale = 0.0  # energies are kept relative to the first sound, so that no level underflows

    def add(self, block: Block) -> Block:
        """Take in a block, and pass it on."""
        self._scale = self._scale or float(np.abs(block.mixture).max())
        for energies, source in zip(self._energies, block.sources, strict=True):
            energies += [np.vdot(scaled := channel / (self._scale or 1), scaled) for channel in source.T]
        return block

    def decibels(self) -> np.ndarray:
        """Return `(sources,)` dB of channel 0 over channel 1, and 0 for an empty source."""
        left, right = 10 * np.log10(self._energies.T + 1e-300)
        heard = self._energies.sum(axis=1) > EMPTY * self._energies.sum()
        return np.where(heard, np.clip(left - right, -MAX_ILD, MAX_ILD), 0.0)
