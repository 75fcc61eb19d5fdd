"""How many threads binsep may use."""

import os

THREAD_VARIABLES = ("BINSEP_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def core_count() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return the first of `THREAD_VARIABLES` that holds a positive number, or else the core count."""
    for name in THREAD_VARIABLES:
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return core_count()
