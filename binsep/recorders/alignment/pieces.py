"""Pieces of a mono file, in the form in which two microphones' sounds are compared."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr

from binsep.audio.ranges import RangeReader

_WINDOW = 0.064  # seconds
_LOWEST = 120.0  # Hz: below it lie rumble and hum


class Line(NamedTuple):
    """The second file's time as a function of the first's: it is `lag` seconds more at `time`."""

    time: float
    lag: float
    drift: float

    def lag_at(self, time: float) -> float:
        """Return the second file's time less the first's, at a time of the first."""
        return self.lag + self.drift * (time - self.time)


@dataclass(frozen=True)
class Mono:
    """One recorder's file, as the mean of its channels. Reading forwards is fast."""

    reader: RangeReader
    rate: int

    @property
    def seconds(self) -> float:
        """Its duration."""
        return self.reader.length / self.rate

    def piece(self, start: float, samples: int, rate: float) -> tuple[np.ndarray, float]:
        """Return `(samples,)` at `rate` Hz, silent beyond the file, and the exact time of the first.

        That is the time of the file's sample nearest to `start` seconds.
        """
        first, count = round(start * self.rate), int(samples * self.rate / rate) + 2
        own = np.zeros(count, np.float32)
        if first + count > 0 and first < self.reader.length:
            there = np.nan_to_num(self.reader.read(max(0, first), first + count), posinf=0, neginf=0)
            there = there.mean(axis=1)
            own[max(0, -first) :][: len(there)] = there / (np.abs(there).max(initial=0) or 1)
        return fitted(soxr.resample(own, self.rate, rate, "MQ"), samples), first / self.rate


def fitted(signal: np.ndarray, samples: int) -> np.ndarray:
    """Return a signal cut, or padded with zeros, to a number of samples."""
    return np.pad(signal[:samples], (0, max(0, samples - len(signal))))


def whitened(signal: np.ndarray, rate: int) -> np.ndarray:
    """Return a signal with its phase kept and every time-frequency unit equally loud, at a power of 1.

    Then the faint sound of the other person's voice counts for as much as the wearer's own.
    """
    hop = round(_WINDOW * rate / 2)
    window = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))
    hops = fitted(np.pad(signal, (hop, 0)), (len(signal) // hop + 3) * hop).reshape(-1, hop)
    spectra = np.fft.rfft(np.hstack([hops[:-1], hops[1:]]) * window)
    magnitudes = np.abs(spectra)
    spectra /= magnitudes + (1e-7 * magnitudes.max() or 1)
    spectra[:, : round(_LOWEST * _WINDOW)] = 0
    frames = np.fft.irfft(spectra) * (window * np.float32(np.sqrt(2 * hop)))
    return (frames[:-1, hop:] + frames[1:, :hop]).ravel()[: len(signal)]
