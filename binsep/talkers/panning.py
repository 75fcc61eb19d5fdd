"""Find talkers by their level alone, as a mixing desk or a coincident pair of microphones places them.

A panned talker is in phase, at the same level difference in every band. A head's level differences grow
with frequency, so they leave no peak that all the bands share.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.audio.levels import smooth
from binsep.engine.cues import MAX_ILD
from binsep.talkers.evidence import Evidence
from binsep.talkers.sighting import Sighting, span_of

BAND_EDGES = (100.0, 1000.0, 2200.0, 3800.0)  # Hz, all within reach of the lowest sample rate
PHASE_SPREAD = 0.015  # rad²
ONE_SIDED = 35.0  # dB, beyond which the weaker channel's phase means nothing
ANGLES = 91  # whole degrees
PEAK_REACH = 4  # degrees within which a peak is the highest
BASE_REACH = 12  # degrees over which the histogram's base is taken
PROMINENCE = 2.5  # how many times its base a peak must be
SLIGHT_SHARE = 0.01  # of the evidence, in one degree


def _around(histogram: np.ndarray, reach: int) -> np.ndarray:
    return sliding_window_view(np.pad(histogram, reach, mode="reflect"), 2 * reach + 1)


def find_pans(evidence: Evidence) -> list[Sighting]:
    """Return the levels at which in-phase sound piles up in every band, strongest first."""
    edges = np.searchsorted(evidence.frequencies, BAND_EDGES)
    rows = slice(edges[-1])
    angles = np.arctan(np.exp(evidence.ild[rows] * np.float32(np.log(10) / 20)))
    in_phase = np.exp((evidence.phasors[rows].real - 1) / PHASE_SPREAD)
    votes = evidence.onset[rows] * np.where(np.abs(evidence.ild[rows]) > ONE_SIDED, 1, in_phase)
    degrees = np.rint(np.degrees(angles)).astype(np.intp)
    shares = [
        np.bincount(degrees[a:b].ravel(), votes[a:b].ravel(), ANGLES) / (evidence.onset[a:b].sum() + 1e-9)
        for a, b in pairwise(edges)
    ]
    histogram = np.cbrt(smooth(np.array(shares), across_bins=0, across_frames=0.25).prod(axis=0))
    surplus = histogram - PROMINENCE * np.median(_around(histogram, BASE_REACH), axis=1)
    peaks = np.flatnonzero((surplus > 0) & (_around(histogram, PEAK_REACH).argmax(axis=1) == PEAK_REACH))
    sightings = []
    for peak in peaks[np.argsort(-surplus[peaks])]:
        own = votes * (np.abs(degrees - peak) <= 1)
        angle = float((own * angles).sum() / own.sum())
        level = float(np.clip(20 * np.log10(np.tan(angle)), -MAX_ILD, MAX_ILD))
        strength = float(surplus[peak] / (surplus[peaks].max() + SLIGHT_SHARE))
        sightings.append(Sighting(0.0, level, strength, panned=True, span=span_of(own.sum(axis=0))))
    return sightings
