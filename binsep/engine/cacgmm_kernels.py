"""The E and M steps of the cACGMM, in loops over frames that compile to vector instructions.

A unit is a point s on the unit sphere, and a covariance is four reals u with u₀² - |u₁₂₃|² = 1. The
complex angular central Gaussian density is then 1 / (u₀ - u₁₂₃·s)², which needs no exponential.
"""

import numpy as np

from binsep.engine.hermitian import LOADING
from binsep.support.compiled import helper, kernel

f32 = np.float32

ALMOST_ALL = f32(0.999)


@helper
def log2(value: f32) -> f32:
    """Return the logarithm of a positive value, to an error under 1e-3."""
    bits = f32(value).view(np.int32)
    whole = np.int32((bits - 0x3F3504F3) >> 23)
    x = np.int32(bits - (whole << 23)).view(f32) - f32(1)
    return f32(whole) + x * (f32(1.441761) + x * (f32(-0.724904) + x * (f32(0.517509) + x * f32(-0.329630))))


@kernel
def expectation_step(
    first: int,
    stop: int,
    edges: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    covariances: np.ndarray,
    priors: np.ndarray,
    sums: np.ndarray,
    shares: np.ndarray,
    log_likelihood: np.ndarray,
    losses: np.ndarray,
    posteriors: np.ndarray,
) -> None:
    """Run the E step on bands `first` to `stop`, and gather what the M step needs.

    Args:
        first, stop: The bands.
        edges: `(bands + 1,)` first bin of each band.
        points, weights: `(freqs, 3, frames)` units, and `(freqs, frames)` how much each counts.
        covariances: `(freqs, classes, 4)`.
        priors: `(bands, classes, frames)`, at any scale.
        sums: `(freqs, classes, 5)` receives each class's scatter, and then its occupancy.
        shares: `(bands, classes, frames)` receives the occupancy of each band.
        log_likelihood: `(bands,)` receives each band's, in bits.
        losses: Like `shares`, or empty. Receives the bits of likelihood lost without each class.
        posteriors: `(classes, freqs, frames or fewer)`, or empty. Receives the posteriors.
    """
    classes, frames = priors.shape[1:]
    nearness, terms = np.empty((classes, frames), f32), np.empty((classes, frames), f32)
    total = np.empty(frames, f32)
    for band in range(first, stop):
        bits = 0.0
        for row in range(edges[band], edges[band + 1]):
            x, y, z, weight = points[row, 0], points[row, 1], points[row, 2], weights[row]
            for t in range(frames):
                total[t] = 1e-25
            for k in range(classes):
                u0, u1, u2, u3 = (
                    f32(covariances[row, k, 0]),
                    f32(covariances[row, k, 1]),
                    f32(covariances[row, k, 2]),
                    f32(covariances[row, k, 3]),
                )
                near, term, prior = nearness[k], terms[k], priors[band, k]
                for t in range(frames):
                    near[t] = f32(1) / (u0 - u1 * x[t] - u2 * y[t] - u3 * z[t])
                for t in range(frames):
                    term[t] = prior[t] * near[t] * near[t]
                    total[t] += term[t]
            row_bits = f32(0)
            for t in range(frames):
                row_bits += weight[t] * log2(total[t])
                total[t] = f32(1) / total[t]
            bits += float(row_bits)
            for k in range(classes):
                near, term, share = nearness[k], terms[k], shares[band, k]
                s0 = s1 = s2 = s3 = count = f32(0)
                for t in range(frames):
                    occupancy = term[t] * total[t] * weight[t]
                    share[t] += occupancy
                    count += occupancy
                    scatter = occupancy * near[t]
                    s0, s1, s2, s3 = (
                        s0 + scatter,
                        s1 + scatter * x[t],
                        s2 + scatter * y[t],
                        s3 + scatter * z[t],
                    )
                out = sums[row, k]
                out[0], out[1], out[2], out[3], out[4] = s0, s1, s2, s3, count
                if len(losses):
                    loss = losses[band, k]
                    for t in range(frames):
                        loss[t] -= weight[t] * log2(f32(1) - ALMOST_ALL * term[t] * total[t])
                if len(posteriors):
                    posterior = posteriors[k, row]
                    for t in range(len(posterior)):
                        posterior[t] = term[t] * total[t]
        log_likelihood[band] = bits


@helper
def _normalised(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    a = a * (1 + LOADING) + 1e-20
    scale = 1 / np.sqrt(max(a * a - b * b - c * c - d * d, LOADING * a * a))
    return a * scale, b * scale, c * scale, d * scale


@kernel
def maximisation_step(
    sums: np.ndarray, steps: np.ndarray, reach: int, prior_strength: np.ndarray, covariances: np.ndarray
) -> None:
    """Run the M step on `(freqs, classes, 4)` covariances in place, drawing each bin towards its neighbours.

    Args:
        sums: As `expectation_step` wrote them.
        steps: `(classes,)` radians by which each class's delay turns the phase from one bin to the next.
        reach: Bins either side in each of the two box filters that pool the neighbours.
        prior_strength: `(classes,)` occupancy credited to the pooled neighbours.
        covariances: Those that the E step ran on.
    """
    freqs, classes, _ = covariances.shape
    pooled, running, turns = np.empty((freqs, 4)), np.zeros((freqs + 1, 4)), np.empty((freqs, 2))
    for k in range(classes):
        cosine, sine, step_cosine, step_sine = 1.0, 0.0, np.cos(steps[k]), np.sin(steps[k])
        for row in range(freqs):
            turns[row, 0], turns[row, 1] = cosine, sine
            pooled[row, 0], pooled[row, 1] = sums[row, k, 0], sums[row, k, 1]
            pooled[row, 2] = sums[row, k, 2] * cosine + sums[row, k, 3] * sine
            pooled[row, 3] = sums[row, k, 3] * cosine - sums[row, k, 2] * sine
            cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
        for _ in range(2):
            for row in range(freqs):
                for part in range(4):
                    running[row + 1, part] = running[row, part] + pooled[row, part]
            for row in range(freqs):
                low, high = max(row - reach, 0), min(row + reach + 1, freqs)
                for part in range(4):
                    pooled[row, part] = running[high, part] - running[low, part]
        for row in range(freqs):
            cosine, sine, own, old = turns[row, 0], turns[row, 1], sums[row, k], covariances[row, k]
            a, b, c, d = _normalised(max(pooled[row, 0], 0.0), pooled[row, 1], pooled[row, 2], pooled[row, 3])
            c, d = c * cosine - d * sine, c * sine + d * cosine
            pull = prior_strength[k] / max(old[0] * a - old[1] * b - old[2] * c - old[3] * d, 1.0)
            old[0], old[1], old[2], old[3] = _normalised(
                own[0] + pull * a, own[1] + pull * b, own[2] + pull * c, own[3] + pull * d
            )
