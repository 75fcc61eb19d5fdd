"""Turn the files and folders that a user names into jobs whose results do not collide."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from binsep.audio.decoders import decoder_for
from binsep.audio.reading import STANDARD_INPUT
from binsep.errors import BinsepError, InputError
from binsep.files.fingerprints import fingerprint_of, location_of
from binsep.files.names import default_folder, stem_of
from binsep.files.record import SavedSeparation, find_separation

# In a folder, a file with one of these endings is tried even if it cannot be decoded, so that a
# broken recording is reported and not passed over.
_SOUND_ENDING = re.compile(
    r"\.(3gp|aac|ac3|aif[cf]?|au|avi|bwf|caf|flac|m2ts|m4a|mkv|mov|mp[234g]|mts|mxf|og[ag]|opus|rf64|w64|"
    r"wave?|webm|wma)"
)


@dataclass
class Batch:
    """The recordings to separate.

    Attributes:
        folders: The folder of results for each recording, in the order given.
        ignored: Files in the given folders that are not sound, and what could not be looked into.
    """

    folders: dict[str, Path] = field(default_factory=dict)
    ignored: list[Path] = field(default_factory=list)

    def inputs_by_location(self) -> dict[str, list[str]]:
        """Return the real paths of the recordings, by the real path of the folder that they lie in."""
        located = defaultdict(list)
        for path in map(os.path.realpath, self.folders):
            located[str(Path(path).parent)].append(path)
        return located


def is_one_recording(names: Sequence[str]) -> bool:
    """Whether the names are one file, or the left and right of one recording."""
    if len(names) == 1:
        return names[0] == STANDARD_INPUT or not Path(names[0]).is_dir()
    return len(names) == 2 and all(map(_is_mono_file, names))


def _is_mono_file(name: str) -> bool:
    try:
        return Path(name).is_file() and decoder_for(Path(name)).channels == 1
    except (BinsepError, OSError):
        return False


def plan(names: Sequence[str], output: Path | None) -> Batch:
    """Find the recordings among files and folders, each once, and give each a folder of results."""
    if STANDARD_INPUT in names:
        raise InputError("standard input cannot be one of several inputs")
    batch = Batch()
    wishes: dict[str, tuple[str, Path]] = {}
    for name in names:
        if Path(name).is_dir():
            root = output or Path(f"{Path(name).resolve().name}_separated")
            for path in _recordings_in(Path(name), batch.ignored):
                wish = root / path.parent.relative_to(name) / stem_of(str(path))
                wishes.setdefault(os.path.realpath(path), (str(path), wish))
        else:
            wish = output / stem_of(name) if output else default_folder(name)
            wishes.setdefault(os.path.realpath(name), (name, wish))
    if not wishes:
        raise InputError(f"found no recordings in {', '.join(names)}")
    batch.folders = _allot(dict(wishes.values()))
    return batch


def _recordings_in(root: Path, ignored: list[Path]) -> Iterator[Path]:
    """Yield the recordings at any depth, but no hidden file, result of binsep or truth of a scene."""
    unreadable: list[OSError] = []
    truth: set[Path] = set()
    for parent, folders, files in os.walk(root, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        earlier = find_separation(Path(parent))
        truth |= _truth_of_scene(Path(parent))
        for path in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            if path in truth or (earlier is not None and path in earlier.files):
                continue
            if _may_be_sound(path):
                yield path
            else:
                ignored.append(path)
    ignored.extend(Path(error.filename) for error in unreadable)


def _truth_of_scene(folder: Path) -> set[Path]:
    """Return all that `binsep mix` wrote to `folder` but the mixture. Others write a `scene.json` too."""
    record = folder / "scene.json"
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        if record.is_file() and "binsep_version" in (scene := json.loads(record.read_bytes())):
            names = [source.get(kind) for source in scene["sources"] for kind in ("image", "early", "dry")]
            return {record, folder / "noise.wav", *(folder / name for name in names if name)}
    return set()


def _may_be_sound(path: Path) -> bool:
    if path.exists() and not path.is_file():  # a pipe would wait for ever
        return False
    try:
        return bool(_SOUND_ENDING.fullmatch(path.suffix.lower()) or decoder_for(path))
    except (BinsepError, OSError):
        return False


def _allot(wishes: dict[str, Path]) -> dict[str, Path]:
    """Give each recording the folder of its earlier results, or else the first of `wish`, `wish-2`, ...

    A folder with another recording's results is never given away, so order and reruns do not matter.
    """
    folders: dict[str, Path] = {}
    taken: set[str] = set()
    earlier = {parent: _results_by_wish(parent) for parent in {wish.parent for wish in wishes.values()}}
    records = {wish: earlier[wish.parent][wish.name.casefold()] for wish in wishes.values()}

    def take(name: str, candidates: Iterator[Path]) -> None:
        for folder in candidates:
            if (key := str(folder).casefold()) not in taken:  # some file systems ignore case
                taken.add(key)
                folders[name] = folder
                return

    for name, wish in wishes.items():
        places = [location_of(os.path.realpath(name))]
        take(name, (saved.folder for saved in records[wish] if saved.locations == places))
    for name, wish in wishes.items():
        if name not in folders and records[wish]:  # the recording may have been moved
            digest = fingerprint_of([name])
            take(name, (saved.folder for saved in records[wish] if saved.fingerprint == digest))
    taken.update(str(saved.folder).casefold() for found in records.values() for saved in found)
    for name, wish in wishes.items():
        if name not in folders:
            take(name, (folder for folder in _numbered(wish) if not os.path.isfile(folder)))  # noqa: PTH113
    return {name: folders[name] for name in wishes}


def _results_by_wish(parent: Path) -> dict[str, list[SavedSeparation]]:
    """Return the results in `parent`, under each name that their folder could have been allotted for."""
    found = defaultdict(list)
    with suppress(OSError):
        for saved in filter(None, map(find_separation, sorted(parent.iterdir()))):
            name = saved.folder.name.casefold()
            for wish in {name, re.sub(r"-\d+$", "", name)}:
                found[wish].append(saved)
    return found


def _numbered(wish: Path) -> Iterator[Path]:
    yield wish
    for number in count(2):
        yield wish.with_name(f"{wish.name}-{number}")
