"""Fingerprints of the code that can change a result. Comments, docstrings and layout do not count."""

import ast
import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import binsep

# Parts of binsep that only read, show or move results. Audio that was read is fingerprinted as samples.
_NO_NUMBERS = (
    *("cli", "files", "listening", "report", "evaluation/auditory", "evaluation/scoring"),
    *("__main__.py", "support/durable.py", "support/jobs.py", "support/spreadsheet.py", "support/tables.py"),
    *("support/extras.py", "support/text.py", "support/version.py"),
)
_LIBRARIES = ("numba", "numpy", "pesq", "pyroomacoustics", "scipy", "soxr")


def digest(*parts: object) -> str:
    """Return the SHA-256 of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def library_fingerprint() -> str:
    """Cover binsep's numerical code and the versions of the libraries under it."""
    return digest(package_fingerprint(Path(binsep.__file__).parent), [_version(name) for name in _LIBRARIES])


def package_fingerprint(folder: Path) -> str:
    """Cover the modules in binsep's `folder` that compute."""
    left_out = [folder / part for part in _NO_NUMBERS]
    return _of_files(file for file in folder.rglob("*.py") if not any(map(file.is_relative_to, left_out)))


@cache
def function_fingerprint(function: Callable[..., Any]) -> str:
    """Cover a function's module, and all that it imports from its own package or from beside it."""
    function = inspect.unwrap(function)
    file = Path(inspect.getfile(function))
    names = function.__module__.split(".")
    root = file.parents[len(names) - (file.name != "__init__.py")]
    package = names[0] if file.parent != root else None
    seen, waiting = {file}, [file]
    while waiting:
        found = set(_imported_files(waiting.pop(), root, package)) - seen
        seen |= found
        waiting += found
    return digest(function.__qualname__, _of_files(seen))


def _imported_files(file: Path, root: Path, package: str | None) -> Iterator[Path]:
    """Yield the files under `root` that `file` imports: those of `package`, if there is one."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            modules = [root.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = (file.parents[node.level - 1] if node.level else root).joinpath(
                *(node.module or "").split(".")
            )
            modules = [base, *(base / alias.name for alias in node.names)]
        else:
            continue
        for module in modules:
            if module.is_relative_to(root / package) if package else module.parent == root:
                yield from filter(Path.is_file, (module.with_suffix(".py"), module / "__init__.py"))


def _of_files(files: Iterable[Path]) -> str:
    return digest(sorted((file.name, digest(_bare_code(file))) for file in files))


def _bare_code(file: Path) -> str:
    tree = ast.parse(file.read_bytes(), file)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.dump(tree)


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
