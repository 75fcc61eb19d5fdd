"""Pitch and MFCCs: what tells a voice from a noise, and one voice from another."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from binsep.audio.combs import PITCHES, combs_for
from binsep.audio.levels import noise_floor

COARSEST_SPACING = 20.0  # Hz between bins, beyond which a low voice's harmonics run together
MEL_BANDS, CEPSTRA = 24, 20
FORMANT_BAND = (
    250.0,
    5500.0,
)  # Hz: below, the pitch shapes the spectrum; above, a turn of the head or a codec
PITCH_SPREAD = 0.16  # of one talker's pitch, in natural logarithms
# For the pitch and then the cepstra, at unit variance within a talker: the variance between talkers, and the
# weight of the evidence, which is below 1 since neighbouring segments are alike.
VARIETY = np.repeat([3.0, 0.3], [1, CEPSTRA])
TRUST = np.repeat([0.4, 0.25], [1, CEPSTRA])


@dataclass(frozen=True)
class Voicing:
    """The strongest voice in each frame.

    Attributes:
        rows: The bins in which harmonics were sought.
        pitch: `(frames,)` Hz.
        salience: `(frames,)` how well that pitch's harmonics fit: about 0.3 in noise, and 0.6 in a vowel.
        level: `(freqs, frames)` power, for the MFCCs.
    """

    rows: slice
    pitch: np.ndarray
    salience: np.ndarray
    level: np.ndarray


def analyse_voicing(level: np.ndarray, frequencies: np.ndarray) -> Voicing:
    """Match `(freqs, frames)` power, less its steady part and its envelope, with harmonic combs."""
    combs = combs_for(frequencies)
    low = level[combs.low]
    compressed = (np.maximum(low - 2 * noise_floor(low), 0) + np.float32(0.1) * low + np.float32(1e-9)) ** 0.2
    scores, lengths = combs.match(compressed)
    scores /= lengths + np.float32(1e-9)
    return Voicing(combs.rows, PITCHES[scores.argmax(axis=0)], scores.max(axis=0), level)


class MaskPitches(NamedTuple):
    """What the combs find in the sources' masks.

    Attributes:
        harmonicity: `(sources,)` how much better a mask fits a comb than the gaps in one. A voice takes the
            harmonics, and leaves what lies between them to a noise. Chance fits both equally, so a noise is
            near or under 0, and a voice about 0.1.
        products: `(sources, sources)` how far two masks take the same pitch at the same time. Two voices
            compete for the harmonics, whereas the halves of one voice share them.
    """

    harmonicity: np.ndarray
    products: np.ndarray


def mask_pitches(masks: np.ndarray, onsets: np.ndarray, frequencies: np.ndarray) -> MaskPitches:
    """Match `(sources, freqs, frames)` masks with harmonic combs. Only the `(freqs, frames)` onsets count."""
    combs = combs_for(frequencies)
    scores, lengths = combs.match(masks[:, combs.low] * onsets[combs.low])
    surplus = ((scores.max(axis=1) + scores.min(axis=1)) * lengths).sum(axis=1)
    peaks = np.maximum(scores, 0).reshape(len(masks), -1)
    peaks *= peaks * peaks
    return MaskPitches(surplus / ((lengths**2).sum(axis=1) + 1e-9), peaks @ peaks.T)


def mel_filters(frequencies: np.ndarray, count: int, band: tuple[float, float] = (0.0, np.inf)) -> np.ndarray:
    """Return `(count, freqs)` triangles, evenly spaced in mels over as much of a band in Hz as there is."""
    mels, (low, high) = np.log1p(frequencies / 700), np.log1p(np.minimum(band, frequencies[-1]) / 700)
    centres, step = np.linspace(low, high, count + 2, retstep=True)
    return np.maximum(1 - np.abs(mels - centres[1:-1, None]) / step, 0).astype(np.float32)


def mfccs(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return `(segments, CEPSTRA)` mel cepstra of `(freqs, segments)` power, without its level."""
    bands = mel_filters(frequencies, MEL_BANDS, FORMANT_BAND) @ spectra
    cosines = np.cos(np.pi * np.arange(1, CEPSTRA + 1)[:, None] * (np.arange(MEL_BANDS) + 0.5) / MEL_BANDS)
    return (cosines @ np.log(bands + 1e-6 * bands.max(axis=0, initial=0) + 1e-20)).T / MEL_BANDS


def same_voice(sums: Any, counts: Any, mean: Any, count: Any, variety: Any) -> Any:
    """Return a feature's log-odds that two sets of segments have one voice, and not two.

    One set is known by its `sums` and `counts`, and the other by its `mean` and `count`. All are numbers, or
    arrays over features. `variety` is from `VARIETY`.
    """
    uncertainty = 1 / (1 / variety + counts)
    same, strange = uncertainty + 1 / count, variety + 1 / count
    return -0.5 * ((mean - uncertainty * sums) ** 2 / same - mean**2 / strange + np.log(same / strange))
