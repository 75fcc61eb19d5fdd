"""From a recording's local sources to its talkers: what is speech, who is one person, and who counts."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from binsep.diarisation.clustering import Cluster, Clustering, Pair
from binsep.diarisation.counting import Cast, Counter, needs_a_class
from binsep.diarisation.doubts import doubts_about
from binsep.diarisation.evidence import Evidence, Tracker, gather_evidence, speech_features
from binsep.diarisation.guidance import Guide, Turns
from binsep.diarisation.local_sources import LocalSource
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Question, Scorer, probability
from binsep.diarisation.seating import best_view, seats
from binsep.diarisation.standing import count_features
from binsep.results import Turn
from binsep.support.limits import MAX_SOURCES

MAYBE_SPEECH = -3.0  # log-odds from which a source is clustered, so that the other chunks have their say
PLAIN_SPEECH = 4.0  # log-odds that stand in for the test of speech where there is none
BEST_CONFIDENCE, SUSPECT_CONFIDENCE = 0.99, 0.4


class Identities(NamedTuple):
    """See `Diarisation`."""

    talkers: list[Track]
    noises: list[Track]
    confidence: float
    same_person: np.ndarray
    unclear: int
    warnings: list[str]
    view: int = 0
    spoken: bool = False


def speech_evidence(
    sources: list[LocalSource], speech: np.ndarray, diffuse: np.ndarray, tracker: Tracker | None
) -> Evidence:
    """Return the evidence of those sources whose `(sources,)` log-odds allow them to be speech."""
    kept = speech >= min(MAYBE_SPEECH, speech.max())
    return gather_evidence(
        [s for s, own in zip(sources, kept, strict=True) if own], speech[kept], diffuse, tracker
    )


def same_odds(pairs: Sequence[Pair], same: Question) -> np.ndarray:
    """Return the scorer's `(pairs,)` log-odds that each pair is one person."""
    return same([smaller.profile.compared(larger.profile) for smaller, larger in pairs])


def identify(
    sources: list[LocalSource],
    diffuse: np.ndarray,
    scorer: Scorer,
    tracker: Tracker | None,
    *,
    wanted: int | None = None,
    any_sound: bool = False,
    turns: Sequence[Turn] = (),
) -> Identities:
    """Return the talkers behind local sources that are in order of chunk.

    Args:
        sources, diffuse: What the survey found, and the room's covariance at `COARSE_BINS`.
        scorer, tracker: What weighs the evidence, and what follows movement.
        wanted: How many talkers there are, if that is known.
        any_sound: Take every source for speech.
        turns: Known turns. Their talkers come first, in order, and then any others by their `seats`.
    """
    if not sources:
        return Identities([], [], 0.0, np.eye(0), wanted or 0, ["found no sound to separate"])
    known, speech = Turns(turns), scorer.speech(speech_features(sources))
    spoken = any_sound or speech.max() > 0
    if any_sound or not spoken:
        speech = np.full(len(sources), PLAIN_SPEECH)
    evidence = speech_evidence(sources, speech, diffuse, tracker)

    guide = Guide(known, evidence)

    def judge(pairs: Sequence[Pair]) -> np.ndarray:
        return same_odds(pairs, scorer.same) + (guide.same_odds(pairs) if turns else 0)

    clustering, pieces = Clustering(evidence, judge), evidence.pieces()
    if turns:
        pieces = [part for piece in pieces for part in guide.divided(piece)]
    counter = Counter(clustering, scorer.talker)
    ranking = counter.rank(clustering.through_time(pieces))
    cast = counter.cast(ranking, wanted)
    named = guide.named([*cast.talkers, *cast.others]) if turns else {}
    cast = _with_names(cast, list(named.values()), (wanted or MAX_SOURCES) - known.talkers)
    tracks, noises = counter.tracks(cast)
    track_of = dict(zip(cast.talkers, tracks, strict=True))
    noises += [Track.of(s) for s in sources if s not in evidence.sources and needs_a_class(s.features)]

    view = best_view(tracks) if tracks else 0
    seat_of = dict(zip(cast.talkers, seats(tracks, diffuse, view) if tracks else [], strict=True))
    unnamed = sorted((c for c in cast.talkers if c not in named.values()), key=seat_of.__getitem__)
    outputs = [*(named.get(talker) for talker in range(known.talkers)), *unnamed]
    same_person = _same_person(clustering, outputs)
    doubts = doubts_about(outputs, cast, evidence, wanted=wanted, labelled=known.talkers, spoken=spoken)
    (right,) = probability(scorer.right_count([count_features(evidence, clustering, *ranking)]))
    confidence = min(right, SUSPECT_CONFIDENCE if doubts.suspect else BEST_CONFIDENCE)
    talkers = [track_of[cluster] if cluster else Track.of() for cluster in outputs]
    return Identities(
        talkers, noises, float(confidence), same_person, doubts.unclear, doubts.warnings, view, bool(spoken)
    )


def _with_names(cast: Cast, named: list[Cluster], most: int) -> Cast:
    """Return a cast in which the named clusters are talkers, beside at most so many others."""
    talkers, everyone = (
        [*named, *[c for c in cast.talkers if c not in named][:most]],
        cast.talkers | cast.others,
    )
    others = {c: odds for c, odds in everyone.items() if c not in talkers}
    return cast._replace(talkers={c: everyone[c] for c in talkers}, others=others)


def _same_person(clustering: Clustering, outputs: list[Cluster | None]) -> np.ndarray:
    chances = np.eye(len(outputs))
    for (row, first), (column, second) in product(enumerate(outputs), repeat=2):
        if first and second and row < column:
            chances[row, column] = chances[column, row] = probability(clustering.odds([(first, second)])[0])
    return chances
