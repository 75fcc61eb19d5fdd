"""Split an estimate into target, interference, noise and artefacts, and compare their energies.

Vincent, Gribonval and Févotte, "Performance measurement in blind audio source separation", IEEE TASLP
14(4), 2006.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from binsep.errors import InputError
from binsep.evaluation import inputs
from binsep.evaluation.bss.projection import Basis, Projector, Signals
from binsep.evaluation.bss.time_invariant import DelayedCopies
from binsep.evaluation.bss.time_varying import WindowedCopies
from binsep.evaluation.energy import RESOLUTION, decibels, energy


class Ratios(NamedTuple):
    """Vincent et al.'s (2006) eqs. 13 to 16 in dB: floats, or `(frames,)` arrays from `local_ratios`."""

    sdr: Any
    sir: Any
    snr: Any
    sar: Any


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Vincent et al.'s (2006) eq. 4: four `(samples + taps - 1,)` terms that sum to the padded estimate."""

    target: np.ndarray
    interference: np.ndarray
    noise: np.ndarray
    artifacts: np.ndarray

    def ratios(self) -> Ratios:
        """Return SDR, SIR, SNR and SAR over the whole signal."""
        return Ratios(*map(float, self._ratios(energy)))

    def local_ratios(self, window: ArrayLike, hop: int | None = None) -> Ratios:
        """Return the ratios in each frame of this one decomposition (section II-C).

        `window` is an array of weights, or the length of a rectangle in samples. Frame `i` starts at
        sample `i * hop`; by default frames abut. A frame in which the estimate is silent is NaN.
        """
        weights = inputs.as_window(window, "window") ** 2
        step = len(weights) if hop is None else inputs.as_count(hop, "hop")
        if len(weights) > len(self.target):
            raise InputError(f"the window has {len(weights)} samples and the signals {len(self.target)}")

        def frame_energies(signal: np.ndarray) -> np.ndarray:
            return np.einsum("ft,t->f", sliding_window_view(signal**2, len(weights))[::step], weights)

        return self._ratios(frame_energies)

    def _ratios(self, measure: Callable[[np.ndarray], Any]) -> Ratios:
        sources = self.target + self.interference
        total = measure(sources + self.noise + self.artifacts)
        total = np.where(total > RESOLUTION**2 * np.max(total), total, np.inf)
        target = measure(self.target)
        return Ratios(
            sdr=decibels(target, measure(self.interference + self.noise + self.artifacts), total=total),
            sir=decibels(target, measure(self.interference), total=total),
            snr=decibels(measure(sources), measure(self.noise), total=total),
            sar=decibels(measure(sources + self.noise), measure(self.artifacts), total=total),
        )


def decompose(
    references: ArrayLike,
    estimate: ArrayLike,
    *,
    target: int = 0,
    noises: ArrayLike | None = None,
    taps: int = 512,
    kernel: ArrayLike | None = None,
    hop: int | None = None,
) -> Decomposition:
    """Decompose `estimate`, `(samples,)`, as an estimate of `references[target]` (eqs. 9 to 12).

    `references` is `(sources, samples)`, and `noises`, the known sensor noises, `(noises, samples)`.

    The other options choose the distortion that still counts as target. It is a filter of `taps`
    samples, or a gain if `taps=1`. Given a `kernel` it varies in time, as a weighted sum of that window
    shifted by multiples of `hop` samples. `kernel` is an array, or the length of a rectangle. Its shifts
    must sum to a constant; `hop` defaults to its length, or else half, whichever does that.

    >>> talker, other, hiss = np.random.default_rng(0).standard_normal((3, 16000))
    >>> parts = decompose([talker, other], talker + 0.1 * other + 0.01 * hiss, noises=[hiss], taps=1)
    >>> [round(ratio) for ratio in parts.ratios()[:3]], parts.ratios().sar
    ([20, 20, 40], inf)
    """
    sources = inputs.as_mono_sources(references, "references")
    signal = inputs.as_signal(estimate, "estimate")
    known_noises = sources[:0] if noises is None else inputs.as_mono_sources(noises, "noises")
    inputs.check_alike(references=sources, estimate=signal, noises=known_noises)
    inputs.check_target(target, sources)
    rows = [*sources[..., 0], *known_noises[..., 0]]
    basis = _basis(rows, inputs.as_count(taps, "taps"), kernel, hop)
    if inputs.any_silent("every ratio", reference=sources[target], estimate=signal):
        return Decomposition(*np.full((4, basis.length), np.nan))

    projector = Projector(basis, signal.T)
    own, with_others, with_noises = (
        projector.onto(span).signals()[0] for span in ([target], range(len(sources)), range(len(rows)))
    )
    padded = np.pad(signal[:, 0], (0, basis.length - len(signal)))
    return Decomposition(own, with_others - own, with_noises - with_others, padded - with_noises)


def _basis(signals: Signals, taps: int, kernel: ArrayLike | None, hop: int | None) -> Basis:
    if kernel is None:
        if hop is not None:
            raise InputError("hop spaces the shifts of a kernel: give kernel too, or neither")
        return DelayedCopies(signals, taps)
    step = None if hop is None else inputs.as_count(hop, "hop")
    return WindowedCopies(signals, taps, inputs.as_window(kernel, "kernel"), step)
