"""The refusal of channels names its real cause."""

import numpy as np
import pytest

from binsep import BinsepError
from binsep.audio.checks import ChannelCheck
from binsep.audio.conditioning import centred
from tests.files.material import MIXTURE, RATE


def cause(samples):
    check = ChannelCheck(RATE)
    for part in np.split(samples, 2):
        check.add(centred(part))
    with pytest.raises(BinsepError) as error:
        check.finish()
    return str(error.value)


@pytest.mark.parametrize("height", [1e5, -3e38, 1e200])
@pytest.mark.parametrize("width", [1, 100])
@pytest.mark.parametrize(("channel", "side"), [(0, "left"), (1, "right")])
def test_a_spike_is_not_blamed_on_the_other_channel(height, width, channel, side):
    samples = MIXTURE.copy()
    samples[12_000 : 12_000 + width, channel] = height
    assert f"the {side} channel has a spike" in cause(samples)
    assert " at 0.75" in cause(samples)


def test_a_spike_in_both_channels_does_not_make_them_identical():
    samples = MIXTURE.copy()
    samples[100] = 1e7
    assert "spike" in cause(samples)


def test_a_dead_channel_stays_dead_beside_a_click():
    samples = MIXTURE[:, [0, 0]] * [1, 1e-4]
    assert "right channel is dead (80 dB below the other)" in cause(samples)
    samples[100, 0] = 1e4
    assert "right channel is dead (silent)" in cause(samples * [1, 0])
