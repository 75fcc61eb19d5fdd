"""Find the sources in a chunk: start with too many, and take out those that the others account for.

The model is fitted again after every removal, so the last decisions are made on nearly final covariances.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from binsep.diarisation.features import weigh_classes, weigh_voices
from binsep.diarisation.observation import Observation
from binsep.diarisation.room import aperture
from binsep.engine.cacgmm import Expectation, Trainer, expect
from binsep.engine.hermitian import as_covariances

TRAINER = Trainer(prior_strength=100.0, bandwidth=1000.0)
EXPONENT = 0.8  # power of a frame's shares that is its next prior: at 1, early mistakes stick
FIRST_ITERATIONS = 2
HOPELESS = -5.0  # log-odds below which classes go several at a time
UNTHINKABLE = (-4.0, -2.5)  # log-odds below which one goes even if it was asked for, after so many seconds:
TELLING_SECONDS = (3.0, 8.0)  # the longer a talker has had to show, the less its absence is in doubt
SAME_DELAY = 55e-6  # seconds: a doubtful class this near a better one is more often a part of that talker
DISPERSION = 0.15  # of a delay, which adds to that: round a head, it varies with frequency
SPACED = (60e-6, 120e-6)  # seconds between microphones at which delays say nothing, and as much as ever
SURPLUS = 3.5  # log-odds that a voice needs when there are more than were asked for
TWIN = 0.8  # likeness above which it does too
BENEFIT = 1.5  # log-odds that a doubtful voice gains when the count is given, so that no noise ousts it
UNPROVEN = (3.0, 0.0)  # log-odds that it is forgiven for not sounding like a voice, after `TELLING_SECONDS`
DROWNED = 5.0  # log-odds that it gains if noises hold all of the sound
GARBAGE_LOADING = 0.05  # the garbage class is the diffuse sound, this much broader, or it would take a talker
ALIKE = 0.6  # likeness at which a class is merged into another, and not just dropped

Odds = TypeVar("Odds", float, np.ndarray)


@dataclass(frozen=True)
class ChunkModel:
    """The classes that are left.

    Attributes:
        fit: With posteriors. Its last class is the garbage class.
        delays: `(sources,)` seconds.
        distinct: `(sources,)` log-odds that each is a source of its own.
        voice: `(sources,)` log-odds that each is a voice.
        runner_up: The log-odds that the last class to be taken out was one more talker.
    """

    fit: Expectation
    delays: np.ndarray
    distinct: np.ndarray
    voice: np.ndarray
    runner_up: float


def claim(distinct: Odds, voice: Odds, seconds: float) -> Odds:
    """Return the log-odds that a source, heard for so long, is one of the talkers that were asked for."""
    unproven = np.interp(seconds, TELLING_SECONDS, UNPROVEN)
    return -np.logaddexp(-distinct - BENEFIT, -voice - unproven)


def prune(
    seen: Observation, seeds: np.ndarray, trainer: Trainer, *, wanted: int, any_sound: bool
) -> ChunkModel:
    """Fit `(freqs, seeds, 4)` covariances to a chunk, and return those that stand.

    Args:
        seen, seeds, trainer: The chunk, where to start, and what fits the model.
        wanted: Give doubtful voices the benefit of the doubt while there are no more than this.
        any_sound: Every source counts as a voice.
    """
    covariances = np.concatenate([seeds, seen.diffuse[:, None]], axis=1)
    fit, delays = _refit(trainer, seen, covariances, np.ones(1), FIRST_ITERATIONS)
    runner_up, seconds = HOPELESS, float(np.ptp(seen.times))
    unthinkable = np.interp(seconds, TELLING_SECONDS, UNTHINKABLE)
    while True:
        alike, distinct = weigh_classes(seen, fit, delays)
        worst = [int(k) for k in np.argsort(distinct)]
        removed = [k for k in worst if distinct[k] < HOPELESS][: max(len(worst) - wanted, 0) // 2]
        if not removed:
            full = expect(seen.units, fit.covariances, _priors(fit.shares.sum(axis=0)), posteriors=True)
            voice, by_pitch = weigh_voices(seen, full, alike)
            voice = np.full(len(voice), np.inf) if any_sound else voice
            distinct += by_pitch + _drowned(full, voice)
            claims = claim(distinct, voice, seconds)
            needed = [k for k in np.argsort(-claims)[:wanted] if alike[k].max() < TWIN]
            bars = SURPLUS * (voice > 0) * bool(np.count_nonzero(voice > 0) > wanted > 0)
            bars[needed] = unthinkable * _apart(seen, delays, alike)[needed]
            removed = [int(k) for k in np.argsort(distinct) if distinct[k] < bars[k]][:1]
            if not removed or len(worst) == 1:
                return ChunkModel(full, delays, distinct, voice, runner_up)
            runner_up = float(min(distinct[removed[0]], voice[removed[0]]))
        fit, delays = _refit(trainer, seen, *_without(fit, removed, alike), 2)


def _apart(seen: Observation, delays: np.ndarray, alike: np.ndarray) -> np.ndarray:
    """Return `(sources,)` from 0 to 1: how clearly each delay is not that of a class with a better claim."""
    near = np.exp(-(((delays[:, None] - delays) / (SAME_DELAY + DISPERSION * np.abs(delays))) ** 4))
    spaced = np.interp(aperture(seen.diffuse, seen.units.frequencies[1]), SPACED, [0, 1])
    return 1 - spaced * (near * (alike > -1)).max(axis=1)


def _drowned(fit: Expectation, voice: np.ndarray) -> np.ndarray:
    """Return the `(sources,)` log-odds that each voice is owed, since it was measured against the noises."""
    masses, voiced = fit.sums[:, :-1, 4].sum(axis=0), (1 + np.tanh(voice / 2)) / 2
    return DROWNED * voiced * (masses @ (1 - voiced)) / (masses.sum() + 1e-9)


def _priors(shares: np.ndarray) -> np.ndarray:
    shares = shares + np.float32(1e-3)
    return (shares / shares.sum(axis=0)) ** np.float32(EXPONENT)


def _refit(
    trainer: Trainer, seen: Observation, covariances: np.ndarray, priors: np.ndarray, iterations: int
) -> tuple[Expectation, np.ndarray]:
    """Return the model after so many iterations, with its losses, and the sources' delays."""
    training = trainer.fit(
        seen.units,
        covariances,
        priors,
        iterations=iterations,
        next_priors=lambda shares: _priors(shares.sum(axis=0)),
        held={-1: as_covariances(seen.diffuse, GARBAGE_LOADING)},
        max_delay=seen.max_delay,
        losses=True,
    )
    return replace(training.expectation, covariances=training.covariances), training.delays


def _without(fit: Expectation, removed: list[int], alike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances and priors without some classes, each merged into a larger one like it."""
    covariances, shares, scatter = fit.covariances.copy(), fit.shares.sum(axis=0), fit.sums[..., :4].copy()
    for gone in sorted(removed, key=lambda k: -np.count_nonzero(alike[k] > -1)):  # an heir may go in its turn
        heir = alike[gone].argmax()
        if alike[gone, heir] > ALIKE:
            shares[heir] += shares[gone]
            scatter[:, heir] += scatter[:, gone]
            covariances[:, heir] = as_covariances(scatter[:, heir] + 5 * covariances[:, heir])
    return np.delete(covariances, removed, axis=1), _priors(np.delete(shares, removed, axis=0))
