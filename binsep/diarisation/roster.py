"""A roster: the tracks that some local sources form, from the likeliest talker down."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from binsep.diarisation.clustering import Clustering, Pair
from binsep.diarisation.counting import Cast, Counter, Ranking, needs_a_class
from binsep.diarisation.evidence import Evidence, Tracker, gather_evidence, speech_features
from binsep.diarisation.guidance import Guide, Turns
from binsep.diarisation.local_sources import LocalSource
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Features, Question, Scorer
from binsep.diarisation.standing import count_features

MAYBE_SPEECH = -3.0  # log-odds from which a source is clustered, so that the other chunks have their say
PLAIN_SPEECH = 4.0  # log-odds that stand in for the test of speech where there is none


@dataclass(frozen=True)
class Roster:
    """The tracks that may be talkers, and what chooses among them.

    Attributes:
        counter, ranking: See `counting`.
        noises: Tracks that are surely no speech.
        spoken: Whether any speech was found. If not, every sound stands for speech.
    """

    counter: Counter
    ranking: Ranking
    noises: tuple[Track, ...]
    spoken: bool = True

    @property
    def evidence(self) -> Evidence:
        """The local sources behind the tracks."""
        return self.counter.clustering.evidence

    @cached_property
    def features(self) -> Features:
        """How narrowly the count was decided."""
        return count_features(self.evidence, self.counter.clustering, *self.ranking)

    def cast(self, wanted: int | None) -> Cast:
        """Return the clear talkers, or as near to `wanted` as the evidence allows."""
        return self.counter.cast(self.ranking, wanted)

    def tracks(self, cast: Cast) -> tuple[list[Track], list[Track]]:
        """Return the tracks of a cast's talkers, and those of all noises."""
        talkers, noises = self.counter.tracks(cast)
        return talkers, [*noises, *self.noises]


class Verdict(NamedTuple):
    """Who of which roster counts, the probability that their number is right, and any warnings of that."""

    roster: Roster
    cast: Cast
    confidence: float
    warnings: tuple[str, ...] = ()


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


def roster_of(
    sources: list[LocalSource],
    diffuse: np.ndarray,
    scorer: Scorer,
    tracker: Tracker | None,
    *,
    any_sound: bool,
    known: Turns,
) -> tuple[Roster, Guide]:
    """Cluster and rank local sources. The guide ties them to any `known` turns. See `identify`."""
    speech = scorer.speech(speech_features(sources))
    spoken = bool(any_sound or speech.max() > 0)
    if any_sound or not spoken:
        speech = np.full(len(sources), PLAIN_SPEECH)
    evidence = speech_evidence(sources, speech, diffuse, tracker)
    guide = Guide(known, evidence)

    def judge(pairs: Sequence[Pair]) -> np.ndarray:
        return same_odds(pairs, scorer.same) + (guide.same_odds(pairs) if known.talkers else 0)

    clustering, pieces = Clustering(evidence, judge), evidence.pieces()
    if known.talkers:
        pieces = [part for piece in pieces for part in guide.divided(piece)]
    counter = Counter(clustering, scorer.talker)
    noises = tuple(Track.of(s) for s in sources if s not in evidence.sources and needs_a_class(s.features))
    return Roster(counter, counter.rank(clustering.through_time(pieces)), noises, spoken), guide
