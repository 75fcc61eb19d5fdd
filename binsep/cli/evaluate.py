"""`binsep evaluate`: score estimates against references."""

import io
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Table
from typer.core import TyperCommand

from binsep.cli.terminal import console, printable
from binsep.errors import InputError
from binsep.support.spreadsheet import write_csv

if TYPE_CHECKING:
    from binsep.evaluation.scoring.scorecard import Scorecard

_LIST_FLAGS = ("--reference", "-r", "--estimate", "-e")


class _ListFlagsCommand(TyperCommand):
    """Reads `--reference A B` as `--reference A --reference B`, the only form that Typer knows."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled_out: list[str] = []
        flag = None
        for argument in args:
            if argument.startswith("-") and argument != "-":
                flag = argument.partition("=")[0]
                if spelled_out and spelled_out[-1] in _LIST_FLAGS and argument.startswith("--"):
                    ctx.fail(f"Option '{spelled_out[-1]}' requires a file or folder.")
            elif flag in _LIST_FLAGS and spelled_out[-1] != flag:
                spelled_out.append(flag)
            spelled_out.append(argument)
        return super().parse_args(ctx, spelled_out)


def register(app: typer.Typer) -> None:
    """Add the `evaluate` command to `app`."""
    app.command("evaluate", cls=_ListFlagsCommand)(command)


def command(
    reference: Annotated[
        list[Path],
        typer.Option("--reference", "-r", metavar="FILE...", help="The true sources: files or a folder."),
    ],
    estimate: Annotated[
        list[Path],
        typer.Option("--estimate", "-e", metavar="FILE...", help="The separated sources: files or a folder."),
    ],
    mixture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also report the improvement over this mixture.")
    ] = None,
    mono: Annotated[
        bool, typer.Option("--mono", help="Average the channels: score sources, not images.")
    ] = False,
    taps: Annotated[int, typer.Option(min=1, help="Length of the filter that BSS Eval forgives.")] = 512,
    in_order: Annotated[
        bool, typer.Option("--in-order", help="Pair the files as given, with no matching.")
    ] = False,
    pesq: Annotated[bool, typer.Option("--pesq", help="Add PESQ (needs the pesq extra).")] = False,
    stoi: Annotated[bool, typer.Option("--stoi", help="Add STOI and ESTOI (needs the stoi extra).")] = False,
    perceptual: Annotated[
        bool, typer.Option("--perceptual", help="Add the auditory model's measures.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
) -> None:
    """Score separated sources against the true ones: SDR, SI-SDR and more."""
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv")
    from binsep.evaluation.scoring.scorecard import collecting_notices, score_sounds
    from binsep.evaluation.scoring.sounds import load_sounds

    with collecting_notices() as notices:
        sounds = load_sounds(reference, estimate, mixture, mono=mono)
        card = score_sounds(sounds, taps=taps, in_order=in_order, pesq=pesq, stoi=stoi, perceptual=perceptual)
    if as_json:
        print(json.dumps(card.as_json() | {"notices": notices}, indent=2, allow_nan=False))
    elif as_csv:
        _print_csv(card)
    else:
        _print_table(card)


def _print_csv(card: "Scorecard") -> None:
    text = io.StringIO(newline="")
    write_csv(text, *card.as_table())
    # As bytes, so that neither the locale nor Windows' line ends change it.
    sys.stdout.buffer.write(text.getvalue().encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()


def _print_table(card: "Scorecard") -> None:
    print(f"Matched by {card.matching}:")
    for number, (reference, estimate) in enumerate(card.pairs, start=1):
        print(printable(f"  {number}  {reference}  <-  {estimate}"))
    with_mean = len(card.pairs) > 1
    table = Table("Measure", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in [*map(str, range(1, len(card.pairs) + 1)), *(["Mean"] if with_mean else [])]:
        table.add_column(heading, justify="right")
    table.add_column("")
    table.add_column("Variant")
    for measure, scores in card.scores.items():
        shown = [*scores, card.mean(measure)] if with_mean else scores
        cells = ["undefined" if math.isnan(score) else f"{score:z.{measure.digits}f}" for score in shown]
        table.add_row(measure.name, *cells, measure.unit, measure.variant)
    output = console()
    output.width = 10_000  # a narrow terminal may wrap a line, but must not cut a number short
    output.print()
    output.print(table)
