"""Run independent jobs in this process, in worker processes or on a Dask cluster."""

import multiprocessing
import os
import pickle
import secrets
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, TypeVar

from binsep.errors import BinsepError, BinsepWarning, InputError
from binsep.support.extras import require
from binsep.support.threads import THREAD_VARIABLES, core_count, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
_Numbered = Iterator[tuple[int, Any]]

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CONNECT_SECONDS = 10
_CLEAN_UP_SECONDS = 5

_cluster_task: ContextVar[Any] = ContextVar("cluster_task", default=None)


class WorkerDiedError(BinsepError):
    """The process that ran a job ended before the job did."""


def run_jobs(
    function: Callable[[Item], Result], items: Iterable[Item], *, jobs: int = 1, scheduler: str | None = None
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Yield `(index, function(item))` as each job ends, with the exception in place of a failed job's result.

    Items are drawn only as workers become free. Closing the generator, or Ctrl-C, stops the workers. A job on
    a cluster cannot be stopped from outside: it ends at its next call of `stop_if_cancelled`.

    Args:
        function: Importable by name, unless the jobs run in this process.
        items: Its arguments, which must pickle, as must its results.
        jobs: Number of worker processes, which share the cores. With 1 the jobs run in this process.
        scheduler: Address of a Dask scheduler, to use in place of local workers. The job of a worker that
            is lost runs again on another, so it must be safe to repeat.

    >>> list(run_jobs(abs, [-1, -2]))
    [(0, 1), (1, 2)]
    """
    if jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, not {jobs}")
    if scheduler is not None:
        yield from _on_cluster(function, enumerate(items), scheduler)
    elif jobs > 1:
        yield from _in_workers(function, enumerate(items), jobs)
    else:
        for index, item in enumerate(items):
            yield index, _attempt(function, item)


def stop_if_cancelled() -> None:
    """Raise `CancelledError` in a job on a cluster that nobody waits for any more. Elsewhere, do nothing."""
    task = _cluster_task.get()
    if task is not None and task.state == "cancelled":
        raise CancelledError


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Exception:
    try:
        return function(item)
    except Exception as error:
        return error


class _Worker:
    """A process that takes one job at a time, so that its death is the failure of that job alone."""

    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _inheritance(threads):
            self._process.start()
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def give(self, function: Callable[[Any], Any], item: Any) -> None:
        with suppress(ConnectionError):  # `outcome` reports the death
            self.pipe.send((function, item))

    def outcome(self) -> Any:
        try:
            answer = self.pipe.recv_bytes()
        except (EOFError, OSError):
            self.stop()
            code = self._process.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return WorkerDiedError(f"the worker process died ({cause}); it may have run out of memory")
        return _attempt(pickle.loads, answer)

    def stop(self) -> None:
        self._process.terminate()
        self._process.join(_CLEAN_UP_SECONDS)
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def _inheritance(threads: int) -> Iterator[None]:
    """Set what a worker needs before its first import: its share of the cores, and deafness to Ctrl-C."""
    with ExitStack() as undo:
        for name in THREAD_VARIABLES + _BLAS_VARIABLES:
            if name in os.environ:
                undo.callback(os.environ.__setitem__, name, os.environ[name])
            else:
                undo.callback(os.environ.pop, name)
            os.environ[name] = str(threads)
        if threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # unwind, so that the job cleans up
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            function, item = pipe.recv()
            outcome = _attempt(function, item)
            failure = _attempt(pipe.send, outcome)
            if failure is not None:
                pipe.send(failure)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _in_workers(function: Callable[[Any], Any], waiting: _Numbered, jobs: int) -> _Numbered:
    first = list(islice(waiting, jobs))
    threads = max(1, thread_count() // max(1, len(first)))
    busy: dict[Any, tuple[_Worker, int]] = {}
    with ExitStack() as workers:

        def assign(worker: _Worker | None, index: int, item: Any) -> None:
            if worker is None or not worker.alive:
                worker = _Worker(threads)
                workers.callback(worker.stop)
            worker.give(function, item)
            busy[worker.pipe] = worker, index

        for job in first:
            assign(None, *job)
        while busy:
            worker, index = busy.pop(wait(list(busy))[0])
            outcome = worker.outcome()
            for job in islice(waiting, 1):
                assign(worker, *job)
            yield index, outcome


def _on_cluster(function: Callable[[Any], Any], waiting: _Numbered, address: str) -> _Numbered:
    distributed = require("distributed", extra="cluster", purpose="Running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BinsepError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    indices: dict[Any, int] = {}
    with client:
        try:
            yield from _through_client(function, waiting, client, indices)
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            raise BinsepError(f"lost the Dask scheduler at {address}") from error
        except BaseException:
            with suppress(Exception):  # the scheduler also cancels the jobs of a client that has gone
                _cancel(list(indices), client)
            raise


def _cancel(futures: list[Any], client: Any) -> None:
    """Cancel jobs, and give those that are running time to clean up."""
    keys = {future.key for future in futures}
    client.cancel(futures)
    deadline = time.monotonic() + _CLEAN_UP_SECONDS
    while any(client.run(_is_running, keys, callback_timeout=_CLEAN_UP_SECONDS).values()):
        if time.monotonic() > deadline:
            return
        time.sleep(0.05)


def _is_running(keys: set[str], dask_worker: Any) -> bool:
    return any(task.key in keys for task in dask_worker.state.executing)


def _through_client(
    function: Callable[[Any], Any], waiting: _Numbered, client: Any, indices: dict[Any, int]
) -> _Numbered:
    """Yield the outcomes, and keep the index of each unfinished future in `indices`."""
    from distributed import KilledWorker, as_completed

    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        if client.status != "running":
            raise ConnectionError(client.status)
        threads = sum(client.nthreads().values())
        if not threads:
            warnings.warn("the Dask cluster has no workers; waiting for one", BinsepWarning, stacklevel=1)
        # Twice the cluster's threads keeps it busy, and follows it as it grows.
        for index, item in islice(waiting, max(0, 2 * max(8, threads) - len(indices))):
            key = f"binsep-{secrets.token_hex(16)}"
            future = client.submit(_cluster_job, pickle.dumps((key, function, item)), key=key)
            indices[future] = index
            finished.add(future)

    top_up()
    for future in finished:
        if future.cancelled():
            raise CancelledError
        outcome = _attempt(type(future).result, future)
        if isinstance(outcome, KilledWorker):
            outcome = WorkerDiedError("every worker that took this job died; it may need more memory")
        yield indices.pop(future), outcome
        future.release()
        top_up()


def _cluster_job(job: bytes) -> Any:
    """Run a job that travelled as bytes, since Dask would rebuild the dataclasses and tuples inside it."""
    from distributed import get_worker

    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ[THREAD_VARIABLES[0]] = str(max(1, core_count() // get_worker().state.nthreads))
    key, function, item = pickle.loads(job)
    token = _cluster_task.set(get_worker().state.tasks[key])
    try:
        return _attempt(function, item)
    finally:
        _cluster_task.reset(token)
