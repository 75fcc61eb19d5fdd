"""`binsep separate`: running one recording or many."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from binsep.audio.reading import STANDARD_INPUT
from binsep.cli.separate_display import Display, Row, describe, show_batch, show_separation
from binsep.errors import InputError
from binsep.files.batch import is_one_recording, plan
from binsep.files.destination import check_writable
from binsep.files.names import RECORD, default_folder, recording_ids
from binsep.files.record import SavedSeparation
from binsep.files.request import Request
from binsep.files.separating import Job, run
from binsep.recorders.recording import recording_name
from binsep.results import Progress
from binsep.support.jobs import run_jobs
from binsep.support.memory import return_large_arrays


@dataclass(frozen=True)
class Manner:
    """The options that decide where and whether a recording is separated, and not with what result."""

    force: bool
    skip_existing: bool
    jobs: int
    scheduler: str | None


def separate_all(
    names: Sequence[str],
    output: Path | None,
    request: Request,
    manner: Manner,
    *,
    one_recording: bool = False,
) -> bool:
    """Separate what the user named, show what was found, and return whether all went well."""
    return_large_arrays()
    with _unwinding_on_termination():
        if one_recording or is_one_recording(names):
            _separate_one(Job(tuple(names), output or default_folder(names[0]), request), manner)
            return True
        return _separate_many(names, output, request, manner)


def _separate_one(job: Job, manner: Manner) -> None:
    if manner.scheduler is not None and STANDARD_INPUT in job.inputs:
        raise InputError("standard input cannot be sent to a cluster")
    with Display(files=1) as display:
        [(_, outcome, skipped)] = _outcomes([job], manner, display)
    if isinstance(outcome, Exception):
        raise outcome
    show_separation(recording_name(job.inputs), outcome, skipped=skipped)


def _separate_many(names: Sequence[str], output: Path | None, request: Request, manner: Manner) -> bool:
    batch = plan(names, output)
    if output is not None:
        check_writable(output)
    inputs, ids = batch.inputs_by_location(), recording_ids(batch.folders)
    jobs = [
        Job(
            (name,),
            folder,
            replace(request, turns=request.turns.only(ids[name])) if request.turns else request,
            protected=tuple(inputs.get(os.path.realpath(folder), ())),
            recording_id=ids[name],
        )
        for name, folder in batch.folders.items()
    ]
    rows: dict[int, Row] = {}
    with Display(files=len(jobs)) as display, closing(_outcomes(jobs, manner, display)) as outcomes:
        for index, outcome, skipped in outcomes:
            rows[index] = describe(jobs[index].inputs[0], outcome, skipped=skipped)
            display.file_done(rows[index])
    show_batch([rows[index] for index in sorted(rows)], batch.ignored)
    return not any(row.status == "failed" for row in rows.values())


def _outcomes(
    jobs: list[Job], manner: Manner, display: Display
) -> Generator[tuple[int, SavedSeparation | Exception, bool], None, None]:
    """Yield each job's index, its results or its error, and whether it was skipped."""
    was_done = [os.path.lexists(job.folder / RECORD) for job in jobs]
    # A cluster repeats a lost worker's job, which must then accept the results of its own first attempt.
    jobs = [
        replace(job, force=manner.force, resume=manner.skip_existing or not (done or manner.force))
        for job, done in zip(jobs, was_done, strict=True)
    ]
    if manner.scheduler is not None:
        jobs = list(map(_from_anywhere, jobs))
        logging.getLogger("distributed.client").disabled = True  # it logs tracebacks for a lost scheduler
    workers = min(manner.jobs, len(jobs))
    with ExitStack() as stack:
        here = workers == 1 and manner.scheduler is None
        function = partial(run, progress=_watching(display, jobs[0].request, stack) if here else None)
        outcomes = stack.enter_context(
            closing(run_jobs(function, jobs, jobs=workers, scheduler=manner.scheduler))
        )
        for index, outcome in outcomes:
            if isinstance(outcome, Exception):
                yield index, outcome, False
                continue
            saved, reused = outcome
            skipped = reused and was_done[index]
            if not skipped:
                display.warn(saved.warnings)
            yield index, saved, skipped


def _watching(display: Display, request: Request, stack: ExitStack) -> Progress:
    """Return what shows the progress, and gets help if `auto` must be compiled. `stack` ends that help."""
    may_help = request.method == "auto"

    def show(stage: str, fraction: float) -> None:
        nonlocal may_help
        display.stage(stage, fraction)
        if may_help and stage == "compiling":
            from binsep.separation import head_start

            may_help = False
            if process := head_start.start():
                stack.enter_context(process)
                stack.callback(process.kill)

    return show


def _from_anywhere(job: Job) -> Job:
    """Return the job with paths that do not depend on the working directory."""
    inputs = tuple(str(Path(name).absolute()) for name in job.inputs)
    return replace(job, inputs=inputs, folder=job.folder.absolute())


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Let a polite `kill` remove the drafts and stop the workers, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
