"""Internal representations of sounds, and their similarity, after Huber and Kollmeier's PEMO-Q."""

import numpy as np
from scipy.signal import lfilter

from binsep.audio.resampling import resample
from binsep.evaluation.auditory.gammatone import centre_frequencies
from binsep.evaluation.auditory.periphery import FRAME_RATE, RATE, nerve_activity

_LOWEST, _HIGHEST = 50, 14_500  # Hz
_MODULATION_CUTOFF = 8  # Hz
_NOISE = 1e-3  # variance in model units: two representations flatter than this count as alike


def representation(signal: np.ndarray, rate: float) -> np.ndarray:
    """Return `(frames, channels, bands)` for `(samples, channels)` in units of the hearing threshold."""
    centres = centre_frequencies(_LOWEST, min(_HIGHEST, rate / 2))
    channels = resample(signal.astype(np.float32), rate, RATE).T
    activity = np.stack([nerve_activity(channel, centres) for channel in channels], axis=1)
    pole = np.exp(-2 * np.pi * _MODULATION_CUTOFF / FRAME_RATE)
    return lfilter([1 - pole], [1, -pole], activity, axis=0)


def whole_similarity(reference: np.ndarray, test: np.ndarray) -> float:
    """Return the correlation of two representations over all frames, channels and bands (PSM)."""
    return float(np.clip(_correlation(reference.ravel(), test.ravel()), 0, 1))


def momentary_similarity(reference: np.ndarray, test: np.ndarray) -> float:
    """Return the correlation within each frame, pooled so that loud and bad frames count most (PSMt)."""
    reference, test = reference.reshape(len(test), -1), test.reshape(len(test), -1)
    weights = np.maximum(test, 0).sum(axis=1) + np.finfo(float).tiny
    shortfall = np.sqrt(np.average((1 - _correlation(reference, test)) ** 2, weights=weights))
    return float(np.clip(1 - shortfall, 0, 1))


def _correlation(reference: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Correlate along the last axis, after halving what `test` lacks: a loss disturbs less than a gain."""
    test = np.where(np.abs(test) < np.abs(reference), (reference + test) / 2, test)
    x, y = (values - values.mean(axis=-1, keepdims=True) for values in (reference, test))
    return (np.vecdot(x, y) + _NOISE) / np.sqrt((np.vecdot(x, x) + _NOISE) * (np.vecdot(y, y) + _NOISE))
