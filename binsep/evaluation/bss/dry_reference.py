"""SDR against the dry utterance.

Alinaghi, Jackson, Liu and Wang, "Joint mixing vector and binaural model based stereo source separation",
2014, section VI-B.
"""

import numpy as np
from numpy.typing import ArrayLike

from binsep.errors import InputError
from binsep.evaluation import inputs
from binsep.evaluation.bss.comparison import Comparison


def filtered_sdr(dry: ArrayLike, estimate: ArrayLike, rate: int, *, seconds: float = 0.032) -> float:
    """Return the SDR in dB when any causal filter of `seconds` on the `dry` utterance counts as target.

    Both signals are `(samples,)` at `rate` Hz. Channels are averaged, with a notice.

    >>> dry, hiss = np.random.default_rng(0).standard_normal((2, 160000))
    >>> round(filtered_sdr(dry, 3 * np.roll(dry, 40) + 0.3 * hiss, 16000))
    20
    """
    dry, estimate = inputs.as_mono_pair(dry, estimate)
    taps = _taps(rate, seconds)
    if inputs.any_silent("SDR", reference=dry, estimate=estimate):
        return np.nan
    return float(Comparison(dry[None, :, None], estimate[None, :, None], taps).source_ratios(0, 0)[0])


def filtered_sdr_matrix(
    drys: ArrayLike, estimates: ArrayLike, rate: int, *, seconds: float = 0.032
) -> np.ndarray:
    """Return `filtered_sdr` of every pair of `(sources, samples)` signals, as `(drys, estimates)`."""
    drys = inputs.as_mono_sources(drys, "references")
    estimates = inputs.as_mono_sources(estimates, "estimates")
    inputs.check_alike(references=drys, estimates=estimates)
    taps = _taps(rate, seconds)
    for name, signals in (("reference", drys), ("estimate", estimates)):
        for index, signal in enumerate(signals):
            inputs.any_silent(f"the SDR of {name} {index}", signal=signal)
    comparisons = (Comparison(dry[None], estimates, taps) for dry in drys)
    return np.array([[each.source_ratios(0, m)[0] for m in range(len(estimates))] for each in comparisons])


def _taps(rate: int, seconds: float) -> int:
    if not 0 < seconds < np.inf:
        raise InputError(f"the filter must last a positive number of seconds, not {seconds!r}")
    return max(1, round(inputs.as_count(rate, "rate") * seconds))
