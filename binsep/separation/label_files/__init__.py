"""Read who spoke when from the files of diarisers, editors and transcribers, told apart by their content."""

import re
from collections.abc import Iterable
from pathlib import Path

from binsep.errors import InputError
from binsep.separation.label_files import columns, rttm, subtitles, textgrid
from binsep.separation.label_files.label import Label
from binsep.support.tables import parse_table
from binsep.support.text import read_text

_COMMENT = re.compile(r"\s*(;;|#(?![A-Z/0]+[!?]?\s*\t))")  # a spreadsheet's #REF! is none
_JSON = re.compile(r"\s*(\[\s*)?[{\]]")
_KINDS = "RTTM, Audacity labels, a TextGrid, CSV, JSON or subtitles"


def read_labels(path: Path) -> Iterable[Label]:
    """Return the labels in a file, in its order. A bad one may be refused only when it is reached."""
    text = re.sub(r"\r\n?", "\n", read_text(path))
    filled = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not _COMMENT.match(line)
    }
    if not filled:
        return []
    first = next(iter(filled.values()))
    if "ooTextFile" in first:
        return textgrid.read(path, text)
    if _JSON.match(text):
        return columns.from_json(path, text)
    if kind := subtitles.kind_of(text):
        return subtitles.read(path, text, kind)
    lines = ((f"{path}, line {number}", line) for number, line in filled.items())
    if any(map(rttm.is_line, filled.values())):
        return rttm.read(lines)
    try:
        return columns.from_table(parse_table(path, text, columns.missing))
    except InputError as error:
        if columns.holds_a_time(first):
            return columns.without_header(lines)
        raise InputError(f"{error} (turns are read from {_KINDS})") from None
