"""Follow talkers through time: give each moment to a track, keeping many histories open (Reid, 1979)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binsep.support.compiled import bare_kernel, subroutine
from binsep.support.limits import MAX_SOURCES
from binsep.support.threads import in_parallel
from binsep.talkers.histories import (
    HISTORY,
    OPTIONS,
    Moment,
    advance,
    first_history,
    motion_steps,
    outlook,
    score_options,
    take,
)
from binsep.talkers.histories import NOBODY as NOBODY

SWITCH = 3.0  # nats for a spot that changes hands
BEAM, WIDE_BEAM = 24, 80  # histories: movement leaves many more that fit for a while
TRIES = 4  # continuations that are looked at for each one that is kept


@dataclass(frozen=True)
class Plots:
    """Moments in order of time, ready to be tracked. Every array is `(moments, ...)`.

    Attributes:
        times: Seconds.
        places, errors: Where each was heard from, and that value's deviation.
        clutter: The probability that it is nobody's.
        slots: Which of its stretch's spots it belongs to.
        follows: Whether that spot has had a moment before.
        voices: `(moments, features)` at unit variance within a talker, or NaN.
    """

    times: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    clutter: np.ndarray
    slots: np.ndarray
    follows: np.ndarray
    voices: np.ndarray


@dataclass(frozen=True)
class Tracks:
    """The best history: each moment's track or `NOBODY`, and whether anything moved."""

    labels: np.ndarray
    score: float
    turning: bool
    moving: bool


class _Beam(NamedTuple):
    """The open histories, best first. Those of one moment are made from the last one's, in the other half."""

    histories: np.ndarray  # (2, beam)
    owners: np.ndarray  # (2, beam, slots) the track that each spot last went to
    scores: np.ndarray  # (beam, (tracks + 1) * OPTIONS) of the continuations; the last track is nobody
    bests: np.ndarray  # (beam,) each history's best score that has not been tried
    outlooks: np.ndarray  # (beam,)
    work: np.ndarray  # (states,)
    parents: np.ndarray  # (moments, beam) the history that each one came from
    choices: np.ndarray  # (moments, beam) and the track that it took


def follow(plots: Plots, most: int) -> Tracks:
    """Return the best history with up to `most` tracks."""
    quick = _follow(plots, most, BEAM, turning=False)
    if not quick.moving:
        return quick
    thorough = in_parallel(lambda turning: _follow(plots, most, WIDE_BEAM, turning=turning), (False, True))
    return max(quick, *thorough, key=lambda tracks: tracks.score)


def _follow(plots: Plots, most: int, width: int, *, turning: bool) -> Tracks:
    count = len(plots.times)
    beam = _Beam(
        np.full((2, width), first_history(turning=turning)),
        np.full((2, width, plots.slots.max() + 1), NOBODY),
        np.empty((width, (min(most, MAX_SOURCES) + 1) * OPTIONS)),
        np.empty(width),
        np.empty(width, np.int64),
        np.empty(HISTORY["means"].shape),
        *np.zeros((2, count, width), np.int8),
    )
    steps = motion_steps(np.diff(plots.times, prepend=plots.times[0]), turning=turning)
    heard = (plots.places, plots.errors, plots.voices, np.log(plots.clutter / 2))
    places, errors, voices, clutter = (np.ascontiguousarray(values, float) for values in heard)
    switches = SWITCH / (1 + turning) * plots.follows
    _search(places, errors, voices, clutter, plots.slots.astype(np.int64), switches, steps, beam)
    labels, row, best = np.empty(count, int), 0, beam.histories[count % 2, 0]
    for index in reversed(range(count)):
        labels[index], row = beam.choices[index, row], beam.parents[index, row]
    return Tracks(labels, float(best["score"]), turning, turning or bool(best["motions"].any()))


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
    """Take the beam through the moments. `clutter` is nobody's nats, and `switches` is 0 for a new spot."""
    (width, columns), count = beam.scores.shape, 1
    nobody = columns // OPTIONS - 1
    for index in range(len(places)):
        moment, slot = Moment(index, places[index], errors[index], voices[index]), slots[index]
        old, new = index % 2, 1 - index % 2
        for row in range(count):
            history, scores = beam.histories[old, row], beam.scores[row]
            for column in range(columns):
                scores[column] = -np.inf
            advance(history, steps[index])
            score_options(history, moment, scores[: nobody * OPTIONS], beam.work)
            if not switches[index]:
                beam.owners[old, row, slot] = NOBODY
            owner = beam.owners[old, row, slot]
            for column in range(nobody * OPTIONS):
                scores[column] += history.score - switches[index] * (NOBODY != owner != column // OPTIONS)
            scores[nobody * OPTIONS] = history.score + clutter[index]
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
            beam.outlooks[kept], twin = outlook(beam.histories[old, row], moment, track, option), 0
            while beam.outlooks[twin] != beam.outlooks[kept]:
                twin += 1
            if twin < kept:
                continue
            beam.histories[new, kept] = beam.histories[old, row]
            beam.histories[new, kept].score = score
            for other in range(beam.owners.shape[2]):
                beam.owners[new, kept, other] = beam.owners[old, row, other]
            if track != NOBODY:
                beam.owners[new, kept, slot] = track
                take(beam.histories[new, kept], moment, track, option, beam.work)
            beam.parents[index, kept], beam.choices[index, kept] = row, track
            kept += 1
        count = kept
