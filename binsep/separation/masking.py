"""From a stretch's spectra and its talkers' places to masks: start the engine, run it, order its classes."""

from dataclasses import replace

import numpy as np

from binsep.audio.levels import power
from binsep.engine.alignment import align, best_orders
from binsep.engine.cues import extract_cues
from binsep.engine.em import EngineFit, run_em
from binsep.engine.parameters import (
    START_SPREAD,
    Parameters,
    delay_grid,
    reorder,
    start_bin_wise,
    start_from_delays,
)
from binsep.separation.methods import Method
from binsep.support.limits import HEAD_DELAY
from binsep.talkers.sighting import Sighting

SIGHTED_REACH = 1.3 * START_SPREAD  # seconds: `auto` knows its delays well, so it needs few around each
GARBAGE_DELAYS = 15
PANNED_ILD_VARIANCE = 4.0  # dB²


def fit_masks(
    spectra: np.ndarray, frequencies: np.ndarray, places: list[Sighting], method: Method
) -> EngineFit:
    """Fit `(2, freqs, frames)` complex64 spectra. The classes are `places` in order, then the garbage."""
    cues, garbage = extract_cues(spectra, frequencies), method.engine.garbage
    delays = np.array([place.delay for place in places])
    if method.engine.bin_wise:
        start = start_bin_wise(cues, power(spectra).sum(axis=0), len(places), garbage=garbage)
        return _aligned(run_em(cues, start, method.engine), spectra, frequencies, delays)
    if method.adaptive:
        start = _sighted_start(places, len(frequencies), garbage)
    else:
        start = start_from_delays(delays, delay_grid(method.max_delay), len(frequencies), garbage=garbage)
    return run_em(cues, start, method.engine)


def _sighted_start(places: list[Sighting], freqs: int, garbage: bool) -> Parameters:
    """Return the paper's start with the levels known, on a delay range that fits the talkers."""
    sources, delays = len(places), np.array([place.delay for place in places])
    grid = delay_grid(max(HEAD_DELAY, np.abs(delays).max() + SIGHTED_REACH))
    start = start_from_delays(delays, grid, freqs, garbage=garbage)
    weights = start.delay_weights
    weights[:sources] *= np.abs(grid - delays[:, None]) < SIGHTED_REACH
    weights[sources:] *= (np.arange(len(grid)) - len(grid) // 2) % (len(grid) // GARBAGE_DELAYS) == 0
    weights /= weights.sum(axis=1, keepdims=True) * len(weights)
    for index, place in enumerate(places):
        start.ild_mean[:, index] = place.level
        if place.panned:
            start.ild_variance[:, index] = PANNED_ILD_VARIANCE
    return start


def _aligned(fit: EngineFit, spectra: np.ndarray, frequencies: np.ndarray, delays: np.ndarray) -> EngineFit:
    """Align bin-wise clusters across frequency, and only then name each by the delay that fits it."""
    sources, (classes, freqs, _) = len(delays), fit.posteriors.shape
    bins = np.arange(freqs)
    orders = np.tile(np.arange(classes), (freqs, 1))
    orders[:, :sources] = align(fit.posteriors[:sources])
    cross = (fit.posteriors[orders.T[:sources], bins] * (spectra[0] * spectra[1].conj())).sum(axis=2)
    agreement = (np.exp(-2j * np.pi * delays[:, None] * frequencies) @ cross.T).real
    orders[:, :sources] = orders[:, best_orders(agreement[None])[0]]
    return replace(fit, posteriors=fit.posteriors[orders.T, bins], parameters=reorder(fit.parameters, orders))
