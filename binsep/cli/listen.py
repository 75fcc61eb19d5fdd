"""`binsep listen`: prepare, serve and analyse a listening test."""

import math
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from binsep.cli.help import examples, option
from binsep.cli.terminal import console, printable, say
from binsep.errors import InputError

if TYPE_CHECKING:
    from binsep.listening import Analysis
    from binsep.listening.analysing.means import Mean

_PREPARE, _SERVE, _ANALYSE = (
    "binsep listen prepare scenes -o test",
    "binsep listen serve test",
    "binsep listen analyse test",
)

app = typer.Typer(
    no_args_is_help=True,
    help="Prepare, serve and analyse a listening test.",
    epilog=examples(_PREPARE, _SERVE, _ANALYSE),
)


@app.command(epilog=examples(_PREPARE, f"{_PREPARE} --seconds 5 --questions global,artifacts"))
def prepare(
    material: Annotated[Path, typer.Argument(help="Holds SCENE/references/*.wav and SCENE/SYSTEM/*.wav.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder for the test.")],
    title: Annotated[str, typer.Option(help="What listeners see as the test's name.")] = "Listening test",
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Make trials only of the reference of this name. Repeatable."),
    ] = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Where in each scene to begin.")] = 0.0,
    seconds: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The excerpt's length; by default up to 12.")
    ] = None,
    loudness: Annotated[float, typer.Option(metavar="LUFS", help="Of every sound (ITU-R BS.1770).")] = -23.0,
    keep_levels: Annotated[
        bool, typer.Option("--keep-levels", help="Keep each sound's level relative to the reference.")
    ] = False,
    seed: Annotated[int, typer.Option(help="For the anchors.")] = 0,
    webmushra: Annotated[bool, typer.Option("--webmushra", help="Also export for webMUSHRA.")] = False,
    questions: Annotated[
        str, option("Ask only these of global, target, interference and artifacts.", metavar="A,B")
    ] = "global,target,interference,artifacts",
) -> None:
    """Build the trials: the hidden reference, three anchors and the systems, at equal loudness."""
    import binsep.listening as listening

    design = listening.prepare(
        material,
        output,
        title=title,
        targets=target or (),
        start=start,
        seconds=seconds,
        loudness=loudness,
        keep_levels=keep_levels,
        seed=seed,
        webmushra=webmushra,
        questions=[name.strip().casefold() for name in questions.split(",")],
    )
    rows = [
        (trial.name, f"{trial.samples / design.rate:.1f}", ", ".join(trial.origins.values()))
        for trial in design.trials
    ]
    _print_table(("trial", "seconds", "outputs"), rows)
    say(f"Wrote {len(rows)} trial(s) at {design.loudness:g} LUFS to {output}.")
    folder = f"./{output}" if str(output).startswith("-") else str(output)
    say(f"Next: binsep listen serve {shlex.quote(folder)}")
    if webmushra:
        say(f"For webMUSHRA, copy {output / 'webmushra' / 'configs'} into its folder.")


@app.command(epilog=examples(_SERVE, f"{_SERVE} --port 8080"))
def serve(
    test: Annotated[Path, typer.Argument(help="The folder that `prepare` wrote.")],
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other computers connect.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="0 picks a free one.")] = 8000,
) -> None:
    """Run the test for listeners' browsers. Each trial is saved as it is rated."""

    def announce(url: str) -> None:
        print(f"Listeners open {url} (Ctrl-C stops the server)", flush=True)

    import binsep.listening as listening

    listening.serve(test, host=host, port=port, ready=announce)


@app.command(epilog=examples(_ANALYSE, "binsep listen analyse ratings.csv --anchor lowpass -o results"))
def analyse(
    ratings: Annotated[
        list[Path],
        typer.Argument(help="A test's folder, mushra.csv, or a table of ratings, long or wide."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For tables and plots.")
    ] = Path("analysis"),
    anchor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An anchor that is not called anchor... Repeatable."),
    ] = None,
    keep_outliers: Annotated[
        bool, typer.Option("--keep-outliers", help="Report outlying listeners, but leave them in.")
    ] = False,
    sigmoids: Annotated[int, typer.Option(help="For the prediction of the global score.")] = 2,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a table that is not UTF-8.")
    ] = None,
) -> None:
    """Screen the listeners, give means with 95% intervals, and predict the global score."""
    from binsep.listening.analysing.summary import FILES
    from binsep.support.tables import usual_spellings

    written = {(output / name).resolve() for name in FILES}
    if clash := next((path for path in ratings if path.resolve() in written), None):
        raise InputError(f"the analysis would replace {clash}: choose another --output")
    import binsep.listening as listening

    tables = [listening.read_ratings(path, encoding=encoding) for path in ratings]
    usual = usual_spellings(rating.listener for rating in chain(*tables))
    appearances = Counter(name for table in tables for name in {usual[rating.listener] for rating in table})
    if shared := sorted(name for name, count in appearances.items() if count > 1):
        say(f"warning: in several inputs, and taken as one listener each: {', '.join(shared)}")
    with console(stderr=True).status("Analysing"):
        analysis = listening.analyse(
            chain(*tables), anchors=anchor or (), keep_outliers=keep_outliers, sigmoids=sigmoids
        )
    listening.save_analysis(analysis, output)
    _print_analysis(analysis)
    say(f"Wrote tables and plots to {output}")


def _print_analysis(analysis: "Analysis") -> None:
    outliers = ", ".join(entry.listener for entry in analysis.screening if entry.outlier)
    print(f"{len(analysis.ratings)} ratings by {len(analysis.screening)} listener(s)")
    if not all(math.isnan(entry.squared_distance) for entry in analysis.screening):
        print(printable(f"Screened by: {', '.join(analysis.controls)}"))
        print(printable(f"Outliers{', left out' if analysis.excluded else ''}: {outliers or 'none'}"))
    cells = {(mean.item, mean.question): _interval(mean) for mean in analysis.means}
    questions = list(dict.fromkeys(question for _, question in cells))
    items = sorted({item for item, _ in cells}, key=lambda item: (item in analysis.controls, item))
    print("\nMean score ± half its 95% interval")
    rows = [(item, *(cells.get((item, question), "") for question in questions)) for item in items]
    _print_table(("item", *questions), rows)
    if analysis.prediction:
        print("\nThe global score, predicted")
        rows = [
            (
                " + ".join(inputs),
                held_out,
                *("-" if math.isnan(value) else f"{value:.2f}" for value in figures),
            )
            for inputs, held_out, *figures in analysis.prediction.validations
        ]
        _print_table(("from", "held out", "accuracy", "monotonicity", "consistency"), rows)


def _interval(mean: "Mean") -> str:
    return f"{mean.mean:5.1f}" + (f" ± {mean.high - mean.mean:4.1f}" if mean.listeners > 1 else "")


def _print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*(Column(printable(name), overflow="fold") for name in header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)
