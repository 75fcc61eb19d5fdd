"""Three people with a microphone each, who do not sit in the order of their microphones."""

from functools import cache

import numpy as np

from binsep import scenes
from tests.voices import conversation

SEATS = [110, -120, -5]
TURNS = [(0, 0.0, 2.4), (1, 1.9, 4.3), (2, 3.9, 6.2), (0, 5.8, 7.2), (1, 6.8, 8.0)]


@cache
def studio():
    return scenes.paper_room("A", receiver=scenes.close_microphones(SEATS, 0.8))


@cache
def podcast():
    return scenes.mix(0.03 * conversation(TURNS, 8), studio(), SEATS, distances=[0.8] * 3, snr=45)


def with_extra_tracks(microphones):
    """As a field recorder stores them: a mix first, and then an unused input among the microphones."""
    first, second, third = microphones.T
    return np.c_[microphones @ [0.6, 0.5, 0.7], first, second, 0 * first, third]
