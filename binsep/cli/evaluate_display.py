"""`binsep evaluate`: what it shows while it works and when it is done."""

import io
import math
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Column, Table

from binsep.cli.terminal import console, printable
from binsep.evaluation.scoring.intervals import Interval
from binsep.evaluation.scoring.references import DESCRIPTIONS
from binsep.evaluation.scoring.scorecard import Measure, Scorecard
from binsep.evaluation.scoring.set_scores import SetScores
from binsep.support.spreadsheet import write_csv


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the utterances done and their total, which a terminal shows as a bar."""
    terminal = console(stderr=True)
    columns = "Scoring", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_csv(scores: Scorecard | SetScores) -> None:
    """Print a row for each score."""
    text = io.StringIO(newline="")
    write_csv(text, *scores.as_table())
    # As bytes, so that neither the locale nor Windows' line ends change it.
    sys.stdout.buffer.write(text.getvalue().encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()


def print_card(card: Scorecard) -> None:
    """Print one mixture's scores, a column a source."""
    if card.against:
        print(f"Scored against {DESCRIPTIONS[card.against]} (--against {card.against}).")
    print(f"Matched by {card.matching}:")
    for number, (reference, estimate) in enumerate(card.pairs, start=1):
        print(printable(f"  {number}  {reference}  <-  {estimate}"))
    with_mean = len(card.pairs) > 1
    rows = [
        (measure, [_number(score, measure) for score in [*scores, *[card.mean(measure)] * with_mean]])
        for measure, scores in card.scores.items()
    ]
    _print_table([*map(str, range(1, len(card.pairs) + 1)), *["Mean"] * with_mean], rows)


def print_set(scores: SetScores) -> None:
    """Print a test set's means, a column a system, then each one's difference from the first."""
    first, *others = scores.systems
    print(printable(f"{scores.root}: {len(scores.names)} utterance(s)"))
    for number, system in enumerate(scores.systems, start=1):
        against = "".join(f"; against {DESCRIPTIONS[kind]}" for kind in system.against)
        counts = f"{len(system.cards)} scored, {len(system.failures)} failed"
        print(printable(f"  {number}  {system.name}: {counts}{against}"))
    if not scores.measures:
        return
    print("Mean ± half its 95% interval." + " Differences are paired by utterance." * bool(others))
    numbers = range(1, len(scores.systems) + 1)
    columns = {str(number): system.intervals for number, system in zip(numbers, scores.systems, strict=True)}
    differences = {f"{number} - 1": system.minus(first) for number, system in enumerate(others, start=2)}
    rows = [
        (
            measure,
            [_interval(column.get(measure.key), measure) for column in columns.values()]
            + [_interval(column.get(measure.key), measure, "+") for column in differences.values()],
        )
        for measure in scores.measures
    ]
    _print_table([*columns, *differences], rows)


def _number(score: float, measure: Measure, sign: str = "") -> str:
    return "undefined" if math.isnan(score) else f"{score:{sign}z.{measure.digits}f}"


def _interval(summary: Interval | None, measure: Measure, sign: str = "") -> str:
    if summary is None:
        return "undefined"
    half = "" if math.isnan(summary.high) else f" ± {_number(summary.high - summary.mean, measure)}"
    return _number(summary.mean, measure, sign) + half


def _print_table(headings: Sequence[str], rows: Sequence[tuple[Measure, list[str]]]) -> None:
    output = console()
    room = output.width if output.is_terminal else math.inf
    output.width = 10_000  # a narrow terminal may wrap a line, but must not cut a number short
    table = _table(headings, rows, with_variants=True)
    fits = output.measure(table).maximum <= room
    output.print()
    output.print(table if fits else _table(headings, rows, with_variants=False))
    if not fits:
        output.print()
        for variant in dict.fromkeys(measure.variant for measure, _ in rows):
            names = (measure.name for measure, _ in rows if measure.variant == variant)
            output.print(textwrap.fill(f"{', '.join(names)}: {variant}", int(room), subsequent_indent="  "))


def _table(
    headings: Sequence[str], rows: Sequence[tuple[Measure, list[str]]], *, with_variants: bool
) -> Table:
    table = Table(
        "Measure",
        *(Column(heading, justify="right") for heading in headings),
        "",
        *["Variant"] * with_variants,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for measure, cells in rows:
        table.add_row(measure.name, *cells, measure.unit, *[measure.variant] * with_variants)
    return table
