"""Draw what runs along the recording as SVG paths, so that the page can label them in text of any size.

A lane is `WIDTH` wide. Its height runs from `-HEIGHT` at the top to `HEIGHT`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from binsep.audio.directions import thinned
from binsep.audio.spans import runs
from binsep.report import drawing, summaries
from binsep.results import Places, Turn

WIDTH, HEIGHT = 1_000, 50
MOST_TICKS = 6
TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800, 3_600)


@dataclass(frozen=True)
class PlaceLane:
    """One cue through time: a path for each talker, between `reach` to the left and to the right."""

    name: str
    reach: str
    paths: list[str]


def time_ticks(start: float, seconds: float) -> dict[float, str]:
    """Return round times from `start` on, by where they lie in a lane, as a fraction.

    >>> time_ticks(90, 200)
    {0.15: '2:00', 0.45: '3:00', 0.75: '4:00'}
    """
    least = seconds / MOST_TICKS
    step = next((each for each in TICK_SECONDS if each >= least), 3_600 * np.ceil(least / 3_600))
    times = step * np.arange(np.ceil(start / step), (start + 0.93 * seconds) / step)
    return {float(time - start) / seconds: drawing.clock(time) for time in times}


def envelopes(powers: np.ndarray) -> list[str]:
    """Return an outline for each of `(tracks, columns)` powers, all on one scale."""
    heights = HEIGHT * np.minimum(np.sqrt(powers) / summaries.full_scale(powers), 1)
    along = (np.arange(powers.shape[1]) + 0.5) / powers.shape[1] * WIDTH
    outlines = (_points(np.r_[along, along[::-1]], np.r_[-each, each[::-1]]) for each in heights)
    return [f"M{outline}Z" for outline in outlines]


def bars(turns: Iterable[Turn], seconds: float) -> str:
    """Return a bar of a lane's full height for each turn."""
    spans = ((WIDTH * turn.start / seconds, WIDTH * turn.end / seconds) for turn in turns)
    return "".join(f"M{start:.2f} {-HEIGHT}H{end:.2f}V{HEIGHT}H{start:.2f}Z" for start, end in spans)


def place_lanes(places: Places | None, seconds: float) -> list[PlaceLane]:
    """Return a lane of delays and one of levels, with the left at the top, or none if nobody was placed."""
    if places is None or not np.isfinite(places.delays).any():
        return []
    places = thinned(places, summaries.COLUMNS)
    along = WIDTH * places.times / seconds
    return [
        PlaceLane(name, f"{reach:g} {unit}", [_lines(along, -HEIGHT * each / reach) for each in values])
        for name, unit, values, reach in drawing.place_cues(places)
    ]


def _lines(along: np.ndarray, heights: np.ndarray) -> str:
    """Join the points that are not NaN. Each line ends on a step of no length, which shows a lone point."""
    return "".join(f"M{_points(along[a:b], heights[a:b])}h0" for a, b in runs(np.isfinite(heights)))


def _points(along: np.ndarray, heights: np.ndarray) -> str:
    return " ".join(f"{x:g},{y:zg}" for x, y in zip(along.round(1), heights.round(1), strict=True))
