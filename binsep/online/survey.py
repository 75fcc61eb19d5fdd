"""Run the offline diariser's networks on a sliding window, as diart does (Coria et al., 2021).

The window holds the segments of the last seconds, and what is remembered of each person. This is slow, so it
has a thread.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.features import View, weigh_views
from binsep.diarisation.hearing import hear
from binsep.diarisation.likeness import Verdict, judge
from binsep.diarisation.linking import Linker, likest_groups
from binsep.diarisation.local_sources import resampled
from binsep.diarisation.observation import Observation, observe
from binsep.diarisation.pruning import GARBAGE_LOADING, priors_from
from binsep.diarisation.segments import Segments, class_traits, segments_of
from binsep.engine.cacgmm import expect
from binsep.engine.hermitian import as_covariances, delayed
from binsep.online.loop.candidate import REACH
from binsep.online.loop.grid import Grid
from binsep.separation.auto import ROOM_WINDOW
from binsep.support.blas import one_blas_thread

SURVEYED = 2.5  # seconds: the shortest clips that the networks were fitted on
ITERATIONS = 3
REMEMBERED, FEWEST, MOST = 40, 3, 12  # groups of segments: of everybody, and of each person


class Pair(NamedTuple):
    """Two channels, and the classes there: `(freqs, classes, 4)` covariances and `(classes,)` seconds."""

    channels: tuple[int, int]
    covariances: np.ndarray
    delays: np.ndarray


class Question(NamedTuple):
    """What a survey is given.

    Attributes:
        number, start: Of the survey, and the second at which its sound starts.
        pieces: That sound, as `(samples, channels)` each.
        pairs: Those that place the classes.
        since: `(classes,)` seconds up to which their segments have been dealt with.
        memories: Of each person.
    """

    number: int
    start: float
    pieces: Sequence[np.ndarray]
    pairs: Sequence[Pair]
    since: np.ndarray
    memories: Sequence[Segments] = ()


class Answer(NamedTuple):
    """What a survey found.

    Attributes:
        segments: The classes' new ones.
        person: `(segments,)` log-odds that each is somebody's.
        same: `(segments + people, segments + people)` log-odds that two of either are one person.
        distinct: `(classes,)` log-odds, by place alone, that no larger class accounts for each.
        memories: Those of the question, pooled to a fixed size.
    """

    segments: Segments
    person: np.ndarray
    same: np.ndarray
    distinct: np.ndarray
    memories: list[Segments]


@one_blas_thread()
def survey(grid: Grid, question: Question) -> Answer:
    """Cut the classes of the last seconds into segments, and compare those with what is remembered."""
    segments, distinct = _segments(grid, question)
    is_new = segments.spans.mean(axis=1) > question.since[segments.classes[:, 1]]
    is_new[-1] = True
    window = Segments.joined([segments := segments[is_new], *question.memories])
    verdict = Linker(judge).verdict(window)

    sizes = [1] * len(segments) + [len(memory) for memory in question.memories]
    members = np.repeat(np.eye(len(sizes)), sizes, axis=1) > 0
    weights = members * (np.sqrt(window.weights) * expit(verdict.person) + 1e-6)
    weights /= weights.sum(axis=1, keepdims=True)
    most = int(np.clip(REMEMBERED // max(len(question.memories), 1), FEWEST, MOST))
    memories = [_pooled(window, verdict, own, most) for own in members[len(segments) :]]
    return Answer(
        segments, verdict.person[: len(segments)], weights @ verdict.same @ weights.T, distinct, memories
    )


def _pooled(window: Segments, verdict: Verdict, own: np.ndarray, most: int) -> Segments:
    memory = window[own]
    return memory.pooled(likest_groups(memory, verdict.same[np.ix_(own, own)], verdict.person[own], most))


def _segments(grid: Grid, question: Question) -> tuple[Segments, np.ndarray]:
    signal, scale = normalised(np.concatenate(question.pieces).T)
    framing = Framing.for_rate(grid.rate, ROOM_WINDOW)
    frequencies = framing.frequencies(grid.rate)
    frequencies = frequencies[: bins_up_to(frequencies, SPEECH_BAND)]
    views = []
    for pair in question.pairs:
        spectra = framing.analyse(signal[list(pair.channels)], len(frequencies))
        times = question.start + np.arange(spectra.shape[2]) * framing.hop / grid.rate
        views.append(_view(grid, observe(spectra, frequencies, times, REACH), pair))
    seen = replace(views[0].seen, level=np.mean([view.seen.level for view in views], axis=0))
    posteriors = np.prod([view.fit.posteriors + np.float32(1e-9) for view in views], axis=0)
    features = weigh_views(seen, views)[1]
    heard, traits = hear(seen, posteriors / posteriors.sum(axis=0)), class_traits(seen, views, features)
    return segments_of(question.number, seen, views, heard, traits, scale), features["distinct"]


def _view(grid: Grid, seen: Observation, pair: Pair) -> View:
    """Apply the frame loop's classes to the survey's own, finer, spectra."""
    frequencies = seen.units.frequencies
    aligned = delayed(pair.covariances, grid.frequencies, -pair.delays).swapaxes(0, 1)
    own = np.stack([resampled(each, grid.frequencies, frequencies) for each in aligned], axis=1)
    garbage = as_covariances(seen.diffuse, GARBAGE_LOADING)[:, None]
    model, priors = np.concatenate([delayed(own, frequencies, pair.delays), garbage], axis=1), np.ones(1)
    for _ in range(ITERATIONS):
        priors = priors_from(expect(seen.units, model, priors).shares.sum(axis=0))
    return View(seen, expect(seen.units, model, priors, losses=True, posteriors=True), pair.delays)
