"""Where talkers are between the two channels: the one measure that orders them, and its words."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from binsep.results import Places, Turn

_DELAY, _LEVEL = 0.0004, 15.0  # seconds and dB that say as much about the side
_CENTRE, _SIDE = 0.15, 2 / 3
_OWN_MICROPHONE = 9.0  # dB beyond which a level tells the side, whatever the delay says
_APART = 3.0  # dB between two talkers that no accident of the room explains
_CLEAR_DELAY, _CLEAR_LEVEL = 0.0001, 1.0  # seconds and dB from which a sign means something
_WIDE = 0.001  # seconds: more than a head or a handheld recorder gives


def leftness(delays: ArrayLike, levels: ArrayLike) -> np.ndarray:
    """Return `(talkers,)` how far to the left each talker is: 0 in the centre, and about ±1 at the sides.

    Delay and level add up, as they do for the ear, so either may be zero (a coincident or a spaced pair).
    Wireless microphones add delays of their own, so delays that contradict clear levels do not count.

    Args:
        delays: `(talkers,)` seconds, positive when the sound reaches the left channel first. NaN counts as 0.
        levels: `(talkers,)` dB of the left channel over the right. NaN counts as 0.
    """
    delay, level = (np.nan_to_num(np.asarray(values, float)) for values in (delays, levels))
    opposed = (delay * level < 0) & (np.abs(delay) >= _CLEAR_DELAY) & (np.abs(level) >= _CLEAR_LEVEL)
    left, right = level.argmax(), level.argmin()
    are_reversed = delay[left] < delay[right] and np.abs(delay[[left, right]]).max() > _WIDE
    if level[left] - level[right] >= _APART and (opposed[left] or opposed[right] or are_reversed):
        return level / _LEVEL
    return np.where(opposed & (np.abs(level) >= _OWN_MICROPHONE), 0, delay) / _DELAY + level / _LEVEL


def thinned(places: Places, most: int) -> Places:
    """Return the places at no more than so many times, each the median of those that it stands for."""
    count = len(places.times)
    pool = max(1, -(-count // most))

    def pooled(values: np.ndarray) -> np.ndarray:
        rows = np.pad(values.astype(float), ((0, 0), (0, -count % pool)), constant_values=np.nan)
        groups = rows.reshape(len(rows), -(-count // pool), pool)
        medians = np.full(groups.shape[:2], np.nan)
        if (is_heard := np.isfinite(groups).any(axis=2)).any():
            medians[is_heard] = np.nanmedian(groups[is_heard], axis=1)
        return medians

    return Places(pooled(places.times[None])[0], pooled(places.delays), pooled(places.levels))


def describe_places(delays: ArrayLike, levels: ArrayLike, turns: Iterable[Turn] | None = None) -> list[str]:
    """Return "left", "centre left", "centre", "centre right" or "right" for each talker's `leftness`.

    An empty track, which has a level of 0 and none of the `turns`, has no place.

    >>> describe_places([0.0005, 0.0, 0.0], [6.0, 1.0, -4.0])
    ['left', 'centre', 'centre right']
    """
    words = [
        "centre" if abs(side) < _CENTRE else "centre " * (abs(side) < _SIDE) + ("right", "left")[side > 0]
        for side in leftness(delays, levels).tolist()
    ]
    empty = (
        set() if turns is None else {*np.flatnonzero(np.equal(levels, 0))} - {turn.source for turn in turns}
    )
    return ["" if track in empty else place for track, place in enumerate(words)]


def describe_place(delay: float, level: float) -> str:
    """Return the words for a talker who is alone."""
    return describe_places([delay], [level])[0]


def describe_azimuth(azimuth: float) -> str:
    """Return whole degrees with their sign, or nothing for NaN.

    >>> describe_azimuth(-29.6), describe_azimuth(-0.2), describe_azimuth(math.nan)
    ('-30°', '+0°', '')
    """
    return "" if math.isnan(azimuth) else f"{azimuth:+z.0f}°"
