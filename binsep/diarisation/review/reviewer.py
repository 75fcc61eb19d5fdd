"""Ask whether a clip's lone talker is two. `python -m experiments.fitting.review` refits the trees."""

from functools import cache
from typing import NamedTuple

import numpy as np

from binsep.diarisation.counting import LEFT_OUT, Cast
from binsep.diarisation.review.closer_look import UNLIKELY, CloserLook
from binsep.diarisation.roster import Verdict
from binsep.diarisation.scorer import Trees, probability, stored_trees

LEAST_SECONDS = 2.0  # of a clip: the trees have seen none shorter
LEAST_HOP = 0.018  # seconds: the cues count frames of 20 ms, and in shorter ones a lull seems filled
HALVED_CONFIDENCE = 0.7  # at most: where two hide in one direction, a third often does
HALVED = "two people seem to speak from nearly the same direction, so each source may hold some of both"
UNPARTED = "talker 1 may be two people who speak at once"


class Questions(NamedTuple):
    """The fitted trees of `reviewer.json`.

    Attributes:
        overlap: Do two people speak in a frame?
        more: Does a lone talker stand for more than one person?
    """

    overlap: Trees
    more: Trees


@cache
def fitted_questions() -> Questions:
    """Return the trees that come with binsep."""
    return Questions(**stored_trees(__package__, "reviewer.json"))


def review(look: CloserLook, wanted: int | None) -> Verdict | None:
    """Return a verdict on a lone talker, or None if the first one stands. Only a room can part two people."""
    if look.features["talkers"] > 1 or wanted == 1 or look.features["seconds"] < LEAST_SECONDS:
        return None
    if np.diff(look.clip.times).min() < LEAST_HOP:  # a caller's own spectra
        return None
    questions, cast = fitted_questions(), look.first.cast(wanted)
    (more,) = questions.more([{**look.features, **look.frames.summary(questions.overlap)}])
    if look.room.roominess and more > _odds_to_halve(wanted, [*cast.talkers.values()][1:]):
        halves = look.halves()
        (larger, smaller), odds = halves.ranking
        cast = Cast({larger: odds[0], smaller: more}, {}, False)
        return Verdict(halves, cast, min(probability(more), HALVED_CONFIDENCE), (HALVED,) if more > 0 else ())
    warnings = (UNPARTED,) if more > 0 and len(cast.talkers) == 1 else ()
    return Verdict(look.first, cast, probability(-more), warnings)


def _odds_to_halve(wanted: int | None, promoted: list[float]) -> float:
    """Return the log-odds from which halves beat the survey's talker and the tracks `promoted` at those odds.

    To split one person does more harm than to leave two who can hardly be parted, so the usual bar is high.
    """
    if len(promoted) > 1:
        return np.inf
    if not wanted or (promoted and promoted[0] > UNLIKELY):
        return LEFT_OUT
    return 0.0 if promoted else -LEFT_OUT
