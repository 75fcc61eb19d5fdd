"""`binsep revise`: correct a folder of results."""

from pathlib import Path
from typing import Annotated

import typer

from binsep.cli.arguments import words
from binsep.cli.help import examples, option

EXAMPLES = examples(
    "binsep revise talk_separated --merge 2,3 --drop 5 --names Ann,Bob,Cy",
    "binsep revise talk_separated --without Bob",
    """binsep revise talk_separated --names '"Dr. Lee, PhD",Ann'""",
    "binsep revise talk_separated --undo",
)


def command(
    folder: Annotated[Path, typer.Argument(help="What binsep separate wrote.", show_default=False)],
    merge: Annotated[
        list[str] | None,
        option("Tracks that are one person. The first gives its name and place. Repeatable.", metavar="A,B"),
    ] = None,
    drop: Annotated[
        list[str] | None, option("Tracks that are nobody. They go to the residual.", metavar="A,...")
    ] = None,
    names: Annotated[
        str | None,
        option("For the remaining tracks, in order. An empty name changes nothing.", metavar="NAME,..."),
    ] = None,
    without: Annotated[
        list[str] | None,
        option("Also write the recording without them and their reverberation. Repeatable.", metavar="A,..."),
    ] = None,
    undo: Annotated[bool, option("Take back the last revision. Repeat for more.", "--undo")] = False,
    state: Annotated[
        str | None, option("Refuse unless the results are in this state. The report gives it.", metavar="ID")
    ] = None,
    output: Annotated[
        Path | None, option("Write here, and leave FOLDER as it is.", "--output", "-o", metavar="DIR")
    ] = None,
    force: Annotated[
        bool,
        option("Overwrite edited files and those in the way, or repeat the last revision.", "--force"),
    ] = False,
) -> None:
    """Merge, drop and name separated tracks, or write the recording without someone.

    Give a track by its name, or by its number before the revision.
    """
    from binsep.cli.separate_display import Display, show_revision
    from binsep.files import revise

    with Display(1) as display:
        revised = revise(
            folder,
            output,
            merge=[words(group) for group in merge or ()],
            drop=[track for group in drop or () for track in words(group)],
            names=None if names is None else words(names),
            without=[words(group) for group in without or ()],
            undo=undo,
            state=state,
            force=force,
            progress=display.stage,
        )
    show_revision(revised)
