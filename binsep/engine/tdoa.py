"""Estimate the time difference of arrival (TDOA) from a cross-spectrum, to a fraction of a sample."""

import numpy as np

from binsep.audio.fourier import padded_inverse, quick_size


def best_delays(
    cross: np.ndarray, spacing: float, max_delay: float, polarity: float | None = None
) -> np.ndarray:
    """Return the `(...)` seconds at which the cross-correlation of `(..., freqs)` cross-spectra peaks.

    `polarity` is the sign of the peak that is sought. None takes the largest of either sign.
    """
    size = 2 * quick_size(2 * (cross.shape[-1] - 1), primes=(2, 3, 5))
    reach = min(int(np.ceil(max_delay * spacing * size)), size // 4)
    whole = padded_inverse(cross.conj(), size)
    curves = np.concatenate([whole[..., -reach - 1 :], whole[..., : reach + 2]], axis=-1)
    curves = np.abs(curves) if polarity is None else polarity * curves
    peaks, rows = curves[..., 1:-1].argmax(axis=-1), np.indices(curves.shape[:-1], sparse=True)
    before, at, after = (curves[*rows, peaks + step] for step in range(3))
    offsets = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-30), -0.5, 0.5)
    delays = np.clip((peaks - reach + offsets) / (spacing * size), -max_delay, max_delay)
    return np.where(at > 0, delays, 0.0)


def class_delays(sums: np.ndarray, spacing: float, max_delay: float) -> np.ndarray:
    """Return the `(classes,)` seconds that best fit `Expectation.sums`, in bins `spacing` Hz apart."""
    a, b, c, d, occupancy = np.ascontiguousarray(sums.T)
    weights = occupancy / (occupancy + 3) / (np.sqrt(np.maximum(a * a - b * b, 0)) + 1e-9)
    cross = np.empty(a.shape, np.complex64)
    cross.real, cross.imag = c * weights, d * weights
    return best_delays(cross, spacing, max_delay)
