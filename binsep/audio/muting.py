"""Channels that are digitally silent for a while, as after a mute button or a gate."""

from collections.abc import Sequence

import numpy as np

from binsep.audio.faults.spans import clock

WORTH_A_WARNING = 1.0  # seconds


def muted_samples(samples: np.ndarray) -> np.ndarray:
    """Return which of `(samples, channels)` lie in a run of zeros, and so are no mere zero crossing."""
    muted = samples == 0
    muted[1:-1] &= muted[:-2] & muted[2:]
    return muted


class Mutes:
    """Counts how long each channel is shut while others sound. Only `watched` channels are reported."""

    def __init__(self, watched: np.ndarray, rate: int) -> None:
        self._watched, self._rate, self._step = watched, rate, rate // 20
        self._samples, self._first = np.zeros(len(watched)), np.full(len(watched), np.inf)

    def add(self, samples: np.ndarray, start: int) -> None:
        """Take in `(samples, channels)` from that sample on."""
        shut = ~np.logical_or.reduceat(samples != 0, np.arange(0, len(samples), self._step))
        shut &= self._watched & ~shut[:, self._watched].all(axis=1, keepdims=True)
        self._samples += self._step * shut.sum(axis=0)
        first = np.where(shut.any(axis=0), start + self._step * shut.argmax(axis=0), np.inf)
        self._first = np.minimum(self._first, first)

    def warnings(self, numbers: Sequence[int]) -> list[str]:
        """Return what the user is told, who calls the channels by those `numbers`."""
        return [
            f"channel {number} is muted or gated for {samples / self._rate:.0f} s in all, first at "
            f"{clock(first / self._rate)}. That changes how everyone is heard, so check the count"
            for number, samples, first in zip(numbers, self._samples, self._first, strict=True)
            if samples >= WORTH_A_WARNING * self._rate
        ]
