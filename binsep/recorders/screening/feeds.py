"""Find the channels that carry what a loudspeaker plays into the room, as the far end of a call does.

A feed is deaf to the room. Its own sound reaches the microphones from one place, after a longer time than
sound takes between them. A microphone that is muted or gated is deaf too, but is as near as the others.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.spans import runs
from binsep.recorders.screening.bleed import CLEAR, Bleed

DEAF = 0.05  # the least share of the room's clear sound that a feed misses
BEYOND = (1.5, 0.0003)  # times the delay across the microphones, and seconds more
ONE_PLACE, MOVES = 0.0015, 0.15  # seconds between two lags, and the share that may differ by more
TWINS = 0.0005  # seconds
NEARBY = 12  # segments that are compared, in which clocks drift by less than that
SPEAKING = 10**-2.5  # of the power of a feed's loud frames
FAINT = 10**-2.2  # of the power of the room's loud frames


def find_feeds(bleed: Bleed, group: Sequence[int]) -> list[int]:
    """Return the feeds among channels that share sound, if at least two microphones are left."""
    deaf = [channel for channel in group if _is_deaf(bleed, channel, [c for c in group if c != channel])]
    feeds: list[int] = []
    for channel in deaf:
        # The two channels of a stereo feed look like an array, but for being the earlier.
        twins = [other for other in deaf if other != channel and abs(bleed.lag(channel, [other])) < TWINS]
        others = [other for other in group if other not in (channel, *twins, *feeds)]
        if len(others) > 1 and _is_played(bleed, channel, others):
            feeds += [channel] * (not twins or bleed.lag(channel, others) < 0)
    return feeds


class Feed(NamedTuple):
    """The `(spans, 2)` seconds in which the room hears a feed, and whether it is faint beside its talk."""

    spans: np.ndarray
    is_faint: bool

    @classmethod
    def of(cls, bleed: Bleed, channel: int, microphones: Sequence[int]) -> Self:
        """Return what is heard of a channel at those microphones."""
        own, room = bleed.powers[:, channel], bleed.powers[:, microphones].sum(axis=1)
        speaking, lag = own > SPEAKING * np.quantile(own[own > 0], 0.98), bleed.lag(channel, microphones)
        heard = np.roll(room, round(lag / bleed.hop))[speaking]
        return cls(
            (runs(speaking) - 0.5) * bleed.hop - lag, bool(np.median(heard) < FAINT * np.quantile(room, 0.95))
        )


def _is_deaf(bleed: Bleed, channel: int, others: list[int]) -> bool:
    clear = bleed.heights[:, others][..., others] > CLEAR
    # It is deaf if it misses what two others share, even though it shares something with a third.
    misses = ~bleed.shared[:, channel, others]
    missed = (clear & misses[:, :, None] & misses[:, None]).any(axis=(1, 2))
    return bool(missed.sum() > DEAF * clear.any(axis=(1, 2)).sum())


def _is_played(bleed: Bleed, channel: int, microphones: list[int]) -> bool:
    nearest = microphones[bleed.heights[:, channel, microphones].sum(axis=0).argmax()]
    lags, across = bleed.lags_between([channel], [nearest]), bleed.lags_between(microphones, microphones)
    if not (len(lags) and len(across)):
        return False
    moves = np.hstack([np.abs(lags[step:] - lags[:-step]) > ONE_PLACE for step in range(1, NEARBY)])
    is_beyond = abs(np.median(lags)) > BEYOND[0] * np.quantile(np.abs(across), 0.75) + BEYOND[1]
    return bool(is_beyond and moves.sum() <= MOVES * len(moves))
