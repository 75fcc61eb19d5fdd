"""What the commands' help has in common."""

from collections.abc import Callable
from typing import Any

import typer


def examples(*commands: str) -> str:
    """Return the epilog that shows `commands`, one a line."""
    return "\n  ".join(["Examples:", *commands])


def option_in(panel: str) -> Callable[..., Any]:
    """Return a function that declares an option, from its help and its flags, in one panel of the help."""

    def declare(text: str, *flags: str, show_default: bool = False, **settings: Any) -> Any:
        return typer.Option(*flags, help=text, rich_help_panel=panel, show_default=show_default, **settings)

    return declare


option = option_in("Options")
