"""Restore the peaks that a recorder clipped, since their distortion passes through any mask.

Around clipped samples, two steps alternate. One shrinks whatever is weak in the spectra or comes from
another direction than its neighbours, which lets an unclipped channel speak for a clipped one. The other
returns to what was recorded: every unclipped sample as it is, and every clipped one at least as far out.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from binsep.audio.stft import Framing
from binsep.support.compiled import bare_kernel, helper
from binsep.support.threads import in_parallel

f32 = np.float32

_THRESHOLDS = np.geomspace(1e-2, 1e-6, 30, dtype=np.float32)  # of the power of a frame's strongest bin
_MOMENTUM = 0.9
_UNDIRECTED = 0.002  # share of a unit's power that may come from anywhere
_CONTEXT = 5  # hops either side of a clipped sample
_LONGEST = 180  # hops restored at a time, which bounds the memory and lets threads share a long burst
_SMOOTHING = f32(0.3)  # share of each neighbour in a unit's local direction
_LEAST_CLIPPED = 8
_MOST_CLIPPED = 0.25  # of a channel, on one side; more is a square wave or a stuck converter
_PILE_UP = 4  # how much more often the limit is met than the next value


def declip(samples: np.ndarray, rate: int) -> np.ndarray:
    """Return `(samples, channels)` with clipped peaks restored, or `samples` itself if there are none.

    Clipping is recognised at any level, by samples that pile up at a channel's highest or lowest value.
    More than two channels are restored two at a time.
    """
    if samples.shape[1] > 2:
        return _in_pairs(samples, rate)
    channels = np.ascontiguousarray(samples.T)
    above, below = (
        np.stack([_at_limit(one, limit(one), sign) for one in channels])
        for sign, limit in ((1, np.max), (-1, np.min))
    )
    if not (above.any() or below.any()):
        return samples
    framing, peak, restored = Framing.for_rate(rate), max(channels.max(), -channels.min()), samples.copy()
    del channels
    reach = _CONTEXT * framing.hop

    def restore(piece: tuple[int, int]) -> None:
        first, stop = piece
        span = slice(max(first - reach, 0), stop - 1 + reach)
        recorded = (samples[span].T / peak).astype(f32, order="C")
        change = _restore(recorded, above[:, span], below[:, span], framing) - recorded
        restored[first:stop] += peak * change[:, first - span.start : stop - span.start].T

    in_parallel(restore, _pieces((above | below).any(axis=0), 2 * reach, _LONGEST * framing.hop))
    return restored


def _in_pairs(samples: np.ndarray, rate: int) -> np.ndarray:
    restored, count = samples, samples.shape[1]
    for first in range(0, count, 2):
        columns = slice(min(first, count - 2), first + 2)
        if (own := declip(pair := restored[:, columns], rate)) is not pair:
            restored = samples.copy() if restored is samples else restored
            restored[:, columns] = own
    return restored


def _pieces(is_clipped: np.ndarray, gap: int, longest: int) -> Iterator[tuple[int, int]]:
    """Yield the first and the stop of each burst of clipped samples, cut up if it is long."""
    clipped = np.flatnonzero(is_clipped)
    for burst in np.split(clipped, np.flatnonzero(np.diff(clipped) > gap) + 1):
        first, length = int(burst[0]), int(burst[-1] - burst[0]) + 1
        count = -(-length // longest)
        yield from pairwise(first + length * index // count for index in range(count + 1))


def _at_limit(channel: np.ndarray, limit: float, sign: int) -> np.ndarray:
    """Return which samples were clipped at `limit`: the highest value, or the lowest if `sign` is -1."""
    at_limit = channel == limit
    count = np.count_nonzero(at_limit)
    if sign * limit > 0 and _LEAST_CLIPPED <= count <= _MOST_CLIPPED * len(channel):
        others = sign * channel[~at_limit]
        if count > _PILE_UP * np.count_nonzero(others == others.max()):
            return at_limit
    return np.zeros_like(at_limit)


@helper
def _smooth(values: np.ndarray, out: np.ndarray) -> None:
    """Mix each frame's neighbours into it. There are at least two frames."""
    for t in range(len(values) - 2):
        out[t + 1] = values[t + 1] + _SMOOTHING * (values[t] + values[t + 2] - f32(2) * values[t + 1])
    out[0] = values[0] + _SMOOTHING * (values[1] - values[0])
    out[-1] = values[-1] + _SMOOTHING * (values[-2] - values[-1])


@helper
def _products(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Write one row's `(4, frames)` power of each channel, and the parts of their product."""
    for t in range(len(left)):
        a, b, c, d = left[t].real, left[t].imag, right[t].real, right[t].imag
        out[0, t], out[1, t], out[2, t], out[3, t] = (
            a * a + b * b,
            c * c + d * d,
            a * c + b * d,
            b * c - a * d,
        )


@bare_kernel
def _shrink(spectra: np.ndarray, threshold: f32, work: np.ndarray) -> None:
    """Put `(2, freqs, frames)` through a Wiener filter for each unit's own power and local direction.

    `work` is `(5, 4, frames)` zeros. The first three take turns to hold the products of the rows around.
    """
    _, freqs, frames = spectra.shape
    local, noise, mixed, once = work[3], work[4, 0], work[4, 1], work[4, 2]
    for row in range(freqs):
        _products(spectra[0, row], spectra[1, row], local)
        for t in range(frames):
            noise[t] = max(noise[t], threshold * (local[0, t] + local[1, t] + f32(1e-12)))

    _products(spectra[0, 0], spectra[1, 0], work[0])
    for row in range(freqs):
        under, own, over = work[max(row - 1, 0) % 3], work[row % 3], work[min(row + 1, freqs - 1) % 3]
        if row + 1 < freqs:
            _products(spectra[0, row + 1], spectra[1, row + 1], over)
        for part in range(len(local)):
            for t in range(frames):
                mixed[t] = own[part, t] + _SMOOTHING * (
                    under[part, t] + over[part, t] - f32(2) * own[part, t]
                )
            _smooth(mixed, once)
            _smooth(once, local[part])
        for t in range(frames):  # `local` becomes the inverse of the covariance, in units of the noise
            level = (own[0, t] + own[1, t] + f32(1e-12)) / noise[t]
            spread = local[0, t] + local[1, t] + noise[t] * f32(1e-6)
            scale, diagonal = (
                f32(2) * level * level / (level + f32(1)) / spread,
                f32(_UNDIRECTED) * level + f32(1),
            )
            p, q = local[0, t] * scale + diagonal, local[1, t] * scale + diagonal
            u, v = local[2, t] * scale, local[3, t] * scale
            inverse = f32(1) / (p * q - u * u - v * v)
            local[0, t], local[1, t], local[2, t], local[3, t] = (
                q * inverse,
                p * inverse,
                u * inverse,
                v * inverse,
            )
        left, right = spectra[0, row], spectra[1, row]
        for t in range(frames):
            a, b, c, d, u, v = (
                left[t].real,
                left[t].imag,
                right[t].real,
                right[t].imag,
                local[2, t],
                local[3, t],
            )
            left[t] = complex(a - local[0, t] * a + u * c - v * d, b - local[0, t] * b + u * d + v * c)
            right[t] = complex(c - local[1, t] * c + u * a + v * b, d - local[1, t] * d + u * b - v * a)


def _restore(recorded: np.ndarray, above: np.ndarray, below: np.ndarray, framing: Framing) -> np.ndarray:
    """Return `(2, samples)` with sparse spectra that would clip to `recorded`."""
    lowest, highest = np.where(below, -np.inf, recorded), np.where(above, np.inf, recorded)
    guess = previous = recorded
    for threshold in _THRESHOLDS:
        spectra = framing.analyse(guess)
        _shrink(spectra, threshold, np.zeros((5, 4, spectra.shape[2]), f32))
        restored = np.clip(framing.synthesise(spectra, recorded.shape[1]), lowest, highest)
        guess, previous = restored + _MOMENTUM * (restored - previous), restored
    return previous
