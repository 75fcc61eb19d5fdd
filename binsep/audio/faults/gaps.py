"""Find where one channel is missing: it drops out, dies, or is shut by a gate.

A microphone hears its room's noise, and whatever its neighbour hears. So a channel is missing where it is far
under the other one's noise, and stays so while that one has sound.
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.faults.spans import SIDES, bridged, in_brief, runs, within

BLOCK = 0.005  # seconds
NOTHING = -2000  # dB that stand for digital silence
DROWNED = 40  # dB under the other channel, which no bleed between two microphones is
UNDER_NOISE, HISS = 4, 6  # dB under the other channel's noise, and by which a dead channel's level varies
ONSET_BLOCKS = 4  # a sound may reach one microphone this much before the other
RANGE = 90  # dB under a channel's loud sound, below which it holds nothing
ACTIVE = 15  # dB under a channel's loud sound, down to which it holds talk
GATE_SHUTS = 10  # dB under it, above which no gate shuts
EDGE_BLOCKS = 12
FEWEST_BLOCKS = 12  # unless they are digital silence: a codec may drop a few
GATED_SHARE, GATED_GAPS = 0.85, 3  # of the gaps that start quietly, and the fewest of them
OWN_TALKER = 0.5  # with this share of its lead in the gaps, the other channel has a talker of its own there


class Gaps(NamedTuple):
    """Where one channel is missing.

    Attributes:
        channel: 0 or 1.
        spans: `(gaps, 2)` seconds.
        gated: Whether it goes only when it is quiet.
        modelled: Whether someone is heard mostly in these gaps, so that the models must see them.
    """

    channel: int
    spans: np.ndarray
    gated: bool
    modelled: bool

    def warning(self) -> str:
        """Return what the user is told."""
        how = "is shut by a gate" if self.gated else "drops out" if len(self.spans) > 1 else "is silent"
        result = (
            "talkers may leak into each other's files, or be counted twice"
            if self.modelled
            else "one channel cannot be separated, so its sound there was shared out by voice"
        )
        return f"the {SIDES[self.channel]} channel {how} {in_brief(self.spans)}: {result}"


def block_size(rate: int) -> int:
    """Return the samples in a block."""
    return round(BLOCK * rate)


def block_levels(signal: np.ndarray, start: int, rate: int, decibels: float) -> np.ndarray:
    """Return `(2, blocks)` dB, plus `decibels`, of the blocks that begin in `(2, samples)` at `start`."""
    size = block_size(rate)
    signal = signal[:, -start % size :]
    whole = signal.shape[1] // size
    blocks = signal[:, : whole * size].reshape(2, whole, size)
    blocks = blocks - blocks[..., :1]  # so that a constant is exactly zero
    variances = np.einsum("cbs,cbs->cb", blocks, blocks) / size - (np.einsum("cbs->cb", blocks) / size) ** 2
    levels = np.where(variances > 0, 10 * np.log10(np.maximum(variances, 1e-37)) + decibels, NOTHING)
    return np.pad(levels.round().astype(np.int16), ((0, 0), (0, int(signal.shape[1] % size > 0))), "edge")


def find_gaps(levels: np.ndarray, rate: int, lag: float) -> list[Gaps]:
    """Return the gaps in the `(2, blocks)` levels of two microphones that hear the same sound.

    The right one is `lag` seconds late, and the gaps are on the timeline of the left one.
    """
    if blocks := round(lag * rate / block_size(rate)):
        levels[1] = np.roll(levels[1], -blocks)
        levels[:, slice(-blocks, None) if blocks > 0 else slice(-blocks)] = NOTHING
    if not (np.abs(levels[0] - levels[1]) > DROWNED).any():
        return []
    live = levels > levels.max(axis=1, keepdims=True) - RANGE
    loud = [int(np.quantile(own[heard], 0.95)) for own, heard in zip(levels, live, strict=True)]
    found = []
    for channel, other in ((0, 1), (1, 0)):
        own, beside = levels[channel] - loud[channel], levels[other] - loud[other]
        # Unequal gains and a talker at one microphone both lower a channel, so allow for both.
        spans = _missing(own + max(loud[channel] - loud[other], 0), beside, live[other])
        if np.diff(spans).sum() >= FEWEST_BLOCKS or (levels[channel, spans[:, 0]] == NOTHING).any():
            gated = _is_gated(own, spans)
            modelled = len(spans) > 1 and _holds_a_talker(own, beside, spans)
            found.append(Gaps(channel, spans * (block_size(rate) / rate), gated, modelled))
    return found


def _missing(own: np.ndarray, beside: np.ndarray, beside_live: np.ndarray) -> np.ndarray:
    """Return the spans of blocks in which a channel is missing."""
    lately = np.minimum.reduce([np.roll(beside, lag) for lag in range(ONSET_BLOCKS + 1)])
    ceiling = np.quantile(beside[beside_live], 0.05) - UNDER_NOISE
    sure = beside_live & (own < lately - DROWNED) & (own < ceiling)
    if not sure.any():
        return np.empty((0, 2), int)
    spans = runs((own <= np.quantile(own[sure], 0.9) + HISS) & beside_live)
    sure_before = np.r_[0, np.cumsum(sure, dtype=np.int32)]
    return bridged(spans[np.diff(sure_before[spans])[:, 0] > 0], 2)


def _is_gated(own: np.ndarray, spans: np.ndarray) -> bool:
    before = own[np.maximum(spans[:, :1] - np.arange(1, EDGE_BLOCKS + 1), 0)].max(axis=1)
    after = own[np.minimum(spans[:, 1:] + np.arange(3 * EDGE_BLOCKS), len(own) - 1)].max(axis=1)
    return len(spans) >= GATED_GAPS and np.mean((before < -GATE_SHUTS) & (after > before + 6)) >= GATED_SHARE


def _holds_a_talker(own: np.ndarray, beside: np.ndarray, spans: np.ndarray) -> bool:
    leads = np.flatnonzero((beside > -ACTIVE) & (beside > own + 3))
    loud = np.flatnonzero(beside > -ACTIVE)
    mostly = within(spans, leads).sum() > OWN_TALKER * len(leads)
    return bool(mostly and within(spans, loud).mean() > OWN_TALKER / 2)
