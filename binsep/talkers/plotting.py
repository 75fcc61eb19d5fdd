"""Bring the spots' moments into the tracker's terms: a place across the field, and a vector for a voice."""

import numpy as np

from binsep.talkers.room import aperture
from binsep.talkers.spots import OUTLINE, Spot
from binsep.talkers.tracking import Plots
from binsep.talkers.voices import PITCH_SPREAD

COINCIDENT = 100e-6  # seconds: microphones whose talkers' delays span less tell places by level
LEAST_COHERENCE = 0.2  # channels that share less tell places by level too
WIDEST_ANGLE = 2.0  # radians
ERROR = 0.035  # of a place that is heard alone
JITTER = 0.8  # the same, over the usual second difference of such places, if that is more
CLUTTER = 0.01  # the chance that such a moment is nobody's


def places_of(spots: list[Spot], diffuse: np.ndarray) -> np.ndarray:
    """Return each moment's place from about -1 to 1, spot after spot, given the diffuse signature."""
    delays, pans = (
        np.concatenate([getattr(spot.moments, name) for spot in spots]) for name in ("delays", "pans")
    )
    masses = [spot.moments.weights @ spot.moments.shares for spot in spots]
    low, high = np.quantile(
        [spot.delay for spot in spots], [0.03, 0.97], weights=masses, method="inverted_cdf"
    )
    coherence = np.average([spot.coherence for spot in spots], weights=masses)
    if coherence > LEAST_COHERENCE and max(high - low, 2 * abs(low), 2 * abs(high)) > COINCIDENT:
        return delays / max(aperture(diffuse, OUTLINE[1]), 1.15 * max(-low, high))
    # Seen from the diffuse sound, a talker lies the same way however much of the room comes with it.
    common = np.median(diffuse[:, 2] / diffuse[:, 0])
    across, along = pans[:, 0] * np.sqrt(1 - common**2), (pans[:, 1] - common) * np.copysign(1, common)
    return np.arctan2(across, along) / WIDEST_ANGLE


def voices_of(spots: list[Spot]) -> np.ndarray:
    """Return `(moments, 1 + cepstra)` pitch and timbre, centred, and white within a spot."""
    pitches, timbres = (
        np.concatenate([getattr(spot.moments, name) for spot in spots]) for name in ("pitches", "timbres")
    )
    deviations = np.concatenate([spot.moments.timbres - spot.moments.timbres.mean(axis=0) for spot in spots])
    scatter = deviations.T @ deviations + 10 * np.diag(timbres.var(axis=0) + 1e-6)
    whitening = np.linalg.inv(np.linalg.cholesky(scatter / (len(deviations) - len(spots) + 10)))
    return np.column_stack(
        [(pitches - np.log(150)) / PITCH_SPREAD, (timbres - timbres.mean(axis=0)) @ whitening.T]
    )


def plot(spots: list[Spot], diffuse: np.ndarray) -> tuple[Plots, np.ndarray]:
    """Return the moments of spots that have any, in order of time, and each one's index spot after spot."""
    counts, stretches = (
        [len(spot.moments.times) for spot in spots],
        np.array([spot.stretch for spot in spots]),
    )
    times, shares = (
        np.concatenate([getattr(spot.moments, name) for spot in spots]) for name in ("times", "shares")
    )
    order, voices = np.lexsort((-shares, times)), voices_of(spots)
    clearness = np.minimum(shares / 0.5, 1)
    voices[clearness < 0.5] = np.nan
    places = places_of(spots, diffuse)
    steps = np.abs(np.diff(places, 2))[clearness[:-2] + clearness[1:-1] + clearness[2:] > 2.4]
    error = max(ERROR, JITTER * np.median(steps)) if len(steps) else ERROR
    plots = Plots(
        times[order],
        places[order],
        (error / clearness)[order],
        np.minimum(CLUTTER / clearness**4, 0.5)[order],
        np.repeat(np.arange(len(spots)) - np.searchsorted(stretches, stretches), counts)[order],
        np.concatenate([np.arange(count) > 0 for count in counts])[order],
        voices[order],
    )
    return plots, order
