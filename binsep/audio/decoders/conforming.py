"""Make one steady stream of sound whose rate changes midway, or that comes in very small pieces."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np

from binsep.audio.resampling import resampled

Piece = tuple[int, np.ndarray]
"""A rate in Hz, and `(samples, channels)` floats at that rate."""


def conformed(pieces: Iterable[Piece], rate: int, block_size: int) -> Iterator[np.ndarray]:
    """Yield the pieces one after another at `rate` Hz, as float64 blocks of about `block_size` samples."""
    for own_rate, alike in groupby(pieces, itemgetter(0)):
        yield from resampled(_gathered(map(itemgetter(1), alike), block_size), own_rate, rate)


def _gathered(pieces: Iterable[np.ndarray], block_size: int) -> Iterator[np.ndarray]:
    held, count = [], 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= block_size:
            yield np.concatenate(held, dtype=float)
            held, count = [], 0
    if count:
        yield np.concatenate(held, dtype=float)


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
