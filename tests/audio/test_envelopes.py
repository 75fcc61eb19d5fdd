import numpy as np
import pytest
from scipy.signal import lfilter

from binsep.audio.envelopes import exponential_average, total_power
from tests.spectra import gaussian


@pytest.mark.parametrize("part", [np.s_[:], np.s_[:, 1:4], np.s_[..., ::2]], ids=["all", "bins", "strided"])
def test_total_power_is_that_of_both_channels(part):
    spectra = gaussian(0, 2, 5, 33)[part]
    assert total_power(spectra) == pytest.approx((np.abs(spectra) ** 2).sum(axis=0), rel=1e-5)


@pytest.mark.parametrize("shape", [(40,), (3, 40), (2, 3, 40), (3, 2)])
@pytest.mark.parametrize(("decay", "delay"), [(0.0, 0), (0.6, 0), (0.5, 1), (0.9, 3)])
def test_exponential_average_is_a_late_one_pole_filter(shape, decay, delay):
    level = np.random.default_rng(0).random(shape)
    expected = lfilter([0] * delay + [1 - decay], [1, -decay], level)
    assert exponential_average(level, decay=decay, delay=delay) == pytest.approx(expected, abs=1e-6)


def test_exponential_average_never_fades_into_denormal_numbers():
    click = np.eye(1, 1000)
    assert exponential_average(click, decay=0.8, delay=0).min() >= np.finfo(np.float32).tiny
