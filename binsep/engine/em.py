"""The EM loop of Algorithm 1.

An iteration takes a millisecond or so, and waking a thread a good part of that. So the threads stay in one
kernel through many iterations, each taking the next few rows that are free, and the one that finishes an
iteration's last rows updates the model. A row's results go to its own place, whichever thread made them.
"""

from dataclasses import dataclass

import numpy as np

from binsep.engine.components import shape_components
from binsep.engine.config import EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Estimates, Model, Observed, Scratch, fit_row, scratch_for
from binsep.engine.parameters import Parameters
from binsep.engine.table import TABLE_SIZE
from binsep.engine.updates import WEIGHT_FLOOR, Pooling, pooling_for, update_classes, update_components
from binsep.support.atomics import advance, give_way
from binsep.support.compiled import bare_kernel, helper
from binsep.support.threads import core_count, free_threads, in_parallel

BINAURAL_ITERATIONS = 2  # before the mixing vectors join, which spares them the permutation problem
PRIOR_FLOOR = 1e-30
BROAD = 0.3  # rad²: a phase variance that the table follows closely
ROWS_AT_ONCE = 8
ITERATIONS_AT_ONCE = 16  # a kernel does not notice Ctrl-C

_TAKEN, _DONE, _UPDATED = range(3)  # counters of shares of rows, and of iterations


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
    pooling = pooling_for(config, cues, len(owners))
    rows = freqs if config.ipd_mode == "dependent" or pooling.reach else 1
    ipd_model = [start.ipd_mean[:rows, owners, columns], start.ipd_variance[:rows, owners, columns]]
    components = np.ascontiguousarray(np.stack(ipd_model, axis=1), np.float32)
    classes = np.ascontiguousarray(
        np.dstack(
            [
                start.ild_mean,
                start.ild_variance,
                start.mixing_direction,
                start.mixing_variance,
                start.bin_priors,
            ]
        )
    )
    edges = np.searchsorted(owners, np.arange(classes.shape[1] + 1))
    delay_weights = np.maximum(start.delay_weights[owners, columns], WEIGHT_FLOOR)
    model = Model(edges, start.delay_grid[columns], delay_weights, components, classes)

    prior_bits = (
        np.empty((0, 0, 0), np.float32)
        if prior is None
        else np.log2(np.maximum(prior, PRIOR_FLOOR), dtype=np.float32, order="C")
    )
    units = (cues.ipd, cues.ild, cues.directions, cues.reliability, prior_bits)
    observed = Observed(2 * np.pi * cues.frequencies, *map(np.ascontiguousarray, units))
    weights = np.stack([_cue_weights(config, first, cues.frequencies) for first in (0, BINAURAL_ITERATIONS)])
    worth_a_table = config.garbage and rows == 1 and min(frames, edges[-1] - edges[-2]) > TABLE_SIZE
    broad = BROAD * config.weights[0] if worth_a_table else np.inf

    estimates = Estimates(np.empty((freqs, 3, len(owners)), np.float32), np.empty_like(classes))
    posteriors = np.empty((classes.shape[1], freqs, frames), np.float32)
    log_likelihood = np.empty((config.iterations, freqs))
    arguments = (observed, model, weights, broad, pooling, estimates, posteriors, log_likelihood)
    # Threads wait awake, so more of them than cores would only be in each other's way.
    spaces = [scratch_for(model, frames) for _ in range(min(free_threads(), core_count()))]

    def iterate(first: int) -> None:
        counters, stop = np.zeros(3, np.int64), min(first + ITERATIONS_AT_ONCE, config.iterations)
        in_parallel(lambda work: _iterate(first, stop, counters, work, *arguments), spaces)

    for first in range(0, config.iterations, ITERATIONS_AT_ONCE):
        iterate(first)

    def on_grid(values: np.ndarray, unused: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], *start.delay_weights.shape), unused)
        full[..., owners, columns] = values
        return full

    fitted = Parameters(
        delay_grid=start.delay_grid,
        delay_weights=on_grid(model.delay_weights, 0.0),
        ipd_mean=np.broadcast_to(on_grid(components[:, 0], 0.0), start.ipd_mean.shape),
        ipd_variance=np.broadcast_to(on_grid(components[:, 1], 1.0), start.ipd_mean.shape),
        ild_mean=classes[..., 0],
        ild_variance=classes[..., 1],
        mixing_direction=classes[..., 2:5],
        mixing_variance=classes[..., 5],
        bin_priors=classes[..., 6],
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


@helper
def _exact_components(model: Model, broad: float) -> int:
    """Return how many components must be worked out in full: all but a broad garbage source's."""
    for k in range(model.edges[-2], model.edges[-1]):
        if model.components[0, 1, k] < broad:
            return model.edges[-1]
    return model.edges[-2]


@bare_kernel
def _iterate(
    first: int,
    stop: int,
    counters: np.ndarray,
    work: Scratch,
    observed: Observed,
    model: Model,
    weights: np.ndarray,
    broad: float,
    pooling: Pooling,
    estimates: Estimates,
    posteriors: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """Take part in iterations `first` to `stop`, alone or with any threads that have the same `counters`."""
    classes, freqs, frames = posteriors.shape
    shares, shaped, exact = -(-freqs // ROWS_AT_ONCE), -1, 0
    while True:
        ticket = advance(counters, _TAKEN, 1)
        if ticket >= (stop - first) * shares:
            return
        iteration, start = first + ticket // shares, ticket % shares * ROWS_AT_ONCE
        while advance(counters, _UPDATED, 0) < iteration - first:
            give_way()

        stage = weights[int(iteration >= BINAURAL_ITERATIONS)]
        for row in range(start, min(start + ROWS_AT_ONCE, freqs)):
            if shaped != iteration or len(model.components) > 1:
                own = model.components[row if len(model.components) > 1 else 0]
                shape_components(
                    own, model.delay_weights, model.edges, stage[row, 0], work.shapes, work.ceilings
                )
                shaped, exact = iteration, _exact_components(model, broad)
            log_likelihood[iteration, row] = fit_row(row, observed, model, stage[row], exact, work, estimates)
            if iteration == len(log_likelihood) - 1:
                for i in range(classes):
                    for t in range(frames):
                        posteriors[i, row, t] = work.posteriors[i, t]

        if (advance(counters, _DONE, 1) + 1) % shares == 0:
            if pooling.heard_count:
                update_components(model, estimates.components, pooling)
                update_classes(
                    model.classes, estimates.classes, pooling, iteration >= BINAURAL_ITERATIONS - 1
                )
            advance(counters, _UPDATED, 1)
