"""Run the mixtures and methods that have no saved result, and return them all."""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import baselines
from binsep.errors import BinsepError
from binsep.support.jobs import run_jobs
from experiments.runner.fingerprint import digest, function_fingerprint, library_fingerprint
from experiments.runner.progress import show_progress
from experiments.runner.results import Results
from experiments.runner.store import Store
from experiments.trials import Scene, Trial, render

Scores = dict[str, Any]
Measure = Callable[[Scene, np.ndarray], Scores]


@dataclass(frozen=True)
class Variant:
    """A method of `baselines`, with options. They become columns of the results, as do the `labels`."""

    method: str
    options: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Job:
    """One mixture and the variants still to run on it. It carries its audio, so a worker needs no files."""

    trial: Trial
    measure: Measure
    variants: dict[str, Variant]  # by key
    code: dict[str, str]  # fingerprints by method


def sweep(
    title: str,
    trials: Sequence[Trial],
    variants: Sequence[Variant],
    measure: Measure,
    *,
    store: Store,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Separate each trial with each variant, and score the estimates with `measure(scene, estimates)`.

    A result is saved under a hash of its audio, settings and code, so no other can stand in for it.
    Failures are returned as rows with an `error`, and are tried again by the next run.
    """
    code = {variant.method: _code(variant.method, measure) for variant in variants}
    keys = [
        [digest(data, variant.method, variant.options, code[variant.method]) for variant in variants]
        for data in _data_fingerprints(trials)
    ]
    outcomes = store.load([key for row in keys for key in row])
    missing = [{key: v for key, v in zip(row, variants, strict=True) if key not in outcomes} for row in keys]
    waiting = [_Job(trial, measure, todo, code) for trial, todo in zip(trials, missing, strict=True) if todo]
    # In a fixed shuffle, cheap and costly mixtures alternate, and the time left can be believed.
    waiting = [waiting[index] for index in np.random.default_rng(0).permutation(len(waiting))]
    with (
        threadpool_limits(1),
        show_progress(title, len(trials), len(trials) - len(waiting)) as advance,
        closing(run_jobs(_run, waiting, jobs=jobs, scheduler=scheduler)) as finished,
    ):
        for index, outcome in finished:
            if isinstance(outcome, Exception):
                outcome = dict.fromkeys(waiting[index].variants, _failure(outcome))
            succeeded = {key: scores for key, scores in outcome.items() if "error" not in scores}
            store.save(succeeded)
            outcomes |= outcome
            advance(len(succeeded) < len(outcome))
    return Results(
        [
            {**trial.labels, "method": v.method, **v.options, **v.labels, "error": "", **outcomes[key]}
            for trial, row in zip(trials, keys, strict=True)
            for v, key in zip(variants, row, strict=True)
        ]
    )


def _run(job: _Job) -> dict[str, Scores]:
    if any(_code(method, job.measure) != code for method, code in job.code.items()):
        raise BinsepError("the worker's code or libraries differ from those that started the sweep")
    threadpool_limits(1)  # BLAS rounds differently on other numbers of threads
    scene = render(job.trial)
    return {key: _attempt(scene, variant, job.measure) for key, variant in job.variants.items()}


def _attempt(scene: Scene, variant: Variant, measure: Measure) -> Scores:
    try:
        start = time.perf_counter()
        estimates = baselines.separate(variant.method, scene.problem(), **variant.options)
        seconds = time.perf_counter() - start
        scores = {name: np.asarray(score).tolist() for name, score in measure(scene, estimates).items()}
    except Exception as error:
        return _failure(error)
    return scores | {"seconds": round(seconds, 4)}


def _failure(error: Exception) -> Scores:
    return {"error": f"{type(error).__name__}: {error}"}


def _code(method: str, measure: Measure) -> str:
    return digest(
        library_fingerprint(), *map(function_fingerprint, (render, baselines.find(method), measure))
    )


def _data_fingerprints(trials: Sequence[Trial]) -> list[str]:
    """Cover each trial's samples and settings. Trials share their arrays, so each is hashed once."""
    known: dict[int, object] = {}

    def describe(value: Any) -> object:
        if isinstance(value, tuple):
            return [describe(item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        if id(value) not in known:
            known[id(value)] = (value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest())
        return known[id(value)]

    names = [field.name for field in fields(Trial) if field.name != "labels"]
    return [digest({name: describe(getattr(trial, name)) for name in names}) for trial in trials]
