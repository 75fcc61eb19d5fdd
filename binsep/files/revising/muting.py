"""When a person who is to be removed speaks alone, and when over someone else.

No filter can be trusted with all of a person: one who walks about may be mostly in the residual. So where
they speak alone the recording is muted, and where they overlap the user is told to listen.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.audio.spans import runs
from binsep.results import Turn

_FRAME = 0.02  # seconds, and the length of a fade
_SMOOTHING = 0.04  # seconds to either side, like the next two
_AROUND_PERSON = 0.5  # for their breaths, their pauses and their reverberation
_AROUND_WORDS = 0.06  # for the soft start and end of a turn
_SHARE = 0.1  # of a frame's power, from which a track may be speaking there
_OVER_NOISE, _UNDER_SPEECH = 4.0, 1e-3  # factors of power on the quietest frames, and on a track's loudest


class Presence:
    """The frames in which some of the talkers, the `absent` ones, are heard.

    Args:
        pieces: `(3, samples, channels)` of their tracks, the other tracks and the residual, in order.
        rate, length: Hz and samples.
        turns: Everyone's. With None, the tracks' levels alone tell who speaks.
    """

    def __init__(
        self,
        pieces: Iterable[np.ndarray],
        rate: int,
        length: int,
        turns: Sequence[Turn] | None,
        absent: Collection[int],
    ) -> None:
        self._hop, self._rate, self._length = round(_FRAME * rate), rate, length
        person, others = _leading(_frame_powers(pieces, self._hop, length))
        if turns is not None:
            own, theirs = np.zeros((2, len(person)), bool)
            for source, start, end in turns:
                first, last = (round(time * rate / self._hop) for time in (start, end))
                (own if source in absent else theirs)[first:last] = True
            # A word with no turn counts too, but not one that has strayed from the person's track.
            person, others = own | person, theirs | (others & ~_widened(own, _AROUND_WORDS))
        others = _widened(others, _AROUND_WORDS)
        self._is_muted = _widened(person, _AROUND_PERSON) & ~others
        self._overlaps = _widened(person, _AROUND_WORDS) & others

    def gains(self, start: int, stop: int) -> np.ndarray:
        """Return `(stop - start, 1)` factors that mute the person where they speak alone."""
        first = max(0, start // self._hop - 1)
        is_open = ~self._is_muted[first : stop // self._hop + 2]
        centres = (first + np.arange(len(is_open)) + 0.5) * self._hop
        return np.interp(np.arange(start, stop), centres, is_open)[:, None]

    def overlaps(self) -> list[tuple[float, float]]:
        """Return the first and the last second of each stretch in which they speak and are not muted."""
        spans = np.minimum(runs(self._overlaps) * self._hop, self._length) / self._rate
        return [(start, end) for start, end in spans]


def _frame_powers(pieces: Iterable[np.ndarray], hop: int, length: int) -> np.ndarray:
    powers, start = np.zeros((3, -(-length // hop)), np.float32), 0
    for piece in pieces:
        frames = np.arange(start, start + piece.shape[1]) // hop
        for row, samples in zip(powers, np.einsum("tnc,tnc->tn", piece, piece), strict=True):
            row[frames[0] : frames[-1] + 1] += np.bincount(frames - frames[0], samples)
        start += piece.shape[1]
    return powers


def _leading(powers: np.ndarray) -> np.ndarray:
    """Return `(2, frames)`: where the person, and where the others, are the louder and above the noise."""
    powers = np.array([_sums(row, _SMOOTHING) for row in powers])
    tracks, total = powers[:2], powers.sum(axis=0)
    noise = np.quantile(total[total > 0], 0.05) if total.any() else 0
    least = np.maximum(_OVER_NOISE * noise, _UNDER_SPEECH * np.quantile(tracks, 0.99, axis=1, keepdims=True))
    return (tracks > tracks[::-1]) & (tracks > _SHARE * total) & (tracks > least)


def _widened(flags: np.ndarray, seconds: float) -> np.ndarray:
    return _sums(flags, seconds) > 0


def _sums(values: np.ndarray, seconds: float) -> np.ndarray:
    return windowed_sum(values.astype(np.float32, copy=False), round(seconds / _FRAME))
