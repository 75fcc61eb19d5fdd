"""Who says what, when and from where, in a made-up conversation.

The corpus has only seconds of each talker, so every remark is a random piece of the same few seconds.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from binsep.scenes import Movement
from experiments.benchmarks.noises import looped

VOICE_SECONDS = 10  # of each talker
REMARK_SECONDS = (1.5, 6.0)
GAP_SECONDS = (-1.0, 0.6)  # from the end of one remark to the start of the next: most overlap
FADE_SECONDS = 0.02
SWAY = 10  # degrees to either side
SWAY_SECONDS = (1.5, 4.0)  # from one posture to the next


class Remark(NamedTuple):
    """`(samples,)` of dry speech that one talker begins at sample `start`."""

    talker: int
    start: int
    speech: np.ndarray


def remarks(
    voices: np.ndarray,
    rate: int,
    seconds: float,
    rng: np.random.Generator,
    may_speak: Callable[[int, float], bool] = lambda _talker, _time: True,
) -> Iterator[Remark]:
    """Yield remarks in order of start. Everyone speaks once, and then anyone but the last to speak.

    Args:
        voices: `(talkers, samples)` the speech to cut them from.
        rate: Sample rate in Hz.
        seconds: The length of the conversation, which no remark outlasts.
        rng: Draws the talkers, the pieces and the gaps.
        may_speak: Whether a talker may be heard at a time in seconds.
    """
    unheard, ends = rng.permutation(len(voices)).tolist(), np.zeros(len(voices))
    time, last = 0.2, None
    while time + REMARK_SECONDS[0] < seconds:
        end = min(time + rng.uniform(*REMARK_SECONDS), seconds)
        free = [
            talker
            for talker in range(len(voices))
            if talker != last and ends[talker] <= time and may_speak(talker, time) and may_speak(talker, end)
        ]
        if not free:
            time += GAP_SECONDS[1]
            continue
        last = unheard.pop() if unheard and unheard[-1] in free else int(rng.choice(free))
        start = int(time * rate)
        length = int(end * rate) - start
        fade = tukey(length, 2 * FADE_SECONDS * rate / length)
        yield Remark(last, start, fade * looped(voices[last], length, rng))
        ends[last], time = end, end + rng.uniform(*GAP_SECONDS)


def swaying(seat: float, seconds: float, rng: np.random.Generator, reach: float = SWAY) -> Movement:
    """Return a path that drifts from one random azimuth within `reach` degrees of `seat` to the next."""
    times = np.cumsum([0, *rng.uniform(*SWAY_SECONDS, int(seconds / SWAY_SECONDS[0]) + 1)])
    return Movement(times.tolist(), (seat + rng.uniform(-reach, reach, len(times))).tolist())
