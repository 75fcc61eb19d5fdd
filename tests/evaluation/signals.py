"""Test signals, and a projection that builds every basis vector, as the paper writes it."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000
VOICES = Path(__file__).parents[2] / "examples" / "voices"


@cache
def _voice(number):
    return soundfile.read(VOICES / f"voice_{number}.flac")[0]


def voices(count, seconds):
    """Return `(count, samples)` of speech."""
    return np.array([_voice(number + 1)[: round(seconds * RATE)] for number in range(count)])


def white(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def degraded(sources, leak=0.2, hiss=0.05):
    """Return estimates with some of the previous source, and artefacts."""
    return (
        sources + leak * np.roll(sources, 1, axis=0) + hiss * sources.std() * white(*sources.shape, seed=99)
    )


def ratio(wanted, unwanted):
    return 10 * np.log10(np.sum(wanted**2) / np.sum(unwanted**2))


def brute_force_projection(signals, estimate, taps, kernel=None, hop=None):
    length = len(estimate) + taps - 1
    copies = [np.pad(signal, (delay, taps - 1 - delay)) for signal in signals for delay in range(taps)]
    if kernel is not None:
        time = np.arange(length)
        starts = range(-hop * len(kernel), length, hop)
        windows = [np.interp(time - start, np.arange(len(kernel)), kernel, 0, 0) for start in starts]
        copies = [window * copy for window in windows if window.any() for copy in copies]
    matrix = np.array(copies).T
    return matrix @ np.linalg.lstsq(matrix, np.pad(estimate, (0, taps - 1)), rcond=1e-9)[0]
