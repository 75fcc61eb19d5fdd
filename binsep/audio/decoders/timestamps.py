"""Put decoded frames where their timestamps say, as a player does."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from binsep.audio.decoders.base import Losses

_LOOKAHEAD = 8  # frames that must agree, since single timestamps jitter or are damaged
_STEP = 0.004  # seconds: the least jump in steady timestamps, which Matroska rounds to milliseconds
_CREEP = 0.04  # seconds, or one picture: how far sound may stray from unsteady timestamps
_LONGEST_OVERLAP = 0.5  # seconds; a longer step back is a new clock, as where files were joined
LONGEST_GAP = 3600.0
LONGEST_BROADCAST_GAP = 10.0  # FFmpeg's rule for formats whose clock may jump


class Frame(NamedTuple):
    """A decoded `sound` of so many `samples` at `rate` Hz, and the second of the timeline when it is due."""

    time: float | None
    rate: int
    samples: int
    sound: Any


Placed = tuple[int, Frame]
"""A frame after so many samples of silence, or if negative, with so many trimmed from its start."""


class Timeline:
    """Fills gaps with silence, trims overlaps, and notes both in `losses`."""

    def __init__(self, losses: Losses, longest_gap: float) -> None:
        self._position = 0.0  # seconds given out so far
        self._losses, self._longest_gap = losses, longest_gap
        self._clock = 0.0  # what jumps of the clock have added to the timestamps
        self._lateness = 0.0  # of the frame before

    def place(self, frames: Iterable[Frame]) -> Iterator[Placed]:
        """Yield each frame in its place."""
        waiting = iter(frames)
        ahead = deque(islice(waiting, _LOOKAHEAD))
        to_trim, is_first = 0, True
        while ahead:
            time, rate, samples, _ = frame = ahead[0]
            shift = -to_trim
            if time is not None and not to_trim:
                shift = round(rate * (self._lead(time) if is_first else self._shift(time, ahead)))
            shift, to_trim = (shift, 0) if shift >= -samples else (-samples, -shift - samples)
            yield shift, frame
            self._position += (shift + samples) / rate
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
        before, late = self._lateness, time - self._clock - self._position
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
        self._lateness, now = late - shift, self._position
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
        position = self._position
        for time, rate, samples, _ in frames:
            if time is not None:
                yield time - self._clock - position
            position += samples / rate
