"""The tracker on paths that are made up. A place runs from -1 to 1."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from binsep.diarisation.tracking import NOBODY, Measurements, follow
from binsep.diarisation.voices import TRUST

TIMES = np.arange(0, 40, 1 / 3)
ERROR = 0.035
seeds = pytest.mark.parametrize("seed", range(3))


def in_turn(count, seconds=2):
    return (TIMES // seconds % count).astype(int)


def measurements_of(paths, who, seed, voices=None):
    """What is heard of `who` on `paths`. A source is a part of the field, whoever is in it."""
    rng, count = np.random.default_rng(seed), len(TIMES)
    places = np.array([np.broadcast_to(path, count) for path in paths])[who, np.arange(count)]
    slots = np.rint(places / 0.5).astype(int) + 2
    heard = np.full((count, len(TRUST)), np.nan)
    if voices is not None:
        heard = voices[who] + rng.normal(size=heard.shape)
    return Measurements(
        times=TIMES,
        places=places + ERROR * rng.normal(size=count),
        errors=np.full(count, ERROR),
        clutter=np.full(count, 0.01),
        slots=slots,
        follows=np.array([slot in slots[:index] for index, slot in enumerate(slots)]),
        voices=heard,
    )


def distinct_voices(count):
    """Low to high, each with a MFCCs of its own."""
    voices = np.random.default_rng(9).normal(0, 0.6, (count, len(TRUST)))
    voices[:, 0] = np.linspace(-2.5, 2.5, count)
    return voices


def assert_followed(tracks, who):
    """There is one track a talker, in any order, and it holds nearly all of that talker's segments."""
    talkers = range(who.max() + 1)
    assert set(tracks.labels) - {NOBODY} == set(talkers)
    assert max((tracks.labels == np.take(order, who)).mean() for order in permutations(talkers)) > 0.9


@seeds
@pytest.mark.parametrize("seats", [[0.3], [-0.5, 0.4], [-0.9, -0.3, 0.2, 0.7]])
def test_still_talkers(seats, seed):
    who = in_turn(len(seats))
    tracks = follow(measurements_of(seats, who, seed), 8)
    assert_followed(tracks, who)
    assert not tracks.moving and not tracks.turning


@seeds
def test_swaying_talkers(seed):
    paths = [seat + 0.13 * np.sin(TIMES * pace) for seat, pace in [(-0.6, 0.9), (0, 0.6), (0.6, 1.2)]]
    tracks = follow(measurements_of(paths, in_turn(3), seed, distinct_voices(3)), 8)
    assert_followed(tracks, in_turn(3))
    assert tracks.moving


@seeds
def test_a_talker_who_walks_is_one(seed):
    tracks = follow(measurements_of([-0.7, np.linspace(-0.2, 0.9, len(TIMES))], in_turn(2), seed), 8)
    assert_followed(tracks, in_turn(2))
    assert tracks.moving and not tracks.turning


@seeds
def test_talkers_who_pass_each_other_keep_their_tracks(seed):
    path = np.linspace(-0.8, 0.8, len(TIMES))
    assert_followed(
        follow(measurements_of([path, -path], in_turn(2), seed, distinct_voices(2)), 8), in_turn(2)
    )


@seeds
def test_when_the_microphones_turn_everyone_moves_at_once(seed):
    turn, who = 0.4 * np.sin(0.8 * TIMES), in_turn(3, 1)
    tracks = follow(measurements_of([turn - 0.5, turn, turn + 0.5], who, seed), 8)
    assert_followed(tracks, who)
    assert tracks.turning and tracks.moving


@seeds
@pytest.mark.parametrize("mover", [0, 1])
def test_a_voice_says_who_changed_seat(mover, seed):
    paths, who = [-0.7, 0.7], in_turn(2)
    paths[mover] = np.where(TIMES < 20, paths[mover], 0)
    assert_followed(follow(measurements_of(paths, who, seed, distinct_voices(2)), 8), who)


@seeds
def test_a_new_voice_in_a_new_seat_is_a_new_talker(seed):
    who = np.where((TIMES >= 20) & (in_turn(2) == 1), 2, in_turn(2))
    assert_followed(follow(measurements_of([-0.7, 0.7, 0], who, seed, distinct_voices(3)), 8), who)


def test_a_stray_segment_is_nobodys():
    measurements = measurements_of([-0.5, 0], in_turn(2), 0)
    tracks = follow(
        replace(measurements, places=np.where(np.arange(len(TIMES)) == 50, 0.9, measurements.places)), 8
    )
    assert_followed(tracks, in_turn(2))
    assert tracks.labels[50] == NOBODY


def test_there_are_no_more_tracks_than_allowed():
    assert follow(measurements_of([-0.7, 0, 0.7], in_turn(3), 0), 2).labels.max() == 1
