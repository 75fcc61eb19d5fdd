"""A fit can be applied again, adapted, and taken apart into its cues."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import stft
from scipy.special import logsumexp, softmax
from scipy.stats import norm

import binsep
from tests.engine import reference
from tests.voices import RATE, scene

PRIOR = np.random.default_rng(0).random((2, 1, 95))
CASES = [
    *((method, {}) for method in ("joint", "unweighted", "mandel", "sawada")),
    *((method, {"prior": PRIOR}) for method in ("joint", "sawada")),
    ("joint", {"iterations": 2}),
    ("joint", {"ipd_mode": "dependent", "ild_mode": "dependent"}),
    ("joint", {"garbage": False, "whitening": "rotation", "ild_mode": "fixed"}),
    ("joint", {"weights": (0, 1, 1)}),
]


def spectra_of(audio):
    return stft(audio.T, nperseg=1024, noverlap=768)[2]


@cache
def talk():
    return scene("A", [-40, 30], 3)


@cache
def half(which=0):
    return spectra_of(talk().mixture[which * 24_000 :][:24_000])


@cache
def joint():
    return binsep.estimate_masks(half(), RATE, 2, "joint")


def resumed(spectra, start, iterations=0, method="joint", **options):
    return binsep.estimate_masks(spectra, RATE, method=method, start=start, iterations=iterations, **options)


@pytest.mark.parametrize(("method", "options"), CASES)
def test_a_fit_gives_its_masks_again_and_so_do_its_cues(method, options):
    fit = binsep.estimate_masks(half(), RATE, 2, method, **options)
    of_the_call = {name: options.get(name) for name in ("prior", "weights")}
    again = resumed(half(), fit.parameters, method=method, **of_the_call)
    assert np.abs(again.masks - fit.masks).max() < 1e-3
    assert np.array_equal(again.delays, fit.delays)
    assert "cue_log_likelihoods" not in vars(fit)
    terms = fit.log_priors + sum(fit.cue_weights[cue] * own for cue, own in fit.cue_log_likelihoods.items())
    assert np.abs(softmax(terms, axis=0)[:2] - fit.masks).max() < 1e-3
    if "iterations" not in options:  # the first two leave the mixing vectors out of the sum
        evidence = logsumexp(terms, axis=0) * fit._likelihoods.cues.reliability
        assert evidence.sum() == pytest.approx(fit.log_likelihood[-1], rel=1e-3)


def test_the_cues_are_the_papers_densities():
    fit = binsep.estimate_masks(half(), RATE, 2, "unweighted", ipd_mode="dependent")
    model, ratio = fit.parameters, (half()[0] / half()[1])[100]
    cues = {cue: values[:, 100] for cue, values in fit.cue_log_likelihoods.items()}
    ild = norm.logpdf(
        20 * np.log10(abs(ratio)), model.ild_mean[100, :, None], model.ild_variance[100, :, None] ** 0.5
    )
    assert cues["ild"] == pytest.approx(ild, abs=1e-2)
    residual = np.angle(ratio * np.exp(-2j * np.pi * model.frequencies[100] * model.delay_grid[:, None]))
    by_delay = norm.logpdf(
        residual, model.ipd_mean[100, ..., None], model.ipd_variance[100, ..., None] ** 0.5
    )
    shares = model.delay_weights / model.delay_weights.sum(axis=1, keepdims=True)
    assert cues["ipd"] == pytest.approx(logsumexp(by_delay, axis=1, b=shares[..., None]), abs=1e-2, rel=1e-3)
    z = reference.whitened(half()[:, 100:101])  # the next M step fits these masks
    mixing = reference.log_mixing_likelihood(z, *reference.fit_mixing_vectors(z, fit.masks[:, 100:101]))
    next_step = resumed(half(), model, 1, "unweighted", ipd_mode="dependent").cue_log_likelihoods
    assert next_step["mixing_vector"][:2, 100] == pytest.approx(mixing[:, 0], abs=1e-2, rel=1e-2)


def test_applying_learns_nothing_from_the_spectra_not_even_their_whitening():
    whole, part = (resumed(spectra, joint().parameters) for spectra in (half(1), 7 * half(1)[..., :70]))
    assert np.abs(part.masks - whole.masks[..., :70])[:, 1:-1].max() < 1e-2
    for name, values in vars(joint().parameters).items():
        assert np.allclose(getattr(whole.parameters, name), values), name


def test_a_model_separates_other_speech_from_its_places_and_adapts_to_it():
    powers = np.array([abs(spectra_of(image[24_000:48_000])) ** 2 for image in talk().images]).sum(axis=1)
    applied, adapted = (resumed(half(1), joint().parameters, count) for count in (0, 4))
    kept = np.einsum("mft,sft->ms", applied.masks, powers)
    assert (np.diag(kept) > 3 * np.diag(kept[:, ::-1])).all()
    assert adapted.log_likelihood[0] == pytest.approx(applied.log_likelihood.item())
    assert len(adapted.log_likelihood) == 5 and adapted.log_likelihood[-1] > adapted.log_likelihood[0]


def test_adapting_goes_on_where_a_fit_stopped():
    stored = pickle.loads(pickle.dumps(binsep.estimate_masks(half(), RATE, 2, "joint", iterations=10)))
    assert np.abs(resumed(half(), stored.parameters, 6).masks - joint().masks).max() < 1e-3


@pytest.mark.parametrize(
    ("options", "edits", "message"),
    [
        ({"method": "auto"}, {}, "such as 'joint'"),
        ({"n_sources": 3}, {}, "n_sources is 3, but start was fitted with 2"),
        ({"garbage": False}, {}, "garbage is False"),
        ({"whitening": "rotation"}, {}, "either start or whitening"),
        ({"iterations": -1}, {}, "iterations must be"),
        ({}, {"frequencies": np.arange(513.0)}, "same rate and FFT size"),
        ({}, {"ild_mean": np.zeros((513, 2))}, r"ild_mean .* shape \(513, 3\)"),
        ({}, {"mixing_variance": np.zeros((513, 3))}, "above 0"),
        ({}, {"whitening": np.full((513, 3), np.nan)}, "finite"),
        ({}, {"delay_weights": np.zeros((3, 61))}, "every class"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(options, edits, message):
    with pytest.raises(binsep.BinsepError, match=message):
        resumed(half(), replace(joint().parameters, **edits), **options)
    with pytest.raises(binsep.BinsepError, match=r"fit\.parameters"):
        resumed(half(), joint())
