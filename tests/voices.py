"""Scenes and scores for the tests of separation. The scores share no code with binsep."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from binsep import scenes
from binsep.separation.chunks import ArrayRecording
from binsep.separation.passes import separate_blocks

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


def placed(delays, levels, dry=None):
    """The images of voices at exact delays (samples) and level differences (dB), with no room."""
    dry = voices(len(delays), 4) if dry is None else dry
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(dry.shape[1]) * np.array(delays)[:, None])
    angles, spectra = np.arctan(10 ** (np.array(levels)[:, None] / 20)), np.fft.rfft(dry)
    return np.fft.irfft(np.stack([spectra * np.sin(angles), spectra * turn * np.cos(angles)], axis=2), axis=1)


def conversation(turns, seconds):
    """Dry voices that speak only in their `(talker, start, end)` turns."""
    time, dry = np.arange(round(seconds * RATE)) / RATE, voices(max(who for who, *_ in turns) + 1, seconds)
    speaking = np.zeros(dry.shape, bool)
    for who, start, end in turns:
        speaking[who] |= (start <= time) & (time < end)
    return dry * speaking


def found(audio, *arguments, **options):
    """The talkers that the survey finds, with nothing separated."""
    return separate_blocks(ArrayRecording(audio, RATE), *arguments, **options).talkers
