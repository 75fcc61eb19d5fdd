"""Keep compiled kernels on disk. All that binsep uses of Numba's private interface for that is here."""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from binsep.support.durable import write_atomically


def keep_on_disk(compiled: Any, on_trouble: Callable[[str], None]) -> None:
    """Do what `cache=True` does for a compiled function, and tell `on_trouble` whenever that fails later.

    Raises `RuntimeError` if no folder is writable, and `AttributeError` if Numba's insides have changed.
    """
    _replace(compiled, "_cache", _ForgivingCache(compiled.py_func, on_trouble))


def _replace(owner: object, name: str, value: object) -> None:
    getattr(owner, name)  # an attribute that Numba has dropped would be set to no effect
    setattr(owner, name, value)


def _ingredients(namespace: dict[str, Any], seen: set[int]) -> Iterator[bytes]:
    """Yield the source and the constants of a module, and of each whose compiled code is within its reach.

    Numba freezes a constant's value into the code, wherever it was imported from.
    """
    if id(namespace) in seen:
        return
    seen.add(id(namespace))
    if (file := Path(namespace.get("__file__") or "")).is_file():
        yield file.read_bytes()
    for name, value in list(namespace.items()):
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            # A compiled function or an intrinsic wraps the Python that it was made from.
            yield from _ingredients(value.__wrapped__.__globals__, seen)
        elif isinstance(value, ModuleType) and not _is_library(value):
            yield from _ingredients(vars(value), seen)
        elif not name.startswith("__") and (frozen := _frozen(value)):
            yield name.encode() + frozen


def _is_library(module: ModuleType) -> bool:
    is_package = hasattr(module, "__path__")  # whose names depend on what has been imported so far
    return is_package or module.__name__.partition(".")[0] in {*sys.stdlib_module_names, "numba"}


def _frozen(value: object) -> bytes:
    """Return what identifies a value that compiled code can hold, and nothing for any other."""
    if isinstance(value, tuple):
        return b"(%b)" % b",".join(map(_frozen, value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    return (
        repr(value).encode()
        if isinstance(value, int | float | complex | str | np.generic | np.dtype)
        else b""
    )


class _Entries:
    """The compiled forms of one kernel, each in a file with all that says what it was made from.

    Numba's own store writes an index and then a numbered file. A second process, or a save that is cut short,
    leaves the index pointing at other code, which then runs on arguments that it was not made for.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem
        self.stamp: list[bytes] = []

    def _file(self, key: object) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def load(self, key: object) -> Any:
        try:
            with self._file(key).open("rb") as file:  # another Numba's code might not even unpickle
                is_fresh = pickle.load(file) == (numba.__version__, self.stamp)
                saved_key, code = pickle.load(file) if is_fresh else (None, None)
        except FileNotFoundError:
            return None
        return code if saved_key == key else None

    def save(self, key: object, code: Any) -> None:
        write_atomically(self._file(key), dumps((numba.__version__, self.stamp)) + dumps((key, code)))


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a damaged or full one costs a compilation and not the run.

    It is fresh while the kernel's `_ingredients` are the same. The times and places of their files do not
    count, so a copied install keeps its code.
    """

    def __init__(self, function: Callable[..., Any], on_trouble: Callable[[str], None]) -> None:
        super().__init__(function)
        self._namespace, self._on_trouble = function.__globals__, on_trouble
        self._entries = _Entries(Path(self.cache_path, self._impl.filename_base))
        _replace(self, "_cache_file", self._entries)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Only now, just before any compiling, has the kernel's module defined all its names.
        parts = _ingredients(self._namespace, set())
        self._entries.stamp = sorted(hashlib.sha256(part).digest() for part in parts)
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
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            self._on_trouble(f"compiled code cannot be saved ({cause}), so the next run compiles it again")
