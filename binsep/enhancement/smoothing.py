"""Cepstral smoothing of the masks over time, before they initialise the spatial filter."""

import numpy as np

from binsep.audio.envelopes import exponential_average
from binsep.support.threads import in_parallel

ENVELOPE_QUEFRENCY = 0.001  # seconds
MEMORY = 0.6  # decay per frame of the fine structure's exponential average
MASK_FLOOR = 0.025


def smooth_cepstra(masks: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return `(sources, freqs, frames)` masks that span `bandwidth` Hz, with isolated peaks damped.

    The log mask's low quefrencies, its envelope, are kept. The higher ones are averaged over time.
    """
    freqs = masks.shape[1]
    orders = np.arange(max(1, min(round(2 * bandwidth * ENVELOPE_QUEFRENCY), freqs)))
    cosines = np.cos(np.pi * (np.arange(freqs)[:, None] + 0.5) * orders / freqs).astype(np.float32)
    cosines /= np.linalg.norm(cosines, axis=0)

    def smoothed(mask: np.ndarray) -> np.ndarray:
        logs = np.log(mask + np.float32(MASK_FLOOR))
        envelope = cosines @ (cosines.T @ logs)
        logs -= envelope
        envelope += exponential_average(logs, decay=MEMORY, delay=0)
        return np.minimum(np.exp(envelope, out=envelope), 1, out=envelope)

    return np.stack(in_parallel(smoothed, masks))
