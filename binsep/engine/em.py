"""The EM loop of Algorithm 1.

An iteration takes a millisecond or so, and waking a thread a good part of that. So the threads stay in one
kernel through many iterations, each taking a few rows at a time, and the one that finishes an iteration's
last rows pools their estimates. Each starts on the same rows every time, which its cache then holds, and goes
on to any that are still free. A row's results go to its own place, whichever thread made them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from binsep.engine.atomics import advance, give_way
from binsep.engine.config import BINAURAL_ITERATIONS, EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Model, Observed, Scratch, expect_row, prepare, refit_row, scratch_for
from binsep.engine.likelihoods import Likelihoods
from binsep.engine.packing import packed_cues, packed_model, unpacked_model
from binsep.engine.parameters import Parameters, permuted
from binsep.engine.table import TABLE_SIZE
from binsep.engine.updates import (
    Pooling,
    adopt_ild,
    pool_row,
    pooling_for,
    update_classes,
    update_components,
    update_ild,
)
from binsep.support.compiled import bare_kernel
from binsep.support.threads import core_count, free_threads, in_parallel

ROWS_AT_ONCE = 8
ITERATIONS_AT_ONCE = 16  # a kernel does not notice Ctrl-C

_DONE, _UPDATED = 0, 16  # counters of shares of rows and of iterations, in cache lines of their own


@dataclass(frozen=True)
class EngineFit:
    """`(classes, freqs, frames)` posteriors of the last E step, with the model that gave them."""

    posteriors: np.ndarray
    log_likelihood: np.ndarray
    likelihoods: Likelihoods

    @property
    def parameters(self) -> Parameters:
        """The model."""
        return self.likelihoods.model

    def in_order(self, order: np.ndarray) -> Self:
        """Return the fit with its classes in `(classes,)` order."""
        prior = self.likelihoods.prior
        model, prior = permuted(self.parameters, order), None if prior is None else prior[order]
        likelihoods = replace(self.likelihoods, model=model, prior=prior)
        return replace(self, posteriors=self.posteriors[order], likelihoods=likelihoods)


def run_em(
    cues: Cues,
    start: Parameters,
    config: EngineConfig,
    prior: np.ndarray | None = None,
    *,
    is_fitted: bool = False,
) -> EngineFit:
    """Fit the model to the cues, by E steps with an M step between each two.

    A delay whose weight is exactly zero at the start is left out. `prior` is `(classes, freqs, frames)`
    factors from 0 to 1 on the classes' terms in eq. 33. With `is_fitted`, mixing vectors count at once.
    """
    freqs, frames = cues.ipd.shape
    model, observed, shares = packed_model(start, config), packed_cues(cues, prior), -(-freqs // ROWS_AT_ONCE)
    pooling = pooling_for(config, cues, model, shares)
    # With no garbage source, the Gaussians' far tails decide some units, and a table is least accurate there.
    tabulating = config.garbage and len(model.components) == 1 and frames > TABLE_SIZE
    weights = np.stack([config.cue_weights(first, cues.frequencies) for first in (0, BINAURAL_ITERATIONS)])
    # Where nothing is learnt the classes keep one narrow mixing model, whose huge term only adds rounding.
    unheard = np.flatnonzero(~pooling.heard)
    weights[:, unheard[~np.ptp(model.classes[unheard, :, 2:6], axis=1).any(axis=1)], 2] = 0

    posteriors = np.empty((len(start.delay_weights), freqs, frames), np.float32)
    skipped = BINAURAL_ITERATIONS * is_fitted
    log_likelihood = np.empty((skipped + config.iterations, freqs))
    arguments = (observed, model, weights, tabulating, pooling, posteriors, log_likelihood)
    # Threads spin while they wait, so more of them than cores would slow each other down.
    threads = [
        (route, scratch_for(model, frames)) for route in _routes(min(free_threads(), core_count()), shares)
    ]

    def iterate(first: int) -> None:
        count = min(ITERATIONS_AT_ONCE, len(log_likelihood) - first)
        shared = (first, np.zeros((count, shares), np.int64), np.zeros(2 * _UPDATED, np.int64), *arguments)
        in_parallel(lambda own: _iterate(*own, *shared), threads)

    for first in range(skipped, len(log_likelihood), ITERATIONS_AT_ONCE):
        iterate(first)

    fitted = unpacked_model(model, start, cues)
    return EngineFit(
        posteriors, log_likelihood[skipped:].sum(axis=1), Likelihoods(cues, fitted, config, prior, tabulating)
    )


def _routes(threads: int, shares: int) -> list[np.ndarray]:
    """Return the order in which each thread tries the shares: outwards from its own place among them."""
    homes = np.linspace(0, shares - 1, threads)
    return [np.argsort(np.abs(np.arange(shares) - home)) for home in homes]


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
        learns = pooling.heard_count > 0 and iteration < len(log_likelihood) - 1
        for row in range(start, stop):
            if shaped != iteration or len(model.components) > 1:
                own = model.components[row if len(model.components) > 1 else 0]
                prepare(model, own, stage[row, 0], tabulating, work)
                shaped = iteration
            adopt_ild(model.classes[row], pooling)
            log_likelihood[iteration, row] = expect_row(row, observed, model, stage[row], work)
            if learns:
                refit_row(observed.units[row], model.classes[row], work)
                pool_row(row, share, row == start, work.estimates, pooling)
                mixing = iteration >= BINAURAL_ITERATIONS - 1
                update_classes(model.classes[row], work.estimates.classes, pooling, mixing)
            else:
                for i in range(classes):
                    for t in range(frames):
                        posteriors[i, row, t] = work.posteriors[i, t]

        if (advance(counters, _DONE, 1) + 1) % len(route) == 0:
            if learns:
                update_components(model, pooling)
                update_ild(pooling)
            advance(counters, _UPDATED, 1)
