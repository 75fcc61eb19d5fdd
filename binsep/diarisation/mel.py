"""The voice network's input: log-mel spectra of frames 80 ms long and 40 ms apart."""

import numpy as np
from scipy.ndimage import uniform_filter1d

BANDS, LOWEST, HIGHEST = 80, 60.0, 7000.0  # Hz
TILT = 500.0  # Hz above which speech falls by about 6 dB an octave, which the filters undo
LEVEL_FRAMES = 31  # over which the level is measured
FLOOR = 1e-3  # of that level: what lies below says more of the room and the codec than of the voice


def mel_filters(frequencies: np.ndarray) -> np.ndarray:
    """Return `(freqs, BANDS)` triangular filters for bins at so many Hz."""
    edges = 700 * np.expm1(np.linspace(np.log1p(LOWEST / 700), np.log1p(HIGHEST / 700), BANDS + 2))
    low, centre, high, bins = edges[:-2], edges[1:-1], edges[2:], frequencies[:, None]
    filters = np.maximum(np.minimum((bins - low) / (centre - low), (high - bins) / (high - centre)), 0)
    return (filters / (high - low) * (1 + (centre / TILT) ** 2)).astype(np.float32)


def log_mel(power: np.ndarray) -> np.ndarray:
    """Return `(..., frames, BANDS)` mel power as logarithms near ±1, whatever its level."""
    level = uniform_filter1d(power.mean(axis=-1), LEVEL_FRAMES, axis=-1, mode="reflect")
    level = np.maximum(level, 1e-5 * level.max(axis=-1, keepdims=True)) + np.float32(1e-20)
    return np.log(power / level[..., None] + np.float32(FLOOR)) / 2.5 + 1
