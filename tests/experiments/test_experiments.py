import csv
import re
from importlib import import_module

import numpy as np
import pytest

from data_scripts.corpus import Corpus
from experiments import figures, study, vincent2007
from experiments.__main__ import main
from experiments.alinaghi2014 import design, published
from experiments.catalogue import EXPERIMENTS
from experiments.runner.results import Results
from experiments.sensitivity import Sensitivity
from experiments.study import Study


@pytest.fixture
def summarise(monkeypatch, tmp_path):
    """Run an experiment on scores that the test makes up from each row's labels."""

    def run(name, outcome, **settings):
        def sweep(title, trials, variants, measure, **options):
            rows = [
                {**t.labels, "method": v.method, **v.options, **v.labels} for t in trials for v in variants
            ]
            return Results([row | {"error": ""} | outcome(row) for row in rows])

        monkeypatch.setattr(study, "sweep", sweep)
        monkeypatch.setattr(figures, "png", lambda *_: b"")
        one = Study(name, Corpus.simulated(), tmp_path, quick=True, **settings)
        import_module(EXPERIMENTS[name]).run(one)
        return one.finish().read_text(encoding="utf-8")

    return run


def printed(row):
    table = published.SDR.get((row["talkers"], row["method"]), (0,) * 5)
    return dict.fromkeys(["sdr", "sdr_aligned"], table[design.ROOMS.index(row["room"])])


def here(summary, claim):
    (line,) = (line for line in summary.splitlines() if claim in line)
    return float(line.split(" | ")[2])


def test_the_papers_table_gives_back_its_differences(summarise):
    summary = summarise("alinaghi2014-rooms", printed)
    assert here(summary, "All mixtures: joint beats mandel") == pytest.approx(0.81, abs=0.011)
    assert here(summary, "All mixtures: joint beats sawada") == pytest.approx(2.05, abs=0.011)
    assert here(summary, "A to D, 2 talkers: unweighted beats mandel (dB)") == pytest.approx(0.37, abs=0.011)
    assert here(summary, "A to D, 3 talkers: unweighted beats mandel (dB)") == pytest.approx(0.33, abs=0.011)
    assert here(summary, "larger in room D") == pytest.approx(0.31, abs=0.011)
    assert (
        "| 2 | joint | 14.03 (14.03) | 10.80 (10.80) | 7.61 (7.61) | 10.05 (10.05) | 6.31 (6.31) | 8.69"
        in summary
    )
    assert "simulated rooms and synthetic voices" in summary


def test_claims_about_methods_that_did_not_run_are_left_out(summarise):
    summary = summarise("alinaghi2014-rooms", printed, chosen=["joint", "mandel"])
    assert "joint beats mandel" in summary
    assert "sawada" not in summary


def test_a_sensitivity_study_says_so_and_has_its_own_folder(summarise, tmp_path):
    whitening = {}

    def outcome(row):
        whitening[row["method"]] = row.get("whitening")
        return printed(row)

    summary = summarise("alinaghi2014-rooms", outcome, sensitivity=Sensitivity(300, "rotation"))
    assert "Sensitivity study: speech high-passed at 300 Hz" in summary
    assert [path.name for path in tmp_path.glob("alinaghi*")] == ["alinaghi2014-rooms-300hz-rotation-quick"]
    assert {name for name, form in whitening.items() if form} == {"sawada", "unweighted", "joint"}


def test_the_high_pass_is_a_fourth_order_butterworth_at_the_same_level(tmp_path):
    plain, filtered = (
        Study("", Corpus.simulated(), tmp_path, sensitivity=form).utterances(2, 2.5)[0]
        for form in (Sensitivity(), Sensitivity(high_pass=300))
    )
    before, after = (np.abs(np.fft.rfft(speech * np.hanning(len(speech)))) for speech in (plain, filtered))
    hertz = np.fft.rfftfreq(len(plain), 1 / 16_000)
    expected = before * (hertz / 300) ** 4 / np.sqrt(1 + (hertz / 300) ** 8)
    assert np.corrcoef(after, expected)[0, 1] > 0.999 > np.corrcoef(after, before)[0, 1]
    assert np.linalg.norm(filtered) == pytest.approx(np.linalg.norm(plain))


def test_the_search_finds_the_best_weights_and_passes_over_those_that_fail(summarise):
    def outcome(row):
        weights = np.array([row["ipd"], row["ild"], row["mv"]])
        return {"error": "Oops"} if row["mv"] == 0.2 else {"sdr": -np.abs(weights - [1.5, 0.4, 0.2]).sum()}

    assert "| Our search's | 1.50 | 0.40 | 0.50 |" in summarise("alinaghi2014-weights", outcome)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_summary_is_written_even_if_everything_fails(summarise, name):
    summary = summarise(name, lambda row: {"error": "Oops"})
    assert re.search(r" (\d+) results, \1 failed", summary)
    assert "missing" in summary
    assert "| holds |" not in summary


def test_the_main_sweep_is_the_papers(shared_data, tmp_path):
    trials = design.trials(
        Study("", Corpus.open(shared_data), tmp_path), design.ROOMS, design.ANGLES, talkers=(2, 3)
    )
    assert len(trials) == 2550
    assert all(len({id(dry) for dry in trial.dry}) == trial.labels["talkers"] for trial in trials)
    assert all(trial.anechoic == (trial.labels["room"] == "X") for trial in trials)
    assert (
        len({id(trial.dry[0]) for trial in trials[:15]})
        == len({id(dry) for t in trials for dry in t.dry})
        == 15
    )
    assert len(trials[-1].dry[0]) == 40_000
    (left, right) = np.array([np.linalg.norm(response, axis=0) for response in trials[-1].responses[1:]]).T
    assert (right > left).tolist() == [True, False]  # the first interferer is on the right


def test_the_campaigns_places(tmp_path):
    trials = vincent2007._trials(Study("", Corpus.simulated(), tmp_path))
    assert sorted(len(trial.dry) for trial in trials) == [3] * 8 + [4] * 8
    for trial in trials:
        azimuths = np.array(trial.labels["azimuths"].strip("[]").split(","), int)
        assert np.abs(azimuths).max() <= 60
        assert np.diff(azimuths).min() >= 15
        assert len(trial.dry[0]) == 160_000


def test_the_command_runs_a_users_method_and_reports_its_failures(tmp_path, monkeypatch, capsys):
    (tmp_path / "two_only.py").write_text(
        "def cheat(problem):\n"
        "    if problem.n_sources > 2:\n"
        "        raise ValueError('two at most')\n"
        "    return problem.images + 0.1 * problem.mixture\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    status = main(
        ["vincent2006", "--quick", "--methods", "two_only:cheat", "--jobs", "1", "--out", str(tmp_path)]
    )
    folder = tmp_path / "vincent2006-quick"
    assert status == 1
    assert "error: 1 of the results failed" in capsys.readouterr().err
    assert "1 of two_only:cheat: ValueError: two at most" in (folder / "summary.md").read_text(
        encoding="utf-8"
    )
    rows = list(csv.DictReader((folder / "mixtures.csv").read_text().splitlines()))
    assert float(rows[0]["ti_gain_sdr"]) == pytest.approx(20 * np.log10(11 * np.sqrt(3)), abs=0.3)
    assert [image.read_bytes()[1:4] for image in folder.glob("*.png")] == [b"PNG"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["all"], "a full run needs data"),
        (["all", "--data", "nowhere"], "no rooms folder"),
        (["all", "--quick", "--methods", "joint,jiont"], "unknown method 'jiont'"),
        (["leroux2019", "--quick", "--methods", "joint"], "--methods applies only to"),
        (["leroux2019", "--quick", "--jobs", "0"], "at least 1"),
        (["leroux2019", "--quick", "--high-pass", "8000"], "under 8000 Hz"),
        (["leroux2019", "--quick", "--out", "taken"], "taken"),
    ],
)
def test_bad_arguments_get_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    assert main(arguments) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
