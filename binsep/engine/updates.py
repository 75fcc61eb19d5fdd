"""The end of an M step: take each row's own estimates into the model, pooled as the modes say."""

from typing import NamedTuple

import numpy as np

from binsep.engine.config import MODES, EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Estimates, Model
from binsep.engine.lanes import WIDTH, aligned_zeros, filled, load, padded, store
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
    parts: np.ndarray  # (shares, 3, padded components) sums of the IPD estimates in each share of the rows
    levels: np.ndarray  # (shares, classes, 4) those of the ILD's: weight, mean, squared mean and variance
    rows: np.ndarray  # (freqs or 0, 3, components) each row's IPD estimates, if it has its own IPD model
    ild: np.ndarray  # (classes, 2) the pooled μ and η², or zeros while there are none
    sums: np.ndarray  # (3, components) scratch space


def pooling_for(config: EngineConfig, cues: Cues, model: Model, shares: int) -> Pooling:
    """Return how to pool so many shares of the rows of `cues`."""
    heard, components, classes = cues.reliability.max(axis=1) > 0, len(model.delays), len(model.edges) - 1
    return Pooling(
        ipd_mode=MODES.index(config.ipd_mode),
        ild_mode=MODES.index(config.ild_mode),
        ild_pooled=bool(config.ild_pooled),
        bin_wise=bool(config.bin_wise),
        reach=round(config.ipd_bandwidth / 2 / (cues.frequencies[1] - cues.frequencies[0])),
        heard=heard,
        heard_count=int(heard.sum()),
        parts=aligned_zeros(shares, 3, padded(components)),
        levels=np.empty((shares, classes, 4)),
        rows=np.empty((len(heard) * (len(model.components) > 1), 3, components), np.float32),
        ild=np.zeros((classes, 2)),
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
def pool_row(row: int, share: int, is_first: bool, own: Estimates, pooling: Pooling) -> None:
    """Add a row's estimates to the sums of its share, which the first row starts."""
    sums, heard = pooling.parts[share], np.float32(pooling.heard[row])
    about_zero = np.float32(pooling.ipd_mode != _INDEPENDENT)
    for k in range(0, sums.shape[1], WIDTH):
        mean = load(own.components, (_MEAN, k))
        for part in range(len(sums)):
            value = load(own.components, (part, k)) + about_zero * (part == _VARIANCE) * mean * mean
            store(sums, (part, k), (filled(0) if is_first else load(sums, (part, k))) + heard * value)
    for part in range(len(sums) if len(pooling.rows) else 0):
        for k in range(pooling.rows.shape[2]):
            pooling.rows[row, part, k] = own.components[part, k]
    for i in range(len(own.classes)):
        levels, level = pooling.levels[share, i], own.classes[i, _MEAN]
        weight = own.classes[i, _PRIOR] if pooling.ild_pooled else heard
        if is_first:
            _clear(levels)
        levels[0] += weight
        levels[1] += weight * level
        levels[2] += weight * level * level
        levels[3] += weight * own.classes[i, _VARIANCE]


@helper
def update_components(model: Model, pooling: Pooling) -> None:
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
        _pool_bands(components, pooling.rows, pooling)
        return
    for row in range(len(components)):
        for part in range(_MEAN if mode in (_DEPENDENT, _INDEPENDENT) else _VARIANCE, _OCCUPANCY):
            for k in range(count):
                if mode != _DEPENDENT:
                    components[row, part, k] = sums[part, k] / pooling.heard_count
                elif pooling.heard[row]:
                    components[row, part, k] = pooling.rows[row, part, k]


@helper
def update_classes(classes: np.ndarray, estimates: np.ndarray, pooling: Pooling, mixing: bool) -> None:
    """Take a row's ILD and prior estimates into its own model, and its `mixing` vectors if it is time."""
    first = _MEAN if pooling.ild_mode == _DEPENDENT else _MIXING
    stop = _PRIOR if mixing or pooling.bin_wise else _MIXING
    total = 0.0
    for i in range(len(classes)):
        total += estimates[i, _PRIOR]
    for i in range(len(classes)):
        classes[i, _PRIOR] = estimates[i, _PRIOR] / total
        for part in range(_PRIOR):
            if first <= part < stop:
                classes[i, part] = estimates[i, part]


@helper
def update_ild(pooling: Pooling) -> None:
    """Pool each class's μ and η² if the mode says so: those of all its units, or the heard rows' means."""
    for i in range(len(pooling.ild) if pooling.ild_mode == _INDEPENDENT else 0):
        total = means = squares = variances = 0.0
        for share in range(len(pooling.levels)):
            levels = pooling.levels[share, i]
            total, means = total + levels[0], means + levels[1]
            squares, variances = squares + levels[2], variances + levels[3]
        mean = means / total
        spread = squares / total - mean * mean if pooling.ild_pooled else 0.0
        pooling.ild[i, _MEAN], pooling.ild[i, _VARIANCE] = mean, variances / total + spread


@helper
def adopt_ild(classes: np.ndarray, pooling: Pooling) -> None:
    """Give a row's model the pooled ILD. Each thread does that for its own rows, which its cache holds."""
    for i in range(len(classes)):
        if pooling.ild[i, _VARIANCE]:
            classes[i, _MEAN], classes[i, _VARIANCE] = pooling.ild[i, _MEAN], pooling.ild[i, _VARIANCE]
