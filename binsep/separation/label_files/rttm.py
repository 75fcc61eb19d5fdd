"""RTTM, which diarisers write: `SPEAKER recording channel start duration <NA> <NA> name confidence <NA>`."""

import re
from collections.abc import Iterable, Iterator

from binsep.errors import InputError
from binsep.separation.label_files.label import NUMBER, Label, is_time, seconds, talker

_OTHER_TYPES = {
    *("A/P", "CB", "EDIT", "FILLER", "IP", "LEXEME", "NO_RT_METADATA", "NON-LEX", "NON-SPEECH"),
    *("NOSCORE", "SEGMENT", "SPKR-INFO", "SU"),
}
_NUMBERED = {"participant", "person", "source", "speaker", "spk", "talker"}


def is_line(line: str) -> bool:
    """Whether a line is RTTM, and not a table's row that begins with a name such as `Speaker 1`."""
    kind, *fields = line.upper().split()
    if kind not in ("SPEAKER", "SPKR-INFO"):
        return False
    return "<NA>" in fields or (len(fields) >= 7 and fields[1].isdigit() and all(map(is_time, fields[2:4])))


def read(lines: Iterable[tuple[str, str]]) -> Iterator[Label]:
    """Yield the turns of lines that come with what a message calls them."""
    for where, line in lines:
        kind, *fields = line.split()
        if kind.upper() in _OTHER_TYPES:
            continue
        if kind.upper() != "SPEAKER" or len(fields) < 7:
            raise InputError(
                f"{where}: expected RTTM, as in 'SPEAKER recording 1 START DURATION <NA> <NA> NAME <NA> <NA>'"
            )
        # RTTM allows no spaces in a recording's or a talker's name, but people and tools write them.
        blank = next((at for at in range(4, len(fields) - 2) if fields[at].upper() == "<NA>"), 4)
        *recording, _, start, duration = fields[:blank]
        first = seconds(start, where, "start")
        end = first + seconds(duration, where, "duration")
        yield Label(where, talker(_name(fields[blank + 2 :])), first, round(end, 9), " ".join(recording))


def _name(fields: list[str]) -> str:
    """Return the words before the confidence and the look-ahead time, which may both be left off."""
    for at, field in enumerate(fields[1:], 1):
        is_of_name = field.isdigit() and (at < len(fields) - 2 or fields[at - 1].lower() in _NUMBERED)
        if field.upper() == "<NA>" or (
            re.fullmatch(f"{NUMBER}%?", field.replace(",", ".")) and not is_of_name
        ):
            return " ".join(fields[:at])
    return " ".join(fields)
