import math

import pytest

from binsep.audio.directions import describe_place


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
