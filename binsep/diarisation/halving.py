"""Propose two classes in place of all those of speech, where two people seem to speak at once.

The survey's covariances are smooth over frequency, so they show a direction. These are fitted to the
dereverberated sound and nearly bin by bin, so they also show the early reflections, which differ between two
people in one direction. Only a good start finds those two: spectral clustering of the frames gives it.
"""

from dataclasses import replace

import numpy as np

from binsep.audio.levels import smooth, windowed_sum
from binsep.diarisation.diffuseness import diffuseness, reverberance
from binsep.diarisation.features import weigh_classes
from binsep.diarisation.hearing import Heard
from binsep.diarisation.observation import STRIDE, Observation
from binsep.diarisation.pruning import ChunkModel
from binsep.diarisation.tracks import Sounds
from binsep.engine.cacgmm import Trainer, Training, Units
from binsep.engine.hermitian import as_covariances, delayed
from binsep.engine.tdoa import class_delays
from binsep.enhancement.dereverberation import dereverberate, taps_for

PURE = 0.9  # the purity from which no other classes are worth the time
LIKELY = 0.25  # the probability of two talkers from which they are
SIMPLER = 0.02  # the purity that it is worth to have no classes to group
TRAINER = Trainer(prior_strength=5.0, bandwidth=200.0)
REFITS, HALVINGS = 4, 14  # iterations
EXPONENT = 0.65  # of a frame's shares, which are its next prior
STEADY_BAND = 4000.0  # Hz: above, the least movement changes the reflections
APART = 3  # frames: nearer ones share their samples, and their reverberation
START_BANDWIDTH = 200.0  # Hz


def may_be_two(sounds: Sounds, wanted: int | None) -> bool:
    """Return whether a chunk may hold two talkers whom its classes part poorly."""
    return sounds.purity < PURE and (wanted == 2 if wanted else sounds.counts[2] > LIKELY)


def are_better(halves: Sounds, classes: Sounds, wanted: int | None) -> bool:
    """Return whether halves part two talkers better. Those that are taken for one person only seem pure."""
    bar = classes.purity - SIMPLER * (len(classes.sources) > len(halves.sources))
    return halves.purity > bar and (bool(wanted) or halves.counts[2:].sum() > 0.5)


def halved(seen: Observation, spectra: np.ndarray, model: ChunkModel, heard: Heard) -> ChunkModel:
    """Return the model of `(2, freqs, frames)` spectra whose first two classes stand for all the speech."""
    units, speech = seen.units, np.average(heard.speech, axis=1, weights=heard.amounts)
    crowded = np.flatnonzero(speech >= min(0.5, speech.max()))
    if amount := diffuseness([seen.incoherence]) * reverberance([seen.asymmetry]):
        drier = dereverberate(spectra, passes=1, taps=taps_for(spectra.shape[2]) / 2, amount=amount)
        units = replace(
            Units.observe(drier[..., ::STRIDE], units.frequencies, seen.onsets), weights=units.weights
        )
    close = _fit(units, model.fit.covariances, model.delays, REFITS, seen.max_delay)
    start = _two_starts(units, close.expectation.posteriors[crowded].sum(axis=0), seen.max_delay)
    covariances = np.concatenate([start, np.delete(close.covariances, crowded, axis=1)], axis=1)
    # The delays are fitted too, since at the start both halves have the louder one's.
    _, delays, fit, _ = _fit(units, covariances, None, HALVINGS, seen.max_delay)
    return ChunkModel(fit, delays, weigh_classes(seen, fit, delays)[1])


def _two_starts(units: Units, mask: np.ndarray, max_delay: float) -> np.ndarray:
    """Return `(freqs, 2, 4)` covariances of the frames on either side of a `(freqs, frames)` mask's class."""
    frequencies, points = units.frequencies, units.points[..., : units.frames]
    weights, steady = units.weights[:, : units.frames] * mask, frequencies < STEADY_BAND
    sides = sides_of(points[steady], weights[steady])
    own = weights[..., None] * np.stack([1 + np.tanh(sides), 1 - np.tanh(sides)], axis=1) / 2
    occupancy = own.sum(axis=1, dtype=float)[..., None]
    sums = np.concatenate([occupancy, (points @ own).mT, occupancy], axis=2)
    delays = class_delays(sums, frequencies[1], max_delay)
    scatter, reach = sums[..., :4] / (occupancy + 3), round(START_BANDWIDTH / 2 / frequencies[1])
    scatter[..., 0] = 1
    pooled = windowed_sum(windowed_sum(delayed(scatter, frequencies, -delays), reach), reach)
    return as_covariances(scatter + delayed(pooled / pooled[..., :1], frequencies, delays))


def sides_of(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the `(frames,)` leading eigenvector of the frames' likeness, at unit variance.

    The `(freqs, 3, frames)` points count by their `(freqs, frames)` weights.
    """
    mean = points @ weights[..., None] / (weights.sum(axis=1)[:, None, None] + np.float32(1e-6))
    sizes, frames = np.linalg.norm(weights, axis=0), np.arange(weights.shape[1])
    offsets = ((points - mean) * weights[:, None]).reshape(-1, len(frames)) / (
        sizes + 0.3 * sizes.mean() + 1e-9
    )
    _, vectors = np.linalg.eigh(offsets.T @ offsets * (np.abs(frames[:, None] - frames) >= APART))
    return vectors[:, -1] * len(frames) ** 0.5


def _fit(
    units: Units, covariances: np.ndarray, delays: np.ndarray | None, iterations: int, max_delay: float
) -> Training:
    def next_priors(shares: np.ndarray) -> np.ndarray:
        local = smooth(shares.swapaxes(0, 1), across_bins=0.25, across_frames=0).swapaxes(0, 1)
        return (local + np.float32(1e-3)) ** np.float32(EXPONENT)

    return TRAINER.fit(
        units,
        covariances,
        np.ones(1),
        iterations=iterations,
        next_priors=next_priors,
        held={},
        delays=delays,
        max_delay=max_delay,
        losses=True,
        posteriors=True,
    )
