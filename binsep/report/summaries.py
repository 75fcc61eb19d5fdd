"""Reduce sound and masks of any length to arrays the size of a picture."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from binsep.audio.stft import Framing

COLUMNS = 1_000
ROWS = 200
KNEE = 1_000  # Hz; the frequency axis is linear below and logarithmic above
RANGE_DB = 70
ACTIVITY_SECONDS = 0.02  # the shortest column of the activity plot
SPECTROGRAM_SECONDS = 0.032
FRAMES_AT_ONCE = 512


class Columns:
    """The means of `total` values that arrive in order along the last axis, in up to `count` even columns."""

    def __init__(self, total: int, count: int = COLUMNS) -> None:
        count = max(1, min(total, count, COLUMNS))
        self._edges = np.arange(count + 1) * total // count
        self._seen = 0
        self._sums = np.zeros(count)

    def add(self, values: np.ndarray) -> None:
        """Take the next `(..., n)` values."""
        if self._seen == 0:
            self._sums = np.zeros((*values.shape[:-1], len(self._edges) - 1))
        start, self._seen = self._seen, self._seen + values.shape[-1]
        touched = np.flatnonzero((self._edges[1:] > start) & (self._edges[:-1] < self._seen))
        if self._seen > start:
            self._sums[..., touched] += np.add.reduceat(
                values, np.maximum(self._edges[touched] - start, 0), -1
            )

    def means(self) -> np.ndarray:
        """Return `(..., columns)`."""
        return self._sums / np.diff(self._edges)


class Activity(Columns):
    """Each track's power over time."""

    def __init__(self, length: int, rate: int) -> None:
        super().__init__(length, round(length / rate / ACTIVITY_SECONDS))

    def add_tracks(self, tracks: Iterable[np.ndarray]) -> None:
        """Take the next `(samples, channels)` of each track."""
        self.add(
            np.array([np.einsum("nc,nc->n", track, track, dtype=float) / track.shape[1] for track in tracks])
        )


def full_scale(powers: np.ndarray) -> float:
    """Return the amplitude that fills a plot of `(tracks, columns)` powers."""
    amplitudes = np.sqrt(powers.max(axis=0))
    # Not the maximum: one slammed door would flatten all the speech.
    return float(1.2 * np.percentile(amplitudes, 99) or amplitudes.max() or 1)


def height_of(frequency: np.ndarray | float, top: float) -> np.ndarray:
    """Return where a frequency lies on an axis from 0 to `top` Hz, as a fraction."""
    return np.log1p(np.divide(frequency, KNEE)) / np.log1p(top / KNEE)


def frequency_ticks(top: float) -> dict[float, str]:
    """Return labels in kHz by their height on an axis up to `top` Hz."""
    marks = (500, 1_000, 2_000, 4_000, 8_000) if top < 12_000 else (1_000, 4_000, 16_000, 64_000)
    return {float(height_of(mark, top)): f"{mark / 1000:g}" for mark in marks if mark < 0.9 * top}


def to_rows(values: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return `(..., freqs, columns)` as `(..., ROWS, columns)` on the pictures' frequency axis."""
    bin_tops = height_of((frequencies[:-1] + frequencies[1:]) / 2, frequencies[-1])
    first_bins = np.searchsorted(bin_tops, np.arange(ROWS) / ROWS)
    counts = np.maximum(np.diff(first_bins, append=len(frequencies)), 1)
    return np.add.reduceat(values, first_bins, axis=-2) / counts[:, None]


def spectrograms(tracks: Sequence[np.ndarray], rate: int) -> np.ndarray:
    """Return `(tracks, ROWS, columns)` dB below the loudest point of all, for `(samples, channels)`."""
    framing = Framing.for_rate(rate, SPECTROGRAM_SECONDS)
    powers = []
    for track in tracks:
        columns = Columns(framing.frame_count(len(track)))
        for spectra in _spectra(track, framing):
            columns.add((np.abs(spectra) ** 2).sum(axis=0))
        powers.append(to_rows(columns.means(), framing.frequencies(rate)))
    loudest = np.max(powers) or 1
    return 10 * np.log10(np.maximum(np.array(powers) / loudest, 10 ** (-RANGE_DB / 10)))


def correlation(mixture: np.ndarray, rate: int, delays: np.ndarray) -> np.ndarray:
    """Return the channels' PHAT-weighted correlation, 1 at most, at `delays` seconds (channel 0 first)."""
    framing = Framing.for_rate(rate)
    frequencies = framing.frequencies(rate)
    total = np.zeros(len(frequencies), dtype=complex)
    for left, right in _spectra(mixture, framing):
        total += np.sign(left * right.conj()).sum(axis=1)
    speech = (frequencies > 0) & (frequencies <= 8_000)
    steering = np.exp(-2j * np.pi * np.outer(delays, frequencies[speech]))
    return (steering @ total[speech]).real / speech.sum() / framing.frame_count(len(mixture))


def _spectra(track: np.ndarray, framing: Framing) -> Iterator[np.ndarray]:
    """Yield `framing.analyse(track.T)` a few frames at a time, without the track's DC offset."""
    margin, offset = framing.size // framing.hop, track.mean(axis=0, dtype=float)
    for first in range(0, framing.frame_count(len(track)), FRAMES_AT_ONCE):
        skipped = min(first, margin)
        piece = track[(first - skipped) * framing.hop : (first + FRAMES_AT_ONCE + margin) * framing.hop]
        yield framing.analyse((piece - offset).T)[..., skipped : skipped + FRAMES_AT_ONCE]
