"""Where place alone does not say who speaks, or whether anybody does."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import binsep
from binsep import BinsepWarning, scenes
from experiments.benchmarks.diarisation import diarisation_error
from experiments.fitting.crowds import applause
from tests.voices import RATE, conversation, room, si_sdrs, voices

pytestmark = pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
TURNS = [binsep.Turn(turn % 2, 3 * turn, 3 * turn + 3) for turn in range(4)]


def test_two_in_one_spot_get_a_track_each_and_a_few_seconds_name_them():
    mixed = scenes.mix(conversation(TURNS, 12), room("A"), [20, 20])
    assert diarisation_error(TURNS, binsep.separate(mixed.mixture, RATE).turns) < 0.15
    named = binsep.separate(mixed.mixture, RATE, turns=[(1, 0.5, 2.5), (0, 3.5, 5.5)], dereverb=False)
    assert si_sdrs(mixed.images[::-1], named.sources).min() > 8


def test_someone_who_changes_seat_keeps_their_track():
    paths = [scenes.Movement([0, 3.5, 5.5], [-50, -50, 0]), 50]
    mixed = scenes.mix(conversation(TURNS, 12), room("A"), paths)
    assert diarisation_error(TURNS, binsep.separate(mixed.mixture, RATE).turns) < 0.15


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_mono_is_told_apart_by_voice_in_one_channel_or_in_several(shape):
    mono = scenes.mix(conversation(TURNS, 12), room("A"), [-30, 30]).mixture[:, 0]
    result = binsep.separate(mono.reshape(shape), RATE)
    assert result.sources.shape == (2, len(mono), 1) and result.turns[0].source == 0
    assert diarisation_error(TURNS, result.turns) < 0.15
    np.testing.assert_allclose(result.sources.sum(axis=0) + result.residual, mono[:, None], atol=1e-9)
    with pytest.warns(BinsepWarning, match="one signal|left out of the analysis"):
        copies = binsep.separate(np.column_stack([mono] * (1 + len(shape))), RATE)
    np.testing.assert_allclose(copies.sources, result.sources.repeat(1 + len(shape), axis=2), atol=1e-4)


def test_a_mono_file_says_how_long_its_talkers_overlap_and_can_be_revised(tmp_path):
    dry = conversation([(0, 0, 6), (1, 4, 10), (0, 10, 13), (1, 13, 16)], 16)
    soundfile.write(file := tmp_path / "memo.wav", 0.05 * dry.sum(axis=0), RATE)
    with pytest.warns(BinsepWarning, match=r"overlap, so they share [0-2]\.\d s"):
        saved = binsep.separate_file(file, tmp_path / "out", report=True)
    revised = binsep.revise(tmp_path / "out", names=["Ann", "Bob"], without=["Bob"])
    assert [soundfile.info(path).channels for path in revised.sources] == [1] * len(saved.sources) == [1, 1]


@pytest.mark.parametrize("options", [{"method": "joint"}, {"geometry": "head"}, {"delays": [0.0]}])
def test_what_needs_two_channels_refuses_mono(options):
    with pytest.raises(binsep.BinsepError, match="mono"):
        binsep.separate(voices(1, 2)[0], RATE, **options)


def test_applause_gets_no_track_and_no_turn():
    turns, rng = (
        [binsep.Turn(0, 0, 3), binsep.Turn(1, 3, 6), binsep.Turn(0, 10, 13)],
        np.random.default_rng(0),
    )
    claps = [np.pad(applause(3 * RATE, rng), (round(6.5 * RATE), round(3.5 * RATE))) for _ in range(3)]
    mixed = scenes.mix(
        [*conversation(turns, 13), *claps], room("A"), [-30, 30, -70, 0, 60], levels=[0, 0, -8, -8, -8]
    )
    result, pause = binsep.separate(mixed.mixture, RATE), slice(7 * RATE, 9 * RATE)
    assert len(result.sources) == 2 and diarisation_error(turns, result.turns) < 0.15
    assert np.linalg.norm(result.sources[:, pause]) < 0.1 * np.linalg.norm(mixed.mixture[pause])


def test_a_label_that_covers_two_people_does_not_merge_them():
    turns = [(turn % 3, 3 * turn, 3 * turn + 3) for turn in range(6)]
    mixed = scenes.mix(conversation(turns, 18), room("A"), [-50, 0, 50])
    with pytest.warns(BinsepWarning, match="turns of talker 2 seem to cover two people"):
        result = binsep.separate(mixed.mixture, RATE, turns=[(min(who, 1), *span) for who, *span in turns])
    assert diarisation_error([binsep.Turn(*turn) for turn in turns], result.turns) < 0.15


@pytest.mark.parametrize("lags", [(20, 60), (-30, 30), (-60, -20)])
def test_at_wireless_microphones_the_one_who_is_louder_on_the_left_comes_first(lags):
    left, right = conversation(TURNS, 12)
    audio = np.column_stack([left + 0.6 * right, 0.6 * np.roll(left, lags[0]) + np.roll(right, lags[1])])
    assert binsep.separate(audio, RATE, 2).levels == pytest.approx([4.4, -4.4], abs=0.5)


@settings(max_examples=6)
@given(st.floats(-0.4, 0.8), st.sampled_from("XAC"), st.permutations([-45, 10, 60]), st.integers(0, 3))
def test_a_word_at_a_chunks_edge_is_in_its_talkers_track(offset, place, azimuths, first):
    """The two chunks meet at 12.5 s, and the word is all that its talker says in one of them."""
    dry, time = voices(2, 25, first=first), np.arange(25 * RATE) / RATE
    loudest = np.convolve(dry[1, : 6 * RATE] ** 2, np.ones(RATE // 3), "valid").argmax()
    word = slice(start := round((12.5 + offset) * RATE), start + RATE // 3)
    spoken = dry * [((time > 4) & (time < 11)) | (time > 14.5), time < 4]
    spoken[1, word] = dry[1, loudest : loudest + RATE // 3]
    mixed = scenes.mix(spoken, room(place), azimuths[:2], snr=40)
    sources = binsep.separate(mixed.mixture, RATE, dereverb=False).sources
    own = si_sdrs(mixed.images[[1] * len(sources)], sources).argmax()
    assert np.linalg.norm(sources[own, word] - mixed.images[1, word]) < 0.5 * np.linalg.norm(
        mixed.images[1, word]
    )
