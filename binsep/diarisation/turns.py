"""Who spoke when, from the levels of the separated talkers."""

from collections.abc import Sequence

import numpy as np

from binsep.audio.levels import quantile, windowed_sum
from binsep.results import Turn

LONGEST_PAUSE = 0.5  # seconds: a shorter one does not end a turn
RANGE = (1e-3, 0.03)  # of a talker's usual power: frames below are pauses, in silence and in a crowd
FILTERED, MASKED = 0.008, 0.4  # of the talkers' power in a frame: what may leak from someone else
LULL_SECONDS, LULL_SPAN, LULL_PART = 0.3, 30.0, 0.06  # the quietest part of each span holds no speech
OVER_LULLS, SURE_OVER_PAUSES = 4.0, 3.0  # factors of power
SURE_SHARE = 0.5
SURE_LEVEL = 0.02  # of the mixture's power: less may be a trace of noise
SHORTEST = 0.1  # seconds of sure speech in a turn


def _runs(active: np.ndarray, gap: float) -> list[tuple[int, int]]:
    """Return the first and the stop of each run of `(frames,)` flags, bridging gaps under `gap` frames."""
    frames = np.flatnonzero(active)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) - 1 >= gap) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _background(talkers: np.ndarray, mixture: np.ndarray, hop: float) -> np.ndarray:
    """Return the `(frames,)` power of the noise that has stayed in the talkers, as heard in their lulls."""
    reach = round(LULL_SECONDS / 2 / hop)
    lately = windowed_sum(np.column_stack([talkers, np.maximum(mixture - talkers, 0)]), reach) / (
        2 * reach + 1
    )
    spans = np.array_split(lately, max(1, round(len(lately) * hop / LULL_SPAN)))
    # No more can have stayed than was taken out.
    floors = [quantile(span.T, LULL_PART).min() for span in spans]
    return np.repeat(floors, [len(span) for span in spans])


def find_turns(
    clear: np.ndarray,
    talkers: np.ndarray,
    mixture: np.ndarray,
    hop: float,
    duration: float,
    leakage: float = FILTERED,
) -> list[Turn]:
    """Return the turns in order of start.

    Args:
        clear: `(sources, frames)` each talker's power in the units that it has to itself.
        talkers, mixture: `(frames,)` power of all the talkers, and of the recording.
        hop: Seconds between frames.
        duration: Seconds of the recording.
        leakage: The share of the talkers' power that a silent one may hold.
    """
    turns, background = [], _background(talkers, mixture, hop)
    for source, own in enumerate(clear):
        leading = (own > SURE_SHARE * talkers) & (own > SURE_LEVEL * mixture)
        if not leading.any():
            continue
        pause = np.clip(OVER_LULLS * background, *np.multiply(RANGE, quantile(own[leading], 0.9)))
        active = (own > pause) & (own > leakage * talkers)
        leading &= own > SURE_OVER_PAUSES * pause
        for first, stop in _runs(active, LONGEST_PAUSE / hop):
            if np.count_nonzero((active & leading)[first:stop]) * hop >= SHORTEST:
                start, end = max((first - 0.5) * hop, 0.0), min((stop - 0.5) * hop, duration)
                turns.append(Turn(source, round(start, 3), round(end, 3)))
    return sorted(turns, key=lambda turn: (turn.start, turn.source))


def seconds_of_overlap(turns: Sequence[Turn]) -> float:
    """Return for how long two or more speak at once.

    >>> seconds_of_overlap([Turn(0, 0, 4), Turn(1, 3, 6), Turn(2, 3.5, 5)])
    2.0
    """
    edges = np.reshape([turn[1:] for turn in turns], -1)
    order = np.argsort(edges, kind="stable")
    return float(np.diff(edges[order]) @ (np.cumsum(1 - 2 * (order % 2))[:-1] > 1))
