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
from binsep.listening.serving.server import create_app
from experiments.runner.store import Store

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


@pytest.mark.parametrize("method", ["joint", "unweighted", "mandel", "sawada"])
def test_on_a_longer_clip_it_differs_only_by_the_engines_interpolation(method, monkeypatch):
    """The first release interpolated too, which put its `joint` 45 dB from the full sum on this clip."""
    mixture, rate = soundfile.read(Path(__file__).parents[2] / "examples" / "left_right.wav")
    first, now = (
        np.load("published_example.npz")[method],
        binsep.separate(mixture[: 3 * rate], rate, 2, method),
    )
    monkeypatch.setattr("binsep.engine.em.TABLE_SIZE", len(now.times))
    full = binsep.separate(mixture[: 3 * rate], rate, 2, method).sources[:, ::100]
    assert np.linalg.norm(first - full) < 10 ** (-44 / 20) * np.linalg.norm(full)
    assert np.linalg.norm(now.sources[:, ::100] - full) < 10 ** (-55 / 20) * np.linalg.norm(full)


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


def test_a_listening_test_resumes_on_every_route_in_the_same_order():
    Path("listening/audio/01").mkdir(parents=True)
    for number in range(6):  # in place of the sounds, which are large
        Path(f"listening/audio/01/{number:02}.wav").write_text(str(number))
    client = create_app(Path("listening")).test_client()
    listener = f"/listeners/{next(Path('listening/results').iterdir()).stem}"
    with client.get("/") as page:
        assert page.mimetype == "text/html"
    assert_holds(client.get("/test").json, {"title": "Listening test", "rate": 48_000, "trials": 1})
    assert_holds(client.get(listener).json, {"listener": "L1", "step": 2, "sounds": 5, "training": [5]})
    # L1 gave the first page 100, 20, 35, 50 and 65, which are stored for these sounds.
    assert [client.get(f"{listener}/steps/0/{slot}").text for slot in range(2, 7)] == list("25143")
    assert client.get(f"{listener}/training/0/0").text == "1"
    assert client.put(f"{listener}/steps/2", json={"scores": [100, 0, 1, 2, 3]}).json["step"] == 3
    assert "token" in client.post("/listeners", json={"listener": "L2"}).json
    assert len(binsep.listening.read_ratings("listening")) == 15


def test_a_table_of_ratings_opens():
    ratings = binsep.listening.read_ratings("all_ratings.csv")
    assert len(ratings) == 10
    assert ("L1", "global", "kitchen/source_1", "joint", 20, "é") in ratings


def test_a_mapping_opens():
    mapping = binsep.evaluation.Mapping.load("mapping.json")
    assert mapping.predict({"overall": [0.3, 0.7]}) == pytest.approx([9.30948073, 49.23992539])


def test_the_results_of_a_sweep_open():
    assert Store(Path("saved.sqlite")).load(["5e1f"]) == {"5e1f": {"sdr": 8.25, "curve": [1.0, 2.0]}}
