"""The counting of word errors, with a stand-in for the recogniser."""

import numpy as np
import pytest

from binsep import scenes
from experiments.benchmarks.recognition import measure, word_errors
from tests.voices import scene


@pytest.mark.parametrize(
    ("truth", "heard", "errors"),
    [("kitten", "sitting", 3), ("sunday", "saturday", 3), ("abc", "", 3), ("", "ab", 2), ("abcd", "bcda", 2)],
)
def test_word_errors_are_the_edit_distance(truth, heard, errors):
    assert word_errors(list(truth), list(heard)) == errors


def test_each_track_is_compared_with_its_own_talker():
    mixed = scene(scenes.Panning(), [30, -30], 2)

    def recognise(samples):
        likeness = np.corrcoef(samples, mixed.dry)[0, 1:]
        return [f"talker {likeness.argmax()}"] * 3 if likeness.max() > 0.95 else ["invented"] * 10

    assert measure(mixed, ["auto"], recognise).tolist() == [6, 6, 0, 0]
