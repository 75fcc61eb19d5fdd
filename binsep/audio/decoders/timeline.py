"""Put decoded frames where their timestamps say, as a player does."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from binsep.audio.decoders.base import Losses
from binsep.audio.decoders.conforming import Piece, silence

_LOOKAHEAD = 8  # frames that must agree, since single timestamps jitter or are damaged
_STEP = 0.004  # seconds: the least jump in steady timestamps, which Matroska rounds to milliseconds
_CREEP = 0.04  # seconds, or one picture: how far sound may stray from unsteady timestamps
_LONGEST_OVERLAP = 0.5  # seconds; a longer step back is a new clock, as where files were joined
LONGEST_GAP = 3600.0
LONGEST_BROADCAST_GAP = 10.0  # FFmpeg's rule for formats whose clock may jump


class Frame(NamedTuple):
    """`(samples, channels)` floats at `rate` Hz, and the second of the timeline at which they are due."""

    time: float | None
    rate: int
    samples: np.ndarray


class Timeline:
    """Fills gaps with silence, trims overlaps, and notes both in `losses`.

    Attributes:
        position: Seconds given out so far.
    """

    def __init__(self, losses: Losses, longest_gap: float) -> None:
        self.position = 0.0
        self._losses, self._longest_gap = losses, longest_gap
        self._clock = 0.0  # what jumps of the clock have added to the timestamps
        self._lateness = 0.0  # of the frame before

    def place(self, frames: Iterable[Frame]) -> Iterator[Piece]:
        """Yield the frames' samples, and silence where there are none."""
        waiting = iter(frames)
        ahead = deque(islice(waiting, _LOOKAHEAD))
        to_trim, is_first = 0, True
        while ahead:
            time, rate, samples = ahead[0]
            if time is not None and not to_trim:
                shift = self._lead(time) if is_first else self._shift(time, ahead)
                if (count := round(shift * rate)) > 0:
                    yield from ((rate, zeros) for zeros in silence(count, samples.shape[1]))
                    self.position += count / rate
                to_trim = max(0, -count)
            kept, to_trim = samples[to_trim:], max(0, to_trim - len(samples))
            yield rate, kept
            self.position += len(kept) / rate
            is_first = False
            ahead.popleft()
            ahead.extend(islice(waiting, 1))

    def _lead(self, time: float) -> float:
        if 0 <= time <= LONGEST_GAP:
            return time
        self._clock = time
        if time > 0:
            self._losses.add(f"the sound is stamped {time:.2f} s after the start, and was moved to 0.00 s")
        return 0.0

    def _shift(self, time: float, ahead: deque[Frame]) -> float:
        """Return the seconds of silence to put before the next frame, or if negative, to trim."""
        before, late = self._lateness, time - self._clock - self.position
        self._lateness = late
        if abs(late) < _STEP:
            return 0.0
        coming = list(self._latenesses(ahead))
        agreed = min(coming, key=lambda other: other * late)
        is_steady = len(coming) == _LOOKAHEAD and max(coming) - min(coming) < _STEP / 2
        is_step = is_steady and abs(late - before) > _STEP
        if not is_step and (agreed * late < 0 or abs(agreed) < _CREEP):
            return 0.0
        shift = late if abs(late - agreed) < _STEP else agreed
        self._lateness, now = late - shift, self.position
        if not -_LONGEST_OVERLAP <= shift <= self._longest_gap:
            self._clock += shift
            self._losses.add(
                f"the clock jumps by {shift:+.2f} s at {now:.2f} s, and the sound runs straight on"
            )
            return 0.0
        if shift > 0:
            self._losses.add(f"{now:.2f} to {now + shift:.2f} s are missing, and were left silent")
        else:
            self._losses.add(f"{-shift:.3f} s that overlap earlier sound were dropped at {now:.2f} s")
        return shift

    def _latenesses(self, frames: Iterable[Frame]) -> Iterator[float]:
        """Yield how long after its place each frame is due, if they all follow each other from here."""
        position = self.position
        for time, rate, samples in frames:
            if time is not None:
                yield time - self._clock - position
            position += len(samples) / rate
