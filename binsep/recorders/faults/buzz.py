"""Find the hum and buzz of the mains, and subtract it.

Each harmonic is a sinusoid that outlasts any vowel. Its amplitude and phase are a weighted mean over a few
seconds, in which the pauses count most, so the speech at that frequency stays.
"""

from typing import NamedTuple

import numpy as np

from binsep.audio.fourier import quick_size
from binsep.audio.levels import power, smooth, windowed_sum
from binsep.audio.stft import OVERLAP, Framing

MAINS = (50.0, 60.0)  # Hz
DEVIATION = 0.3  # Hz
HARMONICS = 16  # by which it is found
FEWEST_FRAMES = 100
DIGITAL_SILENCE = 1e-3  # of a bin's mean magnitude
STEADY, CHANCE = 0.3, 6.0  # a line's mean phasor is longer than this, and than so many over √frames
FEWEST_LINES = 3  # unless the fundamental is one
WINDOW = 0.128  # seconds: it holds the harmonics apart
MEAN_SECONDS = 1.6
SIGNIFICANT = 3.0  # times its own variance, under which a line's power is left alone
HIGHEST = 8000.0  # Hz


class Buzz(NamedTuple):
    """The mains in a chunk: its frequency in Hz, and its `(channels,)` power in a frame of each."""

    frequency: float
    powers: np.ndarray


def find_buzz(spectra: np.ndarray, frequencies: np.ndarray) -> Buzz | None:
    """Return the mains in `(channels, freqs, frames)` spectra with no frame left out, if it is there."""
    frames, spacing = spectra.shape[2], float(frequencies[1])
    if frames < FEWEST_FRAMES:
        return None
    size, orders, found = quick_size(2 * frames), np.arange(1, HARMONICS + 1), []
    for nominal in MAINS:
        series = spectra[:, np.rint(orders * nominal / spacing).astype(int)]
        magnitudes = np.abs(series)
        usual = magnitudes.mean(axis=2, keepdims=True) + np.float32(1e-9)
        heard = (magnitudes > DIGITAL_SILENCE * usual).any(axis=1, keepdims=True)
        weights, counts = (
            heard / (magnitudes + np.float32(0.03) * usual),
            heard.sum(axis=2).clip(FEWEST_FRAMES),
        )
        lengths = np.abs(np.fft.fft(series * weights, size)) / counts[..., None]
        resolution = OVERLAP * spacing / size
        candidates = nominal + np.arange(-DEVIATION, DEVIATION, resolution / HARMONICS)
        lines = lengths[:, orders - 1, np.rint(np.outer(candidates, orders) / resolution).astype(int) % size]
        best = int(np.square(lines).sum(axis=(0, 2)).argmax())
        steady = lines[:, best] > np.maximum(STEADY, CHANCE / counts**0.5)
        steady &= (steady[:, 0] | (steady.sum(axis=1) >= FEWEST_LINES))[:, None]
        if steady.any():  # a Hann window spreads half as much again over the next bins
            powers = 1.5 * np.square(
                steady * lines[:, best] / (weights.sum(axis=2) / counts + 1e-30), dtype=float
            ).sum(axis=1)
            found.append(Buzz(float(candidates[best]), powers))
    return max(found, key=lambda buzz: buzz.powers.sum(), default=None)


def without_buzz(signal: np.ndarray, rate: int, frequency: float) -> np.ndarray:
    """Return a `(samples,)` signal, whose level is near 1, less the harmonics of about that many Hz."""
    framing = Framing.for_rate(rate, WINDOW)
    frequencies, reach = framing.frequencies(rate), round(MEAN_SECONDS / 2 * rate / framing.hop)
    rows = int(np.searchsorted(frequencies, HIGHEST))
    nearest = np.maximum(np.rint(frequencies[:rows] / frequency), 1) * frequency

    def mean(values: np.ndarray) -> np.ndarray:
        return windowed_sum(windowed_sum(values.T, reach), reach // 2).T

    spectra = framing.analyse(signal)
    carriers = np.exp(2j * np.pi * framing.hop / rate * np.outer(nearest, np.arange(spectra.shape[1])))
    still = spectra[:rows] * carriers.conj()
    lines, floor = np.zeros_like(still), 1e-4 * np.median(power(still), axis=1, keepdims=True) + 1e-12
    heard = power(still).sum(axis=0) > 1e-6 * np.median(power(still).sum(axis=0))
    for _ in range(3):
        rest = smooth(power(still - lines), across_bins=1 / 3, across_frames=1 / 3)
        weights = heard / (windowed_sum(rest.T, 2).T / 5 + floor) + 1e-20
        total = mean(weights)
        lines = (mean(weights * still.real) + 1j * mean(weights * still.imag)) / total
    variances = 2 * (2 * (reach // 2) + 1) / total  # frames that overlap are worth half as many
    lines *= heard * np.maximum(1 - SIGNIFICANT * variances / (power(lines) + 1e-30), 0)
    spectra[:rows], spectra[rows:] = lines * carriers, 0
    return signal - framing.synthesise(spectra, len(signal))
