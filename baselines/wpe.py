"""Weighted prediction error dereverberation, as plainly as its paper gives it, for the peers.

Yoshioka and Nakatani, "Generalization of multi-channel linear prediction methods for blind MIMO impulse
response shortening", IEEE TASLP 20(10), 2012.
"""

import numpy as np

_FLOOR = 1e-10  # of a frequency's highest power, and of its correlations' mean diagonal


def wpe(spectra: np.ndarray, taps: int = 10, delay: int = 3, iterations: int = 3) -> np.ndarray:
    """Return `(channels, freqs, frames)` spectra less what `taps` frames, from `delay` ago, predict."""
    return np.stack(
        [_at_one_frequency(own, taps, delay, iterations) for own in spectra.swapaxes(0, 1)], axis=1
    )


def _at_one_frequency(observed: np.ndarray, taps: int, delay: int, iterations: int) -> np.ndarray:
    if not observed.any():
        return observed
    frames = observed.shape[1]
    past = np.vstack([np.pad(observed, ((0, 0), (delay + tap, 0)))[:, :frames] for tap in range(taps)])
    early = observed
    for _ in range(iterations):
        power = np.mean(np.abs(early) ** 2, axis=0)
        weighted = past / np.maximum(power, _FLOOR * power.max())
        correlation = weighted @ past.conj().T
        loading = _FLOOR * (correlation.diagonal().real.mean() or 1) * np.eye(len(past))
        filters = np.linalg.solve(correlation + loading, weighted @ observed.conj().T)
        early = observed - filters.conj().T @ past
    return early
