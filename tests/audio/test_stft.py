import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import istft, stft

from binsep.audio.stft import BATCH, Framing
from tests.spectra import gaussian


@given(st.integers(1, 9000), st.sampled_from([8000, 11_025, 16_000, 44_100, 192_000]))
def test_reconstruction_is_exact(samples, rate):
    signal, framing = np.random.default_rng(samples).normal(size=(2, samples)), Framing.for_rate(rate)
    assert np.abs(framing.synthesise(framing.analyse(signal), samples) - signal).max() < 1e-12
    assert framing.size / rate == pytest.approx(0.064, rel=0.02)


def test_it_is_scipys_transform():
    signal = np.random.default_rng(0).normal(size=5000)
    expected = 512 * stft(signal, nperseg=1024, noverlap=768)[2]
    assert np.abs(Framing.for_rate(16_000).analyse(signal) - expected).max() < 1e-9


@pytest.mark.parametrize("frames", [BATCH - 1, BATCH, BATCH + 1, 3 * BATCH + 7])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_batches_of_frames_leave_no_seams(frames, threads, monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", threads)
    framing, samples = Framing(16), 16 * (frames - 1)
    signal, spectra = np.random.default_rng(0).normal(size=(3, 2, samples)), gaussian(1, 3, 2, 33, frames)
    expected = 32 * stft(signal, nperseg=64, noverlap=48)[2]
    assert np.abs(framing.analyse(signal) - expected).max() < 1e-9
    assert np.abs(framing.analyse(signal, 10) - expected[..., :10, :]).max() < 1e-9
    assert np.abs(32 * framing.synthesise(spectra, samples) - istft(spectra, noverlap=48)[1]).max() < 1e-4


@pytest.mark.parametrize(("real", "spectral"), [(np.float32, np.complex64), (np.float64, np.complex128)])
def test_precision_is_kept(real, spectral):
    spectra = Framing(16).analyse(np.ones(100, real))
    assert (spectra.dtype, Framing(16).synthesise(spectra, 100).dtype) == (spectral, real)
