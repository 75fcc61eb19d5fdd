"""Each stage against its equations, written with NumPy's own linear algebra."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

from binsep.refinement import dereverberation, kernels
from binsep.refinement.room import return_room
from binsep.refinement.smoothing import smooth_cepstra


def gaussian(seed, *shape):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_prediction_is_weighted_least_squares():
    spectra, weights = gaussian(0, 2, 3, 70), np.abs(gaussian(1, 3, 70))
    result = np.empty_like(spectra)
    dereverberation._subtract_prediction(0, 3, spectra, weights, 4, 2, result)
    for row in range(3):
        now = spectra[:, row]
        past = np.vstack([np.pad(now, ((0, 0), (lag, 0)))[:, :70] for lag in range(2, 6)])
        covariance = past * weights[row] @ past.conj().T
        covariance += dereverberation.RIDGE * np.diag(np.diag(covariance))
        filters = np.linalg.solve(covariance, past * weights[row] @ now.conj().T)
        assert result[:, row] == pytest.approx(now - filters.conj().T @ past, abs=1e-4)


def test_a_known_echo_is_removed():
    dry = gaussian(2, 2, 8, 600) * np.abs(gaussian(3, 600)) ** 2
    wet = dry.copy()
    for frame in range(3, 600):
        wet[..., frame] += 0.5 * wet[::-1, :, frame - 2] + 0.3j * wet[..., frame - 3]
    assert np.linalg.norm(dereverberation.dereverberate(wet) - dry) < 0.2 * np.linalg.norm(wet - dry)


@pytest.fixture
def model():
    """One bin with two talkers and a background, whose variances are their powers."""
    roots = gaussian(4, 3, 2, 2).astype(complex)
    matrices = roots @ roots.conj().mT
    matrices /= np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    powers = np.abs(gaussian(5, 3, 1, 50))
    spectra, activity = gaussian(6, 2, 1, 50), powers[:2] / powers[:2].sum(axis=0)
    precision = np.linalg.inv(np.einsum("ct,cij->tij", powers[:, 0], matrices))
    return (spectra, powers, packed(matrices)[None].copy(), activity, 0.0), matrices, precision


def packed(matrices):
    return np.array(
        [matrices[:, 0, 0].real, matrices[:, 1, 1].real, matrices[:, 0, 1].real, matrices[:, 0, 1].imag]
    )


def test_the_filter_is_wieners(model):
    arguments, matrices, precision = model
    spectra, powers = arguments[:2]
    images, passed = np.empty((2, 2, 1, 50), np.complex64), np.empty((2, 1, 50), np.float32)
    kernels.wiener_filter(0, 1, *arguments, images, passed)
    gains = powers[:2, 0, :, None, None] * matrices[:2, None] @ precision
    assert images[:, :, 0] == pytest.approx(np.einsum("ctij,jt->cit", gains, spectra[:, 0]), abs=1e-3)
    assert passed[:, 0] == pytest.approx(np.einsum("ctij,cji->ct", gains, matrices[:2]).real, abs=1e-3)


def test_covariances_take_the_majorisation_step(model):
    arguments, matrices, precision = model
    spectra, powers, spatial = arguments[:3]
    kernels.refine_step(0, 1, *arguments, powers.copy())
    whitened = np.einsum("tij,jt->ti", precision, spectra[:, 0])
    expected = []
    for index, (variance, old) in enumerate(zip(powers[:, 0], matrices, strict=True)):
        scatter = old @ np.einsum("t,ti,tj->ij", variance, whitened, whitened.conj()) @ old
        root = sqrtm(np.einsum("t,tij->ij", variance, precision))
        new = np.linalg.inv(root) @ sqrtm(root @ scatter @ root) @ np.linalg.inv(root)
        expected.append(new / np.trace(new) if index < 2 else new)
    assert spatial[0] == pytest.approx(packed(np.array(expected)), abs=1e-4)


def test_smoothing_damps_a_lone_flicker_but_not_an_onset():
    masks = np.full((1, 513, 20), 0.02, np.float32)
    masks[0, 100, 5] = masks[0, :, 12:] = 0.9
    smoothed = smooth_cepstra(masks, 8000)[0]
    assert smoothed[100, 5] < 0.2
    assert smoothed[:, 12].min() > 0.85
    assert smoothed[:, 11].max() < 0.05


def test_the_room_goes_to_whoever_spoke_last():
    images = np.zeros((2, 2, 4, 30), np.complex64)
    images[0, ..., :5], images[1, ..., 15:20] = gaussian(7, 2, 2, 4, 5)
    mixture = images.sum(axis=0) + 0.1 * gaussian(8, 2, 4, 30)
    full, _ = return_room(mixture, images, np.zeros((2, 4, 30), np.float32), noise=False)
    assert full.sum(axis=0) == pytest.approx(mixture, abs=1e-5)
    assert full[0, ..., :15] == pytest.approx(mixture[..., :15], abs=1e-3)
    assert full[1, ..., 20:] == pytest.approx(mixture[..., 20:], abs=0.03)
