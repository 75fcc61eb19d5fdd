"""Turn local sources' segments into the tracker's measurements: a place, and a vector for the voice."""

import numpy as np

from binsep.diarisation.local_sources import COARSE_BINS, LocalSource
from binsep.diarisation.room import aperture
from binsep.diarisation.tracking import Measurements
from binsep.diarisation.voices import PITCH_SPREAD

COINCIDENT = 100e-6  # seconds: microphones whose talkers' delays span less tell places by level
LEAST_COHERENCE = 0.2  # channels that share less tell places by level too
WIDEST_ANGLE = 2.0  # radians
ERROR = 0.035  # of a place that is heard alone
JITTER = 0.8  # the same, over the usual second difference of such places, if that is more
CLUTTER = 0.01  # the chance that such a segment is nobody's


def places_of(sources: list[LocalSource], diffuse: np.ndarray) -> np.ndarray:
    """Return each segment's place from about -1 to 1, source after source, given the diffuse covariance."""
    delays, pans = (
        np.concatenate([getattr(source.segments, name) for source in sources]) for name in ("delays", "pans")
    )
    masses = [source.segments.weights @ source.segments.shares for source in sources]
    low, high = np.quantile(
        [source.delay for source in sources], [0.03, 0.97], weights=masses, method="inverted_cdf"
    )
    coherence = np.average([source.coherence for source in sources], weights=masses)
    if coherence > LEAST_COHERENCE and max(high - low, 2 * abs(low), 2 * abs(high)) > COINCIDENT:
        return delays / max(aperture(diffuse, COARSE_BINS[1]), 1.15 * max(-low, high))
    # Seen from the diffuse sound, a talker lies the same way however much of the room comes with it.
    common = np.median(diffuse[:, 2] / diffuse[:, 0])
    across, along = pans[:, 0] * np.sqrt(1 - common**2), (pans[:, 1] - common) * np.copysign(1, common)
    return np.arctan2(across, along) / WIDEST_ANGLE


def voices_of(sources: list[LocalSource]) -> np.ndarray:
    """Return `(segments, 1 + cepstra)` pitch and MFCCs, centred, and white within a source."""
    pitches, mfccs = (
        np.concatenate([getattr(source.segments, name) for source in sources])
        for name in ("pitches", "mfccs")
    )
    deviations = np.concatenate(
        [source.segments.mfccs - source.segments.mfccs.mean(axis=0) for source in sources]
    )
    scatter = deviations.T @ deviations + 10 * np.diag(mfccs.var(axis=0) + 1e-6)
    whitening = np.linalg.inv(np.linalg.cholesky(scatter / (len(deviations) - len(sources) + 10)))
    return np.column_stack(
        [(pitches - np.log(150)) / PITCH_SPREAD, (mfccs - mfccs.mean(axis=0)) @ whitening.T]
    )


def measure(
    sources: list[LocalSource], places: np.ndarray, voices: np.ndarray
) -> tuple[Measurements, np.ndarray]:
    """Return the sources' segments in order of time, and each one's index source after source.

    `places` and `voices` are theirs from `places_of` and `voices_of`.
    """
    counts, chunks = (
        [len(source.segments.times) for source in sources],
        np.array([source.chunk for source in sources]),
    )
    times, shares = (
        np.concatenate([getattr(source.segments, name) for source in sources]) for name in ("times", "shares")
    )
    order, voices = np.lexsort((-shares, times)), voices.copy()
    clearness = np.minimum(shares / 0.5, 1)
    voices[clearness < 0.5] = np.nan
    steps = np.abs(np.diff(places, 2))[clearness[:-2] + clearness[1:-1] + clearness[2:] > 2.4]
    error = max(ERROR, JITTER * np.median(steps)) if len(steps) else ERROR
    measurements = Measurements(
        times[order],
        places[order],
        (error / clearness)[order],
        np.minimum(CLUTTER / clearness**4, 0.5)[order],
        np.repeat(np.arange(len(sources)) - np.searchsorted(chunks, chunks), counts)[order],
        np.concatenate([np.arange(count) > 0 for count in counts])[order],
        voices[order],
    )
    return measurements, order
