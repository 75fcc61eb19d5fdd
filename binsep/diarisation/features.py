"""The evidence that a class of the model is a source of its own, and that it is a voice.

Each is a sum of a few measured features, in log-odds. The factors are calibrated on scenes whose talkers are
known, so that the count's confidence can be read as a probability.
"""

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.diarisation.observation import PANS, Observation
from binsep.diarisation.room import roominess
from binsep.diarisation.seeds import DELAY_CHANCE, DELAY_MARGIN
from binsep.diarisation.voices import COARSEST_SPACING, mask_pitches
from binsep.engine.cacgmm import Expectation
from binsep.engine.hermitian import whitened
from binsep.engine.parameters import DELAY_STEP

# A factor for each sign, and then a constant.
BY_COVARIANCE = np.array([1.0, 4.1, 9.2, 1.05, 2.1])  # peaks, unlikeness, hold, and any telling gain
BY_DELAY = np.array([0.9, 1.7, 0.6, 0.5, -3.2, 2.8])  # peaks, unlikeness, gain, relative gain, remoteness
BY_PITCH = np.array([-18.0, 0.3])  # unison with a class that has a better claim
VOICE = np.array([52.0, 20.0, 8.0, 1.2, -14.8])  # harmonicity, salience, onsets, loudness
FOCUSED = 0.3  # a squared length of the mean direction that chance stays under
VAGUENESS = 12.0  # the factor on any shortfall
OVERLAPS = 1.0  # with no room, the units in which two talkers meet can pass for a third
CODED = 3.0  # what a codec has moved to the centre is a faint voice too
NEAR_DELAY = 0.001  # seconds
SECOND = 25  # frames
LOUD_BAND = 4000.0  # Hz


def likeness(points: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
    """Return `(classes, classes)` cosines between `(freqs, classes, 3)` points, in bins that both occupy."""
    weights = occupancy / (occupancy + 3)
    weighted = (points * weights[..., None]).swapaxes(0, 1).reshape(points.shape[1], -1)
    within = (np.einsum("fkp,fkp->fk", points, points) * weights).T @ weights
    return weighted @ weighted.T / np.sqrt(within * within.T + 1e-12)


def weigh_classes(seen: Observation, fit: Expectation, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each class's likeness to those with a better claim, and its log-odds of being a source."""
    scores, points = _own_scores(seen, fit, delays), whitened(fit.covariances[:, :-1], seen.diffuse)
    alike = _likeness_to_better(fit, scores, points)
    return alike, _distinctness(seen, fit, _distinctness_features(seen, fit, delays, scores, alike), points)


def _likeness_to_better(fit: Expectation, scores: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    """Return `(sources, sources)`: each class's likeness to those with a better claim, and -1 to the others.

    A class's claim is the sound that it holds, and how much direct sound comes from its place.
    """
    direct = np.max([np.maximum(own - DELAY_CHANCE, 0).sum(axis=0) for own in scores], axis=0)
    covariances, occupancy = fit.covariances[:, :-1], fit.sums[:, :-1, 4]
    direct *= (np.hypot(covariances[..., 2], covariances[..., 3]) / covariances[..., 0] * occupancy).sum(
        axis=0
    )
    direct /= occupancy.sum(axis=0) + 1e-9  # a class in one channel alone has little claim to any delay
    ranks = np.argsort(np.argsort(fit.sums[:, :-1, 4].sum(axis=0) * (direct + 0.1 * direct.max() + 1) ** 2))
    return np.where(ranks > ranks[:, None], np.maximum(likeness(points, occupancy), -0.2), -1)


def _own_scores(seen: Observation, fit: Expectation, delays: np.ndarray) -> list[np.ndarray]:
    """Return the `(frames, sources)` scores of the classes' delays, and of their pans."""
    across, along, aside = fit.covariances[:, :-1, 1:].T
    weights = fit.sums[:, :-1, 4].T / (np.sqrt(across**2 + along**2 + aside**2) + 1e-9)
    pans = np.arctan2((across * weights).sum(axis=1), (along * weights).sum(axis=1)) * PANS / (2 * np.pi)
    steps = delays / DELAY_STEP + seen.delay_scores.shape[1] // 2
    return [
        scores.T[(np.rint(columns).astype(int) + np.arange(-1, 2)[:, None]) % scores.shape[1]].max(axis=0).T
        for scores, columns in ((seen.delay_scores, steps), (seen.pan_scores, pans))
    ]


def _distinctness(
    seen: Observation, fit: Expectation, features: tuple[np.ndarray, np.ndarray], points: np.ndarray
) -> np.ndarray:
    """Return the `(sources,)` log-odds that no larger class accounts for each class.

    Either is enough: a covariance of its own that holds the sound for a while, or a delay of its own. Talkers
    at a coincident pair have only the first, and distant ones who all speak at once the second.
    """
    by_covariance, by_delay = features
    odds = np.logaddexp(_weigh(BY_COVARIANCE, by_covariance), _weigh(BY_DELAY, by_delay))
    occupancy = fit.sums[:, :-1, 4] + 1e-9
    focus = np.einsum("fkp,fkp,fk->k", points, points, occupancy) / occupancy.sum(axis=0)
    return (
        odds
        + VAGUENESS * np.log(np.clip(focus / FOCUSED, 1e-3, 1))
        - OVERLAPS * (1 - roominess([seen.incoherence]))
    )


def weigh_voices(seen: Observation, fit: Expectation, alike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `(sources,)` log-odds that each class is a voice, and what pitch adds to its distinctness.

    A voice in the background counts as a noise. `fit` has posteriors.
    """
    if seen.units.frequencies[1] > COARSEST_SPACING:
        return np.full(len(alike), np.inf), np.zeros(len(alike))
    pitches = mask_pitches(fit.posteriors[:-1], seen.onsets, seen.units.frequencies)
    features = np.array([pitches.harmonicity, *_voice_features(seen, fit)])
    unison = np.where(alike > -1, pitches.unison, 0).max(axis=1)
    return _weigh(VOICE, features) - CODED * (1 - seen.phase_kept), _weigh(BY_PITCH, unison[None])


def _weigh(factors: np.ndarray, features: np.ndarray) -> np.ndarray:
    return factors[:-1] @ features + factors[-1]


def _near_best(values: np.ndarray) -> np.ndarray:
    """Return the value that each row of `(sources, frames)` exceeds a thirtieth of the time."""
    return np.sort(values, axis=1)[:, int(0.97 * (values.shape[1] - 1))]


def _distinctness_features(
    seen: Observation, fit: Expectation, delays: np.ndarray, scores: list[np.ndarray], alike: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shares = fit.shares.sum(axis=0)[:, : seen.units.frames]
    # How often a frame would be much less likely without the class, against the clearest class.
    standing_out = fit.losses[:-1, : seen.units.frames] / np.sqrt(shares.sum(axis=0) + 5) - 0.5
    peaks = np.sqrt(np.maximum(standing_out, 0)).sum(axis=1)
    peaks = np.log((peaks + 0.5) / (peaks.max() + 5))
    # Its share of the sound in its best seconds.
    seconds = windowed_sum(shares.T, SECOND // 2).T
    hold = _near_best(seconds[:-1] / (seconds.sum(axis=0) + 0.2 * seconds.sum(axis=0).mean() + 1e-9))
    # How often its delay, or else its pan, fits a frame much better than that of any larger class.
    gains = np.max([_gains(own, alike > -1) for own in scores], axis=0)
    relative = np.log((gains + 0.5) / (gains.max() + 30))
    # Having no gain counts against a class only if the microphones give one to at least two.
    telling = min(np.sort(gains)[:-1].max(initial=0) / (0.03 * gains.max() + 5), 1)
    unlike = np.log(1.02 - alike.max(axis=1, initial=-0.2))
    # How far its delay lies beyond the others'. Among so many delays, chance favours a few.
    beyond = np.log(np.maximum(np.abs(delays) / (2 * max(abs(delays[gains.argmax()]), NEAR_DELAY)), 1))
    return (
        np.array([peaks, unlike, hold, telling * relative]),
        np.array([peaks, unlike, np.log(gains + 0.5), relative, beyond]),
    )


def _gains(own: np.ndarray, larger: np.ndarray) -> np.ndarray:
    """Return by how much each class's `(frames, sources)` scores beat those of the classes before it."""
    rivals = DELAY_MARGIN * (own[:, None] * larger).max(axis=2)
    return np.sqrt(np.maximum(own - np.maximum(rivals, DELAY_CHANCE), 0)).sum(axis=0)


def leading(seen: Observation, fit: Expectation) -> np.ndarray:
    """Return how far each class leads each frame, as `(sources, frames)` from 0 to 1."""
    shares = fit.shares.sum(axis=0)[:, : seen.units.frames]
    votes = (shares / (shares.sum(axis=0) + 1e-9)) ** 4
    return votes[:-1] / (votes[:-1].sum(axis=0) + 0.1 * votes[-1] + 1e-30)


def harmonic_shares(seen: Observation, fit: Expectation) -> tuple[np.ndarray, np.ndarray]:
    """Return each class's `(sources, frames)` share of the harmonics' onset amplitude, and the whole."""
    rows = seen.voicing.rows
    amplitude = np.sqrt(seen.units.weights[rows, : seen.units.frames] * seen.voicing.level[rows])
    total = amplitude.sum(axis=0) + 1e-9
    return np.einsum("kft,ft->kt", fit.posteriors[:-1, rows], amplitude) / total, total


def _voice_features(seen: Observation, fit: Expectation) -> np.ndarray:
    units, voicing = seen.units, seen.voicing
    weights, top = units.weights[:, : units.frames], np.searchsorted(units.frequencies, LOUD_BAND)

    def mean(values: np.ndarray, by: np.ndarray) -> np.ndarray:
        return by @ values / (by.sum(axis=1) + 1e-9)

    # How clear the pitch is where the class holds the harmonics.
    held, amplitude = harmonic_shares(seen, fit)
    salience = mean(voicing.salience, held**3 * np.sqrt(amplitude))
    # How sharply the frames that it leads set in.
    leads = leading(seen, fit) * weights.sum(axis=0)
    onsets = mean(np.einsum("ft,ft->t", weights, seen.onsets) / (weights.sum(axis=0) + 1e-9), leads)
    # How many bels its loud segments lie below the loudest class's.
    energy = np.einsum("kft,ft->kt", fit.posteriors[:-1, :top] ** 2, weights[:top] * voicing.level[:top])
    loudness = np.log10(_near_best(windowed_sum(energy.T, 3).T) + 1e-9)
    return np.array([salience, onsets, loudness - loudness.max()])
