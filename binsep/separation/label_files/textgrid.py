"""Read who spoke when from RTTM, Audacity labels, a Praat TextGrid or CSV, told apart by their content."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from binsep.errors import InputError
from binsep.support.tables import Table, folded, parse_table, read_text, tidy

_COLUMNS = {
    "talker": ("talker", "speaker", "who", "name", "label"),
    "start": ("start", "begin", "onset", "from"),
    "end": ("end", "stop", "offset", "to"),
    "duration": ("duration", "length"),
    "recording": ("recording", "file", "uri"),
}
_UNIT = re.compile(r"(_?time)?(_?[(\[]?(s|sec|secs|seconds)[)\]]?)?:?")
_OTHER_RTTM_TYPES = {
    *("A/P", "CB", "EDIT", "FILLER", "IP", "LEXEME", "NO_RT_METADATA", "NON-LEX", "NON-SPEECH"),
    *("NOSCORE", "SEGMENT", "SPKR-INFO", "SU"),
}
_NOTHING = {"", "<na>", "#n/a", "n/a", "nan", "null", "-"}
_TIERS_OF_NAMES = {"speaker", "speakers", "talker", "talkers", "turns", "who"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TIME = re.compile(rf"(?:(?:(\d{{1,6}}):)?(\d{{1,6}}):(?=[0-5]\d(?:\.|$)))?({_NUMBER})(?: ?s)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+\.\d*|[1-9]\d{0,2}(\.\d{3})+,\d*")
_RTTM_LINE = re.compile(r"^\s*(SPEAKER|SPKR-INFO)\s.*\s\S+\s+[-\d<]", re.IGNORECASE)
_AUDACITY_LINE = re.compile(r'\s*"?[-\d.][-+\d.,:eE]*"?\s+"?[-\d.]')
_COMMENT = re.compile(r"\s*(;;|#(?![A-Z/0]+[!?]?\s*\t))")  # a spreadsheet's #REF! is none
_SUMS = {"total", "totals", "sum", "grand total"}
# Praat reads the free-standing texts and numbers, and takes all else for comment.
_PRAAT_VALUE = re.compile(rf'"((?:[^"]|"")*)"|![^\n]*|(?<![^\s=])({_NUMBER})(?!\S)')


class Label(NamedTuple):
    """One turn as it was given. `where` is what a message calls it."""

    where: str
    talker: str | int
    start: float
    end: float
    recording: str | None = None


def read_labels(path: Path) -> list[Label]:
    """Return the labels in a file, in its order."""
    text = read_text(path)
    lines = re.split(r"\r\n|\r|\n", text)
    filled = [
        (f"{path}, line {number}", line)
        for number, line in enumerate(lines, 1)
        if line.strip() and not _COMMENT.match(line)
    ]
    if not filled:
        return []
    if "ooTextFile" in filled[0][1]:
        return _textgrid(path, "\n".join(lines))
    if any(_RTTM_LINE.match(line) for _, line in filled):
        return list(_rttm(filled))
    try:
        table = parse_table(path, text, _missing_columns)
    except InputError as error:
        if any(_AUDACITY_LINE.match(line) for _, line in filled):
            return list(_audacity(filled))
        raise InputError(f"{error} (turns are read from RTTM, Audacity labels, a TextGrid or CSV)") from None
    return list(_rows(table))


def _seconds(text: str, where: str, what: str) -> float:
    plain = re.sub(r"(?<=\d) (?=\d{3}\b)", "", folded(text)).replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(plain):
        plain = plain.replace(min(",.", key=plain.index), "")
    if not (time := _TIME.fullmatch(plain.replace(",", "."))):
        raise InputError(f"{where}: the {what} {text!r:.40} is not a time; give seconds, M:SS or H:MM:SS")
    hours, minutes, seconds = map(float, time.groups("0"))
    return 3600 * hours + 60 * minutes + seconds


def _named(text: str, where: str) -> str:
    if folded(text) in _NOTHING:
        raise InputError(f"{where}: the turn names no talker")
    return tidy(text)


def _rttm(lines: list[tuple[str, str]]) -> Iterator[Label]:
    for where, line in lines:
        kind, *fields = line.split()
        if kind.upper() in _OTHER_RTTM_TYPES:
            continue
        if kind.upper() != "SPEAKER" or len(fields) < 7:
            raise InputError(
                f"{where}: expected RTTM, as in 'SPEAKER recording 1 START DURATION <NA> <NA> NAME <NA> <NA>'"
            )
        # RTTM allows no spaces in a recording's or a talker's name, but people and tools write them.
        blank = next((at for at in range(4, len(fields) - 2) if fields[at].upper() == "<NA>"), 4)
        *recording, _, start, duration = fields[:blank]
        name = [fields[blank + 2], *takewhile(_is_word, fields[blank + 3 :])]
        first = _seconds(start, where, "start")
        end = first + _seconds(duration, where, "duration")
        yield Label(where, _named(" ".join(name), where), first, round(end, 9), " ".join(recording))


def _is_word(field: str) -> bool:
    """Whether a field after the talker's name is more of it, and not the confidence."""
    return not re.fullmatch(r"<NA>|-?\d*[.,]\d+", field, re.IGNORECASE)


def _audacity(lines: list[tuple[str, str]]) -> Iterator[Label]:
    for where, line in lines:
        if line.lstrip().startswith("\\"):  # the label's range of frequencies
            continue
        fields = line.strip().split("\t" if "\t" in line.strip() else None, 2)
        if len(fields) < 2:
            raise InputError(f"{where}: expected a start, an end and a name, not {line.strip()!r:.60}")
        first, last, name, *_ = *map(_unquoted, fields), ""
        start, end = _seconds(first, where, "start"), _seconds(last, where, "end")
        yield Label(where, name if start == end else _named(name, where), start, end)


def _unquoted(cell: str) -> str:
    """Take off the quotes that a spreadsheet puts round a cell."""
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', cell.strip())
    return quoted[1].replace('""', '"') if quoted else cell


def _field_of(heading: str) -> str:
    for field, names in _COLUMNS.items():
        for name in filter(heading.startswith, names):
            rest = heading.removeprefix(name)
            if rest in ("_id", "_name") or _UNIT.fullmatch(rest):
                return f"{field} {names.index(name)}"
    return heading


def _missing_columns(header: list[str]) -> list[str]:
    fields = {_field_of(heading).partition(" ")[0] for heading in header}
    fields |= {"end"} if "duration" in fields else set()
    return [field for field in ("talker", "start", "end") if field not in fields]


def _rows(table: Table) -> Iterator[Label]:
    table = replace(table, header=list(map(_field_of, table.header)))
    columns = {
        field: column
        for field, names in _COLUMNS.items()
        if (column := table.column(f"{field} {rank}" for rank in range(len(names)))) is not None
    }
    for line, cells in table.checked_rows():
        where = f"{table.path}, line {line}"
        row = {field: cells[column] if column < len(cells) else "" for field, column in columns.items()}
        if folded(row["talker"]).rstrip(":") in _SUMS:
            raise InputError(f"{where}: {row['talker']!r} looks like a sum, and not a turn; delete the row")
        start = _seconds(row["start"], where, "start")
        if "end" in row:
            end = _seconds(row["end"], where, "end")
        else:
            end = round(start + _seconds(row["duration"], where, "duration"), 9)
        yield Label(where, _named(row["talker"], where), start, end, row.get("recording"))


class _PraatValues:
    """The texts and numbers of a file in Praat's long or short text format."""

    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text, self._line, self._read = path, text, 1, 0
        self._values = (found for found in _PRAAT_VALUE.finditer(text) if found.lastindex)

    @property
    def where(self) -> str:
        return f"{self._path}, line {self._line}"

    def text(self) -> str:
        return self._next(1, "a text in quotes").replace('""', '"')

    def number(self) -> float:
        return float(self._next(2, "a number"))

    def count(self) -> range:
        return range(int(min(max(self.number(), 0), len(self._text))))

    def finish(self) -> None:
        if self._advance():
            raise InputError(f"{self.where}: the TextGrid holds more than its sizes say")

    def _advance(self) -> re.Match[str] | None:
        if found := next(self._values, None):
            self._line += self._text.count("\n", self._read, found.start())
            self._read = found.start()
        return found

    def _next(self, group: int, expected: str) -> str:
        if not (found := self._advance()):
            raise InputError(f"{self.where}: the TextGrid is cut off")
        if found.lastindex != group:
            raise InputError(f"{self.where}: expected {expected} in the TextGrid, not {found[0]!r:.40}")
        return found[group]


def _textgrid(path: Path, text: str) -> list[Label]:
    """Take each tier for a talker, unless the only tier, or one called after speakers, names them."""
    tiers = [(name, labels) for name, labels in _interval_tiers(_PraatValues(path, text)) if labels]
    naming = tiers if len(tiers) == 1 else [tier for tier in tiers if folded(tier[0]) in _TIERS_OF_NAMES]
    if naming:
        return [label for _, labels in naming for label in labels]
    return [label._replace(talker=_named(name, label.where)) for name, labels in tiers for label in labels]


def _interval_tiers(values: _PraatValues) -> Iterator[tuple[str, list[Label]]]:
    _, kind = values.text(), values.text()
    if kind != "TextGrid":
        raise InputError(f"{values.where}: this is Praat's {kind!r:.40}, and not a TextGrid")
    _ = values.number(), values.number()
    for _tier in values.count():
        kind, name, *_ = values.text(), values.text(), values.number(), values.number()
        labels = []
        for _item in values.count():
            start, where = values.number(), values.where
            end = values.number() if kind == "IntervalTier" else start
            if (said := tidy(values.text())) and kind == "IntervalTier":
                labels.append(Label(where, said, start, end))
        yield name, labels
    values.finish()
