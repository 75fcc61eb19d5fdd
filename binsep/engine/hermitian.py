"""The one packing of 2 x 2 Hermitian matrices, and their algebra.

The matrix [[u₀ + u₁, u₂ + iu₃], [u₂ - iu₃, u₀ - u₁]] is held as the four reals u, its Stokes parameters. Its
trace is 2u₀ and its determinant u₀² - |u₁₂₃|². The functions of arrays are NumPy; the rest are for kernels.
"""

import numpy as np

from binsep.support.compiled import helper

Hermitian = tuple[float, float, float, float]

IDENTITY = (1.0, 0.0, 0.0, 0.0)
LOADING = 2e-5  # of a covariance's trace: keeps it invertible in float32


def packed(matrices: np.ndarray) -> np.ndarray:
    """Return `(..., 2, 2)` matrices as `(..., 4)`."""
    top, bottom, corner = matrices[..., 0, 0].real, matrices[..., 1, 1].real, matrices[..., 0, 1]
    return np.stack([(top + bottom) / 2, (top - bottom) / 2, corner.real, corner.imag], axis=-1)


def as_covariances(scatter: np.ndarray, loading: float = LOADING) -> np.ndarray:
    """Return `(..., 4)` matrices with diagonal loading, as a share of their trace, at a determinant of 1."""
    u = scatter[..., :4].astype(float)
    u[..., 0] = u[..., 0] * (1 + loading) + 1e-20
    determinants = u[..., 0] ** 2 - np.einsum("...p,...p->...", u[..., 1:], u[..., 1:])
    return u / np.sqrt(np.maximum(determinants, loading * u[..., 0] ** 2))[..., None]


def delayed(covariances: np.ndarray, frequencies: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, 4)` covariances with channel 1 later by `(classes,)` seconds."""
    angles = (2 * np.pi * (frequencies[:, None] * delays % 1)).astype(np.float32)
    cosines, sines, turned = np.cos(angles), np.sin(angles), np.array(covariances[..., :4], order="C")
    turned[..., 2] = covariances[..., 2] * cosines - covariances[..., 3] * sines
    turned[..., 3] = covariances[..., 2] * sines + covariances[..., 3] * cosines
    return turned


def whitened(covariances: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return `(freqs, classes, 4)` covariances as `(freqs, classes, 3)` points in the unit ball.

    The channels are first mixed so that the `(freqs, 4)` reference covariance is white, and at the centre.
    """
    own, white = np.ascontiguousarray(covariances[..., :4].T), np.ascontiguousarray(reference.T)[:, None]
    trace = white[0] * own[0] - (white[1:] * own[1:]).sum(axis=0)
    return ((own[1:] - white[1:] * ((own[0] + trace) / (white[0] + 1))) / trace).T


@helper
def determinant(m: Hermitian) -> float:
    """Return det M."""
    return m[0] * m[0] - m[1] * m[1] - m[2] * m[2] - m[3] * m[3]


@helper
def loaded(m: Hermitian, share: float) -> Hermitian:
    """Return M with that share of its trace added to the diagonal."""
    return m[0] + (2 * share * m[0] + 1e-15), m[1], m[2], m[3]


@helper
def inverse(m: Hermitian) -> Hermitian:
    """Return M⁻¹."""
    scale = 1 / determinant(m)
    return m[0] * scale, -m[1] * scale, -m[2] * scale, -m[3] * scale


@helper
def sandwich(m: Hermitian, n: Hermitian) -> Hermitian:
    """Return M N M, which for 2 x 2 matrices is tr(MN) M - det(M) adj(N)."""
    trace, det = 2 * (m[0] * n[0] + m[1] * n[1] + m[2] * n[2] + m[3] * n[3]), determinant(m)
    return (
        trace * m[0] - det * n[0],
        trace * m[1] + det * n[1],
        trace * m[2] + det * n[2],
        trace * m[3] + det * n[3],
    )


@helper
def geometric_mean(m: Hermitian, n: Hermitian) -> Hermitian:
    """Return the X with X M⁻¹ X = N."""
    p, q = np.sqrt(determinant(m)), np.sqrt(determinant(n))
    mean = (m[0] / p + n[0] / q, m[1] / p + n[1] / q, m[2] / p + n[2] / q, m[3] / p + n[3] / q)
    scale = np.sqrt(p * q / determinant(mean))
    return mean[0] * scale, mean[1] * scale, mean[2] * scale, mean[3] * scale


@helper
def times(m: Hermitian, x: Hermitian) -> Hermitian:
    """Return M x, for a vector as the real and imaginary part of each channel."""
    top, bottom = m[0] + m[1], m[0] - m[1]
    return (
        top * x[0] + m[2] * x[2] - m[3] * x[3],
        top * x[1] + m[2] * x[3] + m[3] * x[2],
        bottom * x[2] + m[2] * x[0] + m[3] * x[1],
        bottom * x[3] + m[2] * x[1] - m[3] * x[0],
    )
