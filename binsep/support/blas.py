"""Keep BLAS to one thread while binsep works: its idle threads spin on the cores that the kernels need."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_callers: list[None] = []
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS in the whole process, until the last of the callers inside has left."""
    with _lock:
        if not _callers:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _callers.append(None)
    try:
        yield
    finally:
        with _lock:
            _callers.pop()
            if not _callers:
                _limits.close()
