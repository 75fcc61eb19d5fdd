import shutil

import numpy as np
import pytest
import soundfile

from data_scripts.make_example import EXAMPLES, make_example


def check_example(folder):
    mixture, rate = soundfile.read(folder / "left_right.wav")
    left, right = (soundfile.read(folder / "references" / f"source_{number}.wav")[0] for number in (1, 2))
    assert (mixture.shape, rate) == ((96_000, 2), 16_000)
    np.testing.assert_array_equal(left + right, mixture)
    assert (left.std(axis=0).argmax(), right.std(axis=0).argmax()) == (0, 1)
    voices = [soundfile.read(file)[0] for file in (folder / "voices").iterdir()]
    assert np.abs(np.corrcoef(voices) - np.eye(6)).max() < 0.1


def test_the_example_is_the_sum_of_its_references():
    check_example(EXAMPLES)


@pytest.mark.skipif(shutil.which("espeak-ng") is None, reason="needs espeak-ng on PATH")
def test_the_script_makes_such_an_example(tmp_path):
    make_example(tmp_path)
    check_example(tmp_path)
