"""Permutation alignment of bin-wise clusters, after Sawada, Araki and Makino's two-stage method.

A talker is active in the same frames in all bins, so clusters are matched by correlating their
posteriors over time: first with global centroids, then with neighbouring and harmonic bins.
"""

from itertools import permutations

import numpy as np

MAX_PASSES = 20
NEIGHBOURS = 3
MAX_EXHAUSTIVE_SOURCES = 5


def best_orders(similarity: np.ndarray) -> np.ndarray:
    """Return the `(bins, sources)` cluster of each source, for `(bins, sources, clusters)` scores."""
    sources = similarity.shape[1]
    if sources > MAX_EXHAUSTIVE_SOURCES:
        from scipy.optimize import linear_sum_assignment

        return np.array([linear_sum_assignment(scores, maximize=True)[1] for scores in similarity])
    candidates = np.array(list(permutations(range(sources))))
    return candidates[similarity[:, np.arange(sources), candidates].sum(axis=2).argmax(axis=1)]


def _related_bins(freqs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `(freqs, related)` each bin's neighbours and octaves, and which of them are in range."""
    bins = np.arange(freqs)[:, None]
    beside, near = np.arange(1, NEIGHBOURS + 1), np.arange(-1, 2)
    related = np.hstack([bins - beside, bins + beside, (bins + 1) // 2 + near, 2 * bins + near])
    exists = (related >= 0) & (related < freqs) & (related != bins)
    return related.clip(0, freqs - 1), exists


def align(posteriors: np.ndarray) -> np.ndarray:
    """Return the `(freqs, sources)` cluster of each source, for `(sources, freqs, frames)` posteriors."""
    activity = posteriors.transpose(1, 0, 2) - posteriors.mean(axis=2).T[:, :, None]
    activity /= np.linalg.norm(activity, axis=2, keepdims=True) + 1e-12
    freqs, sources, _ = activity.shape
    bins = np.arange(freqs)

    # The centroids start from the bin a quarter of the way up, and take in twice as many bins at each pass.
    # Means over all bins would average clusters that are still in arbitrary order.
    orders = np.tile(np.arange(sources), (freqs, 1))
    outwards = np.argsort(np.abs(bins - freqs // 4), kind="stable")
    for count in [*(2**power for power in range(freqs.bit_length())), *[freqs] * MAX_PASSES]:
        members = outwards[:count, None]
        centroids = activity[members, orders[members[:, 0]]].sum(axis=0)
        centroids /= np.linalg.norm(centroids, axis=1, keepdims=True) + 1e-12
        previous, orders = orders, best_orders(centroids @ activity.mT)
        if count == freqs and np.array_equal(previous, orders):
            break

    related, exists = _related_bins(freqs)
    correlations = np.stack([activity[column] @ activity.mT for column in related.T], axis=1)
    correlations *= exists[:, :, None, None]
    for _ in range(MAX_PASSES):
        previous = orders.copy()
        for phase in range(NEIGHBOURS + 1):  # neighbours updated at once could swap back and forth
            turn = slice(phase, None, NEIGHBOURS + 1)
            aligned = np.take_along_axis(correlations[turn], orders[related[turn]][..., None], axis=2)
            orders[turn] = best_orders(aligned.sum(axis=1))
        if np.array_equal(previous, orders):
            break
    return orders
