"""Find a channel that is late throughout, as a wireless or a USB microphone beside a wired one is.

The loud sound of each channel is then in the other one, at much the same lag. An echo through a loudspeaker
goes one way only, and sound between two microphones goes both ways.
"""

import numpy as np

from binsep.audio.fourier import quick_size
from binsep.audio.spans import within
from binsep.audio.stft import OVERLAP
from binsep.recorders.faults.reflections import find_segments
from binsep.support.limits import MAX_DELAY

BAND = (300.0, 3000.0)  # Hz
LEAST, MOST = 0.010, 0.3  # seconds: less may be the way between the microphones
LOUD = 2.0  # times a bin's mean magnitude
CLEAR = 9.0  # deviations that unrelated channels do not reach
ALIKE = 0.45  # the least ratio of the two channels' peaks
SHARED = 0.85  # of a channel's sound
MOSTLY = 0.7  # of the chunks that show any lag


def chunk_lag(spectra: np.ndarray, frequencies: np.ndarray, *, may_echo: bool) -> float | None:
    """Return the seconds by which the right channel of `(2, freqs, frames)` is late, if it repeats the left.

    It is 0 if only some of the sound is repeated, and None if none is. Unless one channel `may_echo` the
    other, it is enough that both show the lag.
    """
    band, spacing = spectra[:, slice(*np.searchsorted(frequencies, BAND))], float(frequencies[1])
    magnitudes, hop = np.abs(band), 1 / (OVERLAP * spacing)
    phasors, loud = (
        band / (magnitudes + np.float32(1e-9)),
        magnitudes > LOUD * magnitudes.mean(axis=2)[..., None],
    )
    reach = min(round(MOST / hop), band.shape[2] // 3)
    size, fine = quick_size(band.shape[2] + reach), 512
    every, louder = np.fft.fft(phasors, size), np.fft.fft(phasors * loud, size)
    lags, steps = np.arange(-reach, reach + 1), np.arange(-fine, fine)
    found, peaks = [], []
    for channel, product in enumerate((louder[0].conj() * every[1], every[0].conj() * louder[1])):
        cross = np.fft.ifft(product)[:, lags]
        heights = np.abs(np.fft.fft(cross.conj(), 2 * OVERLAP * fine, axis=0)[steps])
        step, row = np.unravel_index(heights.argmax(), heights.shape)
        found.append(hop * (lags[row] + steps[step] / (2 * fine)))
        peaks.append(heights.max() / np.sqrt(loud[channel].sum() + 1))
    if max(peaks) < CLEAR:
        return None
    lag = float(np.mean(found))
    if abs(found[0] - found[1]) >= 2 * MAX_DELAY or found[0] * found[1] <= 0:
        return 0.0
    if may_echo and not (
        min(peaks) > ALIKE * max(peaks) and _all_shared(spectra, frequencies, round(lag / hop))
    ):
        return 0.0
    return lag


def _all_shared(spectra: np.ndarray, frequencies: np.ndarray, lag: int) -> bool:
    """Return whether nearly all of each channel's sound is in the other, with the right `lag` frames late."""
    frames = spectra.shape[2] - abs(lag)
    aligned = np.stack([spectra[0, :, max(-lag, 0) :][:, :frames], spectra[1, :, max(lag, 0) :][:, :frames]])
    times = np.arange(frames)
    spans = [(one.start, one.stop + 2) for one in find_segments(aligned, frequencies, times)]
    shared, levels = (
        within(np.reshape(spans, (-1, 2)), times),
        np.abs(aligned[:, frequencies > BAND[0]]).sum(axis=1) ** 2,
    )
    return bool(np.all(levels[:, shared].sum(axis=1) > SHARED * levels.sum(axis=1)))


def usual_lag(lags: list[float | None]) -> float:
    """Return the lag that most chunks show, or 0."""
    shown = np.array([lag for lag in lags if lag is not None] or [0.0])
    usual = float(np.median(shown))
    return usual if abs(usual) > LEAST and np.mean(np.abs(shown - usual) < MAX_DELAY) >= MOSTLY else 0.0
