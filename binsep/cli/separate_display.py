"""`binsep separate`: what it shows while it works and when it is done."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from rich import box
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table

from binsep.audio.directions import describe_azimuth, describe_places
from binsep.cli.terminal import console, printable, say
from binsep.errors import BinsepError
from binsep.files.record import Multitrack, SavedSeparation
from binsep.support.filenames import as_text

_IGNORED_NAMES_SHOWN = 3
_SURE_COUNT = 0.8


class Row(NamedTuple):
    """One line of a batch's summary. `status` is "separated", "skipped" or "failed"."""

    name: str
    status: str
    talkers: str
    detail: str


class Display:
    """Progress bars, if standard error is a terminal, and messages above them."""

    def __init__(self, files: int) -> None:
        terminal = console(stderr=True)
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        self._bars = Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal)
        self._files = self._bars.add_task(f"{files} files", total=files, visible=files > 1)
        self._work = self._bars.add_task("Reading", total=None, visible=files == 1)
        self._shown: tuple[str, int | None] = ("reading", None)
        self._said_compiling = False

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._bars.stop()

    def stage(self, stage: str, fraction: float) -> None:
        """Show how far the work on the current file is. The bar pulses while that is not known."""
        if stage == "compiling" and not self._said_compiling:
            self._said_compiling = True
            say(_compiling_notice())
        total = 1 if 0 < fraction < 1 and stage != "compiling" else None
        if (stage, total) != self._shown:
            self._shown = stage, total
            self._bars.remove_task(self._work)  # Rich cannot take a task's total away
            self._work = self._bars.add_task(stage.capitalize(), total=total)
        self._bars.update(self._work, completed=fraction)

    def warn(self, messages: Iterable[str]) -> None:
        """Print a file's warnings."""
        for message in messages:
            say(f"warning: {message}")

    def file_done(self, row: Row) -> None:
        """Count a file of a batch, and report its failure at once."""
        if row.status == "failed":
            say(f"error: {row.name}: {row.detail}")
        self._bars.advance(self._files)


def _compiling_notice() -> str:
    from binsep.support.compiled import code_is_cached

    if code_is_cached():
        return "Compiling for this machine. Later runs start at once."
    return "Compiling for this machine. To do that only once, set NUMBA_CACHE_DIR to a writable folder."


def show_separation(name: str, saved: SavedSeparation, *, skipped: bool) -> None:
    """Print what was found in one recording."""
    count = len(saved.sources)
    extent = _duration(saved.samples / saved.rate) + f" from {saved.start:.10g} s" * bool(saved.start)
    rate = saved.input_rate or saved.rate
    _print(f"{name}: {extent} at {rate} Hz, {_talkers(saved, 's' * (count != 1))}")
    if saved.track:
        _print(f"Sound: {saved.track}")
    if saved.multitrack:
        _show_channels(saved.multitrack, saved.inputs)
    elif saved.alignment:
        _print(f"Aligned: the second file {saved.alignment}.")
    console().print(_talker_table(saved))
    if _is_unsure(saved):
        _print("The count is unsure. If you know how many people speak, give it with -n.")
    _show_files(saved, skipped=skipped)


def _show_channels(multitrack: Multitrack, inputs: list[str]) -> None:
    used = ", ".join(str(multitrack.numbers[channel]) for channel in multitrack.used)
    _print(f"Channels used: {used}")
    for path, alignment in zip(inputs[1:], multitrack.alignments, strict=False):
        if alignment:
            _print(f"Aligned: {Path(path).name} {alignment}.")


def show_revision(saved: SavedSeparation) -> None:
    """Print the tracks as they are after a revision."""
    console().print(_talker_table(saved))
    _show_files(saved, skipped=False)


def _show_files(saved: SavedSeparation, *, skipped: bool) -> None:
    if saved.gain != 1:
        _print(f"Every file has {_gain(saved)}, so that none clips.")
    _print(f"Skipped: the results are already in {saved.folder}" if skipped else f"Saved in {saved.folder}")
    for path, absent in saved.without.items():
        _print(f"Without {' and '.join(saved.names[source] for source in absent)}: {path}")
    if saved.overlaps:
        _print(f"Listen where they overlap someone: {', '.join(map(str, saved.overlaps))}")
    if saved.labels:
        _print(f"Labels: {', '.join(map(str, saved.labels))}")
    if saved.report is not None:
        _print(f"Report: {saved.report}")


def _talker_table(saved: SavedSeparation) -> Table:
    columns = {"File": [path.name for path in saved.sources]}
    if [as_text(path.stem) for path in saved.sources] != saved.names:
        columns["Talker"] = saved.names
    multitrack, sides = saved.multitrack, "L/R"
    if multitrack:
        sides = "/".join(str(multitrack.numbers[channel]) for channel in saved.pair)
        columns["Best channel"] = [str(multitrack.numbers[channel]) for channel in multitrack.best]
    if has_places := saved.pair[0] != saved.pair[1]:  # one channel has none
        columns[f"Delay {sides} (ms)" if multitrack else "Delay (ms)"] = [
            f"{1000 * delay:+z.2f}" for delay in saved.delays
        ]
        columns[f"Level {sides} (dB)"] = [f"{level:+z.1f}" for level in saved.levels]
    if saved.azimuths is not None:
        columns["Azimuth"] = list(map(describe_azimuth, saved.azimuths))
    if has_places and not multitrack:  # nothing is known of where more than two microphones stand
        columns["Place"] = describe_places(saved.delays, saved.levels, saved.turns)
    if saved.speaking_times is not None:
        columns["Speaks"] = list(map(_duration, saved.speaking_times))
    words = ("File", "Talker", "Place")
    table = _table(*(Column(c, justify="left" if c in words else "right", overflow="fold") for c in columns))
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(printable, row))
    return table


def _is_unsure(saved: SavedSeparation) -> bool:
    return saved.count_confidence is not None and saved.count_confidence < _SURE_COUNT


def describe(name: str, outcome: SavedSeparation | Exception, *, skipped: bool) -> Row:
    """Return the summary's line on one recording."""
    if isinstance(outcome, Exception):
        cause = str(outcome) if isinstance(outcome, BinsepError) else f"{type(outcome).__name__}: {outcome}"
        return Row(
            name, "failed", "", cause.removeprefix(f"{name}: ").removeprefix(f"{Path(name).absolute()}: ")
        )
    confidence = "" if outcome.count_confidence is None else f" ({outcome.count_confidence:.0%})"
    remarks = [_gain(outcome)] * (outcome.gain != 1) + ["with a warning"] * bool(outcome.warnings)
    remarks += ["count unsure: give -n"] * _is_unsure(outcome)
    detail = ", ".join([str(outcome.folder), *remarks])
    return Row(name, "skipped" if skipped else "separated", f"{len(outcome.sources)}{confidence}", detail)


def show_batch(rows: Sequence[Row], ignored: Sequence[Path]) -> None:
    """Print the summary of a batch."""
    table = _table(
        Column("Recording", overflow="fold"), "Status", "Talkers", Column("Results", overflow="fold")
    )
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)
    if ignored:
        examples = [
            *map(str, ignored[:_IGNORED_NAMES_SHOWN]),
            *["..."] * (len(ignored) > _IGNORED_NAMES_SHOWN),
        ]
        _print(f"Passed over {len(ignored)} not recognised as sound: {', '.join(examples)}")
    counts = Counter(row.status for row in rows)
    _print(", ".join(f"{counts[status]} {status}" for status in ("separated", "skipped", "failed")))


def _table(*columns: Column | str) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _print(text: str) -> None:
    console().print(printable(text), soft_wrap=True)


def _talkers(saved: SavedSeparation, plural: str) -> str:
    talkers = f"{len(saved.sources)} talker{plural}"
    if saved.count_confidence is None:
        return talkers
    return f"{talkers} (counted, with confidence {saved.count_confidence:.0%})"


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def _gain(saved: SavedSeparation) -> str:
    return f"a gain of {20 * math.log10(saved.gain):.2f} dB"
