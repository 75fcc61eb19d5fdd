"""The short-time Fourier transform: a Hann window with 75% overlap, and exact reconstruction."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from binsep.support.threads import in_parallel

BATCH = 96  # frames that are transformed together, which stay in the cache
OVERLAP = 4  # frames that cover each sample


@dataclass(frozen=True)
class Framing:
    """A frame grid. Frame `m` is centred on sample `m * hop`, as in SciPy's `stft` and librosa.

    >>> framing = Framing.for_rate(16_000)
    >>> framing.size, framing.hop, framing.analyse(np.zeros((2, 16_000))).shape
    (1024, 256, (2, 513, 64))
    """

    hop: int

    @classmethod
    def for_rate(cls, rate: float, seconds: float = 0.064) -> Self:
        """Return the framing nearest to `seconds` long whose FFT is quick."""
        ideal = max(1, round(rate * seconds / OVERLAP))
        quick = (fft.prev_fast_len(ideal), fft.next_fast_len(ideal))
        return cls(min(quick, key=lambda hop: abs(hop - ideal)))

    @property
    def size(self) -> int:
        """Window length in samples."""
        return OVERLAP * self.hop

    def frame_count(self, samples: int) -> int:
        """Return the number of frames in a signal of that length."""
        return -(-samples // self.hop) + 1

    def frequencies(self, rate: float) -> np.ndarray:
        """Return the `(freqs,)` bin centres in Hz."""
        return np.arange(self.size // 2 + 1) * (rate / self.size)

    def analyse(self, signal: np.ndarray, bins: int | None = None) -> np.ndarray:
        """Return the `(..., freqs, frames)` spectra of `(..., samples)`, or their first `bins`."""
        samples, start, count = signal.shape[-1], self.size // 2, self.frame_count(signal.shape[-1])
        padded = np.zeros(
            (*signal.shape[:-1], (count - 1) * self.hop + self.size), np.result_type(signal, np.float32)
        )
        padded[..., start : start + samples] = signal
        frames, window = (
            sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :],
            self._window(padded.dtype),
        )
        spectra = np.empty(
            (*signal.shape[:-1], bins or start + 1, count), np.result_type(padded, np.complex64)
        )

        def transform(batch: slice) -> None:
            spectra[..., batch] = fft.rfft(frames[..., batch, :] * window)[..., :bins].swapaxes(-1, -2)

        in_parallel(transform, _batches(count))
        return spectra

    def synthesise(self, spectra: np.ndarray, samples: int) -> np.ndarray:
        """Return the `(..., samples)` signal whose spectra are nearest to `(..., freqs, frames)`."""
        *leading, _, count = spectra.shape
        window = self._window(spectra.real.dtype)
        hops, coverage = (
            np.zeros((*leading, count + OVERLAP - 1, self.hop), window.dtype),
            np.zeros((count + OVERLAP - 1, self.hop), window.dtype),
        )
        for batch in reversed(_batches(count)):  # so that every sample is summed in the same order
            frames = fft.irfft(np.ascontiguousarray(spectra[..., batch].swapaxes(-1, -2)), self.size)
            frames *= window
            for part in range(OVERLAP):
                hops[..., batch.start + part : batch.stop + part, :] += frames[
                    ..., part * self.hop : (part + 1) * self.hop
                ]
        for part, squares in enumerate(window.reshape(OVERLAP, -1) ** 2):
            coverage[part : part + count] += squares
        kept = slice(self.size // 2, self.size // 2 + samples)
        signal = hops.reshape(*leading, -1)[..., kept]
        signal /= coverage.ravel()[kept]
        return signal

    def _window(self, dtype: np.dtype) -> np.ndarray:
        return (np.sin(np.pi * np.arange(self.size) / self.size) ** 2).astype(dtype)


def _batches(frames: int) -> list[slice]:
    return [slice(first, min(first + BATCH, frames)) for first in range(0, frames, BATCH)]
