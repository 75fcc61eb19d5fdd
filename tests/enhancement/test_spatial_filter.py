"""The spatial filter against its equations, written with NumPy's own linear algebra."""

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.ndimage import convolve

from binsep.engine import hermitian
from binsep.enhancement.kernels import refine_step, wiener_filter
from tests.spectra import covariances, gaussian

FREQS, FRAMES, PADDED = 3, 50, 64


def packed(matrices):
    """`(freqs, classes, 2, 2)` as the kernels' `(freqs, 4, classes)`."""
    return np.ascontiguousarray(hermitian.packed(matrices).mT)


def padded(values):
    return np.pad(values, ((0, 0), (0, 0), (0, PADDED - FRAMES)), "edge").astype(np.float32)


# Two talkers and a background. Every bin has its band's shares, so the variances are the powers.
X, R = gaussian(6, 2, FREQS, FRAMES), covariances(4, FREQS, 3)
V = np.abs(gaussian(5, 3, 1, FRAMES) * gaussian(7, FREQS, FRAMES)).astype(float)
SHARES = V[:2, :1] / V[:2, :1].sum(axis=0)


def precision(variances):
    return np.linalg.inv(np.einsum("cft,fcij->ftij", variances, R))


def gains(variances):
    """The `(classes, freqs, frames, 2, 2)` Wiener gains, v R (Σ v R)⁻¹."""
    return np.einsum("cft,fcij,ftjk->cftik", variances, R, precision(variances))


def images_under(variances):
    return np.einsum("cftij,jft->cift", gains(variances), X)


def filtered(shares=SHARES, smoothing=0.0, masking=0.0):
    images = np.empty((len(shares), *X.shape), np.complex64)
    wiener_filter(0, FREQS, X, padded(V), packed(R), padded(shares), smoothing, masking, images)
    return images


def stepped(majorisation):
    """The covariances, the talkers' powers and their activity after one step."""
    spatial, powers, activity = packed(R), padded(V), padded(SHARES)
    refine_step(0, 1, X, padded(V), spatial, padded(SHARES), 0.0, majorisation, powers, activity)
    return spatial, powers[:2, :, :FRAMES], activity[..., :FRAMES]


def majorised():
    """The new covariances of Sawada, Kameoka, Araki and Ueda (2013): each solves R A R = B."""
    inverse = precision(V)
    whitened = np.einsum("ftij,jft->fti", inverse, X)
    a = np.einsum("cft,ftij->fcij", V, inverse)
    b = R @ np.einsum("cft,fti,ftj->fcij", V, whitened, whitened.conj()) @ R
    new = np.empty_like(R)
    for index in np.ndindex(FREQS, 3):
        root = sqrtm(a[index])
        new[index] = np.linalg.inv(root) @ sqrtm(root @ b[index] @ root) @ np.linalg.inv(root)
    return new, np.trace(new, axis1=2, axis2=3).real


def test_the_filter_is_wieners():
    assert filtered() == pytest.approx(images_under(V)[:2], abs=1e-3)


@pytest.mark.parametrize("masking", [0.3, 1.0])
def test_masking_scales_an_image_by_the_share_of_its_power_that_passed(masking):
    passed = np.einsum("cftij,fcji->cft", gains(V), R).real[:2, None]
    expected = images_under(V)[:2] * (1 - masking + masking * passed)
    assert filtered(masking=masking) == pytest.approx(expected, abs=1e-3)


def test_a_talkers_power_is_smoothed_and_the_backgrounds_is_not():
    variances = V.copy()
    variances[0] = convolve(V[0], np.outer([0.2, 0.6, 0.2], [0.2, 0.6, 0.2]), mode="nearest")
    alone = np.ones((1, 1, FRAMES))
    assert filtered(alone, smoothing=0.2) == pytest.approx(images_under(variances)[:1], abs=1e-3)


def test_covariances_take_the_majorisation_step():
    new, traces = majorised()
    new[:, :2] /= traces[:, :2, None, None]  # a talker's level is kept in its powers
    assert stepped(majorisation=0.5)[0] == pytest.approx(packed(new), abs=1e-4)


def test_with_no_majorisation_powers_take_the_em_step():
    """Duong, Vincent and Gribonval (2010): v = tr(R⁻¹ Ĉ) / 2, for the image's posterior second moment."""
    images, prior = images_under(V), np.einsum("cft,fcij->cftij", V, R)
    moments = np.einsum("cift,cjft->cftij", images, images.conj()) + (np.eye(2) - gains(V)) @ prior
    expected = np.einsum("fcij,cftji->cft", np.linalg.inv(R), moments).real / 2
    assert stepped(majorisation=0.0)[1] == pytest.approx(
        (expected * majorised()[1].T[..., None])[:2], rel=2e-3
    )


def test_powers_take_the_majorisation_step():
    whitened = np.einsum("ftij,jft->fti", precision(V), X)
    found = np.einsum("fti,fcij,ftj->cft", whitened.conj(), R, whitened).real
    expected = V * np.sqrt(found / np.einsum("ftij,fcji->cft", precision(V), R).real)
    assert stepped(majorisation=1.0)[1] == pytest.approx(
        (expected * majorised()[1].T[..., None])[:2], rel=2e-3
    )


def test_activity_is_the_mean_share_of_the_powers():
    _, powers, activity = stepped(0.5)
    assert activity[:, 0] == pytest.approx((powers / powers.sum(axis=0)).mean(axis=1), abs=1e-5)
