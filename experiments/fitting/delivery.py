"""How a talker speaks: as read, with changing effort, in a whisper or in song."""

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d
from scipy.signal import get_window, lfilter
from scipy.signal.windows import tukey

from binsep.audio.stft import Framing
from binsep.scenes.conversations import RATE

STYLES = {"plain": 40, "varied": 28, "changing": 22, "whisper": 3, "part-whisper": 3, "sing": 4}
FADE_SECONDS = 0.015
GRAIN = 512
LPC_ORDER, ENVELOPE_ORDER = 18, 30
SONG_STRETCH = 1.8


class Talker:
    """Hands out a voice's speech in phrases, from a random place on, and none of it twice."""

    def __init__(self, speech: np.ndarray, cuts: np.ndarray, style: str, rng: np.random.Generator) -> None:
        start = cuts[rng.integers(len(cuts) - 1)]
        self._speech = np.roll(speech, -start)
        self._cuts = np.r_[np.unique((cuts - start) % len(speech)), len(speech)]
        self._used, self._style, self._rng = 0, style, rng
        self._stretch = SONG_STRETCH if style == "sing" else 1.0
        self._ranges = rng.uniform(0.3, 1, 3) * [7, 4, 5]  # dB of level, semitones, dB of tilt
        self._effort = rng.uniform(-1, 1)

    @property
    def seconds_left(self) -> float:
        """How long the talker can still speak."""
        return (len(self._speech) - self._used) / RATE * self._stretch

    def say(self, seconds: float) -> np.ndarray:
        """Return `(samples,)` of about `seconds`, ending at a dip in level if one is near."""
        wanted = int(min(seconds, self.seconds_left) / self._stretch * RATE)
        stop = self._cuts[np.abs(self._cuts - self._used - wanted).argmin()]
        if abs(stop - self._used - wanted) > 0.3 * wanted:
            stop = self._used + wanted
        phrase = self._delivered(self._speech[self._used : stop])
        self._used = int(stop)
        return phrase * tukey(len(phrase), 2 * FADE_SECONDS * RATE / len(phrase))

    def _delivered(self, phrase: np.ndarray) -> np.ndarray:
        rng = self._rng
        if self._style == "whisper":
            return whispered(phrase, rng)
        if self._style == "part-whisper" and rng.random() < 0.5:
            return whispered(phrase, rng) * 10 ** (rng.uniform(-12, -3) / 20)
        if self._style == "sing":
            return sung(phrase, rng)
        if self._style == "plain":
            return phrase
        # A raised voice is louder, higher and brighter together: for a phrase, or for some time.
        if self._style == "varied":
            self._effort = rng.uniform(-0.7, 0.7)
        elif rng.random() < 0.3:
            self._effort = -np.copysign(rng.uniform(0.4, 1), self._effort)
        level, semitones, tilt = (self._effort + 0.2 * rng.uniform(-1, 1, 3)) * self._ranges
        return tilted(pitched(phrase, semitones), tilt) * 10 ** (level / 20)


def pitched(speech: np.ndarray, semitones: float) -> np.ndarray:
    """Return speech played faster or slower to shift its pitch, with its formants put back."""
    ratio, framing = 2 ** (semitones / 12), Framing(GRAIN // 4)
    shifted = soxr.resample(speech, RATE * ratio, RATE)
    spectra = framing.analyse(shifted)
    cepstra = irfft(np.log(np.abs(spectra) ** 2 + 1e-3), axis=0)
    cepstra[ENVELOPE_ORDER : 1 - ENVELOPE_ORDER] = 0
    envelope = rfft(cepstra, axis=0).real / 2
    earlier = np.rint(np.minimum(np.arange(len(envelope)) * ratio, len(envelope) - 1)).astype(int)
    restored = framing.synthesise(
        spectra * np.exp(np.clip(envelope[earlier] - envelope, -2, 2)), len(shifted)
    )
    return restored * shifted.std() / (restored.std() + 1e-9)


def tilted(sound: np.ndarray, decibels: float) -> np.ndarray:
    """Return `(samples,)` with what lies above about 1 kHz raised by `decibels`."""
    low = lfilter([0.3], [1, -0.7], sound)
    return low + (sound - low) * 10 ** (decibels / 20)


def whispered(speech: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return `(samples,)` of noise with the speech's power, and its envelope by linear prediction."""
    hop, window = GRAIN // 2, get_window("hann", GRAIN)
    padded = np.pad(lfilter([1, -0.9], 1, speech), (hop, GRAIN))
    frames = sliding_window_view(padded, GRAIN)[::hop] * window
    orders = np.arange(LPC_ORDER + 1)
    lags = irfft(np.abs(rfft(frames, 2 * GRAIN)) ** 2)[:, orders]
    lags *= np.exp(-0.5 * (2 * np.pi * 70 * orders / RATE) ** 2)  # or the poles would sit on harmonics
    lags[:, 0] = lags[:, 0] * 1.0001 + 1e-9
    inverse = np.linalg.inv(lags[:, np.abs(orders[:, None] - orders)])[:, 0]
    envelope = np.sqrt(inverse[:, :1]) / np.abs(rfft(inverse, GRAIN))
    high_pass = 1 - np.exp(-((rfftfreq(GRAIN, 1 / RATE) / 450) ** 2))
    grains = irfft(rfft(rng.standard_normal(frames.shape)) * envelope * high_pass) * np.sqrt(window)
    whisper = (grains[1:, :hop] + grains[:-1, hop:]).ravel()[: len(speech)]
    return whisper * speech.std() / whisper.std()


def sung(speech: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the speech drawn out, and played faster and slower to make notes with vibrato."""
    slow = soxr.resample(_stretched(speech, SONG_STRETCH), RATE, 2 * RATE)
    times = np.arange(len(slow)) / RATE
    notes = rng.integers(-3, 7, len(slow) // RATE * 4 + 4)[(times / rng.uniform(0.3, 0.7)).astype(int)]
    semitones = uniform_filter1d(notes.astype(float), RATE // 20) + 0.4 * np.sin(2 * np.pi * 5.5 * times)
    places = np.cumsum(2 * 2 ** (semitones / 12))
    return np.interp(places[places < len(slow)], np.arange(len(slow)), slow)


def _stretched(speech: np.ndarray, factor: float) -> np.ndarray:
    """Lengthen by waveform-similarity overlap-add, which keeps the pitch."""
    hop, search, window = GRAIN // 2, GRAIN // 4, get_window("hann", GRAIN)
    padded = np.pad(speech, (search, 3 * GRAIN))
    grains = int(len(speech) * factor / hop)
    result, start = np.zeros((grains + 1) * hop), search
    for grain in range(grains):
        result[grain * hop : grain * hop + GRAIN] += window * padded[start : start + GRAIN]
        first, sequel = int((grain + 1) * hop / factor), padded[start + hop : start + hop + GRAIN]
        start = first + int(np.correlate(padded[first : first + GRAIN + 2 * search], sequel).argmax())
    return result
