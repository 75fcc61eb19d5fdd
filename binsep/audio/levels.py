"""Power spectrograms, and simple filters over them."""

import numpy as np

SILENCE = 1e-10  # power, relative to the mean, below which there is only rounding error


def power(spectra: np.ndarray) -> np.ndarray:
    """Return the squared magnitude of a complex array."""
    return spectra.real**2 + spectra.imag**2


def audible_frames(spectra: np.ndarray) -> np.ndarray:
    """Return which frames of `(2, freqs, frames)` spectra hold more than digital silence or a DC offset."""
    parts = np.ascontiguousarray(spectra).view(spectra.real.dtype)[:, 2:]
    energy = np.einsum("cft,cft->t", parts, parts).reshape(-1, 2).sum(axis=1)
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


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Return `np.quantile` along the last axis, which itself takes ten times as long on a few seconds."""
    ranked, (rank, part) = np.sort(values), divmod(share * (values.shape[-1] - 1), 1)
    return (1 - part) * ranked[..., int(rank)] + part * ranked[..., int(rank) + (part > 0)]


def noise_floor(level: np.ndarray) -> np.ndarray:
    """Return the `(freqs, 1)` power that `(freqs, frames)` power falls below an eighth of the time."""
    rank = level.shape[1] // 8
    return np.partition(level, rank, axis=1)[:, rank, None]


def windowed_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the sums over `reach` rows either side of each row, as far as there are rows."""
    totals = np.zeros((len(values) + 2 * reach + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=float, out=totals[reach + 1 : reach + 1 + len(values)])
    totals[reach + 1 + len(values) :] = totals[reach + len(values)]
    return (totals[2 * reach + 1 :] - totals[: len(values)]).astype(values.dtype)
