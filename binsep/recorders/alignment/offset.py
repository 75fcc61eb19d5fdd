"""Find roughly where two files hold the same sound, by looking for short probes of one in the other."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from binsep.recorders.alignment.pieces import Line, Mono, whitened

REACH = 1200.0  # seconds that the recorders may start apart
MOST_DRIFT = 300e-6

_RATE = 4000
_PROBES = 32
_PROBE_SECONDS = 4.0  # longer, and the drift would smear the match
_CHUNK = 2**18
_CELL = 256  # samples that hold one match at most
_MATCHES_A_CHUNK = 4
_TOLERANCE = 0.04  # seconds: talkers' acoustic delays differ by up to 32 ms
_CHANCE = 7.0  # standard deviations, which unrelated speech seldom passes
_ENOUGH = 5.0  # of the sum over the probes of what lies above chance
_ANCHORS = 64


class Overlap(NamedTuple):
    """The seconds of the first file in which the second was recognised, and the line on which it was."""

    start: float
    stop: float
    line: Line


def find_overlaps(first: Mono, second: Mono, progress: Callable[[float], None]) -> list[Overlap]:
    """Return where the files match best, if anywhere, and then any part that matches on another line."""
    is_swapped = second.seconds < first.seconds
    short, long = (second, first) if is_swapped else (first, second)
    seconds = min(_PROBE_SECONDS, max(short.seconds / 4, min(short.seconds, 0.5)))
    count = min(_PROBES, int(short.seconds / seconds + 1e-9))
    starts = (np.arange(count) + 0.5) * short.seconds / count - seconds / 2
    matches = np.array([*_matches(short, long, starts, round(seconds * _RATE), progress)]).reshape(-1, 4)
    if is_swapped:
        matches[:, 1] += matches[:, 2]
        matches[:, 2] *= -1
    overlaps: list[Overlap] = []
    while len(overlaps) < 2 and (best := _best_line(matches)) is not None:
        times, line = best
        if overlaps and not np.ptp(times):  # one probe may be a jingle that is played twice
            break
        overlaps.append(
            Overlap(times.min() - short.seconds / count, times.max() + short.seconds / count, line)
        )
        matches = matches[(matches[:, 1] < overlaps[0].start) | (matches[:, 1] > overlaps[0].stop)]
    return overlaps


def _matches(
    short: Mono, long: Mono, starts: np.ndarray, size: int, progress: Callable[[float], None]
) -> Iterator[tuple[int, float, float, float]]:
    """Yield a probe's index, its middle's time, the lag at which it matches, and the height above chance."""
    probes = [whitened(short.piece(start, size, _RATE)[0], _RATE) for start in starts]
    end = min(long.seconds, short.seconds + REACH)
    chunk_size = min(_CHUNK, 1 << int(end * _RATE + 2 * size + _CELL).bit_length())
    hop = (chunk_size - size) // _CELL * _CELL
    for chunk_start in np.arange(-size // 2, end * _RATE, hop) / _RATE:
        progress(max(0, chunk_start / end))
        near = np.flatnonzero(np.abs(starts - chunk_start) < REACH + hop / _RATE)
        if not len(near):
            continue
        chunk = np.fft.rfft(whitened(long.piece(chunk_start, chunk_size, _RATE)[0], _RATE))
        for index in near:
            correlation = np.fft.irfft(chunk * np.fft.rfft(probes[index], chunk_size).conj())
            cells = np.abs(correlation[:hop]).reshape(-1, _CELL) / (np.linalg.norm(probes[index]) or 1)
            heights = cells.max(axis=1) - _CHANCE
            for cell in np.argsort(heights)[-_MATCHES_A_CHUNK:]:
                if heights[cell] > 0:
                    lag = chunk_start + (cell * _CELL + cells[cell].argmax()) / _RATE - starts[index]
                    yield int(index), starts[index] + size / _RATE / 2, lag, heights[cell]


def _best_line(matches: np.ndarray) -> tuple[np.ndarray, Line] | None:
    """Return the line on which the probes match best, with their times, unless it could be chance."""
    best, best_score = None, _ENOUGH
    for _, time, lag, _ in matches[np.argsort(matches[:, 3])[-_ANCHORS:]]:
        near = np.abs(matches[:, 2] - lag) < _TOLERANCE + MOST_DRIFT * np.abs(matches[:, 1] - time)
        probes, times, lags, heights = matches[near].T
        slopes = (lags - lag) / np.where(times == time, np.inf, times - time)
        for drift in np.unique(np.clip(slopes, -MOST_DRIFT, MOST_DRIFT)):
            errors = np.abs(lags - lag - drift * (times - time)) / _TOLERANCE
            votes = np.zeros(_PROBES)
            np.maximum.at(votes, probes.astype(int), heights * (errors < 1) * (1 - errors / 10))
            if votes.sum() > best_score:
                best, best_score = (times[errors < 1], Line(time, lag, drift)), votes.sum()
    return best
