import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from binsep import BinsepError, BinsepWarning, evaluation
from binsep.evaluation import filtered_sdr, filtered_sdr_matrix, improvement, sd_sdr, si_ratios, si_sdr, snr
from tests.evaluation.signals import RATE, brute_force_projection, degraded, ratio, voices, white

seeds = st.integers(0, 2**16)
SPEECH, NOISE = np.linalg.qr(white(200, 2))[0].T  # orthogonal, and of equal energy


@given(st.floats(0.01, 100))
def test_the_papers_rescaled_mixture(gain):
    estimate, error = gain * (SPEECH + NOISE), (1 - gain) ** 2 + gain**2
    assert si_sdr(SPEECH, estimate) == pytest.approx(0, abs=1e-9)
    assert snr(SPEECH, estimate) == pytest.approx(-10 * np.log10(error), abs=1e-9)
    assert sd_sdr(SPEECH, estimate) == pytest.approx(10 * np.log10(gain**2 / error), abs=1e-9)  # eq. 8


@given(seeds, st.sampled_from([(3, 200), (2, 200, 2)]), st.integers(0, 1))
def test_equation_11(seed, shape, target):
    references = white(*shape, seed=seed)
    estimate = degraded(references, hiss=0.3)[0]
    ratios = si_ratios(references, estimate, target=target)
    distortion, interference, artifacts = 10 ** (-np.array(ratios) / 10)
    assert distortion == pytest.approx(interference + artifacts)
    assert ratios.si_sdr == pytest.approx(si_sdr(references[target], estimate))


@given(seeds, st.integers(-30, 30), st.integers(-30, 30))
def test_scale_invariance(seed, one, other):
    references = white(2, 200, seed=seed)
    estimate = degraded(references)[0]
    scaled = references * 10.0**one, estimate * -(10.0**other)
    assert_allclose(si_ratios(*scaled), si_ratios(references, estimate))
    assert si_sdr(scaled[0][0], scaled[1]) == pytest.approx(si_sdr(references[0], estimate))


def test_one_gain_serves_both_channels():
    image = np.c_[SPEECH, NOISE]
    assert si_sdr(image, image * 0.3) == np.inf
    assert si_sdr(image, image * [1, 0]) == pytest.approx(0, abs=1e-9)
    with pytest.warns(BinsepWarning, match=r"\(channels, samples\)"):
        assert si_sdr(image.T, image) == np.inf


def test_improvement_passes_arguments_on():
    assert improvement(si_sdr, SPEECH, SPEECH + 0.1 * NOISE, SPEECH + NOISE) == pytest.approx(20)
    gain = improvement(filtered_sdr, SPEECH, SPEECH + 0.1 * NOISE, SPEECH + NOISE, 1000, seconds=0.001)
    assert gain == pytest.approx(20)


@pytest.mark.parametrize("measure", [snr, si_sdr, sd_sdr, lambda *pair: filtered_sdr(*pair, 1000)])
def test_silence_and_unequal_lengths(measure):
    with pytest.warns(BinsepWarning, match="estimate is silent"):
        assert np.isnan(measure(SPEECH, 0 * SPEECH))
    with pytest.warns(BinsepWarning, match="reference is silent"):
        assert np.isnan(measure(0 * SPEECH, SPEECH))
    with pytest.raises(BinsepError, match="200 in the reference, 199 in the estimate"):
        measure(SPEECH, SPEECH[1:])


def test_one_reference_has_no_si_sir():
    with pytest.warns(BinsepWarning, match="SI-SIR is undefined"):
        assert si_ratios([SPEECH], SPEECH + 0.1 * NOISE) == pytest.approx((20, np.inf, 20))


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_filtered_sdr_forgives_32_ms_and_no_more(rate):
    dry, taps = np.pad(white(40_000), (0, 2000)), round(0.032 * rate)
    assert filtered_sdr(dry, np.roll(dry, taps - 1), rate) == np.inf
    assert filtered_sdr(dry, np.roll(dry, taps), rate) < -10


def test_filtered_sdr_is_the_wiener_filters():
    drys = voices(2, 0.5)
    estimates = lfilter(white(100), 1, degraded(drys))
    target = brute_force_projection(drys[1:], estimates[0], taps=64)
    expected = ratio(target, np.pad(estimates[0], (0, 63)) - target)
    assert filtered_sdr(drys[1], estimates[0], RATE, seconds=0.004) == pytest.approx(expected)
    assert filtered_sdr_matrix(drys, estimates[:1], RATE, seconds=0.004)[1, 0] == pytest.approx(expected)
    with pytest.warns(BinsepWarning, match="averaged the estimate's 2"):
        stereo = np.c_[estimates[0] + drys[0], estimates[0] - drys[0]]
        assert filtered_sdr(drys[1], stereo, RATE, seconds=0.004) == pytest.approx(expected)


def test_every_public_name_is_a_function_or_class_however_it_was_reached():
    assert all(callable(getattr(evaluation, name)) for name in [*evaluation.__all__] * 2)


def test_si_sdr_loads_neither_scipy_nor_numba():
    code = "import sys, binsep; binsep.evaluation.si_sdr([1, 2], [1, 3]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "numba"} & set(loaded.split())
