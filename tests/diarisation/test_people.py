"""One person, one file, and nobody lost: the networks, on voices and rooms that they have not met."""

import numpy as np
import pytest
import soundfile

import binsep
from binsep import BinsepWarning, scenes
from experiments.fitting.delivery import pitched, whispered
from experiments.fitting.instruments import calls, tune
from tests.voices import RATE, conversation, placed, room, scene, si_sdrs, voices

TURNS = [(0, 0, 3), (1, 3, 6), (0, 6, 9), (1, 9, 12)]


def test_a_whisperer_gets_a_file():
    dry = conversation(TURNS, 12)
    dry[1] = 0.4 * whispered(dry[1], np.random.default_rng(0)) * (dry[1] != 0)
    mixed = scenes.mix(dry, room("A"), [-40, 30], levels=[0, -8])
    assert si_sdrs(mixed.images, binsep.separate(mixed.mixture, RATE, dereverb=False).sources).min() > 10


@pytest.mark.parametrize("count", [None, 1])
def test_one_who_leans_aside_and_raises_their_voice_keeps_one_file(count):
    (dry,) = voices(1, 14)
    dry = np.r_[dry[: 7 * RATE], 2 * pitched(dry[7 * RATE :], 3)]
    path = scenes.Movement([0, 6.7, 7.1], [-20, -20, -8])
    mixed = scenes.mix([dry], room("A"), [path])
    sources = binsep.separate(mixed.mixture, RATE, count, dereverb=False).sources
    assert len(sources) == 1 and si_sdrs(mixed.images, sources).min() > 20


@pytest.mark.parametrize(("make", "level"), [(tune, 0), (calls, -12)], ids=["music", "birds"])
def test_a_sound_with_a_pitch_gets_no_file_and_no_turn(make, level):
    other = np.r_[make(7 * RATE, np.random.default_rng(5)), np.zeros(13 * RATE)]
    dry = [*np.pad(conversation(TURNS, 12), ((0, 0), (8 * RATE, 0))), other]
    result = binsep.separate(scenes.mix(dry, room("A"), [-45, 40, 0], levels=[0, 0, level]).mixture, RATE)
    assert len(result.sources) == 2
    assert min(turn.start for turn in result.turns) > 7.5


def test_too_low_a_count_says_when_the_one_who_is_left_out_speaks():
    dry = conversation([(0, 0, 3), (2, 2, 6), (1, 5, 8), (0, 7, 11), (2, 10, 13)], 13)
    with pytest.warns(
        BinsepWarning, match=r"clear voice was left out.* at (4\.[6-9]|5\.\d) s to (7\.\d|8\.[0-4]) s"
    ):
        binsep.separate(scenes.mix(dry, room("A"), [-50, 0, 45]).mixture, RATE, 2)


def test_the_count_that_would_have_been_found_changes_no_sample():
    mixture = scene("A", [-50, 0, 45], 5).mixture
    assert np.array_equal(binsep.separate(mixture, RATE).sources, binsep.separate(mixture, RATE, 3).sources)


def test_too_many_names_may_have_shifted(tmp_path):
    soundfile.write(file := tmp_path / "talk.wav", 0.01 * scene("A", [-35, 30], 5).mixture, RATE, "FLOAT")
    with pytest.warns(BinsepWarning) as caught:
        binsep.separate_file(file, tmp_path / "out", names=["Ann", "Bob", "Cy"])
    assert any("names may have shifted" in str(each.message) for each in caught)


@pytest.mark.parametrize("options", [{}, {"delays": [6.2 / RATE]}])
def test_levels_are_those_of_the_outputs(options):
    result = binsep.separate(placed([6.2, -3.7], [4, -9]).sum(axis=0), RATE, **options)
    left, right = (result.sources**2).sum(axis=1).T
    assert result.levels == pytest.approx(10 * np.log10(left / right))
    assert result.levels == pytest.approx([4, -9][: len(left)], abs=0.3)


def test_a_few_labelled_seconds_put_the_right_people_in_the_right_sources():
    mixed = scenes.mix(conversation([*TURNS, (2, 12, 16)], 16), room("A"), [-45, 40, 0])
    turns = [(2, 0.2, 2.0), (0, 3.5, 5.0), (1, 12.5, 14.0)]
    sources = binsep.separate(mixed.mixture, RATE, turns=turns, dereverb=False).sources
    assert si_sdrs(mixed.images[[1, 2, 0]], sources).min() > 12


def test_known_turns_part_two_people_in_one_direction():
    mixed = scenes.mix(conversation(TURNS, 12), room("A"), [20, 20])
    sources = binsep.separate(mixed.mixture, RATE, turns=TURNS, dereverb=False).sources
    assert si_sdrs(mixed.images, sources).min() > 8


@pytest.mark.parametrize("n_sources", [None, 1])
def test_a_turn_in_which_nobody_speaks_gets_an_empty_source_and_a_warning(n_sources):
    mixture = scenes.mix(conversation([(0, 0, 2)], 5), room("A"), [20], snr=50).mixture
    with pytest.warns(BinsepWarning) as caught:
        result = binsep.separate(mixture, RATE, n_sources, turns=[(0, 4.0, 4.8)])
    assert any("in the turns of talker 1" in str(each.message) for each in caught)
    assert np.linalg.norm(result.sources[0]) < 0.01 * np.linalg.norm(mixture)
