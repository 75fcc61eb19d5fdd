"""Survey a scene as `auto` does, and note from the truth whose sound each segment holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to
from binsep.audio.envelopes import total_power
from binsep.audio.stft import Framing
from binsep.diarisation.diariser import Diariser
from binsep.diarisation.features import View
from binsep.diarisation.hearing import Heard
from binsep.diarisation.likeness import Likeness, Verdict
from binsep.diarisation.observation import Observation
from binsep.diarisation.segments import Segments, in_steps, segments_of
from binsep.separation.arranging import survey_and_mend
from binsep.separation.auto import ROOM_WINDOW, Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.screening import screened
from binsep.support.limits import MAX_SOURCES
from experiments.fitting.scenes import FittingScene, draw_scene

HALVED = 0.3  # of the scenes in which all talk at once
COMPRESSION = 0.35  # of a unit's power, so that a segment is not named after its few loudest units


class Example(NamedTuple):
    """A scene's segments by chunk. Their `labels` are each talker's share, and then the background's."""

    chunks: list[Segments]
    tags: dict[str, str]


@dataclass(frozen=True)
class _Labeller:
    """Stands in for `segments_of`, and keeps the segments with their truth."""

    shares: np.ndarray  # (talkers + 1, freqs, frames)
    hop: float
    chunks: dict[int, Segments] = field(default_factory=dict)

    def __call__(
        self,
        chunk: int,
        seen: Observation,
        views: Sequence[View],
        heard: Heard,
        traits: np.ndarray,
        scale: float,
    ) -> Segments:
        segments = segments_of(chunk, seen, views, heard, traits, scale)
        shares = self.shares.take(np.rint(seen.times / self.hop).astype(int), axis=2, mode="clip")
        weights = heard.masks**2 * (seen.onsets**2 * seen.level**COMPRESSION)
        taken = in_steps(weights.transpose(2, 0, 1) @ shares.T, 0) + 1e-20
        steps = np.unique(segments.spans[:, 0], return_inverse=True)[1]
        own = taken[steps, segments.classes[:, 1]]
        vectors = tuple(each.astype(np.float16) for each in segments.vectors)
        self.chunks[chunk] = replace(segments, vectors=vectors, labels=own / own.sum(axis=1, keepdims=True))
        return segments[:1]  # there may be no network yet to pool them


def _no_verdict(likeness: Likeness) -> Verdict:
    each = likeness.weights
    return Verdict(likeness.pairs[0], each, each, each, np.zeros(MAX_SOURCES + 1))


def example_of(scene: FittingScene, *, halved: bool = False) -> Example:
    """Return the labelled segments of a scene, from its classes or from two halves of its speech."""
    framing = Framing.for_rate(scene.rate, ROOM_WINDOW)
    bins = bins_up_to(framing.frequencies(scene.rate), SPEECH_BAND)
    parts = [*scene.images, scene.mixture - scene.images.sum(axis=0)]
    levels = np.array([total_power(framing.analyse(part.T, bins)) for part in parts])
    labeller = _Labeller(levels / (levels.sum(axis=0) + 1e-20), framing.hop / scene.rate)
    auto = Auto(configure(), Diariser(crowded=lambda *_: halved, describe=labeller, judge=_no_verdict))
    survey_and_mend(screened(ArrayRecording(scene.mixture, scene.rate), auto.method), auto)
    return Example([labeller.chunks[chunk] for chunk in sorted(labeller.chunks)], scene.tags)


def draw_example(data: Path, seed: int, *, held_out: bool, varied: bool) -> Example:
    """Return the example of a seed. See `draw_scene`."""
    scene = draw_scene(data, seed, held_out=held_out, varied=varied)
    is_drawn = np.random.default_rng(seed).random() < HALVED
    return example_of(scene, halved=is_drawn and scene.tags["talk"] == "at-once")
