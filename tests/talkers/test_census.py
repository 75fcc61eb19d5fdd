"""Who counts as a talker over a long recording, from spots that are made up."""

import numpy as np
import pytest

from binsep.engine.signatures import as_signatures
from binsep.talkers.census import take_census
from binsep.talkers.people import Person, _reunited, likeness_to
from binsep.talkers.spots import OUTLINE, Moments, Spot
from binsep.talkers.voices import CEPSTRA
from tests.voices import RATE

STRETCH = 16.0  # seconds
FLAT = np.ones(len(OUTLINE))
# As two microphones 17 cm apart hear a room.
DIFFUSE = as_signatures(np.column_stack([FLAT, 0 * FLAT, 0.95 * np.sinc(OUTLINE / 1000), 0 * FLAT]))


def spot(stretch, samples, span=(0.0, 1.0), *, moments=24, pitch=120, distinct=10.0, voice=5.0):
    """A source at a delay in samples, heard through that span of its stretch."""
    rng, ones = np.random.default_rng([stretch, round(100 * abs(samples))]), np.ones(moments)
    heard = Moments(
        times=STRETCH * (stretch + np.sort(rng.uniform(*span, moments))),
        weights=200 * ones,
        shares=0.8 * ones,
        delays=rng.normal(samples, 0.1, moments) / RATE,
        pans=np.tile([0.0, 0.5], (moments, 1)),
        pitches=rng.normal(np.log(pitch), 0.08, moments),
        timbres=rng.normal(size=(moments, CEPSTRA)),
    )
    outline = as_signatures(np.outer(FLAT, [1, 0, 0.9, 0]))
    return Spot(stretch, outline, moments * FLAT, samples / RATE, 0.0, distinct, voice, heard)


def census_of(spots, wanted=None, seconds=STRETCH):
    spots = sorted(spots, key=lambda spot: spot.stretch)
    stretches = spots[-1].stretch + 1
    return take_census(spots, DIFFUSE, [-5.0] * stretches, wanted, seconds * stretches)


def casts(people):
    return [set(person.spots) for person in people]


def test_neighbours_who_talk_at_once_are_two():
    left, right = ([spot(i, samples, pitch=hz) for i in range(3)] for samples, hz in [(4, 120), (2.6, 190)])
    assert casts(census_of([*left, *right]).talkers) == [set(left), set(right)]


def test_one_who_moves_as_far_is_one():
    spots = [spot(0, 4), spot(1, 4, (0, 0.4)), spot(1, 2.6, (0.5, 1)), spot(2, 2.6)]
    assert casts(census_of(spots).talkers) == [set(spots)]


def test_over_an_hour_a_late_talker_counts_and_a_chance_spot_does_not():
    steady = [spot(stretch, 4, moments=4) for stretch in range(225)]
    late, chance = [spot(i, -5, pitch=190) for i in (223, 224)], spot(100, 7.5, moments=6, distinct=2.0)
    assert casts(census_of([*steady, *late, chance]).talkers) == [set(steady), set(late)]


def test_a_clear_source_with_no_voice_is_a_noise_whatever_is_asked_for():
    talker, fan = spot(0, 4, distinct=4.0), spot(0, -3, moments=48, distinct=20.0, voice=-4.0)
    for wanted in (None, 1):
        census = census_of([talker, fan], wanted)
        assert (casts(census.talkers), casts(census.noises)) == ([{talker}], [{fan}])


def test_a_doubtful_talker_lowers_the_confidence():
    clear, doubtful = (census_of([spot(0, 4), spot(0, -3, distinct=odds)]) for odds in (10.0, 0.3))
    assert len(clear.talkers) == len(doubtful.talkers) == 2
    assert doubtful.confidence < 0.8 < clear.confidence


def test_a_noise_that_is_asked_for_as_a_talker_gets_a_warning():
    census = census_of([spot(0, 4), spot(0, -3, voice=-1.0)], 2)
    assert census.warnings == ["talker 2 does not sound like a voice, and may be a noise"]


def test_a_doubtful_voice_that_is_asked_for_is_not_ousted_by_a_clear_noise():
    talker, doubtful = spot(0, 4), spot(0, 0, distinct=-1.0, pitch=190)
    clatter = spot(0, -4, distinct=20.0, voice=-0.5)
    assert casts(census_of([talker, doubtful, clatter], 2).talkers) == [{talker}, {doubtful}]


def test_a_clear_source_need_not_sound_like_a_voice_in_a_clip_too_short_to_show_it():
    talker, hoarse, trace = spot(0, 4), spot(0, -4, voice=-1.0), spot(0, 0, distinct=-1.5, pitch=190)
    for seconds, second in [(2.5, hoarse), (STRETCH, trace)]:
        assert casts(census_of([talker, hoarse, trace], 2, seconds).talkers) == [{talker}, {second}]


@pytest.mark.parametrize(("voice", "parted"), [(0.5, True), (5.0, False)])
def test_two_who_were_followed_as_one_are_parted_before_a_murmur_takes_a_place(voice, parted):
    first, second = spot(0, 4, (0, 0.45), moments=30), spot(0, 3.7, (0.55, 1), distinct=5.0)
    other = spot(0, -3, pitch=210, voice=voice)
    assert len(census_of([first, second, other]).talkers) == 2
    expected = [{first}, {second}] if parted else [{first, second}, {other}]
    assert casts(census_of([first, second, other], 2).talkers) == expected


def test_one_who_changes_seat_in_a_break_is_known_by_voice():
    stayer = [spot(i, 0.5, pitch=210) for i in range(8)]
    mover = [*(spot(i, 5) for i in range(3)), *(spot(i, -5) for i in range(5, 8))]
    assert {*map(frozenset, casts(census_of([*stayer, *mover]).talkers))} == {
        *map(frozenset, [stayer, mover])
    }


def test_another_voice_in_another_seat_after_a_break_is_another_talker():
    early, late = [spot(i, 5) for i in range(3)], [spot(i, -5, pitch=210) for i in range(5, 8)]
    assert casts(census_of([*early, *late]).talkers) == [set(early), set(late)]


def test_turning_microphones_get_a_warning_and_still_ones_none():
    seats = [(4.5, 110), (0, 210), (-4.5, 150)]
    for reach in (0, 2.5):
        spots = [spot(i, samples, moments=16, pitch=hz) for i in range(4) for samples, hz in seats]
        for each in spots:
            each.moments.delays[:] += reach * np.sin(each.moments.times / 2) / RATE
        census = census_of(spots)
        assert len(census.talkers) == 3
        assert ["microphones seem to turn" in warning for warning in census.warnings] == [True] * (reach > 0)


@pytest.mark.parametrize(("other_pitch", "count"), [(120, 1), (210, 2)])
def test_two_tracks_a_sway_apart_are_one_person_only_if_the_voice_is(other_pitch, count):
    tracks = [Person(), Person()]
    for i in range(12):
        tracks[i % 2].take(spot(i, (2.0, 2.45)[i % 2], pitch=(120, other_pitch)[i % 2]))
    assert 0.6 < likeness_to(tracks[0].main_spot, [tracks[1].main_spot], DIFFUSE)[0] < 0.75
    assert len(_reunited(tracks, DIFFUSE)[0]) == count
