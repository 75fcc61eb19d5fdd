import numpy as np
import pytest

from binsep.scenes import Microphones, SphereHead, load_hrtf, stereo_pair
from tests.scenes.sofa_files import spherical, toy_responses, write_sofa

RADIUS, SPEED = 0.0875, 343


def at(azimuth, distance=1.0):
    return distance * np.array([[np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth)), 0]])


@pytest.mark.parametrize("azimuth", [-90, -45, 20, 150])
def test_the_spheres_low_frequency_delay_is_kuhns(azimuth):
    left, right = SphereHead().transfer(at(azimuth), np.array([50.0]))[0, :, 0]
    expected = -3 * RADIUS / SPEED * np.sin(np.radians(azimuth))
    assert np.angle(left / right) / (2 * np.pi * 50) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("azimuth", [-20, -45, -60])
def test_the_spheres_first_arrival_is_woodworths(azimuth):
    spectra = SphereHead().transfer(at(azimuth), np.fft.rfftfreq(512, 1 / 96_000))[0]
    responses = np.roll(np.fft.irfft(spectra * np.hanning(514)[257:], 4096), 1000, axis=1)
    left, right = responses.argmax(axis=1) / (8 * 96_000)
    angle = np.radians(-azimuth)
    assert right - left == pytest.approx(RADIUS / SPEED * (angle + np.sin(angle)), rel=0.06)


def test_the_sphere_is_transparent_to_long_waves_and_doubles_short_ones():
    near, far = np.abs(SphereHead().transfer(at(-90), np.array([0.0, 20, 190_000]))[0])
    np.testing.assert_allclose(near, [1, 1, 2], rtol=0.01)
    np.testing.assert_allclose(far[:2], 1, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "pressure", "half_angle", "spacing"),
    [("xy", 0.5, 45, 0), ("ortf", 0.5, 55, 0.17), ("nos", 0.5, 45, 0.3), ("blumlein", 0, 45, 0)],
)
@pytest.mark.parametrize("azimuth", [-70, 20, 160])
def test_a_stereo_pair_has_its_polar_pattern_and_delay(name, pressure, half_angle, spacing, azimuth):
    gains = stereo_pair(name).transfer(at(azimuth, 1e5), np.array([0.0, 100.0]))[0]
    off_axis = np.radians([azimuth + half_angle, azimuth - half_angle])
    np.testing.assert_allclose(gains[:, 0], pressure + (1 - pressure) * np.cos(off_axis), atol=1e-4)
    left, right = np.angle(gains[:, 1] / gains[:, 0]) / (2 * np.pi * 100)
    assert right - left == pytest.approx(spacing * np.sin(np.radians(azimuth)) / SPEED, abs=1e-8)


@pytest.mark.parametrize(
    "receiver",
    [SphereHead(), Microphones(0.05), Microphones(1), *map(stereo_pair, ["xy", "ortf", "blumlein"])],
)
def test_the_diffuse_covariance_is_the_mean_over_all_directions(receiver):
    left, weights = np.polynomial.legendre.leggauss(200)
    left, weights, turn = np.repeat(left, 4), np.repeat(weights / 4, 4), np.arange(800) * np.pi / 2
    ring = np.sqrt(1 - left**2)
    positions = 1e4 * np.stack([ring * np.cos(turn), left, ring * np.sin(turn)], axis=1)
    frequencies = np.linspace(0, 8_000, 33)
    gains = receiver.transfer(positions, frequencies)
    mean = np.einsum("n,nif,njf->ijf", weights / 2, gains, gains.conj())
    np.testing.assert_allclose(receiver.diffuse_covariance(frequencies), mean, atol=1e-4)


def test_a_frontal_hrtf_serves_the_rear_with_the_same_cues(tmp_path):
    azimuths = np.arange(-90, 91, 15)
    head = load_hrtf(write_sofa(tmp_path / "a.sofa", toy_responses(azimuths), spherical(azimuths)))
    for azimuth in (-30, -150):
        left, right = head.transfer(at(azimuth), np.array([500.0]))[0, :, 0]
        assert abs(left / right) == pytest.approx(0.65 / 0.35)
        assert np.angle(left / right) == pytest.approx(2 * np.pi * 500 * 4 / 16_000)
