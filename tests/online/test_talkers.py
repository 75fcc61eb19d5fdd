"""Who gets an output of `OnlineSeparator`, and what is in it."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import binsep
from binsep import scenes
from binsep.evaluation import interaural_errors
from binsep.online import survey
from binsep.online.steering import Steering
from binsep.online.voices import Voice
from experiments.benchmarks import online_identity
from experiments.fitting.crowds import applause
from tests.online.hearing import between, heard, powers
from tests.voices import RATE, conversation, placed, room, scene, si_sdr, voices

TURNS = [(0, 0, 3), (1, 3, 6), (2, 6, 9), (3, 9, 12), (1, 22, 24), (3, 24, 26), (0, 26, 28), (2, 28, 30)]
SEATS = [-60, 20, -20, 60]


@cache
def four():
    truth = scenes.mix(conversation(TURNS, 30), room("A"), SEATS, snr=40)
    return truth, *heard(truth.mixture)


def test_four_people_each_get_an_output_and_keep_it_through_a_silence():
    _, outputs, talkers = four()
    loudest = [(who, powers(between(outputs, end - 1.5, end)).argmax()) for who, _, end in TURNS]
    assert len(set(loudest)) == len({output for _, output in loudest}) == len(talkers) == 4


def test_a_newcomer_is_heard_from_the_first_word():
    truth, outputs, _ = four()
    for who, start, _ in TURNS[:4]:
        spoken = between(truth.early_images[who], start, start + 1.5)
        came = between(outputs, start, start + 1.5).sum(axis=0)
        assert powers(came) > powers(spoken) - 4
        assert si_sdr(spoken, came) > 5


def test_it_says_who_is_speaking_and_from_where():
    truth, right = four()[0], []
    with binsep.OnlineSeparator(RATE, geometry="head") as separator:
        for tenth in range(300):
            separator.process(between(truth.mixture, tenth / 10, (tenth + 1) / 10))
            speaking = [talker.azimuth for talker in separator.talkers if talker.speaking]
            if 130 < tenth < 219:
                assert not speaking
            for who, start, end in TURNS[4:]:
                if start + 0.5 <= tenth / 10 < end:
                    right.append(speaking == [pytest.approx(SEATS[who], abs=10)])
    assert np.mean(right) > 0.85


def test_someone_who_walks_keeps_their_output():
    turns = [(0, 0, 2), (1, 2, 8), (0, 7, 9), (1, 9, 14)]
    truth = scenes.mix(conversation(turns, 14), room("A"), [-50, scenes.Movement([2, 14], [0, 60])], snr=40)
    outputs, talkers = heard(truth.mixture)
    walker = {powers(between(outputs, start, start + 1)).argmax() for start in (3, 5, 10, 13)}
    assert len(walker) == 1
    assert walker != {powers(between(outputs, 1, 2)).argmax()}
    assert len(talkers) == 2


def test_a_fan_gets_no_output_and_is_turned_down():
    fan = sosfilt(butter(1, 500, fs=RATE, output="sos"), np.random.default_rng(0).standard_normal(12 * RATE))
    truth = scenes.mix([conversation([(0, 4, 9)], 12)[0], fan], room("A"), [-30, 45], levels=[0, -8])
    assert not heard(between(truth.mixture, 0, 4))[1]
    outputs, talkers = heard(truth.mixture)
    assert [talker.delay > 0 for talker in talkers] == [True]
    assert powers(between(outputs.sum(axis=0), 10, 12)) < powers(between(truth.mixture, 10, 12)) - 8


def test_a_strong_reflection_is_no_second_talker():
    dry = voices(1, 8)
    audio = placed([7, -5], [0, 0], np.concatenate([dry, 0.8 * np.roll(dry, 100)])).sum(axis=0)
    outputs, talkers = heard(audio + 0.003 * np.random.default_rng(0).standard_normal(audio.shape))
    assert np.count_nonzero(between(outputs, 5, 8).any(axis=(1, 2))) == len(talkers) == 1


def test_two_places_that_the_survey_takes_for_one_person_share_an_output(monkeypatch):
    audio = scene("A", [-40, 40], 6, snr=40).mixture
    assert len(heard(audio)[1]) == 2
    judge = survey.judge
    monkeypatch.setattr(survey, "judge", lambda asked: judge(asked)._replace(same=8 + 0 * asked.pairs[0]))
    monkeypatch.setattr(Voice, "odds", lambda *_: 0.0)
    outputs, talkers = heard(audio)
    assert np.count_nonzero(between(outputs, 5, 6).any(axis=(1, 2))) == len(talkers) == 1


def test_it_takes_out_the_room_unless_told_not_to():
    truth = scene("D", [30], 8, snr=50)
    early, whole, mixture = (
        between(x, 4, 8) for x in (truth.early_images[0], truth.images[0], truth.mixture)
    )
    dry, wet = (between(heard(truth.mixture, dereverb=on)[0].sum(axis=0), 4, 8) for on in (True, False))
    assert si_sdr(early, dry) > si_sdr(early, mixture) + 3
    assert si_sdr(whole, wet) > max(si_sdr(whole, dry) + 3, 10)


def test_each_talker_keeps_their_place_in_the_stereo_image():
    truth, outputs, _ = four()
    for who, start, end in TURNS[4:]:
        own = between(outputs, start, end)
        errors = interaural_errors(
            between(truth.early_images[who], start, end), own[powers(own).argmax()], RATE
        )
        assert errors.itd < 30e-6
        assert errors.ild < 1.5


def test_toward_moves_to_another_talker_with_no_click():
    truth = scene("X", [-40, 40], 7)
    with binsep.OnlineSeparator(RATE, geometry="head", toward=-35) as separator:
        before = separator.process(truth.mixture[: 5 * RATE])
        separator.toward = 50
        after = separator.process(truth.mixture[5 * RATE :])
    (steered,) = np.concatenate([before, after], axis=1)[:, separator.delay :]
    assert si_sdr(between(truth.images[0], 3.5, 4.9), between(steered, 3.5, 4.9)) > 8
    assert si_sdr(between(truth.images[1], 5.1, 6.9), between(steered, 5.1, 6.9)) > 8

    # Around the change, it is a blend of the two outputs whose weight moves by small steps.
    outputs, talkers = heard(truth.mixture, geometry="head")
    left, right = (between(outputs[t.source], 4.9, 5.1) for t in sorted(talkers, key=lambda t: t.azimuth))
    gap = right - left
    weights = np.sum((between(steered, 4.9, 5.1) - left) * gap, axis=1) / np.sum(gap**2, axis=1)
    assert weights[[0, -1]] == pytest.approx([0, 1], abs=1e-3)
    assert np.abs(np.diff(weights)).max() < 0.005


def test_toward_plays_nobody_from_elsewhere_while_it_waits():
    truth = scenes.mix(
        conversation([(0, 0.5, 4), (1, 4.5, 8), (0, 8.5, 11)], 11), room("A"), [-40, 40], snr=40
    )
    (steered,), _ = heard(truth.mixture, geometry="head", toward=40)
    assert not between(steered, 0, 4.4).any()
    assert si_sdr(between(truth.early_images[1], 5, 8), between(steered, 5, 8)) > 5
    assert powers(between(steered, 8.7, 11)) < powers(between(truth.mixture, 8.7, 11)) - 15


def test_toward_plays_both_outputs_of_someone_who_has_two():
    steering = Steering(3, RATE)
    steering.choose({0: 48.0, 1: 55.0, 2: 25.0}, [0, 1, 2], 50)
    assert steering.mix(np.array([1, 2, 4])[:, None, None] * np.ones((3, RATE, 2)))[0, -1].tolist() == [3, 3]


@pytest.mark.parametrize("change", online_identity.CHANGES)
def test_people_are_back_in_their_outputs_after_three_seconds_of_speech(change):
    turns = [
        (turn % 2, start, start + 3.5) for turn, start in enumerate([*range(2, 22, 4), *range(24, 44, 4)])
    ]
    images = online_identity.changed(conversation(turns, 44), room("A"), np.array([-40, 30]), change)
    assert min(online_identity.own_shares(images, heard(images.sum(axis=0))[0])) > 0.9


def test_applause_and_typing_open_no_output():
    rng = np.random.default_rng(0)
    keys = sosfilt(butter(2, 1500, "high", fs=RATE, output="sos"), (rng.random(4 * RATE) < 5e-4) * 1.0)
    noises = [np.pad(applause(3 * RATE, rng), (4 * RATE, 7 * RATE)), np.pad(keys, (7 * RATE, 3 * RATE))]
    truth = scenes.mix(
        [conversation([(0, 0, 4), (0, 11, 14)], 14)[0], *noises], room("A"), [0, -60, 50], snr=40
    )
    with binsep.OnlineSeparator(RATE) as separator:
        counts = [
            (separator.process(block), len(separator.talkers))[1] for block in np.split(truth.mixture, 56)
        ]
    assert max(counts) == counts[-1] == 1


@pytest.mark.parametrize("count", [3, 4])
def test_people_with_a_microphone_each_are_parted_in_all_channels_whatever_the_blocks(count):
    azimuths = np.arange(count) * 360 / count - 150
    place = scenes.SimulatedRoom(t60=0.35, receiver=scenes.close_microphones(azimuths, 1.0))
    turns = [(turn % count, 2 * turn, 2 * turn + 3) for turn in range(2 * count)]
    truth = scenes.mix(conversation(turns, 4 * count + 1), place, azimuths, distances=[1.0] * count, snr=45)
    outputs, talkers = heard(truth.mixture)
    assert len(talkers) == count
    for early in truth.early_images:
        assert (
            max(si_sdr(early[2 * count * RATE :], own[2 * count * RATE :]) for own in outputs if own.any())
            > 9
        )
    with binsep.OnlineSeparator(RATE) as separator:
        blocks = [separator.process(block) for block in np.array_split(truth.mixture[: 4 * RATE], 411)]
    joined = np.concatenate(blocks, axis=1)[:, separator.delay :]
    np.testing.assert_array_equal(joined, outputs[:, : joined.shape[1]])
