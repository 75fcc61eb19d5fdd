"""`version_1/` to `version_4/` hold files as those versions were first written. They never change."""

import json
from pathlib import Path

import numpy as np
import pytest

from binsep import BinsepError
from binsep.files import load_masks, load_separation
from binsep.files.record import encode

SAMPLE = Path(__file__).parent / "version_1"


def assert_written_back(saved):
    """It becomes the newest version, with all that it held."""
    old, new = json.loads((saved.folder / "separation.json").read_bytes()), json.loads(encode(saved))
    assert (new["format_version"], new["pair"]) == (5, old.get("pair", [0, 1]))
    del new["input"]["locations"], new["output"]["checksums"], new["state"]
    assert new == old | {"format_version": 5, "pair": new["pair"]}


def test_a_version_1_record_opens():
    saved = load_separation(SAMPLE)
    assert [path.name for path in saved.files] == [
        *("source_1.flac", "source_2.flac", "residual.flac", "masks.npz", "separation.json")
    ]
    assert saved.delays.tolist() == [0.00025, -0.000375]
    assert saved.levels.tolist() == [4.5, -6.0]
    assert (saved.rate, saved.samples, saved.gain, saved.count_confidence) == (16000, 768, 0.5, 0.9)


def test_a_version_2_record_opens_and_loses_nothing():
    folder = SAMPLE.with_name("version_2")
    saved = load_separation(folder)
    assert [path.name for path in saved.files][:4] == ["Ann.wav", "Bob_2.wav", "residual.wav", "turns.rttm"]
    assert (saved.rate, saved.input_rate, saved.alignment.drift, saved.turns[1]) == (
        16000,
        48000,
        1e-4,
        (1, 1, 1.5),
    )
    assert_written_back(saved)


def test_a_version_3_record_opens_and_lists_only_files_that_are_results(tmp_path):
    path = SAMPLE.with_name("version_3") / "separation.json"
    saved = load_separation(path.parent)
    assert [each.name for each in saved.sounds[3:]] == ["report_mixture.wav", "without_Ann.wav"]
    assert (saved.same_person[0, 1], saved.revisions[0]["merge"]) == (0.25, [["2", "3"]])
    assert_written_back(saved)
    for name in ("report_mixture.wav", "without_Ann.wav"):
        (tmp_path / path.name).write_text(path.read_text().replace(name, "../mine.wav"))
        with pytest.raises(BinsepError, match="not the name of a result"):
            load_separation(tmp_path)


def test_a_version_4_record_opens_and_loses_nothing():
    path = SAMPLE.with_name("version_4") / "separation.json"
    saved = load_separation(path.parent)
    assert saved.multitrack.numbers == [1, 2, 3, 4]
    assert (saved.multitrack.best, saved.pair) == ([0, 1, 2, 3], (0, 2))
    assert [one.offset for one in saved.multitrack.alignments] == pytest.approx([1.5, -3.125, 0], abs=1e-3)
    assert_written_back(saved)


def test_a_version_1_mask_file_opens():
    saved = load_masks(SAMPLE / "masks.npz")
    assert np.array_equal(saved.masks, np.arange(24).reshape(2, 3, 4) / 32)
    assert (saved.frequencies.tolist(), saved.rate) == ([0, 4000, 8000], 16000)
    assert saved.times.tolist() == [0, 0.016, 0.032, 0.048]


def test_newer_versions_are_refused(tmp_path):
    (tmp_path / "separation.json").write_text(json.dumps({"format_version": 6}))
    np.savez(tmp_path / "masks.npz", format_version=2)
    with pytest.raises(BinsepError, match=r"separation\.json: has format version 6.*upgrade"):
        load_separation(tmp_path)
    with pytest.raises(BinsepError, match=r"masks\.npz: has format version 2.*upgrade"):
        load_masks(tmp_path / "masks.npz")


@pytest.mark.parametrize("data", [b"", b"[]", b'{"format_version": 1}', b"\xff\x00\x01"])
def test_other_files_are_refused(tmp_path, data):
    (tmp_path / "separation.json").write_bytes(data)
    with pytest.raises(BinsepError, match="not a record"):
        load_separation(tmp_path)
    with pytest.raises(BinsepError, match="not a mask file"):
        load_masks(tmp_path / "separation.json")
