"""The 2 x 2 algebra of the spatial filter, a frequency row at a time.

Matrices are packed as in `binsep.engine.hermitian`. Loops over frames are in float32, and each touches few
rows, so that it compiles to vector instructions. A bin's own matrices are in float64.
"""

import numpy as np

from binsep.engine.hermitian import IDENTITY, Hermitian, geometric_mean, inverse, loaded, sandwich, times
from binsep.support.compiled import helper, kernel, subroutine

f32 = np.float32

BAND = 32  # bins whose talkers are taken to rise and fall together: 500 Hz
LOADING = 4e-6  # added to a covariance's diagonal, relative to its trace: two dry talkers are near singular
POWER_FLOOR = 1e-9


@helper
def _at(matrices: np.ndarray, index: int) -> Hermitian:
    return matrices[0, index], matrices[1, index], matrices[2, index], matrices[3, index]


@subroutine
def row_variances(
    row: int, powers: np.ndarray, activity: np.ndarray, smoothing: float, out: np.ndarray, scratch: np.ndarray
) -> None:
    """Write `(classes, frames)` variances: the sources' powers, smoothed and drawn to the band's shares."""
    classes, freqs, frames = powers.shape
    sources, bands, _ = activity.shape
    place = min(max((row + 0.5) / BAND - 0.5, 0.0), bands - 1.0)
    band, next_band, blend = int(place), min(int(place) + 1, bands - 1), f32(place - int(place))
    mixed, total, side, middle = scratch[0], scratch[1], f32(smoothing), f32(1 - 2 * smoothing)
    for t in range(frames):
        total[t] = 0
    for i in range(sources):
        below, own, above, variance = (
            powers[i, max(row - 1, 0)],
            powers[i, row],
            powers[i, min(row + 1, freqs - 1)],
            out[i],
        )
        for t in range(frames):
            mixed[t + 1] = middle * own[t] + side * (below[t] + above[t])
        mixed[0], mixed[frames + 1] = mixed[1], mixed[frames]
        for t in range(frames):
            variance[t] = middle * mixed[t + 1] + side * (mixed[t] + mixed[t + 2])
            total[t] += variance[t]
    for i in range(sources):
        lower, upper, variance = activity[i, band], activity[i, next_band], out[i]
        for t in range(frames):
            share = lower[t] + blend * (upper[t] - lower[t])
            # Move an eighth of the way, in dB, to the source's share of the band. This couples the bins.
            variance[t] *= np.sqrt(np.sqrt(np.sqrt(share * total[t] / variance[t])))
    for i in range(sources, classes):
        own, variance = powers[i, row], out[i]
        for t in range(frames):
            variance[t] = own[t]


@subroutine
def _row_precisions(
    variances: np.ndarray,
    spatial: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    precisions: np.ndarray,
    filtered: np.ndarray,
) -> None:
    """Write each frame's P, the inverse of Σ v R over the classes, and P x. Both are 0 in padding."""
    frames, padded = len(left), variances.shape[1]
    for part in range(4):
        entries = precisions[part]
        for t in range(padded):
            entries[t] = 0
        for i in range(len(variances)):
            entry, variance = f32(spatial[part, i]), variances[i]
            for t in range(padded):
                entries[t] += variance[t] * entry
    a, d, x, y = precisions[0], precisions[1], precisions[2], precisions[3]
    for t in range(padded):
        mean = f32(1 + 2 * LOADING) * a[t] + f32(1e-12)
        scale = f32(t < frames) / (mean * mean - d[t] * d[t] - x[t] * x[t] - y[t] * y[t])
        a[t], d[t], x[t], y[t] = mean * scale, -d[t] * scale, -x[t] * scale, -y[t] * scale
    lr, li, rr, ri = filtered[0], filtered[1], filtered[2], filtered[3]
    for t in range(frames):
        lr[t], li[t] = left[t].real, left[t].imag
    for t in range(frames):
        rr[t], ri[t] = right[t].real, right[t].imag
    for t in range(padded):
        filtered[0, t], filtered[1, t], filtered[2, t], filtered[3, t] = times(
            (precisions[0, t], precisions[1, t], precisions[2, t], precisions[3, t]),
            (filtered[0, t], filtered[1, t], filtered[2, t], filtered[3, t]),
        )


@kernel
def refine_step(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    majorisation: float,
    new_powers: np.ndarray,
    new_activity: np.ndarray,
) -> None:
    """Update the model in bands `first` to `stop`.

    Args:
        first, stop: The bands, of `BAND` bins. The last one also takes the bins that are left over.
        spectra: `(2, freqs, frames)`.
        powers: `(classes, freqs, padded frames)`: the sources, and then classes whose powers are fixed.
        spatial: `(freqs, 4, classes)` covariances, which are updated in place.
        activity: `(sources, bands, padded frames)` each source's mean share of the sources' power.
        smoothing: Share of each neighbouring unit in a source's power.
        majorisation: The powers' update blends the majorisation step, by this share, with EM's slower one.
        new_powers, new_activity: Receive the sources' own.
    """
    (classes, freqs, frames), (sources, bands, _) = powers.shape, activity.shape
    variances, scratch = np.empty((classes, frames), f32), np.empty((2, frames + 2), f32)
    precisions, scatters, total = (
        np.empty((4, frames), f32),
        np.zeros((4, frames), f32),
        np.empty(frames, f32),
    )
    a, d, x, y, g0, g1, g2, g3 = (
        precisions[0],
        precisions[1],
        precisions[2],
        precisions[3],
        scatters[0],
        scatters[1],
        scatters[2],
        scatters[3],
    )
    for band in range(first, stop):
        low, high = band * BAND, freqs if band == bands - 1 else (band + 1) * BAND
        for row in range(low, high):
            row_variances(row, powers, activity, smoothing, variances, scratch)
            _row_precisions(variances, spatial[row], spectra[0, row], spectra[1, row], precisions, scatters)
            for t in range(frames):
                p, q, r, s = g0[t], g1[t], g2[t], g3[t]
                left, right = f32(0.5) * (p * p + q * q), f32(0.5) * (r * r + s * s)
                g0[t], g1[t], g2[t], g3[t] = left + right, left - right, p * r + q * s, q * r - p * s
            for t in range(frames):
                total[t] = 0
            for i in range(classes):
                old, variance = _at(spatial[row], i), variances[i]
                s0 = s1 = s2 = s3 = p0 = p1 = p2 = p3 = f32(0)
                for t in range(frames):
                    v = variance[t]
                    s0, s1, s2, s3 = s0 + v * g0[t], s1 + v * g1[t], s2 + v * g2[t], s3 + v * g3[t]
                    p0, p1, p2, p3 = p0 + v * a[t], p1 + v * d[t], p2 + v * x[t], p3 + v * y[t]
                # The majorisation update of R, which converges much faster than EM's.
                scatter = loaded((np.float64(s0), np.float64(s1), np.float64(s2), np.float64(s3)), 1e-6)
                precision = loaded((np.float64(p0), np.float64(p1), np.float64(p2), np.float64(p3)), 1e-6)
                new = loaded(geometric_mean(inverse(precision), loaded(sandwich(old, scatter), 1e-12)), 1e-9)
                level = 2 * new[0] if i < sources else 1.0  # a source's level is kept in its powers
                for part in range(4):
                    spatial[row, part, i] = new[part] / level
                if i < sources:
                    r0, r1, r2, r3 = f32(old[0]), f32(old[1]), f32(old[2]), f32(old[3])
                    out, gain, step = new_powers[i, row], f32(level), f32(majorisation)
                    for t in range(frames):
                        found = max(r0 * g0[t] + r1 * g1[t] + r2 * g2[t] + r3 * g3[t], f32(0))
                        expected = max(r0 * a[t] + r1 * d[t] + r2 * x[t] + r3 * y[t], f32(1e-20))
                        growth = f32(1) + variance[t] * (found - expected)
                        growth += step * (np.sqrt(found / expected) - growth)
                        out[t] = max(gain * variance[t] * growth, f32(POWER_FLOOR))
                    for t in range(frames):
                        total[t] += out[t]
            for t in range(frames):
                total[t] = f32(1 / (high - low)) / total[t]
            for i in range(sources):
                out, shares, kept = new_powers[i, row], new_activity[i, band], f32(row > low)
                for t in range(frames):
                    shares[t] = kept * shares[t] + out[t] * total[t]


@kernel
def wiener_filter(
    first: int,
    stop: int,
    spectra: np.ndarray,
    powers: np.ndarray,
    spatial: np.ndarray,
    activity: np.ndarray,
    smoothing: float,
    masking: float,
    images: np.ndarray,
) -> None:
    """Write the `(sources or fewer, 2, freqs, frames)` expected images, for the arguments of `refine_step`.

    `masking`, from 0 to 1, is the strength of a post-filter: the share of the source's power that the Wiener
    filter passes.
    """
    classes, _, padded = powers.shape
    variances, scratch = np.empty((classes, padded), f32), np.empty((2, padded + 2), f32)
    precisions, filtered, gains = (
        np.empty((4, padded), f32),
        np.zeros((4, padded), f32),
        np.empty(padded, f32),
    )
    a, d, x, y, lr, li, rr, ri = (
        precisions[0],
        precisions[1],
        precisions[2],
        precisions[3],
        filtered[0],
        filtered[1],
        filtered[2],
        filtered[3],
    )
    for row in range(first, stop):
        row_variances(row, powers, activity, smoothing, variances, scratch)
        _row_precisions(variances, spatial[row], spectra[0, row], spectra[1, row], precisions, filtered)
        for i in range(len(images)):
            own, variance, left, right = (
                _at(spatial[row], i),
                variances[i],
                images[i, 0, row],
                images[i, 1, row],
            )
            squared, single = (
                sandwich(own, IDENTITY),
                (f32(own[0]), f32(own[1]), f32(own[2]), f32(own[3])),
            )
            q0, q1, q2, q3 = (
                f32(2 * squared[0]),
                f32(2 * squared[1]),
                f32(2 * squared[2]),
                f32(2 * squared[3]),
            )
            for t in range(padded):
                passed = min(
                    max(variance[t] * (q0 * a[t] + q1 * d[t] + q2 * x[t] + q3 * y[t]), f32(0)), f32(1)
                )
                gains[t] = variance[t] * (f32(1) + f32(masking) * (passed - f32(1)))
            for t in range(len(left)):
                image = times(
                    single, (lr[t] * gains[t], li[t] * gains[t], rr[t] * gains[t], ri[t] * gains[t])
                )
                left[t], right[t] = complex(image[0], image[1]), complex(image[2], image[3])
