"""Random spectra, and covariances to draw them from."""

import numpy as np


def gaussian(seed, *shape):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def covariances(seed, *shape):
    """`(*shape, 2, 2)` of unit trace, and far from singular."""
    roots = gaussian(seed, *shape, 2, 2).astype(complex)
    matrices = roots @ roots.conj().mT + 0.2 * np.eye(2)
    return matrices / np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
