"""The causal E step of the cACGMM: one frame's posteriors, with class weights from it and from the past.

All pairs of channels share it. They are taken as independent, so a class's density is the product of theirs.
"""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.loop.background import Frame
from binsep.online.loop.classes import ANYONE, CANDIDATE, GARBAGE, Classes
from binsep.online.loop.grid import Grid
from binsep.online.loop.rows import clear, f32, step_for, total, zeros
from binsep.online.tuning import Numbers
from binsep.support.compiled import subroutine

NO_OUTPUT = -1
BAND = 1000.0  # Hz that share their class weights
ITERATIONS = 2
LEAST = f32(1e-6)  # of an occupancy


class Masks(NamedTuple):
    """The state of the E step. An occupancy is a sum of posteriors, each times its unit's weight.

    Attributes:
        hop: Seconds between frames.
        edges: `(bands + 1,)` first bin of each band.
        used, outputs: `(classes,)` whether each takes part, and the output that it goes to.
        pairs: `(1,)` how many pairs of channels have added the frame in hand.
        weights: `(freqs,)` the mean of their units' weights.
        densities, posteriors: `(classes, freqs)`.
        mixture: `(freqs,)` the density of all classes together.
        shares, past: `(classes, bands)` occupancy of this frame, and a fading sum over those before.
        priors: `(classes, bands)` class weights.
        recent, turns: `(classes,)` occupancy of the last few frames, and of about the last syllable.
        gates: `(classes,)` from 0 to 1: how far each is present.
        led: `(classes,)` seconds for which each has led, since the reader last cleared them.
    """

    hop: float
    edges: np.ndarray
    used: np.ndarray
    outputs: np.ndarray
    pairs: np.ndarray
    weights: np.ndarray
    densities: np.ndarray
    posteriors: np.ndarray
    mixture: np.ndarray
    shares: np.ndarray
    past: np.ndarray
    priors: np.ndarray
    recent: np.ndarray
    turns: np.ndarray
    gates: np.ndarray
    led: np.ndarray

    @classmethod
    def start(cls, grid: Grid, classes: int) -> Self:
        """Return the state before any sound."""
        bands = round(grid.spacing * grid.freqs / BAND)
        return cls(
            hop=grid.seconds,
            edges=np.arange(bands + 1) * grid.freqs // bands,
            used=np.isin(np.arange(classes), [ANYONE, classes + GARBAGE]),
            outputs=np.zeros(classes, np.int64),
            pairs=np.zeros(1, np.int64),
            weights=zeros(grid.freqs),
            densities=zeros(classes, grid.freqs),
            posteriors=zeros(classes, grid.freqs),
            mixture=zeros(grid.freqs),
            shares=zeros(classes, bands),
            past=zeros(classes, bands),
            priors=zeros(classes, bands),
            recent=zeros(classes),
            turns=zeros(classes),
            gates=zeros(classes),
            led=zeros(classes),
        )


@subroutine
def add_pair(masks: Masks, classes: Classes, frame: Frame) -> None:
    """Add what one pair of channels says of the frame in hand, to the classes in use and to the candidate."""
    masks.pairs[0] += 1
    s, step, is_first = frame.points, f32(1 / masks.pairs[0]), masks.pairs[0] == 1
    for f in range(len(masks.weights)):
        masks.weights[f] = (f32(1) - step) * masks.weights[f] + step * frame.weights[f]
    for k in range(len(masks.used)):
        if masks.used[k] or k == len(masks.used) + CANDIDATE:
            u, density = classes.covariances[k], masks.densities[k]
            for f in range(len(density)):
                form = u[0, f] - u[1, f] * s[0, f] - u[2, f] * s[1, f] - u[3, f] * s[2, f]
                density[f] = (f32(1) if is_first else density[f]) / (form * form)


@subroutine
def _set_priors(masks: Masks, tuning: Numbers) -> None:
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
            if masks.used[k]:
                priors[k, band] = (priors[k, band] / everyone + least) ** tuning.band_exponent
    for k in range(count):
        if masks.used[k]:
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
def _set_posteriors(masks: Masks) -> None:
    clear(masks.mixture)
    for band in range(len(masks.edges) - 1):
        bins = slice(masks.edges[band], masks.edges[band + 1])
        mixture, weight = masks.mixture[bins], masks.weights[bins]
        for k in range(len(masks.used)):
            if masks.used[k]:
                density, prior = masks.densities[k, bins], masks.priors[k, band]
                for f in range(len(mixture)):
                    mixture[f] += prior * density[f]
        for k in range(len(masks.used)):
            if masks.used[k]:
                density, posterior = masks.densities[k, bins], masks.posteriors[k, bins]
                prior, share = masks.priors[k, band], f32(0)
                for f in range(len(mixture)):
                    posterior[f] = prior * density[f] / mixture[f]
                    share += posterior[f] * weight[f]
                masks.shares[k, band] = share


@subroutine
def expect(masks: Masks, tuning: Numbers) -> None:
    """Write a frame's posteriors and gates."""
    count = len(masks.used)
    kept, step = 1 - step_for(masks.hop, tuning.share_memory), step_for(masks.hop, tuning.turn_memory)
    for k in range(count):
        used = f32(masks.used[k])
        masks.turns[k] = used * (masks.turns[k] + step * (total(masks.shares[k]) + LEAST - masks.turns[k]))
        for band in range(masks.past.shape[1]):
            masks.past[k, band] = used * (kept * (masks.past[k, band] + masks.shares[k, band]) + LEAST)
        clear(masks.shares[k])
    for _ in range(ITERATIONS):
        _set_priors(masks, tuning)
        _set_posteriors(masks)
    most = LEAST
    for k in range(count - 2):
        most = max(most, masks.recent[k])
    for k in range(count - 2):
        masks.gates[k] = min(masks.recent[k] / most / tuning.present, f32(1)) ** tuning.gate


@subroutine
def note_leaders(masks: Masks, seconds: float, tuning: Numbers) -> None:
    """Share out so many seconds among the classes that lead an audible frame."""
    onsets = total(masks.weights) / len(masks.weights)
    votes = 1e-30 + 0.1 * np.float64(total(masks.shares[GARBAGE])) ** 4
    for k in range(len(masks.led) - 2):
        votes += np.float64(total(masks.shares[k])) ** 4
    audible = onsets**2 / (onsets**2 + tuning.audible**2)
    for k in range(len(masks.led) - 2):
        masks.led[k] += seconds * audible * (np.float64(total(masks.shares[k])) ** 4 / votes) ** 2
