"""Tell when both channels hold one signal, whatever gain, polarity, dither or codec came after.

Dither and a codec's errors are unrelated to the sound, so they average away. What stays is one pan at all
times, and no phase difference in any bin. A room leaves one between any two microphones.
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.levels import power
from binsep.audio.spans import SIDES

BANDS = (300.0, 1200.0, 2400.0, 3600.0)  # Hz: codecs keep the pan in the first
PLAINLY_TWO = (
    0.15  # of the power: if the best mix of the channels leaves more, there is no need to look closer
)
PIECE = 5  # of every other frame: 0.2 s
RANGE, OVER_ERRORS = 1e-3, 10.0  # a piece counts if it has so much of the loudest, and over the steady errors
SAME_PAN, SAME_PHASE = 0.06, 0.03  # radians
OTHER_PIECES = 0.02  # the share that may lie at another pan
ONE_SIDED = 45.0  # dB
CONSEQUENCE = "talkers are told apart by voice alone"


class Likeness(NamedTuple):
    """How like one signal a chunk's channels are.

    Attributes:
        angle: Radians of its pan, from 0 at the left by π/4 at the centre.
        pieces, unlike: How many were judged, and how many of those are not that one signal.
    """

    angle: float
    pieces: int
    unlike: int


def likeness(spectra: np.ndarray, frequencies: np.ndarray) -> Likeness:
    """Return how like one signal `(2, freqs, frames)` spectra are."""
    edges = np.searchsorted(frequencies, BANDS)
    left, right = np.ascontiguousarray(spectra[:, edges[0] : edges[-1], ::2])
    edges, starts = edges[:-1] - edges[0], np.arange(0, left.shape[1], PIECE)
    low = left[: edges[1]], right[: edges[1]]
    (lefts, both), (_, rights) = ([float(np.vdot(one, other).real) for other in low] for one in low)
    angle = float(np.arctan2(2 * both, lefts - rights)) / 2
    if np.hypot(2 * both, lefts - rights) < (1 - 2 * PLAINLY_TWO) * (lefts + rights):
        return Likeness(angle, len(starts), len(starts))
    cosine, sine = np.float32(np.cos(angle)), np.float32(np.sin(angle))
    common, rest = cosine * left + sine * right, cosine * right - sine * left
    powers, cross = power(common), rest * common.conj()
    loud, errors, along = (
        np.add.reduceat(values[: edges[1]].sum(axis=0, dtype=float), starts)
        for values in (powers, power(rest), cross.real)
    )
    counts = loud + errors > RANGE * loud.max()
    counts &= loud + errors > OVER_ERRORS * errors.min()
    moved = (np.abs(along) > SAME_PAN * loud) | (errors > 2 * PLAINLY_TWO * loud)
    # Each bin's phase is measured on alternate pieces: only what is no accident shows in both.
    aside, weights = (np.add.reduceat(values, starts, axis=1, dtype=float) for values in (cross.imag, powers))
    halves = [aside[:, half::2].sum(axis=1) / (weights[:, half::2].sum(axis=1) + 1e-30) for half in (0, 1)]
    trust = np.sqrt(weights.sum(axis=1)) + 1e-30
    phases = np.add.reduceat(trust * halves[0] * halves[1], edges) / np.add.reduceat(trust, edges)
    return Likeness(angle, int(counts.sum()), int((counts & (moved | (phases.max() > SAME_PHASE**2))).sum()))


def one_signal(chunks: list[Likeness]) -> float | None:
    """Return the gain of the right channel over the left if they are one signal, or else None."""
    pieces, angle = sum(chunk.pieces for chunk in chunks), max(chunks, key=lambda chunk: chunk.pieces).angle
    unlike = sum(one.unlike if abs(np.sin(one.angle - angle)) < SAME_PAN else one.pieces for one in chunks)
    return float(np.tan(angle)) if pieces and unlike <= OTHER_PIECES * pieces else None


def warning(gain: float) -> str:
    """Return what the user is told, for the gain of the right channel over the left."""
    decibels = 20 * np.log10(abs(gain) + 1e-9)
    if abs(decibels) > ONE_SIDED:
        return f"only the {SIDES[int(decibels > 0)]} channel holds more than noise: {CONSEQUENCE}"
    level = f"{abs(decibels):.0f} dB {'louder' if decibels > 0 else 'quieter'} in the right"
    return (
        f"both channels hold one signal ({level if abs(decibels) >= 0.5 else 'at one level'}"
        f"{', and inverted' * (gain < 0)}), as from one microphone or a mono mix: {CONSEQUENCE}"
    )
