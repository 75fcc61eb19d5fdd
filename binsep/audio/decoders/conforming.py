"""Make one steady stream of sound whose rate or channels change midway."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np

from binsep.audio.resampling import resampled

Piece = tuple[int, np.ndarray]
"""A rate in Hz, and `(samples, channels)` floats at that rate."""


def conformed(pieces: Iterable[Piece], rate: int, channels: int) -> Iterator[np.ndarray]:
    """Yield the pieces one after another at `rate` Hz. Mono fills all `channels`, and other sound its own."""
    for own_rate, alike in groupby(pieces, itemgetter(0)):
        yield from resampled((_widened(block, channels) for _, block in alike), own_rate, rate)


def _widened(block: np.ndarray, channels: int) -> np.ndarray:
    if not (lacking := channels - block.shape[1]):
        return block
    return np.pad(block, ((0, 0), (0, lacking)), "edge" if block.shape[1] == 1 else "constant")


def silence(samples: int, channels: int) -> Iterator[np.ndarray]:
    """Yield that many zeros as `(samples, channels)` blocks of bounded size."""
    step = 2**16
    for done in range(0, samples, step):
        yield np.zeros((min(step, samples - done), channels))


def without_first(samples: int, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield what follows the first `samples` samples."""
    for block in blocks:
        if len(block) > samples:
            yield block[samples:]
        samples = max(0, samples - len(block))
