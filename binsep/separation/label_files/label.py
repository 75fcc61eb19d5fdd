"""One turn as a file gives it, and its times and name as people and tools write them."""

import re
from typing import NamedTuple

from binsep.errors import InputError
from binsep.support.tables import folded, tidy

NOBODY = ""  # the talker of a label that names none
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"

_TIME = re.compile(rf"(?:(?:(\d{{1,6}}):)?(\d{{1,6}}):(?=[0-5]\d(?:\.|$)))?({NUMBER})(?: ?(m?s))?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+\.\d*|[1-9]\d{0,2}(\.\d{3})+,\d*")
_NO_NAME = re.compile(r"|[-\N{EN DASH}\N{EM DASH}]+|<na>|#?n/a|null|none|silen(t|ce)|.*\?[)\]]?")
_UNKNOWN = re.compile(r"(speaker[ _])?(unknown|unidentified|unclear|unsure)([ _]speaker)?")


class Label(NamedTuple):
    """One turn as it was given. `where` is what a message calls it."""

    where: str
    talker: str | int
    start: float
    end: float
    recording: str | None = None


def is_time(text: str) -> bool:
    """Whether `seconds` would read it."""
    return _time(text) is not None


def seconds(text: str, where: str, what: str, unit: str = "s") -> float:
    """Return a time in seconds. `unit`, "s" or "ms", is that of a bare number."""
    if not (time := _time(text)):
        raise InputError(f"{where}: the {what} {text!r:.40} is not a time; give seconds, M:SS or H:MM:SS")
    hours, minutes, rest = (float(part or 0) for part in time.groups()[:3])
    in_milliseconds = (time[4] or unit) == "ms" and not time[2]
    return 3600 * hours + 60 * minutes + (rest / 1000 if in_milliseconds else rest)


def talker(text: str) -> str:
    """Return a talker's name, or `NOBODY` for a blank or a doubt.

    >>> [talker(text) for text in (" Ann ", "Nan", "NaN", "?", "Ann?", "Unknown")]
    ['Ann', 'Nan', '', '', '', '']
    """
    name, key = tidy(text), folded(text)
    is_blank = _NO_NAME.fullmatch(key) or _UNKNOWN.fullmatch(key) or name in ("NA", "NaN", "nan")
    return NOBODY if is_blank else name


def _time(text: str) -> re.Match[str] | None:
    plain = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", folded(text)).replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(plain):
        plain = plain.replace(min(",.", key=plain.index), "")
    return _TIME.fullmatch(plain.replace(",", "."))
