"""`binsep separate`: its options."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from binsep.cli.arguments import numbers
from binsep.support.limits import MAX_DELAY, MAX_ITERATIONS, MAX_SOURCES


def _option(panel: str) -> Callable[..., Any]:
    def declare(text: str, *flags: str, metavar: str | None = None) -> Any:
        return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)

    return declare


_main, _output, _many = _option("Options"), _option("Output"), _option("Many files")
_tuning = _option("Changes to the method")
_MODES = "fixed, independent (of frequency) or dependent."


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(
            help="Sound or video files, or folders of them. Two mono files are left and right. "
            "- is standard input.",
            metavar="FILE",
            show_default=False,
        ),
    ],
    n_sources: Annotated[
        int | None,
        _main(
            f"Number of talkers, up to {MAX_SOURCES}. By default auto counts them.",
            "--sources",
            "-n",
            metavar="N",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        _main("Folder for the results. By default NAME_separated.", "--output", "-o", metavar="DIR"),
    ] = None,
    method: Annotated[
        str, _main("auto (the default), joint, unweighted, mandel or sawada.", "--method", metavar="NAME")
    ] = "auto",
    channels: Annotated[
        str | None, _main("The pair to take from a multitrack file, counted from 1.", metavar="L,R")
    ] = None,
    audio_format: Annotated[
        str,
        _output(
            "wav (float, the default), wav16, wav24, flac, aiff, ogg, opus or mp3.",
            "--format",
            metavar="NAME",
        ),
    ] = "wav",
    mono: Annotated[bool, _output("Write the average of the two channels.", "--mono")] = False,
    save_masks: Annotated[bool, _output("Also write masks.npz.", "--save-masks")] = False,
    report: Annotated[bool, _output("Also write report.html, to look at and listen to.", "--report")] = False,
    force: Annotated[bool, _output("Overwrite earlier results.", "--force")] = False,
    jobs: Annotated[int, _many("Separate this many files at once.", "--jobs", "-j", metavar="N")] = 1,
    scheduler: Annotated[
        str | None, _many("Run on a Dask cluster that shares the file system.", metavar="tcp://HOST:PORT")
    ] = None,
    skip_existing: Annotated[bool, _many("Resume: keep finished results.", "--skip-existing")] = False,
    dereverb: Annotated[
        bool | None, _tuning("Move the room's reverberation to the residual.", "--dereverb/--no-dereverb")
    ] = None,
    delays: Annotated[
        str | None, _tuning("Known delays in seconds, positive to the left.", metavar="S,S,...")
    ] = None,
    max_delay: Annotated[
        float | None, _tuning(f"Largest delay to look for, in seconds, up to {MAX_DELAY}.", metavar="S")
    ] = None,
    weights: Annotated[
        str | None, _tuning("Weights of the IPD, ILD and mixing-vector cues.", metavar="W,W,W")
    ] = None,
    garbage: Annotated[
        bool | None, _tuning("Model reverberation and noise as a source.", "--garbage/--no-garbage")
    ] = None,
    iterations: Annotated[int | None, _tuning(f"EM iterations, up to {MAX_ITERATIONS}.", metavar="N")] = None,
    ild_mode: Annotated[str | None, _tuning(f"Level model: {_MODES}", metavar="MODE")] = None,
    ipd_mode: Annotated[str | None, _tuning(f"Phase model: {_MODES}", metavar="MODE")] = None,
) -> None:
    """Write one file for each talker in a two-channel recording."""
    from binsep.cli.separate_run import Manner, separate_all
    from binsep.files.request import Request

    options = {
        "dereverb": dereverb,
        "delays": numbers("--delays", delays),
        "max_delay": max_delay,
        "weights": numbers("--weights", weights),
        "garbage": garbage,
        "iterations": iterations,
        "ild_mode": ild_mode,
        "ipd_mode": ipd_mode,
    }
    pair = numbers("--channels", channels, int)
    request = Request(n_sources, method, options, pair, audio_format.lower(), mono, save_masks, report)
    if not separate_all(inputs, output, request, Manner(force, skip_existing, jobs, scheduler)):
        raise typer.Exit(1)
