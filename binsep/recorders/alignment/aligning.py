"""Decide whether two mono files need aligning, and do it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

import numpy as np

from binsep.audio.decoders.base import Blocks
from binsep.audio.decoders.conforming import silence, without_first
from binsep.audio.resampling import resampled
from binsep.recorders.alignment.drift import Fit, fit_drift
from binsep.recorders.alignment.offset import find_overlaps
from binsep.recorders.alignment.pieces import Mono
from binsep.support.limits import MAX_DELAY, MIN_SECONDS

_CENTRED = 0.002  # seconds
_LOUDSPEAKER_DELAY = 0.1
_ONE_PATH = 0.0002
_NO_SLIP = 2e-6  # seconds from end to end, which no phase would show


@dataclass(frozen=True)
class Alignment:
    """How a second recorder's file lies on the timeline of the first.

    Second `t` of the first file is second `(t - offset) * (1 + drift)` of the second.

    Attributes:
        offset: Seconds after the first file's start at which the second starts; negative if it is earlier.
        drift: How much faster the second recorder's clock runs: 1e-4 is 100 parts per million.
    """

    offset: float = 0.0
    drift: float = 0.0

    def extent(self, seconds: float) -> tuple[float, float]:
        """Return where a second file of that duration starts and ends, in seconds of the first."""
        return self.offset, self.offset + seconds / (1 + self.drift)

    def __bool__(self) -> bool:
        return bool(self.offset or self.drift)

    def __str__(self) -> str:
        start = f"starts {abs(self.offset):.3f} s {'earlier' if self.offset < 0 else 'later'}"
        return f"{start} and runs {1e6 * abs(self.drift):.1f} ppm {'slow' if self.drift < 0 else 'fast'}"


def find_alignment(
    first: Mono, second: Mono, progress: Callable[[float], None]
) -> tuple[Alignment | None, str | None]:
    """Return the alignment, or None if the files share no sound, and any doubt about it.

    The channels of one recorder get an alignment that changes nothing. Otherwise the offset is a whole number
    of the first file's samples, and centres the talkers' acoustic delays on zero.
    """
    if min(first.seconds, second.seconds) < MIN_SECONDS:
        return None, None
    overlaps = find_overlaps(first, second, progress)
    if not overlaps:
        return None, None
    progress(1)
    fit = fit_drift(first, second, overlaps[0])
    doubt = None
    for start, stop, line in overlaps[1:]:
        doubt = (
            f"from about {max(0, start):.0f} to {min(stop, first.seconds):.0f} s the files are "
            f"{abs(line.lag - fit.line.lag_at(line.time)):.2f} s out of step, as if a recorder had paused; "
            "cut them there, and separate the parts one by one"
        )
    if _is_one_recorder(fit, first, second):
        return Alignment(), doubt
    drift = fit.line.drift if abs(fit.line.drift) * first.seconds > _NO_SLIP else 0.0
    offset = -(fit.line.lag_at(0) + (fit.delays.min() + fit.delays.max()) / 2) / (1 + drift)
    return Alignment(round(offset * first.rate) / first.rate, drift), doubt


def _is_one_recorder(fit: Fit, first: Mono, second: Mono) -> bool:
    """Whether the files show no drift, and no delay that the sound's own way would not explain."""
    if fit.is_plain:
        return False
    lags = fit.delays + fit.line.lag_at(first.seconds / 2)
    if np.abs(lags).max() <= MAX_DELAY + _CENTRED / 2 or abs(lags.min() + lags.max()) / 2 < _CENTRED:
        return True
    is_one_echo = np.abs(lags).max() <= _LOUDSPEAKER_DELAY + _CENTRED and np.ptp(lags) < _ONE_PATH
    return bool(is_one_echo and first.seconds == second.seconds)


def aligned_blocks(
    blocks: Blocks, own_rate: int, alignment: Alignment, rate: int, length: int, channels: int = 1
) -> Blocks:
    """Yield a file's blocks on the timeline of its `alignment`: `length` samples or more, at `rate`."""
    lead = round(alignment.offset * rate)
    with closing(blocks):
        on_clock = resampled(blocks, own_rate * (1 + alignment.drift), rate)
        own = without_first(max(0, -lead), on_clock)
        yield from chain(silence(lead, channels), own, silence(length, channels))
