"""Count the talkers of a whole recording, and tell which of them each stretch holds."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from binsep.engine.parameters import DELAY_STEP, delay_grid
from binsep.support import limits
from binsep.talkers.delays import find_delays
from binsep.talkers.evidence import Evidence
from binsep.talkers.panning import find_pans
from binsep.talkers.sighting import Sighting

CLEAR = 0.035  # the strength that counts as a talker
STRONG = 0.2  # the strength at which a delay is believed beside panned talkers, whose phase may be anything
FAINT = 0.002  # the strength worth anything, for a talker known to exist
SHARPNESS = 2.5  # of the confidence, against the logarithm of a strength over CLEAR
SAME_DELAY = 1.5 * DELAY_STEP  # seconds by which a still talker's sightings differ, plus 8% of the delay
SAME_PAN = 4.0  # degrees, likewise
SHIFT_DELAY = 0.00014  # seconds: a shift of some 15 degrees, seen from a head
SHIFT_PAN = 12.0
MAX_TRACKS = 4 * limits.MAX_SOURCES


def sight_talkers(evidence: Evidence, max_delay: float, most: int) -> list[Sighting]:
    """Return the places that one stretch's sound came from, by delay and by level."""
    by_delay = find_delays(evidence, max_delay, most)
    delayed = [s for s in by_delay if abs(s.delay) > 2 * SAME_DELAY and s.strength >= STRONG]
    shadowed = [sighting.pan for sighting in delayed if abs(sighting.level) > 3]
    # A delayed talker is in phase at some frequencies, and a head gives it a level there.
    by_level = [s for s in find_pans(evidence) if all(abs(s.pan - pan) > SHIFT_PAN for pan in shadowed)]
    clear = [sighting for sighting in by_level if sighting.strength >= CLEAR]
    # One peak in the middle is just a talker straight ahead, who is better told by delay.
    if len(clear) > 1 or any(abs(sighting.pan - 45) > SHIFT_PAN for sighting in clear):
        return by_level + delayed
    return by_delay


@dataclass
class Track:
    """One talker's sightings, by stretch. A stretch holds two if the talker moved during it."""

    place: Sighting  # the strongest
    sightings: dict[int, list[Sighting]] = field(default_factory=dict)

    def strength(self, stretches: int) -> float:
        """Return the mean of the best sightings, discounted for the chance ones that many stretches bring."""
        strengths = sorted(max(s.strength for s in group) for group in self.sightings.values())
        best = int(np.ceil(stretches**0.5 / 3))
        return sum(strengths[-best:]) / best / stretches**0.25


@dataclass(frozen=True)
class Census:
    """The talkers from left to right, how many were really heard, and how sure an estimated count is."""

    tracks: list[Track]
    heard: int
    confidence: float | None


def _distance(a: Sighting, b: Sighting, delay_unit: float, pan_unit: float) -> float:
    by_level = abs(a.pan - b.pan) / pan_unit if a.panned or b.panned else 0.0
    return max(abs(a.delay - b.delay) / delay_unit, by_level)


def _still_tracks(stretches: list[list[Sighting]]) -> list[Track]:
    """Group sightings at the same place, strongest first."""
    found = [(index, s) for index, group in enumerate(stretches) for s in group if s.strength >= FAINT]
    tracks: list[Track] = []
    for index, sighting in sorted(found, key=lambda pair: -pair[1].strength):
        unit = SAME_DELAY + 0.08 * abs(sighting.delay)
        gaps = [
            np.inf if index in track.sightings else _distance(track.place, sighting, unit, SAME_PAN)
            for track in tracks
        ]
        if min(gaps, default=np.inf) <= 1:
            tracks[int(np.argmin(gaps))].sightings[index] = [sighting]
        elif len(tracks) < MAX_TRACKS:
            tracks.append(Track(sighting, {index: [sighting]}))
    return tracks


def _heard_together(a: Track, b: Track) -> bool:
    """Return whether two tracks overlap in time often enough to be two people."""
    first, second = (
        {
            index: clear
            for index, group in t.sightings.items()
            if (clear := [s for s in group if s.strength >= CLEAR])
        }
        for t in (a, b)
    )
    overlaps = sum(
        any(x.span[0] < y.span[1] and y.span[0] < x.span[1] for x in first[index] for y in second[index])
        for index in first.keys() & second.keys()
    )
    return overlaps > 0.25 * min(len(first), len(second))


def _join_shifts(tracks: list[Track], fewest: int) -> list[Track]:
    """Join, nearest first, tracks that lie close and are not heard together: one talker who moved."""
    widest = max((abs(track.place.delay) for track in tracks), default=0.0)
    close_pair = widest < 1.2 * SHIFT_DELAY and all(abs(track.place.level) < 1 for track in tracks)
    unit = SAME_DELAY if close_pair else max(SHIFT_DELAY, 0.3 * widest)
    tracks = list(tracks)
    while len(tracks) > fewest:
        gaps = [
            (gap, i, j)
            for (i, a), (j, b) in combinations(enumerate(tracks), 2)
            if (gap := _distance(a.place, b.place, unit, SHIFT_PAN)) <= 1 and not _heard_together(a, b)
        ]
        if not gaps:
            break
        _, kept, joined = min(gaps)
        for index, group in tracks.pop(joined).sightings.items():
            tracks[kept].sightings.setdefault(index, []).extend(group)
    return tracks


def _empty_track(tracks: list[Track], stretches: int, max_delay: float) -> Track:
    """Return a track as far as can be from the others, where it takes least from any talker."""
    grid = delay_grid(max_delay)
    taken = np.array([track.place.delay for track in tracks])
    delay = grid[np.abs(grid[:, None] - taken).min(axis=1).argmax()] if tracks else 0.0
    place = Sighting(float(delay), 0.0, 0.0)
    return Track(place, {index: [place] for index in range(stretches)})


def _confidence(weakest_kept: float, strongest_left: float) -> float:
    return float(
        weakest_kept**SHARPNESS / (weakest_kept**SHARPNESS + CLEAR**SHARPNESS)
        / (1 + (strongest_left / CLEAR) ** SHARPNESS)
    )  # fmt: skip


def take_census(stretches: list[list[Sighting]], n_sources: int | None, max_delay: float) -> Census:
    """Link the sightings of all stretches into `n_sources` talkers, or into as many as are clear."""

    def strength(track: Track) -> float:
        return track.strength(len(stretches))

    still = _still_tracks(stretches)
    faint = [track for track in still if strength(track) < CLEAR]
    clear = _join_shifts([track for track in still if strength(track) >= CLEAR], n_sources or 1)
    ranked = sorted(clear + faint, key=strength, reverse=True)
    count = n_sources or min(max(len(clear), 1), limits.MAX_SOURCES)
    tracks = ranked[:count]
    heard = len(tracks)
    while len(tracks) < count:
        tracks.append(_empty_track(tracks, len(stretches), max_delay))
    confidence = _confidence(strength(tracks[-1]), max(map(strength, ranked[count:]), default=0.0))
    tracks.sort(key=lambda track: (-round(track.place.delay / DELAY_STEP), -track.place.level))
    return Census(tracks, heard, None if n_sources else confidence)
