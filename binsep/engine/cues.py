"""The three cues at every time-frequency unit (section II)."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.levels import SILENCE, power
from binsep.engine.config import Whitening

MAX_ILD = 60.0  # dB: a source panned to one side has no finite level difference
WHITENING_FLOOR = 1e-6  # keeps whitening finite where a bin holds one direction only


@dataclass(frozen=True)
class Cues:
    """What the engine observes. Every array over units is float32.

    Attributes:
        frequencies: `(freqs,)` Hz.
        ipd: `(freqs, frames)` phase of channel 0 over channel 1 in radians, eq. 12.
        ild: `(freqs, frames)` level of channel 0 over channel 1 in dB, eq. 11.
        directions: `(freqs, 3, frames)` the whitened unit vectors z of eq. 8, as points on the
            unit sphere (see `stokes`). The distance in eq. 9 is half the chord between two points.
        reliability: `(freqs, frames)` how much each unit counts in the fit: 0 where it is silent.
    """

    frequencies: np.ndarray
    ipd: np.ndarray
    ild: np.ndarray
    directions: np.ndarray
    reliability: np.ndarray


def stokes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return complex pairs, each `(freqs, frames)`, as unit vectors `(freqs, 3, frames)`.

    This drops just the pair's length and common phase, which say nothing of where it came from.
    """
    left_power, right_power, cross = power(left), power(right), 2 * left * right.conj()
    points = np.stack([left_power - right_power, cross.real, cross.imag], axis=1)
    points /= np.maximum(left_power + right_power, np.finfo(points.dtype).tiny)[:, None]
    return points


def _whitened_directions(left: np.ndarray, right: np.ndarray, audible: np.ndarray) -> np.ndarray:
    counts = np.maximum(audible.sum(axis=1), 1)
    mean = (stokes(left, right) * audible[:, None]).sum(axis=2, dtype=float) / counts[:, None]
    # The normalised vectors' covariance C is [[1 + x, y + iz], [y - iz, 1 - x]] / 2 for this mean,
    # and the inverse square root of a 2 x 2 matrix is a multiple of adj(C) + sqrt(det C) I.
    diagonal = 1 + np.sqrt(np.maximum(1 - (mean**2).sum(axis=1), WHITENING_FLOOR))
    top, bottom, corner = (
        entry.astype(np.complex64)[:, None]
        for entry in (diagonal - mean[:, 0], diagonal + mean[:, 0], mean[:, 1] + 1j * mean[:, 2])
    )
    return stokes(top * left - corner * right, bottom * right - corner.conj() * left)


def extract_cues(spectra: np.ndarray, frequencies: np.ndarray, whitening: Whitening = "scaled") -> Cues:
    """Return the cues of `(2, freqs, frames)` complex64 spectra whose level is near 1."""
    left, right = spectra
    left_power, right_power = power(spectra)
    floor = SILENCE * max(float((left_power + right_power).mean()), SILENCE)
    audible = left_power + right_power > floor
    audible[~spectra.imag.any(axis=(0, 2))] = False  # the real bins at 0 Hz and Nyquist have no phase
    ild = 10 * (np.log10(left_power + floor) - np.log10(right_power + floor))
    return Cues(
        frequencies=frequencies,
        ipd=np.angle(left * right.conj() + 0),  # adding 0 turns -0.0, whose angle is pi, into 0.0
        ild=ild.clip(-MAX_ILD, MAX_ILD),
        # A rotation changes no distance on the sphere, so there is no need to carry it out.
        directions=_whitened_directions(left, right, audible)
        if whitening == "scaled"
        else stokes(left, right),
        reliability=audible.astype(np.float32),
    )
