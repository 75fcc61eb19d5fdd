"""Choose the tracks of a multitrack recording that are microphones of their own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from binsep.audio.checks import check_length
from binsep.audio.spans import Reader
from binsep.errors import InputError
from binsep.recorders.screening.bleed import Bleed, Groups
from binsep.recorders.screening.feeds import Feed, find_feeds
from binsep.recorders.screening.mixdowns import find_mixdowns
from binsep.recorders.screening.processed import find_processed
from binsep.recorders.screening.track_statistics import TrackStatistics
from binsep.support.limits import MAX_CHANNELS

MOST_MEASURED = 12  # channels, of which some may yet prove to be feeds or processed
FAINTEST_PART = 0.003  # amplitude over a mix's, from which a warning names a part

# All in dB, and of the voice band unless they say otherwise.
STEADY = 2.5  # of a track's loudest frames over its median, within which nothing happens on it
HUM = 4.0  # of the bass band's loudest frames over its quiet ones, within which it is hum
HISS_UNDER_SPEECH = 20.0  # of a steady track under the loudest track on which something happens
HISS_UNDER_ANY = 50.0  # of a steady track under any other
LFE_TILT = 45.0  # of the bass band over the voice band
LFE_UNDER = 30.0  # of such a track under the loudest. For every 2 dB more, a dB less of tilt will do
LFE_LEAST_TILT = 30.0  # since dither fills the voice band of a faint LFE

Reason = Literal["silent", "hiss", "lfe", "duplicate", "mix", "processed", "feed"]
_WORDING: dict[Reason, str] = {
    "silent": "is silent",
    "hiss": "holds only steady noise, like an input with nothing plugged in",
    "lfe": "holds only bass, like an LFE channel",
    "duplicate": "is a copy of channel {}",
    "mix": "is a mix of channels {}",
    "processed": "is made of the others, like a device's processed mix",
    "feed": "holds only what is played into the room, like a loudspeaker's feed",
}


class LeftOut(NamedTuple):
    """A track that is no microphone of its own, and the tracks that it is made of. All count from 0.

    A feed or a processed track is `lag` seconds later than the microphones.
    """

    channel: int
    reason: Reason
    parts: tuple[int, ...] = ()
    lag: float = 0.0
    feed: Feed | None = None

    def describe(self, numbers: Sequence[int]) -> str:
        """Return what it is, where `numbers` are what the user calls each channel."""
        *most, last = [str(numbers[part]) for part in self.parts] or [""]
        parts = f"{', '.join(most)} and {last}" if most else last
        return f"channel {numbers[self.channel]} {_WORDING[self.reason].format(parts)}"


@dataclass(frozen=True, eq=False)
class ChannelChoice:
    """The channels of a recording to separate, and how the others follow from them.

    Attributes:
        kept: Their indices, in order. A lone one stands twice, as the two channels of a mono recording.
        left_out: The others, and why.
        gains: `(channels, channels)` with which each channel that is no sum of others is heard in each.
        numbers: What warnings call each of the recording's channels.
        groups: The kept channels that share sound, by their indices among those.
    """

    kept: tuple[int, ...]
    left_out: tuple[LeftOut, ...]
    gains: np.ndarray = field(repr=False)
    numbers: tuple[int, ...]
    groups: Groups = ((0, 1),)

    @property
    def warnings(self) -> list[str]:
        """Which channels were left out, and why."""
        return [f"{one.describe(self.numbers)}, so it was left out of the analysis" for one in self.left_out]

    @property
    def audible(self) -> tuple[int, ...]:
        """The channels to listen to: the kept ones, and any feed that the microphones hardly hear."""
        return tuple(
            sorted({*self.kept, *(one.channel for one in self.left_out if one.feed and one.feed.is_faint)})
        )

    @property
    def is_all(self) -> bool:
        """Whether the kept channels are the recording as it is."""
        return self.kept == tuple(range(len(self.numbers)))

    def with_channels(self, added: Collection[int]) -> Self:
        """Return the choice with some that were left out kept after all, each as a group of its own."""
        kept = sorted({*self.kept, *added})
        groups = [[self.kept[index] for index in group] for group in self.groups] + [[one] for one in added]
        return replace(
            self,
            kept=tuple(kept),
            left_out=tuple(one for one in self.left_out if one.channel not in added),
            groups=tuple(sorted(tuple(map(kept.index, group)) for group in groups)),
        )

    def restore(self, sources: np.ndarray, shared_out: Mapping[int, np.ndarray] = {}) -> np.ndarray:
        """Return `(sources, samples, len(kept))` images in all the recording's channels.

        A duplicate or a mix is rebuilt with its own gains. The `(sources, samples)` of feeds and processed
        channels are `shared_out` by the caller. Silent tracks and an LFE are zero.
        """
        if self.is_all:
            return sources
        kept = sorted(set(self.kept))
        sources = sources[..., : len(kept)]
        if shared_out:
            sources = np.dstack([sources, *shared_out.values()])
        return sources @ self.gains[[*kept, *shared_out]].astype(sources.dtype)


def screen_channels(
    read: Reader, length: int, rate: int, channels: int, numbers: Sequence[int] | None = None
) -> ChannelChoice:
    """Leave out silent tracks, duplicates, mixes, an LFE and feeds, in three passes and flat memory.

    Args:
        read: Returns `(stop - start, channels)` samples. Each pass asks for them in order.
        length: Samples in all.
        rate: In Hz.
        channels: How many the recording has.
        numbers: What messages call the channels, if not 1, 2, 3 and so on: a file's own numbers, say.

    Raises:
        InputError: If no channel remains, or more than `MAX_CHANNELS`.
    """
    check_length(length, rate)
    numbers = tuple(numbers or range(1, channels + 1))
    statistics = TrackStatistics(read, length, rate, channels)
    if not statistics.varies.any():
        raise InputError("the recording is silent")
    empty = _without_voices(statistics)
    # Mixes are sought among all tracks, since an idle input's hiss is in the mix too.
    mixdowns = list(find_mixdowns(statistics.covariance, statistics.rounding, statistics.clipped))
    gains, rms, found = np.eye(channels), np.sqrt(np.diag(statistics.covariance)), {}
    for channel, parts, weights in reversed(mixdowns):
        gains[:, channel] = gains[:, parts] @ weights
        heard = tuple(np.flatnonzero(np.abs(gains[:, channel]) * rms > FAINTEST_PART * rms[channel]).tolist())
        found[channel] = LeftOut(channel, "mix" if len(heard) > 1 else "duplicate", heard)
    gains[:, list(empty)] = 0
    found |= empty
    kept = [channel for channel in range(channels) if channel not in found]
    groups: Groups = (tuple(kept),)
    if 2 < len(kept) <= MOST_MEASURED:
        bleed = Bleed.of(read, length, rate, kept)
        found |= _without_microphones(read, length, rate, bleed, kept)
        kept = [channel for channel in kept if channel not in found]
        groups = bleed.groups(kept) if len(kept) > 2 else (tuple(kept),)
    left_out = tuple(found[channel] for channel in sorted(found))
    _check_count(tuple(kept), left_out, numbers)
    if len(kept) == 1:
        return ChannelChoice((kept[0], kept[0]), left_out, gains, numbers)
    return ChannelChoice(
        tuple(kept), left_out, gains, numbers, tuple(tuple(map(kept.index, own)) for own in groups)
    )


def _without_microphones(
    read: Reader, length: int, rate: int, bleed: Bleed, kept: list[int]
) -> dict[int, LeftOut]:
    """Return the tracks that share a room's sound, and are no microphones in it."""
    processed = [
        one for group in bleed.groups(kept) for one in find_processed(read, length, rate, bleed, group)
    ]
    # An array can predict a feed too. But what is made of the microphones is not earlier than they are.
    late = [one for one in processed if bleed.lag(one, [c for c in kept if c not in processed]) >= 0]
    groups = bleed.groups([channel for channel in kept if channel not in late])
    feeds = [one for group in groups for one in find_feeds(bleed, group)]
    kept = [channel for channel in kept if channel not in processed + feeds]
    return {one: LeftOut(one, "processed", lag=bleed.lag(one, kept)) for one in processed} | {
        one: LeftOut(one, "feed", lag=bleed.lag(one, kept), feed=Feed.of(bleed, one, kept)) for one in feeds
    }


def _without_voices(statistics: TrackStatistics) -> dict[int, LeftOut]:
    """Return the tracks on which nobody is heard. However faint a voice is, its level rises and falls."""
    voice, bass = statistics.voice.top(), statistics.bass.top()
    within_one_step = 10 ** (voice / 20) < statistics.steps / 2
    steady = (voice - statistics.voice.quantile(0.5) <= STEADY) | within_one_step
    speech = voice.max(where=~steady, initial=-np.inf)
    hiss = steady & (voice < max(speech - HISS_UNDER_SPEECH, voice.max() - HISS_UNDER_ANY))
    has_bass = bass - statistics.bass.quantile(0.1) > HUM
    spare = voice.max() - LFE_UNDER - voice
    lfe = has_bass & (spare > 0) & (bass - voice > np.maximum(LFE_TILT - spare / 2, LFE_LEAST_TILT))
    reasons: dict[Reason, np.ndarray] = {"hiss": hiss, "lfe": lfe, "silent": ~statistics.varies}
    return {
        channel: LeftOut(channel, reason)
        for reason, flags in reasons.items()
        for channel in np.flatnonzero(flags).tolist()
    }


def _check_count(kept: tuple[int, ...], left_out: tuple[LeftOut, ...], numbers: tuple[int, ...]) -> None:
    if len(kept) > MAX_CHANNELS:
        raise InputError(
            f"the recording has {len(kept)} usable channels, and separation takes at most {MAX_CHANNELS}: "
            "choose some with --channels, such as --channels 1-8, or in Python with audio[:, :8]"
        )
    if not kept:
        reasons = "; ".join(one.describe(numbers) for one in left_out)
        raise InputError(f"the recording has no channel to use: {reasons}")
