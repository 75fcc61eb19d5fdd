"""Compile Numba kernels and spread their rows over threads.

Kernels release the GIL and run on a plain thread pool. Numba's own `parallel=True` is avoided: without
TBB its threading layers are unsafe either after a fork or under calls from several threads.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numba
from numba import extending
from numba.core import event

from binsep.errors import BinsepWarning
from binsep.support.threads import free_threads, in_parallel

# Everything that lets sums vectorise, without the promise that no value is NaN or infinite.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
if numba.version_info.short == (0, 68):  # whose insides it was made for: with 0.61, live ran half as fast
    from binsep.support.kernel_build import Pipeline

    _OPTIONS["pipeline_class"] = Pipeline
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
_SUBROUTINE_OPTIONS: dict[str, Any] = _HELPER_OPTIONS | {"forceinline": False, "_nrt": False}


_uncached: set[str] = set()
_troubles_told: set[str] = set()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and cache the code if there is anywhere to write it."""
    return _cached(function, _OPTIONS | {"_nrt": True})  # or it would inherit a `bare_kernel`'s setting


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a `kernel` that makes no array, so that neither it nor its helpers count references."""
    return _cached(function, _OPTIONS | {"_nrt": False})


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    compiled = numba.njit(**options)(function)
    try:
        from binsep.support.kernel_cache import keep_on_disk

        keep_on_disk(compiled, _tell_once)
    except RuntimeError:  # Numba found no writable cache folder
        _uncached.add(function.__qualname__)
    except (AttributeError, ImportError, TypeError):
        # `cache=True` is no way out: it misses a change to a helper in another file, and runs the old code.
        _tell_once(
            f"binsep cannot cache its code with Numba {numba.__version__}, so every run compiles it; "
            "upgrade binsep, or install an earlier Numba"
        )
    return compiled


def _tell_once(trouble: str) -> None:
    if trouble not in _troubles_told:
        _troubles_told.add(trouble)
        warnings.warn(trouble, BinsepWarning, stacklevel=2)


def code_is_cached() -> bool:
    """Whether every kernel so far has a folder in which to keep its compiled code."""
    return not _uncached


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a `helper` that is too large to copy into each caller, and that makes no array."""
    return numba.njit(**_SUBROUTINE_OPTIONS)(function)


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for kernels out of one that takes types, and returns a signature and LLVM's code."""
    return extending.intrinsic(define)


class _CompileListener(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce

    def on_start(self, _event: event.Event) -> None:
        self._announce()

    def on_end(self, _event: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever Numba compiles, but not when it loads cached code."""
    with event.install_listener("numba:compile", _CompileListener(announce)):
        yield


def over_rows(row_kernel: Callable[..., Any], rows: int, *arguments: Any) -> None:
    """Call `row_kernel(first, stop, *arguments)` on shares of `range(rows)`, one share a thread.

    A kernel writes each row's results to that row's own place, so they do not depend on the thread count.
    """
    shares = max(1, min(free_threads(), rows))
    spans = pairwise(rows * share // shares for share in range(shares + 1))
    in_parallel(lambda span: row_kernel(*span, *arguments), spans)
