"""Timbre as a cue: a bin is likelier to be whose it usually is, as the lowest are a low voice's."""

import numpy as np

from binsep.audio.levels import windowed_sum

REACH = 1  # bins either side, twice over
LEAST = 1e-3  # of a bin's power, so that nobody is shut out of it


def favour_usual_bins(masks: np.ndarray, level: np.ndarray) -> None:
    """Weigh `(sources, freqs, frames)` masks, in place, by their long-term shares of `(freqs, frames)` power.

    Each source's shares count relative to their mean, so one who speaks little loses nothing by that.
    """
    shares = np.vecdot(masks, level) / (level.sum(axis=1) + np.float32(1e-20)) + np.float32(LEAST)
    shares = windowed_sum(windowed_sum(shares.T, REACH), REACH).T
    masks *= (shares / shares.mean(axis=1, keepdims=True))[..., None]
    masks /= masks.sum(axis=0)
