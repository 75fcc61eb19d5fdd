"""Turn values into JSON and back, by their type annotations."""

import json
import math
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from binsep.support.filenames import as_text, on_disk

_members_of = cache(get_type_hints)


def plain(value: Any) -> Any:
    """Return a value as JSON holds it: a path as its file's name, and NaN as None."""
    if isinstance(value, Path):
        return as_text(value.name)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def typed(kind: Any, value: Any, folder: Path) -> Any:
    """Return what `plain` was given, with its paths in `folder`. A misfit raises a built-in error."""
    container, parts, convert = get_origin(kind), get_args(kind), partial(typed, folder=folder)
    if kind is Any:
        return value
    if container is UnionType:  # always a type or None
        return None if value is None else convert(parts[0], value)
    if container is dict:
        return {convert(parts[0], key): convert(parts[1], item) for key, item in value.items()}
    if container in (list, tuple):
        items = convert(list, value)
        kinds = parts if container is tuple and ... not in parts else parts[:1] * len(items)
        return container(convert(*both) for both in zip(kinds, items, strict=True))
    if kind is Path:
        return folder / on_disk(convert(str, value))
    if kind is np.ndarray:
        return np.array(convert(list, value), float)
    if members := _members_of(kind):
        return kind(**{name: convert(members[name], item) for name, item in value.items() if name in members})
    if not isinstance(value, int | float if kind is float else kind):
        raise TypeError(f"{value!r:.40} is no {kind.__name__}")
    return kind(value)


def readable(value: Any, indent: str = "") -> str:
    """Return indented JSON in which a list of numbers, and each item of any other list, takes one line."""
    dumps, inner = partial(json.dumps, ensure_ascii=False), indent + "  "
    if isinstance(value, dict) and value:
        brackets, lines = "{}", [f"{dumps(key)}: {readable(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list) and any(isinstance(item, str | list | dict) for item in value):
        brackets, lines = "[]", list(map(dumps, value))
    else:
        return dumps(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"
