"""Restore the peaks that a recorder clipped, since their distortion passes through any mask.

Around clipped samples, two steps alternate. One shrinks whatever is weak in the spectra or comes from
another direction than its neighbours, which lets an unclipped channel speak for a clipped one. The other
returns to what was recorded: every unclipped sample as it is, and every clipped one at least as far out.
"""

import numpy as np

from binsep.audio.levels import power, smooth
from binsep.audio.stft import Framing

_THRESHOLDS = np.geomspace(1e-2, 1e-6, 30, dtype=np.float32)  # of the power of a frame's strongest bin
_MOMENTUM = 0.9
_UNDIRECTED = 0.002  # share of a unit's power that may come from anywhere
_CONTEXT = 5  # hops either side of a clipped sample
_LEAST_CLIPPED = 8
_MOST_CLIPPED = 0.25  # of a channel, on one side; more is a square wave or a stuck converter
_PILE_UP = 4  # how much more often the limit is met than the next value


def declip(samples: np.ndarray, rate: int) -> np.ndarray:
    """Return `(samples, 2)` with clipped peaks restored, or `samples` itself if there are none.

    Clipping is recognised at any level, by samples that pile up at a channel's highest or lowest value.
    """
    above, below = (np.stack([_at_limit(sign * channel) for channel in samples.T]) for sign in (1, -1))
    clipped = np.flatnonzero((above | below).any(axis=0))
    if not len(clipped):
        return samples
    framing, peak, restored = Framing.for_rate(rate), np.abs(samples).max(), samples.copy()
    reach = _CONTEXT * framing.hop
    for burst in np.split(clipped, np.flatnonzero(np.diff(clipped) > 2 * reach) + 1):
        span = slice(max(burst[0] - reach, 0), burst[-1] + reach)
        recorded = (samples[span].T / peak).astype(np.float32, order="C")
        restored[span] += peak * (_restore(recorded, above[:, span], below[:, span], framing) - recorded).T
    return restored


def _at_limit(channel: np.ndarray) -> np.ndarray:
    """Return which samples were clipped at the top."""
    top = channel.max()
    at_top = channel == top
    count = np.count_nonzero(at_top)
    if top > 0 and _LEAST_CLIPPED <= count <= _MOST_CLIPPED * len(channel):
        others = channel[~at_top]
        if count > _PILE_UP * np.count_nonzero(others == others.max()):
            return at_top
    return np.zeros_like(at_top)


def _shrink(spectra: np.ndarray, threshold: np.float32) -> np.ndarray:
    """Return `(2, freqs, frames)` through a Wiener filter for each unit's own power and local direction."""
    powers = power(spectra)
    level = powers.sum(axis=0) + np.float32(1e-12)
    left, right, cross = (
        smooth(smooth(product, across_bins=0.3, across_frames=0.3), across_bins=0, across_frames=0.3)
        for product in (*powers, spectra[0] * spectra[1].conj())
    )
    noise = threshold * level.max(axis=0)
    level /= noise
    scale, diagonal = 2 * level**2 / (level + 1) / (left + right + noise * 1e-6), _UNDIRECTED * level + 1
    left, right, cross = left * scale + diagonal, right * scale + diagonal, cross * scale
    removed = np.stack(
        [right * spectra[0] - cross * spectra[1], left * spectra[1] - cross.conj() * spectra[0]]
    )
    return spectra - removed * (1 / (left * right - power(cross)))


def _restore(recorded: np.ndarray, above: np.ndarray, below: np.ndarray, framing: Framing) -> np.ndarray:
    """Return `(2, samples)` with sparse spectra that would clip to `recorded`."""
    lowest, highest = np.where(below, -np.inf, recorded), np.where(above, np.inf, recorded)
    guess = previous = recorded
    for threshold in _THRESHOLDS:
        shrunk = framing.synthesise(_shrink(framing.analyse(guess), threshold), recorded.shape[1])
        restored = np.clip(shrunk, lowest, highest)
        guess, previous = restored + _MOMENTUM * (restored - previous), restored
    return previous
