"""Gather evidence of faults from each chunk, and judge it once the whole recording has been seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binsep.audio.spans import Reader, bridged, in_brief, runs
from binsep.audio.stft import OVERLAP
from binsep.recorders.faults import one_microphone
from binsep.recorders.faults.buzz import Buzz, find_buzz
from binsep.recorders.faults.changes import find_splices
from binsep.recorders.faults.gaps import Gaps, block_levels, find_gaps, rounding_powers
from binsep.recorders.faults.lag import usual_lag
from binsep.recorders.faults.links import Link, Pair, PairEvidence, are_two_microphones, examine_pair
from binsep.recorders.faults.pumping import find_pumping
from binsep.recorders.faults.reflections import Segment
from binsep.recorders.faults.splices import SpliceFinder
from binsep.recorders.faults.wind import GUST_FRAMES, gusts
from binsep.recorders.screening.bleed import Groups

SPEECH = (150.0, 4000.0)  # Hz
LOUD_BUZZ, FAINT_BUZZ = -17.0, -30.0  # dB against a channel's speech: in the loudest chunk, and in any other
STRONG_GUST, FAINT_GUST = -10.0, -20.0  # dB against the speech: in the windier channel, and in another
WINDY_CHUNK = 0.7  # the least seconds of strong gusts in a chunk
WINDY_SECONDS, WINDY_SHARE = 2.5, 0.5  # of the whole recording: either makes it windy
MOSTLY_ABSENT = 100.0  # dB under the loudest channel, at which a level is that of silence
STEREO: Groups = ((0, 1),)


class Evidence(NamedTuple):
    """What one chunk shows. Levels are in dB, on one scale for all chunks.

    Attributes:
        span: Its first second and its stop.
        levels: `(channels, blocks)`. See `block_levels`.
        speech: `(channels,)` the mean level of a frame's speech band.
        rounding: `(channels,)` the level of the quantiser's noise.
        buzz: The mains, with its powers in dB.
        pairs: What each microphone shows beside the first of its group.
        gusts: `(2, pieces)` for each of those pairs. See `gusts`.
        gust_seconds: The length of a piece.
    """

    span: tuple[float, float]
    levels: np.ndarray
    speech: np.ndarray
    rounding: np.ndarray
    buzz: Buzz | None
    pairs: dict[Pair, PairEvidence]
    gusts: dict[Pair, np.ndarray]
    gust_seconds: float


class Noise(NamedTuple):
    """Wind in one channel, or buzz of `(spans,)` Hz, during `(spans, 2)` seconds."""

    channel: int
    spans: np.ndarray
    mains: np.ndarray | None = None


@dataclass(frozen=True)
class Faults:
    """What is wrong with a recording.

    Attributes:
        one_signal: The gain of the right channel over the left, if they are all and hold one signal.
        gaps: Where a channel is missing.
        links: How a channel differs from the first of its group.
        buzz, wind: The chunks that buzz, and the gusts.
    """

    one_signal: float | None = None
    gaps: tuple[Gaps, ...] = ()
    links: tuple[Link, ...] = ()
    buzz: tuple[Noise, ...] = ()
    wind: tuple[Noise, ...] = ()

    @property
    def altered(self) -> list[int]:
        """The channels whose samples are to be mended."""
        linked = (channel for link in self.links if link.needs_mending for channel in link.pair)
        return sorted({*linked, *(noise.channel for noise in self.buzz + self.wind)})

    @property
    def need_mending(self) -> bool:
        """Whether anything can be done about them."""
        return bool(self.altered) or any(not gaps.modelled for gaps in self.gaps)

    def warnings(self, rate: int, names: Sequence[str], groups: Groups = STEREO) -> list[str]:
        """Return what the user is told, who calls the channels by those names."""
        told = [] if self.one_signal is None else [one_microphone.warning(self.one_signal)]
        in_twos = [channel for group in groups if len(group) == 2 for channel in group]
        told += [
            gaps.warning(names[gaps.channel], is_one_of_two=gaps.channel in in_twos) for gaps in self.gaps
        ]
        for link in self.links:
            told += link.warnings(rate, *(names[channel] for channel in link.pair))

        def where(noises: tuple[Noise, ...], pause: float) -> str:
            spans = bridged(np.vstack([noise.spans for noise in noises]), pause)
            channels = " and ".join(names[noise.channel] for noise in noises)
            return f"in {channels} " * (len(noises) < len(names)) + in_brief(spans)

        if self.buzz:
            mains = round(
                float(np.median(np.hstack([one.mains for one in self.buzz if one.mains is not None])))
            )
            told.append(f"there is mains buzz of {mains} Hz {where(self.buzz, 0)}: it went to the residual")
        if self.wind:
            when = where(self.wind, 2.0)
            told.append(f"there is wind or rumble {when}: it went to the residual, with what it drowns")
        return list(dict.fromkeys(told))  # a first channel that lags does so against every other


def examine(
    signal: np.ndarray,
    spectra: np.ndarray,
    frequencies: np.ndarray,
    start: int,
    rate: int,
    scale: float,
    groups: Groups = STEREO,
) -> Evidence:
    """Return what a chunk shows, from `(channels, samples)` at `start` and their spectra, over `scale`."""
    decibels, hop = 20 * np.log10(scale), 1 / (OVERLAP * float(frequencies[1]))

    def in_decibels(powers: np.ndarray) -> np.ndarray:
        return 10 * np.log10(powers + 1e-30) + decibels

    band = spectra[:, slice(*np.searchsorted(frequencies, SPEECH))].view(np.float32)
    times, buzz = start / rate + hop * np.arange(spectra.shape[2]), find_buzz(spectra, frequencies)
    pairs = {(a, b): spectra[a : b + 1 : b - a] for a, *others in groups for b in others}
    return Evidence(
        (start / rate, (start + signal.shape[1]) / rate),
        block_levels(signal, start, rate, decibels),
        in_decibels(np.einsum("cft,cft->c", band, band).astype(float) / spectra.shape[2]),
        in_decibels(rounding_powers(signal)),
        buzz and buzz._replace(powers=in_decibels(buzz.powers)),
        {pair: examine_pair(own, frequencies, times, alone=pair in groups) for pair, own in pairs.items()},
        {pair: in_decibels(gusts(own, frequencies)) for pair, own in pairs.items()},
        GUST_FRAMES * hop,
    )


def diagnose(chunks: list[Evidence], read: Reader, rate: int, length: int, groups: Groups = STEREO) -> Faults:
    """Return the faults that all chunks show. Only a change of wiring makes it `read` any samples again."""
    speech = np.quantile([chunk.speech for chunk in chunks], 0.8, axis=0, method="higher")
    speech = np.where(
        speech > speech.max() - MOSTLY_ABSENT, speech, np.max([c.speech for c in chunks], axis=0)
    )
    buzz, wind = _buzzing(chunks, speech), _windy(chunks, speech)
    if groups == STEREO:
        gain = one_microphone.one_signal([chunk.pairs[0, 1].likeness for chunk in chunks])
        if gain is not None:
            return Faults(gain, buzz=buzz, wind=wind)
    gaps, links = list[Gaps](), list[Link]()
    for group in (group for group in groups if len(group) > 1):
        own_gaps, own_links = _of_microphones(chunks, group, read, rate, length)
        gaps, links = gaps + own_gaps, links + own_links
    return Faults(None, tuple(gaps), tuple(links), buzz, wind)


def _of_microphones(
    chunks: list[Evidence], group: tuple[int, ...], read: Reader, rate: int, length: int
) -> tuple[list[Gaps], list[Link]]:
    """Return the gaps and the links of channels that share sound."""
    pairs = [(group[0], channel) for channel in group[1:]]
    segments = [[segment for chunk in chunks for segment in chunk.pairs[pair].segments] for pair in pairs]
    lags = [usual_lag([chunk.pairs[pair].lag for chunk in chunks]) for pair in pairs]
    steps = np.min([chunk.rounding[list(group)] for chunk in chunks], axis=0)
    rounding = steps.max(where=np.isfinite(steps), initial=-np.inf)  # resampling hides a channel's own
    levels = np.hstack([chunk.levels[list(group)] for chunk in chunks])
    gaps = find_gaps(levels, group, rate, [0.0, *lags], rounding)
    intact = length / rate - sum(np.diff(own.spans).sum() for own in gaps)
    if gaps and lags == [0] and not are_two_microphones(segments[0], intact):
        gaps = []

    def link(pair: Pair, segments: list[Segment], lag: float) -> Link:
        finder = SpliceFinder(lambda start, stop: read(start, stop)[:, pair], rate, length)
        splices, doubts = find_splices(segments, finder)
        swaps = any(splice.wiring.swapped for splice in splices)
        if len(group) > 2:  # no recorder swaps two tracks of several, whereas two seats can mirror each other
            splices, doubts = splices * (not swaps), []
        misleading = swaps or any(own.channel in pair for own in gaps)  # either would pass for a gain
        pumping = None if misleading else find_pumping([chunk.pairs[pair].balance for chunk in chunks])
        return Link(pair, lag, tuple(splices), tuple(doubts), pumping)

    return gaps, list(map(link, pairs, segments, lags))


def _buzzing(chunks: list[Evidence], speech: np.ndarray) -> tuple[Noise, ...]:
    """Return the buzz in each channel. It is held against that channel's speech, whatever its gain."""
    found = [(*one.span, one.buzz.frequency, *(one.buzz.powers - speech)) for one in chunks if one.buzz]
    rows = np.reshape(found, (-1, 3 + len(speech)))
    heard = (rows[:, 3:] > FAINT_BUZZ) & np.any(rows[:, 3:] > LOUD_BUZZ)
    return tuple(Noise(c, rows[own, :2], rows[own, 2]) for c, own in enumerate(heard.T) if own.any())


def _windy(chunks: list[Evidence], speech: np.ndarray) -> tuple[Noise, ...]:
    """Return the gusts in each channel. They are held against the speech in the louder of a pair."""
    found: dict[int, Noise] = {}
    for pair in chunks[0].pairs:
        levels = [chunk.gusts[pair] - speech[list(pair)].max() for chunk in chunks]
        spans = [
            chunk.span[0] + chunk.gust_seconds * runs(own.max(axis=0) > STRONG_GUST)
            for chunk, own in zip(chunks, levels, strict=True)
        ]
        windy = np.vstack([np.empty((0, 2)), *(own for own in spans if np.diff(own).sum() >= WINDY_CHUNK)])
        if np.diff(windy).sum() >= min(WINDY_SECONDS, WINDY_SHARE * chunks[-1].span[1]):
            faint = chunks[0].gust_seconds * (np.hstack(levels) > FAINT_GUST).sum(axis=1)
            reached = faint >= np.diff(windy).sum() / 2
            found |= {c: Noise(c, windy) for c, is_windy in zip(pair, reached, strict=True) if is_windy}
    return tuple(found[channel] for channel in sorted(found))
