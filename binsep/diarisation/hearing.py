"""What the voice network hears in each class of a chunk."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from binsep.diarisation.mel import log_mel, mel_filters
from binsep.diarisation.observation import Observation
from binsep.networks import run_network


class Heard(NamedTuple):
    """A chunk's classes, each separated by its mask. All but `masks` start with `(classes, frames)`.

    Attributes:
        masks: `(classes, freqs, frames)`, which sum to 1.
        amounts: How much of the frame's onsets each class has.
        power, mel: `(..., bands)` mel power, and the network's form of it.
        voices: `(..., dimensions)` embeddings, to be summed over a stretch.
        speech, overlap: The probabilities of speech, and of two voices.
    """

    masks: np.ndarray
    amounts: np.ndarray
    power: np.ndarray
    mel: np.ndarray
    voices: np.ndarray
    speech: np.ndarray
    overlap: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """`(classes, frames)` amounts that sum to 1."""
        return self.amounts / self.amounts.sum(axis=0)


def hear(seen: Observation, posteriors: np.ndarray) -> Heard:
    """Listen to `(classes + 1, freqs, frames)` posteriors, of which the last is the garbage class's."""
    level, masks = seen.level, posteriors[:-1] + np.float32(1e-6)
    masks /= masks.sum(axis=0)  # so that a lone talker is heard as recorded
    loudness = np.sqrt(np.sqrt(level / (level.mean(axis=1, keepdims=True) + np.float32(1e-20))))
    weights = seen.units.weights[:, : seen.units.frames] * loudness
    amounts = np.einsum("kft,kft,ft->kt", masks, posteriors[:-1], weights) / len(level) + np.float32(1e-9)
    power = (masks * masks * level).mT @ mel_filters(seen.units.frequencies)
    voices, odds = run_network("voice", mel := log_mel(power))
    return Heard(masks, amounts, power, mel, voices, *expit(np.moveaxis(odds, 2, 0)))
