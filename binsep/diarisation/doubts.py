"""Put into words what is doubtful about who was found."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from binsep.audio.spans import distances, in_words, moments
from binsep.diarisation.guidance import Turns
from binsep.diarisation.local_sources import likeness_in_place
from binsep.diarisation.result import Track

AT_ONCE, CLOSE = 0.25, 0.85  # the share of someone's speech that overlaps another's, and likeness in place
UNDER_A_LABEL, COVERED_SECONDS = 0.5, 2.0  # of someone's speech that must lie in another's turns alone


def poorly_parted(talkers: Sequence[Track], diffuse: np.ndarray) -> Iterator[str]:
    """Yield a doubt for each two who sit so close, and overlap so much, that their sources will be mixed."""
    for (first, one), (second, other) in combinations(enumerate(talkers, 1), 2):
        if one.seconds and other.seconds:
            briefer, longer = sorted((one, other), key=lambda track: track.seconds)
            overlap = np.mean(distances(longer.spoken, moments(briefer.spoken)) <= 0)
            if (
                overlap > AT_ONCE
                and likeness_in_place([one.main_source, other.main_source], diffuse)[0, 1] > CLOSE
            ):
                yield (
                    f"talker {first} and talker {second} speak at once from nearly the same direction, "
                    "so each source may hold some of both"
                )


def doubts_about(
    talkers: Sequence[Track], left_out: Sequence[Track], turns: Turns, wanted: int | None, *, spoken: bool
) -> Iterator[str]:
    """Yield the doubts about the talkers in the outputs, the first of whom are those of the known turns."""
    if not spoken:
        yield "found no speech, so the sources are whatever sounds could be told apart"
    for track in left_out:
        yield f"a clear voice was left out, and is in the residual. It speaks at {in_words(track.heard)}"
    for number, track in enumerate(talkers, 1):
        if not track.sources:
            yield f"nobody could be found in the turns of talker {number}, so that source is empty"
        elif number > turns.talkers > 0 and track.seconds > COVERED_SECONDS:
            speaking = turns.speaking(moments(track.spoken))
            shares = np.mean(speaking & (speaking.sum(axis=0) == 1), axis=1)
            if shares.max() > UNDER_A_LABEL:
                yield (
                    f"the turns of talker {shares.argmax() + 1} seem to cover two people, "
                    f"so the other one is talker {number}"
                )
    if wanted and len(talkers) < wanted:
        yield (
            f"found clear signs of {len(talkers)} of the {wanted} talkers: expect an empty source. Talkers "
            "in the same direction cannot be told apart if they sound alike, or always speak at once"
        )
