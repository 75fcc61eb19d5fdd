"""A room is told from a noise by what it does after the sound."""

import pytest

from binsep.audio.conditioning import centred, normalised
from binsep.audio.envelopes import total_power
from binsep.audio.stft import Framing
from binsep.diarisation.room import asymmetry, ringing
from tests.voices import RATE, scene


def ringing_of(mixture):
    framing = Framing.for_rate(RATE, 0.08)
    spectra = framing.analyse(normalised(centred(mixture))[0])
    return ringing([asymmetry(spectra, total_power(spectra), framing.frequencies(RATE))])


@pytest.mark.parametrize("snr", [10, 40])
def test_a_room_rings_on_and_noise_does_not(snr):
    dry, roomy = (scene(place, [-30, 40], 5, snr=snr).mixture for place in "XD")
    assert ringing_of(dry) < 0.3
    assert ringing_of(roomy) == 1
    assert ringing_of(roomy[::-1]) == 0
