"""`version_3/` and `version_4/` hold results as release 0.3.0 wrote them, and their synthetic inputs.

`OPTIONS` made them, and `revise --names Ann,Bob --without Bob` then ran on the first. Only their inputs'
paths were edited. The samples never change.
"""

import json
import os
import shutil
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
import soundfile

import binsep
from binsep.cli import app

OPTIONS = {
    3: "--format wav16 --labels rttm,csv --report",
    4: "--format flac --best-channel --labels audacity",
}
FOLDER = Path("separated")
each_version = pytest.mark.parametrize("version", OPTIONS)


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch, version):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(f"version_{version}"), tmp_path / "samples"))
    (FOLDER / "separation.json").touch()  # it was written last, which a checkout forgets


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in FOLDER.iterdir()}


def total(saved):
    return sum(soundfile.read(path)[0] for path in (*saved.sources, saved.residual))


def assert_same(found, stored):
    if is_dataclass(found):
        for key in stored:
            assert_same(getattr(found, key), stored[key])
    else:
        np.testing.assert_equal(found, np.array(stored, float) if isinstance(found, np.ndarray) else stored)


@each_version
def test_they_open_whole(version):
    saved, record = binsep.files.load_separation(FOLDER), json.loads(contents()["separation.json"])
    assert record["format_version"] == version
    assert {path.name for path in saved.files} == set(contents())
    assert [turn._asdict() for turn in saved.turns] == record["turns"]
    for name in record.keys() - {"format_version", "n_sources", "input", "output", "turns"}:
        assert_same(getattr(saved, name), record[name])
    assert (saved.inputs, saved.recording_id) == (["/recordings/talk.flac"], "talk")


@each_version
def test_a_batch_resumes_over_them(version):
    before = contents()
    app(f"separate talk.flac -o separated {OPTIONS[version]} --skip-existing".split(), standalone_mode=False)
    assert contents() == before


@pytest.mark.filterwarnings("ignore:.*different channels")
@each_version
def test_they_can_be_revised_and_that_undone(version):
    before, sound = contents(), total(binsep.files.load_separation(FOLDER))
    binsep.revise(FOLDER, names=["Cy", "Di"])
    saved = binsep.revise(FOLDER, merge=[("Cy", "Di")])
    np.testing.assert_allclose(total(saved), sound, atol=1e-4)
    assert not any(b"/recordings" in path.read_bytes() for path in saved.files)
    for _ in range(2):
        binsep.revise(FOLDER, undo=True)
    assert contents() == before
    with pytest.raises(binsep.BinsepError, match="earlier release" if version == 3 else "no revision"):
        binsep.revise(FOLDER, undo=True)


@pytest.mark.parametrize("version", [3])
@pytest.mark.parametrize("name", ["without_Bob.wav", "turns.csv"])
def test_edits_are_noticed_though_they_have_no_checksums(version, name):
    (FOLDER / name).write_bytes(b"".join(contents()[name].splitlines(True)[:-1]))
    os.utime(FOLDER / name, (0, (FOLDER / "separation.json").stat().st_mtime + 60))
    with pytest.raises(binsep.BinsepError, match=f"{name} was edited"):
        binsep.revise(FOLDER, names=["Cy", "Di"])
