"""Which channels hear the same sound. A remote guest's track shares none with the microphones in the room."""

import numpy as np
from numpy import fft

from binsep.audio.track_statistics import Read

Groups = tuple[tuple[int, ...], ...]

BAND = (300.0, 4000.0)  # Hz
FRAME_SECONDS = 0.256  # long, so that a wireless microphone's latency loses little
BLOCK_FRAMES = 16
CHANCE = 6.0  # standard deviations of a block's GCC-PHAT, which unrelated speech does not reach


def groups_sharing_sound(read: Read, length: int, rate: int, channels: int) -> Groups:
    """Return the groups of channels that are correlated at some time, in order of their first channels.

    Reading stops as soon as all are one group, which in a room is after a few seconds.
    """
    size = min(round(FRAME_SECONDS * rate), length)
    band = slice(*np.searchsorted(fft.rfftfreq(size, 1 / rate), BAND))
    window, labels = np.hanning(size), np.arange(channels)
    for start in range(0, length - size + 1, BLOCK_FRAMES * size):
        frames = min(BLOCK_FRAMES, (length - start) // size)
        block = read(start, start + frames * size).T.reshape(channels, frames, size)
        spectra = fft.rfft((block - block.mean(axis=2, keepdims=True)) * window)[..., band]
        for first, second in np.argwhere(_peaks(spectra) > CHANCE):
            labels[labels == labels[second]] = labels[first]
        if np.all(labels == labels[0]):
            break
    return tuple(sorted(tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)))


def _peaks(spectra: np.ndarray) -> np.ndarray:
    """Return the `(M, M)` peaks of GCC-PHAT in standard deviations, for `(M, frames, freqs)`."""
    magnitudes = np.abs(spectra)
    heard = magnitudes > 1e-9 * magnitudes.max()
    phasors = np.divide(spectra, magnitudes, out=np.zeros_like(spectra), where=heard).transpose(2, 0, 1)
    cross = phasors @ phasors.conj().mT
    # A steady tone adds up from frame to frame, so the deviation is measured, not counted.
    deviations = np.linalg.norm(cross, axis=0) + 1e-9
    return np.abs(fft.fft(cross, 1 << (2 * len(cross)).bit_length(), axis=0)).max(axis=0) / deviations
