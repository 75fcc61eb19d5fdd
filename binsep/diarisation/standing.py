"""The features by which a track counts as a talker, and by which a count is trusted."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.diarisation.clustering import Cluster, Clustering
from binsep.diarisation.evidence import Evidence
from binsep.diarisation.profiles import MIXTURE, VOICING
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Features, Question

PHRASE = 7  # segments
SMALL = 50.0  # frames of activity: a smaller part is seldom a person, however unsure its join
LOST_TALKER = 1.5  # from 0.5 to 2, all gain about a point of right counts in cross-validation
CERTAIN = 12.0  # log-odds that stand for no doubt


def by_size(clusters: Sequence[Cluster]) -> list[Cluster]:
    """Return the clusters from the largest down."""
    return sorted(clusters, key=lambda cluster: -cluster.profile.size)


def talker_features(clustering: Clustering, clusters: Sequence[Cluster]) -> list[Features]:
    """Return the features of all but the first of clusters `by_size`, each beside the likest larger one."""
    found: list[Features] = []
    for rank, cluster in enumerate(clusters[1:], 1):
        odds = clustering.odds([(cluster, larger) for larger in clusters[:rank]])
        own = {
            "rank": rank,
            "same": odds.max(),
            "next_same": np.sort(np.append(odds, -CERTAIN))[-2],
            "share": cluster.profile.size / clusters[0].profile.size,
        }
        found.append({**cluster.profile.compared(clusters[int(odds.argmax())].profile), **own})
    return found


def talker_odds(clustering: Clustering, clusters: Sequence[Cluster], talker: Question) -> np.ndarray:
    """Return the log-odds for counting each of clusters `by_size` as a talker. The first need only be speech.

    Missing someone costs more than a spare track, as far as their speech would run all through another's.
    """
    cases = talker_features(clustering, clusters)
    costs = [1 + LOST_TALKER * case["share"] * min(case["alternation_rate"], 1) for case in cases]
    return np.append(clusters[0].profile.features["best_speech"], talker(cases) + np.log(costs))


def pitch_levels(track: Track) -> float:
    """Return the log ratio of two pitches on which a track dwells for seconds at a time, or else 0."""
    pitches = np.concatenate([source.segments.pitches[own] for source, own in track.sources.items()])
    pitches = pitches[np.argsort(track.times)]
    pitches = pitches[np.isfinite(pitches)]
    if len(pitches) < 5 * PHRASE:
        return 0.0
    phrases = np.median(sliding_window_view(pitches, PHRASE), axis=1)
    low, high = np.quantile(phrases, [0.2, 0.8])
    return float((high - low) * ((np.abs(phrases - (low + high) / 2) < (high - low) / 5).mean() < 0.1))


def count_features(
    evidence: Evidence, clustering: Clustering, clusters: Sequence[Cluster], odds: np.ndarray
) -> Features:
    """Return how narrowly each decision behind a count was made, given the clusters' `talker_odds`."""
    counted = (odds > 0) | (odds == odds.max())
    talkers = [cluster for cluster, own in zip(clusters, counted, strict=True) if own]
    joins, waiting = [CERTAIN], [join for talker in talkers for join in talker.joins]
    while waiting:
        join = waiting.pop()
        waiting += join.joins
        joins.append(join.odds + np.log1p(SMALL / join.size))
    own = [talker.profile.features for talker in talkers]
    return {
        **evidence.features,
        "doubt": np.logaddexp(0, -np.abs(odds)).sum(),
        "joining_doubt": np.logaddexp(0, -np.array(joins)).sum(),
        "weakest_talker": odds[counted].min(),
        "runner_up": odds[~counted].max(initial=-CERTAIN),
        "weakest_join": min(joins),
        "likest_talkers": clustering.odds([*combinations(talkers, 2)]).max(initial=-CERTAIN),
        "talkers": len(talkers),
        "left_over": 1
        - sum(talker.profile.size for talker in talkers) / (1e-9 + sum(c.profile.size for c in clusters)),
        **{name: np.mean([each[name] for each in own]) for name in MIXTURE},
        "pitch_levels": max(pitch_levels(talker.track) for talker in talkers),
        **{
            f"least_{name}": min(each[name] for each in own)
            for name in ("speech", "distinct", "focus", "dominance", "hold", *VOICING)
        },
        **{
            f"most_{name}": max(each[name] for each in own)
            for name in ("spread", "pitch_spread", "second_pitch", "pitch_leaps")
        },
    }
