"""Describe where the sound of each second comes from: its delay, its level difference and its reflections.

A room's reflections give each place a pattern in the cross-correlation, around the peak of the direct sound.
"""

from typing import NamedTuple

import numpy as np

LOWEST = 200.0  # Hz
BINS = 256  # of a pattern
SEGMENT_FRAMES = 20  # of every other frame: 0.8 s
GRID = 4096  # delays in one window
CLEAR = 4.5  # deviations of a peak that is no accident
DIRECT = 0.0015  # seconds either side of the peak that say nothing of the room
STRONGEST = 2.0  # times the pattern's mean level: a second talker's peak is no pattern
ONE_SIDED = 35.0  # dB between the channels, beyond which they share only rounding errors
IN_PHASE = 0.05  # radians


class Segment(NamedTuple):
    """A part with a clear peak.

    Attributes:
        start, stop: Seconds.
        delay: Seconds by which the right channel is late.
        level: dB of the left channel over the right.
        pattern: `(2 * BINS,)` float16 of unit length: real and imaginary parts, lag by lag.
        panned: Whether the sound is in phase at all frequencies, as in a mix and at no real microphones.
    """

    start: float
    stop: float
    delay: float
    level: float
    pattern: np.ndarray
    panned: bool


def phase_differences(spectra: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `(BINS, frames)` phasors that are short where there is little sound, and their bins in Hz."""
    rows = slice(first := int(np.searchsorted(frequencies, LOWEST)), first + BINS)
    cross = spectra[0, rows] * spectra[1, rows].conj()
    magnitudes = np.abs(cross)
    cross *= 1 / (magnitudes + np.float32(0.1) * magnitudes.mean(axis=1, keepdims=True) + np.float32(1e-20))
    return cross, frequencies[rows]


def find_segments(spectra: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> list[Segment]:
    """Return the segments of `(2, freqs, frames)` spectra, at `(frames,)` seconds, that have a clear peak."""
    (cross, band), times, spacing = (
        phase_differences(spectra[..., ::2], frequencies),
        times[::2],
        frequencies[1],
    )
    count = max(1, round(len(times) / SEGMENT_FRAMES))
    edges = np.arange(count + 1) * len(times) // count
    sums = np.add.reduceat(cross, edges[:-1], axis=1).T
    sums *= (np.abs(sums) + np.float32(1e-20)) ** np.float32(-0.5)
    padded = np.zeros((count, GRID // 2 + 1), np.complex64)
    padded[:, round(band[0] / spacing) :][:, :BINS] = sums.conj()
    correlations = np.fft.irfft(padded, norm="forward") / 2
    best = np.abs(correlations).argmax(axis=1)
    peaks = correlations[np.arange(count), best]
    clear = np.abs(peaks) > CLEAR * np.linalg.norm(sums, axis=1) / 2**0.5
    delays = ((best + GRID // 2) % GRID - GRID // 2) / (GRID * spacing)
    patterns = np.fft.ifft(sums * np.exp(-2j * np.pi * np.outer(delays, band)) * np.sign(peaks)[:, None])
    patterns[:, np.abs(np.fft.fftfreq(BINS, spacing)) < DIRECT] = 0
    sizes = np.abs(patterns) + 1e-30
    patterns *= np.minimum(STRONGEST * sizes.mean(axis=1, keepdims=True) / sizes, 1)
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True) + 1e-30
    packed = patterns.view(float).astype(np.float16)
    aside, along = (
        np.add.reduceat(np.abs(part).sum(axis=0), edges[:-1]) for part in (cross.imag, cross.real)
    )
    rows = slice(first := round(band[0] / spacing), first + BINS, 2)
    left, right = np.add.reduceat(np.abs(spectra[:, rows, ::2]).sum(axis=1), edges[:-1], axis=1) + 1e-20
    levels = 20 * np.log10(left / right)
    panned = aside < IN_PHASE * along
    return [
        Segment(times[edges[i]], times[edges[i + 1] - 1], delays[i], levels[i], packed[i], panned[i])
        for i in np.flatnonzero(clear & (np.abs(levels) < ONE_SIDED))
    ]
