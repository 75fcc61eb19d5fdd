"""The interface of `OnlineSeparator`."""

import numpy as np

import binsep
from tests.voices import RATE, scene


def test_the_outputs_start_as_the_delayed_input():
    audio = scene("X", [-40, 40], 2.5).mixture
    with binsep.OnlineSeparator(RATE, geometry="head") as separator:
        sources = separator.process(audio)
    assert np.allclose(sources.sum(0)[separator.delay :], audio[: -separator.delay], atol=1e-4)
    assert len(separator.talkers) == 2
