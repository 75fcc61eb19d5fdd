"""The pair network's input and output: how alike each two segments are, and if they are one source."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from binsep.diarisation.segments import CLASS_PLACE, DETAIL, PLACE, Segments
from binsep.networks import run_network

GAPS = (0.3, 2.0, 15.0)  # seconds over which nearness in time fades


class Likeness(NamedTuple):
    """A window of segments as the network takes it. Nothing in it depends on the microphones' layout.

    Attributes:
        pairs: `(measures, segments, segments)`.
        traits: `(segments, traits)`.
        weights: `(segments,)` how much each has to say.
    """

    pairs: np.ndarray
    traits: np.ndarray
    weights: np.ndarray


class Verdict(NamedTuple):
    """What the network makes of a window.

    Attributes:
        same: `(segments, segments)` log-odds that two are of one source.
        person: `(segments,)` log-odds that each is a talker's: speech, or their own laugh or cough.
        hidden: `(segments,)` log-odds that a further talker speaks in it, who has no segment then.
        purity: `(segments,)` log-odds of the share that its leading talker has of all talkers' sound in it.
        counts: `(MAX_SOURCES + 1,)` log-probability of each number of talkers, from none.
    """

    same: np.ndarray
    person: np.ndarray
    hidden: np.ndarray
    purity: np.ndarray
    counts: np.ndarray


Judge = Callable[[Likeness], Verdict]


def judge(likeness: Likeness) -> Verdict:
    """Ask the pair network that comes with binsep."""
    return Verdict(*run_network("pair", *likeness))


def likeness_of(segments: Segments, *, any_sound: bool, count: int = 0) -> Likeness:
    """Compare every two segments, of so many talkers if the `count` is known.

    With `any_sound`, each source is to count as a talker.
    """
    weights, level = segments.weights, segments.traits[:, -1]
    vectors = [np.asarray(own, np.float32) for own in segments.vectors]
    cosines = np.array([_cosines(own) for own in vectors])
    voices = vectors[0] / (np.linalg.norm(vectors[0], axis=1, keepdims=True) + np.float32(1e-9))
    spoken = weights * segments.speech + np.float32(1e-6)
    # All voices of one recording share its room and microphone.
    own_voices = _cosines(voices - np.float32(0.7) * (spoken @ voices) / spoken.sum())
    near_one = np.array([*cosines[CLASS_PLACE], cosines[PLACE].mean(axis=0)])
    cosines[DETAIL] *= 3

    delays, pans = np.sqrt(np.square(segments.places[:, None] - segments.places).mean(axis=3)).T
    spread = np.sqrt(weights @ delays**2 @ weights) / weights.sum()
    starts, ends = segments.spans.T
    gaps = np.maximum(starts[:, None] - ends, starts - ends[:, None]).astype(np.float32)
    same_chunk, same_class = (segments.classes[:, None] == segments.classes).T
    pairs = [
        *(2 * cosines),
        2 * own_voices,
        *(np.log(np.float32(1.002) - near_one) / 2 + 1),
        np.log1p(delays / 0.02) / 2,
        np.log1p(delays / (0.2 * spread + 0.005)) / 2,
        np.log1p(pans / 0.03) / 2,
        np.minimum(np.abs(level[:, None] - level), 2),
        gaps < -0.1,
        *(np.exp(-np.maximum(gaps, 0) / seconds) for seconds in GAPS),
        same_chunk,
        same_chunk & same_class,
        np.eye(len(segments)),
    ]
    traits = [
        segments.traits[:, :-1],
        np.maximum(level - spoken @ level / spoken.sum(), -3),
        np.log(segments.sizes) / 2,
        np.log1p(ends - starts) / 2,
        np.log(weights / weights.mean()),
        np.full((len(segments), 2), [any_sound, count]),
    ]
    return Likeness(np.array(pairs, np.float32), np.column_stack(traits).astype(np.float32), weights)


def _cosines(vectors: np.ndarray) -> np.ndarray:
    products = vectors @ vectors.T
    lengths = np.sqrt(products.diagonal()) + np.float32(1e-3)
    return products / lengths[:, None] / lengths
