"""A room is told from a noise by what it does after the sound."""

import numpy as np
import pytest

from binsep.audio.conditioning import centred, normalised
from binsep.audio.envelopes import total_power
from binsep.audio.stft import Framing
from binsep.diarisation.diffuseness import asymmetry, reverberance
from binsep.separation.arranging import survey_and_mend
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.screening import screened
from tests.voices import RATE, scene


def reverberance_of(mixture):
    framing = Framing.for_rate(RATE, 0.08)
    spectra = framing.analyse(normalised(centred(mixture))[0])
    return reverberance([asymmetry(spectra, total_power(spectra), framing.frequencies(RATE))])


@pytest.mark.parametrize("snr", [10, 40])
def test_a_room_rings_on_and_noise_does_not(snr):
    dry, roomy = (scene(place, [-30, 40], 5, snr=snr).mixture for place in "XD")
    assert reverberance_of(dry) < 0.3
    assert reverberance_of(roomy) == 1
    assert reverberance_of(roomy[::-1]) == 0


def room_of(mixture):
    auto = Auto(configure())
    return auto.diariser.room(survey_and_mend(screened(ArrayRecording(mixture, RATE), auto.method), auto)[0])


def centred_chords(seconds, level):
    time = np.arange(seconds * RATE) / RATE
    pitches = np.random.default_rng(0).uniform(80, 5000, (60, 1))
    return np.sin(2 * np.pi * pitches * time).sum(axis=0)[:, None] * np.full(2, level / 30**0.5)


@pytest.mark.parametrize("seconds", [4, 36], ids=["in the same chunk", "in most chunks"])
def test_a_jingle_does_not_set_the_room(seconds):
    talk = scene("D", [-30, 40], 6, snr=40).mixture
    alone, room = room_of(talk), room_of(np.vstack([centred_chords(seconds, talk.std()), talk]))
    assert (room.diffuseness, room.reverberance) == (alone.diffuseness, alone.reverberance) == (1, 1)
    assert np.abs(room.diffuse - alone.diffuse)[3:50].mean() < 0.05
    assert not room.heard_at(np.arange(0.5, seconds - 0.5, 0.02)).any()
    assert room.heard_at(np.arange(seconds + 0.6, seconds + 5.5, 0.02)).all()


@pytest.mark.parametrize(("place", "expected"), [("X", 0), ("D", 1)])
def test_long_ambience_does_not_set_the_room(place, expected):
    talk = scene(place, [-30, 40], 6, snr=50).mixture
    ambience = 0.05 * talk.std() * np.random.default_rng(0).standard_normal((36 * RATE, 2))
    room = room_of(np.vstack([talk, ambience]))
    assert room.diffuseness == room.diffuseness * room.reverberance == expected
