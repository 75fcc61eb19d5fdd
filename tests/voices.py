"""Scenes and scores for the tests of separation. The scores share no code with binsep."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from binsep import scenes

RATE = 16_000
VOICES = Path(__file__).parents[1] / "examples" / "voices"


@cache
def _voice(path):
    speech = soundfile.read(path)[0]
    return speech / speech.std()


def voices(count, seconds, folder=VOICES, first=0):
    """Different talkers at equal level, looped if need be."""
    paths = sorted(folder.glob("*.flac"))[first : first + count]
    return np.stack([np.resize(_voice(path)[RATE // 2 :], round(seconds * RATE)) for path in paths])


@cache
def room(name):
    """A simulated room of the paper, with a head."""
    return scenes.paper_room(name)


def scene(place, azimuths, seconds=3.0, **options):
    return scenes.mix(
        voices(len(azimuths), seconds), room(place) if isinstance(place, str) else place, azimuths, **options
    )


def si_sdr(reference, estimate):
    target = reference * np.vdot(reference, estimate) / np.vdot(reference, reference)
    return 10 * np.log10(np.sum(target**2) / np.sum((estimate - target) ** 2))


def si_sdrs(references, estimates):
    return np.array([si_sdr(*pair) for pair in zip(references, estimates, strict=True)])
