"""Measure an impulse response."""

import math

import numpy as np

from binsep.errors import InputError

DECAY = math.log(1e6) / 2  # nepers of amplitude in one reverberation time
DIRECT_SECONDS = 0.0025  # after the peak; gives the published ratios of the Surrey rooms
EARLY_SECONDS = 0.032  # reflections this soon after the direct sound are heard as part of it


def measure_t60(response: np.ndarray, rate: float) -> float:
    """Return the reverberation time in seconds of a `(taps,)` or `(taps, channels)` response at `rate` Hz.

    A line is fitted to Schroeder's backward integral from -5 to -35 dB, over the whole band.

    >>> round(measure_t60(10 ** (-3 * np.arange(16_000) / 8_000), 16_000), 2)
    0.5
    """
    power = _power(response)
    remaining = np.cumsum(power[::-1])[::-1] / power.sum()
    fitted = np.flatnonzero((remaining < 10**-0.5) & (remaining > 10**-3.5) & (power > 0))
    if len(fitted) < 2:
        return 0.0
    slope = np.polyfit(fitted / rate, 10 * np.log10(remaining[fitted]), 1)[0]
    return float(-60 / slope)


def measure_drr(response: np.ndarray, rate: float) -> float:
    """Return the direct-to-reverberant ratio in dB of a `(taps,)` or `(taps, channels)` response.

    `rate` is in Hz. The direct sound ends 2.5 ms after the peak. With nothing later, the ratio is infinite.
    """
    power = _power(response)
    end = direct_end(power, rate)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(power[:end].sum() / power[end:].sum()))


def direct_end(power: np.ndarray, rate: float) -> int:
    """Return the index of the first tap after the direct sound, given `(taps,)` powers."""
    return int(power.argmax()) + round(DIRECT_SECONDS * rate)


def early_part(response: np.ndarray, rate: float) -> np.ndarray:
    """Return a `(taps, channels)` response up to 32 ms after its peak."""
    return response[: int(np.abs(response).sum(axis=1).argmax()) + round(EARLY_SECONDS * rate)]


def _power(response: np.ndarray) -> np.ndarray:
    response = np.asarray(response, dtype=float)
    if response.ndim not in (1, 2) or not np.isfinite(response).all() or not response.any():
        raise InputError("an impulse response must be (taps,) or (taps, channels), finite and not silent")
    return (response.reshape(len(response), -1) ** 2).sum(axis=1)
