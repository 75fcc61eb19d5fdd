"""Stretches of time, as `(spans, 2)` first and last seconds."""

import numpy as np

from binsep.audio.faults.spans import bridged

NEVER, ALWAYS = np.empty((0, 2)), np.array([[-np.inf, np.inf]])
LISTED, PAUSE = 4, 1.5  # spans that a warning gives, and the seconds that part them


def distances(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the seconds from each time to the nearest of `bridged` spans: negative inside one."""
    if not len(spans):
        return np.full(len(times), np.inf)
    near = spans[np.clip(np.searchsorted(spans[:, 0], times) + np.array([[-1], [0]]), 0, len(spans) - 1)]
    return np.maximum(near[..., 0] - times, times - near[..., 1]).min(axis=0)


def moments(spans: np.ndarray, step: float = 0.1) -> np.ndarray:
    """Return seconds that are evenly spread over the spans."""
    return np.concatenate([[], *(np.arange(start + step / 2, end, step) for start, end in spans)])


def in_words(spans: np.ndarray) -> str:
    """Return the longest spans, for a message.

    >>> in_words(np.array([[1.0, 1.4], [1.6, 2.0], [9.0, 9.4]]))
    '1.0 to 2.0 s, 9.0 to 9.4 s'
    """
    spans = bridged(spans, PAUSE)
    longest = spans[np.sort(np.argsort(np.ptp(spans, axis=1))[-LISTED:])]
    listed = ", ".join(f"{max(start, 0):.1f} to {end:.1f} s" for start, end in longest)
    return listed + (f" and {len(spans) - LISTED} other times" if len(spans) > LISTED else "")
