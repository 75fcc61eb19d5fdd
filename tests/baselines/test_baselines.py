import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import binsep
from baselines import Problem
from baselines.wpe import wpe
from binsep.errors import InputError
from binsep.evaluation import snr
from binsep.scenes import Panning
from data_scripts.corpus import Corpus

RATE = 16_000
ORACLES = [name for name in baselines.METHODS if name.startswith("oracle-")]


@pytest.fixture(scope="module")
def voices():
    return Corpus.simulated().utterances(3, 1.5).signals


def posed(images, **told):
    return Problem(np.sum(images, axis=0), RATE, len(images), np.array(images), **told)


def panned(voices, azimuths):
    return posed(
        [
            voice[:, None] * Panning().response(azimuth)
            for voice, azimuth in zip(voices, azimuths, strict=False)
        ]
    )


def worst_snr(problem, estimates):
    return min(max(snr(image, estimate) for estimate in estimates) for image in problem.images)


def score(name, problem, **options):
    return worst_snr(problem, baselines.separate(name, problem, **options))


@pytest.mark.parametrize("name", ["auxiva", "ilrma", "fastmnmf2"])
def test_peers_return_stereo_images_at_the_true_scale(name, voices):
    quiet = panned(voices * 1e-6, (-40, 30))
    assert score(name, quiet, iterations=25) > 8


@pytest.mark.parametrize("name", ["wpe-fastmnmf2", "wpe-overiva"])
def test_array_peers_return_images_in_every_channel(name):
    rng = np.random.default_rng(0)
    bursts = rng.normal(size=(2, 40, 1200)) * rng.uniform(size=(2, 40, 1)) ** 3  # which WPE cannot predict
    images = bursts.reshape(2, -1, 1) * np.array([[[1, 0.5, 0.2]], [[0.2, -0.6, 1]]])
    problem = Problem(images.sum(axis=0) + rng.normal(0, 1e-3, images.shape[1:]), RATE, 2, images)
    assert score(name, problem, iterations=10) > 6


def test_wpe_undoes_a_late_echo():
    rng = np.random.default_rng(0)
    dry = rng.normal(size=(2, 3, 2000, 2)) @ [1, 1j] * rng.uniform(0.05, 1, 2000) ** 2
    heard = dry.copy()
    for frame in range(4, 2000):
        heard[..., frame] += 0.7 * heard[::-1, :, frame - 4]
    assert np.linalg.norm(wpe(heard) - dry) < 0.1 * np.linalg.norm(heard - dry)


def test_linear_demixing_of_three_sources_returns_two(voices):
    assert len(baselines.separate("auxiva", panned(voices, (-40, 0, 40)), iterations=2)) == 2


def test_peers_follow_their_seed_and_leave_the_global_generator_alone(voices):
    mixture = panned(voices, (-40, 30)).mixture
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (
        baselines.separate("ilrma", Problem(mixture, RATE, 2, seed=seed), iterations=2) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_duet_does_as_well_as_masking_by_the_true_pan_positions(voices):
    problem = panned(voices, (-45, 0, 45))
    spectra = problem.analyse(problem.mixture)
    gains = np.concatenate([Panning().response(azimuth) for azimuth in (-45, 0, 45)])
    nearest = np.abs(np.einsum("sc,cft->sft", gains, spectra)).argmax(axis=0)
    informed = problem.synthesise(np.array([spectra * (nearest == source) for source in range(3)]))
    assert score("duet", problem) == pytest.approx(worst_snr(problem, informed), abs=0.3)


@pytest.mark.parametrize(("delays", "max_delay"), [((-9, 0, 6), None), ((-40, 5, 31), 0.003)])
def test_duet_separates_by_delays_that_wrap_the_phase(voices, delays, max_delay):
    images = [
        np.column_stack([voice, np.roll(voice, delay)]) for voice, delay in zip(voices, delays, strict=True)
    ]
    assert score("duet", posed(images, max_delay=max_delay)) > 5


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("oracle-binary", 1),
        ("oracle-ratio", 3 / 4),
        ("oracle-wiener", 9 / 10),
        ("oracle-phase", 3 / 2),
        ("oracle-amplitude", 3 / 2),
    ],
)
def test_oracle_gains_where_one_source_is_minus_three_times_the_other(name, gain):
    signal = np.random.default_rng(0).standard_normal((4000, 2))
    problem = posed([3 * signal, -signal])
    np.testing.assert_allclose(baselines.separate(name, problem)[0], gain * problem.mixture, atol=1e-9)


def test_only_the_phase_sensitive_mask_goes_negative():
    signal = np.random.default_rng(0).standard_normal((4000, 2))
    problem = posed([3 * signal, -signal])
    np.testing.assert_allclose(baselines.separate("oracle-phase", problem)[1], -signal, atol=1e-9)
    np.testing.assert_allclose(baselines.separate("oracle-amplitude", problem)[1], signal, atol=1e-9)


@given(st.sampled_from(ORACLES[:4]), st.integers(0, 99), st.integers(1, 4))
def test_masks_that_share_out_the_mixture_add_up_to_it(name, seed, count):
    problem = posed(np.random.default_rng(seed).standard_normal((count, 3000, 2)))
    np.testing.assert_allclose(baselines.separate(name, problem).sum(axis=0), problem.mixture, atol=1e-9)


def test_an_oracle_leaves_noise_out():
    signal = np.random.default_rng(0).standard_normal((4000, 2))
    problem = Problem(2 * signal, RATE, 1, signal[None])
    np.testing.assert_allclose(baselines.separate("oracle-wiener", problem, misi=1)[0], signal, atol=1e-9)


def test_misi_recovers_the_phase_when_magnitudes_are_true(voices):
    problem = panned(voices, (0, 0))
    assert score("oracle-amplitude", problem, misi=5) > score("oracle-amplitude", problem) + 6


def test_published_methods_drop_the_garbage_source_without_a_room(voices):
    mixture = np.column_stack([voices[0] + np.roll(voices[1], 5), np.roll(voices[0], 4) + voices[1]])
    dry, room = (
        baselines.separate("mandel", Problem(mixture, RATE, 2, anechoic=flag)) for flag in (True, False)
    )
    np.testing.assert_array_equal(dry, binsep.separate(mixture, RATE, 2, "mandel", garbage=False).sources)
    assert not np.allclose(dry, room)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("duett", "choose from mixture, sawada"),
        ("", "unknown method"),
        ("../mine.py:method", "unknown method"),
        ("no_such_module:method", "cannot load"),
        ("math:nothing", "cannot load"),
        ("math:pi", "not a function"),
        ("oracle-binary", "needs the true images"),
    ],
)
def test_a_method_that_cannot_run_is_named(name, message):
    with pytest.raises(InputError, match=message):
        baselines.separate(name, Problem(np.ones((100, 2)), RATE, 2))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.ones((2, 2, 100)), "shape"),
        (np.ones((3, 100, 2)), "shape"),
        (None, "shape"),
        (np.full((2, 100, 2), np.nan), "NaN"),
    ],
)
def test_bad_estimates_are_refused(monkeypatch, returned, message):
    monkeypatch.setitem(baselines.METHODS, "mine", lambda problem: returned)
    with pytest.raises(InputError, match=message):
        baselines.separate("mine", Problem(np.ones((100, 2)), RATE, 2))
