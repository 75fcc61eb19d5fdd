"""Keep BLAS to one thread while binsep works: its idle threads spin on the cores that the kernels need."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_callers: list[None] = []
_libraries = cache(lambda: ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS in the whole process, until the last of the callers inside has left."""
    with _lock:
        for library in () if _callers else _libraries():  # `limit` would first describe them all, slowly
            _limits.callback(library.set_num_threads, library.get_num_threads())
            library.set_num_threads(1)
        _callers.append(None)
    try:
        yield
    finally:
        with _lock:
            _callers.pop()
            if not _callers:
                _limits.close()
