"""How audible each kind of error in a separated source is (Emiya et al. 2010, section 4)."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from binsep.errors import InputError
from binsep.evaluation.auditory.mapping import QUESTIONS, default_mapping
from binsep.evaluation.auditory.similarity import momentary_similarity, representation, whole_similarity
from binsep.evaluation.auditory.subband_errors import Components, decompose
from binsep.evaluation.inputs import any_silent, as_count, as_signal, as_sources, check_alike
from binsep.support.compiled import over_rows
from binsep.support.limits import MAX_RATE, MIN_RATE, MIN_SECONDS

_LEVEL = 10 ** (60 / 20)  # the estimate is heard 60 dB above threshold
_LEAST_TARGET_SHARE = 1 / 3  # of the estimate's amplitude
_MOST_REFERENCE_CHANNELS = 64
_FEATURES = ("overall", "target", "interference", "artifacts")


@dataclass(frozen=True, eq=False)
class PerceptualResult:
    """Four similarities from 0 to 1, where 1 means that the error is inaudible, and the error's parts."""

    overall: float
    target: float
    interference: float
    artifacts: float
    components: Components = field(repr=False)

    @property
    def features(self) -> dict[str, float]:
        """The four similarities by name, as a `Mapping` takes them."""
        return {name: getattr(self, name) for name in _FEATURES}

    @property
    def ratings(self) -> dict[str, float]:
        """Predicted 0-100 ratings, `"quality"` and `"interferer"`: fitted on singing, and not PEASS's."""
        if math.isnan(self.overall):
            return dict.fromkeys(QUESTIONS, math.nan)
        return {question: float(default_mapping(question).predict(self.features)) for question in QUESTIONS}


def perceptual(references: ArrayLike, estimate: ArrayLike, rate: int) -> PerceptualResult:
    """Measure how audible an estimate's target distortion, interference and artefacts are.

    Args:
        references: The true sources, target first, each `(samples,)` or `(samples, channels)`.
        estimate: The estimate of the target, shaped like it and aligned with it. Its gain does not count.
        rate: Sample rate in Hz.

    A silent target or estimate gives NaN features and a warning.

    >>> target, other = np.random.default_rng(0).standard_normal((2, 8000))
    >>> target[4000:] = 0
    >>> result = perceptual([target, other], target + 0.3 * other, 8000)
    >>> result.interference < 0.9 < result.artifacts
    True
    """
    sources, heard = as_sources(references, "references"), as_signal(estimate, "estimate")
    check_alike(references=sources, estimate=heard)
    rate = as_count(rate, "the sample rate")
    _check_limits(sources, rate)
    parts = decompose(sources, heard, rate)
    if any_silent("each perceptual feature", target=sources[0], estimate=heard):
        features = dict.fromkeys(_FEATURES, math.nan)
    else:
        features = _similarities(sources[0], heard, parts, rate)
    if np.ndim(estimate) == 1:
        parts = Components(*(part[:, 0] for part in vars(parts).values()))
    return PerceptualResult(**features, components=parts)


def _similarities(target: np.ndarray, heard: np.ndarray, parts: Components, rate: int) -> dict[str, float]:
    """Compare the estimate with the target, and with itself less each component."""
    # The target at the level it has in the estimate. The floor keeps a lost target from passing as a gain.
    level = max(_rms(target + parts.target_distortion), _LEAST_TARGET_SHARE * _rms(heard))
    target = target * (level / _rms(target))
    undistorted = target + parts.interference + parts.artifacts
    signals = [heard, target, undistorted, heard - parts.interference, heard - parts.artifacts]
    test, clean, without_distortion, without_interference, without_artifacts = _listen(signals, rate)
    return {
        "overall": whole_similarity(clean, test),
        "target": whole_similarity(without_distortion, test),
        "interference": momentary_similarity(without_interference, test),
        "artifacts": whole_similarity(without_artifacts, test),
    }


def _listen(signals: list[np.ndarray], rate: int) -> list[np.ndarray]:
    """Return each signal's internal representation, at the gain that brings the first to `_LEVEL`."""
    gain = _LEVEL / _rms(signals[0])
    representations = list(signals)

    def represent(first: int, stop: int) -> None:
        for index in range(first, stop):
            representations[index] = representation(gain * signals[index], rate)

    over_rows(represent, len(signals))
    return representations


def _rms(signal: np.ndarray) -> float:
    return float(np.sqrt(np.mean(signal**2)))


def _check_limits(sources: np.ndarray, rate: int) -> None:
    count, samples, channels = sources.shape
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"the sample rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate}")
    if samples < MIN_SECONDS * rate:
        raise InputError(f"the signals are too short: {samples / rate:.3g} s, under {MIN_SECONDS} s")
    if count * channels > _MOST_REFERENCE_CHANNELS:
        raise InputError(
            f"the references may have {_MOST_REFERENCE_CHANNELS} channels in all, not {count} times "
            f"{channels}: add some of the interferers together"
        )
