import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsep import Turn
from binsep.audio.directions import describe_place, describe_places, leftness


@pytest.mark.parametrize(
    ("milliseconds", "level", "words"),
    [
        pytest.param(0.02, 0.5, "centre", id="ahead of a head"),
        pytest.param(0.17, 3, "centre left", id="20 degrees from a head"),
        pytest.param(0.5, 7, "left", id="60 degrees from a head"),
        pytest.param(0, 5, "centre left", id="coincident pair"),
        pytest.param(2, 0, "left", id="spaced pair"),
        pytest.param(-12, 14, "left", id="own microphone on a late channel"),
        pytest.param(math.nan, 5, "centre left", id="no delay known"),
    ],
)
def test_places_and_their_mirror_images(milliseconds, level, words):
    assert describe_place(milliseconds / 1000, level) == words
    assert describe_place(-milliseconds / 1000, -level) == words.replace("left", "right")


@given(
    delays=st.tuples(*[st.floats(-0.016, 0.016)] * 2).filter(lambda both: min(map(abs, both)) > 1e-4),
    levels=st.tuples(st.floats(2.5, 30), st.floats(-30, -2.5)),
)
def test_with_a_microphone_each_the_levels_tell_the_sides_whatever_the_links_delay(delays, levels):
    left, right = leftness(delays, levels)
    assert left > 0 > right
    assert [words.split()[-1] for words in describe_places(delays, levels)] == ["left", "right"]


@pytest.mark.parametrize(
    ("milliseconds", "levels"),
    [
        pytest.param([0.12, 0.02, -0.1], [-0.8, 0.9, 0.3], id="5 cm apart in a live room"),
        pytest.param([0.72, 0.5, -0.3], [4, 8, -3], id="a head, whose shadow is deepest before 90 degrees"),
        pytest.param([3.2, 1.5, -1.5], [9, -0.4, 0.4], id="a spaced pair with one talker close to it"),
        pytest.param([0.3, -0.3], [5.5, 4.5], id="a phone with unequal gains"),
        pytest.param([2, 5], [15, 4], id="wireless, with unequal gains"),
    ],
)
def test_talkers_from_left_to_right_stay_in_that_order(milliseconds, levels):
    assert (np.diff(leftness(np.array(milliseconds) / 1000, levels)) < 0).all()


def test_an_empty_track_has_no_place():
    assert describe_places([0, 0.0005, 0], [0, 0, 0.1], [Turn(0, 0, 1)]) == ["centre", "", "centre"]
