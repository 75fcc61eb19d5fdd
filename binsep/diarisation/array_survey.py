"""The survey of three channels or more: one cACGMM on all of them, described as each pair sees it.

Every pair proposes the sources that it can tell apart. Two people whom one pair takes for one are parted by
another, and the model of all channels sorts the proposals out.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from binsep.audio.envelopes import total_power
from binsep.diarisation.diffuseness import diffuseness
from binsep.diarisation.features import View, weigh_views
from binsep.diarisation.observation import DRY_LOADING, STRIDE, Observation, diffuse_of, find_onsets
from binsep.diarisation.pairs import at_pair, pairs_of
from binsep.diarisation.pruning import ChunkModel, prune
from binsep.engine.cacgmm import Expectation, Trainer, Units, maximise
from binsep.engine.multichannel import matrices
from binsep.engine.tdoa import class_delays


def observe_all(spectra: np.ndarray, pairs: Sequence[Observation]) -> Observation:
    """Return what `(M, freqs, frames)` spectra show, given what each of their `pairs_of` does.

    The room is judged by the least coherent pair, since one with a muted channel would seem dry.
    """
    roomiest = max(pairs, key=lambda pair: pair.incoherence)
    level, frequencies = total_power(spectra), roomiest.units.frequencies
    onsets = np.ascontiguousarray(find_onsets(level, frequencies)[:, ::STRIDE])
    units = Units.observe(spectra[..., ::STRIDE], frequencies, onsets * onsets * onsets)
    diffuse = matrices.as_covariances(
        diffuse_of(units, onsets), DRY_LOADING * (1 - diffuseness([roomiest.incoherence]))
    )
    return replace(
        roomiest,
        units=units,
        onsets=onsets,
        diffuse=diffuse,
        level=np.ascontiguousarray(level[:, ::STRIDE]),
        asymmetry=float(np.median([pair.asymmetry for pair in pairs])),
    )


def fit_all(
    seen: Observation, pairs: Sequence[Observation], proposals: Sequence[ChunkModel], trainer: Trainer
) -> ChunkModel:
    """Return the model of all channels that starts from the pairs' own."""
    seeds = np.concatenate([_widened(seen, model.fit, trainer) for model in proposals], axis=1)
    shares = np.concatenate([model.fit.shares.sum(axis=0)[:-1] for model in proposals])
    garbage = np.sum([model.fit.shares.sum(axis=0)[-1] for model in proposals], axis=0)
    return prune(seen, seeds, trainer, shares=np.vstack([shares, garbage]), weigh=partial(_weigh, pairs))


def _widened(seen: Observation, fit: Expectation, trainer: Trainer) -> np.ndarray:
    """Return the `(freqs, sources, M²)` covariances of the units that a pair's classes have taken."""
    units, spacing = seen.units, seen.units.frequencies[1]
    weights = fit.posteriors**2 * units.weights[:, : units.frames]
    scatter = matrices.scatter_of(units.points[..., : units.frames], weights)
    sums = np.concatenate([scatter, weights.sum(axis=2).T[..., None]], axis=2)
    delays = matrices.class_delays(sums[:, :-1], spacing, seen.max_delay)
    white = replace(
        fit, sums=sums, covariances=np.broadcast_to(matrices.identity(len(units.points)), scatter.shape)
    )
    return maximise(
        white, spacing, delays, prior_strength=trainer.prior_strength, bandwidth=trainer.bandwidth
    )[:, :-1]


def views_of(pairs: Sequence[Observation], fit: Expectation) -> list[View]:
    """Return a fit of all channels as each of their `pairs_of` sees it."""
    views = []
    for seen, pair in zip(pairs, pairs_of(matrices.channels_of(fit.sums)), strict=True):
        sums = np.concatenate([matrices.of_pair(fit.sums, pair), fit.sums[..., -1:]], axis=2)
        # As in a fit of two channels, each bin's scatter is in proportion to its occupancy.
        sums[..., :4] = at_pair(fit.sums[..., :-1], pair) * sums[..., 4:] / 2
        own = replace(fit, covariances=at_pair(fit.covariances, pair), sums=sums)
        views.append(View(seen, own, class_delays(sums[:, :-1], seen.units.frequencies[1], seen.max_delay)))
    return views


def _weigh(
    pairs: Sequence[Observation], seen: Observation, fit: Expectation, _delays: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    return weigh_views(seen, views_of(pairs, fit))
