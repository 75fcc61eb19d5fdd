"""The spatial filter's steps in M channels. `kernels` has them for two, and describes the arguments.

Matrices are packed as in `binsep.engine.multichannel.matrices`.
"""

import numpy as np

from binsep.engine.multichannel.planes import accumulate, combine, invert, multiply, outer_products, read_row
from binsep.enhancement.kernels import BAND, POWER_FLOOR, row_variances
from binsep.support.compiled import helper, kernel

f32 = np.float32

LOADING = 1e-5  # of a covariance's trace


@helper
def _row_precisions(
    row: int,
    spectra: np.ndarray,
    variances: np.ndarray,
    spatial: np.ndarray,
    vectors: np.ndarray,
    precisions: np.ndarray,
    filtered: np.ndarray,
) -> None:
    """Write each frame's P, the inverse of Σ v R over the classes, and P x. Both are 0 in padding."""
    combine(spatial[row].T, variances, precisions)
    invert(precisions, filtered[: len(spectra)], LOADING)
    for p in range(len(precisions)):
        for t in range(spectra.shape[2], precisions.shape[1]):
            precisions[p, t] = 0
    read_row(spectra, row, vectors)
    multiply(precisions, vectors, filtered)


@kernel
def refine_step(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    factors: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    majorisation: float,
    new_powers: np.ndarray,
    new_activity: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Update the powers, and gather what updates the `(freqs, classes, M²)` covariances.

    `factors` are the sources' covariances with their entries off the diagonal doubled.
    `sums` is `(2, freqs, classes, M²)`, and receives Σ v P x xᴴ P and Σ v P.
    """
    (classes, freqs, frames), (sources, bands, _), size = powers.shape, activity.shape, len(spectra)
    variances, scratch = np.empty((classes, frames), f32), np.empty((2, frames + 2), f32)
    vectors, filtered = np.zeros((2 * size, frames), f32), np.empty((2 * size, frames), f32)
    precisions, scatters = np.empty((size * size, frames), f32), np.empty((size * size, frames), f32)
    found, expected = np.empty((sources, frames), f32), np.empty((sources, frames), f32)
    total, step, each = np.empty(frames, f32), f32(majorisation), f32(1 / size)
    for band in range(first, stop):
        low, high = band * BAND, freqs if band == bands - 1 else (band + 1) * BAND
        for row in range(low, high):
            row_variances(row, powers, activity, smoothing, variances, scratch)
            _row_precisions(row, spectra, variances, spatial, vectors, precisions, filtered)
            outer_products(filtered, scatters)
            accumulate(variances, scatters, sums[0, row])
            accumulate(variances, precisions, sums[1, row])
            combine(factors[row], scatters, found)
            combine(factors[row], precisions, expected)
            for t in range(frames):
                total[t] = 0
            for i in range(sources):
                out, variance, above, below = new_powers[i, row], variances[i], found[i], expected[i]
                for t in range(frames):
                    a, b = max(above[t], f32(0)), max(below[t], f32(1e-20))
                    growth = f32(1) + each * variance[t] * (a - b)
                    growth += step * (np.sqrt(a / b) - growth)
                    out[t] = max(variance[t] * growth, f32(POWER_FLOOR))
                for t in range(frames):
                    total[t] += out[t]
            for t in range(frames):
                total[t] = f32(1 / (high - low)) / total[t]
            for i in range(sources):
                out, shares, kept = new_powers[i, row], new_activity[i, band], f32(row > low)
                for t in range(frames):
                    shares[t] = kept * shares[t] + out[t] * total[t]


@kernel
def transform(left: np.ndarray, right: np.ndarray, matrices: np.ndarray) -> None:
    """Replace the planes of H by those of G H Gᴴ, where G = I + `left` `right`."""
    size, count = int(np.sqrt(len(matrices))), matrices.shape[1]
    columns, before = np.empty((size, 2 * size, count), f32), np.empty((size, 2 * size, count), f32)
    half, change = np.empty((2 * size, count), f32), np.empty((2 * size, count), f32)
    for i in range(size):
        for j in range(size):
            low, high = min(i, j), max(i, j)
            for t in range(count):
                before[j, 2 * i, t] = matrices[low * size + high, t]
                before[j, 2 * i + 1, t] = matrices[high * size + low, t] * f32((i < j) - (i > j))
    for _ in range(2):  # each pass leaves (G X)ᴴ
        for j in range(size):
            multiply(right, before[j], half)
            multiply(left, half, change)
            for i in range(size):
                for t in range(count):
                    columns[i, 2 * j, t] = before[j, 2 * i, t] + change[2 * i, t]
                    columns[i, 2 * j + 1, t] = -before[j, 2 * i + 1, t] - change[2 * i + 1, t]
        before, columns = columns, before
    for i in range(size):
        for j in range(i, size):
            for t in range(count):
                matrices[j * size + i, t] = f32(0.5) * (before[j, 2 * i + 1, t] - before[i, 2 * j + 1, t])
                matrices[i * size + j, t] = f32(0.5) * (before[j, 2 * i, t] + before[i, 2 * j, t])


@kernel
def wiener_filter(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    squares: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    masking: float,
    images: np.ndarray,
) -> None:
    """Write the expected images. `squares` are their covariances squared, doubled like `factors`."""
    (classes, _, frames), size = powers.shape, len(spectra)
    variances, scratch = np.empty((classes, frames), f32), np.empty((2, frames + 2), f32)
    vectors, filtered = np.zeros((2 * size, frames), f32), np.empty((2 * size, frames), f32)
    precisions, passed = np.empty((size * size, frames), f32), np.empty((len(images), frames), f32)
    image, matrix = np.empty((2 * size, frames), f32), np.empty((2 * size, 2 * size), f32)
    for row in range(first, stop):
        row_variances(row, powers, activity, smoothing, variances, scratch)
        _row_precisions(row, spectra, variances, spatial, vectors, precisions, filtered)
        combine(squares[row], precisions, passed)
        for k in range(len(images)):
            gains, variance, own = passed[k], variances[k], spatial[row, k]
            for t in range(frames):
                share = min(max(variance[t] * gains[t], f32(0)), f32(1))
                gains[t] = variance[t] * (f32(1) + f32(masking) * (share - f32(1)))
            for i in range(size):
                for j in range(size):
                    real = own[min(i, j) * size + max(i, j)]
                    imaginary = own[max(i, j) * size + min(i, j)] * f32((i < j) - (i > j))
                    matrix[2 * i, 2 * j] = matrix[2 * i + 1, 2 * j + 1] = real
                    matrix[2 * i, 2 * j + 1], matrix[2 * i + 1, 2 * j] = -imaginary, imaginary
            combine(matrix, filtered, image)
            for i in range(size):
                out, reals, imaginaries = images[k, i, row], image[2 * i], image[2 * i + 1]
                for t in range(len(out)):
                    out[t] = complex(gains[t] * reals[t], gains[t] * imaginaries[t])
