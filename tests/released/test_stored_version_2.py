"""`version_2/` holds a result as release 0.2.0 wrote it, and its input. The samples never change.

The input is the start of the synthetic example. `COMMAND` made the result; only its input's path was edited.
"""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import binsep
from binsep.cli import app

SAMPLES = Path(__file__).with_name("version_2")
RECORD = json.loads((SAMPLES / "separated" / "separation.json").read_bytes())
LABELS = ["turns.rttm", "turns.txt", "turns.TextGrid", "turns.csv"]
COMMAND = (
    "separate talk.flac -o separated --names 'Ann Lee,Zoë/2' --start 0.25 --seconds 1.5 --best-channel "
    "--rate 8000 --loudness -23 --format flac --labels rttm,audacity,textgrid,csv"
)


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def keys(record):
    """Every key, with those that lead to it."""
    if not isinstance(record, dict):
        return set()
    return {(key, *inner) for key, value in record.items() for inner in {(), *keys(value)}}


def test_a_separation_opens_whole():
    saved = binsep.files.load_separation("separated")
    assert {path.name for path in saved.files} == set(contents("separated"))
    assert [path.name for path in saved.sources] == ["Ann Lee.flac", "Zoë_2.flac"]
    assert [turn._asdict() for turn in saved.turns] == RECORD["turns"]
    for name in ("version", "names", "delays", "levels", "speaking_times", "settings", "request", "warnings"):
        np.testing.assert_equal(getattr(saved, name), RECORD[name])
    for name in ("rate", "samples", "gain", "best_channels", "loudness_gains"):
        assert getattr(saved, name) == RECORD["output"][name]
    for name, values in RECORD["places"].items():
        assert getattr(saved.places, name).tolist() == values
    assert (saved.input_rate, saved.input_samples, saved.start) == (11_025, 16_538, RECORD["input"]["start"])


def test_a_batch_resumes_over_it():
    app(shlex.split(f"{COMMAND} --skip-existing"), standalone_mode=False)
    assert contents("separated") == contents(SAMPLES / "separated")


def test_the_same_command_replaces_it_with_the_same_files_and_keys():
    app(shlex.split(f"{COMMAND} --force"), standalone_mode=False)
    assert set(contents("separated")) == set(contents(SAMPLES / "separated"))
    record = json.loads(Path("separated/separation.json").read_bytes())
    assert record["version"] == binsep.__version__ != RECORD["version"]
    assert keys(record) >= keys(RECORD)
    assert soundfile.read("separated/Ann Lee.flac")[0].shape == (RECORD["output"]["samples"],)


def test_its_turns_give_the_labels_that_they_gave():
    binsep.revise("separated", "again", names=[None, None])
    for name in LABELS:
        assert Path("again", name).read_bytes() == Path("separated", name).read_bytes()
