"""Cepstral smoothing of masks: the spectral envelope may jump, but fine structure changes slowly."""

import numpy as np

from binsep.audio.levels import afterglow

ENVELOPE_QUEFRENCY = 0.001  # seconds
MEMORY = 0.4
MASK_FLOOR = 0.01


def smooth_cepstra(masks: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return `(sources, freqs, frames)` masks that span `bandwidth` Hz, with isolated flickers damped."""
    freqs = masks.shape[1]
    orders = np.arange(max(1, min(round(2 * bandwidth * ENVELOPE_QUEFRENCY), freqs)))
    cosines = np.cos(np.pi * (np.arange(freqs)[:, None] + 0.5) * orders / freqs).astype(np.float32)
    cosines /= np.linalg.norm(cosines, axis=0)
    logs = np.log(masks + np.float32(MASK_FLOOR))
    # Not a matrix product: BLAS's idle threads would spin on the cores that the kernels need next.
    envelope = np.einsum("fq,sqt->sft", cosines, np.einsum("fq,sft->sqt", cosines, logs))
    return np.minimum(np.exp(envelope + afterglow(logs - envelope, decay=MEMORY, delay=0)), 1)
