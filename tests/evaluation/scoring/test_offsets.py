import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep.evaluation.scoring.offsets import find_offsets
from tests.evaluation.signals import RATE, degraded, voices, white

TALKERS = voices(3, 3)[..., None]


def delayed(signal, offset):
    return np.pad(signal, ((offset, 0), (0, 0)))[: len(signal)] if offset > 0 else signal[-offset:]


@given(st.integers(-200, 200) | st.integers(-RATE, RATE), st.sampled_from([1, -1e-9, 1e9]))
def test_any_offset_is_found_at_any_gain(offset, gain):
    first, second = degraded(TALKERS[:2])
    assert find_offsets(TALKERS[:2], [second, gain * delayed(first, offset)], RATE) == [0, offset]


@pytest.mark.parametrize("offset", [1, -1, 1006])
def test_a_mixture_and_two_channels(offset):
    images = np.concatenate([TALKERS, -0.5 * np.roll(TALKERS, 9, axis=1)], axis=2)
    mixture = images.sum(axis=0)
    assert find_offsets(images, [mixture, delayed(mixture, offset)], RATE) == [0, offset]


def test_a_poor_unrelated_or_silent_estimate_has_none():
    noisy = TALKERS[0] + 2 * TALKERS.std() * white(*TALKERS[0].shape)
    estimates = [noisy, TALKERS[2], white(*TALKERS[0].shape), 0 * noisy, noisy[:1]]
    assert find_offsets(TALKERS[:2], estimates, RATE) == [0] * 5


def test_a_long_file_is_searched_where_it_sounds():
    talker = np.concatenate([np.zeros((45_000, 1)), white(3000, 1), np.zeros((25_000, 1))])
    assert find_offsets([talker], [delayed(talker, 300)], 1000) == [300]
