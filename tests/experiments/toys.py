"""Cheap trials, methods and a measure. Run as a module, it is a sweep that a test can kill."""

import os
import signal
import sys
from pathlib import Path

import numpy as np

from experiments.runner.store import Store
from experiments.runner.sweep import Variant, sweep
from experiments.trials import Trial

HERE = "tests.experiments.toys"
CALLS = []


def trials(count=6, **settings):
    dry = np.random.default_rng(0).standard_normal((count, 2, 12_000))
    responses = np.array([[1.0, 0.3]]), np.array([[0.4, 1.0]])
    settings = {"snr": 20} | settings
    return [
        Trial({"draw": draw}, tuple(dry[draw]), responses, seed=draw, **settings) for draw in range(count)
    ]


def halves(problem, gain=0.5):
    CALLS.append(problem.seed)
    if len(CALLS) == int(os.environ.get("TOYS_KILL_AT", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    return np.array([gain * problem.mixture] * 2)


def fails_on_the_third(problem):
    problem.mixture[:] = 0  # and spoils what it was given
    if problem.seed == 2:
        raise ArithmeticError("no | *luck*")
    return problem.images


def dies_on_the_third(problem):
    if problem.seed == 2:
        os._exit(3)
    return problem.images


def error_energy(scene, estimates):
    error = (scene.images - estimates).ravel()
    return {"energy": error @ error, "ends": error[[0, -1]]}


def run(path, methods=(f"{HERE}:halves",), chosen=None, measure=error_energy, **options):
    variants = [Variant(method) if isinstance(method, str) else method for method in methods]
    return sweep("toys", chosen or trials(), variants, measure, store=Store(Path(path)), **options)


if __name__ == "__main__":
    from tests.experiments import toys

    toys.run(sys.argv[1])
