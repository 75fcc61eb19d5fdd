"""Late echoes between the channels, made with known paths."""

import numpy as np
import pytest

from binsep.audio.stft import Framing
from binsep.enhancement.echo import cancel_echoes, find_echoes, return_echoes, share_no_sound
from tests.voices import RATE, placed, voices

FRAMING = Framing.for_rate(RATE)
FREQUENCIES = FRAMING.frequencies(RATE)
NEAR, FAR = voices(2, 8)


def spectra_of(*channels):
    return (FRAMING.analyse(np.array(channels)) / 16).astype(np.complex64)


def echoed(sound, seconds):
    def later(delay):
        return np.pad(sound, (round(delay * RATE), 0))[: len(sound)]

    return 0.5 * later(seconds) - 0.2 * later(seconds + 0.037)


def decibels(part, whole):
    return 20 * np.log10(np.linalg.norm(part) / np.linalg.norm(whole))


@pytest.mark.parametrize("seconds", [0.03, 0.071, 0.1])
@pytest.mark.parametrize("channel", [0, 1])
def test_an_echo_is_found_and_cancelled(seconds, channel):
    order = slice(None, None, 1 - 2 * channel)
    heard, clean = spectra_of(NEAR + echoed(FAR, seconds), FAR)[order], spectra_of(NEAR, FAR)[order]
    (echo,) = find_echoes(heard, FREQUENCIES)
    assert echo.channel == channel
    assert echo.delay == pytest.approx(seconds, abs=FRAMING.hop / RATE)
    assert decibels(cancel_echoes(heard, FREQUENCIES, [echo])[0] - clean, heard - clean) < -12


def test_an_echo_goes_back_to_the_talker_who_made_it():
    heard = spectra_of(NEAR + echoed(FAR, 0.05), FAR)
    cancelled, filters = cancel_echoes(heard, FREQUENCIES, find_echoes(heard, FREQUENCIES))
    images = np.eye(2, dtype=np.float32)[..., None, None] * cancelled
    return_echoes(images, filters)
    np.testing.assert_allclose(images.sum(axis=0), heard, atol=1e-4)
    assert decibels(images[1] - spectra_of(echoed(FAR, 0.05), FAR), images[1]) < -18


def test_channels_with_a_talker_each_have_no_echo_and_share_no_sound():
    apart = spectra_of(NEAR, FAR)
    assert not find_echoes(apart, FREQUENCIES)
    assert share_no_sound(apart, FREQUENCIES)


def test_an_acoustic_delay_is_shared_sound_and_no_echo():
    together = spectra_of(*placed([40, -25], [6, -6]).sum(axis=0).T)
    assert not find_echoes(together, FREQUENCIES)
    assert not share_no_sound(together, FREQUENCIES)


def test_both_channels_can_repeat_each_other():
    both = spectra_of(NEAR + echoed(FAR, 0.05), FAR + 0.5 * echoed(NEAR, 0.08))
    assert [echo.channel for echo in find_echoes(both, FREQUENCIES)] == [0, 1]
