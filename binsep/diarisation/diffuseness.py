"""How much room there is in a recording, and what its diffuse sound says of the microphones."""

from statistics import median
from typing import NamedTuple

import numpy as np

from binsep.audio.levels import SILENCE, power, smooth, windowed_sum

BAND = (300.0, 5000.0)  # Hz
ROOMY, DRY = -16.0, -20.0  # dB of incoherence: with more it is all room, and with less there is none
RING_BAND = (300.0, 4000.0)  # Hz
RING_LAGS = (2, 3)  # frames
RING_UNITS = 40_000  # more would take longer, and say the same
ASYMMETRIES = (1.05, 1.25)  # the asymmetry of speech alone, and that at which dereverberating pays in full
PUREST = 0.05  # the share of the loud units by which incoherence is judged
PART_FRAMES = 24  # about half a second
SYLLABLE_BAND = (200.0, 2000.0)  # Hz
SYLLABLES = (2.5, 6.0)  # dB by which the level varies within a second: in ambience, and in talk
LEAST_TALK = 0.01  # the weight of a steady part
USUAL = 0.8  # quantile of the talk's incoherence: a room is missed at a higher cost than it is imagined
FOREIGN = 12.0  # dB under that, from which a part was not recorded in the room
FEWEST_PARTS = 4  # from which a room is judged


class Parts(NamedTuple):
    """A chunk in parts of `PART_FRAMES`, since music, ambience or a fault may fill only some of them.

    Attributes:
        spans: `(parts, 2)` seconds of the first and the last frame.
        incoherences: `(parts,)` dB, or infinity where nothing is loud.
        talk: `(parts,)` from `LEAST_TALK` to 1: how far the level rises and falls as with syllables.
    """

    spans: np.ndarray
    incoherences: np.ndarray
    talk: np.ndarray


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """Return the value under which that share of the weight lies."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def talk_in_parts(level: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return `Parts.talk` for `(freqs, frames)` power."""
    band = level[slice(*np.searchsorted(frequencies, SYLLABLE_BAND))]
    decibels = 20 * np.log10(np.sqrt(band).sum(axis=0, dtype=float) + SILENCE)
    moments = np.column_stack([np.ones(len(decibels)), decibels, decibels**2])
    count, total, squares = windowed_sum(moments, PART_FRAMES).T
    deviations = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    least = np.minimum.reduceat(deviations, np.arange(0, len(decibels), PART_FRAMES))
    return np.interp(least, SYLLABLES, [LEAST_TALK, 1])


def spreads(spectra: np.ndarray, frequencies: np.ndarray, diffuse: np.ndarray) -> np.ndarray:
    """Return how far from one direction each loud unit of every other frame is, and infinity for the rest.

    It is measured against the `(freqs, 4)` diffuse covariance, since close microphones look coherent in any
    room.
    """
    low, high = np.searchsorted(frequencies, BAND)
    band, reference = spectra[:, low:high], diffuse[low:high, :, None].astype(np.float32)
    powers = power(band)
    level = powers.sum(axis=0)
    scale = (level + np.float32(SILENCE)) ** -0.5  # so that one loud unit does not stand for its neighbours
    cross = band[0] * band[1].conj()
    products = np.stack([*powers, cross.real, cross.imag]) * scale
    products = smooth(
        smooth(products, across_bins=1 / 3, across_frames=1 / 3), across_bins=0, across_frames=1 / 3
    )
    left, right, real, imaginary = products[..., ::2]
    trace = reference[:, 0] * (left + right) - reference[:, 1] * (left - right) - 2 * reference[:, 2] * real
    spread = 4 * (left * right - real**2 - imaginary**2) / (trace**2 + np.float32(1e-30))
    loud = level[:, ::2] >= np.median(level[:, ::2], axis=1, keepdims=True)
    return np.where(loud, spread, np.float32(np.inf))


def incoherence(spread: np.ndarray) -> float:
    """Return in dB how far from one direction the sound is, where it is nearest to it.

    With no room and no noise, some units hold one talker alone and this is far below -20 dB.
    """
    loud = spread[np.isfinite(spread)]
    rank = int(PUREST * len(loud))
    return float(10 * np.log10(max(np.partition(loud, rank)[rank], 1e-6))) if len(loud) else np.inf


def in_parts(spread: np.ndarray, talk: np.ndarray, times: np.ndarray) -> Parts:
    """Return the parts of a chunk, from its `spreads`, its `talk_in_parts` and its frames' seconds."""
    firsts = np.arange(0, len(times), PART_FRAMES)
    spans = times[np.column_stack([firsts, np.minimum(firsts + PART_FRAMES, len(times)) - 1])]
    pieces = np.split(spread, firsts[1:] // 2, axis=1)
    measured = np.array([incoherence(piece) for piece in pieces])
    return Parts(spans, measured, np.where(np.isfinite(measured), talk, 0))


def far_drier(incoherences: np.ndarray, usual: float) -> np.ndarray:
    """Return which are far drier than a room of `usual` dB, as are centred music and a shut channel."""
    return (incoherences < min(usual - FOREIGN, DRY)) & (usual > DRY - FOREIGN)


def foreign(incoherences: np.ndarray, talk: np.ndarray) -> np.ndarray:
    """Return which parts, or which chunks, are far drier than most of the talk."""
    return far_drier(incoherences, weighted_quantile(incoherences, talk, USUAL))


def dry_spans(chunks: list[Parts], usual: float) -> tuple[tuple[float, float], ...]:
    """Return the first and the last second of each part that lacks a room of `usual` dB."""
    spans = [parts.spans[far_drier(parts.incoherences, usual)] for parts in chunks if usual > DRY]
    return tuple((float(first), float(last)) for own in spans for first, last in own)


def frames_of(chosen: np.ndarray, frames: int) -> np.ndarray:
    """Return `(frames,)` flags for `(parts,)` flags."""
    return np.repeat(chosen, PART_FRAMES)[:frames]


def diffuseness(incoherences: list[float]) -> float:
    """Return from 0 to 1 how much there is to dereverberate, for the chunks' incoherence in dB."""
    return min(max((median(incoherences or [ROOMY]) - DRY) / (ROOMY - DRY), 0.0), 1.0)


def asymmetry(spectra: np.ndarray, level: np.ndarray, frequencies: np.ndarray) -> float:
    """Return how much better the past predicts a unit than the future does. `level` is the units' power.

    Noise is as incoherent as a room, but only a room rings on after the sound. Without one this is near 1.
    """
    low, high = np.searchsorted(frequencies, RING_BAND)
    step = max(1, (high - low) * level.shape[1] // RING_UNITS)
    band = np.ascontiguousarray(spectra[:, low:high:step].swapaxes(0, 1))
    level = smooth(level[low:high], across_bins=1 / 3, across_frames=0)[::step, None]
    weights = 1 / (level + np.float32(1e-3) * level.mean(axis=2, keepdims=True) + np.float32(SILENCE))
    powers, weighted, conjugates = power(band), band * weights, band.conj()
    squares = powers * weights * weights

    def over_chance(predicted: slice, given: slice) -> float:
        scale = 1 / (weights[..., predicted] @ powers[..., given].mT + np.float32(1e-9))
        found = power(weighted[..., predicted] @ conjugates[..., given].mT)
        chance = squares[..., predicted] @ powers[..., given].mT
        return float((found * scale).sum() + 1e-9) / float((chance * scale).sum() + 1e-9)

    spans = [(slice(lag, None), slice(-lag)) for lag in RING_LAGS]
    return float(np.mean([over_chance(late, early) / over_chance(early, late) for late, early in spans]))


def reverberance(asymmetries: list[float]) -> float:
    """Return from 0 to 1 how much of the chunks' incoherent sound is a room that can be predicted."""
    return float(np.interp(np.median(asymmetries or [np.inf]), ASYMMETRIES, [0, 1]))


def talking(parts: Parts, within: np.ndarray) -> np.ndarray:
    """Return those of the parts `within` that hold talk or follow it, unless too few do."""
    talk = parts.talk > 0.5
    near = within & (windowed_sum(talk.astype(int), FEWEST_PARTS) > 0)
    return near if np.count_nonzero(talk & within) >= FEWEST_PARTS else within


def aperture(diffuse: np.ndarray, spacing: float) -> float:
    """Return the seconds that sound takes between the microphones, from where its diffuse part decoheres.

    `diffuse` is the `(freqs, 4)` covariance, in bins `spacing` Hz apart.
    """
    coherent = np.cumprod(np.abs(diffuse[1:, 2]) > 0.3 * diffuse[1:, 0])
    return 0.38 / float(spacing * (coherent.sum() + 4))
