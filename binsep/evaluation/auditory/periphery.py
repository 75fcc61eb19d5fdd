"""The ear's periphery in the model of Dau and others: gammatone filters, hair cells and adaptation loops.

Amplitudes are in units of the hearing threshold. Every inner loop runs over bands, so that it vectorises.
"""

import numpy as np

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
_LANES = 16  # bands are padded to a multiple of this, to fill the vector registers


def nerve_activity(signal: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return `(frames, bands)` at `FRAME_RATE` for a `(samples,)` signal at `RATE`, and `centres` in Hz.

    In the model's units silence is 0, and a hair cell held 100 dB above threshold settles at 100.
    """
    padded = np.pad(centres, (0, -len(centres) % _LANES), mode="edge")
    radius = np.exp(-2 * np.pi * BANDWIDTH * erb(padded) / RATE)
    poles = radius * np.exp(2j * np.pi * padded / RATE)
    filters = np.array([poles.real, poles.imag, 2 * (1 - radius) ** _ORDER], np.float32)
    activity = np.zeros((len(signal) * FRAME_RATE // RATE, len(padded)))
    _run((signal + _OFFSET).astype(np.float32), filters, activity)
    return 100 * (activity[:, : len(centres)] / _STEPS_PER_FRAME - _RESTING[-1]) / (1 - _RESTING[-1])


@kernel
def _run(signal: np.ndarray, filters: np.ndarray, activity: np.ndarray) -> None:
    bands = activity.shape[1]
    stages = np.zeros((_ORDER + 1, 2, bands), np.float32)
    hair_cells = np.zeros(bands, np.float32)
    drive = np.zeros(bands)
    divisors = np.zeros((len(_RESTING), bands))
    for loop in range(len(_RESTING)):
        divisors[loop] = _RESTING[loop]
    for step in range(len(activity) * _STEPS_PER_FRAME):
        for sample in signal[step * _SAMPLES_PER_STEP : (step + 1) * _SAMPLES_PER_STEP]:
            _filter(sample, filters, stages)
            for band in range(bands):
                rectified = max(stages[_ORDER, 0, band], np.float32(_OFFSET))
                hair_cells[band] += _HAIR_CELL_SPEED * (rectified - hair_cells[band])
                drive[band] += hair_cells[band]
        _adapt(drive, divisors)
        for band in range(bands):
            activity[step // _STEPS_PER_FRAME, band] += drive[band]
            drive[band] = 0


@helper
def _filter(sample: float, filters: np.ndarray, stages: np.ndarray) -> None:
    """Pass one sample through four complex one-pole filters in a row. `stages[0]` is their input."""
    for band in range(stages.shape[2]):
        stages[0, 0, band] = sample * filters[2, band]
    for stage in range(1, _ORDER + 1):
        before, now = stages[stage - 1], stages[stage]
        for band in range(stages.shape[2]):
            real, imag = now[0, band], now[1, band]
            now[0, band] = before[0, band] + filters[0, band] * real - filters[1, band] * imag
            now[1, band] = before[1, band] + filters[0, band] * imag + filters[1, band] * real


@helper
def _adapt(drive: np.ndarray, divisors: np.ndarray) -> None:
    """Turn summed hair-cell output into nerve activity: each loop divides by its own smoothed output."""
    for band in range(len(drive)):
        drive[band] = _THRESHOLD * max(drive[band] / _SAMPLES_PER_STEP, 1.0)
    for loop in range(len(divisors)):
        for band in range(len(drive)):
            ratio = drive[band] / divisors[loop, band]
            excess = max(ratio - 1, 0.0)
            drive[band] = min(ratio, 1.0) + excess / np.sqrt(1 + (excess / _HEADROOM[loop]) ** 2)
            divisors[loop, band] += _LOOP_SPEEDS[loop] * (drive[band] - divisors[loop, band])
