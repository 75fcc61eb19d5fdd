"""Recordings of more than two channels, from the files to the folder of results."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import binsep
from binsep import BinsepError, BinsepWarning, scenes
from binsep.audio.resampling import resample
from binsep.cli import main
from binsep.files import load_separation
from tests.files.material import record
from tests.podcast import TURNS, podcast, studio, with_extra_tracks
from tests.voices import RATE, si_sdr, si_sdrs, voices

NAMES = ["Ann", "Bob", "Cy"]
MICROPHONES = [1, 2, 4]  # among the extra tracks


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys, monkeypatch):
    def run(line):
        monkeypatch.setenv("COLUMNS", "200")
        monkeypatch.setattr(sys, "argv", ["binsep", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("multitrack")
    take = record(folder / "take.wav", with_extra_tracks(podcast().mixture), subtype="PCM_24")
    with pytest.warns(BinsepWarning):
        return binsep.separate_file(take, folder / "out", labels=["csv"], report=True)


def read(paths):
    return np.array([soundfile.read(path)[0] for path in paths])


def own_channels(images):
    return np.array([image[:, own] for own, image in enumerate(images)])


def test_talkers_come_in_the_order_of_their_microphones_and_sum_to_the_input(saved):
    sources = read(saved.sources)
    assert si_sdrs(podcast().early_images, sources[..., MICROPHONES]).min() > 12
    assert np.abs(sources.sum(axis=0) + read([saved.residual]) - read(saved.inputs)).max() < 1e-6
    assert saved.multitrack.best == MICROPHONES


def test_tracks_that_are_no_microphones_are_named_and_rebuilt(saved):
    assert saved.multitrack.used == MICROPHONES
    mix, silent = saved.warnings
    assert "channel 1 is a mix of channels 2, 3 and 5" in mix and "channel 4 is silent" in silent
    for source in read(saved.sources):
        assert np.abs(source - with_extra_tracks(source[:, MICROPHONES])).max() < 1e-4


def test_delays_and_levels_compare_the_pair(saved):
    first, second = (MICROPHONES.index(channel) for channel in saved.pair)
    arrivals = np.abs(podcast().responses).argmax(axis=1) / RATE
    energies = np.square(podcast().early_images).sum(axis=1)
    assert saved.delays == pytest.approx(arrivals[:, second] - arrivals[:, first], abs=1e-4)
    assert saved.levels == pytest.approx(10 * np.log10(energies[:, first] / energies[:, second]), abs=1.5)


def test_the_record_and_the_report_name_the_channels(saved):
    again = load_separation(saved.folder)
    assert (again.pair, again.multitrack) == (saved.pair, saved.multitrack)
    assert json.loads((saved.folder / "separation.json").read_text())["format_version"] == 5
    page = saved.report.read_text()
    assert all(f"Best in channel {channel + 1}" in page for channel in MICROPHONES)
    assert "ch. {} with ch. {}".format(*np.add(saved.pair, 1)) in page


def test_a_revision_keeps_the_channels(saved):
    revised = binsep.revise(saved.folder, "new", merge=[(3, 1)], names=["Bob", "Cy"], without=["Bob"])
    first, second, third = read(saved.sources)
    assert np.allclose(read(revised.sources), [second, first + third], atol=1e-6)
    assert load_separation("new").multitrack == replace(saved.multitrack, best=[2, 4])
    assert "Best in channel 2" not in revised.report.read_text()
    without_bob = read(revised.without)[0][:, MICROPHONES]
    assert si_sdr(podcast().images[[0, 2]].sum(axis=0), without_bob) > 15


def test_chosen_channels_set_the_order_of_the_names_and_what_is_scored(command):
    record("take.wav", with_extra_tracks(podcast().mixture), subtype="FLOAT")
    for name, image in zip(NAMES, podcast().early_images, strict=True):
        record(f"early/{name}.wav", with_extra_tracks(image), subtype="FLOAT")
    status, out, errors = command("separate take.wav --channels 5,2-3 --names Cy,Ann,Bob -o out")
    assert (status, "warning" in errors) == (0, False)
    assert "Channels used: 5, 2, 3" in out
    assert [line.split()[1] for line in out.splitlines() if line.startswith(tuple(NAMES))] == ["5", "2", "3"]
    status, out, errors = command("evaluate -r early -e out --taps 8")
    assert status == 0 and "took channels 5,2,3" in errors
    assert all(f"early/{name}.wav  <-  out/{name}.wav" in " ".join(out.splitlines()) for name in NAMES)


def test_mono_files_of_three_recorders_become_one_recording(command):
    ann, bob, cy = podcast().mixture.T
    late = RATE * 3 // 4
    record("ann.wav", ann)
    record("bob.flac", resample(bob[late:], RATE, 22_050), 22_050)
    record("cy.wav", np.r_[np.zeros(5000), cy])
    status, out, errors = command("separate ann.wav bob.flac cy.wav --one-recording --names Ann,Bob,Cy --asr")
    assert status == 0 and "Aligned: bob.flac starts 0.750 s later" in out
    assert "channel 2 is silent from 0.0 s to 1.1 s: the other channels were separated" in errors
    saved = load_separation("ann_separated")
    assert [one.offset for one in saved.multitrack.alignments] == pytest.approx([0.75, -0.3125], abs=1e-3)
    tracks = read(saved.sources)[:, 5000 : 5000 + len(ann)]
    assert si_sdrs(own_channels(podcast().early_images)[:, late:], tracks[:, late:]).min() > 10
    assert si_sdr(podcast().early_images[0, :late, 0], tracks[0, :late]) > 15
    assert {line.split()[7] for line in saved.labels[0].read_text().splitlines()} == set(NAMES)


def test_known_turns_order_the_talkers_of_a_stereo_and_a_mono_file():
    files = record("12.wav", podcast().mixture[:, :2]), record("3.wav", podcast().mixture[:, 2])
    turns = [(["Zoe", "Max", "Al"][who], start, end) for who, start, end in TURNS[:3]]
    saved = binsep.separate_file(files, "out", turns=turns, best_channel=True)
    assert (saved.names, saved.best_channels[:3], saved.warnings) == (["Al", "Max", "Zoe"], [2, 1, 0], [])
    assert si_sdrs(own_channels(podcast().early_images)[::-1], read(saved.sources)).min() > 12


def test_names_get_a_warning_if_two_people_share_a_microphone():
    crowded = scenes.mix(0.03 * voices(2, 4), studio(), [90, 135], distances=[0.8] * 2, snr=45)
    with pytest.warns(BinsepWarning, match="not everyone has a microphone of their own"):
        saved = binsep.separate_file(record("take.wav", crowded.mixture), names=NAMES[:2], mono=True)
    assert (saved.multitrack.best, read(saved.sources).shape) == ([0, 0], (2, 4 * RATE))


@pytest.mark.parametrize(
    ("channels", "flags", "cause"),
    [
        (9, "", "9 usable channels, and separation takes at most 8: choose some with --channels"),
        (4, "--method mandel", "only auto takes more"),
        (4, "--geometry head", "geometry describes two channels"),
        (4, "--channels 2-5", "there is no channel 5"),
        (4, "--channels 1-3,2", "different numbers"),
        (4, "--channels 1-", "whole numbers and ranges"),
        (3, "--format mp3", "mp3 holds at most 2 microphones"),
        (6, "--format opus", "opus holds at most 5 microphones"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(command, channels, flags, cause):
    record("take.wav", np.random.default_rng(0).normal(0, 0.1, (RATE // 2, channels)))
    status, _, errors = command(f"separate take.wav {flags}")
    assert status == 1 and cause in errors


def test_two_unrelated_stereo_files_are_not_taken_for_one_recording():
    noises = np.random.default_rng(0).normal(0, 0.1, (2, 2 * RATE, 2))
    with pytest.raises(BinsepError, match="share no sound, so they seem to be two recordings"):
        binsep.separate_file([record("a.wav", noises[0]), record("b.wav", noises[1])])


@pytest.mark.parametrize("damage", [{"pair": [0, 5]}, {"pair": None}, {"multitrack": {"numbers": [1]}}])
def test_a_record_whose_channels_are_damaged_is_refused(saved, tmp_path, damage):
    path = tmp_path / "separation.json"
    shutil.copy(saved.folder / path.name, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(BinsepError, match="not a record"):
        load_separation(tmp_path)
