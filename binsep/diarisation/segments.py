"""Segments: a third of a second of one cACGMM class each. They are what the pair network compares."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Self

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.diarisation.diffuseness import aperture
from binsep.diarisation.features import View
from binsep.diarisation.hearing import Heard
from binsep.diarisation.observation import Observation
from binsep.engine.hermitian import whitened
from binsep.engine.tdoa import best_delays

FRAMES = 8
RIVAL, QUIET_RIVAL = 0.7, 0.22  # of the leading class's amount, which another needs: and if it is speech
LEVEL_UNIT = 50 / np.log(10)  # dB
FEWEST = 3  # segments of each class, however weak it is
PLACE_BANDS = (0, 600, 1500, 3000, 5000, 8001)  # Hz
DETAIL_BANDS = (0, 1000, 2200, 4000, 8001)
CLASS_BANDS = (0, 1500, 4000, 8001)
STEPS = np.r_[0:4000:25, 4000:8001:50]  # Hz: the edges of the bins in which a segment's place is kept
CLASS_STEPS = np.arange(0, 8001, 100)
MOST_VIEWS = 3  # pairs of channels that place a segment
NEARBY = 0.0004  # seconds either side of a class's delay in which a segment's is sought
HARMONIC_BANDS = 40  # mel bands, up to 1.7 kHz
PLACE, DETAIL, CLASS_PLACE = slice(1, 6), slice(6, 10), slice(10, 13)  # among the `vectors`
TYPICAL = 0.3  # the amount of a segment of clear speech
CLASS_FEATURES = ("distinct", "peaks", "unlikeness", "hold", "gain", "relative_gain", "remoteness", "focus")


@dataclass(frozen=True)
class Segments:
    """Segments, or groups of them that have been pooled. Each array starts with `(segments,)`.

    Attributes:
        vectors: Each is compared by its direction, and pooled as a sum: the voice, the place in each band,
            the detail that its class lacks, its class's place, the harmonics, and the envelope's course.
        traits: `(..., traits)` what each is like by itself. The last is its level. Pooled as a mean.
        places: `(..., 2, views)` delays in ms, and pans. Pooled as a mean.
        amounts, sizes: How much sound each has, and of how many segments it consists.
        spans: `(..., 2)` the first and the last second.
        classes: `(..., 2)` the chunk and the class that most of it is from.
        labels: `(..., talkers)` from 0 to 1: whose known turns it lies in. Pooled as a mean.
    """

    vectors: tuple[np.ndarray, ...]
    traits: np.ndarray
    places: np.ndarray
    amounts: np.ndarray
    sizes: np.ndarray
    spans: np.ndarray
    classes: np.ndarray
    labels: np.ndarray

    @property
    def speech(self) -> np.ndarray:
        """The voice network's probability that each is speech."""
        return self.traits[:, 0]

    @property
    def shares(self) -> np.ndarray:
        """Each one's share of all the classes' sound at the time."""
        return self.traits[:, 2]

    @property
    def levels(self) -> np.ndarray:
        """In dB, against the same reference throughout a recording."""
        return self.traits[:, -1] * LEVEL_UNIT

    @property
    def weights(self) -> np.ndarray:
        """How much each has to say: about 1 for a segment of clear speech. A quiet talker's count too."""
        return (np.sqrt(self.amounts * self.sizes / TYPICAL) * self.shares + 1e-3).astype(np.float32)

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, index: slice | np.ndarray) -> Self:
        vectors, *rest = (getattr(self, field.name) for field in fields(self))
        return type(self)(tuple(own[index] for own in vectors), *(own[index] for own in rest))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the parts one after another."""
        vectors, *rest = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(tuple(map(np.concatenate, zip(*vectors, strict=True))), *map(np.concatenate, rest))

    def shrunk(self, total: float) -> Self:
        """Return the groups as if they were of about so many segments in all. Small ones shrink least."""
        if self.sizes.sum() <= max(total, len(self)):
            return self
        sizes = self.sizes ** np.float32(np.log(max(total / len(self), 1)) / np.log(self.sizes.mean()))
        return replace(self, sizes=sizes, amounts=self.amounts * sizes / self.sizes)

    def pooled(self, groups: np.ndarray) -> Self:
        """Return one segment for each of the groups 0, 1, ... that `(segments,)` indices name."""
        members = groups == np.arange(groups.max() + 1)[:, None]
        sums, amounts = members.astype(np.float32), members * self.amounts
        means = (amounts / amounts.sum(axis=1, keepdims=True)).astype(np.float32)
        spans = np.where(members[..., None], self.spans * [-1, 1], -np.inf).max(axis=1) * [-1, 1]
        return type(self)(
            tuple(sums @ own for own in self.vectors),
            means @ self.traits,
            np.tensordot(means, self.places, 1),
            amounts.sum(axis=1),
            sums @ self.sizes,
            spans,
            self.classes[amounts.argmax(axis=1)],
            means @ self.labels,
        )


def in_steps(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the sums over each `FRAMES` frames along an axis."""
    return np.add.reduceat(values, np.arange(0, values.shape[axis], FRAMES), axis=axis)


def segments_of(
    chunk: int, seen: Observation, views: Sequence[View], heard: Heard, traits: np.ndarray, scale: float
) -> Segments:
    """Return the segments in which each class is heard, in order of time.

    Args:
        chunk, seen, scale: The chunk's index, what it shows, and what it was divided by.
        views, heard: Its classes at each pair of channels, and as the voice network hears them.
        traits: `(classes, traits)` what else is known of them.
    """
    amounts, shares = in_steps(heard.amounts, 1), heard.shares
    weighted = np.stack([heard.speech, heard.overlap, shares]) * heard.amounts
    speech, overlap, lead = in_steps(weighted, 2) / amounts
    relative = amounts / amounts.max(axis=0)
    kept = relative >= np.where(speech > 0.3, QUIET_RIVAL, RIVAL)
    np.put_along_axis(kept, np.argsort(-amounts * relative, axis=1)[:, :FEWEST], True, axis=1)
    steps, classes = np.nonzero(kept.T)
    frames = steps[:, None] * FRAMES + np.arange(FRAMES)
    frames, real = np.minimum(frames, len(seen.times) - 1), frames < len(seen.times)
    own, presence = (classes[:, None], frames), (shares[classes[:, None], frames] * real)[..., None]

    # A class always finds some units that agree with it, so it is placed by the frames that it leads.
    weights = np.sqrt(heard.masks.mT[own]) * presence
    chosen = views[:: -(-len(views) // MOST_VIEWS)]
    place, detail, places, focus = zip(*(_placed(v, classes, frames, weights) for v in chosen), strict=True)
    class_place = np.concatenate([_class_place(view) for view in views], axis=1)[classes]
    mel, voices = heard.mel[own], (heard.voices[own] * presence**2).sum(axis=1)
    low = (mel[..., :HARMONIC_BANDS] * presence * heard.speech[own][..., None]).sum(axis=1)
    course = mel.reshape(*frames.shape, 8, -1).mean(axis=3)
    vectors = (
        voices,
        *_in_bands(np.concatenate(place, axis=1), STEPS, PLACE_BANDS),
        *_in_bands(np.concatenate(detail, axis=1), STEPS, DETAIL_BANDS),
        *_in_bands(class_place * amounts[classes, steps, None, None], CLASS_STEPS, CLASS_BANDS),
        low - windowed_sum(low.T, 3).T / windowed_sum(np.ones(HARMONIC_BANDS, np.float32), 3),
        (course - course.mean(axis=1, keepdims=True)).reshape(len(steps), -1),
    )

    totals, level = heard.amounts.sum(axis=1), in_steps(heard.power.mean(axis=2), 1) + 1e-12
    garbage = in_steps(views[0].fit.shares.sum(axis=0)[:, : len(seen.times)], 1) + 1e-9
    by_step = [speech, overlap, lead, relative, amounts / amounts.sum(axis=0), np.log(amounts + 1e-3) / 2 + 1]
    by_step += [np.log(level / level.sum(axis=0)) / 3, 0 * level + garbage[-1] / garbage.sum(axis=0)]
    by_class = np.column_stack([*(weighted.sum(axis=2) / totals), totals / totals.max(), traits])
    columns = [
        *(values[classes, steps] for values in by_step),
        by_class[classes],
        np.mean(focus, axis=0),
        heard.speech[own].mean(axis=1),
        np.log(np.linalg.norm(voices, axis=1) / (presence**2).sum(axis=(1, 2)) + 1e-3) / 2,
        (10 * np.log10(level[classes, steps]) + 20 * np.log10(scale)) / LEVEL_UNIT,
    ]
    reach = np.diff(seen.times).min(initial=1.0) / 2
    return Segments(
        vectors,
        np.column_stack(columns).astype(np.float32),
        np.stack(places, axis=2).astype(np.float32),
        amounts[classes, steps],
        np.ones(len(steps), np.float32),
        seen.times[frames[:, [0, -1]]] + [-reach, reach],
        np.column_stack([np.full(len(steps), chunk), classes]),
        np.empty((len(steps), 0), np.float32),
    )


def _placed(view: View, classes: np.ndarray, frames: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Return the segments' whitened directions, their detail, their delays and pans, and their focus.

    The segments are at `(segments, FRAMES)` frames, whose units have `(segments, FRAMES, freqs)` weights.
    """
    seen, units, spacing = view.seen, view.seen.units, view.seen.units.frequencies[1]
    weighted = units.points * units.weights[:, None]
    both = np.concatenate([seen.directions.T, weighted.T, units.weights.T[:, None]], axis=1)
    sums = np.array([np.einsum("tpf,tf->pf", both[at], own) for at, own in zip(frames, weights, strict=True)])
    directions, (across, along, aside, total) = sums[:, :3], sums[:, 3:].swapaxes(0, 1)

    # What the class's smooth covariance does not show: above all the early reflections.
    axes = whitened(view.fit.covariances[:, :-1], seen.diffuse).astype(np.float32).transpose(1, 2, 0)
    axes = (axes / (np.linalg.norm(axes, axis=1, keepdims=True) + np.float32(1e-6)))[classes]
    agreement = np.einsum("spf,spf->sf", directions, axes)
    detail = directions - agreement[:, None] * axes
    focus = [_summed(values, units.frequencies, np.array(CLASS_BANDS)) for values in (agreement, total)]

    turns = np.exp(-2j * np.pi * np.outer(view.delays, units.frequencies)).astype(np.complex64)
    delays = view.delays[classes] + best_delays((along + 1j * aside) * turns[classes], spacing, NEARBY)
    pans = across.sum(axis=1) / (total.sum(axis=1) + 1e-9)
    return [
        *(_summed(values, units.frequencies, STEPS) for values in (directions, detail)),
        np.column_stack([1000 * delays, pans]),
        focus[0] / (focus[1] + 1e-6),
    ]


def _class_place(view: View) -> np.ndarray:
    """Return the classes' `(classes, 3, bins)` directions, not whitened, so that all chunks agree."""
    covariances, occupancy = view.fit.covariances[:, :-1].T, view.fit.sums[:, :-1, 4].T
    points = covariances[1:] / covariances[0] * (occupancy / (occupancy + 3))
    return _summed(points.swapaxes(0, 1).astype(np.float32), view.seen.units.frequencies, CLASS_STEPS)


def _summed(values: np.ndarray, frequencies: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the sums of `(..., freqs)` between each two edges, in Hz."""
    firsts = np.searchsorted(frequencies, edges - 1e-6)
    padded = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
    return np.add.reduceat(padded, firsts, axis=-1)[..., :-1] * (np.diff(firsts) > 0)


def _in_bands(values: np.ndarray, edges: np.ndarray, bands: Sequence[int]) -> list[np.ndarray]:
    """Return a `(segments, entries)` vector for each band of `(segments, entries, bins)`."""
    return [values[..., a:b].reshape(len(values), -1) for a, b in pairwise(np.searchsorted(edges, bands))]


def class_traits(
    seen: Observation, views: Sequence[View], features: dict[str, np.ndarray], halves: int = 0
) -> np.ndarray:
    """Return `(classes, traits)` of `weigh_classes` and of the chunk. The first `halves` were one class."""
    count = len(features["distinct"])
    width = np.median([aperture(view.seen.diffuse, seen.units.frequencies[1]) for view in views])
    shared = [
        np.clip(seen.incoherence, -50, 0) / 10 + 1.5,
        np.clip(seen.asymmetry, 0.8, 2) - 1,
        seen.phase_kept,
        np.log(np.ptp(seen.times) + 0.5) - 2,
        np.log(count) - 1,
        np.log(1000 * width),
    ]
    own = [np.arcsinh(features[name]) for name in CLASS_FEATURES]
    return np.column_stack([*own, np.arange(count) < halves, np.tile(shared, (count, 1))])
