"""The short-time Fourier transform: a Hann window with 75% overlap, and exact reconstruction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided

from binsep.audio.fourier import quick_size
from binsep.support.threads import in_parallel

BATCH = 96  # the most frames that are transformed together, which stay in the cache
_FEWEST_SHARED = 4 * BATCH  # frames: with fewer, a second thread costs more than it saves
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
        quick = (quick_size(ideal, step=-1), quick_size(ideal))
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
        *outer, step = padded.strides
        frames = as_strided(padded, (*signal.shape[:-1], count, self.size), (*outer, self.hop * step, step))
        window = _window(self.size, padded.dtype) * self.size  # NumPy keeps to float32 only if it scales
        spectra = np.empty(
            (*signal.shape[:-1], bins or start + 1, count), np.result_type(padded, np.complex64)
        )

        def transform(batch: slice) -> None:
            windowed, own = frames[..., batch, :] * window, spectra[..., batch].swapaxes(-1, -2)
            if own.shape[-1] > start:
                np.fft.rfft(windowed, norm="forward", out=own)
            else:
                own[:] = np.fft.rfft(windowed, norm="forward")[..., :bins]

        if count > _FEWEST_SHARED:
            in_parallel(transform, _batches(count))
        else:
            for batch in _batches(count):
                transform(batch)
        return spectra

    def synthesise(self, spectra: np.ndarray, samples: int) -> np.ndarray:
        """Return the `(..., samples)` signal whose spectra are nearest to `(..., freqs, frames)`."""
        return self.synthesise_in_parts(lambda batch: spectra[..., batch], spectra.shape[-1], samples)

    def synthesise_in_parts(
        self, part: Callable[[slice], np.ndarray], count: int, samples: int
    ) -> np.ndarray:
        """Do as `synthesise` does, on spectra of `count` frames of which `part` returns a few at a time."""
        *leading, _, _ = (nothing := part(slice(0, 0))).shape
        window = _window(self.size, nothing.real.dtype)
        hops = np.zeros((*leading, count + OVERLAP - 1, self.hop), window.dtype)
        for batch in reversed(_batches(count)):  # so that every sample is summed in the same order
            frames = np.empty((*leading, batch.stop - batch.start, self.size), window.dtype)
            np.fft.irfft(part(batch).swapaxes(-1, -2), self.size, out=frames)
            frames *= window
            for shift in range(OVERLAP):
                hops[..., batch.start + shift : batch.stop + shift, :] += frames[
                    ..., shift * self.hop : (shift + 1) * self.hop
                ]
        # Each hop is divided by the squares of the windows over it, of which the ends have fewer.
        squares = window.reshape(OVERLAP, -1) ** 2
        hops[..., OVERLAP - 1 : count, :] /= squares.sum(axis=0)
        for index in {
            *range(OVERLAP // 2, OVERLAP - 1),
            *range(max(count, OVERLAP // 2), count + OVERLAP - 1),
        }:
            hops[..., index, :] /= squares[max(index - count + 1, 0) : index + 1].sum(axis=0)
        return hops.reshape(*leading, -1)[..., self.size // 2 : self.size // 2 + samples]


@lru_cache(16)
def _window(size: int, dtype: np.dtype) -> np.ndarray:
    window = (np.sin(np.pi * np.arange(size) / size) ** 2).astype(dtype)
    window.flags.writeable = False
    return window


def _batches(frames: int) -> list[slice]:
    """Return near-equal batches, so that threads finish together."""
    count = -(-frames // BATCH)
    return [slice(*span) for span in pairwise(frames * index // count for index in range(count + 1))]
