"""The level difference between the channels of each output, over a whole recording."""

import numpy as np

from binsep.engine.cues import MAX_ILD
from binsep.results import Block

EMPTY = 1e-9  # of all the outputs' energy


class OutputLevels:
    """Sums the energy in a `pair` of channels of so many sources, as their blocks pass."""

    def __init__(self, sources: int, pair: tuple[int, int]) -> None:
        self._pair = pair
        self._energies = np.zeros((sources, 2))
        self._scale = 0.0  # energies are kept relative to the first sound, so that no level underflows

    def add(self, block: Block) -> Block:
        """Take in a block, and pass it on."""
        self._scale = self._scale or float(np.abs(block.mixture).max())
        for energies, source in zip(self._energies, block.sources, strict=True):
            energies += [np.vdot(scaled := source[:, c] / (self._scale or 1), scaled) for c in self._pair]
        return block

    def decibels(self) -> np.ndarray:
        """Return `(sources,)` dB of the first over the second, and 0 for an empty source."""
        left, right = 10 * np.log10(self._energies.T + 1e-300)
        heard = self._energies.sum(axis=1) > EMPTY * self._energies.sum()
        return np.where(heard, np.clip(left - right, -MAX_ILD, MAX_ILD), 0.0)
