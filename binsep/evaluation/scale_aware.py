"""SNR and the scale-aware measures.

Le Roux, Wisdom, Erdogan and Hershey, "SDR - half-baked or well done?", ICASSP 2019. A signal is
`(samples,)` or `(samples, channels)`. One gain serves all channels, and no mean is removed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binsep.evaluation import inputs
from binsep.evaluation.energy import decibels, energy


class SiRatios(NamedTuple):
    """Eqs. 4, 9 and 10 of Le Roux et al. (2019), in dB."""

    si_sdr: float
    si_sir: float
    si_sar: float


def snr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Return the plain signal-to-noise ratio in dB (Le Roux et al., eq. 1), which forgives nothing.

    Both signals are `(samples,)` or `(samples, channels)`.
    """
    reference, estimate = inputs.as_pair(reference, estimate)
    if inputs.any_silent("SNR", reference=reference, estimate=estimate):
        return np.nan
    return float(decibels(energy(reference), energy(estimate - reference)))


def si_sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Return the scale-invariant SDR in dB (Le Roux et al., eq. 5), which forgives a gain.

    Both signals are `(samples,)` or `(samples, channels)`. One gain serves all channels.

    >>> si_sdr([1, 0, 0], [10, 1, 0])
    20.0
    """
    reference, estimate = inputs.as_pair(reference, estimate)
    if inputs.any_silent("SI-SDR", reference=reference, estimate=estimate):
        return np.nan
    target = _rescaled(reference, estimate)
    return float(decibels(energy(target), energy(estimate - target)))


def sd_sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Return the scale-dependent SDR in dB (Le Roux et al., eq. 6), which counts too low a level as an error.

    Both signals are `(samples,)` or `(samples, channels)`.
    """
    reference, estimate = inputs.as_pair(reference, estimate)
    if inputs.any_silent("SD-SDR", reference=reference, estimate=estimate):
        return np.nan
    return float(decibels(energy(_rescaled(reference, estimate)), energy(estimate - reference)))


def si_ratios(references: ArrayLike, estimate: ArrayLike, *, target: int = 0) -> SiRatios:
    """Return SI-SDR, SI-SIR and SI-SAR of `estimate` as an estimate of `references[target]`.

    `references` is `(sources, samples)` or `(sources, samples, channels)`.

    >>> [round(ratio, 2) for ratio in si_ratios([[1, 0, 0], [0, 1, 0]], [100, 10, 1])]
    [19.96, 20.0, 40.0]
    """
    references, estimate = inputs.as_sources(references, "references"), inputs.as_signal(estimate, "estimate")
    inputs.check_alike(references=references, estimate=estimate)
    if sum(not inputs.is_silent(reference) for reference in references) == 1:
        inputs.notice("SI-SIR is undefined: with one reference nothing interferes, so it is inf")
    from binsep.evaluation.bss.decomposition import decompose  # loads SciPy and Numba

    parts = decompose(references.reshape(len(references), -1), estimate.ravel(), target=target, taps=1)
    errors = (parts.interference + parts.artifacts, parts.interference, parts.artifacts)
    return SiRatios(*decibels(energy(parts.target), [*map(energy, errors)], total=energy(estimate)).tolist())


def improvement(
    measure: Callable[..., float],
    reference: ArrayLike,
    estimate: ArrayLike,
    mixture: ArrayLike,
    *arguments: Any,
    **options: Any,
) -> float:
    """Return how much higher `measure` scores `estimate` than the unprocessed `mixture`.

    `measure` takes a reference, a signal, and any further `arguments` and `options`, and returns one number.

    >>> improvement(si_sdr, [1, 0], [10, 1], [1, 1])
    20.0
    """
    after, before = (measure(reference, signal, *arguments, **options) for signal in (estimate, mixture))
    return after - before


def _rescaled(reference: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Return the multiple of `reference` nearest to `estimate`."""
    return reference * (np.vdot(reference, estimate) / energy(reference))
