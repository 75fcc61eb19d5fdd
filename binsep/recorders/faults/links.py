"""The faults of one microphone against another: a lag, a jump, a swap, or a gain that varies.

Of more than two microphones, each is held against the first.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from binsep.audio.spans import clock, listed
from binsep.recorders.faults import one_microphone
from binsep.recorders.faults.changes import LEANING, Splice, Wiring
from binsep.recorders.faults.lag import LEAST, chunk_lag
from binsep.recorders.faults.pumping import Balance, Pumping, balance
from binsep.recorders.faults.reflections import Segment, find_segments
from binsep.support.limits import MAX_DELAY

SHARED_PART, SHARED_SECONDS = 0.1, 20.0  # of clear peaks: either shows two microphones in one room
IN_STEP = (0.5, 0.3)  # with this share of a chunk at a short delay, none of many or of two channels lags
PANNED = 0.5  # with this share of its segments in phase, the recording is a mix

Pair = tuple[int, int]


class PairEvidence(NamedTuple):
    """What two channels show in one chunk.

    Attributes:
        likeness: How like one signal they are.
        segments: Those with a clear peak in their cross-correlation.
        lag: See `chunk_lag`.
        balance: The level difference of the direct sound.
    """

    likeness: one_microphone.Likeness
    segments: list[Segment]
    lag: float | None
    balance: Balance


def examine_pair(
    spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, *, alone: bool
) -> PairEvidence:
    """Return what `(2, freqs, frames)` spectra show, whose frames are at those seconds.

    If they are `alone` in their group, they have not been screened, and one may be a loudspeaker's feed.
    """
    segments = find_segments(spectra, frequencies, times)
    in_step = sum(one.stop - one.start for one in segments if abs(one.delay) < LEAST / 2)
    return PairEvidence(
        one_microphone.likeness(spectra, frequencies),
        segments,
        0.0
        if in_step > IN_STEP[alone] * (times[-1] - times[0])
        else chunk_lag(spectra, frequencies, may_echo=alone),
        balance(spectra, frequencies, times, segments),
    )


def are_two_microphones(segments: list[Segment], seconds: float) -> bool:
    """Return whether channels that both sound for so long are in one room, and no call or panned mix."""
    # A peak that is no accident comes again.
    near = [one for one, later in pairwise(segments) if abs(one.delay - later.delay) < LEANING]
    near = [segment for segment in near if abs(segment.delay) < MAX_DELAY]
    heard = sum(segment.stop - segment.start for segment in near)
    panned = float(np.mean([segment.panned for segment in near] or [True]))
    return panned < PANNED and heard > min(SHARED_PART * seconds, SHARED_SECONDS)


@dataclass(frozen=True)
class Link:
    """What is wrong with the second of two channels, as seen from the first.

    Attributes:
        pair: Their indices.
        lag: Seconds by which it is late throughout.
        splices: Where the channels change places, or their delay jumps.
        mirrorings: The samples from which one place is mirrored, which may be a swap or another talker.
        pumping: Its gain, if that varies.
    """

    pair: Pair = (0, 1)
    lag: float = 0.0
    splices: tuple[Splice, ...] = ()
    mirrorings: tuple[int, ...] = ()
    pumping: Pumping | None = None

    @property
    def needs_mending(self) -> bool:
        """Whether anything can be undone."""
        return bool(self.lag or self.splices or self.pumping)

    def warnings(self, rate: int, first: str, second: str) -> list[str]:
        """Return what the user is told, who calls the channels by those names."""
        kept, told = "which was undone for separating; the outputs are as recorded", []
        if self.lag:
            told.append(f"{second if self.lag > 0 else first} lags by {1000 * abs(self.lag):.0f} ms, {kept}")
        swaps, jumps, before, both = [], [], Wiring(), f"{first} and {second}"
        for sample, wiring in self.splices:
            if wiring.swapped != before.swapped:
                swaps.append(clock(sample / rate))
            else:
                jumps.append(f"by {1000 * (wiring.late - before.late):+.1f} ms at {clock(sample / rate)}")
            before = wiring
        if swaps:
            told.append(f"left and right change places at {listed(swaps, len(swaps))}, {kept}")
        if self.mirrorings:
            when = listed([clock(sample / rate) for sample in self.mirrorings], len(self.mirrorings))
            told.append(f"left and right may change places at {when}: if so, people change files there")
        if jumps:
            told.append(f"the delay between {both} jumps {listed(jumps, len(jumps))}, {kept}")
        if self.pumping:
            times, decibels, depth = self.pumping
            furthest = clock(times[np.abs(decibels).argmax()])
            told.append(
                f"the gains of {both} move against each other by {depth:.0f} dB (furthest at "
                f"{furthest}), as with automatic gain, a compressor or a gate, {kept}"
            )
        return told
