from dataclasses import replace

import numpy as np
import pytest

from binsep.evaluation import filtered_sdr, si_sdr
from data_scripts.corpus import Corpus
from experiments.measures import cues, families, images, misleading, target
from experiments.trials import RATE, Trial, render


def noise_scene(responses, samples=16_000):
    dry = np.random.default_rng(0).standard_normal((len(responses), samples))
    dry[:, -1000:] = 0  # so that no tail is cut off
    return render(Trial({}, tuple(dry), tuple(np.array(response, float) for response in responses)))


def leaky(scene):
    """Each image with the next at a tenth of its amplitude."""
    return scene.images + 0.1 * np.roll(scene.images, 1, axis=0)


def test_the_target_is_found_in_any_order_and_among_too_few_estimates():
    scene = noise_scene([[[1, 1]]] * 3)
    for order in ([0, 1, 2], [2, 0, 1], [1, 0]):
        assert target.sdr(scene, leaky(scene)[order])["sdr"] == pytest.approx(20, abs=0.3)


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
def test_a_silent_estimate_of_another_source_does_not_hide_the_target():
    scene = noise_scene([[[1, 1]]] * 2)
    assert target.sdr(scene, leaky(scene)[::-1] * [[[0]], [[1]]])["sdr"] == pytest.approx(20, abs=0.3)


def test_the_aligned_sdr_spends_no_taps_on_leading_silence():
    late = np.zeros((800, 2))
    late[[400, 799]] = [[1], [0.5]]
    scene = noise_scene([late, late])
    scores = target.sdr_and_pesq(scene, leaky(scene))
    assert scores["sdr"] == pytest.approx(10 * np.log10(1 / 0.2625), abs=0.3)
    assert scores["sdr_aligned"] == pytest.approx(20, abs=0.3)


def test_too_few_images_are_scored_on_those_found():
    scene = noise_scene([[[1, 0]], [[0.6, 0.8]], [[0, 1]]], samples=6000)
    scores = images.image_ratios(scene, leaky(scene)[[2, 0]])
    assert (scores["sdr"], scores["estimated"]) == (pytest.approx(20, abs=0.2), 2)


def test_each_family_forgives_its_own_distortion():
    scene = noise_scene([[[1, 1]]] * 2)
    stepped = scene.images * np.repeat([1, 2, 3, 1, 2], 3200)[:, None]
    delayed = np.roll(scene.images, 7, axis=1)
    for estimates, forgiving in ((stepped, {"tv_gain", "tv_filter"}), (delayed, {"ti_filter", "tv_filter"})):
        scores = families.under_each_family(scene, estimates + 1e-3 * scene.mixture)
        assert {name for name in families.FAMILIES if scores[f"{name}_sdr"] > 50} == forgiving


def test_descent_finds_a_filter_that_only_sdr_forgives():
    (speech,) = Corpus.simulated().utterances(1, 1).signals
    spoiled = misleading.filtered(speech, misleading.worst_filter(speech, np.random.default_rng(0)))
    assert si_sdr(speech, spoiled) <= -4.7
    assert filtered_sdr(speech, spoiled, RATE) > 3


def test_the_failure_cases_follow_theory_on_white_noise():
    scores = misleading.failure_cases(noise_scene([[[1, 1]]], samples=8000), None)
    assert scores["deletion_snr"][0] == pytest.approx(15)
    assert scores["deletion_snr"][20] == pytest.approx(3, abs=0.4)  # half of the energy is gone
    assert scores["best_gain_snr"] == pytest.approx(0.5, abs=0.08)  # the Wiener gain at 0 dB


@pytest.fixture(scope="module")
def models():
    late = np.zeros((5, 2))
    late[0, 0], late[4, 1] = 1, 0.5
    scene = noise_scene([[[1, 1]], late])
    hiss = 0.03 * np.random.default_rng(1).standard_normal(scene.images.shape)
    return cues.fit_models(cues.spectra_of((scene.images + hiss)[:, :15_000]))


def test_cue_models_recover_a_known_delay_and_level(models):
    assert [model.delays.mean() for model in models] == [0, 4]
    assert [model.ild[0].mean() for model in models] == pytest.approx([0, 6.02], abs=0.1)


def test_the_mixing_vector_density_is_equation_9(models):
    model = models[1]
    z, a, variance = model.whitened[:, 100], model.centroids[:, 100], model.mv_variances[100]
    distances = np.linalg.norm(z - np.outer(a, a.conj() @ z), axis=0) ** 2
    assert variance == pytest.approx(distances.mean())  # eq. 24
    density = model.log_density("mv", *cues.ratios(z), slice(100, 101)).ravel()
    np.testing.assert_allclose(density, -distances / variance - np.log(np.pi * variance), atol=1e-6)


def test_divergence_is_that_of_two_gaussians(models):
    first, second = (
        replace(models[0], ild=np.outer(ild, np.ones(len(cues.FREQUENCIES)))) for ild in ([0, 4], [3, 9])
    )
    expected = np.log(3 / 2) + (4 + 3**2) / (2 * 9) - 1 / 2
    np.testing.assert_allclose(cues.divergence(first, second, "ild"), expected, rtol=1e-4)
