"""Microphones that are absent for a while. The truth is silenced where they are."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsep
from binsep import BinsepWarning, scenes
from binsep.audio.spans import within
from binsep.separation.presence import EDGE, NONE, Presence
from tests.files.material import record
from tests.podcast import SEATS, studio
from tests.voices import RATE, conversation, si_sdr, si_sdrs

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")

SECONDS = 12
TURNS = [(1, 0.1, 1.9), (2, 2.1, 3.9), (0, 4.1, 5.9), (2, 6.1, 7.9), (1, 8.1, 9.9), (0, 10.1, 11.9)]
TIME = np.arange(SECONDS * RATE) / RATE


@cache
def talk(turns=tuple(TURNS)):
    return scenes.mix(0.03 * conversation(turns, SECONDS), studio(), SEATS, distances=[0.8] * 3, snr=45)


def present(*gaps):
    flags = np.ones((len(TIME), 3), bool)
    for channel, start, stop in gaps:
        flags[(start <= TIME) & (stop > TIME), channel] = False
    return flags


def assert_turns(found, expected):
    for who, start, end in expected:
        middle = (start + end) / 2
        assert [turn.source for turn in found if turn.start < middle + 0.3 and turn.end > middle - 0.3] == [
            who
        ]


@pytest.mark.parametrize(
    "gaps",
    [
        [(2, 6, 12)],
        [(0, 0, 6)],
        [(1, 0, 2), (0, 10, 12)],
        [(0, 1, 1.3), (1, 4.5, 5.1), (2, 6.6, 6.7), (0, 8.5, 9)],
        [(2, 0, 2), (2, 4, 6), (2, 8, 12)],
        [(0, 6, 12), (1, 8, 12)],
    ],
    ids=["ends early", "starts late", "both", "dropouts", "muted between turns", "one is left"],
)
def test_everyone_keeps_their_track_and_their_turns(gaps):
    flags = present(*gaps)
    result, truth = binsep.separate(talk().mixture * flags, RATE), talk().early_images * flags
    assert si_sdrs(truth, result.sources).min() > 12
    for who, start, end in TURNS:  # where their own microphone is absent, too
        own = (start < TIME) & (end > TIME)
        assert si_sdr(truth[who, own], result.sources[who, own]) > 6
    assert_turns(result.turns, TURNS)
    lacking = ~flags[np.rint(result.places.times * RATE).astype(int)][:, result.pair].all(axis=1)
    assert np.isnan(result.places.levels[:, lacking]).all() and np.isfinite(result.places.levels).any()
    assert not result.sources[:, ~flags & np.roll(~flags, 1, 0) & np.roll(~flags, -1, 0)].any()


@pytest.mark.parametrize("count", [None, 3])
def test_someone_who_first_speaks_after_a_recorder_has_stopped_gets_a_track_in_their_place(count):
    turns = tuple(zip([1, 2, 1, 0, 2, 0], *np.transpose(TURNS)[1:], strict=True))
    flags = present((2, 6, 12))
    result = binsep.separate(talk(turns).mixture * flags, RATE, count)
    assert si_sdrs(talk(turns).early_images * flags, result.sources).min() > 12
    assert_turns(result.turns, turns)
    assert (result.count_confidence is None) == bool(count)


def test_known_turns_name_people_on_either_side_of_the_end_of_a_recorder():
    flags, labels = (
        present((1, 6, 12)),
        [(2 - who, start, end) for who, start, end in TURNS[1:3] + TURNS[4:5]],
    )
    result = binsep.separate(talk().mixture * flags, RATE, turns=labels)
    assert si_sdrs(talk().early_images[::-1] * flags, result.sources).min() > 12


def test_a_remote_guest_gets_nothing_of_a_room_that_is_down_to_one_microphone():
    turns = [(who % 2, start, end) for who, (_, start, end) in enumerate(TURNS)]
    room = scenes.mix(0.03 * conversation(turns, SECONDS), studio(), SEATS[:2], distances=[0.8] * 2, snr=45)
    guest, flags = 0.03 * conversation([(2, 3, 9)], SECONDS)[2], present((1, 8, 12))[:, :2]
    sources = binsep.separate(np.c_[room.mixture[:, :2] * flags, guest], RATE).sources
    assert np.array_equal(sources[2], np.outer(guest, [0, 0, 1]))
    late = TIME > 8
    assert si_sdrs(room.early_images[:, late, 0], sources[:2, late, 0]).min() > 6


def test_the_shorter_of_two_files_ends_nothing(tmp_path):
    turns = [(who % 2, start, end) for who, (_, start, end) in enumerate(TURNS)]
    room = scenes.mix(0.03 * conversation(turns, SECONDS), studio(), SEATS[:2], distances=[0.8] * 2, snr=45)
    files = (
        record(tmp_path / "a.wav", room.mixture[:, 0]),
        record(tmp_path / "b.wav", room.mixture[: 8 * RATE, 1]),
    )
    with pytest.warns(BinsepWarning, match="right channel is silent from 8.0 s to 12.0 s"):
        assert_turns(binsep.separate_file(files, tmp_path / "out").turns, turns)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 99), st.integers(1, 60)), min_size=1, max_size=5))
def test_a_subarray_serves_only_where_it_is_whole_and_wherever_two_microphones_are_left(gaps):
    absences = [
        np.reshape([(start, start + length) for own, start, length in gaps if own == channel], (-1, 2))
        for channel in range(5)
    ]
    presence, times = Presence.of(absences, 100.0), np.arange(100) + 5 * EDGE
    live = np.array([~((spans[:, :1] <= times) & (times < spans[:, 1:])).any(axis=0) for spans in absences])
    serving = presence.serving(times)
    assert np.array_equal(serving == NONE, live.sum(axis=0) < 2)
    assert np.array_equal(serving == NONE, within(presence.lone, times))
    assert all(live[list(presence.subarrays[own]), at].all() for at, own in enumerate(serving) if own != NONE)
