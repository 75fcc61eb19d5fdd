"""Where the survey finds the talkers."""

import io

import numpy as np
import pytest
import soundfile

from tests.voices import RATE, found, placed, scene, voices


@pytest.mark.parametrize(
    ("delays", "levels"),
    [
        ([7.3], [4]),
        ([6.2, -3.7], [3, -2]),
        ([44, 5, -31], [0, 0, 0]),
        ([1.6, -1.4], [0, 0]),
        ([0, 0, 0], [9, 0, -6]),
        ([0, 0, 0, 0], [14, 4, -4, -14]),
    ],
    ids=["one", "two", "a metre apart", "five centimetres apart", "three panned", "four panned"],
)
def test_known_places_are_found(delays, levels):
    talkers = found(placed(delays, levels).sum(axis=0))
    assert talkers.delays * RATE == pytest.approx(delays, abs=0.2)
    assert talkers.levels == pytest.approx(levels, abs=1)


def test_talkers_in_one_channel_each():
    assert np.sign(found(voices(2, 3).T).levels).tolist() == [1, -1]


@pytest.mark.parametrize("method", ["joint", "sawada"])
def test_the_phat_histogram_finds_known_delays(method):
    talkers = found(placed([6, -3.5], [4, -4]).sum(axis=0), method=method)
    assert talkers.delays * RATE == pytest.approx([6, -3.5])
    assert talkers.levels == pytest.approx([4, -4], abs=1.5)
    assert talkers.count_confidence is None


def test_max_delay_bounds_the_search():
    audio = placed([120, -5], [0, 0]).sum(axis=0)
    assert found(audio, max_delay=0.01).delays * RATE == pytest.approx([120, -5], abs=0.2)
    assert found(audio, 2, max_delay=0.001).delays.max() < 0.0011


def test_intensity_stereo_is_no_talker_ahead():
    mixture, coded = scene("A", [-40, 35], 6).mixture, io.BytesIO()
    soundfile.write(coded, 0.8 * mixture / np.abs(mixture).max(), RATE, "OPUS", format="OGG")
    decoded = soundfile.read(io.BytesIO(coded.getvalue()))[0]
    assert found(decoded).delays == pytest.approx(found(mixture).delays, abs=3e-5)
