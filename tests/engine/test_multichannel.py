"""The cACGMM's kernels for 3 to 8 channels, against its plain NumPy version and a known model."""

import numpy as np
import pytest

from binsep.engine import cacgmm_numpy
from binsep.engine.cacgmm import BANDS, GARBAGE_PRIOR_STRENGTH, Trainer, Units, expect, maximise
from binsep.engine.multichannel import matrices
from tests.spectra import covariances, gaussian

SPACING, FREQS, FRAMES = 125.0, 8 * BANDS, 37
FREQUENCIES = SPACING * np.arange(FREQS)


def packed(values):
    return matrices.as_covariances(matrices.packed(values), 0)


def steering(delays):
    return np.exp(-2j * np.pi * FREQUENCIES[:, None, None] * delays)


@pytest.fixture(params=range(3, 9))
def channels(request):
    return request.param


def test_precisions_are_inverses_at_a_determinant_of_one(channels):
    given = covariances(channels, 11, channels=channels)
    found = matrices.precisions_of(packed(given)) / (2 - matrices.identity(channels))
    assert matrices.unpacked(found) == pytest.approx(
        np.linalg.inv(cacgmm_numpy.unimodular(given)), abs=0.05, rel=0.02
    )


def test_a_singular_covariance_has_a_finite_precision(channels):
    vectors = gaussian(0, 5, channels, 1)
    assert np.isfinite(matrices.precisions_of(packed(vectors @ vectors.conj().mT))).all()


def test_both_steps_agree_with_numpy(channels):
    rng = np.random.default_rng(channels)
    spectra, model = gaussian(1, channels, FREQS, FRAMES), covariances(2, FREQS, 3, channels=channels)
    model += np.eye(channels) / channels  # far from singular, so that the kernels' loading does not show
    weights, delays = rng.random((FREQS, FRAMES), np.float32), rng.uniform(-4e-4, 4e-4, (2, channels))
    units = Units.observe(spectra, FREQUENCIES, weights)
    priors = rng.uniform(0.1, 5, (BANDS, 3, units.weights.shape[1]))
    in_bins = np.repeat(priors[..., :FRAMES], FREQS // BANDS, axis=0).swapaxes(0, 1)
    fit = expect(units, packed(model), priors, posteriors=True)
    posteriors, scatter, log_likelihood = cacgmm_numpy.expect(spectra, weights, model, in_bins)
    assert fit.posteriors == pytest.approx(posteriors, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=2e-3 * weights.size)

    strengths, phasors = np.array([9, 9, GARBAGE_PRIOR_STRENGTH]), steering(np.pad(delays, ((0, 1), (0, 0))))
    expected = cacgmm_numpy.maximise(scatter, model, phasors, 2, strengths)
    found = maximise(fit, SPACING, delays, prior_strength=9, bandwidth=500)
    assert found == pytest.approx(packed(expected), abs=1e-3)


def test_a_known_model_is_recovered(channels):
    rng, frames = np.random.default_rng(channels), 160
    delays, owners = rng.uniform(-5e-4, 5e-4, (2, channels)), rng.integers(2, size=(FREQS, frames))
    vectors = np.take_along_axis(steering(delays), owners[..., None], axis=1).transpose(2, 0, 1)
    spectra = (vectors * gaussian(1, FREQS, frames) + 0.1 * gaussian(2, channels, FREQS, frames)).astype("c8")
    rough = steering(np.vstack([delays + rng.normal(0, 2e-5, delays.shape), np.zeros(channels)]))
    start = np.eye(channels) + np.einsum("k,fki,fkj->fkij", [1, 1, 0], rough, rough.conj())
    training = Trainer(10.0, 500.0).fit(
        Units.observe(spectra, FREQUENCIES, np.ones((FREQS, frames), np.float32)),
        packed(start),
        np.ones(1),
        iterations=5,
        next_priors=lambda shares: shares.sum(axis=0) + 1,
        held={-1: packed(start)[:, -1]},
        max_delay=1.5e-3,
        posteriors=True,
    )
    assert np.mean(training.expectation.posteriors[:, 4:].argmax(axis=0) == owners[4:]) > 0.9
    assert np.diff(training.delays) == pytest.approx(np.diff(delays), abs=2e-5)
