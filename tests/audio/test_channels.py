import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep.audio.channels import best_channels, in_stereo


@given(st.integers(3, 8), st.integers(0, 999))
def test_everyones_own_microphone_is_best_whatever_its_gain(people, seed):
    rng = np.random.default_rng(seed)
    own = rng.permutation(people)
    decibels = rng.uniform(-16, -12, (people, people))
    decibels[range(people), own] = 0
    energies = 10 ** ((decibels + rng.uniform(-9, 9, people)) / 10)
    assert best_channels(energies) == own.tolist()


def test_a_channel_that_is_not_usable_is_never_best_or_played():
    assert best_channels(np.array([[9.0, 1, 2], [9, 2, 1]]), [1, 2]) == [2, 1]
    unused, left, right = in_stereo(np.eye(3), [1, 2])
    assert not unused.any() and left[0] > left[1] > 0
    assert right == pytest.approx(left[::-1])
