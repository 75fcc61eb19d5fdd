"""From the owner of each segment to tracks: which classes are whose, and when each is heard."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from binsep.audio.spans import NEVER, bridged, distances
from binsep.diarisation.casting import NOISE, Cast
from binsep.diarisation.guidance import Turns
from binsep.diarisation.linking import KEPT, Linker
from binsep.diarisation.local_sources import LocalSource
from binsep.diarisation.result import Track
from binsep.diarisation.segments import Segments

LEADS = 0.55  # the share of a moment from which a segment is more than what leaks from the others
SHARED = 1.5  # weight that a talker must lead with, for a part in a class that is mostly somebody else's
PURE = 0.65  # the share of a class that makes it a talker's
BRIEF = 0.7  # weight that a talker must lead with in a faint class of their own
LEAST = 0.1  # weight below which a talker is not heard in a chunk
FAINT = 0.25  # of the weight of a talker's best class in the chunk
LOUD = -12.0  # dB against the talk, from which a noise needs a class of its own
MARGIN = 0.3  # seconds by which segments may miss the ends of speech
SPEECH = 0.25  # the voice network's probability, below which a talker laughs or coughs


class Sounds(NamedTuple):
    """A chunk's local sources and their segments.

    Attributes:
        sources: By class.
        segments: With no vectors, which only the pooled ones keep.
        pooled, groups: The groups of segments that stand for the chunk, and the group of each segment.
        hidden: `(segments,)` the probability that a further talker speaks in each.
        purity: From 0 to 1: how well the classes part the talkers.
        counts: `(MAX_SOURCES + 1,)` the probability of each number of talkers in a window of it.
    """

    sources: list[LocalSource]
    segments: Segments
    pooled: Segments
    groups: np.ndarray
    hidden: np.ndarray
    purity: float
    counts: np.ndarray

    @classmethod
    def of(cls, sources: list[LocalSource], segments: Segments, linker: Linker) -> Self:
        """Pool a chunk's segments."""
        pooled, groups, verdicts = linker.pool(segments, KEPT)
        person, hidden, purity = expit(np.hstack([(own.person, own.hidden, own.purity) for own in verdicts]))
        return cls(
            sources,
            replace(segments, vectors=()),
            replace(pooled, vectors=tuple(own.clip(-6e4, 6e4).astype(np.float16) for own in pooled.vectors)),
            groups,
            hidden,
            float(np.average(purity, weights=segments.weights * person + 1e-9)),
            np.exp([own.counts for own in verdicts]).mean(axis=0),
        )

    def labelled(self, turns: Turns) -> Segments:
        """Return the pooled segments, with the labels that known turns give their members."""
        members = replace(self.segments, labels=turns.labels(self.segments))
        return replace(self.pooled, labels=members.pooled(self.groups).labels)


def tracks_of(
    chunks: Sequence[Sounds], found: Cast, groups: np.ndarray, *, voices: bool
) -> tuple[list[Track], list[Track]]:
    """Return the talkers and the noises, given the cast of a window, and where in that each group went.

    Unless the talkers are `voices`, all their sound counts as speech.
    """
    by_chunk = np.split(groups, np.cumsum([len(chunk.pooled) for chunk in chunks])[:-1])
    places = [own[chunk.groups] for chunk, own in zip(chunks, by_chunk, strict=True)]
    everything = Segments.joined([chunk.segments for chunk in chunks])
    owner, talkers = found.owners[np.concatenate(places)], len(found.same)
    talk = everything.weights * (owner != NOISE) + 1e-9
    loud = everything.levels @ talk / talk.sum() + LOUD
    shares: dict[int, dict[LocalSource, float]] = defaultdict(dict)
    noises = []
    for chunk, place in zip(chunks, places, strict=True):
        held = _classes_held(chunk, own := found.owners[place], found.sureness[place], talkers)
        for talker, k in np.argwhere(held):
            shares[talker][chunk.sources[k]] = held[talker, k]
        for k, source in enumerate(chunk.sources):
            segments = chunk.segments[(own == NOISE) & (chunk.segments.classes[:, 1] == k)]
            events = segments[(segments.levels > loud) & (segments.speech < SPEECH)]
            if not held[:, k].any() and source.distinct > 0 and len(segments):
                noises.append(Track.of(source))
            elif len(events) > 1:
                noises.append(Track({source: 1.0}, bridged(events.spans)))

    spans, speech = everything.spans, everything.speech > SPEECH * voices - 1e-6
    heard = [bridged(spans[owner == talker]) for talker in range(talkers)]
    spoken = [bridged(spans[(owner == talker) & speech]) for talker in range(talkers)]
    hiding = (np.concatenate([chunk.hidden for chunk in chunks]) > 0.5) & (owner != NOISE)
    tracks = []
    for talker, hidden in enumerate(_hidden_talkers(spans[hiding], spoken)):
        tracks.append(
            Track(shares[talker], *(bridged(np.vstack([own[talker], hidden])) for own in (heard, spoken)))
        )
    return tracks, noises


def speechless_spans(chunks: Sequence[Sounds], talkers: Sequence[Track]) -> np.ndarray:
    """Return the `(spans, 2)` seconds of the segments that lie well apart from all the talkers' speech."""
    spans = np.concatenate([chunk.segments.spans for chunk in chunks])
    spoken = bridged(np.vstack([NEVER, *(talker.spoken for talker in talkers)]))
    spans = bridged(spans[distances(spoken, spans.mean(axis=1)) > 0], 0.1) + np.array([MARGIN, -MARGIN])
    return spans[spans[:, 0] < spans[:, 1]]


def _classes_held(chunk: Sounds, owners: np.ndarray, sureness: np.ndarray, talkers: int) -> np.ndarray:
    """Return each talker's share of `(talkers, classes)`, or 0 for a class that would only rob the others."""
    segments, totals = chunk.segments, np.zeros((4, talkers + 1, len(chunk.sources)))
    at_once = (segments.spans[:, :1] == segments.spans[:, 0]) & (owners[:, None] == owners)
    leads = segments.shares > LEADS
    counted = np.array([np.ones(len(owners)), sureness, leads, leads & (at_once.sum(axis=1) == 1)])
    for total, share in zip(totals, counted, strict=True):
        np.add.at(total, (owners, segments.classes[:, 1]), share * segments.weights)
    (weights, sure, leading, alone), whole = totals[:, :-1], totals[0].sum(axis=0)
    best = weights.max(axis=1, keepdims=True)
    is_own = (sure > PURE * whole) & ((weights > FAINT * best) | (leading > BRIEF))
    is_shared = (alone > SHARED) & (sure > 0.25 * np.minimum(best, whole))
    # Everybody has their best class, unless that is mostly another's and they say little in it.
    merits = weights * sure / whole * ((weights >= weights.max(axis=0)) | (weights > SHARED))
    held = (
        is_own
        | is_shared
        | ((merits == merits.max(axis=1, keepdims=True)) & (merits > 0) & (weights > LEAST))
    )
    return held * weights / whole


def _hidden_talkers(spans: np.ndarray, spoken: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give each span to whoever speaks nearest to it in time, of those who do not speak in it already."""
    if len(spoken) < 2 or not len(spans):
        return [NEVER] * len(spoken)
    gaps = np.array([distances(own, spans.mean(axis=1)) for own in spoken])
    gaps[gaps <= 0] = np.inf
    nearest = np.where(np.isfinite(gaps.min(axis=0)), gaps.argmin(axis=0), NOISE)
    return [spans[nearest == talker] for talker in range(len(spoken))]
