"""Gather the spots of a whole recording into people, and into the noises beside them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.engine.signatures import whitened
from binsep.support.limits import MAX_SOURCES
from binsep.talkers.plotting import plot, voices_of
from binsep.talkers.signs import likeness
from binsep.talkers.spots import OUTLINE, Spot, signatures_of, weighted_medians
from binsep.talkers.tracking import NOBODY, follow
from binsep.talkers.voices import TRUST, VARIETY, same_voice

STILL_SECONDS = 5.0  # in less, nobody moves far enough to need following
SAME_PLACE = 0.6  # likeness at which a spot that was not followed joins another
FEWEST_MOMENTS, LEAST_PART = 3, 0.2  # of a spot, for a second person to have it then
FULL_VOICE = 11.0  # independent moments: more do not pin a voice down better, as each seat colours it
PHRASE = 7  # moments
TWO_VOICES = 0.42  # natural logarithm of a ratio of pitches: seven semitones
REUNION, NEARBY = 5.0, 5.0  # log-odds that joining two people needs, and that being in one place is worth
WELL_HEARD = 30  # moments: with more, a voice is better known, and joining needs less
SAME_SEAT, AT_ONCE = 0.8, 0.3  # likeness, and the share of their moments that one person's tracks may overlap
ELSEWHERE = 30.0  # log-odds lost for each unit of likeness under SAME_SEAT: swaying lowers it too
LEADING = 0.55  # of a moment: a spot that never has as much cannot be placed well enough to follow
SURE = 6.0  # log-odds beyond which one stretch may not outvote the others


@dataclass(eq=False)
class Person:
    """One source through the recording. It may yet turn out to be a noise, or nothing.

    Attributes:
        spots: For each of its spots, which of the moments are its own. Two people may pass through one spot.
    """

    spots: dict[Spot, np.ndarray] = field(default_factory=dict)

    @property
    def masses(self) -> np.ndarray:
        """How much of its sound each spot holds."""
        return np.array([spot.mass * (own.mean() if own.size else 1) for spot, own in self.spots.items()])

    @property
    def moments(self) -> int:
        """How many moments it is heard in."""
        return sum(int(own.sum()) for own in self.spots.values())

    @property
    def times(self) -> np.ndarray:
        """The seconds of those moments, spot after spot."""
        return np.concatenate([spot.moments.times[own] for spot, own in self.spots.items()])

    @property
    def main_spot(self) -> Spot:
        """Where most of its sound came from."""
        return list(self.spots)[self.masses.argmax()]

    @property
    def voice(self) -> float:
        """The log-odds that it is a voice."""
        return float(
            np.average(np.clip([spot.voice for spot in self.spots], -SURE, SURE), weights=self.masses)
        )

    def distinct(self, stretches: int) -> float:
        """Return the log-odds that it is a source of its own, allowing for chance in so many stretches."""
        return float(np.logaddexp.reduce([spot.distinct for spot in self.spots]) - np.log(stretches))

    @property
    def delay(self) -> float:
        """Its median delay in seconds, or 0 if it is in one channel alone."""
        return self._median([spot.delay * (not spot.one_sided) for spot in self.spots])

    @property
    def level(self) -> float:
        """Its median dB of channel 0 over channel 1."""
        return self._median([spot.level for spot in self.spots])

    @property
    def one_sided(self) -> bool:
        """Whether it is in one channel alone."""
        return bool(self._median([spot.one_sided for spot in self.spots]))

    def _median(self, values: list[float]) -> float:
        return values[weighted_medians(np.array(values), self.masses[None])[0]]

    def absorb(self, other: "Person") -> None:
        """Make all that was another's its own."""
        self.spots.update({spot: own | self.spots.get(spot, False) for spot, own in other.spots.items()})

    def take(self, spot: Spot) -> None:
        """Make all of a spot its own."""
        self.spots[spot] = np.ones(len(spot.moments.times), bool)


class Gathering(NamedTuple):
    """The people of a recording.

    Attributes:
        moving, turning: Whether anything moved, and whether that was the microphones.
        twins: The log-odds that two of the people are one.
    """

    people: list[Person]
    moving: bool = False
    turning: bool = False
    twins: float = -np.inf


def likeness_to(spot: Spot, others: list[Spot], diffuse: np.ndarray) -> np.ndarray:
    """Return how like each of the others a spot is, from -1 to 1."""
    spots = [spot, *others]
    points = whitened(signatures_of(spots, OUTLINE), diffuse)
    return likeness(points, np.column_stack([spot.occupancy for spot in spots]))[0, 1:]


def has_two_voices(person: Person) -> bool:
    """Return whether a person's pitch dwells, for seconds at a time, on two levels that are far apart."""
    pitches = np.concatenate([spot.moments.pitches[own] for spot, own in person.spots.items()])
    pitches = pitches[np.argsort(person.times)]
    pitches = pitches[np.isfinite(pitches)]
    if len(pitches) < 5 * PHRASE:
        return False
    phrases = np.median(sliding_window_view(pitches, PHRASE), axis=1)
    low, high = np.quantile(phrases, [0.2, 0.8])
    between = np.abs(phrases - (low + high) / 2) < (high - low) / 5
    return bool(high - low > TWO_VOICES and between.mean() < 0.1)


def voice_kinship(people: list[Person]) -> np.ndarray:
    """Return the `(people, people)` log-odds that two have the same voice, from pitch and timbre."""
    spots = list({spot: None for person in people for spot in person.spots if len(spot.moments.times)})
    if not spots:
        return np.zeros((len(people), len(people)))
    edges = np.cumsum([len(spot.moments.times) for spot in spots])[:-1]
    voices = dict(zip(spots, np.split(voices_of(spots), edges), strict=True))
    heard = [
        np.vstack([np.empty((0, len(TRUST))), *(voices[s][own] for s, own in p.spots.items() if s in voices)])
        for p in people
    ]
    counts = np.array([np.isfinite(voice).sum(axis=0) + 1e-9 for voice in heard])
    means = np.array([np.nansum(voice, axis=0) for voice in heard]) / counts
    counts = 1 / (1 / (TRUST * counts) + 1 / FULL_VOICE)
    return same_voice((means * counts)[:, None], counts[:, None], means, counts, VARIETY).sum(axis=2)


def gather(spots: list[Spot], diffuse: np.ndarray) -> Gathering:
    """Return the people behind spots that are in order of stretch.

    `diffuse` is the room's `(len(OUTLINE), 4)` signature.
    """
    heard = [spot for spot in spots if spot.moments.shares.max(initial=0) > LEADING and spot.voice > 0]
    times = [time for spot in heard for time in spot.moments.times[[0, -1]]]
    followed = _followed(heard, diffuse) if times and np.ptp(times) > STILL_SECONDS else Gathering([])
    people, twins = _reunited(followed.people, diffuse)
    placed = {spot for person in people for spot in person.spots}
    for spot in sorted((spot for spot in spots if spot not in placed), key=lambda spot: -spot.mass):
        # Two spots of one stretch have been told apart already, unless following put one in doubt.
        nearest = [
            min(person.spots, key=lambda other: (abs(other.stretch - spot.stretch), -other.mass))
            for person in people
        ]
        alike = likeness_to(spot, nearest, diffuse) * [
            followed.moving or other.stretch != spot.stretch for other in nearest
        ]
        if alike.max(initial=-1) < SAME_PLACE:
            people.append(Person())
        people[alike.argmax() if alike.max(initial=-1) >= SAME_PLACE else -1].take(spot)
    return followed._replace(people=people, twins=twins)


def _reunited(people: list[Person], diffuse: np.ndarray) -> tuple[list[Person], float]:
    """Join two people if voice and place say they are one, and they are never heard at once.

    Unlike places count against that, unless one falls silent before the other starts. With the people come
    the log-odds that the likeliest two that are left are one.
    """
    while len(people) > 1:
        times = [person.times for person in people]
        firsts, lasts = np.array([np.quantile(heard, [0.02, 0.98]) for heard in times]).T
        seats = [person.main_spot for person in people]
        alike = np.array([likeness_to(seat, seats, diffuse) for seat in seats]).clip(0)
        at_once = np.array([[np.isin(own, other).mean() for other in times] for own in times])
        heard = np.array([max(len(own), WELL_HEARD) for own in times])
        in_succession = lasts[:, None] < firsts
        by_place = np.where(in_succession, NEARBY * alike, ELSEWHERE * np.minimum(alike - SAME_SEAT, 0))
        odds = voice_kinship(people) + by_place
        odds -= REUNION * np.sqrt(WELL_HEARD / np.minimum.outer(heard, heard))
        odds[(np.maximum(at_once, at_once.T) >= AT_ONCE) & ~in_succession] = -np.inf
        if odds.max() < 0:
            return people, float(odds.max())
        a, b = np.unravel_index(odds.argmax(), odds.shape)
        people[a].absorb(people[b])
        del people[b]
    return people, -np.inf


def _followed(spots: list[Spot], diffuse: np.ndarray) -> Gathering:
    plots, order = plot(spots, diffuse)
    tracks = follow(plots, MAX_SOURCES)
    people = [Person() for _ in range(tracks.labels.max() + 1)]
    edges = np.cumsum([len(spot.moments.times) for spot in spots])[:-1]
    for spot, labels in zip(spots, np.split(tracks.labels[np.argsort(order)], edges), strict=True):
        known = labels != NOBODY
        if not known.any():
            continue
        parts = np.bincount(labels[known], spot.moments.weights[known])
        enough = np.bincount(labels[known]) >= FEWEST_MOMENTS - tracks.turning
        holders = enough & (tracks.turning | (parts > LEAST_PART * parts.sum())) | (parts == parts.max())
        known &= holders[labels]
        gaps = np.abs(spot.moments.times[:, None] - spot.moments.times[known])
        for label in np.flatnonzero(holders):
            people[label].spots[spot] = labels[known][gaps.argmin(axis=1)] == label
    return Gathering([person for person in people if person.spots], tracks.moving, tracks.turning)
