"""Algebra on many packed matrices at once, for kernels.

Entry p of every matrix lies in row p of a float32 array of planes, whose length is whole lanes. So a frame,
or a bin, is a lane, and the loops are the same for any number of channels.
"""

import numpy as np

from binsep.engine.lanes import WIDTH, filled, larger, load, store, summed
from binsep.support.compiled import kernel, subroutine

f32 = np.float32

_LEAST_PIVOT = 1e-30


@subroutine
def outer_products(vectors: np.ndarray, out: np.ndarray) -> None:
    """Write the planes of z zᴴ, for `(2 M, frames)`: the real and the imaginary part of each channel."""
    channels = len(vectors) // 2
    for i in range(channels):
        for t in range(0, out.shape[1], WIDTH):
            a, b = load(vectors, (2 * i, t)), load(vectors, (2 * i + 1, t))
            store(out, (i * channels + i, t), a * a + b * b)
            for j in range(i + 1, channels):
                c, d = load(vectors, (2 * j, t)), load(vectors, (2 * j + 1, t))
                store(out, (i * channels + j, t), a * c + b * d)
                store(out, (j * channels + i, t), b * c - a * d)


@subroutine
def combine(factors: np.ndarray, planes: np.ndarray, out: np.ndarray) -> None:
    """Write `factors @ planes`, two rows at a time, which halves the loads."""
    for t in range(0, planes.shape[1], WIDTH):
        for i in range(0, len(factors), 2):
            j, first, second = min(i + 1, len(factors) - 1), filled(0), filled(0)
            for p in range(len(planes)):
                values = load(planes, (p, t))
                first += values * factors[i, p]
                second += values * factors[j, p]
            store(out, (i, t), first)
            store(out, (j, t), second)


@subroutine
def accumulate(weights: np.ndarray, planes: np.ndarray, out: np.ndarray) -> None:
    """Write `weights @ planes.T` to the first columns of `out`."""
    for p in range(len(planes)):
        for i in range(0, len(weights), 2):
            j, first, second = min(i + 1, len(weights) - 1), filled(0), filled(0)
            for t in range(0, planes.shape[1], WIDTH):
                values = load(planes, (p, t))
                first += values * load(weights, (i, t))
                second += values * load(weights, (j, t))
            out[i, p], out[j, p] = summed(first), summed(second)


@kernel
def invert(planes: np.ndarray, pivots: np.ndarray, loading: float) -> None:
    """Invert positive definite matrices in place by the sweep operator (Goodnight, 1979).

    That share of each trace is first added to the diagonal. The determinant is the product of the
    `(M, frames)` `pivots`.
    """
    size = len(pivots)
    real, imaginary = np.empty((size, WIDTH), f32), np.empty((size, WIDTH), f32)
    for t in range(0, planes.shape[1], WIDTH):
        floor = filled(_LEAST_PIVOT)
        for i in range(size):
            floor += load(planes, (i * size + i, t)) * f32(loading)
        for i in range(size):
            store(planes, (i * size + i, t), load(planes, (i * size + i, t)) + floor)
        for k in range(size):
            pivot = larger(load(planes, (k * size + k, t)), floor)  # only rounding could make it less
            store(pivots, (k, t), pivot)
            scale = f32(1) / pivot
            for i in range(size):  # column k
                upper, lower = (min(i, k) * size + max(i, k), t), (max(i, k) * size + min(i, k), t)
                store(real, (i, 0), load(planes, upper))
                store(imaginary, (i, 0), load(planes, lower) * f32(1 if i < k else -1))
                store(planes, upper, load(real, (i, 0)) * scale)
                if i != k:
                    store(planes, lower, load(planes, lower) * scale)
            store(planes, (k * size + k, t), f32(0) - scale)
            for i in range(size):
                if i == k:
                    continue
                a, b = load(real, (i, 0)) * scale, load(imaginary, (i, 0)) * scale
                own = (i * size + i, t)
                store(planes, own, load(planes, own) - a * load(real, (i, 0)) - b * load(imaginary, (i, 0)))
                for j in range(i + 1, size):
                    if j != k:
                        c, d = load(real, (j, 0)), load(imaginary, (j, 0))
                        upper, lower = (i * size + j, t), (j * size + i, t)
                        store(planes, upper, load(planes, upper) - a * c - b * d)
                        store(planes, lower, load(planes, lower) - b * c + a * d)
        for p in range(size * size):
            store(planes, (p, t), f32(0) - load(planes, (p, t)))


@subroutine
def multiply(planes: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Write each frame's matrix times its vector, for vectors as in `outer_products`."""
    size = len(vectors) // 2
    for t in range(0, planes.shape[1], WIDTH):
        for i in range(size):
            own = load(planes, (i * size + i, t))
            real, imaginary = own * load(vectors, (2 * i, t)), own * load(vectors, (2 * i + 1, t))
            for j in range(size):
                if j != i:
                    a = load(planes, (min(i, j) * size + max(i, j), t))
                    b = load(planes, (max(i, j) * size + min(i, j), t)) * f32(1 if i < j else -1)
                    c, d = load(vectors, (2 * j, t)), load(vectors, (2 * j + 1, t))
                    real += a * c - b * d
                    imaginary += a * d + b * c
            store(out, (2 * i, t), real)
            store(out, (2 * i + 1, t), imaginary)


@subroutine
def read_row(spectra: np.ndarray, row: int, vectors: np.ndarray) -> None:
    """Copy one bin of `(M, freqs, frames)` spectra to the start of `(2 M, padded frames)` vectors."""
    for channel in range(len(spectra)):
        values, real, imaginary = spectra[channel, row], vectors[2 * channel], vectors[2 * channel + 1]
        for t in range(len(values)):
            real[t], imaginary[t] = values[t].real, values[t].imag
