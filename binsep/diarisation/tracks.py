"""Gather the sources of a whole recording into people, and into the noises beside them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.diarisation.features import likeness
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, covariances_of
from binsep.diarisation.measurements import measure, voices_of
from binsep.diarisation.result import Track
from binsep.diarisation.tracking import NOBODY, Assignment, Measurements
from binsep.diarisation.voices import TRUST, VARIETY, same_voice
from binsep.engine.hermitian import whitened
from binsep.support.limits import MAX_SOURCES

STILL_SECONDS = 5.0  # in less, nobody moves far enough to need following
SAME_PLACE = 0.6  # likeness at which a source that was not followed joins another
FEWEST_SEGMENTS, LEAST_PART = 3, 0.2  # of a source, for a second person to have it then
FULL_VOICE = 11.0  # independent segments: more do not pin a voice down better, as each seat colours it
PHRASE = 7  # segments
TWO_VOICES = 0.42  # natural logarithm of a ratio of pitches: seven semitones
REUNION, NEARBY = 5.0, 5.0  # log-odds that joining two people needs, and that being in one place is worth
WELL_HEARD = 30  # segments: with more, a voice is better known, and joining needs less
SAME_SEAT, AT_ONCE = (
    0.8,
    0.3,
)  # likeness, and the share of their segments that one person's tracks may overlap
ELSEWHERE = 30.0  # log-odds lost for each unit of likeness under SAME_SEAT: swaying lowers it too
LEADING = 0.55  # of a segment: a source that never has as much cannot be placed well enough to follow


Tracker = Callable[[Measurements, int], Assignment]


class Gathering(NamedTuple):
    """The people of a recording.

    Attributes:
        moving, turning: Whether anything moved, and whether that was the microphones.
        twins: The log-odds that two of the people are one.
    """

    people: list[Track]
    moving: bool = False
    turning: bool = False
    twins: float = -np.inf


def likeness_to(source: LocalSource, others: list[LocalSource], diffuse: np.ndarray) -> np.ndarray:
    """Return how like each of the others a source is, from -1 to 1."""
    sources = [source, *others]
    points = whitened(covariances_of(sources, COARSE_BINS), diffuse)
    return likeness(points, np.column_stack([source.occupancy for source in sources]))[0, 1:]


def has_two_voices(person: Track) -> bool:
    """Return whether a person's pitch dwells, for seconds at a time, on two levels that are far apart."""
    pitches = np.concatenate([source.segments.pitches[own] for source, own in person.sources.items()])
    pitches = pitches[np.argsort(person.times)]
    pitches = pitches[np.isfinite(pitches)]
    if len(pitches) < 5 * PHRASE:
        return False
    phrases = np.median(sliding_window_view(pitches, PHRASE), axis=1)
    low, high = np.quantile(phrases, [0.2, 0.8])
    between = np.abs(phrases - (low + high) / 2) < (high - low) / 5
    return bool(high - low > TWO_VOICES and between.mean() < 0.1)


def speaker_likelihood_ratios(people: list[Track]) -> np.ndarray:
    """Return the `(people, people)` log-odds that two have the same voice, from pitch and MFCCs."""
    sources = list(
        {source: None for person in people for source in person.sources if len(source.segments.times)}
    )
    if not sources:
        return np.zeros((len(people), len(people)))
    edges = np.cumsum([len(source.segments.times) for source in sources])[:-1]
    voices = dict(zip(sources, np.split(voices_of(sources), edges), strict=True))
    heard = [
        np.vstack(
            [np.empty((0, len(TRUST))), *(voices[s][own] for s, own in p.sources.items() if s in voices)]
        )
        for p in people
    ]
    counts = np.array([np.isfinite(voice).sum(axis=0) + 1e-9 for voice in heard])
    means = np.array([np.nansum(voice, axis=0) for voice in heard]) / counts
    counts = 1 / (1 / (TRUST * counts) + 1 / FULL_VOICE)
    return same_voice((means * counts)[:, None], counts[:, None], means, counts, VARIETY).sum(axis=2)


def gather(sources: list[LocalSource], diffuse: np.ndarray, tracker: Tracker | None) -> Gathering:
    """Return the people behind sources that are in order of chunk.

    `diffuse` is the room's `(len(COARSE_BINS), 4)` covariance.
    """
    heard = [
        source for source in sources if source.segments.shares.max(initial=0) > LEADING and source.voice > 0
    ]
    times = [time for source in heard for time in source.segments.times[[0, -1]]]
    followed = (
        _followed(heard, diffuse, tracker)
        if tracker and times and np.ptp(times) > STILL_SECONDS
        else Gathering([])
    )
    people, twins = _reunited(followed.people, diffuse)
    placed = {source for person in people for source in person.sources}
    for source in sorted(
        (source for source in sources if source not in placed), key=lambda source: -source.mass
    ):
        # Two sources of one chunk have been told apart already, unless following put one in doubt.
        nearest = [
            min(person.sources, key=lambda other: (abs(other.chunk - source.chunk), -other.mass))
            for person in people
        ]
        alike = likeness_to(source, nearest, diffuse) * [
            followed.moving or other.chunk != source.chunk for other in nearest
        ]
        if alike.max(initial=-1) < SAME_PLACE:
            people.append(Track.of(source))
        else:
            people[alike.argmax()] |= Track.of(source)
    return followed._replace(people=people, twins=twins)


def _reunited(people: list[Track], diffuse: np.ndarray) -> tuple[list[Track], float]:
    """Join two people if voice and place say they are one, and they are never heard at once.

    Unlike places count against that, unless one falls silent before the other starts. With the people come
    the log-odds that the likeliest two that are left are one.
    """
    while len(people) > 1:
        times = [person.times for person in people]
        firsts, lasts = np.array([np.quantile(heard, [0.02, 0.98]) for heard in times]).T
        seats = [person.main_source for person in people]
        alike = np.array([likeness_to(seat, seats, diffuse) for seat in seats]).clip(0)
        at_once = np.array([[np.isin(own, other).mean() for other in times] for own in times])
        heard = np.array([max(len(own), WELL_HEARD) for own in times])
        in_succession = lasts[:, None] < firsts
        by_place = np.where(in_succession, NEARBY * alike, ELSEWHERE * np.minimum(alike - SAME_SEAT, 0))
        odds = speaker_likelihood_ratios(people) + by_place
        odds -= REUNION * np.sqrt(WELL_HEARD / np.minimum.outer(heard, heard))
        odds[(np.maximum(at_once, at_once.T) >= AT_ONCE) & ~in_succession] = -np.inf
        if odds.max() < 0:
            return people, float(odds.max())
        a, b = np.unravel_index(odds.argmax(), odds.shape)
        people[a] |= people[b]
        del people[b]
    return people, -np.inf


def _followed(sources: list[LocalSource], diffuse: np.ndarray, tracker: Tracker) -> Gathering:
    measurements, order = measure(sources, diffuse)
    tracks = tracker(measurements, MAX_SOURCES)
    people: list[dict[LocalSource, np.ndarray]] = [{} for _ in range(tracks.labels.max() + 1)]
    edges = np.cumsum([len(source.segments.times) for source in sources])[:-1]
    for source, labels in zip(sources, np.split(tracks.labels[np.argsort(order)], edges), strict=True):
        known = labels != NOBODY
        if not known.any():
            continue
        parts = np.bincount(labels[known], source.segments.weights[known])
        enough = np.bincount(labels[known]) >= FEWEST_SEGMENTS - tracks.turning
        holders = enough & (tracks.turning | (parts > LEAST_PART * parts.sum())) | (parts == parts.max())
        known &= holders[labels]
        gaps = np.abs(source.segments.times[:, None] - source.segments.times[known])
        for label in np.flatnonzero(holders):
            people[label][source] = labels[known][gaps.argmin(axis=1)] == label
    return Gathering([Track(own) for own in people if own], tracks.moving, tracks.turning)
