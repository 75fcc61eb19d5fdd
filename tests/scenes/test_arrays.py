"""Rings, lines and a microphone each, against geometry and the theory of diffuse fields."""

import numpy as np
import pytest
import soundfile
from scipy.signal import csd, resample

from binsep import BinsepError, scenes

RATE = 16_000


def arrivals(response):
    return np.abs(resample(response, 16 * len(response))).argmax(axis=0) / 16 / RATE


@pytest.mark.parametrize("array", [scenes.ring_array(5, 0.3), scenes.line_array(3, 0.2)])
def test_sound_reaches_each_microphone_after_its_own_time_of_flight(array):
    response = scenes.paper_room("X", receiver=array).response(-90)
    metres = np.linalg.norm(np.subtract(array.positions, [0, 1.5, 0]), axis=1)
    assert metres.argmin() == 0
    np.testing.assert_allclose(arrivals(response), 0.002 + metres / 343, atol=1e-5)
    np.testing.assert_allclose(response.sum(axis=0), 1.5 / metres, rtol=0.01)


def test_each_talker_is_at_their_dry_level_in_their_own_microphone():
    seats = [120, -120, 0]
    room = scenes.paper_room("A", receiver=scenes.close_microphones(seats, 0.8, gap=0.2))
    scene = scenes.mix(np.random.default_rng(0).standard_normal((3, 4000)), room, seats, distances=[0.8] * 3)
    levels = scene.early_images.std(axis=1)
    np.testing.assert_allclose(np.diag(levels), 1, rtol=0.1)
    assert (levels[~np.eye(3, dtype=bool)] < 0.25).all()
    assert scenes.measure_drr(scene.responses[0][:, 0], RATE) > 6.09 + 12  # it is 7 times nearer than 1.5 m


def test_isotropic_noise_has_the_coherence_of_a_diffuse_field():
    room = scenes.paper_room("X", receiver=scenes.line_array(4, 0.04))
    noise = scenes.mix(np.ones((1, 4 * RATE)), room, [0], snr=0, noise="isotropic").noise
    for channel in (1, 3):
        frequencies, cross = csd(noise[:, 0], noise[:, channel], RATE, nperseg=64, detrend=False)
        coherence = cross.real / csd(noise[:, 0], noise[:, 0], RATE, nperseg=64, detrend=False)[1].real
        np.testing.assert_allclose(coherence, np.sinc(2 * frequencies * 0.04 * channel / 343), atol=0.08)


def test_a_walker_ends_up_sounding_like_one_who_stood_there():
    room = scenes.paper_room("X", receiver=scenes.ring_array(3))
    dry = resample(np.random.default_rng(0).standard_normal(2000), 8000)
    walker, still = scenes.mix([dry, dry], room, [scenes.Movement([0, 0.2], [0, 20]), 20]).images
    assert np.std(walker[4000:7000] - still[4000:7000]) < 0.02 * still.std()


def test_a_folder_of_measured_responses_may_have_more_channels(tmp_path):
    for azimuth, gains in ((-30, [0.1, 0.5, 0.2]), (30, [0.5, 0.1, 0.2])):
        soundfile.write(tmp_path / f"ring_{azimuth}deg.wav", np.outer([1, 0], gains), RATE, "DOUBLE")
    assert scenes.load_room(tmp_path).response(-30)[0].tolist() == [0.1, 0.5, 0.2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scenes.ring_array(1), "2 to 32 microphones"),
        (lambda: scenes.line_array(4, float("nan")), "spacing"),
        (lambda: scenes.MicrophoneArray([[0, 1], [1, 0]]), r"\(channels, 3\)"),
        (lambda: scenes.close_microphones([0, 0], 1), "nearest two microphones"),
        (lambda: scenes.close_microphones([0, 90], [1, 1, 1]), "one for each"),
        (lambda: scenes.close_microphones([0, 90], 1, gap=2), "gap"),
        (lambda: scenes.paper_room("A", receiver=scenes.line_array(8, 1)), "does not fit"),
        (lambda: scenes.paper_room("X", receiver=scenes.ring_array(4, 3)).response(0), "within 0.02 m"),
    ],
)
def test_impossible_arrays_are_refused(make, message):
    with pytest.raises(BinsepError, match=message):
        make()
