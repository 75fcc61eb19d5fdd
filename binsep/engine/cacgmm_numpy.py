"""The E and M steps of `cacgmm` in plain NumPy, for any number of channels. Slow, and meant to be read.

Ito, Araki and Nakatani (2016): in M channels, a unit vector z of class k has the density
(M - 1)! / (2πᴹ det Bₖ) · (zᴴ Bₖ⁻¹ z)⁻ᴹ.
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.levels import windowed_sum


class Statistics(NamedTuple):
    """What an E step finds.

    Attributes:
        posteriors: `(classes, freqs, frames)`.
        scatter: `(freqs, classes, channels, channels)` sums of z zᴴ / (zᴴ B⁻¹ z), by posterior and weight.
        log_likelihood: In nats, relative to a uniform density of mixing vectors.
    """

    posteriors: np.ndarray
    scatter: np.ndarray
    log_likelihood: float


def unimodular(matrices: np.ndarray) -> np.ndarray:
    """Return `(..., channels, channels)` at a determinant of 1, since the density ignores their scale."""
    return matrices / np.linalg.det(matrices).real[..., None, None] ** (1 / matrices.shape[-1])


def expect(
    spectra: np.ndarray, weights: np.ndarray, covariances: np.ndarray, priors: np.ndarray
) -> Statistics:
    """Run the E step.

    Args:
        spectra: `(channels, freqs, frames)`.
        weights: `(freqs, frames)` how much each unit counts.
        covariances: `(freqs, classes, channels, channels)`.
        priors: Broadcasts to `(classes, freqs, frames)`, at any scale.
    """
    z = spectra / np.linalg.norm(spectra.astype(complex), axis=0)
    forms = np.einsum("ift,fkij,jft->kft", z.conj(), np.linalg.inv(unimodular(covariances)), z).real
    joint = priors / priors.sum(axis=0) / forms ** len(z)
    posteriors = joint / joint.sum(axis=0)
    scatter = np.einsum("kft,ift,jft->fkij", weights * posteriors / forms, z, z.conj())
    return Statistics(posteriors, scatter, float(np.sum(weights * np.log(joint.sum(axis=0)))))


def maximise(
    scatter: np.ndarray, covariances: np.ndarray, steering: np.ndarray, reach: int, prior_strength: np.ndarray
) -> np.ndarray:
    """Return the covariances after an M step, each drawn towards those of the neighbouring bins.

    Args:
        scatter, covariances: The E step's result, and the model that it ran on.
        steering: `(freqs, classes, channels)` phasors exp(-2πi f τ) of each class's delay τ in each channel.
        reach: Bins either side in each of the two box filters that pool the neighbours.
        prior_strength: `(classes,)` how many units the pooled neighbours are worth.
    """
    phases = steering[..., None] * steering[..., None, :].conj()
    aligned = np.ascontiguousarray(scatter / phases).view(float)
    pooled = unimodular(windowed_sum(windowed_sum(aligned, reach), reach).view(complex)) * phases
    # The neighbours are divided by tr(B⁻¹ ·), as each unit's z zᴴ is by zᴴ B⁻¹ z.
    forms = np.einsum("fkij,fkji->fk", np.linalg.inv(unimodular(covariances)), pooled).real
    return unimodular(scatter + (prior_strength / forms)[..., None, None] * pooled)
