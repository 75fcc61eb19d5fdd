"""Weighted linear prediction from earlier frames, a frequency row at a time.

A complex series is a real and an imaginary row. There is one for each channel: first at each lag, and last at
the present. They are worked on in pairs, so a silent channel makes up an odd number.
"""

import numpy as np

from binsep.support.compiled import kernel, subroutine

f32 = np.float32

RIDGE = 1e-3
_LANES = 32  # series are padded to a multiple of this, which leaves the loops no scalar tail


@subroutine
def _correlate(series: np.ndarray, weighted: np.ndarray, frames: int, system: np.ndarray) -> None:
    """Write the lower triangle of Σ weighted·conj(series), a pair by a pair, which halves the loads."""
    for i in range(0, system.shape[0], 2):
        ar, ai, br, bi = weighted[2 * i], weighted[2 * i + 1], weighted[2 * i + 2], weighted[2 * i + 3]
        for j in range(0, min(i + 2, system.shape[1]), 2):
            cr, ci, dr, di = series[2 * j], series[2 * j + 1], series[2 * j + 2], series[2 * j + 3]
            acr = aci = adr = adi = bcr = bci = bdr = bdi = f32(0)
            for t in range(frames):
                acr += ar[t] * cr[t] + ai[t] * ci[t]
                aci += ai[t] * cr[t] - ar[t] * ci[t]
                adr += ar[t] * dr[t] + ai[t] * di[t]
                adi += ai[t] * dr[t] - ar[t] * di[t]
                bcr += br[t] * cr[t] + bi[t] * ci[t]
                bci += bi[t] * cr[t] - br[t] * ci[t]
                bdr += br[t] * dr[t] + bi[t] * di[t]
                bdi += bi[t] * dr[t] - br[t] * di[t]
            system[i, j], system[i, j + 1] = complex(acr, aci), complex(adr, adi)
            system[i + 1, j], system[i + 1, j + 1] = complex(bcr, bci), complex(bdr, bdi)


@subroutine
def _solve(system: np.ndarray) -> None:
    """Solve the normal equations in place by Cholesky's method.

    The square top of `system` holds the lower triangle of a covariance C. Each row r below it
    becomes the g with g C = r.
    """
    rows, size = system.shape
    for j in range(size):  # by columns, so that the rows' sums do not wait for each other
        pivot, square = system[j], system[j, j].real * (1 + RIDGE) + 1e-9
        for k in range(j):
            square -= pivot[k].real * pivot[k].real + pivot[k].imag * pivot[k].imag
        inverse = 1 / np.sqrt(max(square, 1e-30))
        pivot[j] = inverse
        for i in range(j + 1, rows):
            row = system[i]
            real, imaginary = row[j].real, row[j].imag
            for k in range(j):
                real -= row[k].real * pivot[k].real + row[k].imag * pivot[k].imag
                imaginary -= row[k].imag * pivot[k].real - row[k].real * pivot[k].imag
            row[j] = complex(real * inverse, imaginary * inverse)
    for i in range(size, rows):
        for j in range(size - 1, -1, -1):
            real, imaginary, inverse = system[i, j].real, system[i, j].imag, system[j, j].real
            for k in range(j + 1, size):
                a, b = system[i, k], system[k, j]
                real -= a.real * b.real - a.imag * b.imag
                imaginary -= a.real * b.imag + a.imag * b.real
            system[i, j] = complex(real * inverse, imaginary * inverse)


@kernel
def subtract_prediction(
    first: int,
    stop: int,
    spectra: np.ndarray,
    weights: np.ndarray,
    runs: np.ndarray,
    pooling: np.ndarray,
    blend: np.ndarray,
    taps: int,
    delay: int,
    result: np.ndarray,
) -> None:
    """Fit one filter to each group of frames in rows `first` to `stop`, and subtract a blend of them.

    Args:
        first, stop: The rows.
        spectra: `(channels, freqs, frames)`.
        weights: `(freqs, frames)` of the errors.
        runs: `(runs, 3)` group, first frame and stop frame. They cover the frames once.
        pooling: `(groups,)` weight of the other groups' frames in each filter.
        blend: `(groups, freqs or 1, frames)` share of each filter.
        taps, delay: Frames: the filters' length, and their first lag.
        result: Like `spectra`.
    """
    channels, _, frames = spectra.shape
    even = channels + channels % 2
    size, groups, history = even * taps, len(pooling), taps + delay
    padded = -(-frames // _LANES) * _LANES
    planes, predicted = np.zeros((2 * even, history + padded), f32), np.empty((2, padded), f32)
    series, weighted = np.zeros((2 * (size + even), padded), f32), np.zeros((2 * (size + even), padded), f32)
    systems, system = (
        np.zeros((groups, size + even, size), np.complex128),
        np.empty((size + even, size), np.complex128),
    )
    own_weights = np.empty(padded, f32)
    for row in range(first, stop):
        for channel in range(channels):
            real, imaginary, values = (
                planes[2 * channel, history:],
                planes[2 * channel + 1, history:],
                spectra[channel, row],
            )
            for t in range(frames):
                real[t], imaginary[t], result[channel, row, t] = values[t].real, values[t].imag, values[t]
        for group in range(groups):
            count = 0
            for run in range(len(runs)):
                if runs[run, 0] != group:
                    continue
                start, length = runs[run, 1], runs[run, 2] - runs[run, 1]
                for i in range(len(series) + 1):
                    lag = delay + i // len(planes) if i < 2 * size else 0
                    source = (
                        planes[i % len(planes), history + start - lag :]
                        if i < len(series)
                        else weights[row, start:]
                    )
                    target = series[i, count:] if i < len(series) else own_weights[count:]
                    for t in range(length):
                        target[t] = source[t]
                count += length
            rounded = -(-count // _LANES) * _LANES
            for t in range(count, rounded):
                own_weights[t] = 0
            for i in range(len(series)):
                source, target = series[i], weighted[i]
                for t in range(rounded):
                    target[t] = source[t] * own_weights[t]
            _correlate(series, weighted, rounded, systems[group])

        for group in range(groups):
            for i in range(size + even):
                for j in range(min(i + 1, size)):
                    total = 0j
                    for other in range(groups):
                        own, weight = systems[other, i, j], 1.0 if other == group else pooling[group]
                        total += complex(weight * own.real, weight * own.imag)
                    system[i, j] = total
            _solve(system)
            share = blend[group, row if blend.shape[1] > 1 else 0]
            for channel in range(channels):
                real, imaginary = predicted[0], predicted[1]
                for t in range(padded):
                    real[t] = imaginary[t] = 0
                for column in range(0, size, 2):
                    a, b = system[size + channel, column], system[size + channel, column + 1]
                    plane, start = 2 * (column % even), taps - column // even
                    ar, ai, br, bi = f32(a.real), f32(a.imag), f32(b.real), f32(b.imag)
                    lr, li, rr, ri = (
                        planes[plane, start:],
                        planes[plane + 1, start:],
                        planes[plane + 2, start:],
                        planes[plane + 3, start:],
                    )
                    for t in range(padded):
                        real[t] += ar * lr[t] - ai * li[t] + br * rr[t] - bi * ri[t]
                    for t in range(padded):
                        imaginary[t] += ar * li[t] + ai * lr[t] + br * ri[t] + bi * rr[t]
                values = result[channel, row]
                for t in range(frames):
                    values[t] -= complex(share[t] * real[t], share[t] * imaginary[t])
