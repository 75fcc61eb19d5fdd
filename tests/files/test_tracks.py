"""Tracks that are ready to use: one channel, names, rate, loudness and excerpts."""

import json
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import binsep
from binsep.audio.channels import best_channels
from binsep.audio.resampling import resample
from binsep.audio.take_info import TakeInfo
from binsep.files import load_separation
from binsep.files.names import check_talkers, is_result_name, sound_names
from binsep.files.outputs import _hand_over
from binsep.files.request import Request
from binsep.files.sound_files import Tracks
from binsep.separation.stream import Stream
from tests.files.material import MIXTURE, QUICK, RATE, contents, record


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("a.wav", subtype="FLOAT")


def separate(folder="out", path="a.wav", **options):
    saved = binsep.separate_file(path, folder, **QUICK, **options)
    return np.stack([soundfile.read(path)[0] for path in (*saved.sources, saved.residual)]), saved


def test_the_best_channel_is_each_talkers_near_ear():
    stereo, _ = separate("stereo")
    mono, saved = separate(best_channel=True)
    assert load_separation("out").best_channels[:2] == [0, 1]
    assert np.array_equal(
        mono, [image[:, side] for image, side in zip(stereo, saved.best_channels, strict=True)]
    )


@pytest.mark.parametrize(
    ("decibels", "channels"),
    [
        pytest.param([[0, -12], [-12, 0]], [0, 1], id="lapels"),
        pytest.param([[0, 6], [-12, 18]], [0, 1], id="lapels, the second at a far higher gain"),
        pytest.param([[0, -2], [0, -6]], [0, 0], id="both left of a head"),
        pytest.param([[0, -50], [0, -70]], [0, 0], id="a channel with only crosstalk"),
    ],
)
def test_which_channel_is_better(decibels, channels):
    energies = 10 ** (np.array(decibels) / 10)
    assert best_channels(energies) == channels


@pytest.mark.parametrize("rate", [8000, 44_100])
def test_another_rate_has_no_seams_or_delay(rate):
    record("long.wav", np.tile(MIXTURE, (5, 1))[:-1], subtype="FLOAT")
    own, _ = separate("own", "long.wav")
    other, saved = separate("out", "long.wav", rate=rate)
    assert (soundfile.info(saved.residual).samplerate, saved.rate, saved.input_rate) == (rate, rate, RATE)
    assert other.shape[1] == saved.samples == round(own.shape[1] * rate / RATE)
    np.testing.assert_allclose(other[0, :-1], resample(own[0], RATE, rate)[: saved.samples - 1], atol=1e-6)


@pytest.mark.parametrize("form", ["wav16", "wav"])
def test_every_talker_reaches_the_loudness_or_the_warning_says_what_they_reach(form):
    meter = pytest.importorskip("pyloudnorm").Meter(RATE, filter_class="DeMan")
    plain, _ = separate("plain", mono=True)
    tracks, saved = separate(loudness=-30, mono=True, format="flac")
    assert [meter.integrated_loudness(track) for track in tracks[:2]] == pytest.approx([-30, -30], abs=0.1)
    np.testing.assert_allclose(tracks, plain * np.c_[[*saved.loudness_gains, 1]], atol=1e-6)

    with pytest.warns(binsep.BinsepWarning, match="-5 LUFS would clip") as caught:
        tracks, _ = separate("loud", loudness=-5, best_channel=True, format=form)
    assert 0.95 < np.abs(tracks).max() < 1
    stated = float(str(caught[0].message).split(" are at ")[1].split()[0])
    assert [meter.integrated_loudness(track) for track in tracks[:2]] == pytest.approx([stated] * 2, abs=0.15)


def mono_of(images):
    """What `--mono` writes of `(talkers, samples, channels)`, and what was done."""
    _, length, channels = images.shape
    recording = SimpleNamespace(rate=RATE, length=length, channels=channels, take_info=TakeInfo(), name="a")
    destination = SimpleNamespace(draft=Path)
    tracks = Tracks(destination, Request(mono=True), recording, ["Ann", "Bob"], range(channels))
    with tracks.drafting() as add:
        add(SimpleNamespace(mixture=images.sum(axis=0), sources=images))
    finish = tracks.finish({0, 1}, lambda *_: None)
    return np.stack([soundfile.read(name)[0] for name in tracks.names[:2]]), finish


def ambisonic(azimuths):
    return np.stack([np.ones_like(azimuths), np.sin(azimuths), 0 * azimuths, np.cos(azimuths)], axis=-1)


NOISES = np.random.default_rng(0).normal(0, 0.1, (2, 10 * RATE, 1))


@pytest.mark.parametrize("degrees", range(0, 360, 30))
def test_mono_keeps_talkers_about_as_loud_all_round_an_ambisonic_microphone(degrees):
    mono, _ = mono_of(NOISES[:, :RATE] * ambisonic(np.radians([[45.0], [degrees]])))
    assert abs(20 * np.log10(mono[0].std() / mono[1].std())) < 5.5


def test_mono_does_not_take_a_cleaner_channel_in_which_a_talker_is_fainter():
    mono, _ = mono_of(NOISES[:, :RATE] * ambisonic(np.radians([[-90.0], [50.0]])))
    np.testing.assert_allclose(np.abs(mono), np.abs(NOISES[:, :RATE, 0]), atol=1e-6)


def test_mono_keeps_a_talker_who_walks_through_the_null_of_the_average():
    mono, _ = mono_of(NOISES * ambisonic(np.radians(np.linspace([45, 0], [45, 200], 10 * RATE).T)))
    assert mono[1].reshape(10, -1).std(axis=1).min() > 0.09


@pytest.mark.parametrize(("sign", "gain"), [(1, 0.9), (-1, 1)])
def test_mono_is_the_average_unless_the_pair_is_inverted(sign, gain):
    mono, finish = mono_of(NOISES * [[[1, 0.8 * sign]], [[0.8, sign]]])
    np.testing.assert_allclose(np.abs(mono), gain * np.abs(NOISES[..., 0]), atol=1e-6)
    assert finish.is_best_channel == bool(finish.warnings) == (sign < 0)


def test_an_empty_track_is_not_made_loud(monkeypatch):
    def with_second_empty(stream, blocks=Stream.__iter__):
        for block in blocks(stream):
            block.sources[1] *= 1e-4
            yield block

    monkeypatch.setattr(Stream, "__iter__", with_second_empty)
    with pytest.warns(binsep.BinsepWarning, match="source_2 holds too little sound"):
        assert separate(loudness=-23)[1].loudness_gains[1] == 1


@pytest.mark.parametrize(
    ("name", "seconds", "stop"), [("a.wav", 0.5, 12_000), ("a.flac", 0.5, 12_000), ("a.wav", 9, None)]
)
def test_an_excerpt(name, seconds, stop):
    tracks, _ = separate(path=record(name), start=0.25, seconds=seconds)
    np.testing.assert_allclose(tracks.sum(axis=0), MIXTURE[4000:stop], atol=1e-4)
    assert load_separation("out").start == 0.25


def test_names_reach_files_labels_and_the_report_as_text():
    pytest.importorskip("matplotlib")
    names = ["../<i>Ann", "Bob", "con"]
    _, saved = separate(names=names, labels=["textgrid"], report=True)
    assert [path.name for path in saved.sources] == ["_.__i_Ann.wav", "Bob.wav", "_con.wav"]
    assert set(contents(".")) == {"a.wav", "out"} and set(Path("out").iterdir()) == set(saved.files)
    assert load_separation("out").names == names and '"../<i>Ann"' in saved.labels[0].read_text()
    page = saved.report.read_text()
    assert "../&lt;i&gt;Ann" in page and "<i>Ann" not in page

    saved = separate(force=True)[1]
    assert set(Path("out").iterdir()) == set(saved.files)


def test_a_name_never_overwrites_the_input():
    with pytest.raises(binsep.BinsepError, match="is an input"):
        separate(".", names=["a", "b"], force=True)


@given(
    st.lists(
        st.text("aA./\\: _\n\0é-", max_size=4) | st.sampled_from(["Residual", "..", "é" * 200]), max_size=3
    )
)
def test_any_names_are_refused_or_give_distinct_plain_files(names):
    try:
        files = sound_names("wav", check_talkers(names))
    except binsep.BinsepError:
        return
    assert len({name.casefold() for name in files}) == len(names) + 1
    assert all(Path(name).name == name and name[0] != "." and is_result_name(name, names) for name in files)


def test_the_record_holds_the_turns_and_places_that_the_library_returns():
    result = binsep.separate(MIXTURE, RATE, garbage=False, **QUICK)
    separate(garbage=False)
    written = json.loads(Path("out/separation.json").read_text(), parse_constant=pytest.fail)
    saved = load_separation("out")
    assert written["format_version"] == 5 and result.turns
    np.testing.assert_allclose(saved.turns, result.turns, atol=1e-3)
    np.testing.assert_allclose(saved.places.delays, result.places.delays, atol=1e-6)
    times = [sum(end - start for who, start, end in result.turns if who == source) for source in range(2)]
    assert written["speaking_times"] == pytest.approx(times, abs=0.005)


def test_a_block_is_written_while_the_next_is_made():
    second_is_made, written = threading.Event(), []

    def blocks():
        yield 1
        second_is_made.set()
        yield 2

    _hand_over(blocks(), [lambda block: written.append((block, second_is_made.wait(30)))])
    assert written == [(1, True), (2, True)]
