"""Print users' text as text."""

import sys
import unicodedata

from rich.console import Console

from binsep.support.filenames import as_text


def printable(text: object) -> str:
    """Return `text` on one line, with control characters and undecodable bytes spelled out."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in as_text(str(text))
    )


def say(message: object) -> None:
    """Print one line on standard error."""
    print(printable(message), file=sys.stderr)


def console(*, stderr: bool = False) -> Console:
    """Return a Rich console that reads no markup or emoji codes in what it prints."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
