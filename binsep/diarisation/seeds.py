"""Seeds: initial spatial covariances for a chunk's cACGMM, more than there are talkers, and of three kinds.

Peaks of GCC-PHAT, and of the level differences of in-phase units, find talkers even if all speak at once. The
covariances of short segments in which one talker speaks alone assume nothing of the microphones.
"""

from functools import reduce

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.diarisation.observation import PANS, Observation
from binsep.engine.hermitian import as_covariances, delayed, whitened
from binsep.engine.parameters import DELAY_STEP
from binsep.engine.tdoa import best_delays

DELAY_CHANCE, DELAY_MARGIN = 3.5, 1.6  # see `_cover`
SEGMENT_CHANCE, SEGMENT_MARGIN = 2.0, 1.2
PLACE_SEEDS, LASTING_SEEDS, SEGMENT_SEEDS = 6, 3, 8
SEGMENT_FRAMES = 3
SEGMENT_BANDWIDTH = 600.0  # Hz over which a segment's covariance is smoothed
COHERENCE = 0.85  # between the channels, in a seed that is made from a TDOA
LEVEL_BANDWIDTH = 1500.0  # Hz
LEAST_GAIN = 4.0
PAN_COHERENCE = 0.97


def at_delays(
    delays: np.ndarray, frequencies: np.ndarray, polarity: float = 1.0, sides: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return the `(freqs, sources, 4)` covariances of sources with `(sources,)` TDOAs in seconds.

    `sides` broadcasts to `(freqs, sources)`: the channels' difference in power, over their sum.
    """
    guesses = np.zeros((len(frequencies), len(delays), 4))
    guesses[..., 0], guesses[..., 1] = 1, sides
    guesses[..., 2] = polarity * COHERENCE * np.sqrt(1 - guesses[..., 1] ** 2)
    return delayed(as_covariances(guesses), frequencies, delays)


def in_each_channel(frequencies: np.ndarray) -> np.ndarray:
    """Return the `(freqs, 2, 4)` covariances of sound in channel 0 alone, and in channel 1 alone."""
    return at_delays(np.zeros(2), frequencies, sides=np.array([1.0, -1.0]))


def _cover(scores: np.ndarray, most: int, chance: float, margin: float, least: float) -> list[int]:
    """Pick up to `most` columns of `(frames, candidates)` scores greedily, while their gain exceeds `least`.

    A column gains in the frames where it exceeds both `chance` and `margin` times each column picked so far.
    So a talker's side lobes and reflections gain nothing, while a quiet talker needs only a few frames.
    Scores have unit variance in diffuse sound.
    """
    explained, picked = np.full(len(scores), chance, np.float32), list[int]()
    while len(picked) < most:
        gains = np.sqrt(np.maximum(scores - explained[:, None], 0)).sum(axis=0)
        if not gains.size or gains.max() <= least:
            break
        picked.append(int(gains.argmax()))
        explained = np.maximum(explained, margin * scores[:, picked[-1]])
    return picked


def _lasting(scores: np.ndarray, picked: list[int], count: int) -> list[int]:
    """Return those of the `count` highest peaks of the scores' sum over time that are not picked yet.

    A weak talker in noise may have the highest score in no frame, and still have a peak in the sum.
    """
    curve = scores.sum(axis=0)
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    highest = peaks[np.argsort(-curve[peaks])[:count]]
    return [int(peak) for peak in highest if np.abs(peak - np.array(picked)).min() > 1]


def delay_seeds(seen: Observation, wanted: int) -> np.ndarray:
    """Return `(freqs, seeds, 4)` covariances at the peaks of GCC-PHAT: at least one."""
    most = max(PLACE_SEEDS, wanted)
    centre = seen.delay_scores.shape[1] // 2
    picked = _cover(seen.delay_scores, most, DELAY_CHANCE, DELAY_MARGIN, 0.0) or [centre]
    picked += _lasting(seen.delay_scores, picked, LASTING_SEEDS)
    units, delays, own = seen.units, (np.array(picked) - centre) * DELAY_STEP, seen.delay_scores[:, picked]
    # A seed's ILD is the mean over the units whose phase fits its TDOA, in the frames where it scores best.
    # With an ILD of 0, a second class would take the high frequencies of a talker to one side of a head.
    leads = np.maximum(own - 2, 0) ** 2 * np.clip(own / (own.max(axis=1, keepdims=True) + 1e-9), 0, 1) ** 4
    angles = (2 * np.pi * units.frequencies[:, None] * delays).astype(np.float32)
    turns = np.float32(seen.polarity) * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    agreement = np.maximum(turns @ np.stack([seen.phasors.real, seen.phasors.imag], axis=1), 0)
    votes = np.square(np.square(agreement)) * leads.T
    sums = votes @ np.stack([units.weights, units.weights * units.points[:, 0]], axis=2)
    reach = round(LEVEL_BANDWIDTH / 2 / units.frequencies[1])
    sums = windowed_sum(windowed_sum(sums, reach), reach)
    return at_delays(delays, units.frequencies, seen.polarity, 0.99 * sums[..., 1] / (sums[..., 0] + 1e-6))


def pan_seeds(seen: Observation, wanted: int) -> np.ndarray:
    """Return `(freqs, seeds, 4)` covariances of sound that is in phase, at the commonest pans."""
    most = max(PLACE_SEEDS, wanted)
    picked = _cover(seen.pan_scores, most, DELAY_CHANCE, DELAY_MARGIN, LEAST_GAIN)
    angles = 2 * np.pi / PANS * np.array(picked)
    guesses = np.column_stack(
        [np.full(len(angles), 1 / PAN_COHERENCE), np.sin(angles), np.cos(angles), 0 * angles]
    )
    return np.broadcast_to(as_covariances(guesses), (len(seen.diffuse), len(angles), 4))


def segment_seeds(seen: Observation, wanted: int) -> np.ndarray:
    """Return the `(freqs, seeds, 4)` covariances of the short segments that best explain other frames."""
    units, most = seen.units, max(SEGMENT_SEEDS, wanted + 2)
    (freqs, frames), frequencies = units.weights.shape, units.frequencies
    count = frames // SEGMENT_FRAMES

    def by_segment(values: np.ndarray) -> np.ndarray:
        parts = (
            values[..., start : count * SEGMENT_FRAMES : SEGMENT_FRAMES] for start in range(SEGMENT_FRAMES)
        )
        return reduce(np.add, parts)

    delays = best_delays(by_segment(seen.phasors * units.weights).T, frequencies[1], seen.max_delay)
    scatter = np.concatenate(
        [by_segment(units.weights)[:, None], by_segment(units.points * units.weights[:, None])], axis=1
    ).mT
    reach = round(SEGMENT_BANDWIDTH / 2 / frequencies[1])
    pooled = windowed_sum(windowed_sum(delayed(scatter, frequencies, -delays), reach), reach)
    candidates = delayed(as_covariances(pooled, 0.01), frequencies, delays)

    templates = whitened(candidates, seen.diffuse).astype(np.float32)
    scores = seen.directions.reshape(3 * freqs, frames).T @ templates.mT.reshape(3 * freqs, count)
    scores /= np.sqrt((units.weights**2).T @ (templates**2).sum(axis=2) / 3 + np.float32(1e-9))
    centres = np.arange(count) * SEGMENT_FRAMES + SEGMENT_FRAMES // 2
    scores[np.abs(np.arange(frames)[:, None] - centres) <= SEGMENT_FRAMES] = 0  # a seed must fit other frames
    return candidates[:, _cover(scores, most, SEGMENT_CHANCE, SEGMENT_MARGIN, LEAST_GAIN)]
