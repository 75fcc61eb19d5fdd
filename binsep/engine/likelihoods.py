"""The terms of eq. 33 one cue at a time, for study. The EM's kernels only ever hold their weighted sum."""

from dataclasses import dataclass

import numpy as np

from binsep.engine.config import BINAURAL_ITERATIONS, EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import ipd_terms, scratch_for
from binsep.engine.lanes import padded
from binsep.engine.packing import PRIOR_FLOOR, packed_cues, packed_model
from binsep.engine.parameters import Parameters

CUES = ("ipd", "ild", "mixing_vector")


@dataclass(frozen=True)
class Likelihoods:
    """What an E step worked from. `prior` is any `(classes, freqs, frames)` factors on the classes' terms."""

    cues: Cues
    model: Parameters
    config: EngineConfig
    prior: np.ndarray | None
    tabulating: bool

    def by_cue(self) -> dict[str, np.ndarray]:
        """Return each cue's `(classes, freqs, frames)` log-likelihood, before its weight."""
        return dict(zip(CUES, (self._ipd(), self._ild(), self._mixing_vector()), strict=True))

    def weights(self) -> dict[str, np.ndarray]:
        """Return each cue's `(freqs, 1)` weight."""
        weights = self.config.cue_weights(BINAURAL_ITERATIONS, self.cues.frequencies)
        return {cue: weights[:, [index]] for index, cue in enumerate(CUES)}

    def log_priors(self) -> np.ndarray:
        """Return the `(classes, freqs, frames)` rest of eq. 33."""
        psi, weight = self.model.delay_weights, self.config.weights[0]
        # With no weight on the IPD, each of a class's delays adds a term of 1.
        rest = (weight * np.log(psi.sum(axis=1)) if weight else np.log((psi > 0).sum(axis=1)))[:, None, None]
        if self.config.bin_wise:
            rest = rest + np.log(self.model.bin_priors.T[..., None])
        if self.prior is not None:
            rest = rest + np.log(np.maximum(self.prior, PRIOR_FLOOR))
        return np.broadcast_to(rest, (len(psi), *self.cues.ipd.shape))

    def _ipd(self) -> np.ndarray:
        """Eq. 14 over a class's delays, by the E step's own arithmetic and tables."""
        model, (freqs, frames) = packed_model(self.model, self.config), self.cues.ipd.shape
        weight = self.config.weights[0] or 1.0
        bits = np.empty((len(self.model.delay_weights), freqs, padded(frames)), np.float32)
        ipd_terms(
            packed_cues(self.cues, None), model, weight, self.tabulating, scratch_for(model, frames), bits
        )
        return (
            bits[..., :frames] * (np.log(2) / weight)
            - np.log(self.model.delay_weights.sum(axis=1))[:, None, None]
        )

    def _ild(self) -> np.ndarray:
        """Eq. 13."""
        mean, variance = self.model.ild_mean.T[..., None], self.model.ild_variance.T[..., None]
        return -((self.cues.ild - mean) ** 2) / (2 * variance) - np.log(2 * np.pi * variance) / 2

    def _mixing_vector(self) -> np.ndarray:
        """Eq. 9, whose distance is half the chord between two points on the sphere."""
        directions, variance = (
            self.model.mixing_direction.swapaxes(0, 1),
            self.model.mixing_variance.T[..., None],
        )
        chords = np.array([((self.cues.directions - own[..., None]) ** 2).sum(axis=1) for own in directions])
        return -chords / (4 * variance) - np.log(np.pi * variance)
