"""Multiple hypothesis tracking (Reid, 1979): assign each segment to a talker's track, by beam search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binsep.diarisation.hypotheses import (
    HYPOTHESIS,
    OPTIONS,
    Segment,
    advance,
    first_hypothesis,
    motion_steps,
    outlook,
    score_options,
    take,
)
from binsep.diarisation.hypotheses import NOBODY as NOBODY
from binsep.support.compiled import bare_kernel, subroutine
from binsep.support.limits import MAX_SOURCES
from binsep.support.threads import in_parallel

SWITCH = 3.0  # cost in nats when consecutive segments of one local source go to different tracks
BEAM, WIDE_BEAM = 24, 80  # hypotheses kept: if anything moves, many more stay plausible for a while
TRIES = 4  # continuations that are looked at for each one that is kept


@dataclass(frozen=True)
class Measurements:
    """Segments in order of time, ready to be tracked. Every array is `(segments, ...)`.

    Attributes:
        times: Seconds.
        places, errors: Its position from about -1 to 1 (see `places_of`), and the standard deviation.
        clutter: The prior probability that it belongs to no track.
        slots: The index of its local source within its chunk.
        follows: Whether that local source has an earlier segment.
        voices: `(segments, features)` log pitch and MFCCs, at unit variance within a talker, or NaN.
    """

    times: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    clutter: np.ndarray
    slots: np.ndarray
    follows: np.ndarray
    voices: np.ndarray


@dataclass(frozen=True)
class Assignment:
    """The best hypothesis: each segment's track or `NOBODY`, and whether anything moved."""

    labels: np.ndarray
    score: float
    turning: bool
    moving: bool


class _Beam(NamedTuple):
    """The open hypotheses, best first. The first axis is a double buffer: this segment's and the last's."""

    hypotheses: np.ndarray  # (2, beam)
    owners: np.ndarray  # (2, beam, slots) the track that each source last went to
    scores: np.ndarray  # (beam, (tracks + 1) * OPTIONS) of the continuations; the last track is clutter
    bests: np.ndarray  # (beam,) each hypothesis's best score that has not been tried
    outlooks: np.ndarray  # (beam,) the hashes by which equivalent hypotheses are merged
    work: np.ndarray  # (states,)
    parents: np.ndarray  # (segments, beam) the hypothesis that each one came from
    choices: np.ndarray  # (segments, beam) and the track that it took


def follow(measurements: Measurements, most: int) -> Assignment:
    """Return the best hypothesis with up to `most` tracks."""
    quick = _follow(measurements, most, BEAM, turning=False)
    if not quick.moving:
        return quick
    thorough = in_parallel(
        lambda turning: _follow(measurements, most, WIDE_BEAM, turning=turning), (False, True)
    )
    return max(quick, *thorough, key=lambda tracks: tracks.score)


def _follow(measurements: Measurements, most: int, width: int, *, turning: bool) -> Assignment:
    count = len(measurements.times)
    beam = _Beam(
        np.full((2, width), first_hypothesis(turning=turning)),
        np.full((2, width, measurements.slots.max() + 1), NOBODY),
        np.empty((width, (min(most, MAX_SOURCES) + 1) * OPTIONS)),
        np.empty(width),
        np.empty(width, np.int64),
        np.empty(HYPOTHESIS["means"].shape),
        *np.zeros((2, count, width), np.int8),
    )
    steps = motion_steps(np.diff(measurements.times, prepend=measurements.times[0]), turning=turning)
    heard = (measurements.places, measurements.errors, measurements.voices, np.log(measurements.clutter / 2))
    places, errors, voices, clutter = (np.ascontiguousarray(values, float) for values in heard)
    switches = SWITCH / (1 + turning) * measurements.follows
    _search(places, errors, voices, clutter, measurements.slots.astype(np.int64), switches, steps, beam)
    labels, row, best = np.empty(count, int), 0, beam.hypotheses[count % 2, 0]
    for index in reversed(range(count)):
        labels[index], row = beam.choices[index, row], beam.parents[index, row]
    return Assignment(labels, float(best["score"]), turning, turning or bool(best["motions"].any()))


@subroutine
def _best(values: np.ndarray, count: int) -> int:
    best = 0
    for i in range(count):
        if values[i] > values[best]:
            best = i
    return best


@bare_kernel
def _search(
    places: np.ndarray,
    errors: np.ndarray,
    voices: np.ndarray,
    clutter: np.ndarray,
    slots: np.ndarray,
    switches: np.ndarray,
    steps: np.ndarray,
    beam: _Beam,
) -> None:
    """Run the beam search over the segments.

    `clutter` is the log-likelihood of a segment that belongs to no track. `switches` is the cost of changing
    track within a local source, and 0 at its first segment.
    """
    (width, columns), count = beam.scores.shape, 1
    nobody = columns // OPTIONS - 1
    for index in range(len(places)):
        segment, slot = Segment(index, places[index], errors[index], voices[index]), slots[index]
        old, new = index % 2, 1 - index % 2
        for row in range(count):
            hypothesis, scores = beam.hypotheses[old, row], beam.scores[row]
            for column in range(columns):
                scores[column] = -np.inf
            advance(hypothesis, steps[index])
            score_options(hypothesis, segment, scores[: nobody * OPTIONS], beam.work)
            if not switches[index]:
                beam.owners[old, row, slot] = NOBODY
            owner = beam.owners[old, row, slot]
            for column in range(nobody * OPTIONS):
                scores[column] += hypothesis.score - switches[index] * (NOBODY != owner != column // OPTIONS)
            scores[nobody * OPTIONS] = hypothesis.score + clutter[index]
            beam.bests[row] = scores[_best(scores, columns)]

        kept = 0
        for _ in range(TRIES * width):
            row = _best(beam.bests, count)
            score, scores = beam.bests[row], beam.scores[row]
            if kept == width or score == -np.inf:
                break
            column = _best(scores, columns)
            scores[column] = -np.inf
            beam.bests[row] = scores[_best(scores, columns)]
            track, option = column // OPTIONS if column // OPTIONS < nobody else NOBODY, column % OPTIONS
            beam.outlooks[kept], twin = outlook(beam.hypotheses[old, row], segment, track, option), 0
            while beam.outlooks[twin] != beam.outlooks[kept]:
                twin += 1
            if twin < kept:
                continue
            beam.hypotheses[new, kept] = beam.hypotheses[old, row]
            beam.hypotheses[new, kept].score = score
            for other in range(beam.owners.shape[2]):
                beam.owners[new, kept, other] = beam.owners[old, row, other]
            if track != NOBODY:
                beam.owners[new, kept, slot] = track
                take(beam.hypotheses[new, kept], segment, track, option, beam.work)
            beam.parents[index, kept], beam.choices[index, kept] = row, track
            kept += 1
        count = kept
