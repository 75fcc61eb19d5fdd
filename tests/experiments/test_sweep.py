import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments.claims import mean
from experiments.runner import sweep
from experiments.runner.sweep import Variant
from tests.experiments import toys
from tests.experiments.toys import CALLS, HERE

HALVES = f"{HERE}:halves"


@pytest.fixture
def saved(tmp_path):
    CALLS.clear()
    return tmp_path / "saved.sqlite"


def untimed(results):
    return [{name: value for name, value in row.items() if name != "seconds"} for row in results.rows]


def test_a_finished_sweep_runs_nothing_again(saved, capsys):
    assert toys.run(saved).rows == toys.run(saved).rows
    assert sorted(CALLS) == list(range(6))
    assert "6 of 6 mixtures, 6 from an earlier run" in capsys.readouterr().err


def test_a_method_joins_a_finished_sweep_without_rerunning_the_others(saved):
    toys.run(saved)
    results = toys.run(saved, ["mixture", HALVES])
    assert len(CALLS) == 6
    assert [(row["draw"], row["method"]) for row in results.rows[:3]] == [
        (0, "mixture"),
        (0, HALVES),
        (1, "mixture"),
    ]


def test_a_killed_sweep_resumes_with_nothing_lost_or_counted_twice(saved, tmp_path):
    environment = os.environ | {"TOYS_KILL_AT": "5"}
    killed = subprocess.run(
        [sys.executable, "-m", HERE, saved], env=environment, cwd=Path(__file__).parents[2]
    )
    assert killed.returncode == -signal.SIGKILL
    resumed = toys.run(saved)
    assert len(CALLS) == 2
    assert untimed(resumed) == untimed(toys.run(tmp_path / "unbroken.sqlite"))


@pytest.mark.parametrize(
    "change", [{"snr": 10}, {"seed": 9}, {"anechoic": True}, {"max_delay": 0.002}, "dry", "responses"]
)
def test_other_data_or_settings_are_never_mixed_in(saved, change):
    (trial,) = toys.trials(1)
    toys.run(saved, chosen=[trial])
    if isinstance(change, str):
        first, second = getattr(trial, change)
        second = second.copy()
        second[-1] += 1e-9
        change = {change: (first, second)}
    toys.run(saved, chosen=[replace(trial, **change)])
    assert len(CALLS) == 2


def test_other_options_measures_or_code_are_never_mixed_in(saved, monkeypatch):
    def other_measure(scene, estimates):
        return {}

    toys.run(saved)
    assert toys.run(saved, [Variant(HALVES, {"gain": 1})]).levels("gain") == [1]
    toys.run(saved, measure=other_measure)
    monkeypatch.setattr(sweep, "library_fingerprint", lambda: "edited")
    toys.run(saved)
    assert len(CALLS) == 24


def test_a_worker_with_other_code_refuses(saved, monkeypatch):
    fingerprints = iter(["the starter's", *["the worker's"] * 6])
    monkeypatch.setattr(sweep, "library_fingerprint", lambda: next(fingerprints))
    assert ["code or libraries differ" in row["error"] for row in toys.run(saved).rows] == [True] * 6
    assert not CALLS


def test_a_failure_is_recorded_and_counted_and_spoils_no_other_method(saved, tmp_path):
    failing = f"{HERE}:fails_on_the_third"
    results = toys.run(saved, [failing, HALVES])
    assert [(row["draw"], row["error"]) for row in results.failures] == [(2, "ArithmeticError: no | *luck*")]
    assert f"{mean(results.column('energy', method=failing)):.1f}" == "0.0 (1 of 6 missing)"
    assert untimed(results.where(method=HALVES)) == untimed(toys.run(tmp_path / "alone.sqlite"))
    lines = results.csv().decode().splitlines()
    assert (lines[0], lines[5]) == (
        "draw,method,energy,seconds,error",
        f"2,{failing},,,ArithmeticError: no | *luck*",
    )


def test_a_failure_is_tried_again(saved, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(toys, "CALLS", None)
        assert len(toys.run(saved).failures) == 6
    assert not toys.run(saved).failures


def test_workers_give_the_same_numbers_and_a_dead_one_fails_only_its_mixture(saved, tmp_path):
    methods = [HALVES, Variant("ilrma", {"iterations": 2})]
    alone = toys.run(tmp_path / "alone.sqlite", methods)
    shared = toys.run(saved, [*methods, f"{HERE}:dies_on_the_third"], jobs=2)
    assert [(row["draw"], "died" in row["error"]) for row in shared.failures] == [(2, True)] * 3
    others = {"draw": [0, 1, 3, 4, 5], "method": [HALVES, "ilrma"]}
    assert untimed(shared.where(**others)) == untimed(alone.where(**others))


def test_a_dask_cluster_gives_the_same_numbers(saved, tmp_path):
    from distributed import LocalCluster

    methods = [HALVES, Variant("ilrma", {"iterations": 2})]
    settings = {"n_workers": 1, "threads_per_worker": 3, "processes": False, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as cluster:
        spread = toys.run(saved, methods, scheduler=cluster.scheduler_address)
    assert np.isfinite(spread.column("energy")).all()
    assert untimed(spread) == untimed(toys.run(tmp_path / "alone.sqlite", methods))
