from functools import cache

import numpy as np
import pytest
import soundfile

from binsep import scenes
from binsep.results import Turn
from data_scripts.corpus import Corpus
from experiments.benchmarks import (
    array_scenes,
    arrays,
    features,
    fullband,
    long_conversation,
    long_multitrack,
    recordings,
    scaling,
    scores,
    stages,
)
from experiments.benchmarks.conversation_scenes import SETTINGS, conversation
from experiments.benchmarks.diarisation import diarisation_error, true_turns
from tests import voices

RATE = Corpus.rate


class AnechoicCorpus(Corpus):
    """Its rooms render quickly."""

    def room(self, name, rate=RATE):
        return super().room("X", rate)


CORPUS = AnechoicCorpus.simulated()
TRUTH = [Turn(0, 0, 6), Turn(1, 4, 8)]  # 10 s of speech, with 2 s in which both talk


def decibels(signal, other):
    return 20 * np.log10(signal.std() / other.std())


@pytest.fixture(scope="module")
def panned():
    return scenes.mix(
        np.random.default_rng(0).standard_normal((2, 32_000)), scenes.Panning(rate=32_000), [-40, 40]
    )


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        pytest.param([Turn(1, 0, 6), Turn(0, 4, 8)], 0.0, id="other labels"),
        pytest.param([], 1.0, id="nobody"),
        pytest.param([Turn(0, 0, 6), Turn(1, 6, 8)], 0.2, id="the overlap missed"),
        pytest.param([*TRUTH, Turn(0, 9, 12)], 0.3, id="a false turn after the end"),
        pytest.param([Turn(0, 0, 8)], 0.4, id="merged: 2 s missed and 2 s confused"),
        pytest.param([Turn(0, 0, 5), Turn(2, 5, 6), Turn(1, 4, 8)], 0.1, id="split"),
        pytest.param([Turn(0, 0, 8), Turn(1, 0, 8), Turn(2, 0, 8)], 1.4, id="everyone always"),
    ],
)
def test_diarisation_error(found, expected):
    assert diarisation_error(TRUTH, found) == pytest.approx(expected)


def test_only_a_long_pause_ends_a_true_turn():
    dry = np.repeat([0, 1, 0, 1, 0, 0, 0, 1, 1e-3], RATE // 4)
    assert np.allclose(true_turns(2, dry, RATE, start=10), [(2, 10.25, 11), (2, 11.75, 12)])
    assert true_turns(0, 0 * dry, RATE) == []


def test_a_missed_talker_scores_as_the_mixture_and_an_extra_estimate_is_ignored(panned):
    left, right = panned.images + 0.01 * panned.mixture
    assert np.array_equal(scores.one_each(panned, right[None]), [panned.mixture, right])
    assert np.array_equal(scores.one_each(panned, np.array([panned.mixture, right, left])), [left, right])
    both, neither = (scores.score(panned, each) for each in (np.array([left, right]), panned.mixture[None]))
    assert both == pytest.approx([40, 40], abs=0.5)
    assert scores.score(panned, right[None]) == pytest.approx(np.mean([both, neither], axis=0), abs=0.3)


def test_an_error_above_8_khz_shows_in_that_band_alone(panned):
    whistle = np.sin(2 * np.pi * 12_000 * np.arange(32_000) / panned.rate)[:, None]
    low, high = fullband.band_scores(panned, panned.images + whistle)
    assert low > 100
    assert high == pytest.approx(-3, abs=0.3)


@pytest.mark.parametrize("setting", SETTINGS)
def test_conversations_move_and_are_noisy_as_named(setting):
    scene, turns = conversation(CORPUS, setting, draw=1, seconds=7)
    assert {turn.source for turn in turns} == {0, 1}
    moving = sum(movement is not None for movement in scene.movements)
    assert moving == {"swaying": 2, "head turning": 2, "one walking": 1}.get(setting, 0)
    snr = 10 if setting in ("fan", "crowd") else 45
    assert decibels(scene.images.sum(axis=0), scene.noise) == pytest.approx(snr, abs=0.1)


def test_speech_lands_in_its_own_file_only_if_the_files_are_right(tmp_path):
    meeting, room = long_conversation.Meeting.draw(CORPUS, 30, seed=0), CORPUS.room("X")
    spoken = long_conversation.write_conversation(tmp_path / "mixture.wav", meeting, room)
    assert all(meeting.may_speak(remark.talker, remark.start / RATE + 0.01) for remark in spoken)
    images = np.zeros((4, 30 * RATE, 2))
    for remark in spoken:
        early = np.load(remark.early)
        images[remark.talker, remark.start : remark.start + len(early)] += early
    mixture = soundfile.read(tmp_path / "mixture.wav")[0]
    assert np.corrcoef(mixture.ravel(), images.sum(axis=0).ravel())[0, 1] > 0.99

    def shares(*signals):
        files = [tmp_path / f"{index}.wav" for index in range(len(signals))]
        for file, signal in zip(files, signals, strict=True):
            soundfile.write(file, signal, RATE, "FLOAT")
        return long_conversation.own_shares(spoken, files[:-1], files[-1])

    first, second, third, nothing = images
    assert shares(third, first, second, nothing).min() > 0.98
    assert shares(first, second, third)[2] == 0
    assert shares(first + second, third, nothing)[:2].min() == 0


@pytest.mark.parametrize("group", array_scenes.GROUPS, ids=str)
def test_opposite_pairs_take_in_every_microphone(group):
    pairs = arrays.opposite_pairs(group)
    assert set(np.ravel(pairs)) == set(range(group.microphones))
    assert len(set(map(frozenset, pairs))) == len(pairs)


def test_round_a_table_everyone_is_loudest_in_their_own_microphone():
    scene = array_scenes.draw(CORPUS, array_scenes.Group("each", 3, 3), 0, [], seconds=10)
    assert np.square(scene.images).sum(axis=1).argmax(axis=1).tolist() == [0, 1, 2]


def test_the_long_podcast_has_its_length_and_does_not_clip(tmp_path):
    long_multitrack.write_podcast(tmp_path / "podcast.wav", CORPUS, 3, seed=0)
    sound, rate = soundfile.read(tmp_path / "podcast.wav")
    assert (sound.shape, rate) == ((3 * 48_000, 4), 48_000)
    assert 0.01 < np.abs(sound).max() < 0.99


def test_the_clipped_case_is_clipped():
    clipped = scaling.recording(CORPUS, scaling.Case(clipped=0.2), 1)
    assert np.mean(np.abs(clipped) > 0.999) == pytest.approx(0.2, abs=0.01)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(SystemExit, match="sisec: missing"):
        recordings.files_in(tmp_path, "sisec")


@cache
def with_all_stages(index):
    """Scenes between which every stage has work: in a room, side by side, dry, with a noise, and panned."""
    dry, azimuths = voices.voices(2, 5), [[-35, 30], [60, 65]][index == 1]
    place = voices.room("ABXA"[index]) if index < 4 else scenes.Panning()
    if index == 3:
        dry = [dry[0], np.random.default_rng(0).standard_normal(dry.shape[1])]
    scene = scenes.mix(dry, place, azimuths)
    return scene, stages.Variant().separate(scene, 2)


@pytest.mark.parametrize("name", stages.VARIANTS)
@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
def test_each_stage_that_is_taken_out_changes_the_result(name):
    variant = stages.VARIANTS[name]
    outputs = ((variant.separate(scene, 2), whole) for scene, whole in map(with_all_stages, range(5)))
    assert any(np.isfinite(own).all() and not np.array_equal(own, whole) for own, whole in outputs)


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
def test_the_table_of_features_runs_a_command_and_its_call_on_the_same_files(tmp_path):
    material = features.Material(CORPUS, tmp_path, 4, RATE, 2)
    material.write()
    for way in features.FEATURES["revise: a name"]:
        assert features.seconds_of(material, way) > 0
        assert (tmp_path / "revised" / "Ann.wav").exists()
