"""Import optional dependencies when they are needed."""

from importlib import import_module
from typing import Any

from binsep.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Return `module`, or raise an error that says which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}): "
            f'run pip install ".[{extra}]" in the binsep checkout'
        ) from error
