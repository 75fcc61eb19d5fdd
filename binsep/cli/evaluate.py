"""`binsep evaluate`: score estimates against references, for one mixture or a whole test set."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer.core import TyperCommand

from binsep.cli.help import examples, option, option_in
from binsep.errors import InputError

EXAMPLES = examples(
    "binsep evaluate -r true -e separated --mixture mixture.wav",
    "binsep evaluate -r scene -e separated --against early --pesq",
    "binsep evaluate --test-set wsj0-2mix/tt -e ours theirs --csv > scores.csv",
)
_sets, _measures, _output = option_in("Test sets"), option_in("Measures"), option_in("Output")
_LIST_FLAGS = ("--reference", "-r", "--estimate", "-e")


class ListFlagsCommand(TyperCommand):
    """Reads `--reference A B` as `--reference A --reference B`, the only form that Typer knows."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Put the flag before each of its values."""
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


def command(
    estimate: Annotated[
        list[Path],
        option(
            "The separated sources: files or a folder. With --test-set, one folder a system.",
            "--estimate",
            "-e",
            metavar="PATH...",
        ),
    ],
    reference: Annotated[
        list[Path] | None,
        option(
            "One mixture's true sources: files, a folder, or a scene of binsep mix.",
            "--reference",
            "-r",
            metavar="PATH...",
        ),
    ] = None,
    mixture: Annotated[
        Path | None,
        option(
            "Also report the improvement over this mixture. With --test-set, their folder.", metavar="PATH"
        ),
    ] = None,
    against: Annotated[
        Literal["auto", "early", "reverberant", "dry"],
        option(
            "The references: early, reverberant or dry. auto takes those that fit the estimate.",
            metavar="KIND",
            show_default=True,
        ),
    ] = "auto",
    align: Annotated[bool, option("Shift estimates that are late or early.", "--align")] = False,
    mono: Annotated[bool, option("Average the channels: score sources, not images.", "--mono")] = False,
    in_order: Annotated[bool, option("Pair the files as given, with no matching.", "--in-order")] = False,
    test_set: Annotated[
        Path | None,
        _sets(
            "s1/, s2/, ... and mix*/, WHAMR!, SMS-WSJ, or scenes. In place of --reference.", metavar="ROOT"
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        _sets("Worker processes. By default one a core, for a large set.", "--jobs", "-j", metavar="N"),
    ] = None,
    scheduler: Annotated[str | None, _sets("Run on this Dask scheduler's workers.", metavar="URL")] = None,
    taps: Annotated[
        int, _measures("Length of the filter that BSS Eval forgives.", metavar="N", show_default=True)
    ] = 512,
    pesq: Annotated[bool, _measures("Add PESQ (needs the pesq extra).", "--pesq")] = False,
    stoi: Annotated[bool, _measures("Add STOI and ESTOI (needs the stoi extra).", "--stoi")] = False,
    perceptual: Annotated[bool, _measures("Add the auditory model's measures.", "--perceptual")] = False,
    interaural: Annotated[
        bool, _measures("Add the errors of ITD and ILD, for two channels.", "--interaural")
    ] = False,
    as_json: Annotated[bool, _output("Print JSON in place of the table.", "--json")] = False,
    as_csv: Annotated[bool, _output("Print CSV in place of the table.", "--csv")] = False,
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
    from binsep.evaluation.scoring.set_scores import SetScores
    from binsep.evaluation.scoring.sets import score_test_set

    options = Options(against, align, mono, taps, in_order, pesq, stoi, perceptual, interaural)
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
