"""Find the tracks that are sums of other tracks, from their covariance.

Neighbours in a compact array predict each other well too. But they leave more than rounding does, or else
they interpolate, with gains of both signs on tracks that are nearly alike, as no mixing desk does.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

EXACT = 10**-4.5  # unexplained share of a track's power, under which it is a sum however it was stored
ROUNDED = 10**-2.5  # the same, if rounding accounts for what is left
DITHER = 10.0  # power of dither over that of plain rounding: 3 if triangular, more if shaped
LOADING = 1e-12
NEEDED = 1.1  # growth of the residual without a part, from which it counts as one
DISTINCT = 0.02  # least eigenvalue of the correlation of tracks that are not nearly alike
IN_PHASE = 1.1  # in favour of the reading in which no gain is negative
FAINT_COPY = 0.1  # amplitude of a track over its later copy's, under which the copy is kept instead


class Mixdown(NamedTuple):
    """Track `channel` is the sum of the tracks `parts`, each times its gain. One part makes a duplicate."""

    channel: int
    parts: tuple[int, ...]
    gains: np.ndarray


def find_mixdowns(covariance: np.ndarray, rounding: np.ndarray, clipped: np.ndarray) -> Iterator[Mixdown]:
    """Yield the tracks to leave out. The parts of one may be yielded after it, but never before.

    Args:
        covariance: `(channels, channels)`.
        rounding: `(channels,)` power of each track's rounding noise, on the same scale.
        clipped: `(channels,)` how often each track clips. Of two copies, the one that clips less stays.
    """
    tracks = _Tracks(covariance, rounding)
    left = np.flatnonzero(np.diag(covariance) > 0).tolist()
    for first, second in combinations(tuple(left), 2):
        if first in left and second in left:
            is_faint = tracks.rms[first] < FAINT_COPY * tracks.rms[second]
            is_worse = (clipped[first], is_faint) > (clipped[second], False)
            copy, original = (first, second) if is_worse else (second, first)
            if duplicate := tracks.explain(copy, [original]):
                left.remove(copy)
                yield duplicate
    while len(left) > 2:
        readings = (tracks.explain(one, [other for other in left if other != one]) for one in left)
        mix = max(filter(None, readings), key=tracks.plausibility, default=None)
        if mix is None:
            return
        left.remove(mix.channel)
        yield mix


class _Tracks:
    """Least squares between tracks, each scaled to unit power."""

    def __init__(self, covariance: np.ndarray, rounding: np.ndarray) -> None:
        self.rms = np.sqrt(np.diag(covariance))
        scale = np.where(self.rms > 0, self.rms, 1)
        self._correlation = covariance / scale / scale[:, None] + LOADING * np.eye(len(scale))
        self._rounding = rounding / scale**2

    def explain(self, channel: int, others: Sequence[int]) -> Mixdown | None:
        """Return a track as the sum of as few of the others as it takes, if it is one."""
        parts = list(others)
        weights, residual, costs = self._fit(channel, parts)
        rounding = self._rounding[channel] + weights**2 @ self._rounding[parts]
        if residual > max(EXACT, min(ROUNDED, DITHER * rounding)):
            return None
        # Rounding averages out over tracks that say the same, which is no reason to keep them all.
        while len(parts) > 1 and costs.min() < max((NEEDED - 1) * residual, min(residual, rounding)):
            del parts[int(costs.argmin())]
            weights, _, costs = self._fit(channel, parts)
        has_both_signs = weights.min() < 0 < weights.max()
        if has_both_signs and np.linalg.eigvalsh(self._correlation[np.ix_(parts, parts)])[0] < DISTINCT:
            return None
        return Mixdown(channel, tuple(parts), weights * self.rms[channel] / self.rms[parts])

    def plausibility(self, mix: Mixdown) -> float:
        """Any part is also the mix less the other parts. But only the mix is louder than every term."""
        loudest = np.abs(mix.gains * self.rms[list(mix.parts)]).max()
        return float(self.rms[mix.channel] / loudest * (IN_PHASE if mix.gains.min() > 0 else 1))

    def _fit(self, channel: int, parts: list[int]) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the weights, the unexplained power, and how much that would grow without each part."""
        among, across = self._correlation[np.ix_(parts, parts)], self._correlation[parts, channel]
        weights = np.linalg.solve(among, across)
        residual = max(float(self._correlation[channel, channel] - weights @ across), LOADING)
        return weights, residual, weights**2 / np.diag(np.linalg.inv(among))
