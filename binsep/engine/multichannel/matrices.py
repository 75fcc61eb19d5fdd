"""The packing of M x M Hermitian matrices as M² reals, and their algebra in NumPy.

For i ≤ j, entry i M + j is the real part of Hᵢⱼ, and for i < j, entry j M + i its imaginary part. A further
entry, such as an occupancy, is ignored.
"""

from functools import cache
from math import isqrt

import numpy as np

from binsep.engine.lanes import WIDTH, padded
from binsep.engine.multichannel.planes import accumulate, invert, outer_products, read_row
from binsep.engine.tdoa import best_delays
from binsep.support.compiled import kernel, over_rows

LOADING = 2e-5  # of a covariance's trace: keeps it invertible in float32

Pair = tuple[int, int]


def channels_of(matrices: np.ndarray) -> int:
    """Return M."""
    return isqrt(matrices.shape[-1])


def packed(matrices: np.ndarray) -> np.ndarray:
    """Return `(..., M, M)` matrices as `(..., M²)`."""
    return np.where(np.tri(matrices.shape[-1], k=-1, dtype=bool), -matrices.imag, matrices.real).reshape(
        *matrices.shape[:-2], -1
    )


def unpacked(values: np.ndarray) -> np.ndarray:
    """Return `(..., M²)` as `(..., M, M)`."""
    size = channels_of(values)
    square = values[..., : size * size].reshape(*values.shape[:-1], size, size)
    upper = np.triu(square, 1) + 1j * np.triu(square.mT, 1)
    return upper + upper.conj().mT + square * np.eye(size, dtype=values.dtype)


@cache
def identity(channels: int) -> np.ndarray:
    """Return the `(M²,)` identity matrix."""
    values = np.eye(channels, dtype=np.float32).ravel()
    values.flags.writeable = False
    return values


def powers_of(matrices: np.ndarray) -> np.ndarray:
    """Return the `(..., M)` diagonals."""
    size = channels_of(matrices)
    return matrices[..., : size * size : size + 1]


def as_covariances(scatter: np.ndarray, loading: float = LOADING) -> np.ndarray:
    """Return `(..., M²)` at a trace of 1, with that share of the mean power added to each channel."""
    size = channels_of(scatter)
    trace = powers_of(scatter).sum(axis=-1, keepdims=True)
    floor = loading * trace / size + 1e-20
    loaded = (scatter[..., : size * size] + floor * identity(size)) / (trace + size * floor)
    return loaded.astype(np.float32, order="C", copy=False)


def as_planes(matrices: np.ndarray) -> np.ndarray:
    """Return `(..., M²)` as the float32 planes of `planes`, padded with identities."""
    flat = matrices.reshape(-1, matrices.shape[-1])
    planes = np.empty((flat.shape[1], padded(len(flat))), np.float32)
    planes[:, : len(flat)], planes[:, len(flat) :] = flat.T, identity(channels_of(flat))[:, None]
    return planes


def precisions_of(covariances: np.ndarray) -> np.ndarray:
    """Return the inverses of `(..., M²)` covariances at a determinant of 1, as factors.

    Their entries off the diagonal are doubled, so that a dot product with a packed H is tr(B⁻¹ H).
    """
    size, count, planes = channels_of(covariances), covariances[..., 0].size, as_planes(covariances)
    pivots = np.empty_like(planes[:size])
    invert(planes, pivots, LOADING)
    planes *= np.exp(np.log(pivots).mean(axis=0))
    return np.multiply(planes[:, :count].T, 2 - identity(size), order="C").reshape(covariances.shape)


def of_pair(matrices: np.ndarray, pair: Pair) -> np.ndarray:
    """Return two channels' part of `(..., M²)`, as `(..., 4)` in the packing of `binsep.engine.hermitian`."""
    size, (i, j) = channels_of(matrices), pair
    first, second, real, imaginary = (
        matrices[..., a * size + b] for a, b in ((i, i), (j, j), (i, j), (j, i))
    )
    return np.stack([(first + second) / 2, (first - second) / 2, real, imaginary], axis=-1).astype(float)


@kernel
def turn(matrices: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Write `(freqs, classes, M²)` with each channel later by `(classes, M)` radians a bin."""
    classes, size = steps.shape
    for k in range(classes):
        for i in range(size):
            for row in range(len(out)):
                out[row, k, i * size + i] = matrices[row, k, i * size + i]
            for j in range(i + 1, size):
                angle, upper, lower = steps[k, j] - steps[k, i], i * size + j, j * size + i
                x, y, cosine, sine = 1.0, 0.0, np.cos(angle), np.sin(angle)
                for row in range(len(out)):
                    a, b = matrices[row, k, upper], matrices[row, k, lower]
                    out[row, k, upper], out[row, k, lower] = a * x - b * y, a * y + b * x
                    x, y = x * cosine - y * sine, x * sine + y * cosine


def delayed(matrices: np.ndarray, spacing: float, delays: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, M²)` of bins `spacing` Hz apart, with channels later by `(classes, M)` s."""
    out = np.empty((*matrices.shape[:2], delays.shape[1] ** 2), np.float32)
    turn(np.ascontiguousarray(matrices, np.float32), 2 * np.pi * spacing * delays, out)
    return out


def class_delays(sums: np.ndarray, spacing: float, max_delay: float) -> np.ndarray:
    """Return the `(classes, M)` seconds by which each channel follows a class's strongest one."""
    size, occupancy = channels_of(sums), sums[..., -1:]
    powers = powers_of(sums) + np.float32(1e-20)
    weights = occupancy / (occupancy + 3)
    strongest = (weights * powers / powers.sum(axis=2, keepdims=True)).sum(axis=0).argmax(axis=1)[:, None]
    classes, others = np.arange(len(strongest))[:, None], np.arange(size)
    low, high = np.minimum(strongest, others), np.maximum(strongest, others)
    real, imaginary = sums[:, classes, low * size + high], sums[:, classes, high * size + low]
    cross = (real + 1j * imaginary * np.sign(others - strongest).astype(np.float32)) * (
        weights / (np.sqrt(powers) * np.sqrt(powers[:, classes, strongest]))
    )
    return best_delays(np.ascontiguousarray(cross.transpose(1, 2, 0), np.complex64), spacing, max_delay)


@kernel
def _scatter(first: int, stop: int, spectra: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    size, _, frames = spectra.shape
    length = -(-frames // WIDTH) * WIDTH
    vectors, products = np.zeros((2 * size, length), np.float32), np.empty((size * size, length), np.float32)
    own = np.zeros((len(weights), length), np.float32)
    for row in range(first, stop):
        read_row(spectra, row, vectors)
        outer_products(vectors, products)
        for k in range(len(weights)):
            source, target = weights[k, row], own[k]
            for t in range(frames):
                target[t] = source[t]
        accumulate(own, products, out[row])


def scatter_of(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, M²)` sums of x xᴴ, for `(M, freqs, frames)` and `(classes, freqs, frames)`."""
    out = np.empty((spectra.shape[1], len(weights), len(spectra) ** 2), np.float32)
    arrays = np.ascontiguousarray(spectra), np.ascontiguousarray(weights, np.float32)
    over_rows(_scatter, len(out), *arrays, out)
    return out
