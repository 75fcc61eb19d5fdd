"""Put into words what is doubtful about who was found."""

from typing import NamedTuple

import numpy as np

from binsep.diarisation.clustering import Cluster
from binsep.diarisation.counting import LEFT_OUT
from binsep.diarisation.local_sources import SEGMENT_SECONDS
from binsep.diarisation.roster import Verdict
from binsep.diarisation.standing import pitch_levels

TWO_VOICES = 0.42  # natural logarithm of a ratio of pitches: seven semitones
PAUSE = 1.5  # seconds between segments that make two spans
SPANS = 4  # that a warning lists


class Doubts(NamedTuple):
    """The warnings, whether any says that the count is wrong, and how many outputs have no clear talker."""

    warnings: list[str]
    suspect: bool
    unclear: int


def doubts_about(
    outputs: list[Cluster | None],
    verdict: Verdict,
    *,
    wanted: int | None,
    labelled: int,
) -> Doubts:
    """Return the doubts about the clusters in the outputs, the first so many of which were `labelled`."""
    cast, evidence, spoken = verdict.cast, verdict.roster.evidence, verdict.roster.spoken
    talkers = {number: cluster for number, cluster in enumerate(outputs, 1) if cluster}
    suspicions = [] if spoken else ["found no speech, so the sources are whatever sounds could be told apart"]
    suspicions += [
        f"talker {number} has both a low and a high voice: "
        "two people in the same direction cannot be told apart"
        for number, cluster in talkers.items()
        if spoken and number > labelled and pitch_levels(cluster.track) > TWO_VOICES
    ]
    suspicions += [
        f"a clear voice was left out, and is in the residual. It speaks at {spans_of(cluster.track.times)}"
        for cluster, odds in cast.others.items()
        if odds > LEFT_OUT
    ]
    warnings = [
        f"talker {number} does not sound like a voice, and may be a noise"
        for number, cluster in talkers.items()
        if cluster.profile.features["best_speech"] < 0
    ]
    warnings += [
        f"talker {number} may be two people, joined to keep to {wanted}. If so, a clear voice was left out "
        "of the count. It speaks at " + spans_of(join.track.times)
        for number, cluster in talkers.items()
        for join in cluster.joins
        if join.odds < 0 and cast.overruled
    ]
    warnings += [
        f"nobody could be found in the turns of talker {number}, so that source is empty"
        for number in range(1, labelled + 1)
        if number not in talkers
    ]
    if evidence.features["turning"] and len(talkers) > 1:
        warnings.append("the microphones seem to turn, so talkers may change files for a while")
    warnings += verdict.warnings
    clear = labelled + sum(
        cast.talkers[cluster] > 0 or cluster.profile.features["best_speech"] < 0
        for number, cluster in talkers.items()
        if number > labelled
    )
    if wanted and clear < wanted:
        warnings.append(
            f"found clear signs of {clear} of the {wanted} talkers: expect an empty or doubtful source. "
            "Talkers in the same direction cannot be told apart"
        )
    return Doubts(suspicions + warnings, bool(suspicions), max((wanted or 0) - clear, 0))


def spans_of(times: np.ndarray) -> str:
    """Return the longest spans of some segments' seconds, in words.

    >>> spans_of(np.array([1.2, 1.5, 1.8, 9.2]))
    '1.0 to 2.0 s, 9.0 to 9.4 s'
    """
    times = np.sort(times)
    spans = np.split(times, np.flatnonzero(np.diff(times) > PAUSE) + 1)
    longest = sorted(sorted(spans, key=len)[-SPANS:], key=min)
    listed = ", ".join(
        f"{max(s[0] - SEGMENT_SECONDS / 2, 0):.1f} to {s[-1] + SEGMENT_SECONDS / 2:.1f} s" for s in longest
    )
    return listed + (f" and {len(spans) - SPANS} other times" if len(spans) > SPANS else "")
