"""The cACGMM's kernels against its plain NumPy version, and both against a known model."""

import numpy as np
import pytest

from binsep.engine import cacgmm_numpy
from binsep.engine.cacgmm import BANDS, Units, expect, maximise
from binsep.engine.hermitian import delayed, packed
from binsep.engine.tdoa import best_delays, class_delays
from tests.spectra import covariances, gaussian

SPACING = 125.0
FREQS = 8 * BANDS
FREQUENCIES = SPACING * np.arange(FREQS)


def as_vectors(matrices):
    """`(..., 2, 2)` covariances in the model's form."""
    return packed(cacgmm_numpy.unimodular(matrices))


def shapes(vectors):
    return vectors[..., 1:] / vectors[..., :1]


@pytest.fixture(params=[37, 64], ids=["padded", "whole"])
def stepped(request):
    frames, rng = request.param, np.random.default_rng(0)
    spectra, matrices = gaussian(1, 2, FREQS, frames), covariances(2, FREQS, 3)
    weights = rng.random((FREQS, frames), np.float32)
    units = Units.observe(spectra, FREQUENCIES, weights)
    priors = rng.uniform(0.1, 5, (BANDS, 3, units.weights.shape[1]))
    in_bins = np.repeat(priors[..., :frames], FREQS // BANDS, axis=0).swapaxes(0, 1)
    fit = expect(units, as_vectors(matrices), priors, posteriors=True)
    return fit, weights, matrices, *cacgmm_numpy.expect(spectra, weights, matrices, in_bins)


def test_the_e_step(stepped):
    fit, weights, _, posteriors, _, log_likelihood = stepped
    assert fit.posteriors == pytest.approx(posteriors, abs=1e-5)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=2e-4 * weights.size)  # a quick logarithm
    occupancy, frames = weights * posteriors, weights.shape[1]
    assert fit.sums[..., 4] == pytest.approx(occupancy.sum(axis=2).T, rel=1e-4)
    in_bands = occupancy.reshape(3, BANDS, -1, frames).sum(axis=2).swapaxes(0, 1)
    assert fit.shares[..., :frames] == pytest.approx(in_bands, abs=1e-4)
    assert not fit.shares[..., frames:].any()


def test_the_m_step(stepped):
    fit, *_, scatter, _ = stepped
    vectors = maximise(fit, SPACING, np.zeros(2), prior_strength=0, bandwidth=500)
    assert vectors[:, :2] == pytest.approx(as_vectors(scatter)[:, :2], abs=1e-3)


DELAYS = np.array([4e-4, -2.5e-4])


def test_the_prior_across_frequency(stepped):
    fit, _, matrices, _, scatter, _ = stepped
    steering = np.exp(-2j * np.pi * FREQUENCIES[:, None, None] * np.outer([*DELAYS, 0], [0, 1]))
    expected = cacgmm_numpy.maximise(scatter, matrices, steering, 2, np.array([30, 30, 1]))
    found = maximise(fit, SPACING, DELAYS, prior_strength=30, bandwidth=500)
    assert found == pytest.approx(packed(expected), abs=1e-3)


def test_the_numpy_version_recovers_a_model_of_four_channels():
    rng, steering = np.random.default_rng(0), np.exp(2j * np.pi * np.random.default_rng(1).random((3, 2, 4)))
    outer = steering[..., None] * steering[..., None, :].conj()
    truth, model = cacgmm_numpy.unimodular(outer + 0.1 * np.eye(4)), outer + 5 * np.eye(4)
    roots = np.linalg.cholesky(truth)[np.arange(3)[:, None], rng.integers(2, size=(3, 3000))]
    spectra = np.einsum("ftij,jft->ift", roots, gaussian(2, 4, 3, 3000))
    for _ in range(15):
        scatter = cacgmm_numpy.expect(spectra, np.ones((3, 3000)), model, np.ones((2, 1, 1))).scatter
        model = cacgmm_numpy.maximise(scatter, model, steering, 0, np.zeros(2))
    assert np.abs(model - truth).max() < 0.08 * np.abs(truth).max()


def directional(delays, levels, spread):
    """Covariances of sources at delays in seconds and gains of channel 0, and then of a diffuse rest."""
    steering = np.stack(np.broadcast_arrays(levels, np.exp(-2j * np.pi * FREQUENCIES[:, None] * delays)), -1)
    sources = steering[..., None] * steering[..., None, :].conj() + spread * np.eye(2)
    return np.concatenate([sources, np.tile(np.eye(2), (FREQS, 1, 1, 1))], axis=1)


TRUTH = directional(DELAYS, np.array([1.5, 0.7]), spread=0.03)


def drawn(frames):
    """Units of the known model at wildly different levels, and each one's class."""
    rng = np.random.default_rng(3)
    classes = rng.choice(3, (FREQS, frames), p=[0.45, 0.45, 0.1])
    roots = np.linalg.cholesky(TRUTH)[np.arange(FREQS)[:, None], classes]
    spectra = np.einsum("ftij,jft->ift", roots, gaussian(4, 2, FREQS, frames))
    spectra = np.ascontiguousarray(spectra * rng.lognormal(0, 2, classes.shape), np.complex64)
    return Units.observe(spectra, FREQUENCIES, np.ones(classes.shape, np.float32)), classes


def fitted(units, prior_strength):
    """Every E step of a fit from vague covariances, whose levels and delays are somewhat out."""
    priors = np.array([0.45, 0.45, 0.1])[:, None]
    fits = [expect(units, as_vectors(directional(0.95 * DELAYS, np.array([1.25, 0.85]), spread=1.0)), priors)]
    for _ in range(25):
        vectors = maximise(fits[-1], SPACING, DELAYS, prior_strength=prior_strength, bandwidth=1000)
        fits.append(expect(units, vectors, priors, posteriors=True))
    return fits


def error_of(fit):
    return np.linalg.norm(shapes(fit.covariances) - shapes(as_vectors(TRUTH)), axis=2)[:, :2]


def test_a_known_model_is_recovered_from_its_samples():
    units, classes = drawn(1500)
    fits = fitted(units, prior_strength=0)
    assert error_of(fits[-1]).max() < 0.1
    assert (fits[-1].posteriors.argmax(axis=0) == classes).mean() > 0.85
    assert class_delays(fits[-1].sums, SPACING, 1e-3)[:2] == pytest.approx(DELAYS, abs=3e-6)
    assert np.diff([fit.log_likelihood for fit in fits[:10]]).min() > 0


def test_neighbouring_bins_steady_a_short_clip():
    units, _ = drawn(12)
    assert (
        error_of(fitted(units, prior_strength=60)[-1]).mean()
        < 0.5 * error_of(fitted(units, prior_strength=0)[-1]).mean()
    )


def test_little_is_lost_without_a_class_that_has_a_twin():
    vectors = as_vectors(TRUTH)[:, [0, 1, 1, 2]]
    fit = expect(drawn(200)[0], vectors, np.array([0.45, 0.225, 0.225, 0.1])[:, None], losses=True)
    alone, twin, *_ = fit.losses.sum(axis=1)
    assert alone > 10 * abs(twin)


def test_delaying_a_covariance_delays_channel_one():
    still, moved = (as_vectors(directional(d, np.array([1.5, 0.7]), 0.03)) for d in (np.zeros(2), DELAYS))
    assert delayed(still, FREQUENCIES, np.append(DELAYS, 0)) == pytest.approx(moved, abs=1e-4)


@pytest.mark.parametrize("polarity", [1, -1])
def test_delays_are_found_between_samples_in_either_polarity(polarity):
    delays = np.random.default_rng(0).uniform(-9e-4, 9e-4, 20)
    cross = polarity * np.exp(2j * np.pi * delays[:, None] * FREQUENCIES)
    assert best_delays(cross, SPACING, 1e-3) == pytest.approx(delays, abs=2e-6)
