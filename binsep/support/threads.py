"""How many threads binsep may use, and work that is shared between them."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREAD_VARIABLES = ("BINSEP_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
LONG_WORK = 0.05  # seconds, beside which a wait for a core no longer matters
SETTLING = 0.002  # seconds after their work in which helpers may still be counted as running

_MACHINE_CORES, _LOAD = os.cpu_count() or 1, Path("/proc/loadavg")
_this_thread = threading.local()


def core_count() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return _MACHINE_CORES


def idle_cores() -> int:
    """Return how many of the machine's cores have nothing to run at this moment, if the system tells."""
    try:
        with _LOAD.open("rb", buffering=0) as load:
            return _MACHINE_CORES - int(load.read(128).split()[3].partition(b"/")[0])
    except (OSError, IndexError, ValueError):
        return sys.maxsize


def thread_count() -> int:
    """Return the first of `THREAD_VARIABLES` that holds a positive number, or else the core count."""
    for name in THREAD_VARIABLES:
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return core_count()


def free_threads() -> int:
    """Return how many threads the caller may use: only its own, if it is itself part of `in_parallel`."""
    return 1 if getattr(_this_thread, "sharing", False) else thread_count()


def work_alone() -> None:
    """Keep the calling thread from ever sharing its work, so that it takes one core at most."""
    _this_thread.sharing = True


@cache
def _pool(_process: int, workers: int) -> ThreadPoolExecutor:
    """Return this process's pool: a forked child inherits its parent's, but none of the threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="binsep")


def in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], *, is_long: bool = False
) -> list[Result]:
    """Return `function` of each item. The caller and its helpers each take the next one that is free.

    A helper that must share a core, as with one of BLAS's spinning threads, holds the others up for
    milliseconds. So only idle cores get one, unless the work `is_long` or proves to be.

    >>> in_parallel(abs, range(-2, 2))
    [2, 1, 0, 1]
    """
    waiting, threads = list(enumerate(items))[::-1], free_threads()
    if min(threads, len(waiting)) <= 1:
        return [function(item) for _, item in reversed(waiting)]
    results: list[Any] = [None] * len(waiting)
    pool, started = _pool(os.getpid(), threads - 1), time.perf_counter()
    ended, idle = getattr(_this_thread, "helped", (-math.inf, 0))
    idle = idle if started < ended + SETTLING else idle_cores()
    helpers: list[Future[None]] = []

    def recruit() -> None:
        allowed = threads if is_long or time.perf_counter() > started + LONG_WORK else idle
        wanted = min(min(allowed, threads - 1) - len(helpers), len(waiting) - 1)
        helpers.extend(pool.submit(work, lambda: None) for _ in range(wanted))

    def work(before_each: Callable[[], None]) -> None:
        _this_thread.sharing = True
        try:
            while True:
                before_each()
                try:
                    index, item = waiting.pop()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            _this_thread.sharing = False
            waiting.clear()  # after an error or Ctrl-C, nobody starts on more

    try:
        work(recruit)
    finally:
        wait(begun := [helper for helper in helpers if not helper.cancel()])
    if begun and idle > 0:
        _this_thread.helped = time.perf_counter(), idle
    for helper in begun:
        helper.result()
    return results


def as_they_come(
    function: Callable[[Item], Result], items: Generator[Item, None, None], threads: int
) -> list[Result]:
    """Do as `in_parallel` does on so many threads at most, making each item only once one is free for it."""
    lock, numbered, results = threading.Lock(), enumerate(items), {}

    def work(_thread: int) -> None:
        try:
            while True:
                with lock:
                    taken = list(islice(numbered, 1))
                if not taken:
                    return
                index = taken[0][0]
                results[index] = function(taken.pop()[1])
        finally:
            with lock:
                items.close()  # after an error or Ctrl-C, nobody starts on more

    in_parallel(work, range(threads), is_long=True)
    return [results[index] for index in range(len(results))]
