"""The frame loop: cACGMM masks, with the covariances that a survey of the last seconds found."""

import numpy as np

from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, normalised
from binsep.audio.stft import Framing
from binsep.diarisation.diariser import Diariser, Search
from binsep.diarisation.local_sources import covariances_of
from binsep.engine.cues import stokes
from binsep.support.limits import MAX_DELAY

WINDOW, SURVEYED, EVERY = 0.064, 12, 2  # seconds


class Stream:
    """Separates float32 samples."""

    def __init__(self, rate: int, outputs: int, latency: float, dereverb: bool) -> None:
        self._rate, self._outputs, self._size = rate, outputs, round(WINDOW * rate)
        hop = self._hop = min(int(latency * rate / 2), self._size // 4)
        self.delay = 2 * hop - 1
        hann, rise = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2, self._size - hop
        self._analysis = np.append(np.sin(np.pi / 2 * np.arange(rise) / rise), np.sqrt(hann[hop:]))
        self._synthesis = (hann / self._analysis[-2 * hop :])[:, None]
        self._heard, self._waiting = np.zeros((SURVEYED * rate, 2)), np.zeros((0, 2))
        self._ready, self._tail = np.zeros((outputs, hop - 1, 2)), np.zeros((outputs, hop, 2))
        self._frequencies, self._count = np.fft.rfftfreq(self._size, 1 / rate), 0
        self._covariances, self._priors = np.tile([1.0, 0, 0, 0], (len(self._frequencies), 1, 1)), np.ones(1)
        self._delays, self._levels = np.zeros((2, 0))

    def talkers(self) -> tuple[np.ndarray, ...]:
        """Return each talker's output, whether they speak, their delay and their level."""
        count = len(self._delays)
        return np.arange(count), self._priors[:count] > 0.4, self._delays, self._levels

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Return the `(outputs, samples, 2)` for `(samples, 2)`."""
        waiting, parts = np.concatenate([self._waiting, samples]), [self._ready]
        whole = len(waiting) // self._hop * self._hop
        parts += [self._frame(hop) for hop in waiting[:whole].reshape(-1, self._hop, 2)]
        ready = np.concatenate(parts, axis=1)
        self._waiting, self._ready = waiting[whole:], ready[:, len(samples) :]
        return ready[:, : len(samples)].astype(np.float32)

    def _frame(self, hop: np.ndarray) -> np.ndarray:
        self._heard.put(np.arange(2 * self._count, 2 * self._count + hop.size), hop, mode="wrap")
        self._count += len(hop)
        if self._count % (EVERY * self._rate) < len(hop):
            self._survey()
        x = np.fft.rfft(self._last(self._size) * self._analysis[:, None], axis=0)
        points = stokes(x[:, :1], x[:, 1:])
        forms = self._covariances[..., 0] - (self._covariances[..., 1:] @ points)[..., 0]
        masks = self._priors**2 / forms**2
        masks /= masks.sum(axis=1, keepdims=True)
        self._priors = 0.9 * masks.mean(axis=0) + 0.1 / masks.shape[1]
        frames = np.zeros((self._outputs, 2 * len(hop), 2))
        frames[: masks.shape[1]] = np.fft.irfft(masks.T[..., None] * x, self._size, 1)[:, -2 * len(hop) :]
        frames *= self._synthesis
        done, self._tail = self._tail + frames[:, : len(hop)], frames[:, len(hop) :]
        return done

    def _last(self, count: int) -> np.ndarray:
        return self._heard.take(np.arange(self._count - count, self._count), axis=0, mode="wrap")

    def _survey(self) -> None:
        signal, scale = normalised(self._last(min(self._count, len(self._heard))).T)
        if not signal.any(axis=1).all():
            return
        framing, diariser = Framing.for_rate(self._rate, 0.080), Diariser()
        search, frequencies = Search(None, MAX_DELAY, None, False), framing.frequencies(self._rate)
        spectra = framing.analyse(signal, bins_up_to(frequencies, SPEECH_BAND))
        times = np.arange(spectra.shape[2]) * framing.hop / self._rate
        finding = diariser.survey(search, 0, spectra, frequencies[: spectra.shape[1]], times, scale)
        talkers = diariser.diarise(search, [finding]).talkers[: self._outputs]
        if talkers:
            self._covariances = covariances_of([talker.main_source for talker in talkers], self._frequencies)
            self._priors = np.ones(len(talkers))
            self._delays, self._levels = np.transpose([(talker.delay, talker.level) for talker in talkers])
