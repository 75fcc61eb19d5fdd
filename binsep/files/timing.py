"""Turns and places, cut down to what is worth storing."""

import math
from collections.abc import Iterable

import numpy as np

from binsep.results import Places, Turn

MOST_TIMES = 600


def rounded_turns(turns: Iterable[Turn], seconds: float) -> list[Turn]:
    """Return the turns in whole milliseconds, with none beyond the end of a recording of `seconds`."""
    last = math.floor(1000 * seconds) / 1000
    rounded = (
        Turn(int(source), round(float(start), 3), min(round(float(end), 3), last))
        for source, start, end in turns
    )
    return [turn for turn in rounded if turn.end > turn.start]


def thinned_places(places: Places) -> Places:
    """Return the places at no more than `MOST_TIMES` times, each the median of those that it stands for."""
    count = len(places.times)
    pool = max(1, -(-count // MOST_TIMES))

    def pooled(values: np.ndarray, decimals: int) -> np.ndarray:
        rows = np.pad(
            np.atleast_2d(values).astype(float), ((0, 0), (0, -count % pool)), constant_values=np.nan
        )
        groups = rows.reshape(len(rows), -(-count // pool), pool)
        medians = np.full(groups.shape[:2], np.nan)
        if (is_heard := np.isfinite(groups).any(axis=2)).any():
            medians[is_heard] = np.nanmedian(groups[is_heard], axis=1)
        return medians.round(decimals)

    return Places(pooled(places.times, 2)[0], pooled(places.delays, 6), pooled(places.levels, 1))
