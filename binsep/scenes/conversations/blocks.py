"""Convolution with responses that change from one block to the next."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal import get_window

from binsep.scenes.conversations import RATE
from binsep.support.compiled import kernel

HOP = 512  # 32 ms, so that a response's first partition is its early part
SIZE = 1600  # room for a block of two hops, a partition and some delay
LEAD = 24  # samples of every response before the direct sound
FREQUENCIES = rfftfreq(SIZE, 1 / RATE)


def block_times(length: int) -> np.ndarray:
    """Return the seconds at the centre of each block of `length` samples."""
    return np.arange(length // HOP + 2) * HOP / RATE


def analyse(dry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `(active,)` numbers of the blocks with sound, and their `(active, freqs)` spectra."""
    frames = sliding_window_view(np.pad(dry.astype(np.float32), (HOP, 2 * HOP)), 2 * HOP)[::HOP]
    active = np.flatnonzero(frames.any(axis=1))
    return active, rfft(frames[active] * get_window("hann", 2 * HOP).astype(np.float32), SIZE)


def partitioned(response: np.ndarray) -> np.ndarray:
    """Return the `(partitions, 2, freqs)` spectra of each hop of a `(taps, 2)` response."""
    padded = np.pad(response.astype(np.float32), ((0, -len(response) % HOP), (0, 0)))
    return np.ascontiguousarray(rfft(padded.reshape(-1, HOP, 2).transpose(0, 2, 1), SIZE))


class Canvas:
    """The `(blocks, 2, freqs)` spectra of one source's early and late sound, to be added to."""

    def __init__(self, length: int) -> None:
        self._length = length
        shape = (len(block_times(length)), 2, len(FREQUENCIES))
        self.early, self.late = np.zeros(shape, np.complex64), np.zeros(shape, np.complex64)

    def convolve(self, active: np.ndarray, spectra: np.ndarray, partitions: np.ndarray) -> None:
        """Add `(active, freqs)` spectra as heard through `(partitions, 2, freqs)`."""
        _convolve(active, np.asarray(spectra, np.complex64), partitions, self.early, self.late)

    def sounds(self) -> np.ndarray:
        """Return `(2, samples, 2)`: the early sound, and all of it."""
        early = self._overlap_add(self.early)
        return np.stack([early, early + self._overlap_add(self.late)])

    def _overlap_add(self, spectra: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(spectra[:, :, ::100].any(axis=(1, 2)))
        frames = irfft(spectra[used], SIZE)
        sound = np.zeros((2, len(spectra) * HOP + SIZE), np.float32)
        for block, frame in zip(used, frames, strict=True):
            sound[:, block * HOP : block * HOP + SIZE] += frame
        return sound[:, HOP + LEAD : HOP + LEAD + self._length].T


@kernel
def _convolve(
    active: np.ndarray, spectra: np.ndarray, partitions: np.ndarray, early: np.ndarray, late: np.ndarray
) -> None:
    for row, block in enumerate(active):
        spectrum = spectra[row]
        for partition in range(min(len(partitions), len(late) - block)):
            for channel in range(2):
                total = late[block + partition, channel] if partition else early[block, channel]
                response = partitions[partition, channel]
                for frequency in range(len(spectrum)):
                    total[frequency] += spectrum[frequency] * response[frequency]


@kernel
def add_paths(
    delays: np.ndarray,
    gains: np.ndarray,
    emissions: np.ndarray,
    arrivals: np.ndarray,
    radiation: np.ndarray,
    reception: np.ndarray,
    responses: np.ndarray,
) -> None:
    """Add paths to `(blocks, channels, freqs)` responses.

    The first four arrays are `(blocks, channels, paths)`: delays in samples, gains, and the rows of the
    `(rows, freqs)` tables `radiation` and `reception` that colour each path.
    """
    coarse, fine = np.empty(SIZE // 64 + 1, np.complex64), np.empty(32, np.complex64)
    shift = np.empty(len(coarse) * len(fine), np.complex64)
    for block, channel, path in np.ndindex(delays.shape):
        if gains[block, channel, path] == 0:
            continue
        # Powers of one step, in two short runs: a single long one could not be vectorised.
        step, power = np.exp(-2j * np.pi * delays[block, channel, path] / SIZE), 1 + 0j
        for low in range(len(fine)):
            fine[low], power = power, power * step
        step, power = power, gains[block, channel, path] + 0j
        for high in range(len(coarse)):
            coarse[high], power = power, power * step
            for low in range(len(fine)):
                shift[high * len(fine) + low] = coarse[high] * fine[low]
        sent, heard = radiation[emissions[block, channel, path]], reception[arrivals[block, channel, path]]
        total = responses[block, channel]
        for frequency in range(len(total)):
            total[frequency] += shift[frequency] * heard[frequency] * sent[frequency]
