"""`result.turns` and `result.places`, on conversations whose truth is known."""

from functools import cache

import numpy as np
import pytest

import binsep
from binsep import scenes
from binsep.separation.methods import METHODS
from tests.voices import RATE, conversation, placed, room

TURNS = [(0, 0.5, 2.5), (1, 2.0, 4.5), (0, 5.0, 6.5), (1, 7.1, 8.0)]
DELAYS, LEVELS = [6, -3.5], [4, -4]
every_method = pytest.mark.parametrize("method", METHODS)


@cache
def separated(method):
    return binsep.separate(placed(DELAYS, LEVELS, conversation(TURNS, 8.5)).sum(axis=0), RATE, 2, method)


def about(turns):
    return [pytest.approx(turn, abs=0.2) for turn in turns]


@every_method
def test_turns_are_those_that_were_spoken(method):
    assert separated(method).turns == about(TURNS)


@every_method
def test_places_are_known_within_a_talkers_turns_and_nowhere_else(method):
    places = separated(method).places
    assert np.diff([-0.25, *places.times, 8.75]) == pytest.approx(0.5, abs=0.1)
    inside = np.full(places.delays.shape, -np.inf)  # seconds within the nearest turn
    for who, start, end in TURNS:
        inside[who] = np.maximum(inside[who], np.minimum(places.times - start, end - places.times))
    for who in range(2):
        assert places.delays[who, inside[who] > 0.1] * RATE == pytest.approx(DELAYS[who], abs=0.2)
        assert places.levels[who, inside[who] > 0.1] == pytest.approx(LEVELS[who], abs=1.5)
    assert np.isnan([places.delays[inside < -0.1], places.levels[inside < -0.1]]).all()


def test_reverberation_and_noise_do_not_lengthen_turns():
    mixed = scenes.mix(conversation(TURNS, 8.5), room("A"), [-35, 30], snr=25)
    assert binsep.separate(mixed.mixture, RATE).turns == about(TURNS)


def test_turns_and_places_keep_their_times_across_chunks_and_silence():
    turns = [(0, 1, 6), (1, 5, 12), (0, 13, 19), (1, 26, 33), (0, 32, 37)]
    result = binsep.separate(placed(DELAYS, LEVELS, conversation(turns, 38)).sum(axis=0), RATE)
    assert result.turns == [pytest.approx(turn, abs=0.3) for turn in turns]
    late = result.places.delays[1, (result.places.times > 27) & (result.places.times < 32)]
    assert late * RATE == pytest.approx([DELAYS[1]] * 10, abs=0.2)
