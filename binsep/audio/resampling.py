"""Change the sample rate."""

import numpy as np
import soxr


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """Return `(samples,)` or `(samples, channels)` floats at `new_rate` Hz, with no added delay."""
    if rate == new_rate:
        return samples
    return soxr.resample(np.ascontiguousarray(samples), rate, new_rate, quality="VHQ")
