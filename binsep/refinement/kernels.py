"""The 2 x 2 algebra of the spatial filter, a frequency row at a time.

A Hermitian matrix [[a, b], [b*, d]] is the four reals (a, d, Re b, Im b). Arithmetic is in float64: with
two talkers and no room, the covariances are close to singular.
"""

import numpy as np

from binsep.support.compiled import helper, kernel

Hermitian = tuple[float, float, float, float]

BAND = 32  # bins whose talkers are taken to rise and fall together: 500 Hz
LOADING = 1e-6  # added to a covariance's diagonal, relative to its trace
POWER_FLOOR = 1e-9


@helper
def _determinant(m: Hermitian) -> float:
    return m[0] * m[1] - m[2] * m[2] - m[3] * m[3]


@helper
def _loaded(m: Hermitian, share: float) -> Hermitian:
    extra = share * (m[0] + m[1]) + 1e-15
    return m[0] + extra, m[1] + extra, m[2], m[3]


@helper
def _inverse(m: Hermitian) -> Hermitian:
    scale = 1 / _determinant(m)
    return m[1] * scale, m[0] * scale, -m[2] * scale, -m[3] * scale


@helper
def _trace_of_product(m: Hermitian, n: Hermitian) -> float:
    return m[0] * n[0] + m[1] * n[1] + 2 * (m[2] * n[2] + m[3] * n[3])


@helper
def _sandwich(m: Hermitian, n: Hermitian) -> Hermitian:
    """Return M N M, which for 2 x 2 matrices is tr(MN) M - det(M) adj(N)."""
    trace, det = _trace_of_product(m, n), _determinant(m)
    return (
        trace * m[0] - det * n[1],
        trace * m[1] - det * n[0],
        trace * m[2] + det * n[2],
        trace * m[3] + det * n[3],
    )


@helper
def _geometric_mean(m: Hermitian, n: Hermitian) -> Hermitian:
    """Return the X with X M⁻¹ X = N."""
    p, q = np.sqrt(_determinant(m)), np.sqrt(_determinant(n))
    mean = (m[0] / p + n[0] / q, m[1] / p + n[1] / q, m[2] / p + n[2] / q, m[3] / p + n[3] / q)
    scale = np.sqrt(p * q / _determinant(mean))
    return mean[0] * scale, mean[1] * scale, mean[2] * scale, mean[3] * scale


@helper
def _times(m: Hermitian, left: complex, right: complex) -> tuple[complex, complex]:
    return (
        complex(m[0] * left.real + m[2] * right.real - m[3] * right.imag,
                m[0] * left.imag + m[2] * right.imag + m[3] * right.real),
        complex(m[1] * right.real + m[2] * left.real + m[3] * left.imag,
                m[1] * right.imag + m[2] * left.imag - m[3] * left.real),
    )  # fmt: skip


@helper
def _at(matrices: np.ndarray, index: int) -> Hermitian:
    return matrices[0, index], matrices[1, index], matrices[2, index], matrices[3, index]


@helper
def _put(matrices: np.ndarray, index: int, m: Hermitian) -> None:
    matrices[0, index], matrices[1, index], matrices[2, index], matrices[3, index] = m


@kernel
def _row_variances(
    row: int, powers: np.ndarray, activity: np.ndarray, smoothing: float, out: np.ndarray
) -> None:
    """Write `(classes, frames)` variances: the talkers' powers, smoothed and drawn to the band's shares."""
    classes, freqs, frames = powers.shape
    talkers, bands, _ = activity.shape
    below, above = max(row - 1, 0), min(row + 1, freqs - 1)
    place = min(max((row + 0.5) / BAND - 0.5, 0.0), bands - 1.0)
    band, next_band, blend = int(place), min(int(place) + 1, bands - 1), np.float32(place - int(place))
    mixed, total = np.empty(frames + 2, np.float32), np.zeros(frames, np.float32)
    side, middle = np.float32(smoothing), np.float32(1 - 2 * smoothing)
    for i in range(talkers):
        for t in range(frames):
            mixed[t + 1] = middle * powers[i, row, t] + side * (powers[i, below, t] + powers[i, above, t])
        mixed[0], mixed[frames + 1] = mixed[1], mixed[frames]
        for t in range(frames):
            out[i, t] = middle * mixed[t + 1] + side * (mixed[t] + mixed[t + 2])
            total[t] += out[i, t]
    for i in range(talkers):
        for t in range(frames):
            share = activity[i, band, t] + blend * (activity[i, next_band, t] - activity[i, band, t])
            # An eighth of the way, on a log scale: enough to tie neighbouring bins to the same talker.
            out[i, t] *= np.sqrt(np.sqrt(np.sqrt(share * total[t] / out[i, t])))
    for i in range(talkers, classes):
        for t in range(frames):
            out[i, t] = powers[i, row, t]


@kernel
def _row_precisions(variances: np.ndarray, spatial: np.ndarray, out: np.ndarray) -> None:
    """Write the inverse of each frame's covariance, Σ v R over the classes."""
    out[:] = 0
    for i in range(len(variances)):
        for part in range(4):
            entry = spatial[part, i]
            for t in range(out.shape[1]):
                out[part, t] += variances[i, t] * entry
    for t in range(out.shape[1]):
        _put(out, t, _inverse(_loaded(_at(out, t), LOADING)))


@kernel
def band_activity(first: int, stop: int, powers: np.ndarray, activity: np.ndarray) -> None:
    """Write each talker's mean share of the talkers' power in each band and frame."""
    talkers, _, frames = activity.shape
    total = np.empty(frames, np.float32)
    for band in range(first, stop):
        low, high = band * BAND, min((band + 1) * BAND, powers.shape[1])
        activity[:, band] = 0
        for row in range(low, high):
            total[:] = 0
            for i in range(talkers):
                for t in range(frames):
                    total[t] += powers[i, row, t] * np.float32(high - low)
            for i in range(talkers):
                for t in range(frames):
                    activity[i, band, t] += powers[i, row, t] / total[t]


@kernel
def refine_step(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    new_powers: np.ndarray,
) -> None:
    """Update `spatial` `(freqs, 4, classes)` in place, and write the talkers' expected powers."""
    classes, _, frames = powers.shape
    variances = np.empty((classes, frames), np.float32)
    precisions, scatters = np.empty((4, frames)), np.empty((4, frames))
    for row in range(first, stop):
        _row_variances(row, powers, activity, smoothing, variances)
        _row_precisions(variances, spatial[row], precisions)
        for t in range(frames):
            left, right = _times(_at(precisions, t), spectra[0, row, t], spectra[1, row, t])
            cross = left * right.conjugate()
            _put(
                scatters,
                t,
                (left.real**2 + left.imag**2, right.real**2 + right.imag**2, cross.real, cross.imag),
            )
        for i in range(classes):
            old = _at(spatial[row], i)
            s0 = s1 = s2 = s3 = p0 = p1 = p2 = p3 = 0.0
            for t in range(frames):
                v = variances[i, t]
                s0, s1 = s0 + v * scatters[0, t], s1 + v * scatters[1, t]
                s2, s3 = s2 + v * scatters[2, t], s3 + v * scatters[3, t]
                p0, p1 = p0 + v * precisions[0, t], p1 + v * precisions[1, t]
                p2, p3 = p2 + v * precisions[2, t], p3 + v * precisions[3, t]
            # The majorisation update of R, which converges much faster than EM's.
            target = _loaded(_sandwich(old, (s0, s1, s2, s3)), LOADING**2)
            new = _geometric_mean(_inverse(_loaded((p0, p1, p2, p3), LOADING**2)), target)
            new = _loaded(new, LOADING**1.5)
            if i < len(activity):  # a talker's level is kept in its powers, so that bins compare
                level = new[0] + new[1]
                new = (new[0] / level, new[1] / level, new[2] / level, new[3] / level)
                for t in range(frames):
                    v = np.float64(variances[i, t])
                    surplus = _trace_of_product(old, _at(scatters, t)) - _trace_of_product(
                        old, _at(precisions, t)
                    )
                    new_powers[i, row, t] = max(level * v * (1 + v * surplus / 2), POWER_FLOOR)
            _put(spatial[row], i, new)


@kernel
def wiener_filter(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    images: np.ndarray,
    masks: np.ndarray,
) -> None:
    """Write each talker's `(2, freqs, frames)` expected image, and the share of its power that passes."""
    classes, _, frames = powers.shape
    variances, precisions = np.empty((classes, frames), np.float32), np.empty((4, frames))
    for row in range(first, stop):
        _row_variances(row, powers, activity, smoothing, variances)
        _row_precisions(variances, spatial[row], precisions)
        for i in range(len(images)):
            own = _at(spatial[row], i)
            squared = _sandwich(own, (1.0, 1.0, 0.0, 0.0))
            for t in range(frames):
                v, precision = variances[i, t], _at(precisions, t)
                left, right = _times(precision, spectra[0, row, t], spectra[1, row, t])
                left, right = _times(own, left, right)
                images[i, 0, row, t], images[i, 1, row, t] = v * left, v * right
                masks[i, row, t] = min(max(v * _trace_of_product(squared, precision), 0.0), 1.0)
