"""The end of an M step: take each row's own estimates into the model, pooled as the modes say."""

from typing import NamedTuple

import numpy as np

from binsep.engine.config import MODES, EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Model
from binsep.support.compiled import helper

WEIGHT_FLOOR = 1e-15  # of ψ: with W_P < 1 even a tiny weight can grow again, so this affects results
BAND_PRIOR = 0.065  # occupancy credited to a variance of 1, which an empty band then keeps
BAND_VARIANCE_FLOOR = 0.01

_INDEPENDENT, _DEPENDENT = MODES.index("independent"), MODES.index("dependent")
_MEAN, _VARIANCE, _OCCUPANCY = 0, 1, 2  # of a component's estimates
_MIXING, _PRIOR = 2, 6  # of a class's, after the ILD's mean and variance


class Pooling(NamedTuple):
    """An `EngineConfig`'s modes as a kernel takes them."""

    ipd_mode: int
    ild_mode: int
    ild_pooled: bool
    bin_wise: bool
    reach: int  # rows either side over which the "fixed" IPD mode pools its variance, or 0 for all
    heard: np.ndarray  # (freqs,) whether a row has any unit that counts
    heard_count: int
    parts: np.ndarray  # (shares, 3, components) what `pool_share` found in each share of the rows
    sums: np.ndarray  # (3, components) scratch space


def pooling_for(config: EngineConfig, cues: Cues, components: int, shares: int) -> Pooling:
    """Return how to pool so many shares of the rows of `cues`, for a model with that many components."""
    heard = cues.reliability.max(axis=1) > 0
    return Pooling(
        ipd_mode=MODES.index(config.ipd_mode),
        ild_mode=MODES.index(config.ild_mode),
        ild_pooled=bool(config.ild_pooled),
        bin_wise=bool(config.bin_wise),
        reach=round(config.ipd_bandwidth / 2 / (cues.frequencies[1] - cues.frequencies[0])),
        heard=heard,
        heard_count=int(heard.sum()),
        parts=np.empty((shares, 3, components), np.float32),
        sums=np.empty((3, components)),
    )


@helper
def _clear(sums: np.ndarray) -> None:
    for k in range(len(sums)):
        sums[k] = 0


@helper
def _add_squares(estimates: np.ndarray, sign: int, sums: np.ndarray) -> None:
    """Add or take away one row's squared residuals and its occupancy."""
    for k in range(sums.shape[1]):
        mean, occupancy = estimates[_MEAN, k], sign * estimates[_OCCUPANCY, k]
        sums[_VARIANCE, k] += (estimates[_VARIANCE, k] + mean * mean) * occupancy
        sums[_OCCUPANCY, k] += occupancy


@helper
def _pool_bands(components: np.ndarray, estimates: np.ndarray, pooling: Pooling) -> None:
    """Write each row's variance about zero, over the rows within reach."""
    sums, freqs, reach = pooling.sums, len(estimates), pooling.reach
    _clear(sums[_VARIANCE])
    _clear(sums[_OCCUPANCY])
    for row in range(-reach, freqs):
        for edge, sign in ((row + reach, 1), (row - reach - 1, -1)):
            if 0 <= edge < freqs:
                _add_squares(estimates[edge], sign, sums)
        for k in range(sums.shape[1] if row >= 0 else 0):
            variance = (sums[_VARIANCE, k] + BAND_PRIOR) / (sums[_OCCUPANCY, k] + BAND_PRIOR)
            components[row, _VARIANCE, k] = max(variance, BAND_VARIANCE_FLOOR)


@helper
def pool_share(first: int, stop: int, estimates: np.ndarray, pooling: Pooling, sums: np.ndarray) -> None:
    """Write the sums of some rows' IPD estimates, while they are still in this core's cache."""
    about_zero = np.float32(pooling.ipd_mode != _INDEPENDENT)
    for part in range(len(sums)):
        _clear(sums[part])
    for row in range(first, stop):
        for k in range(sums.shape[1] if pooling.heard[row] else 0):
            mean = estimates[row, _MEAN, k]
            sums[_MEAN, k] += mean
            sums[_VARIANCE, k] += estimates[row, _VARIANCE, k] + about_zero * mean * mean
            sums[_OCCUPANCY, k] += estimates[row, _OCCUPANCY, k]


@helper
def update_components(model: Model, estimates: np.ndarray, pooling: Pooling) -> None:
    """Update the IPD model and ψ (eq. 25) from the estimates of the rows that are not silent."""
    components, sums, mode, count = model.components, pooling.sums, pooling.ipd_mode, len(model.delays)
    for part in range(len(sums)):
        _clear(sums[part])
        for share in range(len(pooling.parts)):
            for k in range(count):
                sums[part, k] += pooling.parts[share, part, k]
    total = 0.0
    for k in range(count):
        total += sums[_OCCUPANCY, k]
    for k in range(count):
        model.delay_weights[k] = max(sums[_OCCUPANCY, k] / total, WEIGHT_FLOOR)

    if pooling.reach and mode not in (_DEPENDENT, _INDEPENDENT):
        _pool_bands(components, estimates, pooling)
        return
    for row in range(len(components)):
        for part in range(_MEAN if mode in (_DEPENDENT, _INDEPENDENT) else _VARIANCE, _OCCUPANCY):
            for k in range(count):
                if mode != _DEPENDENT:
                    components[row, part, k] = sums[part, k] / pooling.heard_count
                elif pooling.heard[row]:
                    components[row, part, k] = estimates[row, part, k]


@helper
def _pooled_ild(estimates: np.ndarray, i: int, pooling: Pooling) -> tuple[float, float]:
    """Return one class's μ and η²: those of all its units, or the means of the heard rows' own."""
    total = means = squares = variances = 0.0
    for row in range(len(estimates)):
        weight = estimates[row, i, _PRIOR] if pooling.ild_pooled else 1.0 * pooling.heard[row]
        total += weight
        means += weight * estimates[row, i, _MEAN]
        squares += weight * estimates[row, i, _MEAN] * estimates[row, i, _MEAN]
        variances += weight * estimates[row, i, _VARIANCE]
    mean = means / total
    return mean, variances / total + (squares / total - mean * mean if pooling.ild_pooled else 0.0)


@helper
def update_classes(classes: np.ndarray, estimates: np.ndarray, pooling: Pooling, mixing: bool) -> None:
    """Take the rows' ILD and prior estimates into the model, and their `mixing` vectors if it is time."""
    first = _MEAN if pooling.ild_mode == _DEPENDENT else _MIXING
    stop = _PRIOR if mixing or pooling.bin_wise else _MIXING
    for row in range(len(classes)):
        total = 0.0
        for i in range(classes.shape[1]):
            total += estimates[row, i, _PRIOR]
        for i in range(classes.shape[1]):
            classes[row, i, _PRIOR] = estimates[row, i, _PRIOR] / total
            for part in range(_PRIOR):
                if first <= part < stop:
                    classes[row, i, part] = estimates[row, i, part]
    if pooling.ild_mode == _INDEPENDENT:
        for i in range(classes.shape[1]):
            mean, variance = _pooled_ild(estimates, i, pooling)
            for row in range(len(classes)):
                classes[row, i, _MEAN], classes[row, i, _VARIANCE] = mean, variance
