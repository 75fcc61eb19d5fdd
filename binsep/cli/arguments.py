"""Read option values that Typer has no type for."""

import os
import re
from pathlib import Path
from typing import Any

import typer

from binsep.errors import InputError
from binsep.support.filenames import as_text

_RANGE = re.compile(r"\s*\+?(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?")
_WORD = re.compile(r',\s*(?:"((?:[^"]|"")*)"\s*(?=,|\Z)|([^,]*))')
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:\.\d*)?)")


def time_in_seconds(text: str | float) -> float:
    """Return a time that was given in seconds, or as a player shows it.

    >>> [time_in_seconds(text) for text in ("90", "1:30", "90:00.5", "1:02:03")]
    [90.0, 90.0, 5400.5, 3723.0]
    """
    if clock := _CLOCK.fullmatch(str(text).strip()):
        hours, minutes, seconds = map(float, clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"give seconds, M:SS or H:MM:SS, not {text!r}") from None


def numbers(flag: str, text: str | None, kind: type = float) -> Any:
    """Return a comma-separated option as a tuple of `kind`, or None if it was not given."""
    try:
        return None if text is None else tuple(map(kind, text.split(",")))
    except ValueError:
        expected = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{flag} takes {expected} with commas between them, not {text!r}") from None


def channel_numbers(text: str | None, flag: str = "--channels") -> tuple[int, ...] | None:
    """Return the numbers and ranges of `--channels` or `--track`, or None if it was not given.

    >>> channel_numbers("1-3,8,6-5")
    (1, 2, 3, 8, 6, 5)
    """
    if text is None:
        return None
    chosen: list[int] = []
    for part in text.split(","):
        if not (found := _RANGE.fullmatch(part)):
            raise InputError(f"{flag} takes whole numbers and ranges, as in 3,4 or 1-4,7, not {text!r}")
        first, last = int(found[1]), int(found[2] or found[1])
        step = 1 if last >= first else -1
        chosen += range(first, last + step, step)
    return tuple(chosen)


def geometry_from(text: str | None) -> str | float | None:
    """Return a spacing as a number, and a file's path as a cluster's workers can find it."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return text if text == "head" or not os.path.lexists(text) else str(Path(text).absolute())


def words(text: str) -> tuple[str, ...]:
    """Return a comma-separated option as a tuple of texts. As in CSV, one in double quotes may hold commas.

    >>> words('"Dr. Lee, PhD", Ann,,"Doc" Brown')
    ('Dr. Lee, PhD', 'Ann', '', '"Doc" Brown')
    """
    found = _WORD.findall("," + as_text(text))
    return tuple(quoted.replace('""', '"') or plain.strip() for quoted, plain in found)
