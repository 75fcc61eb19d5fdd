"""Put the local sources of a whole recording on common scales, and follow them with the tracker."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, covariances_of
from binsep.diarisation.measurements import measure, places_of, voices_of
from binsep.diarisation.pairs import at_pair, pairs_of
from binsep.diarisation.result import Track
from binsep.diarisation.scorer import Features, probability
from binsep.diarisation.tracking import NOBODY, Assignment, Measurements
from binsep.engine.hermitian import whitened
from binsep.engine.multichannel.matrices import channels_of
from binsep.support.limits import MAX_SOURCES

Tracker = Callable[[Measurements, int], Assignment]

STILL_SECONDS = 5.0  # in less, nobody moves far enough to need following
LEADING = 0.55  # of a segment: a source that never has as much cannot be placed well enough to follow
FEWEST_SEGMENTS, LEAST_PART = 3, 0.2  # of a source, for a second person to have it then


class Heard(NamedTuple):
    """One local source, in terms that the whole recording shares.

    Attributes:
        speech: The log-odds that it is speech.
        level: Its dB against the loudest speech.
        points: `(len(COARSE_BINS), 3)` its covariance, with the diffuse sound whitened.
        places, voices: Of its segments. See `places_of` and `voices_of`.
        labels: `(segments,)` the track that the tracker gave each to, or `NOBODY`.
    """

    speech: float
    level: float
    points: np.ndarray
    places: np.ndarray
    voices: np.ndarray
    labels: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """The local sources that may be speech, and the features of the recording as a whole.

    With more than two channels, `views` are the same for the sources' views, pair by pair.
    """

    sources: dict[LocalSource, Heard]
    features: Features
    views: tuple["Evidence", ...] = ()

    @cached_property
    def speech_by_chunk(self) -> dict[int, float]:
        """The frames of activity in each chunk, as far as they are speech."""
        totals: dict[int, float] = defaultdict(float)
        for source, heard in self.sources.items():
            totals[source.chunk] += source.features["activity"] * probability(heard.speech)
        return totals

    def pieces(self) -> list[Track]:
        """Return a track for each source, or several if the tracker saw several people pass through it."""
        if self.views:  # two people can pass through one place of a pair, but hardly through one of all
            return [Track.of(source) for source in self.sources]
        pieces, turning = [], bool(self.features["turning"])
        for source, heard in self.sources.items():
            known = heard.labels != NOBODY
            counts = np.bincount(heard.labels[known], minlength=1)
            parts = np.bincount(heard.labels[known], source.segments.weights[known], 1)
            holders = (counts >= FEWEST_SEGMENTS - turning) & (turning | (parts > LEAST_PART * parts.sum()))
            pieces += divided(Track.of(source), heard.labels, holders | (parts == parts.max()))
        return pieces


def divided(piece: Track, labels: np.ndarray, holders: np.ndarray) -> list[Track]:
    """Divide a track of one source by those of its `(segments,)` labels that `holders` allows.

    The other segments follow the nearest in time.
    """
    ((source, own),) = piece.sources.items()
    known, times = own & (labels != NOBODY) & holders[labels], source.segments.times
    if not known.any():
        return [piece]
    nearest = labels[known][np.abs(times[:, None] - times[known]).argmin(axis=1)]
    return [Track({source: own & (nearest == label)}) for label in np.unique(nearest)]


def speech_features(sources: list[LocalSource]) -> list[Features]:
    """Return each source's own features, with its level against the loudest in its chunk and in all."""
    levels, chunks = np.array([(source.features["level"], source.chunk) for source in sources]).T
    loudest = np.full(int(chunks.max()) + 1, -np.inf)
    np.maximum.at(loudest, chunks.astype(int), levels)
    usual = np.quantile(loudest[np.isfinite(loudest)], 0.8, method="higher")
    return [
        {**source.features, "level_in_chunk": level - loudest[source.chunk], "level": level - usual}
        for source, level in zip(sources, levels, strict=True)
    ]


def gather_evidence(
    sources: list[LocalSource], speech: np.ndarray, diffuse: np.ndarray, tracker: Tracker | None
) -> Evidence:
    """Return the evidence of sources in order of chunk, which have `(sources,)` log-odds of being speech.

    `diffuse` is the room's covariance at `COARSE_BINS`.
    """
    if sources[0].views:
        views = tuple(
            gather_evidence(
                [source.views[index] for source in sources], speech, at_pair(diffuse, pair), tracker
            )
            for index, pair in enumerate(pairs_of(channels_of(diffuse)))
        )
        features = {
            name: float(np.median([view.features[name] for view in views])) for name in views[0].features
        }
        return Evidence(dict(zip(sources, views[0].sources.values(), strict=True)), features, views)
    counts = [len(source.segments.times) for source in sources]
    places, voices = places_of(sources, diffuse), voices_of(sources)
    clear = (speech > 0) & [s.features["distinct"] > 0 and s.segments.shares.max() > LEADING for s in sources]
    followed, rows = [s for s, own in zip(sources, clear, strict=True) if own], np.repeat(clear, counts)
    times = np.concatenate([source.segments.times for source in sources])
    labels, moving, turning = np.full(len(times), NOBODY), False, False
    if tracker and followed and np.ptp(times[rows]) > STILL_SECONDS:
        measurements, order = measure(followed, places[rows], voices[rows])
        best = tracker(measurements, MAX_SOURCES)
        labels[rows], moving, turning = best.labels[np.argsort(order)], best.moving, best.turning
    levels = np.array([source.features["level"] for source in sources])
    levels -= np.quantile(levels[speech >= min(speech.max(), 0)], 0.9, method="higher")
    points = whitened(covariances_of(sources, COARSE_BINS), diffuse).swapaxes(0, 1)
    by_source = (np.split(values, np.cumsum(counts)[:-1]) for values in (places, voices, labels))
    features = {
        "seconds": float(np.ptp(times)),
        "incoherence": float(np.median([source.features["incoherence"] for source in sources])),
        "moving": float(moving),
        "turning": float(turning),
    }
    return Evidence(dict(zip(sources, map(Heard, speech, levels, points, *by_source), strict=True)), features)
