"""The EM loop of Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.levels import windowed_sum
from binsep.engine.config import EngineConfig, Mode
from binsep.engine.cues import Cues
from binsep.engine.kernels import TABLE_SIZE, em_step
from binsep.engine.parameters import Parameters
from binsep.support.compiled import over_rows

BINAURAL_ITERATIONS = 2  # before the mixing vectors join, which spares them the permutation problem
WEIGHT_FLOOR = 1e-15  # of ψ: with W_P < 1 even a tiny weight grows back, so its size matters
PRIOR_FLOOR = 1e-30
BAND_INERTIA = 0.065  # occupancy credited to a variance of 1, which an empty band then keeps
BAND_VARIANCE_FLOOR = 0.01
BROAD = 0.3  # rad²: a phase variance that the kernel's table follows closely

_ILD, _MIXING, _PRIOR = slice(0, 2), slice(2, 6), 6


@dataclass(frozen=True)
class EngineFit:
    """`(classes, freqs, frames)` posteriors of the last E step, with the model of the last M step."""

    posteriors: np.ndarray
    log_likelihood: np.ndarray
    parameters: Parameters


def run_em(cues: Cues, start: Parameters, config: EngineConfig, prior: np.ndarray | None = None) -> EngineFit:
    """Fit the model to the cues. A delay whose weight is exactly zero at the start is left out.

    `prior` is `(classes, freqs, frames)` factors from 0 to 1 on the classes' terms in eq. 33.
    """
    freqs, frames = cues.ipd.shape
    owners, columns = np.nonzero(start.delay_weights)
    reach = round(config.ipd_bandwidth / 2 / (cues.frequencies[1] - cues.frequencies[0]))
    rows = freqs if config.ipd_mode == "dependent" or reach else 1
    ipd_model = [start.ipd_mean[:rows, owners, columns], start.ipd_variance[:rows, owners, columns]]
    components = np.ascontiguousarray(np.stack([*ipd_model, ipd_model[0]], axis=1), np.float32)
    classes = np.dstack(
        [start.ild_mean, start.ild_variance, start.mixing_direction, start.mixing_variance, start.bin_priors]
    )
    delay_weights = np.maximum(start.delay_weights[owners, columns], WEIGHT_FLOOR)

    prior_bits = (
        np.empty((0, 0, 0), np.float32)
        if prior is None
        else np.log2(np.maximum(prior, PRIOR_FLOOR), dtype=np.float32, order="C")
    )
    observed = (
        2 * np.pi * cues.frequencies,
        cues.ipd,
        cues.ild,
        cues.directions,
        cues.reliability,
        prior_bits,
    )
    layout = (np.ascontiguousarray(owners), start.delay_grid[columns])
    posteriors = np.empty((classes.shape[1], freqs, frames), np.float32)
    log_likelihood = np.empty((config.iterations, freqs))
    new_components, new_classes = np.empty((freqs, 3, len(owners)), np.float32), np.empty_like(classes)
    heard = cues.reliability.max(axis=1) > 0
    for iteration in range(config.iterations):
        weights = _cue_weights(config, iteration, cues.frequencies)
        components[:, 2] = weights[0, 0] * (np.log(delay_weights) - np.log(2 * np.pi * components[:, 1]) / 2)
        exact = _exact_components(components, owners, frames, config)
        outputs = (posteriors, log_likelihood[iteration], new_components, new_classes)
        over_rows(em_step, freqs, *observed, weights, *layout, exact, components, classes, *outputs)
        if heard.any():
            delay_weights = _update_components(components, new_components, heard, config.ipd_mode, reach)
            _update_classes(classes, new_classes, heard, config, iteration)

    def on_grid(values: np.ndarray, unused: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], *start.delay_weights.shape), unused)
        full[..., owners, columns] = values
        return full

    fitted = Parameters(
        delay_grid=start.delay_grid,
        delay_weights=on_grid(delay_weights, 0.0),
        ipd_mean=np.broadcast_to(on_grid(components[:, 0], 0.0), start.ipd_mean.shape),
        ipd_variance=np.broadcast_to(on_grid(components[:, 1], 1.0), start.ipd_mean.shape),
        ild_mean=classes[..., 0],
        ild_variance=classes[..., 1],
        mixing_direction=classes[..., 2:5],
        mixing_variance=classes[..., 5],
        bin_priors=classes[..., _PRIOR],
    )
    return EngineFit(posteriors, log_likelihood.sum(axis=1), fitted)


def _cue_weights(config: EngineConfig, iteration: int, frequencies: np.ndarray) -> np.ndarray:
    """Return the `(freqs, 4)` weights of the IPD, the ILD, the mixing vector and the bin's own prior."""
    weights = np.tile([*config.weights, float(config.bin_wise)], (len(frequencies), 1))
    if config.ild_mode == "fixed":
        weights[:, 1] = 0
    elif config.ild_corner:
        weights[:, 1] *= np.minimum(frequencies / config.ild_corner, 1)
    if iteration < BINAURAL_ITERATIONS and not config.bin_wise:
        weights[:, 2] = 0
    return weights


def _exact_components(components: np.ndarray, owners: np.ndarray, frames: int, config: EngineConfig) -> int:
    """Return how many components the kernel must work out in full: all but a broad garbage source's."""
    others = int(np.searchsorted(owners, owners[-1]))
    worthwhile = config.garbage and len(components) == 1 and min(frames, len(owners) - others) > TABLE_SIZE
    broad = worthwhile and components[0, 1, others:].min() >= BROAD * config.weights[0]
    return others if broad else len(owners)


def _update_components(
    components: np.ndarray, estimates: np.ndarray, heard: np.ndarray, mode: Mode, reach: int
) -> np.ndarray:
    """Take the heard rows' IPD estimates into `components` as the mode says, and return ψ (eq. 25)."""
    estimates[~heard] = 0
    means, variances, occupancy = estimates.swapaxes(0, 1)
    pooled = estimates.sum(axis=0) / np.count_nonzero(heard)
    if mode == "dependent":
        components[heard, :2] = estimates[heard, :2]
    elif mode == "independent":
        components[:, :2] = pooled[:2]
    elif reach:
        squares = windowed_sum((variances + means**2) * occupancy, reach) + BAND_INERTIA
        components[:, 1] = np.maximum(
            squares / (windowed_sum(occupancy, reach) + BAND_INERTIA), BAND_VARIANCE_FLOOR
        )
    else:
        components[:, 1] = pooled[1] + (means**2).sum(axis=0) / np.count_nonzero(heard)
    return np.maximum(pooled[2] / pooled[2].sum(dtype=float), WEIGHT_FLOOR)


def _update_classes(
    classes: np.ndarray, estimates: np.ndarray, heard: np.ndarray, config: EngineConfig, iteration: int
) -> None:
    """Take the rows' ILD, mixing-vector and prior estimates into `classes` as the mode says."""
    if config.ild_mode == "dependent":
        classes[..., _ILD] = estimates[..., _ILD]
    elif config.ild_mode == "independent" and config.ild_pooled:
        means, variances, occupancy = estimates[..., 0], estimates[..., 1], estimates[..., _PRIOR]
        mean = np.average(means, axis=0, weights=occupancy)
        classes[..., 0] = mean
        classes[..., 1] = np.average(variances + (means - mean) ** 2, axis=0, weights=occupancy)
    elif config.ild_mode == "independent":
        classes[..., _ILD] = estimates[heard].mean(axis=0)[:, _ILD]
    if config.bin_wise or iteration >= BINAURAL_ITERATIONS - 1:
        classes[..., _MIXING] = estimates[..., _MIXING]
    classes[..., _PRIOR] = estimates[..., _PRIOR] / estimates[..., _PRIOR].sum(axis=1, keepdims=True)
