"""How many talkers `auto` finds, and what it says when it cannot find them."""

import numpy as np
import pytest

import binsep
from binsep import BinsepWarning, scenes
from tests.voices import RATE, conversation, found, placed, room, scene, si_sdrs, voices


@pytest.mark.parametrize(
    ("delays", "levels"),
    [
        ([7.3], [4]),
        ([6.2, -3.7], [3, -2]),
        ([44, 5, -31], [0, 0, 0]),
        ([1.6, -1.4], [0, 0]),
        ([0, 0, 0], [9, 0, -6]),
    ],
    ids=["one", "two", "a metre apart", "five centimetres apart", "three panned"],
)
def test_the_count_is_sure_with_no_room(delays, levels):
    talkers = found(placed(delays, levels).sum(axis=0))
    assert len(talkers.delays) == len(delays)
    assert talkers.count_confidence > 0.8


@pytest.mark.parametrize("azimuths", [[50], [-40, 20], [-60, 0, 45], [-70, -25, 15, 60]])
@pytest.mark.parametrize("place", ["X", "B"])
def test_counting_in_simulated_rooms(place, azimuths):
    assert len(found(scene(place, azimuths, 8).mixture).delays) == len(azimuths)


@pytest.mark.parametrize("azimuth", [-90, -70, -60, 0, 65])
def test_a_real_heads_shadow_is_no_second_talker(shared_data, azimuth):
    head = scenes.load_room(shared_data / "rooms" / "X")
    assert (
        len(found(scenes.mix(voices(1, 6, shared_data / "speech", 1), head, [azimuth]).mixture).delays) == 1
    )


@pytest.mark.parametrize("seconds", [2, 16])
def test_noise_alone_is_one_source_with_no_confidence(seconds):
    talkers = found(np.random.default_rng(0).normal(size=(seconds * RATE, 2)))
    assert len(talkers.delays) == 1
    assert talkers.count_confidence < 0.5


@pytest.mark.parametrize("place", ["X", "A"])
@pytest.mark.parametrize(("azimuths", "asked"), [([30], 2), ([-35, 30], 3), ([-35, 30], 4)])
def test_sources_too_many_are_empty_and_no_talker_is_split(place, azimuths, asked):
    mixed, count = scene(place, azimuths, 6), len(azimuths)
    with pytest.warns(BinsepWarning, match=f"signs of {count} of the {asked} talkers"):
        result = binsep.separate(mixed.mixture, RATE, asked, dereverb=False)
    right = binsep.separate(mixed.mixture, RATE, count, dereverb=False).sources
    assert len(result.sources) == asked
    assert np.linalg.norm(result.sources[count:]) < 1e-3 * np.linalg.norm(mixed.mixture)
    assert (si_sdrs(mixed.images, result.sources[:count]) > si_sdrs(mixed.images, right) - 1).all()
    assert {turn.source for turn in result.turns} == set(range(count))


def test_a_source_too_many_takes_next_to_nothing_from_a_bare_delay():
    (audio,) = placed([5], [2])
    with pytest.warns(BinsepWarning, match="signs of 1 of the 2 talkers"):
        result = binsep.separate(audio, RATE, 2)
    assert result.delays[0] * RATE == pytest.approx(5, abs=0.5)
    assert np.linalg.norm(result.sources[1]) < 0.1 * np.linalg.norm(audio)


@pytest.mark.filterwarnings("error::binsep.BinsepWarning")
def test_one_voice_gets_no_warning():
    result = binsep.separate(scene("A", [20], 24).mixture, RATE)
    assert len(result.sources) == 1
    assert result.count_confidence > 0.8


def test_asking_for_two_who_speak_at_once_in_one_direction_gets_a_warning():
    with pytest.warns(BinsepWarning, match="same direction"):
        binsep.separate(scene("A", [20, 20], 6).mixture, RATE, 2)


@pytest.mark.parametrize("azimuths", [[0, 40], [0, 75], [-60, 0]])
@pytest.mark.parametrize("place", ["A", "C"])
def test_a_short_clip_is_not_split_either(place, azimuths):
    mixed = scene(place, azimuths, 2.5)
    with pytest.warns(BinsepWarning, match="signs of 2 of the 3 talkers"):
        result = binsep.separate(mixed.mixture, RATE, 3, dereverb=False)
    assert np.linalg.norm(result.sources[2]) < 1e-3 * np.linalg.norm(mixed.mixture)


@pytest.mark.parametrize(("place", "sway"), [("A", 6), ("D", 15)])
def test_a_source_too_many_does_not_split_someone_who_sways_in_a_conversation(place, sway):
    dry = conversation([(turn % 2, 2.5 * turn, 2.5 * turn + 3) for turn in range(7)], 18)
    swaying = scenes.Movement([0, 5, 10, 18], [30 - sway, 30 + sway] * 2)
    mixture = scenes.mix(dry, room(place), [-40, swaying], snr=40).mixture
    with pytest.warns(BinsepWarning, match="signs of 2 of the 3 talkers"):
        sources = binsep.separate(mixture, RATE, 3).sources
    assert np.linalg.norm(sources[2]) < 1e-3 * np.linalg.norm(mixture)


def test_a_long_conversation_is_no_crowd_and_one_who_says_little_is_found():
    turns = [(turn % 2, 3 * turn, 3 * turn + 3.3) for turn in range(7)]
    sways = [scenes.Movement([0, 7, 14, 22], [seat - 7, seat + 7] * 2) for seat in (-45, 5)]
    two = scenes.mix(conversation(turns, 22), room("A"), sways, snr=40).mixture
    third = scenes.mix(voices(1, 4, first=2), room("A"), [55], snr=40).mixture
    assert len(found(np.tile(two, (10, 1))).delays) == 2
    assert len(found(np.vstack([*[two] * 4, third, *[two] * 6])).delays) == 3
