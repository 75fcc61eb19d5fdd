"""Measure the drift between two recorders to a fraction of a sample, and the delays that it leaves.

Each talker reaches the two microphones with a delay of their own, so a line fitted to the delay through time
would take turns for drift. But only at the true drift does each talker's cross-correlation, room and all,
stay in one place. So the drift is the one at which the correlations of short windows are most alike.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import soxr

from binsep.recorders.alignment.offset import MOST_DRIFT, Overlap
from binsep.recorders.alignment.pieces import Line, Mono, fitted, whitened

_RATE = 8000
_WINDOW = 4000  # samples
_MARGIN = 800  # samples of lag on either side of the rough line
_MOST_WINDOWS = 400
_LAGS = 2048
_FREQUENCIES = np.fft.rfftfreq(_LAGS, 1 / _RATE)
_ROUGH_BAND = 2000.0  # Hz, below which drift within a window does not matter
_ROUGH_ERROR = 0.06  # seconds by which the rough line may be off at the far end
_CLEAR = 6.0  # standard deviations at which a window shows a delay
_SAME_DELAY = 0.0005  # seconds
_LEAST_SLIP = 0.0001  # seconds from end to end
_AGREEMENT = 0.2  # share of the drift


class Fit(NamedTuple):
    """A line, and what it leaves.

    Attributes:
        delays: Seconds above the line at which a talker was heard, one for each window that shows one.
        is_plain: Whether every third of the overlap shows this drift by itself. Talkers who move do not.
    """

    line: Line
    delays: np.ndarray
    is_plain: bool


def fit_drift(first: Mono, second: Mono, overlap: Overlap) -> Fit:
    """Return the line through an overlap on which the delays stay steady."""
    rough = overlap.line
    start = max(0.0, overlap.start, -rough.lag_at(0))
    stop = min(first.seconds, overlap.stop, second.seconds - rough.lag_at(overlap.stop))
    count = int(np.clip((stop - start) * _RATE / _WINDOW, 1, _MOST_WINDOWS))
    starts = np.linspace(start, max(start, stop - _WINDOW / _RATE), count)
    windows = [_Window.read(first, second, time, rough) for time in starts]
    times = np.array([window.time for window in windows])
    span = max(np.ptp(times), _WINDOW / _RATE)

    step, reach = 1 / (4 * _ROUGH_BAND * span), _ROUGH_ERROR / span
    low, high = max(-MOST_DRIFT, rough.drift - reach), min(MOST_DRIFT, rough.drift + reach)
    spectra = _cross_spectra(windows, rough)[:, _FREQUENCIES <= _ROUGH_BAND]
    line = _best(_sum_energy, spectra, times, rough, np.arange(low, high + step, step) - rough.drift)
    for changes in (np.linspace(-12, 12, 49), np.linspace(-0.5, 0.5, 9)):
        line = _best(_likeness, _cross_spectra(windows, line), times, line, changes * step)

    spectra = _cross_spectra(windows, line)
    thirds = zip(np.array_split(spectra, 3), np.array_split(times, 3), strict=True)
    changes = np.linspace(-1, 1, 21) * line.drift
    is_plain = abs(line.drift) * span > _LEAST_SLIP and all(
        abs(_best(_likeness, *third, line, changes).drift / line.drift - 1) < _AGREEMENT for third in thirds
    )
    return Fit(line, _delays(spectra), is_plain)


class _Window(NamedTuple):
    """A whitened piece of the first file around `time`, and a longer one of the second from `other_start`."""

    time: float
    own: np.ndarray
    other: np.ndarray
    other_start: float

    @classmethod
    def read(cls, first: Mono, second: Mono, start: float, line: Line) -> "_Window":
        own, start = first.piece(start, _WINDOW, _RATE)
        other_start = start + line.lag_at(start) - _MARGIN / _RATE
        other, other_start = second.piece(other_start, _WINDOW + 2 * _MARGIN, _RATE)
        return cls(start + _WINDOW / _RATE / 2, whitened(own, _RATE), whitened(other, _RATE), other_start)


def _cross_spectra(windows: list[_Window], line: Line) -> np.ndarray:
    """Return `(windows, freqs)` transforms of the correlations, in standard deviations, around a line."""
    size = _WINDOW + 2 * _MARGIN
    spectra = np.empty((len(windows), len(_FREQUENCIES)), np.complex64)
    for spectrum, (time, own, other, other_start) in zip(spectra, windows, strict=True):
        other = fitted(soxr.resample(other, _RATE * (1 + line.drift), _RATE), size)
        correlation = np.fft.irfft(np.fft.rfft(other) * np.fft.rfft(own, size).conj())[: 2 * _MARGIN]
        start = time - _WINDOW / _RATE / 2
        on_line = (start + line.lag_at(start) - other_start) / (1 + line.drift)
        spectrum[:] = np.fft.rfft(correlation, _LAGS) * np.exp(2j * np.pi * _FREQUENCIES * on_line)
        spectrum /= np.linalg.norm(own) or 1
    return spectra


def _sum_energy(spectra: np.ndarray) -> float:
    """Return the size of the windows' sum: quick, but also high where two talkers' delays come to meet."""
    return float(np.linalg.norm(spectra.sum(axis=0)))


def _likeness(spectra: np.ndarray) -> float:
    """Return a sum over pairs of windows in which those of one talker, who share a room response, rule."""
    products = spectra.view(np.float32) @ spectra.view(np.float32).T
    return float(np.sum(np.triu(products, 1).clip(0) ** 2, dtype=float))


def _best(
    score: Callable[[np.ndarray], float],
    spectra: np.ndarray,
    times: np.ndarray,
    line: Line,
    changes: np.ndarray,
) -> Line:
    """Return the line whose drift scores highest, at or between some evenly spaced changes to `line`'s."""
    turns = 2j * np.pi * np.outer(times - times[:1], _FREQUENCIES[: spectra.shape[1]])
    turned = np.ascontiguousarray(spectra * np.exp(turns * changes[0]), np.complex64)
    step = np.exp(turns * (changes[1] - changes[0])).astype(np.complex64)
    scores = np.empty(len(changes))
    for index in range(len(changes)):
        scores[index] = score(turned)
        turned *= step
    best = int(scores.argmax())
    change = changes[best]
    if 0 < best < len(changes) - 1:
        before, peak, after = scores[best - 1 : best + 2]
        change += (changes[1] - changes[0]) * (after - before) / (2 * (2 * peak - before - after))
    return line._replace(drift=float(line.drift + change)) if scores.any() else line._replace(drift=0.0)


def _delays(spectra: np.ndarray) -> np.ndarray:
    """Return the delay of each window that shows one clearly, unless few other windows agree."""
    correlations = np.abs(np.fft.fftshift(np.fft.irfft(spectra), axes=1))
    is_clear = correlations.max(axis=1) > _CLEAR
    if not is_clear.any():  # the sum of all shows the loudest talker's
        correlations, is_clear = np.abs(np.fft.fftshift(np.fft.irfft(spectra.sum(axis=0))))[None], [True]
    delays = (correlations[is_clear].argmax(axis=1) - _LAGS // 2) / _RATE
    support = np.sum(np.abs(delays[:, None] - delays) <= _SAME_DELAY, axis=1)
    return delays[support >= min(support.max(), max(2, 0.05 * support.max()))]
