"""Keep compiled kernels on disk. All that binsep uses of Numba's private interface for that is here."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache


def keep_on_disk(compiled: Any, on_trouble: Callable[[str], None]) -> None:
    """Do what `cache=True` does for a compiled function, and tell `on_trouble` whenever that fails later.

    Raises `RuntimeError` if no folder is writable, and `AttributeError` if Numba's insides have changed.
    """
    _replace(compiled, "_cache", _ForgivingCache(compiled.py_func, on_trouble))


def _replace(owner: object, name: str, value: object) -> None:
    getattr(owner, name)  # an attribute that Numba has dropped would be set to no effect
    setattr(owner, name, value)


def _sources(function: Any, found: set[str]) -> set[str]:
    """Add the file of `function` to those `found`, and those of all compiled code within its reach."""
    found.add(function.__code__.co_filename)
    for value in list(function.__globals__.values()):
        # A compiled function or an intrinsic wraps the Python that it was made from.
        inner = getattr(value, "__wrapped__", None) if type(value).__module__.startswith("numba.") else None
        if inner and inner.__code__.co_filename not in found:
            _sources(inner, found)
    return found


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a damaged or full one costs a compilation and not the run.

    It is fresh while the content of the kernel's file, and of the files of the compiled functions that it
    imports, is the same. Their times and places do not count, so a copied install keeps its code.
    """

    def __init__(self, function: Callable[..., Any], on_trouble: Callable[[str], None]) -> None:
        super().__init__(function)
        self._on_trouble = on_trouble
        files = filter(Path.is_file, map(Path, _sources(function, set())))
        if digests := sorted(hashlib.sha256(file.read_bytes()).digest() for file in files):
            _replace(self._cache_file, "_source_stamp", digests)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            # Numba would first import all that it can compile, and SciPy's BLAS. Loading needs neither.
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:  # unpickling what a power cut left can raise anything
            self._on_trouble(
                f"the cached code cannot be loaded ({type(error).__name__}), so it is compiled again"
            )
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            self._on_trouble(f"compiled code cannot be saved ({cause}), so the next run compiles it again")
