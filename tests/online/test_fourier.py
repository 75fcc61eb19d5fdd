"""The frame loop's transform and windows."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from binsep.online.loop.fourier import Transform, analyse, synthesise
from binsep.online.loop.grid import Grid
from binsep.support.compiled import bare_kernel


@bare_kernel
def _there_and_back(transform, signal, window, spectrum, back):
    analyse(transform, signal, window, spectrum)
    synthesise(transform, spectrum, 0, window, back)


@given(st.integers(5, 3100))
def test_it_is_numpys_transform_and_inverts(length):
    rng, transform = np.random.default_rng(length), Transform.holding(length)
    signal, window = rng.standard_normal((2, length), np.float32), rng.random(length, np.float32)
    spectrum, back = np.zeros((4, transform.size // 2 + 1), np.float32), np.zeros_like(signal)
    _there_and_back(transform, signal, window, spectrum, back)
    expected = np.fft.rfft(signal * window, transform.size)
    np.testing.assert_allclose(spectrum[::2] + 1j * spectrum[1::2], expected, atol=1e-4)
    np.testing.assert_allclose(back, signal * window**2, atol=1e-5)


@given(st.integers(8_000, 48_000), st.floats(0.004, 1))
def test_the_windows_add_up_to_one_within_the_latency(rate, latency):
    grid = Grid.of(rate, latency)
    analysis, synthesis = grid.windows()
    overlapped = (analysis[-grid.span :] * synthesis).reshape(-1, grid.hop).sum(axis=0)
    np.testing.assert_allclose(overlapped, 1, atol=1e-5)
    assert grid.span <= latency * rate
