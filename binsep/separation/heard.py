"""When a talker is heard, which tells who is who between diarisations of different channels."""

from collections.abc import Sequence

import numpy as np

from binsep.audio.spans import bridged, moments, within
from binsep.results import Turn

NEAR = 0.16  # seconds: half a segment


def spans_in(turns: Sequence[Turn], talker: int) -> np.ndarray:
    """Return the `(spans, 2)` seconds of one talker's turns."""
    return bridged(np.reshape([turn[1:] for turn in turns if turn.source == talker], (-1, 2)), 0)


def covered(spans: np.ndarray, by: np.ndarray) -> float:
    """Return the share of some spans' time that lies in others, or near them."""
    times = moments(spans)
    return float(within(by, times, NEAR).mean()) if len(times) else 0.0


def likeness(spans: np.ndarray, others: np.ndarray) -> float:
    """Return the share of the first spans that the others cover, and a little for the reverse."""
    return covered(spans, others) + 0.25 * covered(others, spans)


def likest(spans: np.ndarray, candidates: Sequence[np.ndarray]) -> int:
    """Return the index of the candidate with the greatest `likeness` to some spans."""
    return int(np.argmax([likeness(spans, others) for others in candidates] or [0]))
