"""Gather evidence of faults from each chunk, and judge it once the whole recording has been seen."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from binsep.audio.faults import one_microphone
from binsep.audio.faults.buzz import Buzz, find_buzz
from binsep.audio.faults.changes import LEANING, Splice, Wiring, find_splices
from binsep.audio.faults.gaps import Gaps, block_levels, find_gaps
from binsep.audio.faults.lag import LEAST, chunk_lag, usual_lag
from binsep.audio.faults.pumping import Balance, Pumping, balance, find_pumping
from binsep.audio.faults.segments import Segment, find_segments
from binsep.audio.faults.spans import SIDES, bridged, clock, in_brief, listed, runs
from binsep.audio.faults.splices import Reader, SpliceFinder
from binsep.audio.faults.wind import GUST_FRAMES, gusts
from binsep.audio.stft import OVERLAP
from binsep.support.limits import MAX_DELAY

SPEECH = (150.0, 4000.0)  # Hz
LOUD_BUZZ, FAINT_BUZZ = -17.0, -30.0  # dB against the speech: in the loudest chunk, and in any other
STRONG_GUST, WINDY_CHUNK = -10.0, 0.7  # dB against the speech, and the least seconds of a chunk above that
WINDY_SECONDS, WINDY_SHARE = 2.5, 0.5  # of the whole recording: either makes it windy
SHARED_PART, SHARED_SECONDS = 0.1, 20.0  # of clear peaks: either shows two microphones in one room
IN_STEP = 0.3  # with this share of a chunk at a short delay, no channel lags
PANNED = 0.5  # with this share of its segments in phase, the recording is a mix


class Evidence(NamedTuple):
    """What one chunk shows. Levels are in dB, on one scale for all chunks.

    Attributes:
        span: Its first second and its stop.
        levels: `(2, blocks)`. See `block_levels`.
        speech: The mean level of a frame's speech band, in the louder channel.
        likeness: How like one signal the channels are.
        segments: Those with a clear peak in their cross-correlation.
        lag: See `chunk_lag`.
        buzz: The mains, with its powers in dB.
        gusts: `(2, pieces)`. See `gusts`.
        gust_seconds: The length of a piece.
        balance: The level difference of the direct sound.
    """

    span: tuple[float, float]
    levels: np.ndarray
    speech: float
    likeness: one_microphone.Likeness
    segments: list[Segment]
    lag: float | None
    buzz: Buzz | None
    gusts: np.ndarray
    gust_seconds: float
    balance: Balance


def _no_spans() -> np.ndarray:
    return np.empty((0, 2))


@dataclass(frozen=True)
class Faults:
    """What is wrong with a recording. Spans are `(spans, 2)` seconds.

    Attributes:
        one_signal: The gain of the right channel over the left, if they hold one signal.
        gaps: Where a channel is missing.
        lag: Seconds by which the right channel is late throughout.
        splices: Where the channels change places, or their delay jumps.
        mirrorings: The samples from which one place is mirrored, which may be a swap or another talker.
        buzz, mains: The spans of the chunks that buzz, and `(spans,)` their frequencies in Hz.
        wind: The spans of the gusts.
        pumping: The gain of one channel against the other, if it varies.
    """

    one_signal: float | None = None
    gaps: tuple[Gaps, ...] = ()
    lag: float = 0.0
    splices: tuple[Splice, ...] = ()
    mirrorings: tuple[int, ...] = ()
    buzz: np.ndarray = field(default_factory=_no_spans)
    mains: np.ndarray = field(default_factory=lambda: np.empty(0))
    wind: np.ndarray = field(default_factory=_no_spans)
    pumping: Pumping | None = None

    @property
    def withheld(self) -> np.ndarray:
        """The spans that no model may learn from."""
        return bridged(np.vstack([_no_spans(), *(gaps.spans for gaps in self.gaps if not gaps.modelled)]), 0)

    @property
    def need_mending(self) -> bool:
        """Whether anything can be done about them."""
        return bool(
            self.lag or self.splices or self.pumping or len(self.withheld) or len(self.buzz) or len(self.wind)
        )

    def warnings(self, rate: int) -> list[str]:
        """Return what the user is told."""
        told = [] if self.one_signal is None else [one_microphone.warning(self.one_signal)]
        told += [gaps.warning() for gaps in self.gaps]
        kept = "which was undone for separating; the outputs are as recorded"
        if self.lag:
            told.append(f"the {SIDES[self.lag > 0]} channel lags by {1000 * abs(self.lag):.0f} ms, {kept}")
        swaps, jumps, before = [], [], Wiring()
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
            told.append(f"the delay between the channels jumps {listed(jumps, len(jumps))}, {kept}")
        if self.pumping:
            times, decibels, depth = self.pumping
            furthest = clock(times[np.abs(decibels).argmax()])
            told.append(
                f"the channels' gains move against each other by {depth:.0f} dB (furthest at "
                f"{furthest}), as with automatic gain, a compressor or a gate, {kept}"
            )
        if len(self.buzz):
            mains, when = round(float(np.median(self.mains))), in_brief(bridged(self.buzz, 0))
            told.append(f"there is mains buzz of {mains} Hz {when}: it went to the residual")
        if len(self.wind):
            when = in_brief(bridged(self.wind, 2.0))
            told.append(f"there is wind or rumble {when}: it went to the residual, with what it drowns")
        return told


def examine(
    signal: np.ndarray, spectra: np.ndarray, frequencies: np.ndarray, start: int, rate: int, scale: float
) -> Evidence:
    """Return what a chunk shows, from `(2, samples)` at `start` and their spectra, both over `scale`."""
    decibels, hop = 20 * np.log10(scale), 1 / (OVERLAP * float(frequencies[1]))

    def in_decibels(powers: np.ndarray) -> np.ndarray:
        return 10 * np.log10(powers + 1e-30) + decibels

    band = spectra[:, slice(*np.searchsorted(frequencies, SPEECH))].view(np.float32)
    times = start / rate + hop * np.arange(spectra.shape[2])
    segments = find_segments(spectra, frequencies, times)
    in_step = sum(one.stop - one.start for one in segments if abs(one.delay) < LEAST / 2)
    buzz = find_buzz(spectra, frequencies)
    return Evidence(
        (start / rate, (start + signal.shape[1]) / rate),
        block_levels(signal, start, rate, decibels),
        float(in_decibels(np.einsum("cft,cft->c", band, band).astype(float) / spectra.shape[2]).max()),
        one_microphone.likeness(spectra, frequencies),
        segments,
        0.0 if in_step > IN_STEP * (times[-1] - times[0]) else chunk_lag(spectra, frequencies),
        buzz and buzz._replace(powers=in_decibels(buzz.powers)),
        in_decibels(gusts(spectra, frequencies)),
        GUST_FRAMES * hop,
        balance(spectra, frequencies, times, segments),
    )


def diagnose(chunks: list[Evidence], read: Reader, rate: int, length: int) -> Faults:
    """Return the faults that all chunks show. Only a change of wiring makes it `read` any samples again."""
    speech = np.quantile([chunk.speech for chunk in chunks], 0.8, method="higher")
    buzz = _buzzing(chunks, speech)
    noises = Faults(buzz=buzz[:, :2], mains=buzz[:, 2], wind=_windy(chunks, speech + STRONG_GUST))
    if (gain := one_microphone.one_signal([chunk.likeness for chunk in chunks])) is not None:
        return replace(noises, one_signal=gain)
    segments = [segment for chunk in chunks for segment in chunk.segments]
    lag = usual_lag([chunk.lag for chunk in chunks])
    gaps = find_gaps(np.hstack([chunk.levels for chunk in chunks]), rate, lag)
    if gaps and not lag and not _two_microphones(segments, gaps, length / rate):
        gaps = []
    splices, doubts = find_splices(segments, SpliceFinder(read, rate, length))
    misleading = gaps or any(splice.wiring.swapped for splice in splices)  # either would pass for a gain
    pumping = None if misleading else find_pumping([chunk.balance for chunk in chunks])
    return replace(
        noises, gaps=tuple(gaps), lag=lag, splices=tuple(splices), mirrorings=tuple(doubts), pumping=pumping
    )


def _two_microphones(segments: list[Segment], gaps: list[Gaps], seconds: float) -> bool:
    """Return whether a silent channel is a fault. It is none in a call or in a mix of panned tracks."""
    intact = seconds - sum(np.diff(own.spans).sum() for own in gaps)
    # A peak that is no accident comes again.
    near = [one for one, later in pairwise(segments) if abs(one.delay - later.delay) < LEANING]
    near = [segment for segment in near if abs(segment.delay) < MAX_DELAY]
    heard = sum(segment.stop - segment.start for segment in near)
    panned = float(np.mean([segment.panned for segment in near] or [True]))
    return panned < PANNED and heard > min(SHARED_PART * intact, SHARED_SECONDS)


def _buzzing(chunks: list[Evidence], speech: float) -> np.ndarray:
    """Return the first second, the stop and the frequency of each chunk that buzzes."""
    found = [(*one.span, one.buzz.frequency, one.buzz.powers.max() - speech) for one in chunks if one.buzz]
    rows = np.reshape(found, (-1, 4))
    return rows[(rows[:, 3] > FAINT_BUZZ) & np.any(rows[:, 3] > LOUD_BUZZ), :3]


def _windy(chunks: list[Evidence], threshold: float) -> np.ndarray:
    spans = [
        chunk.span[0] + chunk.gust_seconds * runs(chunk.gusts.max(axis=0) > threshold) for chunk in chunks
    ]
    windy = np.vstack([_no_spans(), *(own for own in spans if np.diff(own).sum() >= WINDY_CHUNK)])
    return (
        windy if np.diff(windy).sum() >= min(WINDY_SECONDS, WINDY_SHARE * chunks[-1].span[1]) else windy[:0]
    )
