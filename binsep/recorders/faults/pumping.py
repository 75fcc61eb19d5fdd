"""Follow a gain that changes in one channel and not in the other: automatic gain, a compressor, a soft gate.

The direct sound from one place always has the same level difference. Places are told apart by their delay,
which no gain alters. So whatever the level difference does within a place, the gain has done.
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.levels import power, smooth
from binsep.recorders.faults.reflections import BINS, LOWEST, Segment

SAME_DELAY = 0.00008  # seconds
PLACES, ALL_PLACES = 4, 24  # in one chunk, and in all
CLEAR, RIVAL = 4.0, 0.5  # deviations of a frame's match with its place, and the share that another may reach
NEXT_FRAME, HANDOVER = 0.1, 0.8  # seconds between frames of one turn, and between two turns
FEWEST_FRAMES, FEWEST_PAIRS = 10, 60  # of a place, and of neighbouring frames in all
SLIPS = 0.02  # the share of the frames that may have been given to the wrong place
PUMPED, DEPTH = 2.3, 10.0  # dB: the least standard deviation of the gain, and its least range
DRIFT = 15.0  # dB² a second
COINCIDENT = 0.45  # phase across over phase along: with less, two talkers may share one delay


class Balance(NamedTuple):
    """The frames that one place has to itself: `(frames,)` seconds, delays, and dB of left over right."""

    times: np.ndarray
    delays: np.ndarray
    levels: np.ndarray


def balance(
    spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray, segments: list[Segment]
) -> Balance:
    """Return the level difference of the direct sound in `(2, freqs, frames)` spectra."""
    delays = _places(np.array([segment.delay for segment in segments]))
    if not len(delays):
        return Balance(*np.empty((3, 0)))
    rows = slice(first := int(np.searchsorted(frequencies, LOWEST)), first + BINS)
    left, right = band = np.ascontiguousarray(spectra[:, rows, ::2])
    cross = left * right.conj()
    level = np.abs(cross) + np.float32(1e-20)
    cross /= level
    before = smooth(np.roll(level, 1, axis=1) + np.roll(level, 2, axis=1), across_bins=0.25, across_frames=0)
    weights = np.square(level / (level + before + np.float32(0.01) * level.mean(axis=1, keepdims=True)))
    weighted, chance = cross * weights, np.sqrt(np.square(weights).sum(axis=0) / 2) + 1e-9
    steering = np.exp(2j * np.pi * np.outer(delays, frequencies[rows])).astype(np.complex64)
    scores = np.abs(steering.conj() @ weighted) / chance
    own = (scores == scores.max(axis=0)) & (scores > CLEAR)
    templates = own.astype(np.complex64) @ weighted.T
    templates /= np.abs(templates) + np.float32(1e-20)
    powers = power(band) + np.float32(1e-20)
    decibels = 10 * np.log10(powers[0] / powers[1])
    scores = (templates.conj() @ weighted).real / chance
    rivals = np.sort(scores, axis=0)[-2] if len(delays) > 1 else 0
    found = []
    for place, delay in enumerate(delays):
        frames = np.flatnonzero((scores[place] > CLEAR) & (RIVAL * scores[place] > rivals))
        aligned = weighted[:, frames] * steering[place, :, None].conj()
        aligned *= np.exp(-1j * np.angle(aligned.sum()))
        alone = np.count_nonzero(own.sum(axis=1) >= FEWEST_FRAMES) < 2
        coincident = alone and np.abs(aligned.imag).sum() < COINCIDENT * np.abs(aligned.real).sum()
        if len(frames) < FEWEST_FRAMES or coincident or abs(delay) < SAME_DELAY:
            continue
        fits = np.maximum((cross[:, frames] * templates[place, :, None].conj()).real, 0)
        trust, values = (
            weights[:, frames] * np.square(np.square(fits)) + np.float32(1e-9),
            decibels[:, frames],
        )
        levels = (trust * values).sum(axis=0) / trust.sum(axis=0)
        for _ in range(2):
            shape = (trust * (values - levels)).sum(axis=1, keepdims=True) / trust.sum(axis=1, keepdims=True)
            levels = (trust * (values - shape + shape.mean())).sum(axis=0) / trust.sum(axis=0)
        found.append([times[::2][frames], np.full(len(frames), delay), levels])
    table = np.hstack([np.empty((3, 0)), *found])
    return Balance(*table[:, np.argsort(table[0])].astype(np.float32))


def _places(delays: np.ndarray) -> np.ndarray:
    """Return the commonest delays."""
    found: list[float] = []
    while len(delays) and len(found) < PLACES:
        near = np.abs(delays[:, None] - delays) < SAME_DELAY
        best = near[near.sum(axis=1).argmax()]
        found.append(float(np.median(delays[best])))
        delays = delays[np.abs(delays - found[-1]) > 2 * SAME_DELAY]
    return np.array(found)


class Pumping(NamedTuple):
    """`(values,)` seconds, the dB by which the right channel is raised then, and their usual range in dB."""

    times: np.ndarray
    decibels: np.ndarray
    depth: float


def find_pumping(chunks: list[Balance]) -> Pumping | None:
    """Return the gain, if it varies by more than a talker who turns would explain."""
    times, delays, levels = np.hstack(chunks).astype(float)
    places = np.full(len(times), -1)
    for place in range(ALL_PLACES):
        if not len(rest := delays[places < 0]):
            break
        commonest = _places(rest[:: -(-len(rest) // 300)])[0]
        places[(places < 0) & (np.abs(delays - commonest) < 1.5 * SAME_DELAY)] = place
    times, levels, places = times[places >= 0], levels[places >= 0], places[places >= 0]
    pairs = np.flatnonzero((np.diff(times) < NEXT_FRAME) & (np.diff(places) == 0))
    if len(pairs) < FEWEST_PAIRS:
        return None
    deviations = levels - (np.bincount(places, levels) / np.maximum(np.bincount(places), 1))[places]
    # The error of measurement is new in each frame, and a gain is not. The largest products are slips.
    products = np.sort(deviations[pairs] * deviations[pairs + 1])
    variance = products[: round(len(products) * (1 - SLIPS))].mean()
    error = np.median(np.abs(deviations[pairs + 1] - deviations[pairs])) ** 2 + 0.1
    if variance < PUMPED**2:
        return None
    curve = _smoothed(times, -_joined(times, deviations, places), error)
    low, middle, high = np.quantile(curve, [0.03, 0.5, 0.97])
    return Pumping(times, curve - middle, float(high - low)) if high - low > DEPTH else None


def _joined(times: np.ndarray, deviations: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the deviations with each place's mean gain added, which shows where talkers take over."""
    curves = deviations.copy()
    for place in range(places.max() + 1):
        if (own := places == place).any():
            curves[own] = _smoothed(times[own], deviations[own], 1.0)
    turns = np.flatnonzero((np.diff(places) != 0) & (np.diff(times) < HANDOVER))
    design = np.eye(places.max() + 1)[places[turns]] - np.eye(places.max() + 1)[places[turns + 1]]
    steps, weights = curves[turns + 1] - curves[turns], np.ones(len(turns))
    for _ in range(8):  # at some turns the gain does leap
        weighted = design.T * weights
        offsets = np.linalg.solve(weighted @ design + 0.3 * np.eye(design.shape[1]), weighted @ steps)
        weights = 1 / (1 + np.square((steps - design @ offsets) / PUMPED))
    return deviations + offsets[places]


def _smoothed(times: np.ndarray, values: np.ndarray, error: float) -> np.ndarray:
    """Return a random walk's likeliest path (Rauch, Tung and Striebel), given its measurements' variance."""
    means, variances, growth = values.tolist(), [error] * len(values), (DRIFT * np.diff(times)).tolist()
    for index, grown in enumerate(growth):
        gain = (variances[index] + grown) / (variances[index] + grown + error)
        means[index + 1] = means[index] + gain * (means[index + 1] - means[index])
        variances[index + 1] = gain * error
    for index in reversed(range(len(growth))):
        means[index] += (
            variances[index] / (variances[index] + growth[index]) * (means[index + 1] - means[index])
        )
    return np.array(means)
