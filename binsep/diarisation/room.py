"""How much room there is in a recording, and what its diffuse sound says of the microphones."""

from statistics import median

import numpy as np

from binsep.audio.levels import SILENCE, power, smooth

BAND = (300.0, 5000.0)  # Hz
ROOMY, DRY = -16.0, -20.0  # dB of incoherence: with more it is all room, and with less there is none
RING_BAND = (300.0, 4000.0)  # Hz
RING_LAGS = (2, 3)  # frames
RING_UNITS = 40_000  # more would take longer, and say the same
RINGING = (1.05, 1.25)  # the asymmetry of speech alone, and that at which dereverberating pays in full


def incoherence(spectra: np.ndarray, frequencies: np.ndarray, diffuse: np.ndarray) -> float:
    """Return in dB how far from one direction the sound is, where it is nearest to it.

    With no room and no noise, some units hold one talker alone and this is far below -20 dB. It is measured
    against the `(freqs, 4)` diffuse covariance, since close microphones look coherent in any room.
    """
    low, high = np.searchsorted(frequencies, BAND)
    band, reference = spectra[:, low:high], diffuse[low:high, :, None].astype(np.float32)
    powers = power(band)
    level = powers.sum(axis=0)
    scale = (level + np.float32(SILENCE)) ** -0.5  # so that one loud unit does not stand for its neighbours
    cross = band[0] * band[1].conj()
    products = np.stack([*powers, cross.real, cross.imag]) * scale
    products = smooth(
        smooth(products, across_bins=1 / 3, across_frames=1 / 3), across_bins=0, across_frames=1 / 3
    )
    left, right, real, imaginary = products[..., ::2]
    trace = reference[:, 0] * (left + right) - reference[:, 1] * (left - right) - 2 * reference[:, 2] * real
    spread = 4 * (left * right - real**2 - imaginary**2) / (trace**2 + np.float32(1e-30))
    loud = level[:, ::2] >= np.median(level[:, ::2], axis=1, keepdims=True)
    return float(10 * np.log10(max(np.quantile(spread[loud], 0.05), 1e-6)))


def roominess(incoherences: list[float]) -> float:
    """Return from 0 to 1 how much there is to dereverberate, for the chunks' incoherence in dB."""
    return min(max((median(incoherences or [ROOMY]) - DRY) / (ROOMY - DRY), 0.0), 1.0)


def asymmetry(spectra: np.ndarray, level: np.ndarray, frequencies: np.ndarray) -> float:
    """Return how much better the past predicts a unit than the future does. `level` is the units' power.

    Noise is as incoherent as a room, but only a room rings on after the sound. Without one this is near 1.
    """
    low, high = np.searchsorted(frequencies, RING_BAND)
    step = max(1, (high - low) * level.shape[1] // RING_UNITS)
    band = np.ascontiguousarray(spectra[:, low:high:step].swapaxes(0, 1))
    level = smooth(level[low:high], across_bins=1 / 3, across_frames=0)[::step, None]
    weights = 1 / (level + np.float32(1e-3) * level.mean(axis=2, keepdims=True) + np.float32(SILENCE))
    powers, weighted, conjugates = power(band), band * weights, band.conj()
    squares = powers * weights * weights

    def over_chance(predicted: slice, given: slice) -> float:
        scale = 1 / (weights[..., predicted] @ powers[..., given].mT + np.float32(1e-9))
        found = power(weighted[..., predicted] @ conjugates[..., given].mT)
        chance = squares[..., predicted] @ powers[..., given].mT
        return float((found * scale).sum() + 1e-9) / float((chance * scale).sum() + 1e-9)

    spans = [(slice(lag, None), slice(-lag)) for lag in RING_LAGS]
    return float(np.mean([over_chance(late, early) / over_chance(early, late) for late, early in spans]))


def ringing(asymmetries: list[float]) -> float:
    """Return from 0 to 1 how much of the chunks' incoherent sound is a room that can be predicted."""
    return float(np.interp(np.median(asymmetries or [np.inf]), RINGING, [0, 1]))


def aperture(diffuse: np.ndarray, spacing: float) -> float:
    """Return the seconds that sound takes between the microphones, from where its diffuse part decoheres.

    `diffuse` is the `(freqs, 4)` covariance, in bins `spacing` Hz apart.
    """
    coherent = np.cumprod(np.abs(diffuse[1:, 2]) > 0.3 * diffuse[1:, 0])
    return 0.38 / float(spacing * (coherent.sum() + 4))
