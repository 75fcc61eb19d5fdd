"""Put into words what is doubtful about who was found."""

from collections.abc import Iterator, Sequence

import numpy as np

from binsep.diarisation.guidance import Turns
from binsep.diarisation.learned.tracks import Voice
from binsep.diarisation.spans import in_words, moments

UNDER_A_LABEL, COVERED_SECONDS = 0.5, 2.0  # of someone's speech that must lie in another's turns alone


def doubts_about(
    talkers: Sequence[Voice],
    left_out: Sequence[Voice],
    turns: Turns,
    wanted: int | None,
    *,
    spoken: bool,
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
            f"found clear signs of {len(talkers)} of the {wanted} talkers: expect an empty source. With one "
            "microphone, talkers cannot be told apart if they sound alike, or always speak at once"
        )
