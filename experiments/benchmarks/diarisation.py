"""The true turns of dry speech, and the error of estimated ones."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from binsep.results import Turn

FRAME = 0.01  # seconds
LONGEST_PAUSE = 0.5  # seconds: a shorter one does not end a turn
SPEECH_RANGE = 30  # dB below the loudest frames


def framed(signal: np.ndarray, size: int) -> np.ndarray:
    """Return `(frames, values)` of `(samples, ...)`, `size` samples a frame, without the remainder."""
    frames = len(signal) // size
    return signal[: frames * size].reshape(frames, size * signal[0].size)


def true_turns(source: int, dry: np.ndarray, rate: int, start: float = 0.0) -> list[Turn]:
    """Return when there is speech in `(samples,)` of one talker, which begin at `start` seconds."""
    power = (framed(dry, round(FRAME * rate)) ** 2).mean(axis=1)
    if not power.any():
        return []
    frames = np.flatnonzero(power > np.quantile(power[power > 0], 0.95) * 10 ** (-SPEECH_RANGE / 10))
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > LONGEST_PAUSE / FRAME) + 1)
    return [Turn(source, start + run[0] * FRAME, start + (run[-1] + 1) * FRAME) for run in runs]


def diarisation_error(truth: Sequence[Turn], found: Sequence[Turn]) -> float:
    """Return missed, false and confused speaking time over the true, under the best pairing of talkers.

    Overlapping speech is scored, and no collar is forgiven around the ends of turns.

    >>> diarisation_error([Turn(0, 0, 4)], [Turn(1, 0, 3)])
    0.25
    """
    frames = round(max(turn.end for turn in [*truth, *found]) / FRAME)
    true, estimated = _activity(truth, frames), _activity(found, frames)
    shared = true @ estimated.T
    right = shared[linear_sum_assignment(shared, maximize=True)].sum()
    return float((np.maximum(true.sum(axis=0), estimated.sum(axis=0)).sum() - right) / true.sum())


def _activity(turns: Sequence[Turn], frames: int) -> np.ndarray:
    active = np.zeros((max((turn.source for turn in turns), default=0) + 1, frames))
    for turn in turns:
        active[turn.source, round(turn.start / FRAME) : round(turn.end / FRAME)] = 1
    return active
