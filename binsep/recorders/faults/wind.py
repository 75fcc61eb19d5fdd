"""Find wind on the microphones, and filter it out.

Wind is turbulence at each microphone: it comes in gusts, is unrelated between them, and is strongest below
the voice. Its power there, frame by frame, scales a spectrum that is learnt where nobody speaks.
"""

import numpy as np

from binsep.audio.levels import power, smooth, windowed_sum
from binsep.audio.stft import Framing

BELOW_VOICE = (20.0, 70.0)  # Hz
VOICE = (500.0, 3500.0)  # Hz
GUST_FRAMES = 12  # a quarter of a second, which outlasts a pop or a knock
WINDOW = 0.080  # seconds
HIGHEST = 2000.0  # Hz
PAUSES = 0.15  # the share of the frames that the spectrum is learnt from
CORNER = 150.0  # Hz: above, wind falls by at least 6 dB an octave
OVERSUBTRACTION = 2.0


def gusts(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the `(2, pieces)` power below the voice that is neither steady nor common to both channels.

    A piece is `GUST_FRAMES` of `(2, freqs, frames)` spectra.
    """
    pieces = spectra.shape[2] // GUST_FRAMES
    band = spectra[:, slice(*np.searchsorted(frequencies, BELOW_VOICE)), : pieces * GUST_FRAMES]
    band = band.reshape(2, -1, pieces, GUST_FRAMES).astype(complex)
    powers = power(band)
    coherence = power((band[0] * band[1].conj()).sum(axis=(0, 2))) / (
        powers.sum(axis=(1, 3)).prod(axis=0) + 1e-30
    )
    own = np.sort(powers.sum(axis=1), axis=2)[..., GUST_FRAMES // 3] * (1 - coherence)
    return np.maximum(own - 2 * np.quantile(own, 0.1, axis=1, keepdims=True), 0)


def without_wind(signal: np.ndarray, rate: int) -> np.ndarray:
    """Return a `(samples,)` signal, whose level is near 1, less its wind."""
    framing = Framing.for_rate(rate, WINDOW)
    frequencies = framing.frequencies(rate)
    below, voice = (slice(*np.searchsorted(frequencies, band)) for band in (BELOW_VOICE, VOICE))
    corner, rows = np.searchsorted(frequencies, [CORNER, HIGHEST])
    spectra = framing.analyse(signal)
    powers = power(spectra[: voice.stop])
    strength = windowed_sum(windowed_sum(powers[below].sum(axis=0), 2), 2) + 1e-12
    talk = windowed_sum(powers[voice].sum(axis=0), 2)
    ratios = strength / (talk + 0.01 * talk.mean() + 1e-12)
    pauses = ratios >= np.quantile(ratios, 1 - PAUSES)
    shape = powers[:rows, pauses].sum(axis=1) / strength[pauses].sum()
    squares = frequencies[corner:rows] ** 2
    shape[corner:] = np.minimum.accumulate(shape[corner:] * squares) / squares
    wind = OVERSUBTRACTION * np.outer(shape, strength)
    heard = smooth(powers[:rows], across_bins=0.25, across_frames=1 / 3)
    shares = np.minimum(wind / (heard + 1e-20), 1)
    shares[: below.stop] = 1
    spectra[:rows] *= shares
    spectra[rows:] = 0
    return signal - framing.synthesise(spectra, len(signal))
