"""Describe binsep's public interface as JSON values.

`surface_VERSION.json` is what this prints at that release: the part of it that the manual shows.
"""

import dataclasses
import inspect
import json
import re
import sys
import typing
from importlib import import_module
from pathlib import Path

from typer.main import get_command

MODULES = ["binsep", *(f"binsep.{name}" for name in ("evaluation", "files", "listening", "report", "scenes"))]
# The manual never builds these, so the order of their fields is no promise.
ONLY_RETURNED = {"MaskFit", "SavedMasks", "SavedSeparation", "Separation", "SetScores", "SystemScores"}


def library():
    """Every public name, with the members of the classes that it leads to, by the path to each."""
    import_module("binsep").estimate_masks  # noqa: B018 (loads a class that an annotation alone names)
    found = {}
    values = {
        f"{name}.{each}": getattr(module, each)
        for name, module in zip(MODULES, map(import_module, MODULES), strict=True)
        for each in module.__all__
    }
    exported = [value for value in values.values() if inspect.isclass(value)]
    for path, value in values.items():
        if inspect.isclass(value):
            _add_class(found, path, value, exported)
            found[path] |= _call(value) if dataclasses.is_dataclass(value) or issubclass(value, tuple) else {}
        else:
            _add_member(found, path, value, exported)
    return found


def commands(command=None, path="binsep"):
    """Every command's arguments and flags."""
    command = command or get_command(import_module("binsep.cli").app)
    found, arguments = {path: {}}, 0
    for each in command.params:
        entry = {"required": each.required, "default": _plain(each.default), "values": each.nargs}
        if each.param_type_name == "argument":
            arguments += 1
            found[f"{path} argument {arguments}"] = entry
        else:
            entry |= {"values": 0 if each.is_flag else each.nargs, "repeats": each.multiple}
            found |= {f"{path} {flag}": entry for flag in (*each.opts, *each.secondary_opts)}
    for name, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{path} {name}")
    return found


def shown(entries, root):
    """The commands, the exported names and their fields, and whatever else the manual in `root` shows."""
    pages = [root / "README.md", *(page for page in root.glob("docs/**/*.md") if page.name != "api.md")]
    manual = "".join(page.read_text("utf-8") for page in pages)
    words, found = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`.*?`", manual)))), {}
    for path, entry in entries.items():
        owner, _, name = path.removesuffix("()").rpartition(".")
        is_exported = owner in MODULES or not owner
        is_field = owner.rpartition(".")[0] in MODULES and not entry and not path.endswith("()")
        if is_exported or (owner in found and (is_field or name in words)):
            found[path] = {} if name in ONLY_RETURNED else entry
    return found


def _add_class(found, path, kind, known):
    found[path] = {"tuple": list(kind._fields)} if issubclass(kind, tuple) else {}
    if bases := [base.__name__ for base in kind.__mro__[1:] if issubclass(base, Exception)]:
        found[path]["bases"] = bases
    for base in filter(_is_ours, kind.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            if not name.startswith("_"):
                found[f"{path}.{name}"] = {}
                _follow(found, f"{path}.{name}", annotation, known)
        for name in vars(base):
            if not name.startswith("_") and f"{path}.{name}" not in found:
                _add_member(found, f"{path}.{name}", getattr(kind, name), known)


def _add_member(found, path, value, known):
    found[path] = _call(value) if callable(value) else {}
    function = value.fget if isinstance(value, property) else value
    if callable(function):
        _follow(found, f"{path}()", inspect.signature(function).return_annotation, known)


def _follow(found, path, annotation, known):
    """Add the class that an annotation names, if it has no public name of its own."""
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        modules = [module for name, module in sys.modules.items() if name.startswith("binsep.")]
        annotation = next((vars(each)[annotation] for each in modules if annotation in vars(each)), None)
    for argument in typing.get_args(annotation):
        _follow(found, path, argument, known)
    if _is_ours(annotation) and annotation not in known:
        _add_class(found, path, annotation, [*known, annotation])


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("binsep.")


def _call(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "positional": [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD],
        "required": [each.name for each in parameters if each.default is each.empty and _is_named(each)],
        "defaults": {
            each.name: _plain(each.default) for each in parameters if each.default is not each.empty
        },
        "any keyword": any(each.kind is each.VAR_KEYWORD for each in parameters),
    }


def _is_named(parameter):
    return parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)


def _plain(value):
    return json.loads(json.dumps(value, default=str))


if __name__ == "__main__":
    promised = shown(library() | commands(), Path())
    lines = (f" {json.dumps(path)}: {json.dumps(entry)}" for path, entry in promised.items())
    print("{\n" + ",\n".join(lines) + "\n}")
