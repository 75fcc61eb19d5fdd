"""Separate a scene as `auto` does, and keep what reaches the post-filter beside the truth."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from binsep.audio.conditioning import sounding
from binsep.audio.stft import OVERLAP, Framing
from binsep.enhancement.post_filter import Setting, as_samples, framing_at_rate
from binsep.errors import InputError
from binsep.separation.auto import Auto
from binsep.separation.chunks import CHUNK_SECONDS, ArrayRecording
from binsep.separation.enhancer import Enhancer
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.fitting.post_filter.scenes import draw
from experiments.fitting.scenes import FittingScene

FOUND = 0.25  # squared correlation of an image with the talker that it stands for
MENDED = 0.05  # of the mixture's amplitude: a greater change on the way in leaves the truth behind


class Example(NamedTuple):
    """A scene in half precision, at the network's rate.

    Attributes:
        signals: `(2 + talkers, channels, samples)` the mixture, the same after WPE, and the images.
        truths: `(channels, samples)` for the index of each image that stands for a talker.
    """

    signals: np.ndarray
    truths: dict[int, np.ndarray]
    setting: Setting
    tags: dict[str, str]


def _truths_of(images: np.ndarray, talkers: np.ndarray) -> dict[int, np.ndarray]:
    """Match images with talkers. Someone who has no image is to stay in the others', and not be lost."""
    found, true = (each.reshape(len(each), -1) for each in (images, talkers))
    shares = found @ true.T / (np.vecdot(true, true) + 1e-9)
    likeness = shares * (found @ true.T) / (np.vecdot(found, found)[:, None] + 1e-9)
    pairs = zip(*linear_sum_assignment(likeness, maximize=True), strict=True)
    matched = {int(image): talker for image, talker in pairs if likeness[image, talker] > FOUND}
    shares[:, list(matched.values())] = 0
    missed = np.tensordot(shares.clip(0, 1), talkers, 1)
    return {image: (talkers[talker] + missed[image]).astype("f2") for image, talker in matched.items()}


def example_of(scene: FittingScene) -> Example | None:
    """Return the example of a scene's first chunk, unless a fault was mended or channels were left out."""
    seen: list[tuple[np.ndarray, np.ndarray, Setting]] = []
    length = int(1.4 * CHUNK_SECONDS * scene.rate)

    def note(
        mixture: np.ndarray, drier: np.ndarray, images: np.ndarray, hertz: np.ndarray, told: Setting
    ) -> None:
        seen.append((np.array([mixture, drier, *images]), hertz, told))

    options: dict[str, Any] = {"dereverb": False} if scene.tags["room_is"] == "kept" else {}
    auto = Auto(configure(n_sources=len(scene.early), **options), enhancer=Enhancer(post_filter=note))
    try:
        list(run_passes(ArrayRecording(scene.mixture[:length], scene.rate), auto))
    except InputError:
        return None
    if not seen:
        return None
    spectra, frequencies, setting = seen[0]
    truths = np.array([scene.mixture, *(scene.images if setting.keeps_room else scene.early)])[:, :length]
    truths = Framing(round(scene.rate / frequencies[1] / OVERLAP)).analyse(truths.mT, spectra.shape[2])
    truths = truths[..., sounding(truths[0])]
    if truths.shape[1:] != spectra.shape[1:]:
        return None
    signals, truths = (as_samples(each, framing_at_rate(frequencies)) for each in (spectra, truths))
    signals /= signals[0].std()
    truths /= truths[0].std()
    if (signals[0] - truths[0]).std() > MENDED:
        return None
    kept = _truths_of(signals[2:], truths[1:])
    return Example(signals.astype("f2"), kept, setting, scene.tags) if kept else None


def draw_example(data: Path, seed: int, *, held_out: bool) -> Example | None:
    """Return the example of a seed."""
    return example_of(draw(data, seed, held_out=held_out))
