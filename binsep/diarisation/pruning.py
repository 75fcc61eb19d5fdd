"""Propose a chunk's local sources: start with too many classes, and take out those that others account for.

The bar is low, since what is left is only a proposal: the pair network decides who is there. The model is
fitted again after every removal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsep.diarisation.features import weigh_classes
from binsep.diarisation.observation import Observation
from binsep.engine.cacgmm import Expectation, Trainer, as_covariances, expect

TRAINER = Trainer(prior_strength=100.0, bandwidth=1000.0)
EXPONENT = 0.8  # of a frame's shares, which are its next prior: at 1, early mistakes stick
ITERATIONS = 2  # after each removal
BARS, SECONDS = (-3.0, -2.0), (2.5, 5.0)  # log-odds of being distinct that a class needs, in so long a chunk
HOPELESS = -5.0  # log-odds below which classes go several at a time
GARBAGE_LOADING = 0.05  # the garbage class is the diffuse sound, this much broader, or it would take a talker
ALIKE = 0.6  # likeness at which a class is merged into another, and not just dropped


@dataclass(frozen=True)
class ChunkModel:
    """The classes that are left.

    Attributes:
        fit: With posteriors and losses. Its last class is the garbage class.
        delays: `(sources,)` seconds.
        features: `(sources,)` values by name. See `weigh_classes`.
    """

    fit: Expectation
    delays: np.ndarray
    features: dict[str, np.ndarray]


def prune(
    seen: Observation,
    seeds: np.ndarray,
    trainer: Trainer,
    *,
    shares: np.ndarray | None = None,
    weigh: Callable[..., tuple[np.ndarray, dict[str, np.ndarray]]] = weigh_classes,
) -> ChunkModel:
    """Fit `(freqs, seeds, 4)` covariances to a chunk, and return the classes that stand.

    `shares` is `(seeds + 1, padded frames)`: when they and the garbage class are heard, if that is known.
    """
    start = np.concatenate([seeds, seen.diffuse[:, None]], axis=1)
    fit, delays = _refit(trainer, seen, start, np.ones(1) if shares is None else priors_from(shares))
    while True:
        alike, features = weigh(seen, fit, delays)
        distinct = features["distinct"]
        worst = [int(k) for k in np.argsort(distinct)]
        if len(worst) == 1 or distinct[worst[0]] >= np.interp(np.ptp(seen.times), SECONDS, BARS):
            priors = priors_from(fit.shares.sum(axis=0))
            final = expect(seen.units, fit.covariances, priors, losses=True, posteriors=True)
            return ChunkModel(final, delays, features)
        removed = [k for k in worst if distinct[k] < HOPELESS][: len(worst) // 2] or worst[:1]
        fit, delays = _refit(trainer, seen, *_without(fit, removed, alike))


def priors_from(shares: np.ndarray) -> np.ndarray:
    """Return the next E step's class weights, given the `(classes, frames)` shares of the last."""
    shares = shares + np.float32(1e-3)
    return (shares / shares.sum(axis=0)) ** np.float32(EXPONENT)


def _refit(
    trainer: Trainer, seen: Observation, covariances: np.ndarray, priors: np.ndarray
) -> tuple[Expectation, np.ndarray]:
    """Return the model after some iterations, with its losses, and the sources' delays."""
    training = trainer.fit(
        seen.units,
        covariances,
        priors,
        iterations=ITERATIONS,
        next_priors=lambda shares: priors_from(shares.sum(axis=0)),
        held={-1: as_covariances(seen.diffuse, GARBAGE_LOADING)},
        max_delay=seen.max_delay,
        losses=True,
    )
    return replace(training.expectation, covariances=training.covariances), training.delays


def _without(fit: Expectation, removed: list[int], alike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances and priors without some classes, each merged into a larger one like it."""
    covariances, shares, scatter = fit.covariances.copy(), fit.shares.sum(axis=0), fit.sums[..., :-1].copy()
    for gone in sorted(removed, key=lambda k: -np.count_nonzero(alike[k] > -1)):  # an heir may go in its turn
        heir = alike[gone].argmax()
        if alike[gone, heir] > ALIKE:
            shares[heir] += shares[gone]
            scatter[:, heir] += scatter[:, gone]
            covariances[:, heir] = as_covariances(scatter[:, heir] + 5 * covariances[:, heir])
    return np.delete(covariances, removed, axis=1), priors_from(np.delete(shares, removed, axis=0))
