"""Turns and places, cut down to what is worth storing."""

import math
from collections.abc import Iterable

from binsep.audio.directions import thinned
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
    """Return the places at no more than `MOST_TIMES` times, without the digits that mean nothing."""
    few = thinned(places, MOST_TIMES)
    return Places(few.times.round(2), few.delays.round(6), few.levels.round(1))
