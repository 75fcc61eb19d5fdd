"""Loudness by ITU-R BS.1770, which stands in for the paper's ISO 532B."""

import numpy as np

from binsep.audio import loudness as meter
from binsep.errors import InputError

MIN_SECONDS = 0.4  # one gating block
_MEASURED_AT = -23.0  # LUFS


def loudness(signal: np.ndarray, rate: int, name: str = "the signal") -> float:
    """Return the integrated loudness of `(samples,)` or `(samples, channels)` in LUFS.

    The signal is measured at one level, so that the standard's absolute gate at -70 LUFS cannot make
    the result depend on anything but the gain.
    """
    if len(signal) < MIN_SECONDS * rate:
        raise InputError(f"{name} lasts {len(signal) / rate:.2f} s, but loudness needs {MIN_SECONDS} s")
    if signal.ndim == 2 and signal.shape[1] > 2:
        raise InputError(f"{name} has {signal.shape[1]} channels, but a listening test takes one or two")
    peak = np.abs(signal).max()
    if not np.isfinite(peak):
        raise InputError(f"{name} holds NaN or infinite samples")
    gain = meter.gain_to(_MEASURED_AT, [signal.reshape(len(signal), -1) / (peak or 1)], rate)
    if gain is None:
        raise InputError(f"{name} is silent, so its loudness cannot be set")
    return float(_MEASURED_AT + 20 * np.log10(peak / gain))


def gain_to(level: float, signal: np.ndarray, rate: int, name: str = "the signal") -> float:
    """Return the factor that brings `signal` to `level` LUFS."""
    return 10 ** ((level - loudness(signal, rate, name)) / 20)
