"""The spatial evidence that a class of a chunk's cACGMM is a source of its own.

A weighted sum of it, `distinct`, orders the pruning. The pair network gets that and its parts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.diarisation.diffuseness import diffuseness
from binsep.diarisation.observation import PANS, Observation
from binsep.diarisation.seeds import DELAY_CHANCE, DELAY_MARGIN
from binsep.engine.cacgmm import Expectation
from binsep.engine.hermitian import whitened
from binsep.engine.parameters import DELAY_STEP

# A factor for each feature, and then a constant.
BY_COVARIANCE = {"peaks": 1.0, "unlikeness": 4.1, "hold": 9.2, "telling_gain": 1.05}, 2.1
BY_DELAY = {"peaks": 0.9, "unlikeness": 1.7, "gain": 0.6, "relative_gain": 0.5, "remoteness": -3.2}, 2.8
FOCUSED = 0.3  # a squared length of the mean direction that chance stays under
VAGUENESS = 12.0  # the factor on any shortfall
OVERLAPS = 1.0  # with no room, the units in which two talkers meet can pass for a third
UNSHARED = 0.02  # the coherence of a bleed that is 40 dB down
NEAR_DELAY = 0.001  # seconds
SECOND = 25  # frames


class View(NamedTuple):
    """A model as one pair of channels sees it, with the `(sources,)` delays there."""

    seen: Observation
    fit: Expectation
    delays: np.ndarray


def likeness(points: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
    """Return `(classes, classes)` cosines between `(freqs, classes, 3)` points, in bins that both occupy."""
    weights = occupancy / (occupancy + 3)
    weighted = (points * weights[..., None]).swapaxes(0, 1).reshape(points.shape[1], -1)
    within = (np.einsum("fkp,fkp->fk", points, points) * weights).T @ weights
    return weighted @ weighted.T / np.sqrt(within * within.T + 1e-12)


def weigh_classes(
    seen: Observation, fit: Expectation, delays: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return each class's likeness to those with a better claim, and its `(sources,)` features by name."""
    return weigh_views(seen, [View(seen, fit, delays)])


def weigh_views(seen: Observation, views: Sequence[View]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Do as `weigh_classes` does with the evidence of several pairs, whose scores add as in SRP-PHAT."""
    fit, occupancy = views[0].fit, views[0].fit.sums[:, :-1, 4] + 1e-9
    scores = [sum(own) / len(own) ** 0.5 for own in zip(*(_own_scores(*view) for view in views), strict=True)]
    points = [whitened(view.fit.covariances[:, :-1], view.seen.diffuse) for view in views]
    shown = [own * live[:, None] for own, live in zip(points, _live(views), strict=True)]
    alike = _likeness_to_better(views, scores, np.concatenate(shown, axis=2))
    features = _spatial_features(
        seen, fit, np.abs([view.delays for view in views]).max(axis=0), scores, alike
    )
    focus = np.max([np.einsum("fkp,fkp,fk->k", own, own, occupancy) for own in points], axis=0)
    features["focus"] = focus / occupancy.sum(axis=0)
    return alike, features | {"distinct": _distinctness(features, diffuseness([seen.incoherence]))}


def _live(views: Sequence[View]) -> np.ndarray:
    """Return `(views, sources)` flags, false at a pair with a muted microphone, where all look alike."""
    if len(views) == 1:
        return np.ones((1, views[0].delays.size), bool)
    live = np.median([_coherence(view.fit.covariances[:, :-1]) for view in views], axis=1) > UNSHARED
    return live | ~live.any(axis=0)


def _coherence(covariances: np.ndarray) -> np.ndarray:
    return np.hypot(covariances[..., 2], covariances[..., 3]) / covariances[..., 0]


def _likeness_to_better(views: Sequence[View], scores: list[np.ndarray], points: np.ndarray) -> np.ndarray:
    """Return `(sources, sources)`: each class's likeness to those with a better claim, and -1 to the others.

    A class's claim is the sound that it holds, and how much direct sound comes from its place.
    """
    direct = np.max([np.maximum(own - DELAY_CHANCE, 0).sum(axis=0) for own in scores], axis=0)
    covariances = np.array([view.fit.covariances[:, :-1] for view in views])
    occupancy = views[0].fit.sums[:, :-1, 4]
    coherence = _coherence(covariances).mean(axis=0)
    direct *= (coherence * occupancy).sum(axis=0)
    direct /= occupancy.sum(axis=0) + 1e-9  # a class in one channel alone has little claim to any delay
    ranks = np.argsort(np.argsort(occupancy.sum(axis=0) * (direct + 0.1 * direct.max() + 1) ** 2))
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


def _distinctness(features: dict[str, np.ndarray], room: float) -> np.ndarray:
    """Return the `(sources,)` log-odds that no larger class accounts for each class.

    Either is enough: a covariance of its own that holds the sound for a while, or a delay of its own. Talkers
    at a coincident pair have only the first, and distant ones who all speak at once the second.
    """
    by_covariance, by_delay = (
        constant + sum(factor * features[name] for name, factor in factors.items())
        for factors, constant in (BY_COVARIANCE, BY_DELAY)
    )
    vagueness = VAGUENESS * np.log(np.clip(features["focus"] / FOCUSED, 1e-3, 1))
    return np.logaddexp(by_covariance, by_delay) + vagueness - OVERLAPS * (1 - room)


def near_best(values: np.ndarray) -> np.ndarray:
    """Return the value that each row of `(sources, frames)` exceeds a thirtieth of the time."""
    return np.sort(values, axis=1)[:, int(0.97 * (values.shape[1] - 1))]


def _spatial_features(
    seen: Observation, fit: Expectation, delays: np.ndarray, scores: list[np.ndarray], alike: np.ndarray
) -> dict[str, np.ndarray]:
    shares = fit.shares.sum(axis=0)[:, : seen.units.frames]
    # How often a frame would be much less likely without the class, against the clearest class.
    standing_out = fit.losses[:-1, : seen.units.frames] / np.sqrt(shares.sum(axis=0) + 5) - 0.5
    peaks = np.sqrt(np.maximum(standing_out, 0)).sum(axis=1)
    peaks = np.log((peaks + 0.5) / (peaks.max() + 5))
    # Its share of the sound in its best seconds.
    seconds = windowed_sum(shares.T, SECOND // 2).T
    hold = near_best(seconds[:-1] / (seconds.sum(axis=0) + 0.2 * seconds.sum(axis=0).mean() + 1e-9))
    # How often its delay, or else its pan, fits a frame much better than that of any larger class.
    gains = np.max([_gains(own, alike > -1) for own in scores], axis=0)
    relative = np.log((gains + 0.5) / (gains.max() + 30))
    # Having no gain counts against a class only if the microphones give one to at least two.
    telling = min(np.sort(gains)[:-1].max(initial=0) / (0.03 * gains.max() + 5), 1)
    unlike = np.log(1.02 - alike.max(axis=1, initial=-0.2))
    # How far its delay lies beyond the others'. Among so many delays, chance favours a few.
    beyond = np.log(np.maximum(np.abs(delays) / (2 * max(abs(delays[gains.argmax()]), NEAR_DELAY)), 1))
    return {
        "peaks": peaks,
        "unlikeness": unlike,
        "hold": hold,
        "gain": np.log(gains + 0.5),
        "relative_gain": relative,
        "telling_gain": telling * relative,
        "remoteness": beyond,
    }


def _gains(own: np.ndarray, larger: np.ndarray) -> np.ndarray:
    """Return by how much each class's `(frames, sources)` scores beat those of the classes before it."""
    rivals = DELAY_MARGIN * (own[:, None] * larger).max(axis=2)
    return np.sqrt(np.maximum(own - np.maximum(rivals, DELAY_CHANCE), 0)).sum(axis=0)
