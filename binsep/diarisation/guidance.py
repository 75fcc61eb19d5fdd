"""Known turns as evidence of who is who. They are not law: their edges are rough, and they miss overlaps."""

from collections.abc import Sequence

import numpy as np

from binsep.audio.faults.spans import bridged
from binsep.diarisation.clustering import Cluster, Pair
from binsep.diarisation.evidence import FEWEST_SEGMENTS, Evidence, divided
from binsep.diarisation.local_sources import SEGMENT_SECONDS
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import probability
from binsep.diarisation.spans import distances
from binsep.diarisation.tracking import NOBODY
from binsep.results import Turn

VOTE = 2.0  # log-odds that a source's own segment gives for the turn that it lies in, and against the others
MOST_VOTES = 25.0  # log-odds: the mistakes of one set of labels are not independent
ROUGH = 0.25  # seconds by which an edge may be out
OVERLAPS = (0.0, 0.01)  # shares of the labelled time: if labels show no overlaps, they probably miss them
OUT_OF_TURN = (0.7, 0.01)  # for each, the factor on a talker's prior during another's turn
CLEAR = 0.6  # of a segment: a source with less may be talking over the one who is labelled
FILLED = 0.7  # of the segments in which a turn overlaps no other


class Turns:
    """Known turns, whose talkers count from 0."""

    def __init__(self, turns: Sequence[Turn]) -> None:
        self.turns, table = tuple(turns), np.reshape(turns, (-1, 3))
        self._who, self._starts, self._ends = table[np.argsort(table[:, 1], kind="stable")].T
        self.talkers, self._reached = int(self._who.max(initial=-1)) + 1, np.maximum.accumulate(self._ends)
        self._spans = [bridged(table[table[:, 0] == talker, 1:]) for talker in range(self.talkers)]
        overlaps = np.minimum(self._reached[:-1], self._ends[1:]) - self._starts[1:]
        shown = np.maximum(overlaps - 2 * ROUGH, 0).sum() / ((self._ends - self._starts).sum() + 1e-9)
        self._out_of_turn = np.interp(shown, OVERLAPS, OUT_OF_TURN)

    def speaking(self, times: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Return `(talkers, times)`: whether each has a turn within `margin` seconds of each time."""
        gaps = np.reshape([distances(own, times) for own in self._spans], (self.talkers, len(times)))
        return gaps <= margin

    def filled_by(self, times: np.ndarray, clear: np.ndarray) -> np.ndarray:
        """Return the talker of each `clear` segment that lies in a turn which those fill, or `NOBODY`."""
        labels, alone = np.full(len(times), NOBODY), clear & (self.speaking(times).sum(axis=0) == 1)
        first, stop = np.searchsorted(self._reached, times[0]), np.searchsorted(self._starts, times[-1])
        for index in first + np.flatnonzero(self._ends[first:stop] > times[0]):
            start, end = self._starts[index], self._ends[index]
            within = alone & (start <= times) & (times < end)
            grid = np.arange(start, end, SEGMENT_SECONDS)
            if within.sum() >= max(FEWEST_SEGMENTS, FILLED * np.sum(self.speaking(grid).sum(axis=0) == 1)):
                labels[within] = self._who[index]
        return labels

    def priors(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return `(classes, times)` factors that hold a labelled talker's classes down in others' turns."""
        out_of_turn = self.speaking(times, -ROUGH).any(axis=0) & ~self.speaking(times, ROUGH)
        factors = np.where(out_of_turn, self._out_of_turn, 1)
        return np.vstack([factors, np.ones(len(times))])[np.minimum(owners, self.talkers)]


class Guide:
    """What known turns say about the tracks of one recording."""

    def __init__(self, turns: Turns, evidence: Evidence) -> None:
        self._turns, self._evidence = turns, evidence

    def divided(self, piece: Track) -> list[Track]:
        """Return a track of one local source, in parts if the turns show several talkers to share it.

        A talker has a part only for turns that the source fills. One who cuts in has the end of another's.
        """
        ((source, own),) = piece.sources.items()
        if self._evidence.sources[source].speech < 0:
            return [piece]
        labels = self._turns.filled_by(source.segments.times, own & (source.segments.shares > CLEAR))
        return divided(piece, labels, np.ones(self._turns.talkers, bool))

    def votes(self, track: Track) -> np.ndarray:
        """Return the `(talkers,)` log-odds that a track is each talker, and not someone with no label."""
        votes = np.zeros(self._turns.talkers)
        for source, own in track.sources.items():
            labelled = self._turns.speaking(source.segments.times)
            weight = VOTE * probability(self._evidence.sources[source].speech)
            votes += weight * (2 * labelled - labelled.any(axis=0)) @ (own * source.segments.shares**2)
        return votes * min(1, MOST_VOTES / (np.abs(votes).max() + 1e-9))

    def same_odds(self, pairs: Sequence[Pair]) -> np.ndarray:
        """Return what the turns add to the `(pairs,)` log-odds that each pair is one person."""
        likelihoods = {each: np.exp(np.append(self.votes(each.track), 0)) for each in set().union(*pairs)}
        tables = np.array([np.outer(likelihoods[a], likelihoods[b]) for a, b in pairs])
        one = np.eye(self._turns.talkers + 1, dtype=bool)
        two = ~one
        two[-1, -1] = True  # any number of people may have no label
        return np.log(tables[:, one].mean(axis=1) / tables[:, two].mean(axis=1))

    def named(self, clusters: Sequence[Cluster]) -> dict[int, Cluster]:
        """Return the cluster of each talker for whom there is one that is heard in their turns."""
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

        merits = np.array([self.votes(c.track) + VOTE * np.log(c.profile.size + 1e-3) for c in clusters])
        heard = np.array([self._turns.speaking(np.sort(c.track.times), ROUGH).any(axis=1) for c in clusters])
        rows, talkers = linear_sum_assignment(np.where(heard, merits, -1e6), maximize=True)
        return {int(k): clusters[row] for row, k in zip(rows, talkers, strict=True) if heard[row, k]}
