"""The complex angular central Gaussian mixture model (cACGMM) of Ito, Araki and Nakatani (2016).

In each bin, the normalised mixing vectors of a class follow a density with one spatial covariance B. Two
things tie the bins together: class weights that change with time and that bins share, and a prior that draws
each B towards its neighbours in frequency once the class's TDOA is taken out. That prior counts as a fixed
number of units, so it dominates in a short clip and matters little in a long one.

Covariances are packed as in `hermitian`, at a determinant of 1. The last class is the garbage class, for
reverberation and diffuse noise. `cacgmm_numpy` has the same steps in plain NumPy, for any number of channels.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from binsep.engine.cacgmm_kernels import expectation_step, maximisation_step
from binsep.engine.cues import stokes
from binsep.engine.tdoa import class_delays
from binsep.support.compiled import over_rows

BANDS = 6
GARBAGE_PRIOR_STRENGTH = 1.0  # very weak, since reverberation differs from one bin to the next
WORTH_SHARING = 1_000_000  # likelihood terms: with fewer, waking threads costs more than it saves
_LANES = 16  # frames are padded to a multiple of this, which leaves the loops no scalar tail
_UNWANTED = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Units:
    """The time-frequency units that the model is fitted to. Padding frames have a weight of 0.

    Attributes:
        frequencies: `(freqs,)` Hz, evenly spaced from 0.
        points: `(freqs, 3, padded frames)` mixing vectors as points on the unit sphere (see `stokes`).
        weights: `(freqs, padded frames)` how much each unit counts, from 0 to 1.
        frames: How many frames there are before the padding.
    """

    frequencies: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    frames: int

    @classmethod
    def observe(cls, spectra: np.ndarray, frequencies: np.ndarray, weights: np.ndarray) -> Self:
        """Return the units of `(2, freqs, frames)` complex64 spectra, with `(freqs, frames)` weights."""
        frames = spectra.shape[2]
        padding = (0, -frames % _LANES)
        points = np.pad(stokes(*spectra), ((0, 0), (0, 0), padding))
        return cls(frequencies, points, np.pad(weights, ((0, 0), padding)), frames)


@dataclass(frozen=True)
class Expectation:
    """What an E step found.

    Attributes:
        covariances: `(freqs, classes, 4)` of the model that it ran on.
        sums: `(freqs, classes, 5)` each class's scatter in the same form, and then its occupancy.
        shares: `(bands, classes, padded frames)` occupancy: weighted posteriors, summed over a band's bins.
        log_likelihood: In nats, relative to a uniform density of mixing vectors.
        losses: `(classes, padded frames)` bits of likelihood lost without each class, if asked for.
        posteriors: `(classes, freqs, frames)`, if asked for.
    """

    covariances: np.ndarray
    sums: np.ndarray
    shares: np.ndarray
    log_likelihood: float
    losses: np.ndarray
    posteriors: np.ndarray


def expect(
    units: Units,
    covariances: np.ndarray,
    priors: np.ndarray,
    *,
    losses: bool = False,
    posteriors: bool = False,
) -> Expectation:
    """Run the E step. `priors` broadcasts to `(bands, classes, padded frames)`, at any scale."""
    (freqs, classes, _), padded = covariances.shape, units.weights.shape[1]
    shape = (BANDS, classes, padded)
    priors = np.broadcast_to(priors, shape)
    priors = np.ascontiguousarray(priors / priors.sum(axis=1, keepdims=True), np.float32)
    sums, shares, bits = np.empty((freqs, classes, 5)), np.zeros(shape, np.float32), np.empty(BANDS)
    lost = np.zeros(shape, np.float32) if losses else _UNWANTED
    masks = np.empty((classes, freqs, units.frames), np.float32) if posteriors else _UNWANTED
    observed = (np.arange(BANDS + 1) * freqs // BANDS, units.points, units.weights)
    covariances = np.ascontiguousarray(covariances)
    arguments = (*observed, covariances, priors, sums, shares, bits, lost, masks)
    if freqs * classes * padded > WORTH_SHARING:
        over_rows(expectation_step, BANDS, *arguments)
    else:
        expectation_step(0, BANDS, *arguments)
    if losses:  # less the loss that the class's weight in the frame explains, which is no spatial evidence
        totals = shares.sum(axis=(0, 1))
        lost = lost.sum(axis=0) + totals * np.log2(1 - 0.999 * shares.sum(axis=0) / (totals + 1e-9))
    return Expectation(covariances, sums, shares, float(bits.sum() * np.log(2)), lost, masks)


def maximise(
    fit: Expectation, spacing: float, delays: np.ndarray, *, prior_strength: float, bandwidth: float
) -> np.ndarray:
    """Return the covariances after an M step.

    Args:
        fit: The E step, on bins `spacing` Hz apart.
        spacing: See `fit`.
        delays: `(classes - 1,)` seconds of all classes but the garbage class.
        prior_strength: How many units the mean of a bin's neighbours counts as.
        bandwidth: Hz that those neighbours span.
    """
    covariances, steps = fit.covariances.copy(), 2 * np.pi * spacing * np.append(delays, 0.0)
    strengths = np.append(np.full(len(delays), float(prior_strength)), GARBAGE_PRIOR_STRENGTH)
    maximisation_step(fit.sums, steps, round(bandwidth / spacing / 2), strengths, covariances)
    return covariances


class Training(NamedTuple):
    """What a `Trainer` returns.

    Attributes:
        covariances: `(freqs, classes, 4)` after the last M step.
        delays: `(classes - 1,)` seconds.
        expectation: The last E step.
        log_likelihood: `(iterations,)` nats.
    """

    covariances: np.ndarray
    delays: np.ndarray
    expectation: Expectation
    log_likelihood: np.ndarray


@dataclass(frozen=True)
class Trainer:
    """The EM loop of the cACGMM, which both finds the sources and estimates their masks.

    Attributes:
        prior_strength, bandwidth: Of the prior across frequency. See `maximise`.
    """

    prior_strength: float
    bandwidth: float

    def fit(
        self,
        units: Units,
        covariances: np.ndarray,
        priors: np.ndarray,
        *,
        iterations: int,
        next_priors: Callable[[np.ndarray], np.ndarray],
        held: Mapping[int, np.ndarray],
        delays: np.ndarray | None = None,
        max_delay: float = 0.0,
        losses: bool = False,
        posteriors: bool = False,
    ) -> Training:
        """Run E and M steps from `(freqs, classes, 4)` covariances and the priors of `expect`.

        Args:
            units, covariances, priors, iterations: The data, the initial model, and the number of steps.
            next_priors: Turns an E step's `shares` into the priors of the next. Known activity enters here.
            held: The `(freqs, 4)` covariance of each class, by index, that is not to be fitted.
            delays: `(classes - 1,)` seconds. Left out, each M step estimates them, up to `max_delay`.
            max_delay: See `delays`.
            losses, posteriors: Whether the last E step gives these.
        """
        spacing, log_likelihood = units.frequencies[1], np.empty(iterations)
        for iteration in range(iterations):
            last = iteration + 1 == iterations
            step = expect(units, covariances, priors, losses=losses and last, posteriors=posteriors and last)
            log_likelihood[iteration] = step.log_likelihood
            found = class_delays(step.sums[:, :-1], spacing, max_delay) if delays is None else delays
            covariances = maximise(
                step, spacing, found, prior_strength=self.prior_strength, bandwidth=self.bandwidth
            )
            for index, covariance in held.items():
                covariances[:, index] = covariance
            if not last:
                priors = next_priors(step.shares)
        return Training(covariances, found, step, log_likelihood)
