import numpy as np
import pytest

from binsep.enhancement.dereverberation import DELAY
from binsep.enhancement.reverberation import LAG_STEP, predict_room, return_room, with_decays
from tests.spectra import gaussian


def masks_of(images):
    return np.abs(images).any(axis=1).astype(np.float32)


def test_the_room_goes_to_whoever_spoke_last():
    images = np.zeros((2, 2, 4, 30), np.complex64)
    images[0, ..., :5], images[1, ..., 15:20] = gaussian(7, 2, 2, 4, 5)
    mixture = images.sum(axis=0) + 0.1 * gaussian(8, 2, 4, 30)
    return_room(mixture, images, masks_of(images), noise=False)
    assert images.sum(axis=0) == pytest.approx(mixture, abs=1e-5)
    assert images[0, ..., :15] == pytest.approx(mixture[..., :15], abs=1e-3)
    assert images[1, ..., 20:] == pytest.approx(mixture[..., 20:], abs=0.03)


def test_steady_noise_is_left_out_and_a_tail_is_not():
    images, tail = np.zeros((1, 2, 16, 200), np.complex64), slice(10, 20)
    images[..., :10] = 10 * gaussian(0, 2, 16, 10)
    mixture = images[0] + 0.1 * gaussian(1, 2, 16, 200)
    mixture[..., tail] += gaussian(2, 2, 16, 10)
    return_room(mixture, images, masks_of(images), noise=True)
    assert np.linalg.norm(images[..., tail]) > 0.9 * np.linalg.norm(mixture[..., tail])
    assert np.linalg.norm(images[..., 30:]) < 0.5 * np.linalg.norm(mixture[..., 30:])


def echoing():
    """Two talkers who never pause, and an echo of each at its own lag."""
    images = gaussian(0, 2, 2, 3, 1000)
    echoes = np.zeros_like(images)
    for talker, lag in enumerate((DELAY, DELAY + LAG_STEP)):
        echoes[talker, ..., lag:] = 0.5j * images[talker, ..., :-lag]
    return (images + echoes).sum(axis=0), images, echoes


def test_each_talker_gets_their_own_echo_though_both_speak():
    mixture, images, echoes = echoing()
    predicted = predict_room(mixture, images, taps=2, roomy=np.ones(1000, bool))
    assert np.linalg.norm(predicted - echoes) < 0.25 * np.linalg.norm(echoes)


def test_no_room_is_predicted_for_an_empty_source_or_in_dry_frames():
    mixture, images, _ = echoing()
    images[1] = 0
    predicted = predict_room(mixture, images, taps=2, roomy=np.arange(1000) < 500)
    assert predicted[0, ..., :500].any()
    assert not predicted[1].any()
    assert not predicted[..., 500:].any()


def test_an_undecided_bin_goes_to_whoever_has_just_had_it():
    masks = np.full((2, 1, 12), 0.5, np.float32)
    masks[:, 0, :10] = [[1], [0]]
    weighed = with_decays(masks, np.ones((1, 12), np.float32))
    assert weighed.sum(axis=0) == pytest.approx(1)
    assert weighed[0, 0, 10] > 0.9


def test_an_onset_stays_with_its_mask_whoever_had_the_quiet_before():
    masks, level = np.zeros((2, 1, 11), np.float32), np.full((1, 11), 1e-6, np.float32)
    masks[0], masks[:, 0, 10], level[0, 10] = 1, [0.1, 0.9], 1
    assert with_decays(masks, level)[1, 0, 10] == pytest.approx(0.9, abs=0.01)
