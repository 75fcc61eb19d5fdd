"""The EM loop of Algorithm 1.

An iteration takes a millisecond or so, and waking a thread a good part of that. So the threads stay in one
kernel through many iterations, each taking a few rows at a time, and the one that finishes an
iteration's last rows updates the model. Each starts on the same rows every time, which its cache then holds,
and goes on to any that are still free. A row's results go to its own place, whichever thread made them.
"""

from dataclasses import dataclass

import numpy as np

from binsep.engine.config import EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Estimates, Model, Observed, Scratch, fit_row, prepare, scratch_for
from binsep.engine.parameters import Parameters
from binsep.engine.table import TABLE_SIZE
from binsep.engine.updates import (
    WEIGHT_FLOOR,
    Pooling,
    pool_share,
    pooling_for,
    update_classes,
    update_components,
)
from binsep.support.atomics import advance, give_way
from binsep.support.compiled import bare_kernel
from binsep.support.threads import core_count, free_threads, in_parallel

BINAURAL_ITERATIONS = 2  # before the mixing vectors join, which spares them the permutation problem
PRIOR_FLOOR = 1e-30
ROWS_AT_ONCE = 8
ITERATIONS_AT_ONCE = 16  # a kernel does not notice Ctrl-C

_DONE, _UPDATED = 0, 16  # counters of shares of rows and of iterations, in cache lines of their own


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
    shares = -(-freqs // ROWS_AT_ONCE)
    pooling = pooling_for(config, cues, len(owners), shares)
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
    # With no garbage source, the Gaussians' far tails decide some units, and a table is least accurate there.
    tabulating = config.garbage and rows == 1 and frames > TABLE_SIZE

    estimates = Estimates(np.empty((freqs, 3, len(owners)), np.float32), np.empty_like(classes))
    posteriors = np.empty((classes.shape[1], freqs, frames), np.float32)
    log_likelihood = np.empty((config.iterations, freqs))
    arguments = (observed, model, weights, tabulating, pooling, estimates, posteriors, log_likelihood)
    # Threads spin while they wait, so more of them than cores would slow each other down.
    threads = [
        (route, scratch_for(model, frames)) for route in _routes(min(free_threads(), core_count()), shares)
    ]

    def iterate(first: int) -> None:
        count = min(ITERATIONS_AT_ONCE, config.iterations - first)
        shared = (first, np.zeros((count, shares), np.int64), np.zeros(2 * _UPDATED, np.int64), *arguments)
        in_parallel(lambda own: _iterate(*own, *shared), threads)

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


def _routes(threads: int, shares: int) -> list[np.ndarray]:
    """Return the order in which each thread tries the shares: outwards from its own place among them."""
    homes = np.linspace(0, shares - 1, threads)
    return [np.argsort(np.abs(np.arange(shares) - home)) for home in homes]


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


@bare_kernel
def _iterate(
    route: np.ndarray,
    work: Scratch,
    first: int,
    taken: np.ndarray,
    counters: np.ndarray,
    observed: Observed,
    model: Model,
    weights: np.ndarray,
    tabulating: bool,
    pooling: Pooling,
    estimates: Estimates,
    posteriors: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """Take part in some iterations from `first` on, alone or with any threads that have the same `counters`.

    `taken` is `(iterations, shares)` zeros, and counts the threads that have come for each share.
    """
    classes, freqs, frames = posteriors.shape
    shaped = -1
    for turn in range(taken.size):
        step, share = turn // len(route), route[turn % len(route)]
        if advance(taken[step], share, 1):
            continue
        while advance(counters, _UPDATED, 0) < step:
            give_way()

        iteration, start, stop = first + step, share * ROWS_AT_ONCE, min((share + 1) * ROWS_AT_ONCE, freqs)
        stage = weights[int(iteration >= BINAURAL_ITERATIONS)]
        for row in range(start, stop):
            if shaped != iteration or len(model.components) > 1:
                own = model.components[row if len(model.components) > 1 else 0]
                prepare(model, own, stage[row, 0], tabulating, work)
                shaped = iteration
            log_likelihood[iteration, row] = fit_row(row, observed, model, stage[row], work, estimates)
            if iteration == len(log_likelihood) - 1:
                for i in range(classes):
                    for t in range(frames):
                        posteriors[i, row, t] = work.posteriors[i, t]
        pool_share(start, stop, estimates.components, pooling, pooling.parts[share])

        if (advance(counters, _DONE, 1) + 1) % len(route) == 0:
            if pooling.heard_count:
                update_components(model, estimates.components, pooling)
                update_classes(
                    model.classes, estimates.classes, pooling, iteration >= BINAURAL_ITERATIONS - 1
                )
            advance(counters, _UPDATED, 1)
