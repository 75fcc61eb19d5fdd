"""The short-time Fourier transform: a Hann window with 75% overlap, and exact reconstruction."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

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

    def analyse(self, signal: np.ndarray) -> np.ndarray:
        """Return the `(..., freqs, frames)` spectra of `(..., samples)`, in the signal's precision."""
        samples, start = signal.shape[-1], self.size // 2
        length = (self.frame_count(samples) - 1) * self.hop + self.size
        padded = np.zeros((*signal.shape[:-1], length), np.result_type(signal, np.float32))
        padded[..., start : start + samples] = signal
        frames = sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :]
        return np.ascontiguousarray(fft.rfft(frames * self._window(padded.dtype)).swapaxes(-1, -2))

    def synthesise(self, spectra: np.ndarray, samples: int) -> np.ndarray:
        """Return the `(..., samples)` signal whose spectra are nearest to `(..., freqs, frames)`."""
        frames = fft.irfft(spectra.swapaxes(-1, -2), self.size)
        window = self._window(frames.dtype)
        frames *= window
        kept = slice(self.size // 2, self.size // 2 + samples)
        coverage = self._overlap_add(np.broadcast_to(window**2, frames.shape[-2:]))
        return self._overlap_add(frames)[..., kept] / coverage[kept]

    def _window(self, dtype: np.dtype) -> np.ndarray:
        return (np.sin(np.pi * np.arange(self.size) / self.size) ** 2).astype(dtype)

    def _overlap_add(self, frames: np.ndarray) -> np.ndarray:
        *leading, count, _ = frames.shape
        hops = np.zeros((*leading, count + OVERLAP - 1, self.hop), frames.dtype)
        for part in range(OVERLAP):
            hops[..., part : part + count, :] += frames[..., part * self.hop : (part + 1) * self.hop]
        return hops.reshape(*leading, -1)
