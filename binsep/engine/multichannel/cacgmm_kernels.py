"""The E and M steps of the cACGMM in M channels. See `binsep.engine.cacgmm_kernels` for the arguments."""

import numpy as np

from binsep.engine.cacgmm_kernels import ALMOST_ALL, log2
from binsep.engine.lanes import WIDTH
from binsep.engine.multichannel.planes import accumulate, combine, outer_products, read_row
from binsep.support.compiled import kernel

f32 = np.float32


@kernel
def expectation_step(
    first: int,
    stop: int,
    edges: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    precisions: np.ndarray,
    priors: np.ndarray,
    sums: np.ndarray,
    shares: np.ndarray,
    log_likelihood: np.ndarray,
    losses: np.ndarray,
    posteriors: np.ndarray,
) -> None:
    """Run the E step on `(M, freqs, frames)` unit vectors, with the classes' `precisions_of`."""
    size, (classes, frames) = len(points), priors.shape[1:]
    length = -(-frames // WIDTH) * WIDTH
    vectors, products = np.zeros((2 * size, length), f32), np.empty((size * size, length), f32)
    forms, scatter = np.empty((classes, length), f32), np.zeros((classes, length), f32)
    terms, total, least = np.empty((classes, frames), f32), np.empty(frames, f32), np.empty(frames, f32)
    for band in range(first, stop):
        bits = 0.0
        for row in range(edges[band], edges[band + 1]):
            weight = weights[row]
            read_row(points, row, vectors)
            outer_products(vectors, products)
            combine(precisions[row], products, forms)
            for t in range(frames):
                total[t], least[t] = 1e-25, 1e30
            for k in range(classes):
                form = forms[k]
                for t in range(frames):
                    form[t] = max(form[t], f32(1e-6))
                    least[t] = min(least[t], form[t])
            for k in range(classes):
                form, term, prior = forms[k], terms[k], priors[band, k]
                for t in range(frames):
                    form[t] = f32(1) / form[t]
                for t in range(frames):  # relative to the best class, or the power would overflow
                    ratio = max(least[t] * form[t], f32(1e-3))
                    square = ratio * ratio
                    power = (ratio if size & 1 else f32(1)) * (square if size & 2 else f32(1))
                    square *= square
                    power *= (square if size & 4 else f32(1)) * (square * square if size & 8 else f32(1))
                    term[t] = prior[t] * power
                    total[t] += term[t]
            row_bits = f32(0)
            for t in range(frames):
                row_bits += weight[t] * (log2(total[t]) - f32(size) * log2(least[t]))
                total[t] = f32(1) / total[t]
            bits += float(row_bits)
            for k in range(classes):
                form, term, share, own, count = forms[k], terms[k], shares[band, k], scatter[k], f32(0)
                for t in range(frames):
                    term[t] = max(term[t] * total[t], f32(1e-12))  # never denormal, which is slow
                    occupancy = term[t] * weight[t]
                    share[t] += occupancy
                    count += occupancy
                    own[t] = occupancy * form[t]
                sums[row, k, size * size] = count
                if len(losses):
                    loss = losses[band, k]
                    for t in range(frames):
                        loss[t] -= weight[t] * log2(f32(1) - ALMOST_ALL * term[t])
                if len(posteriors):
                    posterior = posteriors[k, row]
                    for t in range(len(posterior)):
                        posterior[t] = term[t]
            accumulate(scatter, products, sums[row])
        log_likelihood[band] = bits


@kernel
def pool(values: np.ndarray, reach: int) -> None:
    """Sum `(freqs, entries)` over `reach` bins either side, twice, in place."""
    freqs, entries = values.shape
    running = np.zeros((freqs + 1, entries))
    for _ in range(2):
        for row in range(freqs):
            before, after, own = running[row], running[row + 1], values[row]
            for p in range(entries):
                after[p] = before[p] + own[p]
        for row in range(freqs):
            low, high, own = running[max(row - reach, 0)], running[min(row + reach + 1, freqs)], values[row]
            for p in range(entries):
                own[p] = high[p] - low[p]
