"""Compare every estimate with every reference under time-invariant filters, and match them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from binsep.evaluation.bss.projection import Projector, excerpt
from binsep.evaluation.bss.time_invariant import DelayedCopies
from binsep.evaluation.energy import decibels, distance, energy
from binsep.evaluation.inputs import is_silent

# A difference of energies this far under the estimate's has lost too many digits to be a score.
_CANCELLATION = 1e-7


class _Energies(NamedTuple):
    """The energies of the orthogonal parts of one estimate."""

    target: float
    interference: float
    artifacts: float


class Comparison:
    """`(sources, samples, channels)` references and estimates, whose numbers may differ.

    Scores come from the projections' energies alone. Signals are built only for scores above 70 dB.
    """

    def __init__(self, references: np.ndarray, estimates: np.ndarray, taps: int) -> None:
        self._references, self._estimates = references, estimates
        self._channels = references.shape[2]
        self.audible_references = np.array([not is_silent(signal) for signal in references])
        self.audible_estimates = np.array([not is_silent(signal) for signal in estimates])
        rows = np.arange(len(references) * self._channels)
        projector = Projector(DelayedCopies(_channels_of(references), taps), _channels_of(estimates))
        self._onto_all = projector.onto(rows)
        self._onto_each = [projector.onto(own) for own in rows.reshape(len(references), -1)]
        self._totals = np.array([energy(estimate) for estimate in estimates])
        self._explained = self._onto_all.energies.reshape(len(estimates), -1).sum(axis=1)
        self._targets = np.array(
            [p.energies.reshape(len(estimates), -1).sum(axis=1) for p in self._onto_each]
        )

    def match(self, candidates: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the references, and of their estimates, that give the best mean SIR.

        Ties, as with a single reference, go to the best SDR, and then to the order given.
        """
        sir, sdr = (
            np.nan_to_num(decibels(self._targets, whole - self._targets), nan=-200, posinf=200, neginf=-200)
            for whole in (self._explained, self._totals)
        )
        merit = sir + 1e-5 * sdr
        # Silence is paired with silence where it can be, which leaves the most pairs to score.
        merit[~np.outer(self.audible_references, self.audible_estimates)] = -1e5
        merit += 1e-9 * np.eye(*merit.shape)
        return linear_sum_assignment(merit[:, candidates], maximize=True)

    def source_ratios(self, reference: int, estimate: int, *, exact_sar: bool = True) -> np.ndarray:
        """Return SDR, SIR and SAR in dB (Vincent et al. 2006, eqs. 13, 14 and 16)."""
        if not (self.audible_references[reference] and self.audible_estimates[estimate]):
            return np.full(3, np.nan)
        target, interference, artifacts = self.energies(reference, estimate, exact_sar=exact_sar)
        return decibels(
            [target, target, target + interference],
            [interference + artifacts, interference, artifacts],
            total=self._totals[estimate],
        )

    def image_ratios(self, reference: int, estimate: int, *, exact_sar: bool = True) -> np.ndarray:
        """Return SDR, ISR, SIR and SAR in dB (Vincent et al. 2007, eqs. 9 and 6 to 8)."""
        if not (self.audible_references[reference] and self.audible_estimates[estimate]):
            return np.full(4, np.nan)
        image, total = self._references[reference], self._totals[estimate]
        error = distance(image, self._estimates[estimate])
        # The image lies in its own subspace, so the spatial distortion is orthogonal to the other errors.
        spatial = error - (total - self._targets[reference, estimate])
        if spatial < _CANCELLATION * total:
            target = self._onto_each[reference].signals(self._rows_of(estimate))
            spatial = energy(target - excerpt(image.T, 0, target.shape[1]))
        sir_and_sar = self.source_ratios(reference, estimate, exact_sar=exact_sar)[1:]
        return np.r_[decibels(energy(image), [error, spatial]), sir_and_sar]

    def energies(self, reference: int, estimate: int, *, exact_sar: bool = True) -> _Energies:
        """Return the energies of an estimate's parts.

        Without `exact_sar`, artefacts 70 dB down are left inexact where the interference hides them, which
        spares building the signals for a mixture.
        """
        target, explained = self._targets[reference, estimate], self._explained[estimate]
        parts = _Energies(target, explained - target, self._totals[estimate] - explained)
        alone = self._onto_each[reference] is self._onto_all  # then the interference is exactly zero
        needed = parts.artifacts if exact_sar or alone else np.inf, np.inf if alone else parts.interference
        if min(needed) > _CANCELLATION * sum(parts):
            return parts
        own = self._onto_each[reference].signals(self._rows_of(estimate))
        sources = self._onto_all.signals(self._rows_of(estimate))
        padded = excerpt(self._estimates[estimate].T, 0, own.shape[1])
        return _Energies(energy(own), energy(sources - own), energy(padded - sources))

    def _rows_of(self, estimate: int) -> slice:
        return slice(estimate * self._channels, (estimate + 1) * self._channels)


def _channels_of(signals: np.ndarray) -> list[np.ndarray]:
    return [channel for signal in signals for channel in signal.T]
