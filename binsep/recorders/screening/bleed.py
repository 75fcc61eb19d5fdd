"""Which channels hear the same sound, and how much later. A remote guest's track shares none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.levels import power
from binsep.audio.spans import Reader
from binsep.audio.stft import Framing

Groups = tuple[tuple[int, ...], ...]

BAND = (300.0, 4000.0)  # Hz
WINDOW = 0.256  # seconds. Every other frame is taken, so they overlap by half
SEGMENT_FRAMES, BLOCK_SEGMENTS = 8, 8
REACH = 2  # frames either way, which with half a frame more is 0.32 s of latency
DELAYS = 4096  # in one window
FAINT, CLEAR = 7.0, 20.0  # standard deviations of GCC-PHAT: two unrelated onsets can reach the first
AGAIN, SAME_LAG = 3, 0.0003  # segments, and seconds of lag, within which a faint peak must come again


@dataclass(frozen=True)
class Bleed:
    """GCC-PHAT between every two channels, in segments of a second. Channels not measured share nothing.

    Attributes:
        heights: `(segments, channels, channels)` its peak, in standard deviations.
        lags: The same shape: the seconds by which the first channel is later than the second, at that peak.
        powers: `(frames, channels)` in `BAND`.
        hop: Seconds between those frames.
    """

    heights: np.ndarray
    lags: np.ndarray
    powers: np.ndarray
    hop: float

    @classmethod
    def of(cls, read: Reader, length: int, rate: int, channels: Sequence[int]) -> Self:
        """Measure some channels of a recording, which is `read` once, in order."""
        framing = Framing.for_rate(rate, WINDOW)
        band = slice(*np.searchsorted(framing.frequencies(rate), BAND))
        hop, size = 2 * framing.hop, 2 * framing.hop * SEGMENT_FRAMES * BLOCK_SEGMENTS
        peaks, powers, unit = [], [], 0.0
        for start in range(0, length, size):
            samples = read(start, min(start + size, length))
            signal, scale = normalised(centred(samples[:, channels]))
            edge = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1]) / framing.hop
            signal *= np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2  # or all would share the click of the cut
            spectra = framing.analyse(signal, band.stop)[:, band, : 2 * -(-len(samples) // hop) : 2]
            unit = unit or scale * bool(signal.any())
            powers.append(np.zeros((spectra.shape[2], samples.shape[1])))
            powers[-1][:, channels] = (
                power(spectra).sum(axis=1, dtype=float).T * (scale / (unit or scale)) ** 2
            )
            peaks.append(_peaks(spectra, channels, samples.shape[1]))
        heights, lags = np.concatenate(peaks, axis=1)
        return cls(heights, lags * (hop / rate), np.vstack(powers), hop / rate)

    @cached_property
    def shared(self) -> np.ndarray:
        """`(segments, channels, channels)`: whether two channels hear the same sound."""
        shared, faint = self.heights > CLEAR, self.heights > FAINT
        for step in range(1, AGAIN + 1):
            again = faint[step:] & faint[:-step] & (np.abs(self.lags[step:] - self.lags[:-step]) < SAME_LAG)
            shared[step:] |= again
            shared[:-step] |= again
        return shared

    def groups(self, channels: Sequence[int]) -> Groups:
        """Return those channels in groups that share sound at some time, in order of their first ones."""
        labels = np.arange(len(channels))
        for first, second in np.argwhere(self.shared[:, channels][..., channels].any(axis=0)):
            labels[labels == labels[second]] = labels[first]
        return tuple(
            sorted(tuple(np.compress(labels == one, channels).tolist()) for one in np.unique(labels))
        )

    def lags_between(self, channels: Sequence[int], others: Sequence[int]) -> np.ndarray:
        """Return the seconds by which any of some channels is later than any other, wherever they share."""
        return self.lags[:, channels][..., others][self.shared[:, channels][..., others]]

    def lag(self, channel: int, others: Sequence[int]) -> float:
        """Return the seconds by which a channel is later than some others, where that shows most clearly."""
        heights, lags = self.heights[:, channel, others], self.lags[:, channel, others]
        heights = heights * self.shared[:, channel, others]
        return float(np.median(lags[heights >= 0.8 * heights.max()])) if heights.any() else 0.0


def _peaks(spectra: np.ndarray, channels: Sequence[int], count: int) -> np.ndarray:
    """Return `(2, segments, count, count)` heights and lags in frames, of those channels' spectra."""
    magnitudes, frames = np.abs(spectra), spectra.shape[2]
    heard = magnitudes > 1e-6 * magnitudes.max(axis=(1, 2), keepdims=True)
    phasors = np.divide(spectra, magnitudes, out=np.zeros_like(spectra), where=heard).mT
    segments, quarter = -(-frames // SEGMENT_FRAMES), DELAYS // 4
    padded = np.pad(phasors, ((0, 0), (REACH, REACH + segments * SEGMENT_FRAMES - frames), (0, 0)))
    shifted = [
        padded[:, shift:][:, : segments * SEGMENT_FRAMES].reshape(len(spectra), segments, SEGMENT_FRAMES, -1)
        for shift in range(2 * REACH + 1)
    ]
    peaks = np.zeros((2, segments, count, count), np.float32)
    for first, second in combinations(range(len(spectra)), 2):
        earlier = shifted[REACH][second].conj()
        cross = np.stack([(later[first] * earlier).sum(axis=1) for later in shifted], axis=1)
        # A steady tone adds up from frame to frame, so the deviation is measured, not counted.
        cross /= np.linalg.norm(cross, axis=2, keepdims=True) + np.float32(1e-9)
        near = np.fft.ifft(cross, DELAYS).take(np.arange(-quarter, quarter), axis=2)
        heights = DELAYS * np.abs(near).reshape(segments, -1)
        lags = (heights.argmax(axis=1) - quarter) / (2 * quarter) - REACH
        a, b = channels[first], channels[second]
        peaks[:, :, a, b], peaks[:, :, b, a] = (heights.max(axis=1), lags), (heights.max(axis=1), -lags)
    return peaks
