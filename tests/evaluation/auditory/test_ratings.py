import os
import sys

import numpy as np
import pytest
import soundfile

from binsep import BinsepError
from binsep.evaluation import Mapping, default_mapping
from binsep.support.spreadsheet import write_csv
from experiments import perceptual_ratings as study

GOALS = {"quality": 0.85, "interferer": 0.83}


def test_the_shipped_mappings_follow_the_listeners_on_a_song(shared_data):
    folder = shared_data / "ratings"
    features = study.measure_song(folder / "sounds" / "vocals-10-SIR")
    for question in GOALS:
        predicted = default_mapping(question).predict(study.inputs_of(features, list(features)))
        errors = predicted - study.medians(study.read_ratings(folder, question), list(features))
        assert np.abs(errors).mean() < 10


@pytest.mark.skipif(not os.environ.get("BINSEP_SLOW_TESTS"), reason="takes minutes: set BINSEP_SLOW_TESTS=1")
def test_unseen_songs_are_predicted_and_the_shipped_mappings_are_current(shared_data):
    folder = shared_data / "ratings"
    features = {}
    for song in sorted((folder / "sounds").iterdir()):
        features |= study.measure_song(song)
    inputs = study.inputs_of(features, list(features))
    for question, goal in GOALS.items():
        ratings = study.read_ratings(folder, question)
        predicted = study.predict_unseen_songs(features, ratings)
        assert len(predicted) == 60
        assert np.corrcoef(list(predicted.values()), study.medians(ratings, list(predicted)))[0, 1] >= goal
        refitted = study.fit_default(question, features, ratings)
        np.testing.assert_allclose(
            default_mapping(question).predict(inputs), refitted.predict(inputs), atol=1
        )


def write_table(path, header, rows):
    with path.open("w", newline="") as file:
        write_csv(file, header.split(), rows)


def write_synthetic_study(folder):
    """Two songs of noise, in which both questions' scores fall as the leak grows."""
    leaks = {"ref": 0, "mild": 0.1, "strong": 0.4, "Interferer": 1}
    for seed, song in enumerate("ab"):
        vocal, band = 0.1 * np.random.default_rng(seed).standard_normal((2, 4000))
        vocal[2000:] = 0
        (folder / "sounds" / song).mkdir(parents=True)
        for item, leak in leaks.items():
            soundfile.write(folder / "sounds" / song / f"{item}.flac", vocal + leak * band, 8000)
    scores = [(song, item, 95 - 90 * leak**0.5) for song in "ab" for item, leak in leaks.items()]
    ratings = [(*row, question, who, False) for row in scores for question in GOALS for who in "xy"]
    write_table(folder / "ratings.csv", "page sound rating experiment subject is_replicate", ratings)
    published = [(*row, metric) for row in scores for metric in ("APS", "SAR", "IPS", "SIR")]
    write_table(folder / "published_measures.csv", "page sound score metric", published)


def test_the_command_reports_and_saves_both_mappings(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["study", str(tmp_path), "--save", str(tmp_path / "fitted")])
    assert study.main() == 1
    assert "ratings.csv" in capsys.readouterr().err.replace("\n", "")
    write_synthetic_study(tmp_path)
    assert study.main() == 0
    printed = capsys.readouterr().out
    assert printed.count("median ratings of 4 separated vocals") == 2
    assert printed.count("consistency") == 6
    for question in GOALS:
        mapping = Mapping.load(tmp_path / "fitted" / f"{question}.json")
        assert mapping.predict(dict.fromkeys(mapping.inputs, 1.0)) == pytest.approx(95, abs=5)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("QUALITY,FALSE,a,ref,x,90", None),
        ("quality.,False,a,ref,x,90", "neither quality nor interferer"),
        ("quality,FALSCH,a,ref,x,90", "not True or False"),
        ("quality,False,a,,x,90", "line 2"),
        ("quality,False,a,ref,x,nan", "line 2"),
    ],
)
def test_no_row_of_the_study_is_dropped_in_silence(tmp_path, row, fault):
    (tmp_path / "ratings.csv").write_text(f"experiment,is_replicate,page,sound,subject,rating\n{row}\n")
    if fault is None:
        assert study.read_ratings(tmp_path, "quality") == {("a", "ref"): {"x": 90}}
    else:
        with pytest.raises(BinsepError, match=fault):
            study.read_ratings(tmp_path, "quality")
