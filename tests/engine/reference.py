"""Algorithm 1 of Alinaghi et al. (2014) as it is printed: slow, in float64, with whole arrays.

It shares no code with the engine, only the guards that the paper leaves open: variance floors, a floor on
the delay weights, and a weak prior for components that nothing occupies.
"""

import numpy as np
from scipy.special import logsumexp

from binsep.engine.kernels import (
    ILD_VARIANCE_FLOOR,
    IPD_VARIANCE_FLOOR,
    MIXING_VARIANCE_FLOOR,
    PRIOR_STRENGTH,
)
from binsep.engine.updates import WEIGHT_FLOOR


def log_normal(x, mean, variance):
    return -((x - mean) ** 2) / (2 * variance) - np.log(2 * np.pi * variance) / 2


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def whitened(spectra, whitening="scaled"):
    """Eqs. 6 and 8: (freqs, frames, 2)."""
    x = unit(spectra.transpose(1, 2, 0))
    values, vectors = np.linalg.eigh(np.einsum("fmi,fmj->fij", x, x.conj()) / x.shape[1])
    return unit(
        np.einsum("fij,fmi->fmj", vectors.conj(), x)
        / (np.sqrt(values)[:, None] if whitening == "scaled" else 1)
    )


def distance(z, a):
    """The squared distance in eq. 9: (classes, freqs, frames)."""
    projection = np.einsum("ifk,fmk->ifm", a.conj(), z)[..., None] * a[:, :, None]
    return (np.abs(z - projection) ** 2).sum(axis=-1)


def fit_gaussian(x, nu, mean, variance, floor):
    """Eqs. 18 and 19, or 20 and 21, over the last axis."""
    total = nu.sum(-1, keepdims=True) + PRIOR_STRENGTH
    new_mean = ((nu * x).sum(-1, keepdims=True) + PRIOR_STRENGTH * mean) / total
    squares = (nu * (x - new_mean) ** 2).sum(-1, keepdims=True) + PRIOR_STRENGTH * (
        variance + (mean - new_mean) ** 2
    )
    return new_mean, np.maximum(squares / total, floor)


def fit_mixing_vectors(z, masks):
    """Eqs. 22 to 24."""
    correlation = np.einsum("ifm,fmk,fml->ifkl", masks, z, z.conj())
    a = np.linalg.eigh(correlation)[1][..., -1]
    gamma2 = ((masks * distance(z, a)).sum(-1) + PRIOR_STRENGTH) / (masks.sum(-1) + PRIOR_STRENGTH)
    return a, np.maximum(gamma2, MIXING_VARIANCE_FLOOR)[..., None]


def log_mixing_likelihood(z, a, gamma2):
    """Eq. 9."""
    return -distance(z, a) / gamma2 - np.log(np.pi * gamma2)


def over_bins(parameter):
    return parameter.mean(axis=-2, keepdims=True)


def algorithm_1(
    spectra, frequencies, delays, *, weights, ild_mode, ipd_mode, garbage, iterations=16, whitening="scaled"
):
    """Return masks (classes, freqs, frames) and the log-likelihoods. Axes below: i, τ, f, m."""
    w_p, w_l, w_b = weights
    tau = np.arange(-15, 15.5, 0.5)  # samples at 16 kHz
    alpha = 20 * np.log10(np.abs(spectra[0] / spectra[1]))  # (11)
    phi = np.angle(spectra[0] / spectra[1])  # (12)
    residual = np.angle(np.exp(1j * (phi - 2 * np.pi * frequencies[:, None] * tau[:, None, None] / 16_000)))
    z = whitened(spectra, whitening)

    offsets = tau - 16_000 * np.asarray(delays)[:, None]
    psi = np.exp(-(offsets**2) / 2) * (np.abs(offsets) < 5.01)
    sigma2 = np.ones(len(psi))
    if garbage:
        psi, sigma2 = np.vstack([psi, np.ones(len(tau))]), np.append(sigma2, 9.0)
    psi /= psi.sum(axis=1, keepdims=True) * len(psi)
    xi, sigma2, mu, eta2 = 0.0, sigma2[:, None, None, None], 0.0, 100.0
    used, log_p_b, log_likelihood = psi > 0, 0.0, []

    for rep in range(1, iterations + 1):
        log_p_p = log_normal(residual, xi, sigma2)  # (14)
        log_p_l = 0.0 if ild_mode == "fixed" else log_normal(alpha, mu, eta2)  # (13)
        others = np.broadcast_to(w_l * log_p_l + w_b * log_p_b, (len(psi), *phi.shape))
        log_psi = np.where(used, np.log(np.maximum(psi, WEIGHT_FLOOR)), -np.inf)
        terms = w_p * (log_psi[..., None, None] + log_p_p) + others[:, None]  # (33)
        evidence = logsumexp(terms, axis=(0, 1))
        log_likelihood.append(evidence.sum())  # (16)
        nu = np.exp(terms - evidence)  # (17)
        masks = nu.sum(axis=1)

        mu, eta2 = fit_gaussian(alpha, masks, mu, eta2, ILD_VARIANCE_FLOOR)
        if ild_mode == "independent":
            mu, eta2 = over_bins(mu), over_bins(eta2)
        xi, sigma2 = fit_gaussian(residual, nu, xi, sigma2, IPD_VARIANCE_FLOOR)
        if ipd_mode == "independent":
            xi, sigma2 = over_bins(xi), over_bins(sigma2)
        elif ipd_mode == "fixed":
            xi, sigma2 = 0.0, over_bins(sigma2 + xi**2)
        if rep >= 2:
            log_p_b = log_mixing_likelihood(z, *fit_mixing_vectors(z, masks))
        psi = nu.mean(axis=(2, 3))  # (25)
    return masks, np.array(log_likelihood)


def bin_wise_clustering(spectra, first_masks, iterations):
    """Sawada's first stage, from the masks of its first E step."""
    z, masks = whitened(spectra), first_masks
    for _ in range(iterations - 1):
        priors = masks.mean(axis=-1, keepdims=True)
        terms = np.log(priors) + log_mixing_likelihood(z, *fit_mixing_vectors(z, masks))
        masks = np.exp(terms - logsumexp(terms, axis=0))
    return masks
