"""Noise that arrives from every direction at once."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq


def diffuse_noise(covariance: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length, 2)` Gaussian noise with a `(2, 2, freqs)` covariance, given evenly up to Nyquist."""
    size = next_fast_len(length, real=True)
    known = np.linspace(0, 0.5, covariance.shape[2])
    left_power, right_power, cross = (
        np.interp(rfftfreq(size), known, covariance[entry]) for entry in ((0, 0), (1, 1), (1, 0))
    )
    # The Cholesky factor, written out because the matrix is singular at 0 Hz.
    left_gain = np.sqrt(left_power.real)
    shared_gain = cross / np.maximum(left_gain, np.finfo(float).tiny)
    own_gain = np.sqrt(np.maximum(right_power.real - np.abs(shared_gain) ** 2, 0))
    shared, own = rfft(rng.standard_normal((2, size)))
    return irfft([left_gain * shared, shared_gain * shared + own_gain * own], size).T[:length]
