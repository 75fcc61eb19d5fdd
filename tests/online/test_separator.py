"""The interface of `OnlineSeparator`."""

import numpy as np

import binsep
from tests.voices import RATE, scene, si_sdrs


def test_two_talkers_get_an_output_each():
    truth = scene("X", [-40, 40], 5)
    with binsep.OnlineSeparator(RATE, geometry="head") as separator:
        sources = separator.process(truth.mixture)[:, 3 * RATE + separator.delay :]
    talkers = sorted(separator.talkers, key=lambda talker: talker.azimuth)
    assert np.allclose([talker.azimuth for talker in talkers], [-40, 40], atol=8)
    images = truth.images[:, 3 * RATE : -separator.delay]
    assert si_sdrs(images, sources[[talker.source for talker in talkers]]).min() > 8
