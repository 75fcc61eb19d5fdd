"""The spatial filter of 3 to 8 channels against its equations, written with NumPy's own linear algebra."""

import numpy as np
import pytest

from binsep.engine.multichannel import matrices
from binsep.enhancement.spatial_models import ManyChannels, Variances
from tests.spectra import covariances, gaussian

FREQS, FRAMES, PADDED = 3, 50, 64

# Two talkers and a background. Every bin has its band's shares, so the variances are the powers.
V = np.abs(gaussian(5, 3, 1, FRAMES) * gaussian(7, FREQS, FRAMES)).astype(float)


def variances():
    shares, padding = V[:2, :1] / V[:2, :1].sum(axis=0), ((0, 0), (0, 0), (0, PADDED - FRAMES))
    return Variances(*(np.pad(values, padding, "edge").astype(np.float32) for values in (V, shares)))


@pytest.fixture(params=[3, 4, 7, 8])
def case(request):
    channels = request.param
    x, r = gaussian(6, channels, FREQS, FRAMES), covariances(4, FREQS, 3, channels=channels)
    precision = np.linalg.inv(np.einsum("cft,fcij->ftij", V, r))
    return x, r, precision, ManyChannels(x, matrices.packed(r).astype(np.float32), 0.0)


def test_the_images_are_the_wiener_estimates(case):
    x, r, precision, model = case
    images = np.empty((2, *x.shape), np.complex64)
    model.filter(variances(), 0.0, images)
    assert images == pytest.approx(np.einsum("cft,fcij,ftjk,kft->cift", V, r, precision, x)[:2], abs=0.01)


def test_a_step_follows_the_gradient_of_the_likelihood(case):
    x, r, precision, model = case
    filtered = np.einsum("ftij,jft->fti", precision, x)
    found = np.einsum("cft,fti,ftj->fcij", V, filtered, filtered.conj())
    expected = np.einsum("cft,ftij->fcij", V, precision)
    step = np.eye(len(x)) + np.linalg.solve(found + expected, found - expected)
    after = step @ r @ step.conj().mT
    levels = np.trace(after[:, :2], axis1=-2, axis2=-1).real
    after[:, :2] /= levels[..., None, None]
    above = np.einsum("fti,fcij,ftj->cft", filtered.conj(), r, filtered).real
    powers = (V * np.sqrt(above / np.einsum("ftij,fcji->cft", precision, r).real))[:2] * levels.T[..., None]

    new = variances()
    model.update(variances(), new, 1.0)
    assert matrices.unpacked(model.spatial) == pytest.approx(after, abs=0.01)
    assert new.powers[:2, :, :FRAMES] == pytest.approx(powers, rel=0.01)
