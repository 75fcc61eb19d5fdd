"""The one place that decides whether two things are one person: agglomerative clustering of tracks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, combinations, groupby
from operator import or_
from typing import NamedTuple

import numpy as np

from binsep.diarisation.evidence import Evidence
from binsep.diarisation.profiles import Profile
from binsep.diarisation.result import Track

SPAN = 4  # chunks that are clustered at once. Their results are clustered in turn, so the cost stays linear
SURE = 2.0  # log-odds from which two are joined at once. Below, the smaller is first asked if it is a talker
SPLITS = 2  # of each track that are tried when more talkers are wanted


class Join(NamedTuple):
    """A smaller track that joined a cluster: its size, the log-odds that it belongs, and its own joins."""

    track: Track
    size: float
    odds: float
    joins: tuple["Join", ...]


@dataclass(frozen=True, eq=False)
class Cluster:
    """A track, with the one that it grew from and those that joined that, in order."""

    profile: Profile
    core: Track
    joins: tuple[Join, ...] = ()

    @property
    def track(self) -> Track:
        """Its local sources."""
        return self.profile.track


Pair = tuple[Cluster, Cluster]
Judge = Callable[[Sequence[Pair]], np.ndarray]
"""Returns the `(pairs,)` log-odds that each pair, the smaller first, is one person."""


class Clustering:
    """Joins the tracks of one recording."""

    def __init__(self, evidence: Evidence, judge: Judge) -> None:
        self.evidence, self._judge = evidence, judge
        self._known: dict[Pair, float] = {}

    def of(self, track: Track) -> Cluster:
        """Return the cluster of one track."""
        return Cluster(Profile(track, self.evidence), track)

    def odds(self, pairs: Sequence[Sequence[Cluster]]) -> np.ndarray:
        """Return the `(pairs,)` log-odds that each pair is one person."""
        keys = [(a, b) if a.profile.size < b.profile.size else (b, a) for a, b in pairs]
        if new := [key for key in keys if key not in self._known]:
            self._known.update(zip(new, self._judge(new), strict=True))
        return np.array([self._known[key] for key in keys])

    def joined(self, first: Cluster, second: Cluster) -> Cluster:
        """Return the two as one."""
        smaller, larger = sorted((first, second), key=lambda each: each.profile.size)
        join = Join(
            smaller.track, smaller.profile.size, float(self.odds([(first, second)])[0]), smaller.joins
        )
        return Cluster(Profile(first.track | second.track, self.evidence), larger.core, (*larger.joins, join))

    def agglomerate(self, clusters: Sequence[Cluster]) -> list[Cluster]:
        """Join the likeliest two, for as long as they are surely one person."""
        clusters, self._known = list(clusters), {}
        while (pairs := list(combinations(clusters, 2))) and (odds := self.odds(pairs)).max() > SURE:
            best = pairs[odds.argmax()]
            clusters = [*(each for each in clusters if each not in best), self.joined(*best)]
            self._known = {pair: own for pair, own in self._known.items() if set(best).isdisjoint(pair)}
        return clusters

    def splits(self, cluster: Cluster) -> list[Pair]:
        """Return the ways to undo one of a cluster's least sure joins: the part that leaves, and the rest."""
        doubtful = sorted(cluster.joins, key=lambda join: join.odds - np.log(join.size))[:SPLITS]
        rests = ([each.track for each in cluster.joins if each is not join] for join in doubtful)
        return [
            (self.of(join.track), self.of(reduce(or_, rest, cluster.core)))
            for join, rest in zip(doubtful, rests, strict=True)
        ]

    def through_time(self, tracks: Sequence[Track]) -> list[Cluster]:
        """Cluster tracks that lie in one chunk each, in order of chunk: neighbours first, then the rest."""
        spans = [
            self.agglomerate([self.of(track) for track in span])
            for _, span in groupby(tracks, lambda track: track.main_source.chunk // SPAN)
        ]
        while len(spans) > 1:
            spans = [self.agglomerate([*chain(*spans[i : i + 2])]) for i in range(0, len(spans), 2)]
        return spans[0]
