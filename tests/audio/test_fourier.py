"""Against SciPy, whose sizes fix the frames of stored masks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from binsep.audio.fourier import padded_inverse, quick_size


@given(st.integers(1, 20_000))
def test_quick_sizes(size):
    assert (quick_size(size, step=-1), quick_size(size)) == (fft.prev_fast_len(size), fft.next_fast_len(size))
    assert quick_size(size, primes=(2, 3, 5)) == fft.next_fast_len(size, real=True)


@given(st.integers(2, 80))
def test_the_inverse_pads_or_cuts_and_keeps_single_precision(size):
    spectra = np.random.default_rng(size).standard_normal((5, 40), np.float32).view(np.complex64)
    found = padded_inverse(spectra, size)
    assert found.dtype == np.float32
    assert found == pytest.approx(fft.irfft(spectra, size), abs=1e-5)
