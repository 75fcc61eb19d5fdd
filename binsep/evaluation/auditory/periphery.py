"""The ear's periphery in the model of Dau and others: gammatone filters, hair cells and adaptation loops.

Amplitudes are in units of the hearing threshold. Each lane is a band.
"""

import numpy as np

from binsep.engine.lanes import WIDTH, Lanes, filled, larger, load, store
from binsep.evaluation.auditory.gammatone import BANDWIDTH, erb
from binsep.support.compiled import helper, kernel

RATE = 48_000  # Hz, of the input: the rectifier's harmonics alias at lower rates
FRAME_RATE = 100  # Hz, of the output
_LOOP_RATE = 8_000  # Hz: ample after the hair cell's low-pass
_SAMPLES_PER_STEP = RATE // _LOOP_RATE
_STEPS_PER_FRAME = _LOOP_RATE // FRAME_RATE
_ORDER = 4
_HAIR_CELL_SPEED = np.float32(-np.expm1(-2 * np.pi * 1_000 / RATE))  # a first-order low-pass at 1 kHz
_LOOP_SPEEDS = -np.expm1(-1 / (_LOOP_RATE * np.array([0.005, 0.050, 0.129, 0.253, 0.500])))
_THRESHOLD = 1e-5  # as the loops see it: their input is 1 at 100 dB above threshold
_RESTING = _THRESHOLD ** (0.5 ** np.arange(1, 6))  # in the steady state each loop takes a square root
_HEADROOM = 10 * (1 - _RESTING**2) - 1  # limits each loop's overshoot to about ten times
_OFFSET = 1e-6  # keeps the filters from decaying into subnormal numbers, which are slow


def nerve_activity(signal: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return `(frames, bands)` at `FRAME_RATE` for a `(samples,)` signal at `RATE`, and `centres` in Hz.

    In the model's units silence is 0, and a hair cell held 100 dB above threshold settles at 100.
    """
    padded = np.pad(centres, (0, -len(centres) % WIDTH), mode="edge")
    radius = np.exp(-2 * np.pi * BANDWIDTH * erb(padded) / RATE)
    poles = radius * np.exp(2j * np.pi * padded / RATE)
    filters = np.array([poles.real, poles.imag, 2 * (1 - radius) ** _ORDER], np.float32)
    activity = np.zeros((len(signal) * FRAME_RATE // RATE, len(padded)))
    _run((signal + _OFFSET).astype(np.float32), filters, activity)
    return 100 * (activity[:, : len(centres)] / _STEPS_PER_FRAME - _RESTING[-1]) / (1 - _RESTING[-1])


@kernel
def _run(signal: np.ndarray, filters: np.ndarray, activity: np.ndarray) -> None:
    sums, drive, divisors = np.empty(WIDTH, np.float32), np.empty(WIDTH), np.empty((len(_RESTING), WIDTH))
    for first in range(0, activity.shape[1], WIDTH):
        pole, gain = (load(filters, (0, first)), load(filters, (1, first))), load(filters, (2, first))
        hair_cells = zero = filled(0)
        a = b = c = d = zero, zero  # four complex one-pole filters in a row
        for loop in range(len(_RESTING)):
            for band in range(WIDTH):
                divisors[loop, band] = _RESTING[loop]
        for step in range(len(activity) * _STEPS_PER_FRAME):
            total = zero
            for t in range(step * _SAMPLES_PER_STEP, (step + 1) * _SAMPLES_PER_STEP):
                a = _filtered((gain * signal[t], zero), pole, a)
                b = _filtered(a, pole, b)
                c = _filtered(b, pole, c)
                d = _filtered(c, pole, d)
                hair_cells += _HAIR_CELL_SPEED * (larger(d[0], _OFFSET) - hair_cells)
                total += hair_cells
            store(sums, (0,), total)
            _adapt(sums, drive, divisors)
            for band in range(WIDTH):
                activity[step // _STEPS_PER_FRAME, first + band] += drive[band]


@helper
def _filtered(
    new: tuple[Lanes, Lanes], pole: tuple[Lanes, Lanes], old: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    return new[0] + pole[0] * old[0] - pole[1] * old[1], new[1] + pole[0] * old[1] + pole[1] * old[0]


@helper
def _adapt(sums: np.ndarray, drive: np.ndarray, divisors: np.ndarray) -> None:
    """Turn summed hair-cell output into nerve activity: each loop divides by its own smoothed output."""
    for band in range(WIDTH):
        drive[band] = _THRESHOLD * max(sums[band] / _SAMPLES_PER_STEP, 1.0)
    for loop in range(len(divisors)):
        per_headroom, speed = 1 / _HEADROOM[loop], _LOOP_SPEEDS[loop]
        for band in range(WIDTH):
            ratio = drive[band] / divisors[loop, band]
            excess = max(ratio - 1, 0.0)
            drive[band] = min(ratio, 1.0) + excess / np.sqrt(
                1 + excess * excess * per_headroom * per_headroom
            )
            divisors[loop, band] += speed * (drive[band] - divisors[loop, band])
