"""To `auto`, noise is not a talker."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import binsep
from binsep import BinsepWarning, scenes
from tests.voices import RATE, room, si_sdr, si_sdrs, voices

pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")
WHITE = np.random.default_rng(0).normal(size=(8 * RATE, 2))
FAN = sosfilt(butter(1, 500, fs=RATE, output="sos"), WHITE[:, 0])


def with_a_fan(level):
    return scenes.mix([*voices(2, 8), FAN / FAN.std()], room("A"), [-45, 10, 60], levels=[0, 0, level])


def gains(mixed, sources):
    images = mixed.images[: len(sources)]
    return si_sdrs(images, sources) - si_sdrs(images, [mixed.mixture] * len(sources))


@pytest.mark.parametrize("n_sources", [None, 2])
@pytest.mark.parametrize("level", [-10, 0])
def test_a_fan_goes_to_the_residual(n_sources, level):
    mixed = with_a_fan(level)
    result = binsep.separate(mixed.mixture, RATE, n_sources, dereverb=False)
    assert len(result.sources) == 2
    assert gains(mixed, result.sources).min() > 6
    assert si_sdr(mixed.images[2], result.residual) > si_sdr(mixed.images[2], mixed.mixture) + 4


def test_any_sound_gives_the_fan_a_source():
    mixed = with_a_fan(0)
    result = binsep.separate(mixed.mixture, RATE, any_sound=True, dereverb=False)
    assert len(result.sources) == 3
    assert gains(mixed, result.sources).min() > 4


@pytest.mark.parametrize("noise", [WHITE, with_a_fan(0).images[2]], ids=["diffuse", "a fan"])
def test_noise_alone_warns_of_no_speech(noise):
    with pytest.warns(BinsepWarning, match="no speech"):
        result = binsep.separate(noise, RATE)
    assert len(result.sources) == 1
    assert result.count_confidence < 0.5


def test_with_any_sound_no_speech_is_expected():
    assert len(binsep.separate(with_a_fan(0).images[2], RATE, any_sound=True).sources) == 1
