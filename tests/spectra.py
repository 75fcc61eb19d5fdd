"""Random spectra, and covariances to draw them from."""

import numpy as np


def gaussian(seed, *shape):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def covariances(seed, *shape, channels=2):
    """`(*shape, channels, channels)` of unit trace, and far from singular."""
    roots = gaussian(seed, *shape, channels, channels).astype(complex)
    matrices = roots @ roots.conj().mT + 0.2 * np.eye(channels)
    return matrices / np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
