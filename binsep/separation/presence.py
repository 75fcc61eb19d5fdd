"""Which microphones are there when, and which subarray of them separates each moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from binsep.audio.spans import bridged, within

EDGE = 0.01  # seconds from a gap, within which a frame holds too much of it
WORTH_A_SURVEY = 4.0  # seconds: for less, a narrower subarray will do
MOST_SUBARRAYS = 4  # beyond which only those are added without which some time would have none
ENOUGH = (0.25, 60.0)  # a share of the recording, or seconds, from which a subarray can lead
NONE = -1


@dataclass(frozen=True)
class Presence:
    """The microphones of one room, of which some are absent at times.

    Attributes:
        absences: Each one's `(spans, 2)` seconds.
        subarrays: Two or more of their indices each. The first is the widest that is there for long.
        lone: The `(spans, 2)` seconds in which no subarray is whole.
        seconds: The length of the recording.
    """

    absences: list[np.ndarray]
    subarrays: list[tuple[int, ...]]
    lone: np.ndarray
    seconds: float

    @classmethod
    def of(cls, absences: list[np.ndarray], seconds: float) -> Self | None:
        """Return the plan for a recording of so many seconds, or None if it needs none or none would help."""
        absences = [bridged(spans + np.array([-EDGE, EDGE]), 0) for spans in absences]
        edges = np.unique(np.clip(np.r_[0, seconds, np.vstack(absences).ravel()], 0, seconds))
        spans = np.column_stack([edges[:-1], edges[1:]])
        live = np.column_stack([~within(own, spans.mean(axis=1)) for own in absences])
        kinds, kind_of = np.unique(live, axis=0, return_inverse=True)
        lengths, chosen = np.bincount(kind_of, np.diff(edges)), list[np.ndarray]()
        for kind in np.argsort(-lengths, kind="stable"):
            is_served = any((own <= kinds[kind]).all() for own in chosen)
            is_worth = lengths[kind] >= WORTH_A_SURVEY and len(chosen) < MOST_SUBARRAYS
            if kinds[kind].sum() > 1 and (is_worth or not is_served) and len(chosen) < 2 * MOST_SUBARRAYS:
                chosen.append(kinds[kind])
        if live.all() or not chosen:
            return None
        whole = np.array([(own <= live).all(axis=1) for own in chosen])
        covered, widths = whole @ np.diff(edges), np.sum(chosen, axis=1)
        order = np.lexsort((-covered, -widths * (covered >= min(ENOUGH[0] * seconds, ENOUGH[1]))))
        subarrays = [tuple(np.flatnonzero(chosen[index]).tolist()) for index in order]
        return cls(absences, subarrays, bridged(spans[~whole.any(axis=0)], 0), seconds)

    def live(self, times: np.ndarray) -> np.ndarray:
        """Return `(microphones, times)`: whether each is there."""
        return np.array([~within(own, times) for own in self.absences])

    def whole(self, times: np.ndarray) -> np.ndarray:
        """Return `(subarrays, times)`: whether all the microphones of each are there."""
        live = self.live(times)
        return np.array([live[list(own)].all(axis=0) for own in self.subarrays])

    def serving(self, times: np.ndarray) -> np.ndarray:
        """Return the index of the widest subarray that is whole at each time, or `NONE`."""
        widths = self.whole(times) * np.array([[len(own)] for own in self.subarrays])
        return np.where(widths.any(axis=0), widths.argmax(axis=0), NONE)
