"""Turns with a talker, a start and an end in columns: under headings, as JSON's keys, or in a fixed order."""

import csv
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from binsep.errors import InputError
from binsep.separation.label_files.label import Label, is_time, seconds, talker
from binsep.support.tables import Table, folded

_HEADINGS = {  # of several, the first is taken
    "talker": ("talker", "speaker", "who", "name", "label"),
    "start": ("start", "begin", "onset", "from"),
    "end": ("end", "stop", "offset", "to"),
    "duration": ("duration", "length"),
    "recording": ("recording", "file", "uri"),
}
_SUFFIX = re.compile(
    r"_?(id|name|label)|(_?time)?(_?[(\[]?(in_)?(s|secs?|seconds|(?P<ms>ms|msecs?|millis(econds)?))[)\]]?)?:?"
)
_SUMS = {"total", "totals", "sum", "grand total"}


def missing(header: Iterable[str]) -> list[str]:
    """Return the columns that a row lacks to be the header."""
    fields = {_meaning(heading)[0] for heading in header}
    fields |= {"end"} if "duration" in fields else set()
    return [field for field in ("talker", "start", "end") if field not in fields]


def from_table(table: Table) -> Iterator[Label]:
    """Yield the turns of a table whose header lacks nothing."""
    plain = replace(table, header=[_meaning(heading)[1] for heading in table.header])
    taken = [column for names in _HEADINGS.values() if (column := plain.column(names)) is not None]
    for line, cells in table.checked_rows():
        row = {table.header[column]: cells[column] if column < len(cells) else "" for column in taken}
        yield _label(f"{table.path}, line {line}", row)


def from_json(path: Path, text: str) -> Iterator[Label]:
    """Yield the turns of the outermost list that has any, as transcribers nest words within turns."""
    try:
        waiting = deque([("", json.loads(text, parse_int=str, parse_float=str))])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    fewest = missing([])
    while waiting:
        key, value = waiting.popleft()
        if isinstance(value, dict):
            waiting.extend(sorted(value.items(), key=lambda item: "word" in item[0]))
        elif isinstance(value, list):
            lacking = min(
                (missing(item) for item in value if isinstance(item, dict)), key=len, default=fewest
            )
            if not lacking:
                return (_from_object(f"{path}, {key:.40}[{at}]", item) for at, item in enumerate(value))
            fewest = min(fewest, lacking, key=len)
            waiting.extend((key, item) for item in value)
    raise InputError(f"{path} has no list of turns: its objects have no key for: {', '.join(fewest)}")


def holds_a_time(line: str) -> bool:
    """Whether a first line is a turn, and so no header or title."""
    return sum(map(is_time, _cells(line))) >= (1 if "\t" in line.strip() else 2)


def without_header(lines: Iterable[tuple[str, str]]) -> Iterator[Label]:
    """Yield Audacity's labels, which are a start, an end and a name, or those with the name first."""
    # Audacity gives a label's range of frequencies on a line that starts with a backslash.
    rows = [(where, [*_cells(line), "", ""]) for where, line in lines if not line.lstrip().startswith("\\")]
    # Whole numbers are likelier to be talkers than fractions are, and words likelier still.
    first, third = (
        sum(cells[at].isdigit() + 2 * (not is_time(cells[at])) for _, cells in rows[:100]) for at in (0, 2)
    )
    order = ("talker", "start", "end") if first > third else ("start", "end", "talker")
    for where, cells in rows:
        if not cells[1]:
            raise InputError(f"{where}: expected a start, an end and a name, not {cells[0]!r:.60}")
        yield _label(where, dict(zip(order, cells, strict=False)))


@lru_cache(maxsize=256)
def _meaning(heading: str) -> tuple[str, str, str]:
    """Return a heading's field, its name without a suffix, and its unit."""
    heading = folded(heading).replace(" ", "_")
    for field, names in _HEADINGS.items():
        for name in filter(heading.startswith, names):
            if suffix := _SUFFIX.fullmatch(heading.removeprefix(name)):
                return field, name, "ms" if suffix["ms"] else "s"
    return "", heading, ""


def _label(where: str, row: dict[str, str]) -> Label:
    cells, units = {"talker": ""}, {}
    for heading, cell in row.items():
        field, _, units[field] = _meaning(heading)
        cells[field] = cell

    def time(field: str) -> float:
        return seconds(cells.get(field, ""), where, field, units.get(field, "s"))

    if folded(cells["talker"]).rstrip(":") in _SUMS:
        raise InputError(f"{where}: {cells['talker']!r} looks like a sum, and not a turn; delete the row")
    start = time("start")
    end = round(start + time("duration"), 9) if "duration" in cells and "end" not in cells else time("end")
    return Label(where, talker(cells["talker"]), start, end, cells.get("recording"))


def _from_object(where: str, item: Any) -> Label:
    if not isinstance(item, dict):
        raise InputError(f"{where}: expected an object with a speaker, a start and an end")
    keys = {_meaning(key)[1]: key for key, value in item.items() if isinstance(value, str)}
    taken = (next((keys[name] for name in names if name in keys), None) for names in _HEADINGS.values())
    return _label(where, {key: item[key] for key in taken if key})


def _cells(line: str) -> list[str]:
    cells = line.split(None, 2)
    if "\t" in line.strip():
        cells = re.split(r"\t+", line.lstrip(" "))  # tabs may be doubled, to line the columns up
    elif len(line) < csv.field_size_limit():
        separated = next(csv.reader([line], delimiter=";" if ";" in line else ",", skipinitialspace=True))
        cells = separated if sum(map(is_time, separated[:3])) >= 2 else cells
    is_indented = len(cells) > 3 and not cells[0] and bool(cells[3])
    return [_unquoted(cell.strip()) for cell in cells[is_indented:]]


def _unquoted(cell: str) -> str:
    """Take off the quotes that a spreadsheet puts round a cell."""
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', cell)
    return quoted[1].replace('""', '"') if quoted else cell
