"""Run one job for each seed, on all cores."""

import pickle
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from binsep.support.jobs import run_jobs
from binsep.support.threads import thread_count

Result = TypeVar("Result")


def gathered(job: Callable[[int], Result], seeds: Sequence[int], stem: Path | None = None) -> list[Result]:
    """Return the results in the seeds' order. With a `stem`, each is kept in a file whose name starts so."""
    files = {seed: Path(f"{stem}_{seed:04}.pickle") for seed in seeds} if stem else {}
    found = {seed: pickle.loads(file.read_bytes()) for seed, file in files.items() if file.exists()}
    missing = [seed for seed in seeds if seed not in found]
    for index, result in run_jobs(job, missing, jobs=thread_count()):
        if isinstance(result, Exception):
            raise result
        found[missing[index]] = result
        if file := files.get(missing[index]):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(pickle.dumps(result))
    return [found[seed] for seed in seeds]


def fit_and_check(
    draw: Callable[..., Result | None], folder: Path, scenes: int, every: int
) -> tuple[list[Result], list[Result]]:
    """Return the examples of so many scenes, and of one held-out scene for `every` so many of those."""

    def examples(name: str, count: int, *, held_out: bool) -> list[Result]:
        return [*filter(None, gathered(partial(draw, held_out=held_out), range(count), folder / name))]

    return examples("fit", scenes, held_out=False), examples("check", 1 + scenes // every, held_out=True)
