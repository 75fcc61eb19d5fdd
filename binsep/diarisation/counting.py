"""Decide who counts as a talker, how sure that is, and what becomes of the other tracks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from binsep.diarisation.clustering import SURE, Cluster, Clustering
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Features, Question
from binsep.diarisation.standing import by_size, talker_odds
from binsep.support.limits import MAX_SOURCES

# Log-odds of the scorer's that a given count overrules: for one more talker in so many seconds of speech,
# since a short clip hides people more easily, and for two tracks being one.
PROMOTIONS, PROMOTION_SECONDS, UNION = (-4.0, -2.0), (3.0, 15.0), -5.0
LEFT_OUT = 1.5  # log-odds of being a talker from which one too many is more likely real than the count is
FAINT = 0.5  # of the activity of a talker's best local source in a chunk
STRAY = -1.0  # log-odds of being one person from which speech that is nobody's own goes to a talker


class Ranking(NamedTuple):
    """Clusters from the likeliest talker down, and their `(clusters,)` log-odds."""

    clusters: list[Cluster]
    odds: np.ndarray

    @property
    def clear(self) -> int:
        """How many are more likely talkers than not."""
        return int(np.count_nonzero(self.odds > 0))


class Cast(NamedTuple):
    """The talkers, and the clusters that have no output, each with its log-odds of being a talker.

    `overruled` is whether a given count is lower than the number of sure talkers.
    """

    talkers: dict[Cluster, float]
    others: dict[Cluster, float]
    overruled: bool


@dataclass(frozen=True)
class Counter:
    """Chooses the talkers among one recording's clusters, with the scorer's `talker` question."""

    clustering: Clustering
    talker: Question

    @property
    def _promotion(self) -> float:
        seconds = self.clustering.evidence.features["seconds"]
        return float(np.interp(seconds, PROMOTION_SECONDS, PROMOTIONS))

    def rank(self, clusters: Sequence[Cluster]) -> Ranking:
        """Return the clusters in order of their odds, and those that are surely talkers by their size."""
        clusters = by_size(clusters)
        odds = talker_odds(self.clustering, clusters, self.talker)
        order = np.argsort(-np.minimum(odds, LEFT_OUT), kind="stable")
        return Ranking([clusters[index] for index in order], odds[order])

    def cast(self, ranking: Ranking, wanted: int | None) -> Cast:
        """Return the clear talkers, or as near to `wanted` as the evidence allows."""
        count = min(max(ranking.clear, 1), MAX_SOURCES)
        overruled = bool(wanted and np.count_nonzero(ranking.odds > LEFT_OUT) > wanted)
        if wanted:
            while ranking.clear > wanted and (fewer := self._with_two_joined(ranking)):
                ranking = fewer
            while ranking.clear < wanted and (more := self._with_one_split(ranking, wanted)):
                ranking = more
            count = min(max(int(np.count_nonzero(ranking.odds > self._promotion)), 1), wanted)
        pairs = list(zip(ranking.clusters, ranking.odds.tolist(), strict=True))
        return Cast(dict(pairs[:count]), dict(pairs[count:]), overruled)

    def _with_two_joined(self, ranking: Ranking) -> Ranking | None:
        """Join the weakest talker to its likest, or a liker pair if that is likelier than it is no talker."""
        pairs = list(combinations(ranking.clusters[: ranking.clear], 2))
        weakest, its_odds = ranking.clusters[ranking.clear - 1], ranking.odds[ranking.clear - 1]
        odds = self.clustering.odds(pairs)
        odds[(odds < -its_odds) & [weakest not in pair for pair in pairs]] = -np.inf
        if odds.max() < UNION:
            return None
        best = pairs[odds.argmax()]
        return self.rank(
            [*(each for each in ranking.clusters if each not in best), self.clustering.joined(*best)]
        )

    def _with_one_split(self, ranking: Ranking, wanted: int) -> Ranking | None:
        """Undo the unsure join that gives the best `wanted` talkers, if those are better than now."""

        def merit(candidate: Ranking) -> float:
            return float(np.clip(candidate.odds[:wanted] - self._promotion, 0, -self._promotion).sum())

        candidates = [
            self.rank([*(each for each in ranking.clusters if each is not cluster), *split])
            for cluster in ranking.clusters[:wanted]
            for split in self.clustering.splits(cluster)
            if self.clustering.odds([split])[0] < SURE
        ]
        best = max(candidates, key=merit, default=ranking)
        return best if merit(best) > merit(ranking) else None

    def tracks(self, cast: Cast) -> tuple[list[Track], list[Track]]:
        """Return the talkers with any stray speech of theirs, and the noises.

        What is left is in neither: a class that is not distinct, or that mixes talkers, would only rob them.
        """
        talkers, noises = {cluster: cluster.track for cluster in cast.talkers}, []
        for cluster, odds in cast.others.items():
            own = cluster.profile.features
            same = self.clustering.odds([(cluster, talker) for talker in talkers])
            likest = same.max(initial=-np.inf)
            if odds > LEFT_OUT or (max(own["speech"], likest) < 0 and needs_a_class(own)):
                noises.append(cluster.track)
            elif likest > (STRAY if own["distinct"] > 0 else 0):
                talkers[list(talkers)[same.argmax()]] |= cluster.track
        return [_needed(track) for track in talkers.values()], noises


def needs_a_class(noise: Features) -> bool:
    """Return whether a noise is distinct, and ever heard. If not, its class would only rob the talkers."""
    return noise["distinct"] > 0 and noise["activity"] >= 1


def _needed(track: Track) -> Track:
    """Return a track less any faint and indistinct local source that has a better one in its chunk."""
    best: dict[int, np.ndarray] = {}
    merits = {s: np.array([s.features["distinct"], s.features["activity"]]) for s in track.sources}
    for source, merit in merits.items():
        best[source.chunk] = np.maximum(best.get(source.chunk, merit), merit)
    needed = {
        source
        for source, (distinct, activity) in merits.items()
        if distinct >= min(best[source.chunk][0], 0) or activity >= FAINT * best[source.chunk][1]
    }
    return Track({source: own for source, own in track.sources.items() if source in needed})
