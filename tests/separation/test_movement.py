"""With `auto`, people who move keep their files."""

import numpy as np
import pytest

import binsep
from binsep import scenes
from binsep.separation.mask_estimation import shares_of_places
from tests.voices import RATE, conversation, room, si_sdr

TURNS = [(0, 0, 3), (1, 2.5, 6), (0, 5.5, 9), (1, 8.5, 12), (0, 11.5, 14), (1, 13.5, 16)]


def swaying(seat, reach):
    return scenes.Movement(np.arange(0, 17, 2), seat + reach * (-1) ** np.arange(9))


def separated_and_checked(azimuths):
    mixed = scenes.mix(conversation(TURNS, 16), room("A"), azimuths)
    result = binsep.separate(mixed.mixture, RATE, dereverb=False)
    assert len(result.sources) == 2
    for who, start, end in TURNS:
        turn = slice(round(start * RATE), round(end * RATE))
        assert si_sdr(mixed.images[who, turn], result.sources[who, turn]) > 13
    return result


def test_talkers_who_sway():
    places = separated_and_checked([swaying(-35, 8), swaying(30, -8)]).places
    for delays, path in zip(places.delays, [swaying(-35, 8), swaying(30, -8)], strict=True):
        heard = np.isfinite(delays)
        assert np.corrcoef(delays[heard], -path.at(places.times[heard]))[0, 1] > 0.8


def test_a_talker_who_walks():
    path = scenes.Movement([0, 16], [0, 60])
    places = separated_and_checked([-50, path]).places
    heard = np.isfinite(places.delays[1])
    angles = np.radians(path.at(places.times[heard]))
    woodworth = -scenes.SphereHead().radius / 343 * (angles + np.sin(angles))
    assert places.delays[1, heard] == pytest.approx(woodworth, abs=6e-5)
    assert np.nanstd(places.delays[0]) < 2e-5


def test_classes_that_take_turns_are_places_and_those_that_sound_at_once_are_not():
    early = (np.arange(400) < 150).astype(np.float32)
    shares = shares_of_places(np.array([9 * early, 20 * (1 - early), 2 * early]), 0.02)
    assert shares.sum(axis=0) == pytest.approx(1)
    assert sorted(shares[:, [100, 300]].round(3).tolist()) == [[0, 1], [1, 0]]
    assert shares_of_places(np.array([9 * early, 2 * early]), 0.02) == pytest.approx(np.ones((1, 400)))
