"""Keep `--help` free of Python's type names, which newer releases of Typer print."""

from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperGroup, TyperOption

_SHOWS_TYPES = hasattr(TyperOption, "display_type_rich")
_METAVARS = {"int": "N", "float": "NUMBER", "path": "PATH", "file": "PATH"}


class PlainHelpGroup(TyperGroup):
    """A group whose commands, at any depth, show `--seed N` and `--force` for `<int>` and `<bool>`."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if _SHOWS_TYPES:
            _simplify_command(self)


def examples(*commands: str) -> str:
    """Return the epilog that shows `commands`, one a line."""
    newline = "\n" if _SHOWS_TYPES else "\n\n"  # older releases join the lines of a paragraph
    return f"{newline}  ".join(["Examples:", *commands])


def option_in(panel: str) -> Callable[..., Any]:
    """Return a function that declares an option, from its help and its flags, in one panel of the help."""

    def declare(text: str, *flags: str, **settings: Any) -> Any:
        return typer.Option(*flags, help=text, rich_help_panel=panel, show_default=False, **settings)

    return declare


def _simplify_command(command: Any) -> None:
    # Only `get_params` includes the option `--help` itself.
    get_params = command.get_params
    command.get_params = lambda context: [_simplified(parameter) for parameter in get_params(context)]
    for each in getattr(command, "commands", {}).values():
        _simplify_command(each)


def _simplified(parameter: Any) -> Any:
    label = None
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name.upper()).removesuffix("...")
        usage = parameter.metavar = name + "..." * (parameter.nargs != 1)
        parameter.get_usage_pieces = lambda ctx: [usage if parameter.required else f"[{usage}]"]
    elif not parameter.is_flag:
        label = parameter.metavar or _metavar(parameter.display_type(None))
    parameter.display_type_rich = lambda ctx: label
    return parameter


def _metavar(type_name: str) -> str:
    """Return a word for a name such as `<list[Path]>`; a choice such as `<a|b>` stays one.

    >>> _metavar("<int range>"), _metavar("<list[Path]>"), _metavar("<str>"), _metavar("<dry|early>")
    ('N', 'PATH', 'TEXT', 'dry|early')
    """
    kind = type_name.strip("<>").removeprefix("list[").rstrip("]")
    return kind if "|" in kind else _METAVARS.get(kind.split()[0].lower(), "TEXT")
