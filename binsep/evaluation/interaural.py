"""Errors of the interaural time and level difference (ITD and ILD), over the whole signal and all bands."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binsep.engine.tdoa import best_delays
from binsep.errors import InputError
from binsep.evaluation import inputs
from binsep.support.limits import MAX_DELAY

FRAME = 4 * MAX_DELAY  # seconds
HEAD_RANGE = 0.001  # seconds: beyond it, a wall's reflection at the far ear can outdo the direct sound
WIDE_PAIR = 3.0  # factor by which a peak beyond that range must exceed those within it
_FRAMES_AT_ONCE = 256
_EMPTY_BAND = 1e-6  # of the mean cross-spectrum: the phase of what is fainter counts for less


class InterauralErrors(NamedTuple):
    """How far an estimate's place is from its reference's: `itd` in seconds, and `ild` in dB."""

    itd: float
    ild: float


def interaural_errors(reference: ArrayLike, estimate: ArrayLike, rate: int) -> InterauralErrors:
    """Return the absolute errors of ITD and ILD between `(samples, 2)` signals at `rate` Hz.

    The ITD is the peak of GCC-PHAT, to a fraction of a sample: within ±1 ms, or ±16 ms if the reference has
    a far higher peak there. The ILD is the ratio of the channels' energies. If a channel is silent, both
    errors are NaN, with a warning.

    Example:
        >>> noise = np.random.default_rng(0).standard_normal(16_000)
        >>> moved = np.column_stack([noise, np.roll(noise, 4) / 2])
        >>> itd, ild = interaural_errors(np.column_stack([noise, noise]), moved, 16_000)
        >>> round(1e6 * itd), round(ild, 1)
        (250, 6.0)
    """
    rate, pair = inputs.as_count(rate, "rate"), inputs.as_pair(reference, estimate)
    if pair[0].shape[1] != 2:
        raise InputError(f"interaural errors need 2 channels, not {pair[0].shape[1]}")
    for name, signal in zip(("reference", "estimate"), pair, strict=True):
        if any(map(inputs.is_silent, signal.T)):
            inputs.notice(f"the interaural errors are NaN: a channel of the {name} is silent")
            return InterauralErrors(np.nan, np.nan)
    hop = max(round(FRAME * rate / 2), 2)
    times = _time_differences(np.array([_phase_transform(signal, hop) for signal in pair]), rate / (2 * hop))
    return InterauralErrors(
        float(np.ptp(times)), abs(_level_difference(pair[1]) - _level_difference(pair[0]))
    )


def _level_difference(signal: np.ndarray) -> float:
    peaks = np.array([inputs.peak(channel) for channel in signal.T])
    left, right = np.log10(peaks) + np.log10(np.linalg.norm(signal / peaks, axis=0))
    return float(20 * (left - right))


def _time_differences(cross: np.ndarray, spacing: float) -> np.ndarray:
    """Return the seconds of the reference's and the estimate's `(2, freqs)` cross-spectra."""
    near, anywhere = (best_delays(cross, spacing, reach) for reach in (HEAD_RANGE, MAX_DELAY))
    turns = np.outer([near[0], anywhere[0]], spacing * np.arange(cross.shape[1]))
    within, beyond = np.abs((np.exp(-2j * np.pi * turns) @ cross[0]).real)
    return anywhere if beyond > WIDE_PAIR * within else near


def _phase_transform(signal: np.ndarray, hop: int) -> np.ndarray:
    """Return the `(hop + 1,)` cross-spectrum, summed over frames, at a magnitude of 1."""
    padded = np.pad(signal.T / inputs.peak(signal), ((0, 0), (hop, 2 * hop)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop]
    cross, window = np.zeros(hop + 1, complex), np.hanning(2 * hop)
    for first in range(0, frames.shape[1], _FRAMES_AT_ONCE):
        left, right = np.fft.rfft(frames[:, first : first + _FRAMES_AT_ONCE] * window)
        cross += (left * right.conj()).sum(axis=0)
    magnitudes = np.abs(cross) + 1e-300
    return cross / np.maximum(magnitudes, _EMPTY_BAND * magnitudes.mean())
