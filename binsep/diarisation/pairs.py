"""The pairs of channels through which three or more are seen. Nothing is assumed of their geometry."""

from itertools import pairwise

import numpy as np

from binsep.engine import hermitian
from binsep.engine.multichannel.matrices import Pair, of_pair


def pairs_of(channels: int) -> list[Pair]:
    """Return a chain through all channels, so that two places that differ at all differ at some pair.

    It zigzags between the two halves, which makes the pairs wide in a ring or a line that is wired in order.
    Three channels give all three pairs, so that one is left while a microphone is muted.

    >>> pairs_of(2), pairs_of(4)
    ([(0, 1)], [(0, 2), (1, 2), (1, 3)])
    """
    chain = [index // 2 + index % 2 * ((channels + 1) // 2) for index in range(channels)]
    chain += chain[:1] * (channels == 3)
    return [(min(link), max(link)) for link in pairwise(chain)]


def at_pair(covariances: np.ndarray, pair: Pair) -> np.ndarray:
    """Return the `(..., 4)` covariances that a pair has, of `(..., M²)`."""
    return covariances if covariances.shape[-1] == 4 else hermitian.as_covariances(of_pair(covariances, pair))
