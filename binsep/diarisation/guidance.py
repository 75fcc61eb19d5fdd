"""Known turns as evidence of who is who. They are not law: their edges are rough, and they miss overlaps."""

from collections.abc import Sequence

import numpy as np

from binsep.audio.spans import bridged, distances
from binsep.diarisation.segments import Segments
from binsep.results import Turn

ROUGH = 0.25  # seconds by which an edge may be out
OVERLAPS = (0.0, 0.01)  # shares of the labelled time: if labels show no overlaps, they probably miss them
OUT_OF_TURN = (0.7, 0.01)  # for each, the factor on a talker's prior during another's turn
CLEAR = (0.5, 0.8)  # shares of a moment: a class with less may be talking over the one who is labelled


class Turns:
    """Known turns, whose talkers count from 0."""

    def __init__(self, turns: Sequence[Turn] = ()) -> None:
        table = np.reshape(turns, (-1, 3))
        self.talkers = int(table[:, 0].max(initial=-1)) + 1
        self.spans = [bridged(table[table[:, 0] == talker, 1:]) for talker in range(self.talkers)]
        starts, ends = table[np.argsort(table[:, 1]), 1:].T
        overlaps = np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:]) - starts[1:]
        shown = np.maximum(overlaps - 2 * ROUGH, 0).sum() / ((ends - starts).sum() + 1e-9)
        self._out_of_turn = np.interp(shown, OVERLAPS, OUT_OF_TURN)

    def speaking(self, times: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Return `(talkers, times)`: whether each has a turn within `margin` seconds of each time."""
        return np.reshape([distances(own, times) <= margin for own in self.spans], (-1, len(times))) > 0

    def labels(self, segments: Segments) -> np.ndarray:
        """Return `(segments, talkers)` from 0 to 1: how surely each lies in one talker's turn alone."""
        speaking = self.speaking(segments.spans.mean(axis=1)).T
        clear = np.interp(segments.shares, CLEAR, [0, 1]) * segments.speech * (speaking.sum(axis=1) == 1)
        return (speaking * clear[:, None]).astype(np.float32)

    def priors(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return `(classes, times)` factors that hold a labelled talker's classes down in others' turns."""
        out_of_turn = self.speaking(times, -ROUGH).any(axis=0) & ~self.speaking(times, ROUGH)
        factors = np.where(out_of_turn, self._out_of_turn, 1)
        return np.vstack([factors, np.ones(len(times))])[np.minimum(owners, self.talkers)]
