"""Loudness by ITU-R BS.1770, which stands in for the paper's ISO 532B."""

import numpy as np

from binsep.errors import InputError
from binsep.support.extras import require

MIN_SECONDS = 0.4  # one gating block


def loudness(signal: np.ndarray, rate: int, name: str = "the signal") -> float:
    """Return the integrated loudness of `(samples,)` or `(samples, channels)` in LUFS.

    The signal is measured at a peak of 1, so that the standard's absolute gate at -70 LUFS cannot make
    the result depend on anything but the gain.
    """
    pyloudnorm = require("pyloudnorm", extra="listening", purpose="Measuring loudness")
    if len(signal) < MIN_SECONDS * rate:
        raise InputError(f"{name} lasts {len(signal) / rate:.2f} s, but loudness needs {MIN_SECONDS} s")
    if signal.ndim == 2 and signal.shape[1] > 2:
        raise InputError(f"{name} has {signal.shape[1]} channels, but a listening test takes one or two")
    peak = np.abs(signal).max()
    if not np.isfinite(peak):
        raise InputError(f"{name} holds NaN or infinite samples")
    measured = pyloudnorm.Meter(rate).integrated_loudness(signal / peak) if peak else -np.inf
    if not np.isfinite(measured):
        raise InputError(f"{name} is silent, so its loudness cannot be set")
    return float(measured + 20 * np.log10(peak))


def gain_to(level: float, signal: np.ndarray, rate: int, name: str = "the signal") -> float:
    """Return the factor that brings `signal` to `level` LUFS."""
    return 10 ** ((level - loudness(signal, rate, name)) / 20)
