"""Choose the doubts about the tracks that are worth a listener's time."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from binsep.results import Turn

WORTH_A_LISTEN = 0.2
MOST_PAIRS = 3


class Pair(NamedTuple):
    """Two tracks that may be one person, counted from 0: the one that speaks longer, and the other."""

    longer: int
    shorter: int
    probability: float


def likely_pairs(same_person: np.ndarray | None, turns: Sequence[Turn]) -> list[Pair]:
    """Return the likeliest pairs first, from `(sources, sources)` probabilities."""
    if same_person is None:
        return []

    def speaking_time(source: int) -> float:
        return sum(turn.end - turn.start for turn in turns if turn.source == source)

    tracks = sorted(range(len(same_person)), key=speaking_time, reverse=True)
    pairs = [Pair(*both, float(same_person[both])) for both in combinations(tracks, 2)]
    likely = [pair for pair in pairs if pair.probability >= WORTH_A_LISTEN]
    return sorted(likely, key=lambda pair: -pair.probability)[:MOST_PAIRS]
