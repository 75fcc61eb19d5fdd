"""`auto` with any two microphones, and no option to say which. The room stays in, as it is in the images."""

import numpy as np
import pytest
from scipy.signal import oaconvolve

import binsep
from binsep import scenes
from tests.voices import RATE, room, scene, si_sdr, si_sdrs, voices

pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")
SECONDS = 6


def scores(images, n_sources=None):
    """Each talker's SI-SDR in the source of the same index. A wrong count is an error."""
    return si_sdrs(images, binsep.separate(images.sum(axis=0), RATE, n_sources, dereverb=False).sources)


@pytest.mark.parametrize("pair", ["xy", "ortf"])
def test_a_stereo_pair(pair):
    place = scenes.SimulatedRoom(t60=0.3, distance=1, receiver=scenes.stereo_pair(pair))
    assert scores(scene(place, [-45, 40], SECONDS).images).min() > 10.5


def test_an_inverted_channel_costs_nothing():
    images = scene("A", [-35, 30], SECONDS).images
    assert scores(images * [1, -1]) == pytest.approx(scores(images), abs=0.5)


@pytest.mark.parametrize("matrix", [[[0.9, -0.4], [0.3, 0.7]], [[1, 0.6], [0.5, 1]]])
def test_channels_that_went_through_a_mixing_matrix(matrix):
    images = scene("A", [-35, 30], SECONDS).images @ matrix
    sources = binsep.separate(images.sum(axis=0), RATE, dereverb=False).sources
    assert max(si_sdrs(images, sources[::step]).min() for step in (1, -1)) > 14  # left and right are lost


@pytest.mark.parametrize(
    ("gains", "n_sources"), [([[1, -0.6], [-0.4, 1]], None), ([[1, 0.3], [-0.8, 0.5]], 2)]
)
def test_dry_talkers_in_either_polarity(gains, n_sources):
    assert scores(voices(2, SECONDS)[..., None] * np.array(gains)[:, None], n_sources).min() > 25


def test_one_microphone_each_across_a_room():
    place = scenes.SimulatedRoom(t60=0.4, distance=1.3, receiver=scenes.Microphones(2.0))
    assert scores(scene(place, [-80, 80], SECONDS).images).min() > 15


def one_in_each_channel(seconds=SECONDS):
    return voices(2, seconds)[..., None] * np.eye(2)[:, None]


@pytest.mark.parametrize("late", [0.04, 0.1])
def test_bleed_through_a_loudspeaker(late):
    images, response = one_in_each_channel(), room("A").response(20)[:, 0]
    response = np.pad(response, (round(late * RATE) - np.abs(response).argmax(), 0))
    images[1, :, 0] = oaconvolve(images[1, :, 1], 0.3 * response / np.linalg.norm(response))[: SECONDS * RATE]
    mixture = images.sum(axis=0)
    near, far = binsep.separate(mixture, RATE, dereverb=False).sources
    assert si_sdr(images[0, :, 0], near[:, 0]) > si_sdr(images[0, :, 0], mixture[:, 0]) + 7
    assert si_sdr(images[1, :, 1], far[:, 1]) > 15


@pytest.mark.parametrize("hiss", [0, 1e-3])
@pytest.mark.parametrize("n_sources", [None, 2])
def test_channels_that_are_separate_already_stay_so(hiss, n_sources):
    images = one_in_each_channel(10)
    mixture = images.sum(axis=0) + hiss * np.random.default_rng(0).normal(size=images.shape[1:])
    assert si_sdrs(images, binsep.separate(mixture, RATE, n_sources).sources).min() > 45
