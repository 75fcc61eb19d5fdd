"""The complex angular central Gaussian mixture model (cACGMM) of Ito, Araki and Nakatani (2016).

In each bin, the normalised mixing vectors of a class follow a density with one spatial covariance B. Two
things tie the bins together: class weights that change with time and that bins share, and a prior that draws
each B towards its neighbours in frequency once the class's TDOA is taken out. That prior counts as a fixed
number of units, so it dominates in a short clip and matters little in a long one.

The last class is the garbage class, for reverberation and diffuse noise. `cacgmm_numpy` has the same steps in
plain NumPy. Shapes are given for two channels, whose covariances are packed as in `hermitian`, at a
determinant of 1. With M > 2 they are M² reals as in `multichannel.matrices`, and a class has M delays.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.engine import hermitian
from binsep.engine.cacgmm_kernels import expectation_step, maximisation_step
from binsep.engine.cues import stokes
from binsep.engine.multichannel import cacgmm_kernels as multichannel
from binsep.engine.multichannel import matrices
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
            With more channels, `(M, freqs, padded frames)` complex vectors of length 1.
        weights: `(freqs, padded frames)` how much each unit counts, from 0 to 1.
        frames: How many frames there are before the padding.
    """

    frequencies: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    frames: int

    @classmethod
    def observe(cls, spectra: np.ndarray, frequencies: np.ndarray, weights: np.ndarray) -> Self:
        """Return the units of `(M, freqs, frames)` complex64 spectra, with `(freqs, frames)` weights."""
        frames = spectra.shape[2]
        padding = (0, -frames % _LANES)
        points = stokes(*spectra) if len(spectra) == 2 else spectra * (total_power(spectra) + 1e-20) ** -0.5
        return cls(
            frequencies, np.pad(points, ((0, 0), (0, 0), padding)), np.pad(weights, ((0, 0), padding)), frames
        )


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


def as_covariances(scatter: np.ndarray, loading: float = hermitian.LOADING) -> np.ndarray:
    """Return covariances with diagonal loading, for packed matrices or `Expectation.sums` of any size."""
    return (hermitian if matrices.channels_of(scatter) == 2 else matrices).as_covariances(scatter, loading)


def expect(
    units: Units,
    covariances: np.ndarray,
    priors: np.ndarray,
    *,
    losses: bool = False,
    posteriors: bool = False,
) -> Expectation:
    """Run the E step. `priors` broadcasts to `(bands, classes, padded frames)`, at any scale."""
    (freqs, classes, entries), padded = covariances.shape, units.weights.shape[1]
    shape = (BANDS, classes, padded)
    priors = np.broadcast_to(priors, shape)
    priors = np.ascontiguousarray(priors / priors.sum(axis=1, keepdims=True), np.float32)
    covariances = np.ascontiguousarray(covariances)
    step, model = expectation_step, covariances
    if entries > 4:
        step, model = multichannel.expectation_step, matrices.precisions_of(covariances)
    sums = np.empty((freqs, classes, entries + 1), float if entries == 4 else np.float32)
    shares, bits = np.zeros(shape, np.float32), np.empty(BANDS)
    lost = np.zeros(shape, np.float32) if losses else _UNWANTED
    masks = np.empty((classes, freqs, units.frames), np.float32) if posteriors else _UNWANTED
    observed = (np.arange(BANDS + 1) * freqs // BANDS, units.points, units.weights)
    arguments = (*observed, model, priors, sums, shares, bits, lost, masks)
    if freqs * classes * padded * entries > 4 * WORTH_SHARING:
        over_rows(step, BANDS, *arguments)
    else:
        step(0, BANDS, *arguments)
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
    reach = round(bandwidth / spacing / 2)
    strengths = np.append(np.full(len(delays), float(prior_strength)), GARBAGE_PRIOR_STRENGTH)
    if delays.ndim == 1:
        covariances, steps = fit.covariances.copy(), 2 * np.pi * spacing * np.append(delays, 0.0)
        maximisation_step(fit.sums, steps, reach, strengths, covariances)
        return covariances
    delays = np.pad(delays, ((0, 1), (0, 0)))
    pooled = matrices.delayed(fit.sums, spacing, -delays)
    multichannel.pool(pooled.reshape(len(pooled), -1), reach)
    pooled = matrices.delayed(matrices.as_covariances(pooled, 0), spacing, delays)
    forms = np.maximum(np.vecdot(matrices.precisions_of(fit.covariances), pooled), 1e-6)
    return matrices.as_covariances(
        fit.sums[..., :-1] + (strengths.astype(np.float32) / forms)[..., None] * pooled, 0
    )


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
        estimate = class_delays if covariances.shape[2] == 4 else matrices.class_delays
        for iteration in range(iterations):
            last = iteration + 1 == iterations
            step = expect(units, covariances, priors, losses=losses and last, posteriors=posteriors and last)
            log_likelihood[iteration] = step.log_likelihood
            found = estimate(step.sums[:, :-1], spacing, max_delay) if delays is None else delays
            covariances = maximise(
                step, spacing, found, prior_strength=self.prior_strength, bandwidth=self.bandwidth
            )
            for index, covariance in held.items():
                covariances[:, index] = covariance
            if not last:
                priors = next_priors(step.shares)
        return Training(covariances, found, step, log_likelihood)
