"""The engine's settings."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Mode = Literal["fixed", "independent", "dependent"]
MODES: tuple[Mode, ...] = ("fixed", "independent", "dependent")
Whitening = Literal["scaled", "rotation"]
WHITENINGS: tuple[Whitening, ...] = ("scaled", "rotation")
BINAURAL_ITERATIONS = 2  # before the mixing vectors join, which spares them the permutation problem


@dataclass(frozen=True)
class EngineConfig:
    """One configuration of Algorithm 1.

    Attributes:
        weights: W_P, W_L and W_B of eq. 33, for the IPD, ILD and mixing-vector log-likelihoods.
            With no weight on IPD or ILD, nothing ties the bins together: each has its own priors.
        ild_mode: The ILD model is "fixed" (of infinite variance, so unused), frequency-"independent"
            or frequency-"dependent" (section VII-A).
        ipd_mode: The same for the phase residual. "fixed" keeps its mean at zero and, as the
            paper fixes only the mean, fits one variance for all frequencies.
        garbage: Add a broad source that takes reverberation and noise.
        iterations: Number of E and M steps.
        whitening: Eq. 8 with each eigenvector "scaled" by 1/√eigenvalue, or as printed: a "rotation".
        ild_corner: Hz below which the ILD's weight falls in proportion to frequency, because a head
            hardly shadows long waves. At 0 the weight is the same in all bins, as in the paper.
        ipd_bandwidth: Hz over which the "fixed" IPD mode pools its variance. At 0 that is all bins.
        ild_pooled: Fit the "independent" ILD model to all units at once. The paper's mean of each bin's
            own variance leaves out how the level varies between bins, and so grows overconfident.
    """

    weights: tuple[float, float, float] = (0.8, 0.1, 0.5)
    ild_mode: Mode = "independent"
    ipd_mode: Mode = "independent"
    garbage: bool = True
    iterations: int = 16
    whitening: Whitening = "scaled"
    ild_corner: float = 0.0
    ipd_bandwidth: float = 0.0
    ild_pooled: bool = False

    @property
    def bin_wise(self) -> bool:
        """Whether mixing vectors are the only cue, as in Sawada's method."""
        return self.weights[0] == 0 and (self.weights[1] == 0 or self.ild_mode == "fixed")

    def cue_weights(self, iteration: int, frequencies: np.ndarray) -> np.ndarray:
        """Return the `(freqs, 4)` weights of the IPD, the ILD, the mixing vector and the bin's own prior."""
        weights = np.tile([*self.weights, float(self.bin_wise)], (len(frequencies), 1))
        if self.ild_mode == "fixed":
            weights[:, 1] = 0
        elif self.ild_corner:
            weights[:, 1] *= np.minimum(frequencies / self.ild_corner, 1)
        if iteration < BINAURAL_ITERATIONS and not self.bin_wise:
            weights[:, 2] = 0
        return weights
