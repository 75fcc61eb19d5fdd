"""Who spoke when, from the levels of the separated talkers."""

import numpy as np

from binsep.results import Turn

LONGEST_PAUSE = 0.5  # seconds: a shorter one does not end a turn
RANGE = 10**-2.5  # of a talker's usual power: quieter frames are pauses
SHARE = 0.1  # of a frame's power: less may have leaked from someone else
SURE_SHARE = 0.5
SHORTEST = 0.1  # seconds of sure speech in a turn


def _runs(active: np.ndarray, gap: float) -> list[tuple[int, int]]:
    """Return the first and the stop of each run of `(frames,)` flags, bridging gaps under `gap` frames."""
    frames = np.flatnonzero(active)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) - 1 >= gap) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def find_turns(powers: np.ndarray, hop: float, duration: float) -> list[Turn]:
    """Return the turns in order of start.

    Args:
        powers: `(sources + 1, frames)` of each talker, and last of the mixture.
        hop: Seconds between frames.
        duration: Seconds of the recording.
    """
    turns = []
    for source, own in enumerate(powers[:-1]):
        share = own / (powers[-1] + np.finfo(powers.dtype).tiny)
        leading = own[share > SURE_SHARE]
        if not leading.size:
            continue
        active = (own > RANGE * np.quantile(leading, 0.9)) & (share > SHARE)
        sure = active & (share > SURE_SHARE)
        for first, stop in _runs(active, LONGEST_PAUSE / hop):
            if sure[first:stop].sum() * hop >= SHORTEST:
                start, end = max((first - 0.5) * hop, 0.0), min((stop - 0.5) * hop, duration)
                turns.append(Turn(source, round(start, 3), round(end, 3)))
    return sorted(turns, key=lambda turn: (turn.start, turn.source))
