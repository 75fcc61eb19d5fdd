"""Noise that arrives from every direction at once."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq


def diffuse_noise(covariance: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Return `(length, channels)` Gaussian noise.

    Its `(channels, channels, freqs)` covariance is given at even steps from 0 Hz to the Nyquist frequency.
    """
    size = next_fast_len(length, real=True)
    white = rfft(rng.standard_normal((len(covariance), size)))
    colour = _by_cholesky if len(covariance) == 2 else _by_square_root
    return irfft(colour(covariance, white, rfftfreq(size)), size).T[:length]


def _at(frequencies: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.interp(frequencies, np.linspace(0, 0.5, len(values)), values)


def _by_cholesky(covariance: np.ndarray, white: np.ndarray, frequencies: np.ndarray) -> list[np.ndarray]:
    """Colour two channels. The factor is written out because the matrix is singular at 0 Hz."""
    left_power, right_power, cross = (_at(frequencies, covariance[at]) for at in ((0, 0), (1, 1), (1, 0)))
    left_gain = np.sqrt(left_power.real)
    shared_gain = cross / np.maximum(left_gain, np.finfo(float).tiny)
    own_gain = np.sqrt(np.maximum(right_power.real - np.abs(shared_gain) ** 2, 0))
    shared, own = white
    return [left_gain * shared, shared_gain * shared + own_gain * own]


def _by_square_root(covariance: np.ndarray, white: np.ndarray, frequencies: np.ndarray) -> list[np.ndarray]:
    """Colour any number of channels. The Hermitian root is smooth in frequency, so it can be interpolated."""
    powers, axes = np.linalg.eigh(covariance.transpose(2, 0, 1))
    root = np.einsum("fik,fk,fjk->ijf", axes, np.sqrt(powers.clip(0)), axes.conj())
    return [
        np.sum([_at(frequencies, gain) * part for gain, part in zip(row, white, strict=True)], axis=0)
        for row in root
    ]
