"""`version_1/` holds a sample of every format as the first release wrote it. The samples never change."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import binsep
from binsep.cli import app

SAMPLES = Path(__file__).with_name("version_1")


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))


def run(command):
    app(command.split(), standalone_mode=False)


def assert_holds(new, old):
    """JSON may gain keys, and keeps those that it had."""
    if isinstance(old, dict):
        for key in old.keys() - {"version", "binsep_version"}:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, abs=1e-3) if isinstance(old, float) else old)


def read_json(path):
    return json.loads(Path(path).read_bytes())


@pytest.mark.parametrize("method", ["joint", "unweighted", "mandel", "sawada"])
def test_a_published_method_gives_the_samples_that_it_gave(method):
    sources = binsep.separate(*soundfile.read("scene/mixture.wav"), 2, method).sources
    np.testing.assert_allclose(sources[:, ::20], np.load("published.npz")[method], atol=1e-4)


def test_a_separation_and_its_masks_open():
    saved, record = binsep.files.load_separation("separated"), read_json("separated/separation.json")
    assert {path.name for path in saved.files} == {path.name for path in Path("separated").iterdir()}
    assert (saved.delays.tolist(), saved.levels.tolist()) == (record["delays"], record["levels"])
    assert (saved.rate, saved.samples, saved.settings) == (8_000, 2_000, record["settings"])
    masks = binsep.files.load_masks(saved.masks)
    with np.load(saved.masks) as archive:
        for name in ("masks", "frequencies", "times", "delays", "rate"):
            np.testing.assert_array_equal(getattr(masks, name), archive[name])


def test_a_batch_resumes_over_a_separation():
    options = "-n 2 --method joint --save-masks --format wav16"
    run(f"separate scene/mixture.wav {options} -o separated --skip-existing")
    assert read_json("separated/separation.json") == read_json(SAMPLES / "separated" / "separation.json")


def test_a_scene_is_scored_as_it_was(capsys):
    run("evaluate -r scene/references -e separated --taps 16 --json")
    assert_holds(json.loads(capsys.readouterr().out), read_json("scores.json"))
    run("evaluate -r scene -e separated --taps 16 --json")
    assert_holds(json.loads(capsys.readouterr().out)["mean"], read_json("scores.json")["mean"])


def test_the_table_of_scores_keeps_its_rows_and_columns(capsys):
    def rows(text):
        return [row | {"value": float(row["value"])} for row in csv.DictReader(io.StringIO(text))]

    run("evaluate -r scene/references -e separated --taps 16 --csv")
    assert_holds(rows(capsys.readouterr().out), rows(Path("scores.csv").read_text("utf-8")))


def test_a_scene_is_recorded_as_it_was_and_can_be_replaced():
    shutil.copy("scene/dry/source_1.wav", "ann.wav")
    shutil.copy("scene/dry/source_2.wav", "bob.wav")
    run("mix ann.wav bob.wav --rate 8000 --seconds 0.25 --room X -o scene --force")
    assert_holds(read_json("scene/scene.json"), read_json(SAMPLES / "scene" / "scene.json"))
    new, old = (soundfile.read(folder / "scene" / "mixture.wav")[0] for folder in (Path(), SAMPLES))
    np.testing.assert_allclose(new, old, atol=1e-6)


def test_the_ratings_of_a_listening_test_open():
    ratings = binsep.listening.read_ratings("listening")
    assert len(ratings) == 10
    assert set(ratings) == set(binsep.listening.read_ratings("all_ratings.csv"))


def test_a_table_of_ratings_opens():
    ratings = binsep.listening.read_ratings("all_ratings.csv")
    assert len(ratings) == 10
    assert ("L1", "global", "kitchen/source_1", "joint", 20, "é") in ratings


def test_a_mapping_opens():
    mapping = binsep.evaluation.Mapping.load("mapping.json")
    assert mapping.predict({"overall": [0.3, 0.7]}) == pytest.approx([9.30948073, 49.23992539])
