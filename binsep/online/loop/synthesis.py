"""Turn the talkers' images into samples, and note whose reverberation each bin now holds."""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.loop.background import Frame
from binsep.online.loop.grid import Grid
from binsep.online.loop.rows import TINY, clear, f32, zeros
from binsep.support.compiled import subroutine


class Outputs(NamedTuple):
    """The state of the synthesis.

    Attributes:
        images: `(outputs, 4, all freqs)` the spectra of the frame in hand.
        heard: `(outputs,)` whether any class has added to each.
        pending: `(outputs, 2, span)` samples that later frames still add to.
        powers: `(outputs, freqs)` each one's power, averaged over about a syllable.
        blend: `(outputs, freqs)` its share of that.
    """

    images: np.ndarray
    heard: np.ndarray
    pending: np.ndarray
    powers: np.ndarray
    blend: np.ndarray

    @classmethod
    def start(cls, grid: Grid, count: int) -> Self:
        """Return the state before any sound."""
        rows, images = (count, grid.freqs), zeros(count, 4, grid.size // 2 + 1)
        return cls(images, np.zeros(count, bool), zeros(count, 2, grid.span), zeros(*rows), zeros(*rows))


@subroutine
def extend(image: np.ndarray, frame: Frame) -> None:
    """Fill an image above the speech band with the frame, at the image's mean gain in the octave below."""
    freqs, x, gains = len(frame.level), frame.spectrum, f32(0)
    for part in range(4):
        own, heard, level = image[part, freqs // 2 :], x[part, freqs // 2 :], frame.level[freqs // 2 :]
        for f in range(len(level)):
            gains += own[f] * heard[f] / level[f]
    gain = min(max(gains / f32(freqs - freqs // 2), f32(0)), f32(1))
    for part in range(4):
        own, heard = image[part, freqs:], x[part, freqs:]
        for f in range(len(own)):
            own[f] = gain * heard[f]


@subroutine
def note_power(image: np.ndarray, step: f32, powers: np.ndarray) -> None:
    """Move an output's `(freqs,)` average power towards that of its image."""
    for f in range(len(powers)):
        left, right = image[0, f] ** 2 + image[1, f] ** 2, image[2, f] ** 2 + image[3, f] ** 2
        powers[f] += step * (left + right + TINY - powers[f])


@subroutine
def set_blend(outputs: Outputs, everyone: np.ndarray) -> int:
    """Write the blend, and return the output that has lately been loudest. `everyone` is a spare row."""
    loudest, most = 0, f32(0)
    clear(everyone)
    for output in range(len(outputs.powers)):
        powers, loudness = outputs.powers[output], f32(0)
        for f in range(len(everyone)):
            everyone[f] += powers[f]
            loudness += np.sqrt(powers[f])
        if loudness > most:
            loudest, most = output, loudness
    for output in range(len(outputs.powers)):
        for f in range(len(everyone)):
            outputs.blend[output, f] = outputs.powers[output, f] / everyone[f]
    return loudest
