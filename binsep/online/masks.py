"""The causal E step of the cACGMM: one frame's posteriors, with class weights from it and from the past."""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.background import Frame
from binsep.online.classes import GARBAGE, Classes
from binsep.online.grid import Grid
from binsep.online.rows import clear, f32, step_for, total, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

BAND = 1000.0  # Hz that share their class weights
ITERATIONS = 2
LEAST = f32(1e-6)  # of an occupancy


class Masks(NamedTuple):
    """The state of the E step. An occupancy is a sum of posteriors, each times its unit's weight.

    Attributes:
        hop: Seconds between frames.
        edges: `(bands + 1,)` first bin of each band.
        densities, posteriors: `(classes, freqs)`.
        mixture: `(freqs,)` the density of all classes together.
        shares, past: `(classes, bands)` occupancy of this frame, and a fading sum over those before.
        priors: `(classes, bands)` class weights.
        recent, turns: `(classes,)` occupancy of the last few frames, and of about the last syllable.
        gates: `(classes,)` from 0 to 1: how far each is present.
    """

    hop: float
    edges: np.ndarray
    densities: np.ndarray
    posteriors: np.ndarray
    mixture: np.ndarray
    shares: np.ndarray
    past: np.ndarray
    priors: np.ndarray
    recent: np.ndarray
    turns: np.ndarray
    gates: np.ndarray

    @classmethod
    def start(cls, grid: Grid, classes: int) -> Self:
        """Return the state before any sound."""
        bands = round(grid.spacing * grid.freqs / BAND)
        return cls(
            hop=grid.seconds,
            edges=np.arange(bands + 1) * grid.freqs // bands,
            densities=zeros(classes, grid.freqs),
            posteriors=zeros(classes, grid.freqs),
            mixture=zeros(grid.freqs),
            shares=zeros(classes, bands),
            past=zeros(classes, bands),
            priors=zeros(classes, bands),
            recent=zeros(classes),
            turns=zeros(classes),
            gates=zeros(classes),
        )


@subroutine
def write_density(u: np.ndarray, s: np.ndarray, density: np.ndarray) -> None:
    """Write the `(freqs,)` density of `(3, freqs)` points under `(4, freqs)` covariances."""
    for f in range(len(density)):
        form = u[0, f] - u[1, f] * s[0, f] - u[2, f] * s[1, f] - u[3, f] * s[2, f]
        density[f] = f32(1) / (form * form)


@subroutine
def _set_priors(masks: Masks, facts: np.ndarray, tuning: Numbers) -> None:
    """Weigh each class by its share of the band and its neighbours, of the frame, and of the syllable."""
    (count, bands), priors, least = masks.priors.shape, masks.priors, tuning.least_share
    for k in range(count):
        masks.recent[k] = total(masks.past[k]) + total(masks.shares[k])
    recent, turns = total(masks.recent), total(masks.turns)
    for band in range(bands):
        below, above, everyone = max(band - 1, 0), min(band + 1, bands - 1), f32(0)
        for k in range(count):
            past, now = masks.past[k], masks.shares[k]
            priors[k, band] = (
                2 * (past[band] + now[band]) + past[below] + now[below] + past[above] + now[above]
            )
            everyone += priors[k, band]
        for k in range(count):
            if facts[k].used:
                priors[k, band] = (priors[k, band] / everyone + least) ** tuning.band_exponent
    for k in range(count):
        if facts[k].used:
            factor = (masks.recent[k] / recent + least) ** tuning.frame_exponent
            factor *= (masks.turns[k] / turns + least) ** tuning.turn_exponent
            for band in range(bands):
                priors[k, band] *= factor
    for band in range(bands):
        priors[GARBAGE, band] *= tuning.garbage
        everyone = f32(0)
        for k in range(count):
            everyone += priors[k, band]
        for k in range(count):
            priors[k, band] /= everyone


@subroutine
def _set_posteriors(masks: Masks, facts: np.ndarray, weights: np.ndarray) -> None:
    clear(masks.mixture)
    for band in range(len(masks.edges) - 1):
        bins = slice(masks.edges[band], masks.edges[band + 1])
        mixture, weight = masks.mixture[bins], weights[bins]
        for k in range(len(facts)):
            if facts[k].used:
                density, prior = masks.densities[k, bins], masks.priors[k, band]
                for f in range(len(mixture)):
                    mixture[f] += prior * density[f]
        for k in range(len(facts)):
            if facts[k].used:
                density, posterior = masks.densities[k, bins], masks.posteriors[k, bins]
                prior, share = masks.priors[k, band], f32(0)
                for f in range(len(mixture)):
                    posterior[f] = prior * density[f] / mixture[f]
                    share += posterior[f] * weight[f]
                masks.shares[k, band] = share


@subroutine
def expect(masks: Masks, classes: Classes, frame: Frame, tuning: Numbers) -> None:
    """Write a frame's posteriors and gates."""
    facts, count = classes.facts, len(classes.facts)
    kept, step = 1 - step_for(masks.hop, tuning.share_memory), step_for(masks.hop, tuning.turn_memory)
    for k in range(count):
        used = f32(facts[k].used)
        if used:
            write_density(classes.covariances[k], frame.points, masks.densities[k])
        masks.turns[k] = used * (masks.turns[k] + step * (total(masks.shares[k]) + LEAST - masks.turns[k]))
        for band in range(masks.past.shape[1]):
            masks.past[k, band] = used * (kept * (masks.past[k, band] + masks.shares[k, band]) + LEAST)
        clear(masks.shares[k])
    for _ in range(ITERATIONS):
        _set_priors(masks, facts, tuning)
        _set_posteriors(masks, facts, frame.weights)
    most = LEAST
    for k in range(count - 2):
        most = max(most, masks.recent[k])
    for k in range(count - 2):
        masks.gates[k] = min(masks.recent[k] / most / tuning.present, f32(1)) ** tuning.gate
