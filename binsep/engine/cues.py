"""The three cues at every time-frequency unit (section II)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from binsep.audio.levels import SILENCE, power
from binsep.engine.config import Whitening
from binsep.engine.elementary import arctan2
from binsep.engine.lanes import aligned_zeros, padded
from binsep.support.compiled import bare_kernel, helper
from binsep.support.threads import in_parallel

f32 = np.float32

MAX_ILD = 60.0  # dB: a source panned to one side has no finite level difference
WHITENING_FLOOR = 1e-6  # keeps whitening finite where a bin holds one direction only
UNITS_AT_ONCE = 50_000  # their temporary arrays stay in the cache

IPD, ILD, X, Y, Z, RELIABILITY = range(6)  # the rows of `Cues.units`

_TINY = np.finfo(f32).tiny


@dataclass(frozen=True)
class Cues:
    """What the engine observes. Every array over units is float32.

    Attributes:
        frequencies: `(freqs,)` Hz.
        units: `(freqs, 6, padded frames)` all cues, as the kernels read them. Padding has no reliability.
        frames: How many there are before the padding.
        whitening: `(freqs, 3)` the mean point of each bin before whitening, which fixes its matrix in eq. 8.
    """

    frequencies: np.ndarray
    units: np.ndarray
    frames: int
    whitening: np.ndarray

    @property
    def ipd(self) -> np.ndarray:
        """`(freqs, frames)` phase of channel 0 over channel 1 in radians, eq. 12."""
        return self.units[:, IPD, : self.frames]

    @property
    def ild(self) -> np.ndarray:
        """`(freqs, frames)` level of channel 0 over channel 1 in dB, eq. 11."""
        return self.units[:, ILD, : self.frames]

    @property
    def directions(self) -> np.ndarray:
        """`(freqs, 3, frames)` the whitened vectors z of eq. 8, as `stokes`. Eq. 9 takes half their chord."""
        return self.units[:, X : Z + 1, : self.frames]

    @property
    def reliability(self) -> np.ndarray:
        """`(freqs, frames)` how much each unit counts in the fit: 0 where it is silent."""
        return self.units[:, RELIABILITY, : self.frames]


def stokes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return complex pairs, each `(freqs, frames)`, as unit vectors `(freqs, 3, frames)`.

    These are the normalised Stokes parameters. They drop only the pair's norm and common phase, which carry
    no spatial information.
    """
    left_power, right_power, cross = power(left), power(right), 2 * left * right.conj()
    points = np.stack([left_power - right_power, cross.real, cross.imag], axis=1)
    points /= np.maximum(left_power + right_power, np.finfo(points.dtype).tiny)[:, None]
    return points


@helper
def _place(a: f32, b: f32, c: f32, d: f32, points: np.ndarray, t: int) -> None:
    """Write `stokes` of the pair a + ib and c + id."""
    left, right = a * a + b * b, c * c + d * d
    scale = f32(1) / max(left + right, _TINY)
    points[0, t] = (left - right) * scale
    points[1, t], points[2, t] = f32(2) * (a * c + b * d) * scale, f32(2) * (b * c - a * d) * scale


@helper
def _average(points: np.ndarray, audible: np.ndarray, mean: np.ndarray) -> None:
    """Write the mean of one row's audible points."""
    count = x = y = z = 0.0
    for t in range(len(audible)):
        count += audible[t]
        x, y, z = x + points[0, t] * audible[t], y + points[1, t] * audible[t], z + points[2, t] * audible[t]
    mean[0], mean[1], mean[2] = x / max(count, 1), y / max(count, 1), z / max(count, 1)


@helper
def _whiten(left: np.ndarray, right: np.ndarray, mean: np.ndarray, points: np.ndarray) -> None:
    """Replace one row's points by those of its whitened pairs."""
    x, y, z = mean[0], mean[1], mean[2]
    # The normalised vectors' covariance C is [[1 + x, y + iz], [y - iz, 1 - x]] / 2 for this mean,
    # and the inverse square root of a 2 x 2 matrix is a multiple of adj(C) + sqrt(det C) I.
    diagonal = 1 + np.sqrt(max(1 - (x * x + y * y + z * z), WHITENING_FLOOR))
    top, bottom, u, v = f32(diagonal - x), f32(diagonal + x), f32(y), f32(z)
    for t in range(len(left)):
        a, b, c, d = left[t].real, left[t].imag, right[t].real, right[t].imag
        upper = top * a - (u * c - v * d), top * b - (u * d + v * c)
        lower = bottom * c - (u * a + v * b), bottom * d - (u * b - v * a)
        _place(upper[0], upper[1], lower[0], lower[1], points, t)


@bare_kernel
def _observe(
    lefts: np.ndarray, rights: np.ndarray, floor: f32, average: bool, means: np.ndarray, units: np.ndarray
) -> None:
    """Write some rows' cues, with the ratio of the channels' powers for the ILD."""
    for row in range(len(lefts)):
        left, right, points = lefts[row], rights[row], units[row, X : Z + 1]
        phase, ratio, audible = units[row, IPD], units[row, ILD], units[row, RELIABILITY]
        complex_units = 0
        for t in range(len(left)):
            a, b, c, d = left[t].real, left[t].imag, right[t].real, right[t].imag
            complex_units += (b != 0) | (d != 0)
            ratio[t] = (a * a + b * b + floor) / (c * c + d * d + floor)
            audible[t] = a * a + b * b + c * c + d * d > floor
        for t in range(len(left)):
            _place(left[t].real, left[t].imag, right[t].real, right[t].imag, points, t)
        for t in range(len(left)):
            a, b, c, d = left[t].real, left[t].imag, right[t].real, right[t].imag
            phase[t] = arctan2(b * c - a * d, a * c + b * d)
        if not complex_units:  # the real bins at 0 Hz and Nyquist have no phase
            for t in range(len(left)):
                audible[t] = 0
        if average:
            _average(points, audible, means[row])
        _whiten(left, right, means[row], points)


def extract_cues(
    spectra: np.ndarray, frequencies: np.ndarray, whitening: Whitening | np.ndarray = "scaled"
) -> Cues:
    """Return the cues of `(2, freqs, frames)` complex64 spectra whose level is near 1.

    `whitening` may be that of other `Cues`.
    """
    left, right = (np.ascontiguousarray(channel, np.complex64) for channel in spectra)
    freqs, frames = left.shape
    energy = sum(np.einsum("ft,ft->f", *[one.view(f32)] * 2).sum(dtype=float) for one in (left, right))
    floor = f32(SILENCE * max(energy / left.size, SILENCE))
    units = aligned_zeros(freqs, 6, padded(frames))
    # A rotation changes no distance on the sphere, so it can be left out, as a mean of zero does.
    means = np.zeros((freqs, 3)) if isinstance(whitening, str) else np.array(whitening, np.float64, order="C")
    average = isinstance(whitening, str) and whitening == "scaled"

    def extract(span: tuple[int, int]) -> None:
        rows = slice(*span)
        _observe(left[rows], right[rows], floor, average, means[rows], units[rows])
        units[rows, :RELIABILITY, frames:] = units[rows, :RELIABILITY, frames - 1 : frames]
        # NumPy has vector instructions for `log`, and not for `log10`.
        np.clip(f32(10 / np.log(10)) * np.log(units[rows, ILD]), -MAX_ILD, MAX_ILD, out=units[rows, ILD])

    count = -(-left.size // UNITS_AT_ONCE)
    in_parallel(extract, pairwise(freqs * index // count for index in range(count + 1)))
    return Cues(frequencies, units, frames, means)
