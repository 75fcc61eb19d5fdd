"""`binsep evaluate`: score estimates against references."""

import typer


def register(app: typer.Typer) -> None:
    """Add the `evaluate` command to `app`."""
