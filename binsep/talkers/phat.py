"""The PHAT histogram that starts the published methods: each frame votes for its best delay."""

import numpy as np
from scipy import fft

from binsep.audio.levels import SILENCE
from binsep.engine.parameters import DELAY_STEP, delay_grid

PHAT_WINDOW = 0.032  # seconds: the paper's 512 samples


def cross_correlation(cross_spectra: np.ndarray, spacing: float, steps: int) -> np.ndarray:
    """Return `(..., 2 * steps + 1)` values on the delay grid, for `(..., freqs)` bins `spacing` Hz apart."""
    size = round(1 / (spacing * DELAY_STEP))
    return fft.irfft(cross_spectra, size)[..., -np.arange(-steps, steps + 1) % size]


def phase_transform(spectra: np.ndarray) -> np.ndarray:
    """Return the `(freqs, frames)` phase differences of `(2, freqs, frames)` spectra as unit phasors."""
    cross = spectra[0] * spectra[1].conj()
    magnitude = np.abs(cross)
    return cross * (1 / (magnitude + SILENCE * max(float(magnitude.mean()), SILENCE)))


class PhatHistogram:
    """The votes of a recording's frames for the delays within ±`max_delay` seconds."""

    def __init__(self, max_delay: float) -> None:
        self._grid = delay_grid(max_delay)
        self._votes, self._purity, self._level_sums = np.zeros((3, len(self._grid)))

    def add(self, spectra: np.ndarray, frequencies: np.ndarray) -> None:
        """Take in the frames of `(2, freqs, frames)` spectra."""
        if not spectra.size:
            return
        delays = len(self._grid)
        correlation = cross_correlation(phase_transform(spectra).T, frequencies[1], delays // 2)
        best, votes = correlation.argmax(axis=1), correlation.max(axis=1).clip(0).astype(float)
        left, right = np.abs(spectra).sum(axis=1) + SILENCE
        purity = votes**8  # only a frame with one talker in it shows that talker's level
        self._votes += np.bincount(best, votes, delays)
        self._purity += np.bincount(best, purity, delays)
        self._level_sums += np.bincount(best, purity * 20 * np.log10(left / right), delays)

    def peaks(self, count: int) -> np.ndarray:
        """Return the `count` best delays in seconds, left to right: peaks by height, then other delays."""
        padded = np.pad(self._votes, 1)
        is_peak = (self._votes > padded[:-2]) & (self._votes >= padded[2:])
        ranked = np.lexsort((np.abs(self._grid), -self._votes, ~is_peak))
        return np.sort(self._grid[np.resize(ranked, count)])[::-1]

    def levels_at(self, delays: np.ndarray) -> np.ndarray:
        """Return the dB of channel 0 over channel 1 in the frames that voted near each delay."""
        near = np.argsort(np.abs(self._grid - delays[:, None]), kind="stable")[:, :3]
        return self._level_sums[near].sum(axis=1) / (self._purity[near].sum(axis=1) + 1e-100)
