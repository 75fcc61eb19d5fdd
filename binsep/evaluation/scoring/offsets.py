"""Find estimates that are late or early, which every measure would count as distortion."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from binsep.evaluation.energy import energy

_MAX_SECONDS = 1.0
_EXCERPT_SECONDS = 20
_LEAST_SHARE = 0.16  # of an estimate that the shifted reference must explain; unrelated speech has far less
_SURE_SHARE = 0.7  # speech a pitch period out of step explains less than this of itself
_LEAST_GAIN = 10 ** (1 / 10)  # a shift must raise SI-SDR by 1 dB


def find_offsets(references: Sequence[np.ndarray], estimates: Sequence[np.ndarray], rate: int) -> list[int]:
    """Return how many samples each estimate lags the reference that it resembles most; 0 unless it is clear.

    Signals are `(samples, channels)`, of any lengths.

    >>> talker = np.random.default_rng(0).standard_normal((8000, 1))
    >>> find_offsets([talker], [talker, np.roll(talker, 100), talker[7:]], 8000)
    [0, 100, -7]
    """
    span = _busiest(references, _EXCERPT_SECONDS * rate)
    truths = [_excerpt(reference, span) for reference in references]
    wholes = [*truths, sum(truths[1:], truths[0])]
    reach = min(round(_MAX_SECONDS * rate), (span.stop - span.start) // 2)
    excerpts = (_excerpt(estimate, span) for estimate in estimates)
    return [
        0 if any(_is_in_step(whole, excerpt) for whole in wholes) else _search(truths, excerpt, reach)
        for excerpt in excerpts
    ]


def _is_in_step(truth: np.ndarray, estimate: np.ndarray) -> bool:
    """Whether `truth` explains most of `estimate` as it is, and less a sample either way. Spares a search."""
    unshifted = np.vdot(truth, estimate) ** 2
    if unshifted <= _SURE_SHARE * energy(truth) * energy(estimate):
        return False
    return unshifted > max(np.vdot(truth[1:], estimate[:-1]) ** 2, np.vdot(truth[:-1], estimate[1:]) ** 2)


def _search(truths: list[np.ndarray], estimate: np.ndarray, reach: int) -> int:
    size = fft.next_fast_len(len(estimate) + reach, real=True)
    spectrum = _unit_spectrum(estimate, size)
    products = np.array([(_unit_spectrum(truth, size).conj() * spectrum).sum(axis=0) for truth in truths])
    correlations = np.roll(fft.irfft(products, size), reach, axis=1)[:, : 2 * reach + 1]
    shares = np.square(correlations).max(axis=0)  # of the estimate's energy that a reference explains, by lag
    best, unshifted = float(shares.max()), float(shares[reach])
    clear = best > _LEAST_SHARE and _odds(best) > _LEAST_GAIN * _odds(unshifted)
    return int(shares.argmax()) - reach if clear else 0


def _excerpt(signal: np.ndarray, span: slice) -> np.ndarray:
    missing = span.stop - span.start - len(signal[span])
    return np.pad(signal[span], ((0, missing), (0, 0))) if missing else signal[span]


def _busiest(references: Sequence[np.ndarray], length: int) -> slice:
    """Return the stretch of `length` samples in which the most references sound, and the loudest."""
    total = max(map(len, references))
    if total <= length:
        return slice(0, total)
    spans = [slice(start, start + length) for start in (*range(0, total - length, length), total - length)]
    return max(spans, key=lambda span: sum(energy(reference[span]) ** 0.25 for reference in references))


def _unit_spectrum(signal: np.ndarray, size: int) -> np.ndarray:
    """Return the `(channels, freqs)` spectrum of `signal` at unit energy, in single precision for speed."""
    scaled = signal.T / (np.sqrt(energy(signal)) or 1.0)
    return fft.rfft(scaled.astype(np.float32), size)


def _odds(share: float) -> float:
    """Return SI-SDR as a ratio, up to the 40 dB that single precision can tell."""
    return share / max(1 - share, 1e-4)
