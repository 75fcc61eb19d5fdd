"""The PHAT histogram that starts the published methods: each frame votes for its best delay."""

import numpy as np
from scipy import fft

from binsep.engine.cues import SILENCE
from binsep.engine.parameters import DELAY_STEP

PHAT_WINDOW = 0.032  # seconds: the paper's 512 samples


def cross_correlation(cross_spectra: np.ndarray, spacing: float, steps: int) -> np.ndarray:
    """Return `(..., 2 * steps + 1)` correlations on the delay grid, for `(..., freqs)` bins `spacing` Hz apart."""
    size = round(1 / (spacing * DELAY_STEP))
    return fft.irfft(cross_spectra, size)[..., -np.arange(-steps, steps + 1) % size]


def phat_histogram(spectra: np.ndarray, spacing: float, grid: np.ndarray) -> np.ndarray:
    """Return the `(delays,)` votes of `(2, freqs, frames)` spectra. Silent frames have none."""
    cross = (spectra[0] * spectra[1].conj()).T
    magnitude = np.abs(cross)
    whitened = cross / (magnitude + SILENCE * max(float(magnitude.mean()), SILENCE))
    correlation = cross_correlation(whitened, spacing, len(grid) // 2)
    return np.bincount(correlation.argmax(axis=1), correlation.max(axis=1).clip(0), minlength=len(grid))


def histogram_peaks(votes: np.ndarray, grid: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` best delays in seconds, left to right: peaks by height, then other delays."""
    padded = np.pad(votes, 1)
    is_peak = (votes > padded[:-2]) & (votes >= padded[2:])
    ranked = np.lexsort((np.abs(grid), -votes, ~is_peak))
    return np.sort(grid[np.resize(ranked, count)])[::-1]
