"""PESQ (ITU-T P.862), through the `pesq` package, at any rate and length."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binsep.audio.resampling import resample
from binsep.errors import InputError
from binsep.evaluation import inputs
from binsep.support.extras import require

_SHORTEST_SECONDS = 0.25
_FRAMES_PER_SECOND = 20
# The ITU's code overruns its table of 50 utterances. An utterance and the pause after it take at least
# 0.388 s, so nothing this short can hold too many.
_LONGEST_FRAMES = 19 * _FRAMES_PER_SECOND
_SPEECH_RANGE = 1e-4  # a frame within 40 dB of the loudest counts as speech
_WORST_RAW = -0.5
# Slope and offset of the logistic from the raw score to MOS-LQO: P.862.1 and P.862.2.
_MAPPINGS = {"nb": (1.4945, 4.6607), "wb": (1.3669, 3.8224)}


class PesqScores(NamedTuple):
    """One PESQ result on both scales.

    Attributes:
        raw: P.862, up to 4.5. NaN in wide band, which the ITU defines only as MOS-LQO.
        mos_lqo: P.862.1 in narrow band, up to 4.55; P.862.2 in wide band, up to 4.64.
    """

    raw: float
    mos_lqo: float


def pesq(reference: ArrayLike, estimate: ArrayLike, rate: int, mode: str = "nb") -> float:
    """Return PESQ as MOS-LQO. The arguments are those of `pesq_scores`."""
    return pesq_scores(reference, estimate, rate, mode).mos_lqo


def pesq_scores(reference: ArrayLike, estimate: ArrayLike, rate: int, mode: str = "nb") -> PesqScores:
    """Return PESQ, both raw and as MOS-LQO, of `(samples,)` signals at any `rate` in Hz.

    `mode` is "nb" (narrow band) or "wb" (wide band). Audio over 19 s is cut at pauses, and the segments'
    raw scores are weighted by the speech in them. Audio too short or too silent gets NaN and a warning.
    """
    if mode not in _MAPPINGS:
        raise InputError(f"mode must be 'nb' (narrow band) or 'wb' (wide band), not {mode!r}")
    package = require(
        "pesq", extra="pesq", purpose="PESQ, which compiles C code under the ITU's licence terms,"
    )
    rate = inputs.as_count(rate, "rate")
    reference, estimate = inputs.as_mono_pair(reference, estimate)
    if len(reference) < _SHORTEST_SECONDS * rate:
        inputs.notice(f"PESQ is NaN: it needs {_SHORTEST_SECONDS} s, and got {len(reference) / rate:.3g} s")
        return PesqScores(np.nan, np.nan)
    if inputs.any_silent("PESQ", reference=reference, estimate=estimate):
        return PesqScores(np.nan, np.nan)
    if mode == "wb" and rate < 16000:
        inputs.notice(f"wide-band PESQ expects 16000 Hz: upsampled from {rate} Hz, which adds no bandwidth")
    new_rate = 8000 if mode == "nb" and rate <= 8000 else 16000
    reference, estimate = resample(reference, rate, new_rate), resample(estimate, rate, new_rate)
    raw = _mean_raw(package, reference, estimate, new_rate, mode)
    return PesqScores(raw if mode == "nb" else np.nan, _to_mos(raw, mode))


def _mean_raw(package: Any, reference: np.ndarray, estimate: np.ndarray, rate: int, mode: str) -> float:
    scores, weights = [], []
    for segment, speech in _segments(reference, rate):
        if inputs.is_silent(estimate[segment]):
            start = segment.start / rate
            inputs.notice(
                f"the estimate is silent in the segment from {start:.1f} s, which gets the worst PESQ"
            )
            raw = _WORST_RAW
        else:
            raw = _raw(package, reference[segment], estimate[segment], rate, mode)
        if not np.isnan(raw):
            scores.append(raw)
            weights.append(speech)
    if not scores:
        inputs.notice("PESQ is NaN: it found no utterance in the reference")
        return np.nan
    return float(np.average(scores, weights=weights))


def _raw(package: Any, reference: np.ndarray, estimate: np.ndarray, rate: int, mode: str) -> float:
    """Return the raw score of one segment, or NaN if it holds no utterance."""
    # PESQ aligns the levels itself, but in single precision, where a very quiet signal vanishes.
    reference, estimate = (signal / inputs.peak(signal) for signal in (reference, estimate))
    mos = package.pesq(rate, reference, estimate, mode, on_error=package.PesqError.RETURN_VALUES)
    if mos == package.PesqError.NO_UTTERANCES_DETECTED:
        return np.nan
    if mos < 0:
        raise InputError(f"the pesq package failed with error code {mos}")
    slope, offset = _MAPPINGS[mode]
    return (offset - np.log(4 / (mos - 0.999) - 1)) / slope


def _to_mos(raw: float, mode: str) -> float:
    slope, offset = _MAPPINGS[mode]
    return float(0.999 + 4 / (1 + np.exp(offset - slope * raw)))


def _segments(reference: np.ndarray, rate: int) -> Iterator[tuple[slice, int]]:
    """Yield the stretches that hold speech, cut where it is quietest, each with its frames of speech."""
    frame = rate // _FRAMES_PER_SECOND
    energies = np.add.reduceat(reference**2, np.arange(0, len(reference), frame))
    speaking = energies >= _SPEECH_RANGE * energies.max()
    around = np.convolve(energies, np.ones(4), "same")
    start = 0
    while start < len(energies):
        stop = len(energies)
        if stop - start > _LONGEST_FRAMES:
            earliest = start + _LONGEST_FRAMES // 2
            latest = min(start + _LONGEST_FRAMES, stop - _LONGEST_FRAMES // 4)
            stop = earliest + int(np.argmin(around[earliest:latest]))
        if speech := int(speaking[start:stop].sum()):
            yield slice(start * frame, stop * frame), speech
        start = stop
