import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import stft

from binsep.audio.stft import Framing


@given(st.integers(1, 9000), st.sampled_from([8000, 11_025, 16_000, 44_100, 192_000]))
def test_reconstruction_is_exact(samples, rate):
    signal, framing = np.random.default_rng(samples).normal(size=(2, samples)), Framing.for_rate(rate)
    assert np.abs(framing.synthesise(framing.analyse(signal), samples) - signal).max() < 1e-12
    assert framing.size / rate == pytest.approx(0.064, rel=0.02)


def test_it_is_scipys_transform():
    signal = np.random.default_rng(0).normal(size=5000)
    expected = 512 * stft(signal, nperseg=1024, noverlap=768)[2]
    assert np.abs(Framing.for_rate(16_000).analyse(signal) - expected).max() < 1e-9
