"""Correct the Wiener filter's images, unit by unit, with gains that were fitted by least squares.

WPE takes some of a talker's early sound with the room, and the Wiener filter gives some to the wrong class.
So each image gains or loses a little of four `PARTS` of the mixture. A part's gain is a weighted sum of the
`CUES`, which compare magnitudes around the unit. No part is much larger than the talker is there, so silence
stays silent. `python -m experiments.fitting.post_filter` refits the weights in `post_filter.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.envelopes import exponential_average
from binsep.audio.levels import windowed_sum
from binsep.audio.stft import OVERLAP
from binsep.enhancement import post_filter_kernels as kernels
from binsep.enhancement.post_filter_kernels import CUES, PAD, PARTS, SHARED

DECAY = 0.7  # per frame, of the mixture's recent magnitude
NEARBY_BINS = 4  # either side, over which a bin's long-term magnitudes are pooled
MIDDLE_FREQUENCY, MIDDLE_FRAMES = 500.0, 300  # at which those cues are 0


class Tile(NamedTuple):
    """Some bins of a chunk, as the kernels read them. Frames are padded by `PAD` at both ends.

    Attributes:
        signals: `(SHARED + talkers, 4, freqs, frames)` real and imaginary parts of both channels: of what WPE
            took, of what the Wiener filter left, of all the images, and then of each.
        sizes, smoothed: `(SHARED + 2 + talkers, freqs, frames)` their magnitudes, with those of the mixture
            before and after WPE in front. That of all the images is the sum of theirs.
        recent: `(freqs, frames)` the mixture's.
        band: `(SHARED + 2 + talkers, frames)` the mean of the `sizes` over the bins.
        masks: `(talkers, freqs, frames)` with no padding.
        lasting: `(talkers, freqs, 6)` the talker's long-term magnitude, and the cues that last as long.
        neighbours: `(freqs, 3, 3)`. See `_neighbours`.
    """

    signals: np.ndarray
    sizes: np.ndarray
    smoothed: np.ndarray
    recent: np.ndarray
    band: np.ndarray
    masks: np.ndarray
    lasting: np.ndarray
    neighbours: np.ndarray

    @classmethod
    def of(
        cls,
        mixture: np.ndarray,
        drier: np.ndarray,
        images: np.ndarray,
        masks: np.ndarray,
        frequencies: np.ndarray,
    ) -> Self:
        """Return the tile for the arguments of `post_filter`."""
        talkers, _, freqs, frames = images.shape
        signals = np.empty((SHARED + talkers, 4, freqs, frames + 2 * PAD), np.float32)
        sizes, smoothed = np.empty((2, SHARED + 2 + talkers, *signals.shape[2:]), np.float32)
        kernels.take_apart(mixture, drier, images, signals, sizes)
        kernels.smooth_sizes(sizes, smoothed)
        means = np.sqrt(np.vecdot(sizes, sizes) / sizes.shape[2])
        whole, dry, late, rest, _, *own = windowed_sum(means.T, NEARBY_BINS).T
        lasting = np.broadcast_arrays(
            means[-talkers:],
            _contrast(np.array(own), dry),
            _contrast(late, whole),
            _contrast(rest, dry),
            _contrast(frequencies, MIDDLE_FREQUENCY),
            _contrast(np.array(frames), MIDDLE_FRAMES),
        )
        bins = round(frequencies[0] / (frequencies[1] - frequencies[0])) + np.arange(freqs)
        return cls(
            signals,
            sizes,
            smoothed,
            exponential_average(sizes[0], decay=DECAY),
            sizes.mean(axis=1),
            np.ascontiguousarray(masks, np.float32),
            np.stack(lasting, axis=2, dtype=np.float32),
            _neighbours()[bins % OVERLAP],
        )


def _contrast(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return (first - second) / (first + second)


@cache
def _neighbours() -> np.ndarray:
    """Return `(bin % OVERLAP, bin step, frame step)` factors, with which a unit's neighbours predict it.

    Frames overlap, so the spectra of a real signal are redundant. Synthesis and a second analysis would
    restore that consistency, and these nine terms come near to doing so.
    """
    phases, steps = np.arange(256) / 256, np.arange(-1, 2)
    earlier = phases - steps[:, None] / OVERLAP
    overlaps = (np.sin(np.pi * phases) * np.sin(np.pi * earlier.clip(0, 1))) ** 2
    bins = np.arange(OVERLAP)[:, None, None, None]
    factors = (
        overlaps * np.exp(2j * np.pi * ((bins + steps[:, None, None]) * earlier - bins * phases))
    ).mean(3)
    return (factors * abs(factors[0, 1, 1]) / np.sum(abs(factors[0]) ** 2)).astype(np.complex64)


@cache
def fitted_weights() -> np.ndarray:
    """Return the `(PARTS, CUES)` weights that come with binsep."""
    stored = json.loads(files(__package__).joinpath("post_filter.json").read_text())
    return np.array([[stored[cue][part] for cue in CUES] for part in PARTS], np.float32)


def post_filter(
    mixture: np.ndarray,
    drier: np.ndarray,
    images: np.ndarray,
    masks: np.ndarray,
    frequencies: np.ndarray,
    *,
    amount: float = 1.0,
) -> None:
    """Correct `(talkers, 2, freqs, frames)` images in place.

    Args:
        mixture, drier: `(2, freqs, frames)` complex64 before and after WPE, whose level is near 1.
        images: What the Wiener filter made of `drier`.
        masks: `(talkers, freqs, frames)` that it started from.
        frequencies: `(freqs,)` Hz of at least two neighbouring bins.
        amount: Share of the correction that is made.
    """
    weights = np.float32(amount) * fitted_weights()
    kernels.correct(Tile.of(mixture, drier, images, masks, frequencies), weights, images)
