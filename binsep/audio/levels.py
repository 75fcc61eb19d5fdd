"""Power spectrograms, and simple filters over them."""

import numpy as np

SILENCE = 1e-10  # power, relative to the mean, below which there is only rounding error


def power(spectra: np.ndarray) -> np.ndarray:
    """Return the squared magnitude of a complex array."""
    return spectra.real**2 + spectra.imag**2


def audible_frames(spectra: np.ndarray) -> np.ndarray:
    """Return which frames of `(2, freqs, frames)` spectra hold more than digital silence or a DC offset."""
    energy = power(spectra[:, 2:]).sum(axis=(0, 1))
    return energy > SILENCE * energy.mean()


def smooth(values: np.ndarray, *, across_bins: float, across_frames: float) -> np.ndarray:
    """Return `(..., freqs, frames)` values with that share of each neighbour mixed in."""
    for axis, share in ((-2, across_bins), (-1, across_frames)):
        if share:
            values = values.copy()
            along = values.swapaxes(axis, 0)
            flow = share * (along[1:] - along[:-1])
            along[:-1] += flow
            along[1:] -= flow
    return values


def afterglow(level: np.ndarray, *, decay: float, delay: int = 2) -> np.ndarray:
    """Return the decaying mean of `(..., frames)` power up to `delay` frames ago: the shape of its echo."""
    earlier = np.moveaxis(level, -1, 0)
    glow = np.zeros(earlier.shape, level.dtype)
    glow[delay:] = (1 - decay) * earlier[: max(len(glow) - delay, 0)]
    for frame in range(delay + 1, len(glow)):
        glow[frame] += decay * glow[frame - 1]
    return np.ascontiguousarray(np.moveaxis(glow, 0, -1))


def noise_floor(level: np.ndarray) -> np.ndarray:
    """Return the `(freqs, 1)` power that `(freqs, frames)` power falls below an eighth of the time."""
    rank = level.shape[1] // 8
    return np.partition(level, rank, axis=1)[:, rank, None]
