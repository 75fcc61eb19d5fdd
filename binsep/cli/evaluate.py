"""`binsep evaluate`: score estimates against references, for one mixture or a whole test set."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from binsep.cli.help import examples
from binsep.errors import InputError

_EXAMPLES = examples(
    "binsep evaluate -r true -e separated --mixture mixture.wav",
    "binsep evaluate -r scene -e separated --against early --pesq",
    "binsep evaluate --test-set wsj0-2mix/tt -e ours theirs --csv > scores.csv",
)
_SETS, _MEASURES, _OUTPUT = "Test sets", "Measures", "Output"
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


class _Against(StrEnum):
    auto = "auto"
    early = "early"
    reverberant = "reverberant"
    dry = "dry"


def register(app: typer.Typer) -> None:
    """Add the `evaluate` command to `app`."""
    app.command("evaluate", cls=_ListFlagsCommand, epilog=_EXAMPLES)(command)


def _flag(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


def command(
    estimate: Annotated[
        list[Path],
        typer.Option(
            "--estimate",
            "-e",
            metavar="PATH...",
            help="The separated sources: files or a folder. With --test-set, one folder a system.",
        ),
    ],
    reference: Annotated[
        list[Path] | None,
        typer.Option(
            "--reference",
            "-r",
            metavar="PATH...",
            help="One mixture's true sources: files, a folder, or a scene of binsep mix.",
        ),
    ] = None,
    mixture: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="Also report the improvement over this mixture. With --test-set, their folder.",
        ),
    ] = None,
    against: Annotated[
        _Against,
        typer.Option(
            metavar="KIND",
            help="The references: early, reverberant or dry. auto takes those that fit the estimate.",
        ),
    ] = _Against.auto,
    align: Annotated[bool, _flag("--align", "Shift estimates that are late or early.")] = False,
    mono: Annotated[bool, _flag("--mono", "Average the channels: score sources, not images.")] = False,
    in_order: Annotated[bool, _flag("--in-order", "Pair the files as given, with no matching.")] = False,
    test_set: Annotated[
        Path | None,
        typer.Option(
            metavar="ROOT",
            help="s1/, s2/, ... and mix*/, WHAMR!, SMS-WSJ, or scenes. In place of --reference.",
            rich_help_panel=_SETS,
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            "-j",
            metavar="N",
            help="Worker processes. By default one a core, for a large set.",
            rich_help_panel=_SETS,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Run on this Dask scheduler's workers.", rich_help_panel=_SETS),
    ] = None,
    taps: Annotated[
        int,
        typer.Option(
            metavar="N", help="Length of the filter that BSS Eval forgives.", rich_help_panel=_MEASURES
        ),
    ] = 512,
    pesq: Annotated[bool, _flag("--pesq", "Add PESQ (needs the pesq extra).", _MEASURES)] = False,
    stoi: Annotated[bool, _flag("--stoi", "Add STOI and ESTOI (needs the stoi extra).", _MEASURES)] = False,
    perceptual: Annotated[
        bool, _flag("--perceptual", "Add the auditory model's measures.", _MEASURES)
    ] = False,
    interaural: Annotated[
        bool, _flag("--interaural", "Add the errors of ITD and ILD, for two channels.", _MEASURES)
    ] = False,
    as_json: Annotated[bool, _flag("--json", "Print JSON in place of the table.", _OUTPUT)] = False,
    as_csv: Annotated[bool, _flag("--csv", "Print CSV in place of the table.", _OUTPUT)] = False,
) -> None:
    """Score separated sources against the true ones, for one mixture or a test set: SDR, SI-SDR and more."""
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv")
    if bool(reference) == (test_set is not None):
        raise InputError("give either --reference, for one mixture, or --test-set")
    if test_set is None and (jobs is not None or scheduler is not None):
        raise InputError("--jobs and --scheduler apply only to --test-set")
    from binsep.cli import evaluate_display as display
    from binsep.evaluation.inputs import collecting_notices
    from binsep.evaluation.scoring.options import Options
    from binsep.evaluation.scoring.scorecard import Scorecard
    from binsep.evaluation.scoring.sets import SetScores, score_test_set

    options = Options(against.value, align, mono, taps, in_order, pesq, stoi, perceptual, interaural)
    scores: Scorecard | SetScores
    with collecting_notices() as notices:
        if test_set is None:
            from binsep.evaluation.scoring.scorer import score_files

            scores = score_files(reference or [], estimate, mixture, options)
        else:
            with display.progress_bar() as progress:
                scores = score_test_set(
                    test_set,
                    estimate,
                    mixture=mixture,
                    jobs=jobs,
                    scheduler=scheduler,
                    progress=progress,
                    **vars(options),
                )
    if as_json:
        print(json.dumps(scores.as_json() | {"notices": notices}, indent=2, allow_nan=False))
    elif as_csv:
        display.print_csv(scores)
    elif isinstance(scores, Scorecard):
        display.print_card(scores)
    else:
        display.print_set(scores)
    if isinstance(scores, SetScores) and (failed := sum(len(system.failures) for system in scores.systems)):
        raise InputError(
            f"{failed} of {len(scores.names) * len(scores.systems)} utterances could not be scored"
        )
