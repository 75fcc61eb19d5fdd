"""Run `OnlineSeparator` on a whole recording."""

import numpy as np

import binsep
from tests.voices import RATE


def heard(audio, rate=RATE, **options):
    """The outputs, in step with the input, and the talkers at the end."""
    with binsep.OnlineSeparator(rate, **options) as separator:
        outputs = separator.process(np.pad(audio, ((0, separator.delay), (0, 0))))
    return outputs[:, separator.delay :], separator.talkers


def between(signals, start, end):
    """Those seconds of `(..., samples, 2)`."""
    return signals[..., round(start * RATE) : round(end * RATE), :]


def powers(signals):
    """The dB of each of `(..., samples, 2)`."""
    return 10 * np.log10(np.mean(np.square(signals), axis=(-2, -1)) + 1e-30)
