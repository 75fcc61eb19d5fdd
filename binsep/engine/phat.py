"""The histogram of TDOAs that initialises the published methods: each frame votes for its GCC-PHAT peak."""

from functools import lru_cache

import numpy as np

from binsep.audio.fourier import padded_inverse
from binsep.audio.levels import SILENCE
from binsep.engine.parameters import DELAY_STEP

PHAT_WINDOW = 0.032  # seconds: the paper's 512 samples


def cross_correlation(cross_spectra: np.ndarray, spacing: float, steps: int) -> np.ndarray:
    """Return `(..., 2 * steps + 1)` values on the delay grid, for `(..., freqs)` bins `spacing` Hz apart."""
    size = round(1 / (spacing * DELAY_STEP))
    return padded_inverse(cross_spectra, size)[..., -np.arange(-steps, steps + 1) % size]


@lru_cache(2)
def _steering(freqs: int, spacing: float, steps: int) -> np.ndarray:
    """Return the `(delays, 2 * freqs)` matrix that does `cross_correlation` on real, then imaginary parts."""
    size = round(1 / (spacing * DELAY_STEP))
    angles = 2 * np.pi / size * np.arange(-steps, steps + 1)[:, None] * np.arange(freqs)
    counts = np.where(np.arange(freqs), 2, 1) / size  # each bin but the first stands for its mirror image too
    return np.hstack([counts * np.cos(angles), counts * np.sin(angles)]).astype(np.float32)


def phase_transform(spectra: np.ndarray) -> np.ndarray:
    """Return the `(freqs, frames)` phase differences of `(2, freqs, frames)` spectra as unit phasors."""
    cross = spectra[0] * spectra[1].conj()
    magnitude = np.abs(cross)
    return cross * (1 / (magnitude + SILENCE * max(float(magnitude.mean()), SILENCE)))


def phat_histogram(spectra: np.ndarray, spacing: float, grid: np.ndarray) -> np.ndarray:
    """Return `(3, delays)` sums over the frames of `(2, freqs, frames)` spectra that chose each delay.

    They are of the height of each frame's peak, of its purity (a high power of that height), and of its
    purity times its ILD in dB.
    """
    phasors = phase_transform(spectra)
    # With so few delays, a product of matrices is quicker than an FFT.
    steering = _steering(len(phasors), spacing, len(grid) // 2)
    correlation = np.vstack([phasors.real, phasors.imag]).T @ steering.T
    best = correlation.argmax(axis=1)
    votes = correlation[np.arange(len(best)), best].clip(0).astype(float)
    left, right = np.abs(spectra).sum(axis=1) + SILENCE
    purity = votes**8  # a high peak means one talker alone, so that the frame's ILD is that talker's
    return np.array(
        [np.bincount(best, w, len(grid)) for w in (votes, purity, purity * 20 * np.log10(left / right))]
    )


def histogram_peaks(histogram: np.ndarray, grid: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` best delays in seconds, left to right: peaks by height, then other delays."""
    votes, padded = histogram[0], np.pad(histogram[0], 1)
    is_peak = (votes > padded[:-2]) & (votes >= padded[2:])
    ranked = np.lexsort((np.abs(grid), -votes, ~is_peak))
    return np.sort(grid[np.resize(ranked, count)])[::-1]


def levels_at(histogram: np.ndarray, grid: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Return the dB of channel 0 over channel 1 in the frames that voted near each delay."""
    near = np.argsort(np.abs(grid - delays[:, None]), kind="stable")[:, :3]
    _, purity, level_sums = histogram[:, near].sum(axis=2)
    return level_sums / (purity + 1e-100)
