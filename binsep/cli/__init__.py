"""The `binsep` command."""

import atexit
import gc
import io
import sys
import warnings
from typing import Any

import typer

from binsep.cli import evaluate, listen, live, mix, revise, separate
from binsep.cli.help import examples
from binsep.cli.terminal import say
from binsep.errors import BinsepError, BinsepWarning
from binsep.support.version import __version__

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=examples(
        "binsep separate interview.wav --report",
        "binsep mix ann.wav bob.wav -o scene",
        "binsep separate scene/mixture.wav -o scene/auto",
        "binsep evaluate -r scene/early -e scene/auto",
    )
    + "\n\nEach command has its own help, as in: binsep separate -h",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("separate")(separate.command)
app.command("live", epilog=live.EXAMPLES)(live.command)
app.command("revise", epilog=revise.EXAMPLES)(revise.command)
app.command("evaluate", cls=evaluate.ListFlagsCommand, epilog=evaluate.EXAMPLES)(evaluate.command)
app.command("mix", epilog=mix.EXAMPLES)(mix.command)
app.add_typer(listen.app, name="listen")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"binsep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Separate the talkers in a recording."""


def _show_warning(message: Warning | str, *_details: Any, **_more: Any) -> None:
    say(f"warning: {message}")


def main() -> None:
    """Run the command. An error that the user caused is one line and a non-zero exit."""
    # Collecting over the objects that Numba's import makes, and again at exit, costs half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale lacks is no error
    with warnings.catch_warnings():
        warnings.simplefilter("always", BinsepWarning)
        warnings.showwarning = _show_warning
        try:
            app(prog_name="binsep")
        except (BinsepError, OSError) as error:
            say(f"error: {error}")
            sys.exit(1)
