"""The last steps before a record is written: no paths, a state, and checksums."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from binsep.files.destination import Destination
from binsep.files.fingerprints import checksum, fingerprint_of
from binsep.files.names import RECORD
from binsep.files.record import SavedSeparation, encode
from binsep.support.filenames import as_text

_FOLDERS = re.compile(r"(?<!\S)(?:[A-Za-z]:)?[/\\](?:[^/\\:]*[^/\\:\s][/\\])+")  # of an absolute path


def shareable(saved: SavedSeparation, typed: Iterable[str]) -> SavedSeparation:
    """Return the record with no folder of the user's in it, and with the state of what it then says.

    `typed` are the paths that its warnings may hold, as the user gave them.
    """
    warnings = saved.warnings
    for path in sorted({*saved.inputs, *typed}, key=len, reverse=True):
        warnings = [warning.replace(path, Path(path).name or path) for warning in warnings]
    saved = replace(
        saved,
        inputs=list(map(_input_name, saved.inputs)),
        warnings=[as_text(_FOLDERS.sub("", warning)) for warning in warnings],
        request=without_paths(saved.request),
        settings=saved.settings | _geometry_name(saved.settings),
        state=None,
        checksums={},
    )
    return replace(saved, state=hashlib.sha256(encode(saved)).hexdigest()[:12])


def _input_name(path: str) -> str:
    """Return a file's name. The mixtures of a test set are all called alike, and go by their folders'."""
    file = PureWindowsPath(as_text(path)) if re.match(r"[A-Za-z]:\\|\\\\", path) else Path(as_text(path))
    return f"{file.parent.name}/{file.name}" if file.stem == "mixture" and file.parent.name else file.name


def _geometry_name(options: dict[str, Any]) -> dict[str, str]:
    geometry = options.get("geometry")
    return {"geometry": as_text(Path(geometry).name)} if isinstance(geometry, str) else {}


def without_paths(request: dict[str, Any]) -> dict[str, Any]:
    """Return a request as it is stored and compared: a SOFA file by its name and its content."""
    geometry = request.get("geometry")
    if not isinstance(geometry, str) or geometry == "head":
        return request
    return {"geometry_fingerprint": fingerprint_of([geometry])} | request | _geometry_name(request)


def draft_record(
    saved: SavedSeparation, destination: Destination, earlier: SavedSeparation | None = None
) -> SavedSeparation:
    """Draft the record, with the checksums of the other drafts, and return it.

    A file that is kept from `earlier` results keeps its checksum, so an edit of it is still noticed.
    """
    known = earlier.checksums if earlier else {}
    carried = {name: known.get(as_text(path.name)) for name, path in destination.kept.items()}
    names = destination.entering
    checksums = {as_text(name): carried.get(name) or checksum(destination.draft(name)) for name in names}
    saved = replace(saved, checksums=checksums)
    destination.draft(RECORD).write_bytes(encode(saved))
    return saved
