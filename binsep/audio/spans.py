"""Spans of time, as `(spans, 2)` arrays of the first and the stop, and how a warning gives them."""

import math
from collections.abc import Callable

import numpy as np

Reader = Callable[[int, int], np.ndarray]
"""Returns the `(stop - start, channels)` samples of a span."""

SIDES = ("left", "right")
LISTED = 3  # times in one warning
PAUSE = 1.5  # seconds that part two spans of speech there
NEVER, ALWAYS = np.empty((0, 2)), np.array([[-np.inf, np.inf]])


def runs(flags: np.ndarray) -> np.ndarray:
    """Return the spans in which `(values,)` flags are true."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def bridged(spans: np.ndarray, gap: float = 1e-6) -> np.ndarray:
    """Return spans in order, with those joined that are at most `gap` apart."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    stops = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] - stops[:-1] > gap
    return np.column_stack([spans[np.r_[True, apart], 0], stops[np.r_[apart, True]]])


def within(spans: np.ndarray, times: np.ndarray, reach: float | np.ndarray = 0.0) -> np.ndarray:
    """Return which times lie in spans that are in order, or within `reach` of one."""
    begun = np.searchsorted(spans[:, 0], times + reach, side="right")
    return begun > np.searchsorted(spans[:, 1], times - reach, side="right")


def distances(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the seconds from each time to the nearest of `bridged` spans: negative inside one."""
    if not len(spans):
        return np.full(len(times), np.inf)
    near = spans[np.clip(np.searchsorted(spans[:, 0], times) + np.array([[-1], [0]]), 0, len(spans) - 1)]
    return np.maximum(near[..., 0] - times, times - near[..., 1]).min(axis=0)


def moments(spans: np.ndarray, step: float = 0.1) -> np.ndarray:
    """Return seconds that are evenly spread over the spans."""
    return np.concatenate([[], *(np.arange(start + step / 2, end, step) for start, end in spans)])


def clock(seconds: float) -> str:
    """Return a time in a recording.

    >>> clock(16.54), clock(119.99), clock(3725)
    ('16.5 s', '2:00.0', '1:02:05.0')
    """
    minutes, tenths = divmod(round(10 * seconds), 600)
    if not minutes:
        return f"{tenths / 10:.1f} s"
    return (f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else f"{minutes}") + f":{tenths / 10:04.1f}"


def duration(seconds: float, rate: int) -> str:
    """Return a duration with no exponent, and never rounded up to a limit that it falls short of.

    >>> duration(1 / 16_000, 16_000), duration(3999 / 16_000, 16_000), duration(12_345.5, 16_000)
    ('1 sample', '0.249 s', '12345.5 s')
    """
    if 0 < seconds < 0.001:
        samples = max(1, round(seconds * rate))
        return f"{samples} sample{'s' * (samples != 1)}"
    return f"{math.floor(1000 * seconds + 1e-6) / 1000:.3f}".rstrip("0").rstrip(".") + " s"


def listed(items: list[str], count: int) -> str:
    """Return the first few of so many items, and how many more there are."""
    items = items[:LISTED] + [f"{count - LISTED} more"] * (count > LISTED)
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def in_brief(spans: np.ndarray) -> str:
    """Return the longest few of spans in seconds, and their total.

    >>> in_brief(np.array([[1, 1.2], [3, 3.5], [5, 5.1], [7, 9]]))
    'for 2.8 s in all (at 1.0 s, 3.0 s, 7.0 s and 1 more)'
    """
    lengths = spans[:, 1] - spans[:, 0]
    if len(spans) == 1 and lengths[0] >= 1:
        return f"from {clock(spans[0, 0])} to {clock(spans[0, 1])}"
    longest = np.sort(spans[np.argsort(-lengths, kind="stable")[:LISTED], 0])
    total = f"{lengths.sum():.1f} s" if lengths.sum() >= 0.1 else f"{1000 * lengths.sum():.0f} ms"
    return f"for {total}{' in all' * (len(spans) > 1)} (at {listed([*map(clock, longest)], len(spans))})"


def in_words(spans: np.ndarray) -> str:
    """Return the longest few of spans in seconds, each with its end.

    >>> in_words(np.array([[1.0, 1.4], [1.6, 2.0], [9.0, 9.4]]))
    '1.0 s to 2.0 s and 9.0 s to 9.4 s'
    """
    spans = bridged(np.maximum(spans, 0), PAUSE)
    longest = spans[np.sort(np.argsort(np.ptp(spans, axis=1))[-LISTED:])]
    return listed([f"{clock(start)} to {clock(end)}" for start, end in longest], len(spans))
