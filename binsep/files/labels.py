"""Who spoke when, in the formats of diarisation tools, Audacity, Praat and spreadsheets."""

import io
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TextIO

from binsep.files.names import one_word
from binsep.results import Turn
from binsep.support.spreadsheet import write_csv


class Conversation(NamedTuple):
    """A recording's name and duration in seconds, what its talkers are called, and their turns in order."""

    name: str
    seconds: float
    talkers: Sequence[str]
    turns: Sequence[Turn]


def write_labels(path: Path, kind: str, conversation: Conversation) -> None:
    """Write the turns in one of the kinds of `names.LABELS`."""
    path.write_bytes(labels_as_bytes(kind, conversation))


def labels_as_bytes(kind: str, conversation: Conversation) -> bytes:
    """Return the turns as UTF-8 text, in one of the kinds of `names.LABELS`."""
    text = io.StringIO(newline="")
    _WRITERS[kind](text, conversation)
    return text.getvalue().encode(errors="backslashreplace")


def _rttm(file: TextIO, conversation: Conversation) -> None:
    for source, start, end in conversation.turns:
        recording, talker = one_word(conversation.name), one_word(conversation.talkers[source])
        file.write(f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {talker} <NA> <NA>\n")


def _audacity(file: TextIO, conversation: Conversation) -> None:
    for source, start, end in conversation.turns:
        file.write(f"{start:.3f}\t{end:.3f}\t{conversation.talkers[source]}\n")


def _csv(file: TextIO, conversation: Conversation) -> None:
    rows = ((conversation.talkers[source], start, end) for source, start, end in conversation.turns)
    write_csv(file, ("talker", "start", "end"), rows)


def _textgrid(file: TextIO, conversation: Conversation) -> None:
    """Write Praat's long text format, with a tier for each talker, since turns may overlap."""
    extent = ["xmin = 0", f"xmax = {conversation.seconds:.6f}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent, "tiers? <exists>"]
    lines += [f"size = {len(conversation.talkers)}", "item []:"]
    for source, talker in enumerate(conversation.talkers):
        quoted = '"' + talker.replace('"', '""') + '"'
        intervals = _intervals(
            [turn for turn in conversation.turns if turn.source == source], conversation.seconds
        )
        tier = ['class = "IntervalTier"', f"name = {quoted}", *extent, f"intervals: size = {len(intervals)}"]
        for number, (start, end, speaks) in enumerate(intervals, 1):
            text = quoted if speaks else '""'
            tier += [
                f"intervals [{number}]:",
                *_indented([f"xmin = {start:.6f}", f"xmax = {end:.6f}", f"text = {text}"]),
            ]
        lines += _indented([f"item [{source + 1}]:", *_indented(tier)])
    file.writelines(f"{line}\n" for line in lines)


def _intervals(turns: Sequence[Turn], seconds: float) -> list[tuple[float, float, bool]]:
    """Return the turns and the pauses between them: a tier must cover its whole time."""
    edges = [0.0, *(min(time, seconds) for turn in turns for time in (turn.start, turn.end)), seconds]
    return [(start, end, index % 2 == 1) for index, (start, end) in enumerate(pairwise(edges)) if end > start]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


_WRITERS: dict[str, Callable[[TextIO, Conversation], None]] = {
    "rttm": _rttm,
    "audacity": _audacity,
    "textgrid": _textgrid,
    "csv": _csv,
}
