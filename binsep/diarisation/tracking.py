"""Follow talkers through time: give each segment to a track, keeping many hypotheses open (Reid, 1979)."""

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

SWITCH = 3.0  # nats for a source that changes hands
BEAM, WIDE_BEAM = 24, 80  # hypotheses: movement leaves many more that fit for a while
TRIES = 4  # continuations that are looked at for each one that is kept


@dataclass(frozen=True)
class Measurements:
    """Segments in order of time, ready to be tracked. Every array is `(segments, ...)`.

    Attributes:
        times: Seconds.
        places, errors: Where each was heard from, and that value's deviation.
        clutter: The probability that it is nobody's.
        slots: Which of its chunk's sources it belongs to.
        follows: Whether that source has had a segment before.
        voices: `(segments, features)` at unit variance within a talker, or NaN.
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
    """The open hypotheses, best first. Each segment's are made from the last one's, in the other half."""

    hypotheses: np.ndarray  # (2, beam)
    owners: np.ndarray  # (2, beam, slots) the track that each source last went to
    scores: np.ndarray  # (beam, (tracks + 1) * OPTIONS) of the continuations; the last track is nobody
    bests: np.ndarray  # (beam,) each hypothesis's best score that has not been tried
    outlooks: np.ndarray  # (beam,)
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
    """Take the beam through the segments. `clutter` is nobody's nats. `switches` is 0 for a new source."""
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
