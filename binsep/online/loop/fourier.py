"""The Fourier transform of one two-channel frame, for kernels, which cannot call NumPy's.

The channels go through one complex transform, as its real and imaginary parts. That is Pease's (1968), whose
stages all have the same long loop, so it compiles to vector instructions. A spectrum is `(4, freqs)` float32:
the real and the imaginary part of each channel, as `binsep.engine.hermitian.times` takes them.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.loop.rows import clear, f32
from binsep.support.compiled import subroutine


class Transform(NamedTuple):
    """The tables and the scratch memory for one size.

    Attributes:
        twiddles: `(stages, 2, size / 2)`.
        places: `(size + 1,)` where the stages leave each result: its index with the bits reversed.
        work: `(2, 2, size)` the real and imaginary parts, before and after a stage.
    """

    twiddles: np.ndarray
    places: np.ndarray
    work: np.ndarray

    @classmethod
    def holding(cls, samples: int) -> Self:
        """Return the transform whose size is the first power of 2 with room for so many samples."""
        stages = np.arange((samples - 1).bit_length())[:, None]
        size = 2 ** len(stages)
        angles = -2 * np.pi / size * (np.arange(size // 2) >> stages << stages)
        places = ((np.arange(size + 1) >> stages & 1) << stages[::-1]).sum(axis=0)
        twiddles = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        return cls(twiddles.astype(f32), places.astype(np.uint32), np.zeros((2, 2, size), f32))

    @property
    def size(self) -> int:
        """Samples in a frame, with its padding."""
        return self.work.shape[2]


@subroutine
def _run_stages(twiddles: np.ndarray, work: np.ndarray) -> int:
    """Transform `work[0]`, and return which row of `work` has the result, in the order of `places`."""
    stages, _, half = twiddles.shape
    for stage in range(stages):
        old, new = work[stage % 2], work[1 - stage % 2]
        ar, ai, br, bi = old[0, :half], old[1, :half], old[0, half:], old[1, half:]
        cosines, sines, real, imag = twiddles[stage, 0], twiddles[stage, 1], new[0], new[1]
        for i in range(half):
            total, turned = ar[i] + br[i], (ar[i] - br[i]) * cosines[i] - (ai[i] - bi[i]) * sines[i]
            real[2 * i], real[2 * i + 1] = total, turned
        for i in range(half):
            total, turned = ai[i] + bi[i], (ar[i] - br[i]) * sines[i] + (ai[i] - bi[i]) * cosines[i]
            imag[2 * i], imag[2 * i + 1] = total, turned
    return stages % 2


@subroutine
def analyse(transform: Transform, signal: np.ndarray, window: np.ndarray, spectrum: np.ndarray) -> None:
    """Write the first bins of the spectrum of `(2, samples)` under a window, padded with zeros at the end."""
    twiddles, places, work = transform
    size = work.shape[2]
    for channel in range(2):
        frame, samples = work[0, channel], signal[channel]
        for i in range(len(window)):
            frame[i] = f32(0.5) * window[i] * samples[i]
        clear(frame[len(window) :])
    z = work[_run_stages(twiddles, work)]
    for f in range(spectrum.shape[1]):
        own, mirrored = places[f], places[np.uint32(size - f)]
        a, b, c, d = z[0, own], z[1, own], z[0, mirrored], z[1, mirrored]
        spectrum[0, f], spectrum[1, f], spectrum[2, f], spectrum[3, f] = a + c, b - d, b + d, c - a


@subroutine
def synthesise(
    transform: Transform, spectrum: np.ndarray, first: int, window: np.ndarray, signal: np.ndarray
) -> None:
    """Add a spectrum's samples from `first` on, under a window, to `(2, samples)`. Missing bins are 0."""
    twiddles, places, work = transform
    size, freqs = work.shape[2], spectrum.shape[1]
    imag, real = work[0, 0], work[0, 1]  # swapping the parts, before and after, inverts the transform
    lr, li, rr, ri = spectrum[0], spectrum[1], spectrum[2], spectrum[3]
    clear(real[freqs:])
    clear(imag[freqs:])
    for f in range(freqs):
        real[f], imag[f] = lr[f] - ri[f], li[f] + rr[f]
    for f in range(1, freqs):
        mirrored = np.uint32(size - f)
        real[mirrored], imag[mirrored] = lr[f] + ri[f], rr[f] - li[f]
    z, scale = work[_run_stages(twiddles, work)], f32(1 / size)
    for i in range(len(window)):
        place = places[(first + i) & (size - 1)]
        signal[0, i] += scale * window[i] * z[1, place]
        signal[1, i] += scale * window[i] * z[0, place]
