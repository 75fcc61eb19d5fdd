"""Cancel echoes: one channel's sound reaching the other much later, as through a loudspeaker.

A frame's mixing vector cannot represent a delay as long as the window, so the echo would be counted
as another talker. It is predicted from the other channel's earlier frames, and subtracted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binsep.audio.levels import SILENCE, power, smooth
from binsep.audio.stft import OVERLAP
from binsep.support.limits import MAX_DELAY

BAND = (300.0, 5000.0)  # Hz in which an echo is sought
LATEST = 0.12  # seconds
CHANCE = 10.0  # standard deviations of GCC-PHAT, which unrelated channels do not reach
GHOST = 1 / 3  # of the highest peak: reflections of an echo give lower, false peaks at the opposite lag
EARLY_FRAMES, TAIL_SECONDS = 2, 0.3  # of the filter, before and after the echo's start
FRAMES_A_TAP = 12  # with fewer, the filter would fit the other talker too
PASSES = 3
POWER_FLOOR, RIDGE = 1e-4, 1e-4  # of a bin's mean power, and of the filter's covariance
ROWS = 32  # bins at a time, to bound the memory


class Echo(NamedTuple):
    """A channel that repeats the other one, and how many seconds later."""

    channel: int
    delay: float


def _correlation_peaks(spectra: np.ndarray, frequencies: np.ndarray, seconds: float) -> np.ndarray:
    """Return GCC-PHAT's peak in standard deviations, at each lag in frames of channel 0 behind channel 1."""
    band = spectra[:, slice(*np.searchsorted(frequencies, BAND))]
    left, right = band / (np.abs(band) + np.float32(SILENCE))
    freqs, frames = left.shape
    reach, peaks = min(round(seconds / _hop(frequencies)), frames - 1), []
    for lag in range(-reach, reach + 1):
        later, earlier = slice(max(lag, 0), frames + min(lag, 0)), slice(max(-lag, 0), frames - max(lag, 0))
        cross = np.einsum("ft,ft->f", left[:, later], right[:, earlier].conj())
        # Only delays within half a hop of the lag: frames overlap, so the others show in every lag.
        near = np.abs(np.fft.fft(cross, 8 * freqs)).take(np.arange(-freqs, freqs), mode="wrap")
        peaks.append(near.max() / np.sqrt(freqs * frames))
    return np.array(peaks)


def _hop(frequencies: np.ndarray) -> float:
    return 1 / (OVERLAP * float(frequencies[1]))


def find_echoes(spectra: np.ndarray, frequencies: np.ndarray) -> list[Echo]:
    """Return the echoes in `(2, freqs, frames)` spectra: lags whose GCC-PHAT peak exceeds that at lag 0."""
    peaks = _correlation_peaks(spectra, frequencies, LATEST)
    direct = len(peaks) // 2
    return [
        Echo(channel, _hop(frequencies) * (1 + int(side.argmax())))
        for channel, side in enumerate((peaks[direct + 1 :], peaks[:direct][::-1]))
        if side.max(initial=0) > max(CHANCE, peaks[direct], GHOST * peaks.max())
    ]


def share_no_sound(spectra: np.ndarray, frequencies: np.ndarray) -> bool:
    """Return whether the channels of `(2, freqs, frames)` spectra are uncorrelated within `MAX_DELAY`."""
    return bool(_correlation_peaks(spectra, frequencies, MAX_DELAY).max() < CHANCE)


def usual_echoes(echoes: list[Echo]) -> list[Echo]:
    """Return one echo for each channel that had any in a recording's chunks, at their median delay."""
    delays = [[echo.delay for echo in echoes if echo.channel == channel] for channel in range(2)]
    return [Echo(channel, float(np.median(own))) for channel, own in enumerate(delays) if own]


class EchoFilter:
    """One echo's path, fitted to `(2, freqs, frames)` complex64 spectra whose level is near 1.

    Errors are weighted by the inverse power of what is left, so the near talker's pauses count most.
    """

    def __init__(self, spectra: np.ndarray, frequencies: np.ndarray, echo: Echo) -> None:
        hop, frames = _hop(frequencies), spectra.shape[2]
        first = max(round(echo.delay / hop) - EARLY_FRAMES, 0)
        taps = EARLY_FRAMES + 1 + min(round(TAIL_SECONDS / hop), frames // FRAMES_A_TAP)
        self.channel, self._first = echo.channel, first
        self._taps = np.zeros((spectra.shape[1], 1, taps), np.complex64)
        for rows in self._spans():
            heard, past = spectra[self.channel, rows], self._past(spectra, rows)
            floor = POWER_FLOOR * power(heard).mean(axis=1, keepdims=True) + np.float32(1e-12)
            for _ in range(PASSES):
                left = power(heard - (self._taps[rows] @ past)[:, 0])
                weighted = past.conj() / (smooth(left, across_bins=0.25, across_frames=0) + floor)[:, None]
                system = (weighted @ past.mT).astype(complex)
                system += (RIDGE * system.real[:, :1, :1] + 1e-9) * np.eye(taps)
                self._taps[rows] = np.linalg.solve(system, weighted @ heard[..., None]).mT

    def echo_of(self, spectra: np.ndarray) -> np.ndarray:
        """Return the `(freqs, frames)` echo in `channel`, predicted from the other channel of `spectra`."""
        return np.vstack([(self._taps[rows] @ self._past(spectra, rows))[:, 0] for rows in self._spans()])

    def _spans(self) -> list[slice]:
        return [slice(first, first + ROWS) for first in range(0, len(self._taps), ROWS)]

    def _past(self, spectra: np.ndarray, rows: slice) -> np.ndarray:
        """Return the other channel as `(rows, taps, frames)`."""
        frames, taps = spectra.shape[2], self._taps.shape[2]
        padded = np.pad(spectra[1 - self.channel, rows], ((0, 0), (self._first + taps - 1, 0)))
        return np.stack([padded[:, start : start + frames] for start in range(taps)], axis=1)


def cancel_echoes(
    spectra: np.ndarray, frequencies: np.ndarray, echoes: Sequence[Echo]
) -> tuple[np.ndarray, list[EchoFilter]]:
    """Return `(2, freqs, frames)` spectra without the echoes, and the filters that took them out."""
    filters = [EchoFilter(spectra, frequencies, echo) for echo in echoes]
    cancelled = spectra.copy() if filters else spectra
    for path in filters:
        cancelled[path.channel] -= path.echo_of(spectra)
    return cancelled, filters


def return_echoes(images: np.ndarray, filters: list[EchoFilter]) -> None:
    """Give each of `(sources, 2, freqs, frames)` images its own echoes, in place."""
    for image in images:
        for path, echo in [(path, path.echo_of(image)) for path in filters]:
            image[path.channel] += echo
