"""What holds for every method."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import istft, stft

import binsep
from binsep.separation.methods import METHODS
from tests.voices import RATE, scene, si_sdr, si_sdrs

MIXED = scene("A", [-35, 30], 2.0)
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("azimuths", [[-35, 30], [-50, 0, 45]])
def test_talkers_come_out_left_to_right(method, azimuths):
    mixed = scene("X", azimuths)
    audio = mixed.mixture.copy()
    audio.flags.writeable = False
    result = binsep.separate(audio, RATE, len(azimuths), method, garbage=False)
    assert (si_sdrs(mixed.images, result.sources) - si_sdrs(mixed.images, [audio] * len(azimuths))).min() > 6
    assert np.abs(result.sources.sum(axis=0) + result.residual - mixed.mixture).max() < 1e-12
    assert result.delays[0] > 0 > result.delays[-1]
    assert result.levels[0] > 0 > result.levels[-1]
    assert result.masks.shape == (len(azimuths), len(result.frequencies), len(result.times))
    assert 0 <= result.masks.min() <= result.masks.max() <= 1


@every_method
def test_swapping_the_channels_mirrors_the_result(method):
    result, mirrored = (
        binsep.separate(audio, RATE, 2, method) for audio in (MIXED.mixture, MIXED.mixture[:, ::-1])
    )
    assert mirrored.delays[::-1] == pytest.approx(-result.delays, abs=1e-7)
    assert si_sdr(result.sources, mirrored.sources[::-1, :, ::-1]) > 50


@every_method
@pytest.mark.parametrize("scale", [1e-200, 3e-4, 1e200])
def test_scaling_the_input_scales_the_output(method, scale):
    result, scaled = (binsep.separate(gain * MIXED.mixture, RATE, 2, method) for gain in (1, scale))
    assert np.linalg.norm(scaled.sources / scale - result.sources) < 1e-3 * np.linalg.norm(result.sources)


@every_method
def test_settings_repeat_the_result(method):
    result = binsep.separate(MIXED.mixture, RATE, method=method)
    again = binsep.separate(MIXED.mixture, RATE, **json.loads(json.dumps(result.settings)))
    assert np.array_equal(again.sources, result.sources)


@every_method
def test_masks_for_scipys_spectra(method):
    mixed = scene("X", [-35, 30])
    spectra = stft(mixed.mixture.T, nperseg=1024, noverlap=768)[2]
    spectra.flags.writeable = False
    fit = binsep.estimate_masks(spectra, RATE, n_sources=2, method=method, iterations=10)
    sources = istft(fit.masks[:, None] * spectra, noverlap=768)[1][..., : len(mixed.mixture)]
    assert si_sdrs(mixed.images, sources.transpose(0, 2, 1)).min() > 6
    assert fit.masks.sum(axis=0) + fit.garbage_mask == pytest.approx(1, abs=1e-5)
    assert fit.log_likelihood.shape == (10,)


@every_method
def test_known_delays_set_the_number_and_order_of_sources(method):
    result = binsep.separate(MIXED.mixture, RATE, method=method, delays=[-0.00026, 0.0003], dereverb=False)
    assert result.delays.tolist() == [0.0003, -0.00026]
    assert si_sdrs(MIXED.images, result.sources).min() > 2


def test_integer_samples():
    integers = (MIXED.mixture / np.abs(MIXED.mixture).max() * 32767).astype(np.int16)
    assert np.array_equal(
        *(binsep.separate(audio, RATE).sources for audio in (integers, integers.astype(float)))
    )


def _odd_signals():
    rng, time = np.random.default_rng(0), np.arange(RATE // 2)[:, None]
    click, tail = np.zeros((2, RATE // 2, 2))
    click[3000, 0] = click[3004, 1] = 1
    tail[-3:] = rng.normal(size=(3, 2))
    noise = rng.normal(size=(RATE // 2, 2))
    tones = np.sin(time * [0.3, 0.3] + [0, 1])
    return [
        click,
        tail,
        noise,
        noise[:, :1] * [1, -1],
        noise[:, :1] * [1, 0.5],
        tones,
        (-1.0) ** time * [1, 0.3],
    ]


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning", "error::RuntimeWarning")
@every_method
@given(
    st.sampled_from(_odd_signals()),
    st.sampled_from([8000, 11_025, 32_000]),
    st.sampled_from([None, 1, 3, 7]),
    st.fixed_dictionaries(
        {},
        optional={
            "garbage": st.booleans(),
            "dereverb": st.booleans(),
            "iterations": st.integers(1, 3),
            "ipd_mode": st.sampled_from(["fixed", "dependent"]),
            "ild_mode": st.sampled_from(["fixed", "dependent"]),
            "weights": st.sampled_from([(100, 100, 100), (0, 1, 1), (1e-9, 0, 0), (0, 0, 2)]),
            "max_delay": st.sampled_from([1e-9, 0.002]),
        },
    ),
)
def test_odd_signals_give_bounded_results(method, audio, rate, n_sources, options):
    result = binsep.separate(audio, rate, n_sources, method, **options)
    assert np.linalg.norm(result.sources) < 3 * np.linalg.norm(audio)
    assert 0 <= result.masks.min() <= result.masks.max() <= 1
    assert np.isfinite([*result.delays, *result.levels, *result.log_likelihood]).all()
    assert len(result.sources) == (n_sources or len(result.delays))
