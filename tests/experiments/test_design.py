"""Sweeps over rooms, angles, talkers and draws of the user's own."""

import csv
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from data_scripts.corpus import Corpus
from experiments import figures, study
from experiments.__main__ import main
from experiments.alinaghi2014.design import trials
from experiments.design import Design
from experiments.runner.results import Results
from tests.scenes.sofa_files import spherical, toy_responses, write_sofa

GUIDE = Path(__file__).parents[2] / "docs" / "guides" / "study.md"
AZIMUTHS = np.arange(-80, 81, 20)


@pytest.fixture(autouse=True)
def _office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sofa(tmp_path / "office.sofa", toy_responses(AZIMUTHS), spherical(AZIMUTHS))


def test_the_guides_sweep(capsys):
    words = re.search(r"python -m experiments (.*)", GUIDE.read_text("utf-8"))[1].split()
    assert main([*words, "--jobs", "1"]) == 0
    summary = Path(capsys.readouterr().out.strip())
    with summary.with_name("mixtures.csv").open() as file:
        rows = list(csv.DictReader(file))
    kinds = product(["A", "office"], ["20", "60"], "01", ["mixture", "mandel", "joint"])
    assert [(row["room"], row["angle"], row["draw"], row["method"]) for row in rows] == list(kinds)
    mixture, _, joint = np.reshape([float(row["sdr"]) for row in rows[12:]], (-1, 3)).mean(axis=0)
    assert joint > mixture + 3
    text = summary.read_text("utf-8")
    assert re.search(rf"\| office \| joint \| {joint:.2f}", text)
    assert "rooms A,office.sofa" in text and "Claims" not in text


def test_talkers_stand_at_steps_of_the_angle(tmp_path):
    design = Design(("office.sofa",), (-40,), (4,), 1)
    [trial] = trials(study.Study("own", Corpus.simulated(), tmp_path, design=design), ["A"], [10])
    assert np.allclose(trial.responses, toy_responses([0, -40, 40, -80]).swapaxes(1, 2))
    assert len({signal.tobytes() for signal in trial.dry}) == 4


def test_every_sweep_takes_a_design(monkeypatch, tmp_path):
    swept, rng = {}, np.random.default_rng(0)

    def sweep(title, made, variants, measure, **_options):
        rows = [{**t.labels, "method": v.method, **v.labels, "error": ""} for t in made for v in variants]
        swept[title] = {(row["room"], row["talkers"], row["draw"]) for row in rows}
        return Results([row | {"sdr": rng.normal()} for row in rows])

    monkeypatch.setattr(study, "sweep", sweep)
    monkeypatch.setattr(figures, "png", lambda *_: b"")
    names = [f"alinaghi2014-{name}" for name in ("rooms", "noise", "modes", "weights")]
    assert (
        main([*names, "--quick", "--rooms", "X", "--talkers", "3", "--draws", "1", "--methods", "joint"]) == 0
    )
    assert len(swept) == 6 and all(kinds == {("X", 3, 0)} for kinds in swept.values())
    assert "| Mode | joint |" in next(tmp_path.glob("results/*modes-own-*/summary.md")).read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rooms --rooms absent.sofa", "absent.sofa"),
        ("rooms --rooms office.sofa --angles 30", "office.sofa: .*not measured at 30"),
        ("rooms --rooms A,A.sofa", "two of --rooms are called A"),
        ("rooms --angles 0", "not 0"),
        ("rooms --talkers 1", "from 2 to 5"),
        ("rooms --draws 7", "7 talkers, and found 6"),
        ("weights --angles 20", "--angles applies only to"),
        ("cues --rooms A", "--rooms applies only to"),
    ],
)
def test_a_bad_design_is_refused(capsys, words, message):
    assert main([*f"alinaghi2014-{words} --quick".split()]) == 1
    assert re.search(message, capsys.readouterr().err)
