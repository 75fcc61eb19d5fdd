"""The offline method's multiple hypothesis tracker, a segment at a time and without end.

A track's index is its output. So that outputs stay put, hypotheses that differ from the best one about an old
segment are dropped. Since nothing can be tried again, a hypothesis may change its mind about any movement.
"""

from typing import NamedTuple

import numpy as np

from binsep.online.hypotheses import (
    BIRTH,
    JUMP,
    MOTIONS,
    NOBODY,
    OPTIONS,
    STARTING,
    TRACK_STATES,
    TURN_STATES,
    Segment,
    advance,
    first_hypothesis,
    motion_steps,
    outlook,
    score_options,
    take,
)
from binsep.online.tuning import Tuning
from binsep.online.voices import TRUST
from binsep.support.compiled import bare_kernel

WIDTH = 40  # hypotheses
TRIES = 4  # continuations that are looked at for each one that is kept
OPEN = 16  # segments whose tracks may still be revised
VACANT = 100.0  # the seat of a track that nobody has
HELD = np.diag([1.0, 0.0])  # the transition of microphones that stay as they were last turned
IDLE_SECONDS, IDLE_NATS = (0.0, 10.0, 300.0), (-2.0, 1.0, 4.0)  # for taking an output, if none is free
NO_VOICE = np.full(len(TRUST), np.nan)


class Measurement(NamedTuple):
    """One segment of one class. See `binsep.diarisation.tracking.Measurements`."""

    time: float
    slot: int
    place: float
    error: float
    clutter: float = 0.0
    voice: np.ndarray = NO_VOICE


@bare_kernel
def _score(
    hypotheses: np.ndarray,
    turning: np.ndarray,
    steps: np.ndarray,
    segment: Segment,
    scores: np.ndarray,
    work: np.ndarray,
) -> None:
    """Move hypotheses on in time, and write the `(hypotheses, tracks * OPTIONS)` nats of each option."""
    for row in range(len(scores)):
        advance(hypotheses[row], steps[turning[row]])
        score_options(hypotheses[row], segment, scores[row], work)


@bare_kernel
def _keep(
    old: np.ndarray,
    new: np.ndarray,
    segment: Segment,
    options: np.ndarray,
    keys: np.ndarray,
    work: np.ndarray,
) -> int:
    """Take `(options, 4)` rows, tracks, options and turnings in order, if they differ. Return how many.

    `keys` is `(most, 2)`, and receives the index of each one that is taken, and its hash.
    """
    kept = 0
    for index in range(len(options)):
        row, track, option = options[index, 0], options[index, 1], options[index, 2]
        keys[kept, 0], keys[kept, 1], twin = (
            index,
            2 * outlook(old[row], segment, track, option) + options[index, 3],
            0,
        )
        while keys[twin, 1] != keys[kept, 1]:
            twin += 1
        if twin == kept:
            new[kept] = old[row]
            if track != NOBODY:
                take(new[kept], segment, track, option, work)
            kept += 1
            if kept == len(keys):
                break
    return kept


class Tracker:
    """Assigns the segments of so many classes to at most so many tracks."""

    def __init__(self, tracks: int, slots: int, tuning: Tuning) -> None:
        self._tuning, self._time, self._segments = tuning, 0.0, 0
        self._hypotheses, self._next = np.full((2, WIDTH + 1), first_hypothesis(turning=False))
        self._turning, self._scores = np.zeros(1, np.int64), np.zeros(1)
        self._owners, self._history = np.full((1, slots), NOBODY), np.full((1, OPEN), NOBODY)
        self._heard, self._work = np.zeros(tracks), np.empty(self._hypotheses["means"].shape[1])

    def track_of(self, slot: int) -> int:
        """Return the track that a class last went to, or `NOBODY`."""
        return int(self._owners[0, slot])

    @property
    def places(self) -> dict[int, float]:
        """Where each track is."""
        places = self._places(1)[0, : self._hypotheses["tracks"][0]].tolist()
        return {track: place for track, place in enumerate(places) if place < VACANT / 2}

    def guess(self, heard: Measurement) -> int:
        """Return the likeliest track of a measurement, which may be a free one. Nothing is changed."""
        self._next[0] = self._hypotheses[0]
        scores, free = self._options(self._next, self._turning[:1], heard)
        scores[0, :, STARTING:] += self._tuning.welcome * free[0, :, None]
        return int(scores[0].max(axis=1).argmax())

    def add(self, heard: Measurement, affinities: dict[int, float]) -> None:
        """Continue the hypotheses with a measurement, given the nats for sharing a track with each class."""
        rows, tracks = np.append(np.arange(len(self._scores)), 0), len(self._heard)
        self._hypotheses[len(rows) - 1] = self._hypotheses[0]
        turning, before, owners = (
            self._turning[rows],
            self._scores[rows],
            self._owners[rows, heard.slot, None],
        )
        turning[-1], before[-1] = 1 - turning[0], before[0] - self._tuning.change
        options = self._options(self._hypotheses, turning, heard)[0]
        options -= self._tuning.switch * ((owners != NOBODY) & (owners != np.arange(tracks)))[..., None]
        for slot, nats in affinities.items():
            options += nats * (self._owners[rows, slot, None] == np.arange(tracks))[..., None]
        clutter = np.full(len(rows), np.log(heard.clutter / 2))
        scores = np.column_stack([options.reshape(len(rows), -1), clutter]) + before[:, None]

        order = np.argsort(-scores, axis=None, kind="stable")[: min(TRIES * WIDTH, np.isfinite(scores).sum())]
        tried, columns = np.divmod(order, scores.shape[1])
        labels = np.where(columns < tracks * OPTIONS, columns // OPTIONS, NOBODY)
        choices = np.column_stack([tried, labels, columns % OPTIONS, turning[tried]])
        settled = self._history[rows[tried], 0]
        agreeing, keys = np.flatnonzero(settled == settled[0]), np.empty((WIDTH, 2), np.int64)
        count = _keep(self._hypotheses, self._next, self._segment(heard), choices[agreeing], keys, self._work)

        taken = agreeing[keys[:count, 0]]
        parents, labels = rows[tried[taken]], labels[taken]
        self._hypotheses, self._next = self._next, self._hypotheses
        self._turning, self._scores = turning[tried[taken]], scores.flat[order[taken]] - scores.max()
        self._owners, self._history = (
            self._owners[parents],
            np.column_stack([self._history[parents, 1:], labels]),
        )
        self._owners[labels != NOBODY, heard.slot] = labels[labels != NOBODY]
        self._time, self._segments = heard.time, self._segments + 1
        if labels[0] != NOBODY:
            self._heard[labels[0]] = heard.time

    def release(self, slot: int) -> None:
        """Forget whose a class was."""
        self._owners[:, slot] = NOBODY

    def vacate(self, track: int) -> None:
        """End a track, and with it all hypotheses but the best."""
        best = self._hypotheses[:1]
        best["means"][0, TURN_STATES + TRACK_STATES * track] = VACANT
        best["voice_sums"][0, track] = best["voice_counts"][0, track] = best["motions"][0, track] = 0
        self._turning, self._scores, self._history = self._turning[:1], self._scores[:1], self._history[:1]
        self._owners = np.where(self._owners[:1] == track, NOBODY, self._owners[:1])

    def remap(self, old: np.ndarray, new: np.ndarray) -> None:
        """Move the tracks after a change of scale, which took the `(points,)` old places to the new."""
        order, count = np.argsort(old), len(self._scores)
        self._states(count)[..., 0] += np.interp(self._places(count), old[order], (new - old)[order])

    def _states(self, count: int) -> np.ndarray:
        """Return a `(count, tracks, 3)` view of the first hypotheses' seats, offsets and speeds."""
        own = self._hypotheses["means"][:count, TURN_STATES : TURN_STATES + TRACK_STATES * len(self._heard)]
        return own.reshape(count, -1, TRACK_STATES)

    def _places(self, count: int) -> np.ndarray:
        return self._hypotheses["means"][:count, :1] + self._states(count)[..., :2].sum(axis=2)

    def _segment(self, heard: Measurement) -> Segment:
        return Segment(self._segments, float(heard.place), float(heard.error), heard.voice)

    def _options(
        self, hypotheses: np.ndarray, turning: np.ndarray, heard: Measurement
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the `(rows, tracks, OPTIONS)` nats of a measurement, and each row's first free track."""
        rows, tracks = len(turning), np.arange(len(self._heard))
        steps = np.repeat(motion_steps(np.array([heard.time - self._time]), turning=True), 2, axis=0)
        steps[0, -1, 0], steps[0, -1, 1] = HELD, 0
        scores = np.full((rows, len(tracks), OPTIONS), -np.inf)
        _score(hypotheses, turning, steps, self._segment(heard), scores.reshape(rows, -1), self._work)

        vacant = self._states(rows)[..., 0] > VACANT / 2
        free = vacant | (tracks >= hypotheses["tracks"][:rows, None])
        first = free & (free.cumsum(axis=1) == 1)
        idle = np.interp(heard.time - self._heard, IDLE_SECONDS, IDLE_NATS) * ~free.any(axis=1, keepdims=True)
        scores[..., STARTING:] += ((JUMP - BIRTH) * vacant + self._tuning.birth * free + idle)[..., None]
        changes = scores[..., :1] - self._tuning.change - MOTIONS[:, 2]
        changes[hypotheses["motions"][:rows, tracks, None] == np.arange(len(MOTIONS))] = -np.inf
        np.maximum(scores[..., STARTING:], changes, out=scores[..., STARTING:])
        scores[free & ~first] = -np.inf
        return scores, first
