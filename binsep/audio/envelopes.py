"""Compiled loops over power spectrograms, where NumPy would need several copies or a loop in Python."""

import numpy as np

from binsep.support.compiled import kernel

f32 = np.float32


@kernel
def _total_power(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = left[i].real ** 2 + left[i].imag ** 2 + right[i].real ** 2 + right[i].imag ** 2


@kernel
def _add_power(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += values[i].real ** 2 + values[i].imag ** 2


def total_power(spectra: np.ndarray) -> np.ndarray:
    """Return the `(freqs, frames)` power of all channels of `(channels, freqs, frames)` complex64 spectra."""
    out = np.empty(spectra.shape[1:], f32)
    _total_power(spectra[0].ravel(), spectra[1].ravel(), out.ravel())
    for channel in spectra[2:]:
        _add_power(channel.ravel(), out.ravel())
    return out


@kernel
def _exponential_average(levels: np.ndarray, decay: f32, delay: int, out: np.ndarray) -> None:
    for row in range(len(levels)):
        earlier, later, glow = levels[row], out[row, delay:], f32(0)
        for t in range(len(later)):
            glow = decay * glow + (
                (f32(1) - decay) * earlier[t] + f32(1e-30)
            )  # never denormal, which is slow
            later[t] = glow


def exponential_average(level: np.ndarray, *, decay: float, delay: int = 2) -> np.ndarray:
    """Return the decaying mean of `(..., frames)` power up to `delay` frames ago: the shape of its echo."""
    rows = np.ascontiguousarray(level, f32).reshape(-1, level.shape[-1])
    out = np.zeros(rows.shape, f32)
    _exponential_average(rows, f32(decay), delay, out)
    return out.reshape(level.shape)
