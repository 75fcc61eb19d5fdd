"""The source models, and where their fit starts (section V-A)."""

from dataclasses import dataclass, replace

import numpy as np

from binsep.engine.cues import Cues
from binsep.support.limits import HEAD_DELAY

DELAY_STEP = 0.5 / 16_000  # seconds
START_SPREAD = 1 / 16_000  # seconds: the standard deviation of the first delay weights
START_REACH = 5.01  # deviations; with W_P < 1, weights further out would grow and capture reflections
NEAR_REACH = 1.3 * START_SPREAD
GARBAGE_DELAYS = 15
START_ILD_VARIANCE = 100.0
GARBAGE_IPD_VARIANCE = 9.0


@dataclass(frozen=True)
class Parameters:
    """The model Θ of eq. 15. `classes` counts the sources and then the garbage source, if any.

    A frequency-independent parameter has the same value in every bin.

    Attributes:
        delay_grid: `(delays,)` candidate delays τ in seconds.
        delay_weights: `(classes, delays)` ψ, summing to 1.
        ipd_mean: `(freqs, classes, delays)` ξ of the phase residual, in radians.
        ipd_variance: `(freqs, classes, delays)` σ².
        ild_mean: `(freqs, classes)` μ in dB.
        ild_variance: `(freqs, classes)` η².
        mixing_direction: `(freqs, classes, 3)` the whitened mixing vector a as the point
            (|a₀|² - |a₁|², 2 Re a₀a₁*, 2 Im a₀a₁*) on the unit sphere.
        mixing_variance: `(freqs, classes)` γ².
        bin_priors: `(freqs, classes)` each class's share of each bin. It takes the place of ψ
            when mixing vectors are the only cue.
        delays: `(sources,)` seconds at which the sources' first fit started.
        frequencies: `(freqs,)` Hz of the bins.
        whitening: `(freqs, 3)` the mean of each bin's mixing vectors before whitening, as such a point. It
            fixes the matrix of eq. 8, and is zero for none.
    """

    delay_grid: np.ndarray
    delay_weights: np.ndarray
    ipd_mean: np.ndarray
    ipd_variance: np.ndarray
    ild_mean: np.ndarray
    ild_variance: np.ndarray
    mixing_direction: np.ndarray
    mixing_variance: np.ndarray
    bin_priors: np.ndarray
    delays: np.ndarray
    frequencies: np.ndarray
    whitening: np.ndarray


def reorder(parameters: Parameters, orders: np.ndarray) -> Parameters:
    """Return a bin-wise model with the classes of each bin in `(freqs, classes)` order."""
    bins = np.arange(len(orders))[:, None]
    by_class = (name for name in vars(parameters) if name.startswith(("ipd_", "ild_", "mixing_", "bin_")))
    return replace(parameters, **{name: getattr(parameters, name)[bins, orders] for name in by_class})


def permuted(parameters: Parameters, order: np.ndarray) -> Parameters:
    """Return the model with its classes in `(classes,)` order."""
    by_bin = reorder(parameters, np.tile(order, (len(parameters.ild_mean), 1)))
    delays = parameters.delays[order[: len(parameters.delays)]]
    return replace(by_bin, delay_weights=parameters.delay_weights[order], delays=delays)


def delay_grid(max_delay: float) -> np.ndarray:
    """Return candidate delays in seconds, half a sample at 16 kHz apart, that cover ±`max_delay`."""
    steps = int(np.ceil(max_delay / DELAY_STEP - 1e-6))
    return DELAY_STEP * np.arange(-steps, steps + 1)


def start_from_delays(delays: np.ndarray, grid: np.ndarray, freqs: int, *, garbage: bool) -> Parameters:
    """Return line 4 of Algorithm 1 for sources at `(sources,)` delays in seconds."""
    deviations = np.abs(grid - delays[:, None]) / START_SPREAD
    weights = np.where(deviations < START_REACH, np.exp(-0.5 * deviations**2), 0.0)
    ipd_variance = np.ones(weights.shape)
    if garbage:
        weights = np.vstack([weights, np.ones(len(grid))])
        ipd_variance = np.vstack([ipd_variance, np.full(len(grid), GARBAGE_IPD_VARIANCE)])
    classes = len(weights)
    return Parameters(
        delay_grid=grid,
        delay_weights=weights / weights.sum(axis=1, keepdims=True) / classes,
        ipd_mean=np.broadcast_to(0.0, (freqs, *weights.shape)),
        ipd_variance=np.broadcast_to(ipd_variance, (freqs, *weights.shape)),
        ild_mean=np.zeros((freqs, classes)),
        ild_variance=np.full((freqs, classes), START_ILD_VARIANCE),
        mixing_direction=np.broadcast_to([1.0, 0.0, 0.0], (freqs, classes, 3)),
        mixing_variance=np.ones((freqs, classes)),
        bin_priors=np.full((freqs, classes), 1 / classes),
        delays=delays,
        frequencies=np.zeros(freqs),  # these two come with the cues
        whitening=np.zeros((freqs, 3)),
    )


def start_near_delays(delays: np.ndarray, freqs: int, *, garbage: bool) -> Parameters:
    """Return `start_from_delays` for accurately known delays: only candidates close to each have weight."""
    grid = delay_grid(max(HEAD_DELAY, np.abs(delays).max() + NEAR_REACH))
    start = start_from_delays(delays, grid, freqs, garbage=garbage)
    weights = start.delay_weights
    weights[: len(delays)] *= np.abs(grid - delays[:, None]) < NEAR_REACH
    weights[len(delays) :] *= (np.arange(len(grid)) - len(grid) // 2) % (len(grid) // GARBAGE_DELAYS) == 0
    weights /= weights.sum(axis=1, keepdims=True) * len(weights)
    return start


def start_bin_wise(cues: Cues, loudness: np.ndarray, sources: int, *, garbage: bool) -> Parameters:
    """Return a start that uses no binaural cue: each bin's loud units whose mixing vectors differ most.

    `loudness` is the `(freqs, frames)` power of the units.
    """
    freqs = len(loudness)
    start = start_from_delays(np.zeros(sources), np.zeros(1), freqs, garbage=garbage)
    direction, variance = start.mixing_direction.copy(), start.mixing_variance.copy()
    emphasis, distance = loudness**0.25, np.ones_like(loudness)
    for index in range(direction.shape[1]):
        direction[:, index] = cues.directions[np.arange(freqs), :, (emphasis * distance).argmax(axis=1)]
        chords = ((cues.directions - direction[:, index, :, None].astype(np.float32)) ** 2).sum(axis=1)
        distance = np.minimum(distance, chords / 4)
    variance[:, :sources] = 0.1
    return replace(start, mixing_direction=direction, mixing_variance=variance)
