"""Harmonic combs, against which a spectrum's fine structure is matched to find its pitch."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from binsep.audio.levels import windowed_sum

PITCHES = np.geomspace(65, 420, 160)  # Hz
HARMONIC_BAND = (75.0, 1875.0)  # Hz
ENVELOPE_REACH = 125.0  # Hz


class Combs(NamedTuple):
    """The combs of all `PITCHES`, for one spacing of bins.

    Attributes:
        rows: The bins in which harmonics are sought.
        low: Those, and the bins around them that their envelope needs.
        fine: `(rows, low)` takes the envelope out of a spectrum, and tapers it.
        templates: `(pitches, rows)` of unit length.
        likeness: `(pitches, pitches)` their inner products.
        teeth: `(low, pitches)` from 1 at a harmonic to -1 between two, and below the first.
    """

    rows: slice
    low: slice
    fine: np.ndarray
    templates: np.ndarray
    likeness: np.ndarray
    teeth: np.ndarray

    def match(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `(..., pitches, frames)` scores of compressed `(..., low, frames)` spectra.

        With them comes the `(..., frames)` length of the fine structure, which no score can exceed.
        """
        fine = self.fine @ spectra
        return self.templates @ fine, np.sqrt(np.einsum("...ft,...ft->...t", fine, fine))


def combs_for(frequencies: np.ndarray) -> Combs:
    """Return the combs for `(freqs,)` Hz, evenly spaced from 0."""
    return _combs(float(frequencies[1]), len(frequencies))


@lru_cache(8)
def _combs(spacing: float, freqs: int) -> Combs:
    first, stop = map(int, np.searchsorted(np.arange(freqs) * spacing, HARMONIC_BAND))
    reach = round(ENVELOPE_REACH / spacing)
    identity = np.eye(min(stop + 2 * reach, freqs))
    envelope = windowed_sum(windowed_sum(identity, reach), reach)
    fine = (identity - envelope / envelope.sum(axis=1, keepdims=True))[first:stop]
    frequencies, pitches = np.arange(len(identity)) * spacing, PITCHES[:, None]
    waves = np.cos(2 * np.pi * frequencies / pitches)
    taper = np.sqrt(np.minimum(1, 700 / frequencies[first:stop]))
    templates = (waves * (frequencies > 0.6 * pitches))[:, first:stop] * taper
    templates /= np.linalg.norm(templates, axis=1, keepdims=True) + 1e-9
    teeth = np.where(frequencies > pitches / 2, waves, -1).T
    matrices = (
        part.astype(np.float32) for part in (taper[:, None] * fine, templates, templates @ templates.T, teeth)
    )
    return Combs(slice(first, stop), slice(len(identity)), *matrices)
