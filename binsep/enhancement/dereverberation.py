"""Weighted prediction error (WPE) dereverberation, after Nakatani, Yoshioka and others.

In each bin, late reverberation is what earlier frames of all channels predict of the present one.
Errors are weighted by the inverse power of the result, so that pauses and decays count most.

With two channels, one filter can predict one talker's reverberation, but not that of several. Where talkers
take turns, each gets a filter of its own, as in the switching WPE of Ikeshita, Kamo and Nakatani (2021).
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.envelopes import exponential_average, total_power
from binsep.audio.levels import smooth
from binsep.enhancement.prediction_kernels import subtract_prediction
from binsep.support.compiled import over_rows

DELAY = 2  # frames: the direct sound and the first half window of reflections are kept
POWER_FLOOR = 3e-3  # of the bin's mean power: quieter frames get no more weight
MAX_TAPS = 18
MEMORY = 0.8  # decay per frame of the average that says whose reverberation a frame holds
POOLING, LEAST_POOLING = 1.5, 0.03


def taps_for(frames: int, channels: int = 2) -> int:
    """Return the filter's taps in each channel for so many frames. More would predict speech too."""
    return max(1, round(min(round(0.75 * frames**0.5), MAX_TAPS) * 2 / channels))


class RoomTurns(NamedTuple):
    """Which source's reverberation dominates each frame, and so which WPE filter the frame is fitted with.

    Attributes:
        runs: `(runs, 3)` source, first frame and stop frame.
        pooling: `(sources,)` the weight of the other sources' frames in each one's filter.
    """

    runs: np.ndarray
    pooling: np.ndarray


def room_turns(level: np.ndarray, masks: np.ndarray) -> RoomTurns:
    """Give each frame of `(freqs, frames)` power to the source whose mask has recently taken most of it."""
    votes = exponential_average(
        np.einsum("sft,ft->st", masks, np.sqrt(level)) ** 2, decay=MEMORY
    ) + np.float32(1e-12)
    sources = votes.argmax(axis=0)
    edges = np.flatnonzero(np.diff(sources, prepend=-1, append=-1))
    # The more the others speak in a source's frames, the less there is to gain from keeping the frames apart.
    held = np.bincount(sources, votes.max(axis=0) / votes.sum(axis=0), len(masks))
    purity = held / (np.bincount(sources, minlength=len(masks)) + 1)
    pooling = np.clip(POOLING * (1 - purity) ** 2, LEAST_POOLING, 1)
    return RoomTurns(np.column_stack([sources[edges[:-1]], edges[:-1], edges[1:]]), pooling)


def _predicted_away(
    spectra: np.ndarray,
    level: np.ndarray,
    floor: float,
    turns: RoomTurns,
    blend: np.ndarray,
    taps: float,
    roomy: np.ndarray | None,
) -> np.ndarray:
    level = smooth(level, across_bins=0.2, across_frames=0.0)
    weights = 1 / (level + (floor * level.mean(axis=1, keepdims=True) + 1e-9))
    if roomy is not None and not roomy.all():
        weights, blend = weights * roomy, blend * roomy
    result = np.empty_like(spectra)
    over_rows(
        subtract_prediction, len(level), spectra, weights, *turns, blend, max(1, round(taps)), DELAY, result
    )
    return result


def dereverberate(
    spectra: np.ndarray,
    *,
    passes: int = 2,
    taps: float | None = None,
    amount: float = 1.0,
    roomy: np.ndarray | None = None,
) -> np.ndarray:
    """Return `(M, freqs, frames)` complex64 spectra, whose level is near 1, less their late reverberation.

    One filter of `taps` frames predicts the reverberation, and `amount` is the share that is subtracted.
    Given `(frames,)` flags, only the `roomy` frames shape the filter or pass through it.
    """
    frames, result = spectra.shape[2], spectra
    turns, blend = (
        RoomTurns(np.array([[0, 0, frames]]), np.ones(1)),
        np.full((1, 1, frames), amount, np.float32),
    )
    taps = taps or taps_for(frames, len(spectra))
    for _ in range(passes):
        result = _predicted_away(spectra, total_power(result), POWER_FLOOR, turns, blend, taps, roomy)
    return result


def dereverberate_each(
    spectra: np.ndarray,
    level: np.ndarray,
    masks: np.ndarray,
    turns: RoomTurns,
    *,
    taps: float,
    amount: float,
    roomy: np.ndarray | None = None,
) -> np.ndarray:
    """Return what `dereverberate` does, with a filter for each source.

    `level` estimates the result's `(freqs, frames)` power, and `masks` are `(sources, freqs, frames)`.
    """
    blend = exponential_average(masks * masks * level, decay=MEMORY) + np.float32(1e-12)
    blend *= amount / blend.sum(axis=0)
    return _predicted_away(spectra, level, POWER_FLOOR / 3, turns, blend, taps, roomy)
