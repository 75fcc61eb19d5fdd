"""Keep what a revision replaces, and put it back.

Each revision adds a hidden folder, its step, with the files that it replaced and a list of those that it only
renamed. A step enters and leaves in the same exchange as the results, so a kill cannot part the two.
"""

import json
from pathlib import Path

from binsep.errors import BinsepError
from binsep.files.destination import Destination, link_or_copy
from binsep.files.installing import file_name
from binsep.files.names import UNDO
from binsep.files.record import SavedSeparation
from binsep.support.filenames import as_text

_LIST = "files.json"
_STORED = ".earlier"  # an ending that no player opens, and no search for results finds


def draft_step(saved: SavedSeparation, destination: Destination) -> None:
    """Draft what brings these results back. Every other draft must have been written."""
    kept = {path.name: name for name, path in destination.kept.items()}
    stored = [path for path in destination.leaving if path.name not in kept and path.is_file()]
    step = destination.draft(_step(saved, 1))
    step.mkdir()
    for path in stored:
        link_or_copy(path, step / (path.name + _STORED))
    listing = {
        "format_version": 1,
        "stored": [as_text(path.name) for path in stored],
        "kept": {as_text(old): as_text(new) for old, new in kept.items()},
    }
    (step / _LIST).write_bytes(json.dumps(listing).encode())


def draft_earlier(saved: SavedSeparation, destination: Destination, *, force: bool) -> None:
    """Draft the files as they were before the last revision. One that it only renamed keeps later edits."""
    step = saved.folder / _step(saved)
    if not saved.revisions:
        raise BinsepError(f"{saved.folder} has no revision to undo")
    if not step.is_dir():
        raise BinsepError(
            f"the last revision of {saved.folder} cannot be undone, as {step.name} is not there: "
            "it was left out of a copy, or the revision was made with -o or by an earlier release"
        )
    stored, kept = _listed(step)
    for name in stored:
        if not (path := step / (name + _STORED)).is_file():
            raise BinsepError(f"{path} is missing, so the last revision cannot be undone")
        destination.keep(path, name)
    for old, new in kept.items():
        if (path := saved.folder / new).is_file():
            destination.keep(path, old)
        elif path in (*saved.sources, saved.residual) and not force:  # other files can be done without
            raise BinsepError(f"{path} is missing; put it back, or use --force to undo without it")


def has_just_undone(saved: SavedSeparation, destination: Destination) -> bool:
    """Whether claiming the folder finished an undo that had been killed."""
    return any(_step(saved, 1) in exchange.leaving for exchange in destination.recovered)


def _step(saved: SavedSeparation, later: int = 0) -> str:
    return f"{UNDO}{len(saved.revisions) + later}"


def _listed(step: Path) -> tuple[list[str], dict[str, str]]:
    try:
        listing = json.loads((step / _LIST).read_bytes())
        kept = {file_name(old): file_name(new) for old, new in listing["kept"].items()}
        return list(map(file_name, listing["stored"])), kept
    except (AttributeError, LookupError, OSError, TypeError, ValueError) as error:
        raise BinsepError(f"{step / _LIST} is damaged, so the last revision cannot be undone") from error
