import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft
from scipy.signal import lfilter, sosfilt

from binsep.evaluation.auditory.gammatone import centre_frequencies, erb, filter_bank
from binsep.evaluation.auditory.periphery import RATE, nerve_activity
from binsep.evaluation.auditory.similarity import momentary_similarity, representation, whole_similarity


def tone(frequency, decibels, seconds):
    return 10 ** (decibels / 20) * np.sin(2 * np.pi * frequency * np.arange(round(seconds * RATE)) / RATE)


def plain_model(signal, centre):
    """One band of the model, sample by sample at the full rate."""
    radius = np.exp(-2 * np.pi * 1.019 * 24.7 * (4.37 * centre / 1000 + 1) / RATE)
    stage = [1 - radius, 0, 0, 1, -radius * np.exp(2j * np.pi * centre / RATE), 0]
    pole = np.exp(-2 * np.pi * 1000 / RATE)
    envelope = lfilter([1 - pole], [1, -pole], np.maximum(2 * sosfilt([stage] * 4, signal).real, 0))
    values = (1e-5 * np.maximum(envelope, 1)).tolist()
    resting = 1e-5
    for time_constant in (0.005, 0.05, 0.129, 0.253, 0.5):
        divisor = resting = resting**0.5
        headroom = 10 * (1 - resting**2) - 1
        for index, value in enumerate(values):
            value /= divisor
            if value > 1:
                value = 1 + (value - 1) / (1 + ((value - 1) / headroom) ** 2) ** 0.5
            divisor += (value - divisor) / (time_constant * RATE)
            values[index] = value
    return 100 * (np.reshape(values, (-1, RATE // 100)).mean(axis=1) - resting) / (1 - resting)


def test_filters_lie_one_erb_apart_on_glasberg_and_moores_scale():
    centres = centre_frequencies(235, 14_500)
    np.testing.assert_allclose(np.diff(21.4 * np.log10(1 + 0.00437 * centres)), 1, atol=0.005)
    np.testing.assert_allclose(erb(centres), 24.7 * (1 + 0.00437 * centres), rtol=1e-3)


@given(rate=st.integers(8_000, 384_000), samples=st.integers(1, 5_000))
def test_the_filter_bank_inverts_exactly(rate, samples):
    signal = np.random.default_rng(0).standard_normal(samples)
    size, bands = filter_bank(samples, rate)
    spectrum = fft.rfft(signal, size)
    rebuilt = np.zeros_like(spectrum)
    for band in bands:
        rebuilt[band.bins] += band.synthesise(band.analyse(spectrum))
    np.testing.assert_allclose(fft.irfft(rebuilt, size)[:samples], signal, atol=1e-10)


def test_the_kernel_agrees_with_the_plain_model():
    signal = np.random.default_rng(0).standard_normal(RATE // 2) * np.repeat([0, 3000, 300, 0, 1000], 4800)
    centres = np.array([100.0, 1000.0, 8000.0])
    expected = np.transpose([plain_model(signal, centre) for centre in centres])
    np.testing.assert_allclose(nerve_activity(signal, centres), expected, atol=0.01 * expected.max())


@pytest.mark.parametrize("decibels", [40, 70, 100])
def test_a_steady_tone_settles_at_the_32nd_root_of_its_envelope(decibels):
    activity = nerve_activity(tone(7000, decibels, 4), np.array([7000.0]))
    envelope, resting = 1e-5 * 10 ** (decibels / 20) / np.pi, 1e-5 ** (1 / 32)
    assert activity[-1, 0] == pytest.approx(100 * (envelope ** (1 / 32) - resting) / (1 - resting), abs=0.3)
    assert activity.max() > 5 * activity[-1, 0]


def test_a_tone_below_threshold_is_silence():
    np.testing.assert_allclose(nerve_activity(tone(1000, -3, 0.2), np.array([1000.0])), 0, atol=1e-6)


def test_a_masker_weakens_the_response_to_a_probe_that_follows_it():
    def response(masker_level):
        signal = np.concatenate([tone(2000, masker_level, 0.3), np.zeros(2400), tone(2000, 40, 0.02)])
        return nerve_activity(signal, np.array([2000.0]))[-2:].max()

    assert response(80) < response(50) < 0.5 * response(-20)


@pytest.mark.parametrize("frequency", [2, 8, 16])
def test_modulation_passes_a_first_order_low_pass_at_8_hz(frequency):
    signal = tone(1000, 60, 3) * (1 + tone(frequency, -26, 3))
    centres = centre_frequencies(50, 14_500)
    band = np.abs(centres - 1000).argmin()
    before = nerve_activity(signal, centres)[200:, band]
    after = representation(signal[:, None], RATE)[200:, 0, band]
    assert after.std() / before.std() == pytest.approx(1 / np.hypot(1, frequency / 8), rel=0.06)


@pytest.mark.parametrize("similarity", [whole_similarity, momentary_similarity])
def test_a_missing_component_disturbs_less_than_an_added_one(similarity):
    plain = np.random.default_rng(0).random((50, 1, 30))
    richer = plain + 2.0 * (np.arange(30) == 7)
    assert similarity(plain, richer) < similarity(richer, plain) < 1
    assert similarity(plain, plain) == pytest.approx(1)
