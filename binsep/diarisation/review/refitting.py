"""Fit a clip's cACGMM again, more closely than the survey can afford to, and try it with two talkers.

The survey's covariances are smooth over frequency, so they show a direction. These are fitted to the
dereverberated sound and nearly bin by bin, so they also show the early reflections, which differ between two
people in one direction. Only a good start finds those two: spectral clustering of the frames gives it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.audio.levels import smooth, windowed_sum
from binsep.diarisation.features import weigh_classes
from binsep.diarisation.local_sources import LocalSource, classes_for, local_sources_of
from binsep.diarisation.observation import STRIDE, Observation
from binsep.diarisation.pruning import ChunkModel
from binsep.engine.cacgmm import Trainer, Training, Units
from binsep.engine.hermitian import as_covariances, delayed
from binsep.engine.tdoa import class_delays
from binsep.refinement.dereverberation import dereverberate, taps_for
from binsep.refinement.harmonics import favour_harmonics
from binsep.refinement.smoothing import smooth_cepstra

TRAINER = Trainer(prior_strength=5.0, bandwidth=200.0)
REFITS, HALVINGS = 8, 14  # iterations
EXPONENT = 0.65  # of a frame's shares, which are its next prior
STEADY_BAND = 4000.0  # Hz: above, the least movement changes the reflections
APART = 3  # frames: nearer ones share their samples, and their reverberation
START_BANDWIDTH = 200.0  # Hz


class Clip(NamedTuple):
    """A chunk as `Diariser.survey` got it, and the largest delay to look for."""

    spectra: np.ndarray
    frequencies: np.ndarray
    times: np.ndarray
    scale: float
    max_delay: float


def dereverberated(seen: Observation, spectra: np.ndarray, amount: float) -> Observation:
    """Return an observation whose units have lost that share of their reverberation, at the same weights."""
    if not amount:
        return seen
    drier = dereverberate(spectra, passes=1, taps=taps_for(spectra.shape[2]) / 2, amount=amount)[
        ..., ::STRIDE
    ]
    units = replace(Units.observe(drier, seen.units.frequencies, seen.onsets), weights=seen.units.weights)
    return replace(seen, units=units, voicing=replace(seen.voicing, level=total_power(drier)))


def refit(seen: Observation, sources: list[LocalSource]) -> Training:
    """Return the close fit of a class for each source, and of the garbage class."""
    covariances, delays = classes_for(sources, seen.units.frequencies)
    return fit_closely(seen, np.concatenate([covariances, seen.diffuse[:, None]], axis=1), delays, REFITS)


def halve(seen: Observation, model: Training, voices: int) -> Training:
    """Return the fit in which two classes stand for the model's first `voices`."""
    units, frequencies = seen.units, seen.units.frequencies
    points = units.points[..., : units.frames]
    weights = units.weights[:, : units.frames] * model.expectation.posteriors[:voices].sum(axis=0)
    steady = frequencies < STEADY_BAND
    sides = sides_of(points[steady], weights[steady])
    own = weights[..., None] * np.stack([1 + np.tanh(sides), 1 - np.tanh(sides)], axis=1) / 2
    occupancy = own.sum(axis=1, dtype=float)[..., None]
    sums = np.concatenate([occupancy, (points @ own).mT, occupancy], axis=2)
    delays = class_delays(sums, frequencies[1], seen.max_delay)
    scatter, reach = sums[..., :4] / (occupancy + 3), round(START_BANDWIDTH / 2 / frequencies[1])
    scatter[..., 0] = 1
    pooled = windowed_sum(windowed_sum(delayed(scatter, frequencies, -delays), reach), reach)
    start = as_covariances(scatter + delayed(pooled / pooled[..., :1], frequencies, delays))
    covariances = np.concatenate([start, model.covariances[:, voices:]], axis=1)
    # No delays are given: at the start, both halves have the louder one's.
    return fit_closely(seen, covariances, None, HALVINGS)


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


def sources_of(seen: Observation, model: Training, voices: int, scale: float) -> list[LocalSource]:
    """Return a model's local sources. Its masks first get what the second half knows of speech."""
    fit, frequencies = model.expectation, seen.units.frequencies
    heard = fit.posteriors[:-1] + np.float32(1e-12)
    total = heard.sum(axis=0)
    heard /= total
    masks = smooth_cepstra(heard, frequencies[-1])
    favour_harmonics(masks, heard, seen.voicing.level, frequencies, voices)
    refined = replace(
        fit, posteriors=np.concatenate([masks * (total / masks.sum(axis=0)), fit.posteriors[-1:]])
    )
    features = weigh_classes(seen, fit, model.delays)[1]
    return local_sources_of(0, seen, ChunkModel(refined, model.delays, features), scale)


def fit_closely(
    seen: Observation, covariances: np.ndarray, delays: np.ndarray | None, iterations: int
) -> Training:
    """Fit the classes nearly bin by bin, from those covariances. Delays of None are fitted too."""

    def next_priors(shares: np.ndarray) -> np.ndarray:
        local = smooth(shares.swapaxes(0, 1), across_bins=0.25, across_frames=0).swapaxes(0, 1)
        return (local + np.float32(1e-3)) ** np.float32(EXPONENT)

    return TRAINER.fit(
        seen.units,
        covariances,
        np.ones(1),
        iterations=iterations,
        next_priors=next_priors,
        held={},
        delays=delays,
        max_delay=seen.max_delay,
        losses=True,
        posteriors=True,
    )
