"""Channels that are digitally silent for a while, as after a mute button or a gate."""

import numpy as np


def muted_samples(samples: np.ndarray) -> np.ndarray:
    """Return which of `(samples, channels)` lie in a run of zeros, and so are no mere zero crossing."""
    muted = samples == 0
    muted[1:-1] &= muted[:-2] & muted[2:]
    return muted
