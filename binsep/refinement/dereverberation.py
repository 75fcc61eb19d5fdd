"""Weighted prediction error (WPE) dereverberation, after Nakatani, Yoshioka and others.

In each bin, late reverberation is what earlier frames of both channels predict of the present one.
Errors are weighted by the inverse power of the result, so that pauses and decays count most.
"""

import numpy as np

from binsep.audio.levels import power, smooth
from binsep.support.compiled import helper, kernel, over_rows

f32 = np.float32

DELAY = 2  # frames: the direct sound and the first half window of reflections are kept
PASSES = 2
POWER_FLOOR = 3e-3  # of the bin's mean power: quieter frames get no more weight
RIDGE = 1e-3
MAX_TAPS = 18


def taps_for(frames: int) -> int:
    """Return the filter length in frames that this much signal can fit without fitting the speech too."""
    return int(np.clip(round(0.75 * frames**0.5), 1, MAX_TAPS))


@helper
def _correlate(a: np.ndarray, b: np.ndarray, row_a: int, row_b: int) -> complex:
    """Return the sum of a·conj(b), for complex rows stored as a real and an imaginary row."""
    real = imaginary = f32(0)
    for t in range(a.shape[2]):
        real += a[row_a, 0, t] * b[row_b, 0, t] + a[row_a, 1, t] * b[row_b, 1, t]
        imaginary += a[row_a, 1, t] * b[row_b, 0, t] - a[row_a, 0, t] * b[row_b, 1, t]
    return complex(real, imaginary)


@kernel
def _solve(system: np.ndarray) -> None:
    """Solve the normal equations in place by Cholesky's method.

    The square top of `system` holds the lower triangle of a covariance C. Each row r below it
    becomes the g with g C = r.
    """
    rows, size = system.shape
    for i in range(rows):
        for j in range(min(i + 1, size)):
            rest = system[i, j]
            for k in range(j):
                rest -= system[i, k] * system[j, k].conjugate()
            system[i, j] = np.sqrt(max(rest.real, 1e-30)) if i == j else rest * (1 / system[j, j].real)
    for i in range(size, rows):
        for j in range(size - 1, -1, -1):
            rest = system[i, j]
            for k in range(j + 1, size):
                rest -= system[i, k] * system[k, j]
            system[i, j] = rest * (1 / system[j, j].real)


@kernel
def _subtract_prediction(
    first: int, stop: int, spectra: np.ndarray, weights: np.ndarray, taps: int, delay: int, result: np.ndarray
) -> None:
    frames, size = spectra.shape[2], 2 * taps
    padded = -(-frames // 32) * 32  # leaves the vector loops no scalar tail
    # Rows: both channels at each lag, then both channels now.
    plain, weighted = np.zeros((size + 2, 2, padded), f32), np.zeros((size + 2, 2, padded), f32)
    system = np.empty((size + 2, size), np.complex128)
    for row in range(first, stop):
        for channel in range(2):
            for t in range(frames):
                plain[size + channel, 0, t] = spectra[channel, row, t].real
                plain[size + channel, 1, t] = spectra[channel, row, t].imag
        for i in range(size):
            for part in range(2):
                now, earlier = plain[size + i % 2, part], plain[i, part, delay + i // 2 : frames]
                for t in range(len(earlier)):
                    earlier[t] = now[t]
        for i in range(size + 2):
            for part in range(2):
                for t in range(frames):
                    weighted[i, part, t] = plain[i, part, t] * weights[row, t]
            for j in range(min(i + 1, size)):
                system[i, j] = _correlate(weighted, plain, i, j)
        for i in range(size):
            system[i, i] = system[i, i] * (1 + RIDGE) + 1e-9
        _solve(system)
        for channel in range(2):
            real, imaginary = plain[size + channel, 0], plain[size + channel, 1]
            for i in range(size):
                gain_real, gain_imaginary = (
                    f32(system[size + channel, i].real),
                    f32(system[size + channel, i].imag),
                )
                for t in range(padded):
                    real[t] -= gain_real * plain[i, 0, t] - gain_imaginary * plain[i, 1, t]
                    imaginary[t] -= gain_real * plain[i, 1, t] + gain_imaginary * plain[i, 0, t]
            for t in range(frames):
                result[channel, row, t] = complex(real[t], imaginary[t])


def dereverberate(spectra: np.ndarray) -> np.ndarray:
    """Return `(2, freqs, frames)` complex64 spectra, whose level is near 1, less their late reverberation."""
    _, freqs, frames = spectra.shape
    result = spectra
    for _ in range(PASSES):
        level = smooth(power(result).sum(axis=0), across_bins=0.2, across_frames=0.0)
        weights = 1 / (level + POWER_FLOOR * level.mean(axis=1, keepdims=True) + 1e-9)
        result = np.empty_like(spectra)
        over_rows(_subtract_prediction, freqs, spectra, weights, taps_for(frames), DELAY, result)
    return result
