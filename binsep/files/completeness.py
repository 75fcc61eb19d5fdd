"""Tell whether the files that a record lists are all there, whole, and as they were written."""

import zipfile
from pathlib import Path

from binsep.audio.reading import measure, open_audio
from binsep.errors import BinsepError
from binsep.files.fingerprints import checksum
from binsep.files.labels import Conversation, labels_as_bytes
from binsep.files.names import LABELS, RECORD, stem_of
from binsep.files.record import SavedSeparation
from binsep.support.filenames import as_text

_COPYING = 0.1  # seconds by which copying a folder may put its files' times out of order


def are_whole(saved: SavedSeparation, *, force: bool) -> bool:
    """Whether no file of the results is missing, cut off or unreadable. One that was edited is whole.

    Compressed sound is decoded. Without `force`, it is an error if redoing them could lose the user's work.
    """
    durations = {path: _duration(path) for path in saved.sounds}
    whole = {path: seconds for path, seconds in durations.items() if seconds is not None}
    damaged = [p for p in saved.files if not (p in whole if p in durations else _is_whole(p, saved))]
    shortened = [path for path, seconds in whole.items() if seconds < saved.samples / saved.rate]
    if shortened and not force:  # it may be the user's edit
        raise BinsepError(f"{shortened[0]} is now shorter than its recording; use --force to overwrite")
    if damaged and not force:
        edited = [path.name for path in saved.files if path not in damaged and was_edited(path, saved)]
        if edited or saved.revisions:
            work = f"the edits of {edited[0]}" if edited else "their revisions"
            raise BinsepError(
                f"{damaged[0]} is missing or damaged, but redoing the results would lose {work}; "
                "use --force to overwrite"
            )
    return not damaged and not shortened


def _is_whole(path: Path, saved: SavedSeparation) -> bool:
    if not path.is_file():
        return False
    if path == saved.masks:
        return zipfile.is_zipfile(path)  # an archive's index is at its end
    if path == saved.report:
        return b"</html>" in path.read_bytes()
    return path not in saved.labels or not _are_cut_labels(path, saved)


def _duration(path: Path) -> float | None:
    """Return the seconds that a sound file lasts, or None if it is damaged."""
    if not path.is_file():
        return None
    try:
        with open_audio(path) as decoder:
            found = measure(decoder, [0])
    except BinsepError:
        return None
    is_cut = found.length < (decoder.claimed or 0)  # by however little
    return None if found.warning or is_cut else found.length / found.decoder.rate


def labels_of(saved: SavedSeparation) -> dict[Path, bytes]:
    """Return the content of each label file, according to the record."""
    name = saved.recording_id or stem_of(saved.inputs[0])
    conversation = Conversation(name, saved.seconds, saved.names, saved.turns or [])
    paths = {kind: saved.folder / file_name for kind, file_name in LABELS.items()}
    return {path: labels_as_bytes(kind, conversation) for kind, path in paths.items() if path in saved.labels}


def _are_cut_labels(path: Path, saved: SavedSeparation) -> bool:
    """Whether they stop within a line. If they only lack their last lines, someone has deleted those."""
    written, found = labels_of(saved).get(path, b""), path.read_bytes()
    whole_lines = found.splitlines() == written.splitlines()[: len(found.splitlines())]
    return found != written and written.startswith(found) and not (found and whole_lines)


def was_edited(path: Path, saved: SavedSeparation) -> bool:
    """Whether a file of the results is there, and differs from what binsep wrote."""
    if not path.is_file():
        return False
    if written := saved.checksums.get(as_text(path.name)):
        return checksum(path) != written
    # Earlier releases stored no checksums. Their labels can be worked out, and their record was written last.
    if path in saved.labels:
        return path.read_bytes() != labels_of(saved).get(path)
    return path in saved.without and path.stat().st_mtime > (saved.folder / RECORD).stat().st_mtime + _COPYING
