"""`Parameters` and `Cues` as the kernels take them."""

from dataclasses import replace

import numpy as np

from binsep.engine.config import EngineConfig
from binsep.engine.cues import Cues
from binsep.engine.kernels import Model, Observed
from binsep.engine.lanes import in_lanes
from binsep.engine.parameters import Parameters
from binsep.engine.updates import WEIGHT_FLOOR

PRIOR_FLOOR = 1e-30


def packed_model(start: Parameters, config: EngineConfig) -> Model:
    """Return a copy of the parameters, without the delays whose weight is exactly zero."""
    owners, columns = np.nonzero(start.delay_weights)
    ipd = start.ipd_mean, start.ipd_variance
    varies = any(values.strides[0] and np.ptp(values, axis=0).any() for values in ipd)
    rows = None if config.ipd_mode == "dependent" or config.ipd_bandwidth or varies else 1
    components = np.stack([values[:rows, owners, columns] for values in ipd], axis=1)
    by_class = start.ild_mean, start.ild_variance, start.mixing_direction, start.mixing_variance
    return Model(
        edges=np.searchsorted(owners, np.arange(len(start.delay_weights) + 1)),
        delays=start.delay_grid[columns],
        delay_weights=np.maximum(start.delay_weights[owners, columns], WEIGHT_FLOOR),
        components=np.ascontiguousarray(components, np.float32),
        classes=np.ascontiguousarray(np.dstack([*by_class, start.bin_priors]), np.float64),
    )


def unpacked_model(model: Model, start: Parameters, cues: Cues) -> Parameters:
    """Return the parameters of a model that was packed from `start`, and fitted to `cues`."""

    def on_grid(values: np.ndarray, unused: float) -> np.ndarray:
        full = np.full((*values.shape[:-1], *start.delay_weights.shape), unused)
        full[..., start.delay_weights != 0] = values
        return full

    return replace(
        start,
        frequencies=cues.frequencies,
        whitening=cues.whitening,
        delay_weights=on_grid(model.delay_weights, 0.0),
        ipd_mean=np.broadcast_to(on_grid(model.components[:, 0], 0.0), start.ipd_mean.shape),
        ipd_variance=np.broadcast_to(on_grid(model.components[:, 1], 1.0), start.ipd_mean.shape),
        ild_mean=model.classes[..., 0],
        ild_variance=model.classes[..., 1],
        mixing_direction=model.classes[..., 2:5],
        mixing_variance=model.classes[..., 5],
        bin_priors=model.classes[..., 6],
    )


def packed_cues(cues: Cues, prior: np.ndarray | None) -> Observed:
    """Return the cues, with any `(classes, freqs, frames)` factors on the classes' terms."""
    bits = np.empty((0, 0, 1)) if prior is None else np.log2(np.maximum(prior, PRIOR_FLOOR), dtype=np.float32)
    return Observed(2 * np.pi * cues.frequencies, cues.units, in_lanes(bits))
