"""Jobs that worker processes import, and ways to watch processes."""

import os
import signal
import time
from pathlib import Path

from binsep.support.threads import thread_count


def square_or_fail(number):
    if number == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if number == "unpicklable":
        return lambda: None
    return number**2


def thread_settings(_):
    return thread_count(), os.environ["OPENBLAS_NUM_THREADS"]


def linger(folder):
    """Hold a file, named after this process, until interrupted."""
    marker = Path(folder, str(os.getpid()))
    try:
        marker.touch()
        time.sleep(60)
    finally:
        marker.unlink()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the awaited condition never held")
        time.sleep(0.005)
    return value
