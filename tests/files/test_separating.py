import json

import numpy as np
import pytest
import soundfile

import binsep
from binsep.audio.resampling import resample
from binsep.files import load_masks, load_separation
from tests.files.material import MIXTURE, QUICK, RATE, record


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sounds(saved):
    return np.stack([soundfile.read(path)[0] for path in (*saved.sources, saved.residual)])


def test_the_files_of_a_long_recording_hold_what_the_library_returns():
    mixture = np.tile(resample(MIXTURE, RATE, 8000), (45, 1))[:-123].astype("f4")
    stages = []
    saved = binsep.separate_file(
        record("long.wav", mixture, 8000, "FLOAT"),
        save_masks=True,
        progress=lambda *s: stages.append(s),
        **QUICK,
    )
    expected = binsep.separate(mixture.astype(float), 8000, **QUICK)

    assert sum(stage == "separating" for stage, _ in stages) > 1
    assert {(info.samplerate, info.subtype) for info in map(soundfile.info, saved.sources)} == {
        (8000, "FLOAT")
    }
    np.testing.assert_allclose(sounds(saved), [*expected.sources, expected.residual], atol=1e-6)
    np.testing.assert_allclose(np.load(saved.masks)["masks"], expected.masks, atol=1e-6)
    assert np.array_equal(load_masks(saved.masks).times, expected.times)
    written = json.loads((saved.folder / "separation.json").read_text())
    assert written["delays"] == pytest.approx(expected.delays)
    assert written["levels"] == pytest.approx(expected.levels)
    assert (written["settings"], written["version"]) == (expected.settings, binsep.__version__)
    assert load_separation("long_separated").files == saved.files


def test_mono_is_the_average_of_the_ears():
    stereo = binsep.separate_file(record("a.wav"), "stereo", **QUICK)
    mono = binsep.separate_file("a.wav", "mono", mono=True, **QUICK)
    np.testing.assert_allclose(sounds(mono), sounds(stereo).mean(axis=2), atol=1e-6)


@pytest.mark.parametrize(
    ("format", "subtype", "least_snr"),
    [
        *[
            ("wav16", "PCM_16", 60),
            ("wav24", "PCM_24", 100),
            ("flac", "PCM_24", 100),
            ("aiff", "PCM_24", 100),
        ],
        *[("ogg", "VORBIS", 10), ("opus", "OPUS", 10), ("mp3", "MPEG_LAYER_III", 10)],
    ],
)
def test_one_reported_gain_keeps_every_format_from_clipping(format, subtype, least_snr):
    hot = record("hot.wav", 5 * MIXTURE / np.abs(MIXTURE).max(), subtype="FLOAT")
    floats = sounds(binsep.separate_file(hot, "floats", **QUICK))
    saved = binsep.separate_file(hot, format=format, **QUICK)

    assert soundfile.info(saved.residual).subtype == subtype
    assert 0.85 < saved.gain * np.abs(floats).max() < 1
    assert load_separation(saved.folder).gain == saved.gain
    error = sounds(saved) - saved.gain * floats
    assert 20 * np.log10(np.linalg.norm(saved.gain * floats) / np.linalg.norm(error)) > least_snr
    assert set(saved.folder.iterdir()) == set(saved.files)


def test_no_gain_where_nothing_clips():
    assert binsep.separate_file(record("a.wav", MIXTURE / 4), format="flac", **QUICK).gain == 1


def test_a_cut_off_file_warns_and_the_record_keeps_the_warning():
    path = record("a.wav")
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.warns(binsep.BinsepWarning, match=r"a\.wav: the file is cut off"):
        saved = binsep.separate_file(path, **QUICK)
    assert sounds(saved).shape[1] == len(MIXTURE) - 1000
    assert "cut off" in load_separation(saved.folder).warnings[0]


@pytest.mark.parametrize("cuts", [(0, 800), (800, 0)])
def test_left_and_right_of_different_lengths_are_both_whole(cuts):
    left, right = (MIXTURE[: len(MIXTURE) - cut, side] for side, cut in enumerate(cuts))
    with pytest.warns(binsep.BinsepWarning, match=r"has no sound for the last 0\.05 s"):
        saved = binsep.separate_file((record("l.wav", left), record("r.wav", right)), **QUICK)
    expected = np.column_stack([np.pad(side, (0, len(MIXTURE) - len(side))) for side in (left, right)])
    np.testing.assert_allclose(sounds(saved).sum(axis=0), expected, atol=1e-4)


def test_options_may_be_arrays():
    saved = binsep.separate_file(
        record("a.wav"), delays=np.array([3e-4, -3e-4]), n_sources=np.int64(2), **QUICK
    )
    assert load_separation(saved.folder).request["delays"] == [3e-4, -3e-4]


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        (MIXTURE, {}, "binsep.separate takes arrays"),
        ((), {}, "give one file"),
        (("a.wav", "a.wav"), {"method": "joint"}, "4 channels; choose a pair"),
        ("a.wav", {"channels": "12"}, "whole numbers"),
        ("a.wav", {"itterations": 3}, "itterations"),
    ],
)
def test_mistakes_in_the_call(path, options, cause):
    record("a.wav")
    with pytest.raises(binsep.BinsepError, match=cause):
        binsep.separate_file(path, **options)
