"""Who spoke when, from the levels of the separated talkers."""

import numpy as np

from binsep.results import Turn

LONGEST_PAUSE = 0.5  # seconds: a shorter one does not end a turn
RANGE = 1e-3  # of a talker's usual power: quieter frames are pauses
SHARE = 0.008  # of the talkers' power in a frame: less may have leaked from someone else
SURE_SHARE = 0.5
SURE_LEVEL = 0.02  # of the mixture's power: less may be a trace of noise
SHORTEST = 0.1  # seconds of sure speech in a turn


def _runs(active: np.ndarray, gap: float) -> list[tuple[int, int]]:
    """Return the first and the stop of each run of `(frames,)` flags, bridging gaps under `gap` frames."""
    frames = np.flatnonzero(active)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) - 1 >= gap) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def find_turns(
    clear: np.ndarray, talkers: np.ndarray, mixture: np.ndarray, hop: float, duration: float
) -> list[Turn]:
    """Return the turns in order of start.

    Args:
        clear: `(sources, frames)` each talker's power in the units that it has to itself.
        talkers, mixture: `(frames,)` power of all the talkers, and of the recording.
        hop: Seconds between frames.
        duration: Seconds of the recording.
    """
    turns = []
    for source, own in enumerate(clear):
        leading = (own > SURE_SHARE * talkers) & (own > SURE_LEVEL * mixture)
        if not leading.any():
            continue
        active = (own > RANGE * np.quantile(own[leading], 0.9)) & (own > SHARE * talkers)
        for first, stop in _runs(active, LONGEST_PAUSE / hop):
            if np.count_nonzero((active & leading)[first:stop]) * hop >= SHORTEST:
                start, end = max((first - 0.5) * hop, 0.0), min((stop - 0.5) * hop, duration)
                turns.append(Turn(source, round(start, 3), round(end, 3)))
    return sorted(turns, key=lambda turn: (turn.start, turn.source))
