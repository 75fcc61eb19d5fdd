"""Read and write the versioned JSON files of a listening test."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from binsep.errors import InputError
from binsep.support.durable import write_atomically

FORMAT_VERSION = 1

Stored = TypeVar("Stored")


def save(path: Path, content: dict[str, Any]) -> None:
    """Write `content` so that a crash leaves either the old file or the new one."""
    write_atomically(path, json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2).encode())


def load(path: Path, build: Callable[..., Stored]) -> Stored:
    """Return `build(**content)` of a file that `save` wrote."""
    try:
        content = dict(json.loads(path.read_bytes()))
        version = content.pop("format_version")
        if version <= FORMAT_VERSION:
            return build(**content)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from error
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade binsep")
