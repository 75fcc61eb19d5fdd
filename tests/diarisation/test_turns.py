"""Turns from levels that are made up."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binsep.diarisation.turns import find_turns

HOP, SECONDS = 0.02, 20.0
TIMES = HOP * np.arange(round(SECONDS / HOP) + 1)


def speaking(*spans):
    return sum((start - HOP / 2 < TIMES) * (end - HOP / 2 > TIMES) * 1.0 for start, end in spans)


def turns_of(*powers, noise=0.0):
    talkers = np.sum(powers, axis=0)
    return find_turns(np.array(powers), talkers, talkers + noise, HOP, SECONDS)


def about(*turns):
    return [pytest.approx(turn, abs=HOP) for turn in turns]


@pytest.mark.parametrize("pause", [0.02, 0.3, 0.48])
def test_a_pause_under_half_a_second_does_not_end_a_turn(pause):
    assert turns_of(speaking((1, 3), (3 + pause, 6))) == about((0, 1, 6))


@pytest.mark.parametrize("pause", [0.52, 2])
def test_a_longer_pause_does(pause):
    assert turns_of(speaking((1, 3), (3 + pause, 6))) == about((0, 1, 3), (0, 3 + pause, 6))


def test_turns_overlap_and_come_in_order_of_start():
    turns = turns_of(speaking((4, 9), (15, 17)), 0.3 * speaking((1, 6), (8, 12)))
    assert turns == about((1, 1, 6), (0, 4, 9), (1, 8, 12), (0, 15, 17))


def test_turns_stay_within_the_recording():
    assert turns_of(np.ones(len(TIMES))) == [(0, 0, SECONDS)]


def test_a_quiet_talker_has_turns_and_what_leaks_from_a_loud_one_does_not():
    loud, quiet = speaking((1, 5)), 1e-3 * speaking((7, 9))
    assert turns_of(loud, quiet + 1e-3 * loud, 0.05 * loud) == about((0, 1, 5), (1, 7, 9))


def test_a_click_and_a_trace_of_noise_are_no_turns():
    own = speaking((1, 5), (8, 8.04)) + 3e-3 * speaking((12, 16))
    assert turns_of(own, noise=speaking((12, 16))) == about((0, 1, 5))


def test_silence_has_no_turns():
    assert turns_of(*np.zeros((2, len(TIMES)))) == []


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([1e-12, 1.0, 1e12]))
def test_a_random_conversation_is_written_down_as_it_was_spoken(seed, count, scale):
    rng, powers, said, now = np.random.default_rng(seed), np.zeros((count, len(TIMES))), [], 0.0
    while now < SECONDS - 3:
        who, start, end = rng.integers(count), now, now + HOP * rng.integers(40, 120)
        powers[who] += speaking((start, end)) * rng.uniform(0.2, 1, len(TIMES))
        said.append((who, start, end))
        now = end + HOP * rng.choice([-10, 0, 10, 24, 26, 60])
    expected = []
    for who in range(count):
        own = []
        for _, start, end in (phrase for phrase in said if phrase[0] == who):
            own.append((who, own.pop()[1] if own and start - own[-1][2] < 0.5 else start, end))
        expected += own

    turns = turns_of(*scale * powers)
    assert sorted(turns) == about(*expected)
    assert all(first.start <= second.start for first, second in pairwise(turns))
