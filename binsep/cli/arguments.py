"""Read option values that Typer has no type for."""

from typing import Any

from binsep.errors import InputError


def numbers(flag: str, text: str | None, kind: type = float) -> Any:
    """Return a comma-separated option as a tuple of `kind`, or None if it was not given."""
    try:
        return None if text is None else tuple(map(kind, text.split(",")))
    except ValueError:
        expected = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{flag} takes {expected} with commas between them, not {text!r}") from None
