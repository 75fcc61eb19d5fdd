import numpy as np
import pytest

from binsep.refinement.room import return_room
from tests.spectra import gaussian


def test_the_room_goes_to_whoever_spoke_last():
    images = np.zeros((2, 2, 4, 30), np.complex64)
    images[0, ..., :5], images[1, ..., 15:20] = gaussian(7, 2, 2, 4, 5)
    mixture = images.sum(axis=0) + 0.1 * gaussian(8, 2, 4, 30)
    return_room(mixture, images, noise=False)
    assert images.sum(axis=0) == pytest.approx(mixture, abs=1e-5)
    assert images[0, ..., :15] == pytest.approx(mixture[..., :15], abs=1e-3)
    assert images[1, ..., 20:] == pytest.approx(mixture[..., 20:], abs=0.03)


def test_steady_noise_is_left_out_and_a_tail_is_not():
    images, tail = np.zeros((1, 2, 16, 200), np.complex64), slice(10, 20)
    images[..., :10] = 10 * gaussian(0, 2, 16, 10)
    mixture = images[0] + 0.1 * gaussian(1, 2, 16, 200)
    mixture[..., tail] += gaussian(2, 2, 16, 10)
    return_room(mixture, images, noise=True)
    assert np.linalg.norm(images[..., tail]) > 0.9 * np.linalg.norm(mixture[..., tail])
    assert np.linalg.norm(images[..., 30:]) < 0.5 * np.linalg.norm(mixture[..., 30:])
