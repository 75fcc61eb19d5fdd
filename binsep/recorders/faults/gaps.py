"""Find where a channel is missing: it drops out, dies, is shut by a gate, or its recorder is not running.

A microphone hears its room's noise, and whatever its neighbour hears. So a channel is missing where it is far
under the other one's noise, and stays so while that one has sound.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from binsep.audio.spans import bridged, in_brief, runs, within

BLOCK = 0.005  # seconds
NOTHING = -2000  # dB that stand for digital silence
DROWNED = 40  # dB under the other channel, which no bleed between two microphones is
UNDER_NOISE, HISS = 4, 6  # dB under the other channel's noise, and by which a dead channel's level varies
OVER_NOISE = 10  # dB over its own noise: less may be a buzz or hiss that no other channel has
STEP_SAMPLES = 16_384  # of a chunk, among which the quantiser's step is sought
TRAVEL_BLOCKS = 4  # a sound may start and stop this much sooner at one microphone than at the other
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
        channel: Its index.
        spans: `(gaps, 2)` seconds.
        gated: Whether it goes only when it is quiet.
        modelled: Whether the models must see these gaps: someone is heard mostly in them, and by no pair.
    """

    channel: int
    spans: np.ndarray
    gated: bool
    modelled: bool

    def warning(self, name: str, *, is_one_of_two: bool) -> str:
        """Return what the user is told of the channel with that name."""
        how = "is shut by a gate" if self.gated else "drops out" if len(self.spans) > 1 else "is silent"
        if self.modelled:
            result = "talkers may leak into each other's files, or be counted twice"
        elif is_one_of_two:
            result = "one channel cannot be separated, so its sound there was shared out by voice"
        else:
            result = "the other channels were separated without it there"
        return f"{name} {how} {in_brief(self.spans)}: {result}"


def block_size(rate: int) -> int:
    """Return the samples in a block."""
    return round(BLOCK * rate)


def block_levels(signal: np.ndarray, start: int, rate: int, decibels: float) -> np.ndarray:
    """Return `(channels, blocks)` dB, plus `decibels`, of the blocks that begin in a signal at `start`."""
    size = block_size(rate)
    signal = signal[:, -start % size :]
    whole = signal.shape[1] // size
    blocks = signal[:, : whole * size].reshape(len(signal), whole, size)
    blocks = blocks - blocks[..., :1]  # so that a constant is exactly zero
    variances = np.einsum("cbs,cbs->cb", blocks, blocks) / size - (np.einsum("cbs->cb", blocks) / size) ** 2
    levels = np.where(variances > 0, 10 * np.log10(np.maximum(variances, 1e-37)) + decibels, NOTHING)
    return np.pad(levels.round().astype(np.int16), ((0, 0), (0, int(signal.shape[1] % size > 0))), "edge")


def rounding_powers(signal: np.ndarray) -> np.ndarray:
    """Return the power of the rounding in each of `(channels, samples)`, or infinity if it is constant."""
    changes = np.abs(np.diff(signal[:, :: max(1, signal.shape[1] // STEP_SAMPLES)]))
    return np.square(changes.min(axis=1, where=changes > 0, initial=np.inf), dtype=float) / 12


def find_gaps(
    levels: np.ndarray, channels: Sequence[int], rate: int, lags: Sequence[float], rounding: float
) -> list[Gaps]:
    """Return the gaps in microphones that hear the same sound, on the timeline of the first.

    Args:
        levels: `(channels, blocks)` dB, which are altered.
        channels: Their indices in the recording.
        rate: In Hz.
        lags: Seconds by which each is late.
        rounding: dB of the quantiser's noise. Quiet sound rounds to digital silence, which is no gap.
    """
    shifts = [round(lag * rate / block_size(rate)) for lag in lags]
    for own, shift in zip(levels, shifts, strict=True):
        own[:] = np.roll(own, -shift)
    levels[:, : -min(shifts)] = levels[:, levels.shape[1] - max(shifts) :] = NOTHING
    if not (np.ptp(levels, axis=0) > DROWNED).any():
        return []
    live = levels > levels.max(axis=1, keepdims=True) - RANGE
    noise, loud = np.transpose(
        [
            np.quantile(own[heard], [0.05, 0.95]).astype(np.int16)
            for own, heard in zip(levels, live, strict=True)
        ]
    )
    found = []
    for index, channel in enumerate(channels):
        own, others = levels[index] - loud[index], np.arange(len(levels)) != index
        # Unequal gains and a talker at one microphone both lower a channel, so allow for both.
        references = np.maximum(loud[others], loud[index])[:, None]
        spans = _missing(
            np.maximum(levels[index], round(max(rounding, NOTHING))) - loud[index],
            levels[index] == NOTHING,
            levels[others] - references,
            noise[others, None] - references,
        )
        if np.diff(spans).sum() >= FEWEST_BLOCKS or (levels[index, spans[:, 0]] == NOTHING).any():
            beside = (levels[others] - loud[others, None]).max(axis=0)
            comes_and_goes = len(spans) > 1 + (spans[0, 0] == 0 and spans[-1, 1] == len(own))
            modelled = comes_and_goes and _holds_a_talker(own, beside, spans)
            seconds = spans * (block_size(rate) / rate)
            found.append(Gaps(channel, seconds, _is_gated(own, spans), bool(modelled)))
    is_pair_left = len(channels) - sum(gaps.modelled for gaps in found) >= 2
    return [gaps._replace(modelled=False) for gaps in found] if is_pair_left else found


def _missing(own: np.ndarray, silent: np.ndarray, others: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the spans of blocks in which a channel is missing, given the `others` and their noise's dB."""
    lags = range(-TRAVEL_BLOCKS, TRAVEL_BLOCKS + 1)
    around = reduce(np.minimum, (np.roll(others, lag, axis=1) for lag in lags))
    drowned = (own < around - DROWNED) & (
        silent | (own < noise - UNDER_NOISE) & (around > noise + OVER_NOISE)
    )
    # A knock on one microphone drowns all the others, so it takes two to say so, if there are two.
    sure = drowned.sum(axis=0) >= np.where(silent, 1, min(2, len(others)))
    if not sure.any():
        return np.empty((0, 2), int)
    spans = runs(silent if silent[sure].mean() > 0.9 else own <= np.quantile(own[sure], 0.9) + HISS)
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
