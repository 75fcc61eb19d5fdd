"""Models of one source's cues, and the divergences between them: Alinaghi et al. (2014), section IV.

Every model is a function of a level ratio in dB and a phase difference, with frequency on the first axis.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from binsep.audio.stft import Framing
from experiments.trials import RATE, Scene

FRAMING = Framing.for_rate(RATE)
BINS = slice(4, -1)  # below 60 Hz there is no speech, and at the Nyquist frequency no phase
FREQUENCIES = FRAMING.frequencies(RATE)[BINS]
CUES = ("mv", "ipd", "ild")
KINDS = ("additive", "convolutive")
NOISE_SNR = 5  # dB: the level that the paper measured for room D's late reverberation
# Footnote 2's range.
LEVELS = np.linspace(-20, 20, 41)[None, :, None]
PHASES = np.linspace(-np.pi, np.pi, 65)[None, None, 1:]
_OMEGA = 2 * np.pi * FREQUENCIES[:, None] / RATE  # radians a sample
_DELAYS = np.arange(-15, 15.5, 0.5)
_OFFSETS = np.arange(-3, 3.5, 0.5)
_LOG_WEIGHTS = log_softmax(-(_OFFSETS**2) / 2)  # ψ is normal with variance 1, around the PHAT peak
_TINY = 1e-12


@dataclass(frozen=True)
class CueModel:
    """One source's parameters.

    Attributes:
        whitened: `(2, freqs, frames)` observations z (eq. 8).
        centroids, mv_variances: `(2, freqs)` a and `(freqs,)` gamma squared (eqs. 22 to 24).
        ild: `(2, freqs)` means and variances (eqs. 18 and 19).
        delays: `(delays,)` in samples.
        ipd: `(delays, 2, freqs)` means and variances of the phase residual (eqs. 20 and 21).
    """

    whitened: np.ndarray
    centroids: np.ndarray
    mv_variances: np.ndarray
    ild: np.ndarray
    delays: np.ndarray
    ipd: np.ndarray

    def averaged(self) -> "CueModel":
        """Return the model with ILD and IPD parameters that are the same at all frequencies."""
        ild, ipd = (
            np.broadcast_to(part.mean(axis=-1, keepdims=True), part.shape) for part in (self.ild, self.ipd)
        )
        return replace(self, ild=ild, ipd=ipd)

    def log_density(
        self, cue: str, levels: np.ndarray, phases: np.ndarray, bins: slice = slice(None)
    ) -> np.ndarray:
        """Return a cue's log density (eqs. 9, 13 and 14). "binaural" is the ILD and the IPD together."""
        if cue == "binaural":
            return self.log_density("ild", levels, phases, bins) + self.log_density(
                "ipd", levels, phases, bins
            )
        if cue == "ild":
            return _log_normal(levels, *self.ild[:, bins, None, None])
        if cue == "ipd":
            residuals = _wrap(phases - _OMEGA[bins, :, None] * self.delays[:, None, None, None])
            each = _log_normal(residuals, *self.ipd.swapaxes(0, 1)[..., bins, None, None])
            return logsumexp(each + _LOG_WEIGHTS[:, None, None, None], axis=0)
        angles = np.arctan(10 ** (levels / 20))
        first, second = self.centroids[:, bins, None, None].conj()
        along = np.abs(first * np.sin(angles) * np.exp(1j * phases) + second * np.cos(angles)) ** 2
        variances = self.mv_variances[bins, None, None]
        return -(1 - along) / variances - np.log(np.pi * variances)


def spectra_of(signals: np.ndarray) -> np.ndarray:
    """Return `(sources, 2, freqs, frames)` for `(sources, samples, 2)`."""
    return FRAMING.analyse(signals.swapaxes(1, 2))[:, :, BINS]


def ratios(pair: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the level ratio in dB and the phase difference of `(2, ...)` spectra (eqs. 11 and 12)."""
    first, second = np.abs(pair) + _TINY
    return 20 * np.log10(first / second), np.angle(pair[0] * pair[1].conj())


def fit_models(spectra: np.ndarray) -> list[CueModel]:
    """Fit each of `(sources, 2, freqs, frames)` alone. One whitening serves all, so that their z compare."""
    unit = _unit(spectra)
    values, vectors = np.linalg.eigh(np.einsum("sift,sjft->fij", unit, unit.conj()))
    whitening = vectors.conj().swapaxes(1, 2) / np.sqrt(np.maximum(values, _TINY))[..., None]
    whitened = _unit(np.einsum("fij,sjft->sift", whitening, unit))
    return [_fit(*source) for source in zip(spectra, whitened, strict=True)]


def divergence(first: CueModel, second: CueModel, cue: str) -> np.ndarray:
    """Return the KL divergence at each frequency (eqs. 30 to 32), each model normalised over the grid."""
    p, q = (log_softmax(model.log_density(cue, LEVELS, PHASES), axis=(1, 2)) for model in (first, second))
    return np.sum(np.exp(p) * (p - q), axis=(1, 2))


def between_sources(scene: Scene, _estimates: np.ndarray) -> dict[str, Any]:
    """Return Fig. 5: by how much mixing vectors tell two sources apart better than binaural cues do.

    The paper averages the binaural parameters over frequency. The `dependent` score does not.
    """
    first, second = fit_models(spectra_of(scene.images))
    mv, binaural = (divergence(first.averaged(), second.averaged(), cue) for cue in ("mv", "binaural"))
    lead = mv - binaural
    return {
        "mv": mv.mean(),
        "binaural": binaural.mean(),
        "binaural_dependent": divergence(first, second, "binaural").mean(),
        "lead_2_to_4_khz": lead[np.abs(FREQUENCIES - 3000) <= 1000].mean(),
        "lead": lead,
    }


def under_noise(scene: Scene, _estimates: np.ndarray) -> dict[str, Any]:
    """Return Table I. The scene's sources are: clean speech, the same in a room, and each ear's noise."""
    clean, reverberant, *ears = scene.images
    noise = np.sum(ears, axis=0)
    noisy = clean + noise * np.linalg.norm(clean) / np.linalg.norm(noise) * 10 ** (-NOISE_SNR / 20)
    reference, *degraded = fit_models(spectra_of(np.array([clean, noisy, reverberant])))
    scores = {}
    for cue, (kind, model) in product(CUES, zip(KINDS, degraded, strict=True)):
        scores[f"{cue}_{kind}"] = divergence(reference.averaged(), model.averaged(), cue).mean()
        scores[f"{cue}_{kind}_dependent"] = divergence(reference, model, cue).mean()
    return scores


def _fit(pair: np.ndarray, whitened: np.ndarray) -> CueModel:
    values, vectors = np.linalg.eigh(
        np.einsum("ift,jft->fij", whitened, whitened.conj()) / whitened.shape[-1]
    )
    levels, phases = ratios(pair)
    phat = (np.exp(1j * phases).sum(axis=1) @ np.exp(-1j * _OMEGA * _DELAYS)).real
    delays = _DELAYS[phat.argmax()] + _OFFSETS
    ipd = _moments(_wrap(phases - _OMEGA * delays[:, None, None]))
    return CueModel(
        whitened, vectors[..., -1].T, np.maximum(values[:, 0], _TINY), _moments(levels), delays, ipd
    )


def _moments(cue: np.ndarray) -> np.ndarray:
    return np.stack([cue.mean(axis=-1), cue.var(axis=-1) + _TINY], axis=-2)


def _unit(spectra: np.ndarray) -> np.ndarray:
    return spectra / np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), _TINY)


def _wrap(phases: np.ndarray) -> np.ndarray:
    return (phases + np.pi) % (2 * np.pi) - np.pi


def _log_normal(x: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -((x - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
