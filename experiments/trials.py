"""A mixture as an experiment describes it, and as a worker renders it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.problem import Problem
from binsep import scenes

RATE = 16_000


@dataclass(frozen=True)
class Trial:
    """The recipe of one mixture. Source 0 is the target, where there is one.

    Attributes:
        labels: The columns that name it in the results.
        dry: A `(samples,)` signal for each source.
        responses: A `(taps, 2)` impulse response for each source.
        snr: dB of the sources over white noise drawn for each channel, or None for no noise.
        seed: For the noise, and for whatever a method or a measure draws.
        anechoic, max_delay: What methods are told: see `baselines.Problem`.
    """

    labels: dict[str, Any]
    dry: tuple[np.ndarray, ...]
    responses: tuple[np.ndarray, ...]
    snr: float | None = None
    seed: int = 0
    anechoic: bool = False
    max_delay: float | None = None


@dataclass(frozen=True)
class Scene:
    """A trial's `(samples, 2)` mixture, `(sources, samples, 2)` images and `(sources, samples)` sources."""

    trial: Trial
    mixture: np.ndarray
    images: np.ndarray
    dry: np.ndarray

    def problem(self) -> Problem:
        """Return what a method is given, as copies that it cannot spoil for the next."""
        told: dict[str, Any] = {name: getattr(self.trial, name) for name in ("anechoic", "max_delay", "seed")}
        return Problem(self.mixture.copy(), RATE, len(self.dry), self.images.copy(), **told)


@dataclass(frozen=True)
class _NumberedPlaces:
    """A room whose positions are the numbers of its responses."""

    responses: tuple[np.ndarray, ...]
    rate: int = RATE

    def response(self, azimuth: float, distance: float | None = None) -> np.ndarray:
        return self.responses[int(azimuth)]


def render(trial: Trial) -> Scene:
    """Mix a trial."""
    places = range(len(trial.dry))
    mixed = scenes.mix(trial.dry, _NumberedPlaces(trial.responses), places, snr=trial.snr, seed=trial.seed)
    return Scene(trial, mixed.mixture, mixed.images, mixed.dry)
