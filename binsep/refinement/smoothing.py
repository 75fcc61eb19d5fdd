"""What is known of speech, applied to masks before they start the spatial filter."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.audio.levels import afterglow

ENVELOPE_QUEFRENCY = 0.001  # seconds
MEMORY = 0.6  # of the fine structure, from one frame to the next
MASK_FLOOR = 0.01
PRESENCE_FRAMES = 25  # about half a second
PRESENT = 0.5  # of a talker's usual share when speaking
SECOND_CHANCE = 0.02


def favour_present(masks: np.ndarray) -> np.ndarray:
    """Return `(sources, freqs, frames)` masks with the units of a silent talker given to those who speak.

    Where two talkers' phases coincide, one who says little can hold the other's band through its own silence.
    """
    padded = np.pad(masks.mean(axis=1), ((0, 0), (PRESENCE_FRAMES // 2,) * 2), mode="edge")
    share = sliding_window_view(padded, PRESENCE_FRAMES, axis=1).mean(axis=2) + np.float32(1e-6)
    presence = np.minimum(share / (PRESENT * np.quantile(share, 0.95, axis=1, keepdims=True)), 1) ** 2
    absence = 1 - presence.min(axis=0)
    favoured = (masks + (SECOND_CHANCE * absence + 1e-9)) * presence[:, None]
    return (favoured * (masks.sum(axis=0) / favoured.sum(axis=0))).astype(np.float32)


def smooth_cepstra(masks: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return `(sources, freqs, frames)` masks that span `bandwidth` Hz, with isolated flickers damped.

    The spectral envelope may jump, but the fine structure follows slowly.
    """
    freqs = masks.shape[1]
    orders = np.arange(max(1, min(round(2 * bandwidth * ENVELOPE_QUEFRENCY), freqs)))
    cosines = np.cos(np.pi * (np.arange(freqs)[:, None] + 0.5) * orders / freqs).astype(np.float32)
    cosines /= np.linalg.norm(cosines, axis=0)
    logs = np.log(masks + np.float32(MASK_FLOOR))
    # Not a matrix product: BLAS's idle threads would spin on the cores that the kernels need next.
    envelope = np.einsum("fq,sqt->sft", cosines, np.einsum("fq,sft->sqt", cosines, logs))
    return np.minimum(np.exp(envelope + afterglow(logs - envelope, decay=MEMORY, delay=0)), 1)
