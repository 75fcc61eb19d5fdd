"""From a recording's local sources to its talkers: what is speech, who is one person, and who counts."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from binsep.diarisation.clustering import Cluster, Clustering
from binsep.diarisation.counting import Cast
from binsep.diarisation.doubts import doubts_about
from binsep.diarisation.evidence import Tracker
from binsep.diarisation.guidance import Turns
from binsep.diarisation.local_sources import LocalSource
from binsep.diarisation.result import Track
from binsep.diarisation.roster import Roster, Verdict, roster_of
from binsep.diarisation.scorer import Scorer, probability
from binsep.diarisation.seating import best_view, seats
from binsep.results import Turn
from binsep.support.limits import MAX_SOURCES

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


def identify(
    sources: list[LocalSource],
    diffuse: np.ndarray,
    scorer: Scorer,
    tracker: Tracker | None,
    *,
    wanted: int | None = None,
    any_sound: bool = False,
    turns: Sequence[Turn] = (),
    review: Callable[[Roster], Verdict | None] | None = None,
) -> Identities:
    """Return the talkers behind local sources that are in order of chunk.

    Args:
        sources, diffuse: What the survey found, and the room's covariance at `COARSE_BINS`.
        scorer, tracker: What weighs the evidence, and what follows movement.
        wanted: How many talkers there are, if that is known.
        any_sound: Take every source for speech.
        turns: Known turns. Their talkers come first, in order, and then any others by their `seats`.
        review: Takes a second look at the roster. Its None leaves the first verdict as it is.
    """
    if not sources:
        return Identities([], [], 0.0, np.eye(0), wanted or 0, ["found no sound to separate"])
    known = Turns(turns)
    roster, guide = roster_of(sources, diffuse, scorer, tracker, any_sound=any_sound, known=known)
    verdict = review(roster) if review and roster.spoken and not (turns or any_sound) else None
    verdict = verdict or Verdict(
        roster, roster.cast(wanted), probability(scorer.right_count([roster.features])[0])
    )
    roster, cast = verdict.roster, verdict.cast
    named = guide.named([*cast.talkers, *cast.others]) if turns else {}
    cast = _with_names(cast, list(named.values()), (wanted or MAX_SOURCES) - known.talkers)
    tracks, noises = roster.tracks(cast)
    track_of = dict(zip(cast.talkers, tracks, strict=True))

    view = best_view(tracks) if tracks else 0
    seat_of = dict(zip(cast.talkers, seats(tracks, diffuse, view) if tracks else [], strict=True))
    unnamed = sorted((c for c in cast.talkers if c not in named.values()), key=seat_of.__getitem__)
    outputs = [*(named.get(talker) for talker in range(known.talkers)), *unnamed]
    same_person = _same_person(roster.counter.clustering, outputs)
    doubts = doubts_about(outputs, verdict._replace(cast=cast), wanted=wanted, labelled=known.talkers)
    confidence = min(verdict.confidence, SUSPECT_CONFIDENCE if doubts.suspect else BEST_CONFIDENCE)
    talkers = [track_of[cluster] if cluster else Track.of() for cluster in outputs]
    return Identities(
        talkers, noises, float(confidence), same_person, doubts.unclear, doubts.warnings, view, roster.spoken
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
